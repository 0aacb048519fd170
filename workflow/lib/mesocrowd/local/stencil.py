"""Conjugate gradients and connected components for a seven-point stencil.

`cx[i, j, k]` couples a cell to the next along x, and the last cell to the first.
"""

import numba
import numpy as np

from mesocrowd.jit import int64, kernel

# Sums may be reordered here, so that they vectorise.
summing = numba.njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc"})


@summing
def _apply(
    p: np.ndarray, cx: np.ndarray, cy: np.ndarray, cz: np.ndarray, spans: np.ndarray, q: np.ndarray
) -> float:
    """q = (I − C) p on each line's span of live cells. Returns p·q."""
    nx, ny, nz = p.shape
    one, total = np.uint64(1), 0.0
    for i in range(nx):
        west, east = (i or nx) - 1, (i + 1) % nx
        for j in range(ny):
            south, north = (j or ny) - 1, (j + 1) % ny
            first, last = spans[i, j, 0], spans[i, j, 1]
            for k in range(first, last):
                value = p[i, j, k] - cx[i, j, k] * p[east, j, k] - cx[west, j, k] * p[west, j, k]
                value -= cy[i, j, k] * p[i, north, k] + cy[i, south, k] * p[i, south, k]
                q[i, j, k] = value
            for k in range(first + one, last):
                q[i, j, k] -= cz[i, j, k - one] * p[i, j, k - one]
            for k in range(first + one, last):
                q[i, j, k - one] -= cz[i, j, k - one] * p[i, j, k]
            q[i, j, 0] -= cz[i, j, nz - 1] * p[i, j, nz - 1]
            q[i, j, nz - 1] -= cz[i, j, nz - 1] * p[i, j, 0]
            for k in range(first, last):
                total += p[i, j, k] * q[i, j, k]
    return total


@summing
def solve(
    cx: np.ndarray,
    cy: np.ndarray,
    cz: np.ndarray,
    leak: np.ndarray,
    source: np.ndarray,
    tolerance: float,
) -> tuple[np.ndarray, bool]:
    """The solution, and whether the diagonally scaled residual fell by `tolerance`."""
    nx, ny, nz = leak.shape
    scale, spans = np.zeros_like(leak), np.zeros((nx, ny, 2), np.uint64)
    for i in range(nx):
        for j in range(ny):
            for k in range(nz):
                diagonal = leak[i, j, k] + cx[i, j, k] + cy[i, j, k] + cz[i, j, k]
                diagonal += cx[i - 1, j, k] + cy[i, j - 1, k] + cz[i, j, k - 1]
                if diagonal > 0:
                    scale[i, j, k] = 1 / np.sqrt(diagonal)
                    if spans[i, j, 1] == 0:
                        spans[i, j, 0] = k
                    spans[i, j, 1] = k + 1
    sx, sy, sz = np.empty_like(cx), np.empty_like(cy), np.empty_like(cz)
    x, r, p, q = np.zeros_like(leak), np.empty_like(leak), np.empty_like(leak), np.zeros_like(leak)
    residual = 0.0
    for i in range(nx):
        for j in range(ny):
            for k in range(nz):
                here = scale[i, j, k]
                sx[i, j, k] = cx[i, j, k] * here * scale[i + 1 - nx, j, k]
                sy[i, j, k] = cy[i, j, k] * here * scale[i, j + 1 - ny, k]
                sz[i, j, k] = cz[i, j, k] * here * scale[i, j, k + 1 - nz]
                p[i, j, k] = r[i, j, k] = source[i, j, k] * here
                residual += r[i, j, k] ** 2

    target = tolerance**2 * residual
    for _ in range(2000 + 200 * max(nx, ny, nz)):
        if residual <= target:
            break
        step, previous, residual = residual / _apply(p, sx, sy, sz, spans, q), residual, 0.0
        for i in range(nx):
            for j in range(ny):
                for n in range(spans[i, j, 0], spans[i, j, 1]):
                    r[i, j, n] -= step * q[i, j, n]
                    residual += r[i, j, n] ** 2
        turn = residual / previous
        for i in range(nx):
            for j in range(ny):
                for n in range(spans[i, j, 0], spans[i, j, 1]):
                    x[i, j, n] += step * p[i, j, n]
                    p[i, j, n] = r[i, j, n] + turn * p[i, j, n]
    return x * scale, residual <= target


@kernel
def components(cx: np.ndarray, cy: np.ndarray, cz: np.ndarray, live: np.ndarray) -> np.ndarray:
    """Number the groups of live cells that conductances join, without wrapping; others get −1."""
    nx, ny, nz = live.shape
    root = np.arange(live.size, dtype=np.int32)
    for i in range(nx):
        for j in range(ny):
            for k in range(nz):
                cell = (i * ny + j) * nz + k
                for joined, stride in (
                    (i > 0 and cx[i - 1, j, k] > 0, ny * nz),
                    (j > 0 and cy[i, j - 1, k] > 0, nz),
                    (k > 0 and cz[i, j, k - 1] > 0, int64(1)),
                ):
                    if joined:
                        a, b = cell, cell - stride
                        while root[a] != a:
                            a = root[a]
                        while root[b] != b:
                            root[b] = root[root[b]]
                            b = root[b]
                        root[max(a, b)] = min(a, b)
    count, flat = 0, live.ravel()
    for cell in range(live.size):
        if root[cell] != cell:
            root[cell] = root[root[cell]]
        else:
            root[cell] = count if flat[cell] else -1
            count += flat[cell]
    return root.reshape(live.shape)
