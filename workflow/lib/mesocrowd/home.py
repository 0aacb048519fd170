"""Where the workflow's files are: in the wheel beside the library, or in the checkout above it."""

import os
import stat
import tempfile
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "flow" if (PACKAGE / "flow").is_dir() else PACKAGE.parents[2]


def spare_cache() -> Path | None:
    """A temporary folder for caches, for when the home folder is read-only. None if there is none.

    It must be this user's alone, since what is cached there gets run.
    """
    try:
        folder = Path(tempfile.gettempdir(), f"mesocrowd-cache-{os.getuid()}")
        folder.mkdir(mode=0o700, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return None
    private = stat.S_ISDIR(found.st_mode) and stat.S_IMODE(found.st_mode) == 0o700
    return folder if private and found.st_uid == os.getuid() else None
