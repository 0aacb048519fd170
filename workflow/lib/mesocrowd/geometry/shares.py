"""The free shares of a grid's cells and faces, from a function that is positive in free space.

The function is sampled twice as finely as the cells, 2n + 1 times along an axis of n cells: in a
narrow pore a distance has a ridge, which interpolation between corners would cut off.
"""

import itertools
from functools import lru_cache

import numpy as np

from mesocrowd.jit import kernel


def cell_shares(samples: np.ndarray) -> np.ndarray:
    """The free share of each cell."""
    return _shares(samples, -1, False)


def face_shares(samples: np.ndarray, axis: int, triangles: bool = False) -> np.ndarray:
    """The free share of each face normal to `axis`, the outer ones included.

    By default the rule is that of the cells, so that the faces along a straight channel hold
    exactly its volume. `triangles` follows a smooth 3D surface more closely into a narrow throat.
    """
    return _shares(samples, axis, triangles)


def _shares(samples: np.ndarray, flat_axis: int, triangles: bool) -> np.ndarray:
    shape = [n // 2 + (axis == flat_axis) for axis, n in enumerate(samples.shape)]
    shares = np.empty(shape, np.float32)
    lines, corners = _offsets(samples.shape, flat_axis)
    lengthwise = flat_axis != samples.ndim - 1
    as_3d = (None,) * (3 - samples.ndim)
    _measure(
        np.ascontiguousarray(samples)[as_3d], lines, corners, lengthwise, triangles, shares[as_3d]
    )
    return shares


@lru_cache(maxsize=256)
def _offsets(shape: tuple[int, ...], flat_axis: int) -> tuple[np.ndarray, np.ndarray]:
    """From a cell's first sample: to its lines along the last axis, and to a sub-box's corners."""
    strides = np.cumprod((1, *shape[:0:-1]))[::-1]

    def steps(count: int, axes: int) -> np.ndarray:
        ranges = [range(1 if axis == flat_axis else count) for axis in range(axes)]
        return (np.array(list(itertools.product(*ranges))) @ strides[:axes]).astype(np.uint64)

    return steps(3, len(shape) - 1), steps(2, len(shape))


@kernel
def _triangle(a: float, b: float, c: float) -> float:
    """The share of a triangle where a linear function with these corner values is positive."""
    low, high = min(a, b, c), max(a, b, c)
    middle = max(min(a, b), min(max(a, b), c))
    if high <= 0 or low > 0:
        return 1.0 * (low > 0)
    if middle <= 0:
        return high * high / ((high - low) * (high - middle))
    return 1 - low * low / ((high - low) * (middle - low))


@kernel
def _square(a: float, b: float, c: float, d: float) -> float:
    """The positive share of a square, from its corners in cyclic order."""
    if min(a, b, c, d) > 0 or max(a, b, c, d) <= 0:
        return 1.0 * (a > 0)
    m = (a + b + c + d) / 4
    return (_triangle(a, b, m) + _triangle(b, c, m) + _triangle(c, d, m) + _triangle(d, a, m)) / 4


@kernel
def _measure(
    samples: np.ndarray,
    lines: np.ndarray,
    corners: np.ndarray,
    lengthwise: bool,
    triangles: bool,
    shares: np.ndarray,
) -> None:
    """A cell has as many sub-boxes as these have corners, and at the same offsets."""
    f, (_, ny, nz) = samples.ravel(), samples.shape
    least, most = np.empty(nz, f.dtype), np.empty(nz, f.dtype)
    for i in range(shares.shape[0]):
        for j in range(shares.shape[1]):
            row = np.uint64(2 * (i * ny + j) * nz)
            least[:], most[:] = np.inf, -np.inf
            for offset in lines:
                line = f[row + offset :]
                for k in range(nz):
                    least[k] = line[k] if line[k] < least[k] else least[k]
                    most[k] = line[k] if line[k] > most[k] else most[k]
            for k in range(shares.shape[2]):
                a, b, c = 2 * k, 2 * k + lengthwise, 2 * k + 2 * lengthwise
                if max(most[a], most[b], most[c]) <= 0 or min(least[a], least[b], least[c]) > 0:
                    shares[i, j, k] = most[a] > 0
                    continue
                total = 0.0
                for box in corners:
                    first = row + np.uint64(a) + box
                    if triangles:
                        p, q, r = first + corners[1], first + corners[3], first + corners[2]
                        total += _square(float(f[first]), float(f[p]), float(f[q]), float(f[r]))
                        continue
                    # Σ max(f, 0) / Σ |f| over the corners is the free share, to second order.
                    signed = size = 0.0
                    for corner in corners:
                        signed += f[first + corner]
                        size += abs(f[first + corner])
                    total += (signed + size) / (2 * size) if size > 0 else 0.0
                shares[i, j, k] = total / len(corners)
