"""Results that were slow to work out, kept on disk under a hash of all that they depend on.

An entry is written whole or not at all, and starts with its own checksum. So runs may share the
cache, and an entry that is damaged is just worked out again. No failure here stops a run.
"""

import contextlib
import hashlib
import os
import pickle
import secrets
import sys
import time
from collections.abc import Callable, Iterable
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from mesocrowd.core.errors import InputError
from mesocrowd.home import private_folder, source_digest, spare_cache

Kept = TypeVar("Kept")
PLACE, BOUND = "MESOCROWD_CACHE", "MESOCROWD_CACHE_GB"  # environment variables
USUAL_BOUND = "2"
WORTH_KEEPING = 0.1  # seconds of work; what is quicker is not stored
SUFFIX, CHECKSUM = ".entry", 32
ABANDONED = 3600  # seconds, after which a draft is taken to be that of a killed run


def folder() -> Path | None:
    """The cache's place, or None if it is switched off or cannot be made."""
    if (given := os.environ.get(PLACE, "")).lower() in ("off", "0", "no", "false"):
        return None
    if given:
        if private_folder(place := Path(given).expanduser() / "setups"):
            return place
        raise InputError(f"{PLACE}: {place} must be a folder that is yours alone. Choose another.")
    usual = Path(os.environ.get("XDG_CACHE_HOME") or Path("~/.cache").expanduser(), "mesocrowd")
    if private_folder(usual / "setups"):
        return usual / "setups"
    spare = spare_cache()
    return spare / "setups" if spare and private_folder(spare / "setups") else None


def remembered(key: Callable[[], str], make: Callable[[], Kept]) -> Kept:
    """What `make` gives, from the cache if it is there. `key` is asked only if there is a cache."""
    if folder() is None:
        return make()
    if (found := load(name := key())) is None:
        begun, found = time.monotonic(), make()
        if time.monotonic() - begun >= WORTH_KEEPING:
            store(name, found)
    return found


def load(key: str) -> Any:
    """The stored value, or None."""
    if (path := _path(key)) is None:
        return None
    with contextlib.suppress(OSError):
        data = memoryview(path.read_bytes())
        if data[:CHECKSUM] == _checksum(path, data[CHECKSUM:]):
            os.utime(path)  # the least recently used entries go first
            return pickle.loads(data[CHECKSUM:])
    return None


def store(key: str, value: Any) -> None:
    """Keep a value, and remove the oldest entries beyond the cache's bound."""
    if (path := _path(key)) is None:
        return
    data, draft = pickle.dumps(value), path.with_suffix(f".{secrets.token_hex(6)}.draft")
    if len(data) + CHECKSUM > (bound := _bound()):
        return
    with contextlib.suppress(OSError):
        try:
            with open(draft, "wb") as file:
                file.writelines([_checksum(path, data), data])
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
        _trim(path.parent, bound)


def discard(keys: Iterable[str]) -> None:
    """Remove entries that are no longer needed."""
    for path in filter(None, map(_path, keys)):
        with contextlib.suppress(OSError):
            path.unlink()


def _path(key: str) -> Path | None:
    if (place := folder()) is None:
        return None
    return place / (hashlib.sha256(_code() + key.encode()).hexdigest() + SUFFIX)


@cache
def _code() -> bytes:
    """Other code may give other results, or fail to read these."""
    versions = [sys.version, *map(version, ("numpy", "scipy", "pandas", "pyarrow", "gmsh"))]
    return " ".join([source_digest(), *versions]).encode()


def _checksum(path: Path, data: bytes | memoryview) -> bytes:
    digest = hashlib.sha256(path.name.encode())
    digest.update(data)
    return digest.digest()


def _bound() -> float:
    """In bytes."""
    with contextlib.suppress(ValueError):
        if (bound := 1e9 * float(os.environ.get(BOUND) or USUAL_BOUND)) >= 0:
            return bound
    raise InputError(f"{BOUND} is '{os.environ[BOUND]}'. Give a number of gigabytes, such as 2.")


def _trim(place: Path, bound: float) -> None:
    entries = []
    for path in place.iterdir():
        with contextlib.suppress(OSError):  # another run may have removed it
            found = path.stat()
            if path.suffix == SUFFIX:
                entries.append((found.st_mtime, found.st_size, path))
            elif path.suffix == ".draft" and found.st_mtime < time.time() - ABANDONED:
                path.unlink()
    for _, size, path in sorted(entries, reverse=True):
        if (bound := bound - size) < 0:
            path.unlink(missing_ok=True)
