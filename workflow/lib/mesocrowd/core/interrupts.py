"""Ctrl-C and SIGTERM: a command ends within 2 s, and a long run may first save its state."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

STOPS = signal.SIGINT, signal.SIGTERM
TO_SAVE = 1.2  # seconds for which a run may hold a signal back
TO_END = 1.6  # seconds after which a command is ended, whatever it is doing


class _Interrupter:
    """A handler that raises KeyboardInterrupt once, so that a repeat does not stop the tidying."""

    received = 0

    def __call__(self, number: int, _: object) -> None:
        if not self.received:
            self.received = number
            raise KeyboardInterrupt


@contextlib.contextmanager
def ending_promptly() -> Iterator[None]:
    """For a process of our own: a signal unwinds the block, and exits with 128 plus its number.

    Python handles no signal within a compiled kernel, and some libraries swallow the interrupt or
    turn it into another error. So a thread hears of it too, and ends the process if need be.
    """
    interrupter, (heard, told) = _Interrupter(), os.pipe()

    def end_in_time() -> None:
        while (number := os.read(heard, 1)[0]) not in STOPS:
            pass
        time.sleep(TO_END)
        os._exit(128 + number)

    def unless_interrupted(unraisable: Any) -> None:
        if not interrupter.received:
            sys.__unraisablehook__(unraisable)

    os.set_blocking(told, False)
    signal.set_wakeup_fd(told)
    threading.Thread(target=end_in_time, daemon=True).start()
    sys.unraisablehook = unless_interrupted
    for stop in STOPS:
        if signal.getsignal(stop) != signal.SIG_IGN:
            signal.signal(stop, interrupter)
    try:
        yield
    finally:
        if interrupter.received:
            _exit(128 + interrupter.received)


def _exit(status: int) -> NoReturn:
    """Without waiting for threads, or for the interpreter to take itself apart."""
    with contextlib.suppress(OSError, ValueError):
        sys.stdout.flush()
    os._exit(status)


@contextlib.contextmanager
def held_back(on_signal: Callable[[], object]) -> Iterator[None]:
    """A signal only calls `on_signal`. It acts when the block ends, or after `TO_SAVE` seconds.

    A handler that the caller's program has set is left alone.
    """
    main, usual = threading.main_thread(), (signal.SIG_DFL, signal.default_int_handler)
    handlers = {
        stop: signal.getsignal(stop) for stop in STOPS if threading.current_thread() is main
    }
    handlers = {k: a for k, a in handlers.items() if a in usual or isinstance(a, _Interrupter)}
    received, timers, deadline = list[int](), list[threading.Timer](), float("inf")

    def act() -> None:
        for timer in timers:
            timer.cancel()
        for stop, handler in handlers.items():
            signal.signal(stop, handler)
        if received:
            signal.raise_signal(received.pop())

    def hold(number: int, _: object) -> None:
        nonlocal deadline
        if not received:
            received.append(number)
            deadline = time.monotonic() + TO_SAVE
            timers.append(threading.Timer(TO_SAVE, signal.pthread_kill, (main.ident, number)))
            timers[0].start()
            on_signal()
        elif time.monotonic() >= deadline:
            act()

    try:
        for stop in handlers:
            signal.signal(stop, hold)
        yield
    finally:
        act()
