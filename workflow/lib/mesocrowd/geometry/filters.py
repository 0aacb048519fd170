"""Separable filters on 2D and 3D images. Each gives up a margin, and so assumes nothing beyond."""

from collections.abc import Sequence

import numpy as np

from mesocrowd.jit import kernel

CHUNK = 2048  # elements that stay in the fastest cache


def inner(values: np.ndarray, shape: Sequence[int]) -> np.ndarray:
    """The middle of an array, of the given shape."""
    margins = (np.subtract(values.shape, shape) // 2).tolist()
    return values[tuple(slice(m, m + n) for m, n in zip(margins, shape, strict=True))]


def convolve(values: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Sum with the same symmetric weights along each axis."""
    values = np.ascontiguousarray(values, np.float32)
    for axis in range(values.ndim):
        result, step = _shrunk(values, axis, len(weights))
        _weigh(_rows(values, axis), weights.astype(np.float32), step, _rows(result, axis))
        values = result
    return values


def least_sum(
    values: np.ndarray, labels: np.ndarray, costs: Sequence[np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """The least of value + cost of the step to it, with `costs` by axis; and the label there."""
    for axis, cost in enumerate(costs):
        least, step = _shrunk(values, axis, len(cost))
        chosen = np.empty_like(least)
        rows = [_rows(array, axis) for array in (values, labels, least, chosen)]
        _choose(rows[0], rows[1], cost.astype(np.float32), step, rows[2], rows[3])
        values, labels = least, chosen
    return values, labels


def _shrunk(values: np.ndarray, axis: int, taps: int) -> tuple[np.ndarray, int]:
    """An array for the result of a pass, and the flat distance between neighbours along it."""
    shape = list(values.shape)
    shape[axis] -= taps - 1
    return np.empty(shape, np.float32), values.strides[axis] // values.itemsize


def _rows(values: np.ndarray, axis: int) -> np.ndarray:
    return values.reshape(-1, values.strides[axis] // values.itemsize * values.shape[axis])


@kernel
def _weigh(values: np.ndarray, weights: np.ndarray, step: int, result: np.ndarray) -> None:
    for row in range(len(values)):
        for start in range(0, result.shape[1], CHUNK):
            out = result[row, start : start + CHUNK]
            out[:] = 0
            for tap in range(len(weights)):
                weight, line = weights[tap], values[row, start + tap * step :]
                for k in range(len(out)):
                    out[k] += weight * line[k]


@kernel
def _choose(
    values: np.ndarray,
    labels: np.ndarray,
    costs: np.ndarray,
    step: int,
    least: np.ndarray,
    chosen: np.ndarray,
) -> None:
    for row in range(len(values)):
        for start in range(0, least.shape[1], CHUNK):
            best, label = least[row, start : start + CHUNK], chosen[row, start : start + CHUNK]
            best[:], label[:] = np.inf, 0
            for tap in range(len(costs)):
                first, cost = start + tap * step, costs[tap]
                line, line_labels = values[row, first:], labels[row, first:]
                for k in range(len(best)):
                    new, old, new_label, old_label = (
                        line[k] + cost,
                        best[k],
                        line_labels[k],
                        label[k],
                    )
                    best[k] = new if new < old else old
                    label[k] = new_label if new < old else old_label
