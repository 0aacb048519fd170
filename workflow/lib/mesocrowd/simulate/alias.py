"""Walker's alias tables, which draw one of a row's outcomes with a single look-up."""

import numpy as np

from mesocrowd.jit import kernel

SLOT = np.dtype([("threshold", np.float64), ("below", np.int32), ("above", np.int32)])


def alias_tables(
    count: int, rows: np.ndarray, outcomes: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Slots (row, column) for `count` rows. A row without weight has itself as its outcome.

    For x uniform in [0, width), slot ⌊x⌋ gives `below` if x < `threshold`, and else `above`.
    Kernels pick between the two by index into a flat view, since a branch would be mispredicted.
    """
    kept = weights > 0
    rows, outcomes = rows[kept].astype(np.int64), outcomes[kept].astype(np.int32)
    slots = np.empty((count, np.bincount(rows).max(initial=1)), SLOT)
    _fill(slots, rows, outcomes, weights[kept].astype(float))
    return slots


@kernel
def _fill(slots: np.ndarray, rows: np.ndarray, outcomes: np.ndarray, weights: np.ndarray) -> None:
    count, width = slots.shape
    used = np.zeros(count, np.int64)
    for k in range(len(rows)):
        slot = slots[rows[k], used[rows[k]]]
        slot["threshold"], slot["below"] = weights[k], outcomes[k]
        used[rows[k]] += 1
    shares = np.empty(width)
    for i in range(count):
        total = 0.0
        for k in range(used[i]):
            total += slots[i, k]["threshold"]
        for k in range(width):
            shares[k] = slots[i, k]["threshold"] / total * width if k < used[i] else 0.0
            if k >= used[i]:
                slots[i, k]["below"] = slots[i, 0]["below"] if used[i] else i
        # The emptiest slot is filled from the fullest, and marked as done by a NaN.
        for _ in range(width):
            small, large, least, most = 0, 0, np.inf, -np.inf
            for k in range(width):
                if shares[k] < least:
                    small, least = k, shares[k]
                if shares[k] > most:
                    large, most = k, shares[k]
            slots[i, small]["threshold"] = small + least
            slots[i, small]["above"] = slots[i, large]["below"]
            shares[large] -= 1 - least
            shares[small] = np.nan
