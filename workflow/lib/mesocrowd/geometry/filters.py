"""Separable filters on 2D and 3D images. Each gives up a margin, and so assumes nothing beyond."""

from collections.abc import Sequence

import numpy as np

from mesocrowd.core.jit import kernel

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


def least_sum(values: np.ndarray, costs: Sequence[np.ndarray]) -> np.ndarray:
    """The least of a neighbour's value + the cost of the step to it, with `costs` by axis."""
    for axis, cost in enumerate(costs):
        least, step = _shrunk(values, axis, len(cost))
        _choose(_rows(values, axis), cost.astype(values.dtype), step, _rows(least, axis))
        values = least
    return values


def extreme_nearby(values: np.ndarray, extreme: np.ufunc) -> np.ndarray:
    """The least or greatest value within one pixel along each axis. This alone keeps its margin."""
    for axis in range(values.ndim):
        before, values = np.moveaxis(values, axis, 0), values.copy()
        found = np.moveaxis(values, axis, 0)
        extreme(found[1:], before[:-1], out=found[1:])
        extreme(found[:-1], before[1:], out=found[:-1])
    return values


def _shrunk(values: np.ndarray, axis: int, taps: int) -> tuple[np.ndarray, int]:
    """An array for the result of a pass, and the flat distance between neighbours along it."""
    shape = list(values.shape)
    shape[axis] -= taps - 1
    return np.empty(shape, values.dtype), values.strides[axis] // values.itemsize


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
def _choose(values: np.ndarray, costs: np.ndarray, step: int, least: np.ndarray) -> None:
    for row in range(len(values)):
        for start in range(0, least.shape[1], CHUNK):
            best, line = least[row, start : start + CHUNK], values[row, start:]
            for k in range(len(best)):
                best[k] = line[k] + costs[0]
            for tap in range(1, len(costs)):
                cost, line = costs[tap], values[row, start + tap * step :]
                for k in range(len(best)):
                    best[k] = min(best[k], np.int32(line[k] + cost))
