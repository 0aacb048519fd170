"""Progress bars that keep moving during a long step, and stay away from a short one."""

import contextlib
import itertools
import sys
import threading
import time
from collections.abc import Callable, Iterator

from tqdm import tqdm

QUIET = 1.5  # seconds before a bar appears, and then between its redraws
IN_A_LOG = 10.0  # seconds between redraws where they pile up
WATCHED = "{desc}: {percentage:5.1f}%|{bar}| [{elapsed}<{remaining}{postfix}]"


@contextlib.contextmanager
def progress_bar(
    shown: bool, task: str, unit: str, total: int | None = None, at_once: bool = False
) -> Iterator[tqdm]:
    """A bar on standard error. Call its `update` as the work goes on."""
    done = threading.Event()
    options = {"delay": 0 if at_once else QUIET, "miniters": 0, "mininterval": 0.5, "smoothing": 0}
    with tqdm(desc=task, total=total, unit=f" {unit}", disable=not shown, **options) as bar:

        def tick() -> None:
            while not done.wait(QUIET):
                if bar.update(0) and not sys.stderr.isatty():
                    bar.mininterval = IN_A_LOG

        clock = threading.Thread(target=tick, daemon=True)
        if shown:
            clock.start()
        try:
            yield bar
        finally:
            done.set()
            if shown:
                clock.join()


@contextlib.contextmanager
def watched_bar(shown: bool, task: str, look: Callable[[], tuple[float, str]]) -> Iterator[None]:
    """A bar that asks how far the work is, as a share and in words. It suits other processes' work.

    The time that is left follows the recent pace, which a resumed run's head start is no part of.
    """
    if not shown:
        yield
        return
    done = threading.Event()
    options = {"miniters": 0, "mininterval": 0, "bar_format": WATCHED}
    with tqdm(desc=task, total=1.0, **options) as bar:

        def watch() -> None:
            pause = QUIET if sys.stderr.isatty() else IN_A_LOG
            for wait in itertools.chain([QUIET] * 2, itertools.repeat(pause)):
                finished, (share, words) = done.wait(wait), look()
                bar.set_postfix_str(words, refresh=False)
                if not bar.n:  # the pace is measured from the first sign of progress
                    bar.n = bar.last_print_n = bar.initial = share
                    bar.last_print_t = time.time()
                bar.update(max(share - bar.n, 0))
                if finished:
                    return

        clock = threading.Thread(target=watch, daemon=True)
        clock.start()
        try:
            yield
        finally:
            done.set()
            clock.join()
