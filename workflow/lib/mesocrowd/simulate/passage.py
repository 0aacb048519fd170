"""Exact samples of one molecule's time to absorption or loss on a lattice.

This is Gillespie's algorithm with the waiting times drawn last: a walker counts its visits to
the voxels of each total rate, and n exponential waits sum to one gamma variate. Several walkers
take turns, so that the processor overlaps their look-ups.
"""

import numpy as np

from mesocrowd.errors import InputError
from mesocrowd.jit import kernel, uniform
from mesocrowd.lattice.transport import mean_times
from mesocrowd.lattice.walk import Walk
from mesocrowd.simulate.alias import alias_tables

WALKERS = 16
ROUNDS = 32  # of jumps, between looks at who has finished


def passage_times(
    walk: Walk, start: int, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, int]:
    """`count` times from the row `start`, and how many jumps they took."""
    if not 0 < mean_times(walk)[start] < np.inf:
        raise InputError("The molecule starts absorbed, or might never be absorbed.")
    n = len(walk)
    sources = np.concatenate([walk.sources, np.arange(n)])
    targets = np.append(np.where(walk.absorbing[walk.targets], n, walk.targets), np.full(n, n))
    rates = np.concatenate([walk.rates, walk.loss])
    # Totals that differ by rounding alone count as one. The last row is the end, and keeps walkers.
    mantissas, exponents = np.frexp(np.bincount(sources, rates))
    levels, level = np.unique(np.ldexp(mantissas.round(13), exponents), return_inverse=True)
    tables, level = alias_tables(n + 1, sources, targets, rates), np.append(level, len(levels))
    stream = rng.integers(2**64, dtype=np.uint64)
    visits = _walk(tables, (WALKERS * level).astype(np.uint32), start, count, stream)
    return rng.gamma(visits) @ (1 / levels.clip(1e-300)), int(visits.sum())


@kernel
def _walk(
    tables: np.ndarray, tally: np.ndarray, start: int, count: int, stream: np.uint64
) -> np.ndarray:
    """Each trajectory's visits by level. Walker v counts a visit to row i at `tally[i]` + v."""
    end, width, levels = len(tables) - 1, tables.shape[1], tally[-1] // WALKERS
    visits, counts = np.zeros((count, levels), np.int64), np.zeros(tally[-1] + WALKERS, np.int64)
    at, owner, begun = np.full(WALKERS, end, np.uint32), np.full(WALKERS, -1), 0
    draws, columns = np.empty(ROUNDS * WALKERS), np.empty(ROUNDS * WALKERS, np.uint32)
    thresholds, outcomes = tables.ravel().view(np.float64), tables.ravel().view(np.int32)
    while True:
        for v in range(WALKERS):
            if at[v] == end:
                for k in range(levels if owner[v] >= 0 else 0):
                    visits[owner[v], k], counts[k * WALKERS + v] = counts[k * WALKERS + v], 0
                owner[v] = -1
                if begun < count:
                    at[v], owner[v], begun = start, begun, begun + 1
        if owner.max() < 0:
            return visits
        for n in range(ROUNDS * WALKERS):
            stream, u = uniform(stream)
            draws[n], columns[n] = u * width, np.int32(u * width)
        for turn in range(ROUNDS):
            for v in range(WALKERS):
                row, draw = at[v], np.uint64(turn * WALKERS + v)
                counts[tally[row] + np.uint64(v)] += 1
                slot = row * width + columns[draw]
                above = draws[draw] >= thresholds[np.uint64(2 * slot)]
                at[v] = outcomes[np.uint64(4 * slot + 2 + above)]
