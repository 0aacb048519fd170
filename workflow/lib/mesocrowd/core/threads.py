"""Work is spread over processes or Python's threads, never over those of a numerical library."""

import contextvars
import functools
import itertools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

# The variables that Snakemake sets to a rule's `threads`.
ONE_THREAD = {
    "OMP_NUM_THREADS": "1",
    "GOTO_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",
    "NUMEXPR_NUM_THREADS": "1",
}


def one_thread() -> None:
    """Keep this process and its children to one thread each. Call before importing NumPy."""
    os.environ.update(ONE_THREAD)


def side_by_side(work: Callable[..., Any], cuts: Sequence[int], *arguments: Any) -> list[Any]:
    """`work(first, last, *arguments)` between each two `cuts`, each on a thread of its own.

    Unlike numba's own parallel loops, this is safe in a process that forks.

    >>> side_by_side(lambda first, last, word: word[first:last], [0, 2, 5], "voxel")
    ['vo', 'xel']
    """
    if len(cuts) == 2:
        return [work(*cuts, *arguments)]
    own, *others = itertools.pairwise(cuts)
    pool = _pool(os.getpid())
    # The context holds NumPy's settings for floating-point errors.
    jobs = [pool.submit(contextvars.copy_context().run, work, *a, *arguments) for a in others]
    try:
        return [work(*own, *arguments), *(job.result() for job in jobs)]
    finally:
        wait(jobs)


@functools.cache
def _pool(_process: int) -> ThreadPoolExecutor:
    """Threads start as they are needed. A fork has none of its parent's, so it needs a new pool."""
    return ThreadPoolExecutor(os.cpu_count())
