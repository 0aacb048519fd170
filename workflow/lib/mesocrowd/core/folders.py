"""A folder of results, whose files are replaced all together or not at all.

The folder may hold the user's files too. Its hidden subfolder has a lock, the drafts, a stopped
run's checkpoint, and a record of what was written, which is all that a later run may replace.
"""

import contextlib
import errno
import fcntl
import json
import os
import shutil
import subprocess
import sys
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from pathlib import Path

from mesocrowd.core import commit
from mesocrowd.core.errors import InputError, MesocrowdError
from mesocrowd.core.files import (
    PathLike,
    check_writable,
    is_input,
    members,
    sha256,
    unwritten,
    whole,
)
from mesocrowd.core.signature import sign

HIDDEN = ".mesocrowd"
RECORD, JOURNAL = f"{HIDDEN}/written.json", f"{HIDDEN}/journal.json"
NEW, OLD = f"{HIDDEN}/new", f"{HIDDEN}/old"
CHECKPOINT = f"{HIDDEN}/checkpoint"
STORE = ".zarr"  # the end of the name of a folder that is moved and recorded as one file
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_held: dict[Path, int] = {}  # a lock on a file does not keep out this process's other threads


@contextlib.contextmanager
def result_folder(
    folder: PathLike,
    writes: Collection[str],
    stale: Collection[str] = (),
    inputs: Iterable[PathLike] = (),
    is_ours: Callable[[Path], bool] = lambda path: False,
) -> Iterator[Path]:
    """An empty folder to write to. Its files move into `folder` if the block succeeds.

    Enter it before any long work: it refuses at once if another run is writing there, or if a file
    is in the way.

    Parameters
    ----------
    writes
        Glob patterns for the files that the block writes.
    stale
        Patterns for other files of an earlier run, which are removed if we wrote them.
    inputs
        Files that must stay as they are.
    is_ours
        Whether a file that is not on record may be replaced all the same.
    """
    folder, inputs = Path(folder), list(inputs)
    if folder.parts[-2:] == Path(NEW).parts:  # part of a larger result, whose block is open
        yield folder
        return

    def replaceable(patterns: Iterable[str]) -> tuple[list[Path], list[Path]]:
        record, ours, others = _record(folder), list[Path](), list[Path]()
        for path in sorted({path for pattern in patterns for path in folder.glob(pattern)}):
            recorded = record.get(path.relative_to(folder).as_posix())
            own = _is_item(path) and (is_ours(path) or recorded == sha256(path))
            (ours if own else others).append(path)
        return ours, others

    def check() -> list[Path]:
        ours, others = replaceable(writes)
        for path in (path for path in ours if path.is_dir() and is_input(path, inputs)):
            raise InputError(f"{path} is an input, and would be overwritten. Choose another name.")
        check_writable([path for path in (*ours, *others) if path.suffix != STORE], inputs)
        for path in others:
            raise InputError(
                f"{path} would be overwritten, and is not as mesocrowd wrote it. Move it away, or "
                "choose another folder."
            )
        return ours

    try:
        with claimed(folder):
            check()
            (folder / NEW).mkdir()
            yield folder / NEW
            kept = {Path(path).resolve() for path in inputs}
            outdated = [path for path in replaceable(stale)[0] if path.resolve() not in kept]
            _replace(folder, sorted({*check(), *outdated}))
    except OSError as error:
        if error.errno not in NO_ROOM and HIDDEN not in str(error.filename):  # not about results
            raise
        raise unwritten(folder, error) from None
    except MesocrowdError as error:
        error.args = (str(error).replace(f"{NEW}/", ""),)
        raise


def has_record(folder: Path) -> bool:
    """Whether a folder says which files we wrote. Those of version 0.1 do not."""
    return (folder / RECORD).is_file()


def _is_item(path: Path) -> bool:
    return path.is_file() or (path.suffix == STORE and path.is_dir())


def _record(folder: Path) -> dict[str, str]:
    try:
        return dict(json.loads((folder / RECORD).read_text()))
    except (FileNotFoundError, ValueError, TypeError):
        return {}


@contextlib.contextmanager
def claimed(folder: Path) -> Iterator[None]:
    """Hold the folder's lock, which ends with this process and which its workers do not inherit."""
    busy = InputError(f"Another run is writing to {folder}. Wait for it, or choose another folder.")
    key, thread = folder.resolve(), threading.get_ident()
    if _held.get(key) == thread and not (folder / NEW).exists():  # for its checkpoint
        yield
        return
    check_writable([folder / RECORD], ())
    if key in _held or _held.setdefault(key, thread) != thread:
        raise busy
    with contextlib.ExitStack() as stack:
        stack.callback(_held.pop, key)
        made = [path for path in (folder, *folder.parents) if not path.exists()]
        (folder / HIDDEN).mkdir(parents=True, exist_ok=True)
        lock = stack.enter_context(open(folder / HIDDEN / "lock", "a"))
        try:
            fcntl.lockf(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno in (errno.EAGAIN, errno.EACCES):  # else the file system has no locks
                raise busy from None
        if not os.fstat(lock.fileno()).st_nlink:  # a run that failed has just removed it
            raise busy
        _tidy(folder)
        try:
            yield
        finally:
            _tidy(folder)
            if not (has_record(folder) or (folder / CHECKPOINT).exists()):
                shutil.rmtree(folder / HIDDEN, ignore_errors=True)
                _remove_empty(made)


def _tidy(folder: Path) -> None:
    """Complete a replacement that was cut short, and remove the drafts."""
    if (folder / JOURNAL).exists():
        _commit(folder)
    for name in (NEW, OLD):
        shutil.rmtree(folder / name, ignore_errors=True)


def _remove_empty(folders: Iterable[Path]) -> None:
    for folder in folders:
        with contextlib.suppress(OSError):
            folder.rmdir()


def _replace(folder: Path, outdated: list[Path]) -> None:
    old = [path.relative_to(folder).as_posix() for path in outdated]
    drafts = sorted(path for path in (folder / NEW).rglob("*") if _is_item(path))
    drafts = [a for a in drafts if f"{STORE}/" not in a.relative_to(folder / NEW).as_posix()]
    record = {name: digest for name, digest in _record(folder).items() if name not in old}
    new = [draft.relative_to(folder / NEW).as_posix() for draft in drafts]
    for name, draft in zip(new, drafts, strict=True):
        if name not in old and os.path.lexists(folder / name):
            raise InputError(f"{folder / name} is in the way. Move it, or choose another folder.")
        sign(draft)
        for member in members(draft):
            with open(member, "rb") as file:
                os.fsync(file.fileno())
        record[name] = sha256(draft)
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
    with whole(folder / NEW / RECORD) as draft:
        draft.write_text(json.dumps(record, indent=1))
    (folder / OLD).mkdir()
    moves = [(name, f"{OLD}/{k}") for k, name in enumerate([*old, *[RECORD] * has_record(folder)])]
    moves += [(f"{NEW}/{name}", name) for name in (*new, RECORD)]
    with whole(folder / JOURNAL) as draft:
        draft.write_text(json.dumps(moves))
    _commit(folder)
    _remove_empty({path.parent for path in outdated} - {folder})


def _commit(folder: Path) -> None:
    command = [sys.executable, "-I", "-S", os.path.abspath(commit.__file__), JOURNAL]
    if code := subprocess.Popen(command, cwd=folder, start_new_session=True).wait():
        raise unwritten(folder, OSError(code if code > 0 else errno.EINTR, ""))
