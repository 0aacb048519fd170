"""Exact samples of one molecule's time to absorption or loss on a lattice.

This is Gillespie's algorithm with the waiting times drawn last: a walker counts its visits to
the voxels of each total rate, and n exponential waits sum to one gamma variate. Several walkers
take turns, so that the processor overlaps their look-ups. Each has its own random stream.
"""

import numpy as np

from mesocrowd.errors import InputError
from mesocrowd.jit import int64, kernel, random_bits
from mesocrowd.lattice.transport import mean_times
from mesocrowd.lattice.walk import Walk

WALKERS = 8
BITS = 40  # to which the probabilities of an alias table are rounded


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
    totals = np.bincount(sources, rates)
    order = np.argsort(sources, kind="stable")
    sources, columns = sources[order], np.arange(len(order))
    columns -= np.searchsorted(sources, sources)
    width = 2 ** int(columns.max()).bit_length()
    shares, outcomes = np.zeros((n, width)), np.zeros((n, width), np.uint32)
    shares[sources, columns] = width * rates[order] / totals[sources].clip(1e-300)
    outcomes[sources, columns] = targets[order] * width
    # Totals that differ by rounding alone count as one.
    mantissas, exponents = np.frexp(totals)
    levels, level = np.unique(np.ldexp(mantissas.round(13), exponents), return_inverse=True)
    seeds = rng.integers(2**64, size=count, dtype=np.uint64)
    slot_level = np.repeat(level, width).astype(np.uint32)
    visits = _walk(*_alias(shares, outcomes), slot_level, width, start * width, len(levels), seeds)
    return rng.gamma(visits) @ (1 / levels.clip(1e-300)), int(visits.sum())


@kernel
def _alias(shares: np.ndarray, outcomes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Walker's tables: slot k gives `pairs[2k]` below its threshold, and else `pairs[2k + 1]`."""
    n, width = shares.shape
    thresholds, pairs = np.empty(n * width, np.uint64), np.empty(2 * n * width, np.uint32)
    for i in range(n):
        left = np.ones(width, np.bool_)
        for _ in range(width):
            small = large = int(left.argmax())
            for k in range(width):
                small = k if left[k] and shares[i, k] < shares[i, small] else small
                large = k if left[k] and shares[i, k] > shares[i, large] else large
            slot, left[small] = i * width + small, False
            thresholds[slot] = min(shares[i, small], 1.0) * 2.0**BITS
            pairs[2 * slot], pairs[2 * slot + 1] = outcomes[i, small], outcomes[i, large]
            shares[i, large] -= 1 - shares[i, small]
    return thresholds, pairs


@kernel
def _walk(
    thresholds: np.ndarray,
    pairs: np.ndarray,
    level: np.ndarray,
    width: int,
    start: int,
    levels: int,
    seeds: np.ndarray,
) -> np.ndarray:
    """Each trajectory's visits by level. A position is its row's first slot."""
    visits, counts = np.zeros((len(seeds), levels), np.int64), np.zeros((levels, WALKERS), np.int64)
    at, streams = np.full(WALKERS, start, np.uint64), np.empty(WALKERS, np.uint64)
    owner = np.arange(WALKERS)
    active = begun = min(WALKERS, len(seeds))
    for w in range(active):
        streams[w] = seeds[w]
    end, mask = np.uint64(len(thresholds)), np.uint64(width - 1)
    while active:
        finished = -1
        while finished < 0:
            for v in range(np.uint64(active)):
                streams[v], z = random_bits(streams[v])
                counts[level[at[v]], v] += 1
                slot = at[v] + (z & mask)
                at[v] = pairs[
                    slot + slot + np.uint64(z >> np.uint64(64 - BITS) >= thresholds[slot])
                ]
                if at[v] == end:
                    finished = int64(v)
                    break
        last = active - 1
        for k in range(levels):
            visits[owner[finished], k], counts[k, finished] = counts[k, finished], counts[k, last]
            counts[k, last] = 0
        at[finished], streams[finished], owner[finished] = at[last], streams[last], owner[last]
        if begun < len(seeds):
            at[last], streams[last], owner[last] = start, seeds[begun], begun
            begun += 1
        else:
            active -= 1
    return visits
