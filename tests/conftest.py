from mesocrowd.core.threads import one_thread

one_thread()

import compileall  # noqa: E402
import os  # noqa: E402
import signal  # noqa: E402

import pytest  # noqa: E402

from mesocrowd.cli.main import main  # noqa: E402
from mesocrowd.home import PACKAGE  # noqa: E402

# Under PYTHONDONTWRITEBYTECODE, each command that a test starts would parse the package anew.
compileall.compile_dir(PACKAGE, quiet=2)
os.environ["MESOCROWD_CACHE"] = "off"
# A shell's background job ignores Ctrl-C, and so would the commands that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run the command in an empty folder. Returns its status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        status = main([part for word in words for part in _split(word)])
        return status, *capsys.readouterr()

    return run


def _split(word):
    return word.split() if isinstance(word, str) else [str(word)]
