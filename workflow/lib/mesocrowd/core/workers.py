"""The library's one pool of processes. No worker outlives its block, or its parent."""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from multiprocessing.connection import Connection, wait
from typing import Any, TypeVar

from mesocrowd.core.errors import SolveError
from mesocrowd.core.interrupts import STOPS

Item = TypeVar("Item")
Result = TypeVar("Result")
START = "fork" if sys.platform == "linux" else "spawn"  # macOS's libraries do not survive a fork
PR_SET_PDEATHSIG = 1  # from Linux's prctl.h
KILLED = "A worker was killed, most likely for memory. Lower --cores."


@contextlib.contextmanager
def in_workers(
    work: Callable[[Item], Result], items: Sequence[Item], cores: int, ahead: int | None = None
) -> Iterator[Iterator[Result]]:
    """`map(work, items)`, on up to `cores` processes. Leaving the block kills them at once.

    On Linux they inherit `work` and the items, and only results are pickled. An error in `work` is
    raised in its turn. No item is begun more than `ahead` places beyond the result that is awaited,
    which bounds the memory of those that wait. With one core or one item, no process is started.

    Examples
    --------
    >>> with in_workers(abs, [-1, -2, -3], cores=2) as results:
    ...     list(results)
    [1, 2, 3]
    """
    if min(cores, len(items)) <= 1:
        yield map(work, items)
        return
    context: Any = multiprocessing.get_context(START)
    processes, pipes = [], []
    try:
        for _ in range(min(cores, len(items))):
            ours, theirs = context.Pipe()
            pipes.append(ours)
            process = context.Process(target=_serve, args=(work, items, theirs, os.getpid()))
            with _stops_blocked(), theirs:  # until the worker has chosen to ignore them
                process.start()
                processes.append(process)
        yield _in_order(pipes, len(items), ahead or len(items))
    finally:
        for process in processes:
            process.kill()
        for process in processes:
            process.join()
        for pipe in pipes:
            pipe.close()


@contextlib.contextmanager
def in_threads(
    work: Callable[[Item], Result], items: Sequence[Item], cores: int, stop: Callable[[], object]
) -> Iterator[Iterator[Result]]:
    """For work that cannot be pickled, where there is no fork. It must end soon after `stop`."""
    pool = ThreadPoolExecutor(cores)
    try:
        yield pool.map(work, items)
    finally:
        stop()
        pool.shutdown(cancel_futures=True)


def shared_numbers(count: int) -> Any:
    """Zeros that a parent and its workers all see change, if `work` holds them."""
    return multiprocessing.get_context(START).RawArray("d", count)


@contextlib.contextmanager
def _stops_blocked() -> Iterator[None]:
    before = signal.pthread_sigmask(signal.SIG_BLOCK, STOPS)
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _in_order(pipes: list[Connection], count: int, ahead: int) -> Iterator[Any]:
    """Hand the items' numbers to idle workers, and yield their results."""
    idle, busy, finished, begun = list(pipes), dict[Any, int](), dict[int, Any](), 0
    for awaited in range(count):
        try:
            while True:
                while idle and begun < min(count, awaited + 1 + ahead):
                    idle[-1].send(begun)
                    busy[idle.pop()], begun = begun, begun + 1
                if awaited in finished:
                    break
                ready: list[Any] = wait(list(busy))
                finished |= {busy.pop(pipe): pipe.recv() for pipe in ready}
                idle += ready
        except (EOFError, OSError):
            raise SolveError(KILLED) from None
        result, error = finished.pop(awaited)
        if error is not None:
            raise error
        yield result


def _serve(work: Callable[[Any], Any], items: Sequence[Any], pipe: Connection, parent: int) -> None:
    """A worker's life. A terminal or a scheduler signals all processes, and the parent decides."""
    signal.set_wakeup_fd(-1)
    for stop in STOPS:
        signal.signal(stop, signal.SIG_IGN)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, STOPS)
    _end_with(parent)
    with contextlib.suppress(EOFError, OSError):
        while True:
            item = items[pipe.recv()]
            try:
                pipe.send((work(item), None))
            except Exception as error:
                error.add_note(f"In a worker:\n{traceback.format_exc()}")
                pipe.send((None, error))


def _end_with(parent: int) -> None:
    """Linux kills this process as its parent ends, whatever it does. Elsewhere a thread does."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.2)
        os._exit(1)

    tied = sys.platform == "linux" and not ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGKILL)
    if not tied or os.getppid() != parent:  # it may have ended already
        threading.Thread(target=watch, daemon=True).start()
