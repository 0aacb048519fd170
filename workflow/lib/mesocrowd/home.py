"""Where the workflow's files are: in the wheel beside the library, or in the checkout above it."""

import hashlib
import os
import stat
import tempfile
from functools import cache
from pathlib import Path

PACKAGE = Path(__file__).resolve().parent
ROOT = PACKAGE / "flow" if (PACKAGE / "flow").is_dir() else PACKAGE.parents[2]


@cache
def source_digest() -> str:
    """Of the package's own code, on which the cache's entries and checkpoints depend."""
    digest = hashlib.sha256()
    for path in sorted(PACKAGE.rglob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def spare_cache() -> Path | None:
    """A temporary folder for caches, if the home folder is read-only. None if there is none."""
    try:
        folder = Path(tempfile.gettempdir(), f"mesocrowd-cache-{os.getuid()}")
    except OSError:
        return None
    return folder if private_folder(folder) else None


def private_folder(folder: Path) -> bool:
    """Make a folder, and say whether it is this user's alone. What is cached there gets run."""
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        found = folder.lstat()
    except OSError:
        return False
    private = stat.S_ISDIR(found.st_mode) and found.st_mode & 0o777 == 0o700
    return private and found.st_uid == os.getuid()
