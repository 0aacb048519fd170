"""Solve the tiles of some rate problems in one pass: on several cores, or from the cache."""

import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from mesocrowd.core import cache
from mesocrowd.core.errors import require_positive
from mesocrowd.core.machine import LIBRARIES, available_memory, require_memory
from mesocrowd.core.progress import progress_bar
from mesocrowd.core.workers import in_workers
from mesocrowd.lattice.grid import Tile
from mesocrowd.lattice.rates import Rates

if TYPE_CHECKING:
    from mesocrowd.lattice.compute import RateProblem

BYTES_A_NODE = 2500  # the measured peak while the table is assembled
MANY = 8  # tiles a core, from which it costs little to solve the first before the workers start


def solve_together(
    problems: Sequence["RateProblem"], cores: int = 1, progress: bool = False, cached: bool = False
) -> list[Rates]:
    """The rates of problems that differ in their barriers alone, and so share their cut cells.

    If they are `cached`, so is each tile until all are done. A run that was killed resumes.
    """
    require_positive(cores=cores)
    cached = cached and cache.folder() is not None
    found: list[Any] = [cache.load(each.fingerprint) if cached else None for each in problems]
    if missing := [each for each, known in zip(problems, found, strict=True) if known is None]:
        begun, tiles = time.monotonic(), missing[0].scheme.pieces
        name = " ".join(each.fingerprint for each in missing) if cached else ""
        solved = zip(*_solved(missing, tiles, cores, progress, name), strict=True)
        for problem, frames in zip(missing, solved, strict=True):
            found[problems.index(problem)] = joined = problem.joined(frames, cores, progress)
            if cached and time.monotonic() - begun >= cache.WORTH_KEEPING:
                cache.store(problem.fingerprint, joined)
        cache.discard(_key(name, tile) for tile in tiles if cached)
    return [problem.rates(*joined) for problem, joined in zip(problems, found, strict=True)]


def _solved(
    problems: Sequence["RateProblem"], tiles: list[Tile], cores: int, progress: bool, name: str
) -> Iterator[list[pd.DataFrame]]:
    """By tile and problem. Fewer `cores` are used if the memory is short."""
    problem, nodes = problems[0], len(problems[0].grid)
    needed = BYTES_A_NODE * nodes * len(problems)
    require_memory(needed, f"A table of {nodes:,} nodes", "Raise h, or choose a smaller box.")
    if not problem.medium.meshed:
        problem.check_memory()
        cores = int(np.clip(available_memory() // (problem.scheme.memory + LIBRARIES), 1, cores))
    work = partial(_solve, problems, name)
    with progress_bar(progress, "rates", "nodes", nodes, at_once=True) as bar:
        for mask in problem.medium.masks:
            mask.prepare(cores)
        # Workers then inherit compiled kernels and search trees.
        here = int(len(tiles) >= MANY * cores or problem.medium.meshed)
        for some in (tiles[:here], tiles[here:]):
            with threadpool_limits(1), in_workers(work, some, cores) as results:
                for (first, last), frames in zip(some, results, strict=True):
                    bar.update(int((last - first).prod()))
                    yield frames


def _solve(problems: Sequence["RateProblem"], name: str, tile: Tile) -> list[pd.DataFrame]:
    def solve() -> list[pd.DataFrame]:
        scheme = problems[0].scheme
        if len(problems) == 1:
            return [scheme.solve(tile)]
        return list(scheme.solve_each(tile, [each.medium.zones for each in problems]))

    return cache.remembered(partial(_key, name, tile), solve) if name else solve()


def _key(name: str, tile: Tile) -> str:
    return f"{name} {np.ravel(tile)}"
