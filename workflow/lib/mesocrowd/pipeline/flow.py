"""What the Snakefile needs beyond Snakemake: job descriptions, freshness and the run's lock."""

import errno
import fcntl
import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NoReturn

from mesocrowd.errors import InputError, MesocrowdError
from mesocrowd.files import whole
from mesocrowd.pipeline import config as configuration
from mesocrowd.pipeline import launch, provenance
from mesocrowd.pipeline.plan import Plan

STAMP = ".snakemake/mesocrowd/outdated"
KINDS = {False: "full", True: "preview"}
# glibc otherwise hands back a solve's arrays, and faults them in again for the next solve.
KEEP_MEMORY = {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**27)}


def stop(error: Exception) -> NoReturn:
    """Snakemake would wrap any exception, even SystemExit, in a traceback."""
    print(f"mesocrowd: {error}", file=sys.stderr, flush=True)
    os._exit(1)


class Flow:
    """`ancient` is Snakemake's. `leading` is false in the copies of Snakemake that run one job."""

    def __init__(
        self, given: Mapping[str, Any], ancient: Callable[[str], Any], leading: bool
    ) -> None:
        self._ancient, self._may_stamp, self._held = ancient, leading, list[Any]()
        self._jobs: dict[str, Callable[[Any], dict[str, Any]]] = {}
        try:
            self.config = configuration.load(given)
            self.plan, self.results = Plan(self.config), Path(self.config["results"])
            self._refuse_mixing()
            if not os.path.exists(STAMP):
                self._stamp()
        except MesocrowdError as error:
            stop(error)

    def command(self, own_environment: bool) -> str:
        """The shell line of every rule. Paths go by the environment, so moving them is free."""
        os.environ["MESOCROWD_PYTHON"] = "python" if own_environment else sys.executable
        os.environ["MESOCROWD_LAUNCH"] = launch.__file__
        return (
            f'"$MESOCROWD_PYTHON" -P "$MESOCROWD_LAUNCH" --results {shlex.quote(str(self.results))}'
            " --spec {params.job:q} --log {log:q} --inputs {input:q} --outputs {output:q}"
        )

    def job(self, rule: str, script: str = "", **params: Any) -> Callable[[Any], str]:
        """A rule's parameter `job`. Values may be functions of the wildcards."""
        script = script or rule

        def describe(wildcards: Any) -> dict[str, Any]:
            values = {k: v(wildcards) if callable(v) else v for k, v in params.items()}
            spec = {"rule": rule, "script": script, "code": provenance.code_hash(script)}
            return spec | {"params": values, "wildcards": dict(wildcards.items())}

        self._jobs[rule] = describe
        return lambda wildcards: json.dumps(describe(wildcards), sort_keys=True)

    def outdated(self, rule: str, output: str) -> Callable[[Any], Any]:
        """An input that is new if `output` was made by other code or with other parameters.

        Snakemake remembers those in .snakemake, which stays behind when results are moved. The
        records go with them.
        """

        def stamp(wildcards: Any) -> Any:
            path = output.format(**wildcards)
            if not os.path.exists(path):
                return self._ancient(STAMP)
            try:
                record = provenance.read_record(self.results, os.path.relpath(path, self.results))
                if record["signature"] == provenance.signature(self._jobs[rule](wildcards)):
                    return self._ancient(STAMP)
            except InputError:
                pass
            if self._may_stamp:
                self._stamp()
            return STAMP

        return stamp

    def _stamp(self) -> None:
        with whole(STAMP) as draft:
            draft.write_text(str(time.time_ns()))
        self._may_stamp = False

    def _refuse_mixing(self) -> None:
        other = KINDS[not self.config["preview"]]
        if (self.results / f".{other}").exists():
            raise InputError(
                f"{self.results} holds the results of a {other} run. Choose another folder with "
                "--config results=FOLDER, or delete that one."
            )

    def begin(self, on_this_machine: bool) -> None:
        """Claim the results folder until this process ends, however it ends."""
        try:
            self.results.mkdir(parents=True, exist_ok=True)
            self._held.append(lock := open(self.results / ".lock", "w"))  # noqa: SIM115
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno in (errno.EAGAIN, errno.EACCES):
                    raise InputError(
                        f"Another run is writing to {self.results}. Wait for it, or choose "
                        "another folder with --config results=FOLDER."
                    ) from None
                print(f"mesocrowd: {self.results} cannot be locked: start one run at a time.")
            self._refuse_mixing()
            (self.results / f".{KINDS[self.config['preview']]}").touch()
            shutil.rmtree(self.results / ".drafts", ignore_errors=True)
        except (MesocrowdError, OSError) as error:
            stop(error)
        command = [sys.executable, "-P", launch.__file__, "--serve"]
        if sys.platform != "linux":
            return
        if not on_this_machine:
            subprocess.run(command, check=False)
            return
        with socket.socket(socket.AF_UNIX) as listener:
            short = tempfile.gettempdir() if len(tempfile.gettempdir()) < 60 else "/tmp"
            os.environ[launch.SERVER] = f"{tempfile.mkdtemp(prefix='mesocrowd-', dir=short)}/socket"
            listener.bind(os.environ[launch.SERVER])
            listener.listen(1024)
            number = listener.fileno()
            # Its standard input closes when this process ends, and it ends with it.
            server = subprocess.Popen(
                [*command, str(number)],
                stdin=subprocess.PIPE,
                pass_fds=[number],
                env=KEEP_MEMORY | dict(os.environ),
            )
            self._held.append(server)
