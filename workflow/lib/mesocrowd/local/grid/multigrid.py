"""Conjugate gradients for a seven-point stencil, preconditioned by multigrid.

`cx[i, j, k]` couples a cell to the next along x, and the last cell to the first. A coarse cell
joins 2 × 2 × 2 fine ones, so every level has the same kind of stencil.
"""

from collections.abc import Sequence

import numba
import numpy as np

from mesocrowd.errors import SolveError
from mesocrowd.jit import kernel

DAMPING = 0.9  # of Jacobi's smoother
BOOST = 1.6  # constants on coarse cells are too stiff, by up to a factor of 2
MAX_ITERATIONS = 2000
APPLY, RESTRICT, SMOOTH = 0, 1, 2

# Sums may be reordered here, so that they vectorise.
summing = numba.njit(cache=True, error_model="numpy", fastmath={"contract", "reassoc"})


def solve(
    conductances: Sequence[np.ndarray], leak: np.ndarray, source: np.ndarray, tolerance: float
) -> np.ndarray:
    """u with  Σ c·(u − u_next) + leak·u = source, to a relative `tolerance` in the energy norm.

    In a group of cells that does not leak, u is fixed only up to a constant.
    """
    level = _Level(conductances, leak)
    u, residual = np.zeros_like(leak), np.array(source, float, order="C")
    direction = np.zeros_like(leak)
    first = energy = level.cycle(residual)
    turn = 0.0
    for _ in range(MAX_ITERATIONS):
        if energy <= tolerance**2 * first:
            return u
        _add(direction, turn, level.result, 1.0, level.spans)
        step = energy / _sweep(APPLY, *level.stencil, direction, residual, level.result)
        _add(u, 1.0, direction, step, level.spans)
        _add(residual, 1.0, level.result, -step, level.spans)
        previous, energy = energy, level.cycle(residual)
        turn = energy / previous
    raise SolveError("the conjugate gradients did not converge")


class _Level:
    def __init__(self, conductances: Sequence[np.ndarray], leak: np.ndarray) -> None:
        cx, cy, cz = conductances
        diagonal, self.spans, coarse = _prepare(cx, cy, cz, leak)
        self.stencil = cx, cy, cz, diagonal, self.spans
        self.guess, self.result = np.zeros_like(leak), np.zeros_like(leak)
        self.below = _Level(list(coarse[:3]), coarse[3]) if max(leak.shape) > 3 else None
        self.passed_down = np.zeros(coarse.shape[1:])

    def cycle(self, source: np.ndarray) -> float:
        """Put an approximate solution in `result`. Returns its product with the source."""
        _start(self.guess, source, self.stencil[3], self.spans)
        if self.below:
            self.passed_down.fill(0)
            _sweep(RESTRICT, *self.stencil, self.guess, source, self.passed_down)
            self.below.cycle(self.passed_down)
            _correct(self.guess, self.below.result, self.spans)
        return _sweep(SMOOTH, *self.stencil, self.guess, source, self.result)


@kernel
def _prepare(
    cx: np.ndarray, cy: np.ndarray, cz: np.ndarray, leak: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The diagonal, each line's span of live cells, and the coarse conductances and leak."""
    nx, ny, nz = leak.shape
    diagonal, spans = np.empty_like(leak), np.zeros((nx, ny, 2), np.uint64)
    coarse = np.zeros((4, (nx + 1) // 2, (ny + 1) // 2, (nz + 1) // 2))
    for i in range(nx):
        for j in range(ny):
            for k in range(nz):
                total = leak[i, j, k] + cx[i, j, k] + cy[i, j, k] + cz[i, j, k]
                diagonal[i, j, k] = total + cx[i - 1, j, k] + cy[i, j - 1, k] + cz[i, j, k - 1]
                if diagonal[i, j, k] > 0:
                    if spans[i, j, 1] == 0:
                        spans[i, j, 0] = k
                    spans[i, j, 1] = k + 1
                    a, b, c = i // 2, j // 2, k // 2
                    coarse[0, a, b, c] += cx[i, j, k] * (i % 2 or i == nx - 1)
                    coarse[1, a, b, c] += cy[i, j, k] * (j % 2 or j == ny - 1)
                    coarse[2, a, b, c] += cz[i, j, k] * (k % 2 or k == nz - 1)
                    coarse[3, a, b, c] += leak[i, j, k]
    return diagonal, spans, coarse


@summing
def _sweep(
    task: int,
    cx: np.ndarray,
    cy: np.ndarray,
    cz: np.ndarray,
    diagonal: np.ndarray,
    spans: np.ndarray,
    u: np.ndarray,
    source: np.ndarray,
    out: np.ndarray,
) -> float:
    """Write Au and return u·Au; or sum the residual by coarse cell; or smooth u as `cycle` says."""
    nx, ny, nz = u.shape
    one, top, total, line = np.uint64(1), np.uint64(nz - 1), 0.0, np.zeros(nz)
    for i in range(nx):
        west, east = (i or nx) - 1, (i + 1) % nx
        for j in range(ny):
            south, north = (j or ny) - 1, (j + 1) % ny
            first, last = spans[i, j, 0], spans[i, j, 1]
            for k in range(first, last):
                value = diagonal[i, j, k] * u[i, j, k] - cx[i, j, k] * u[east, j, k]
                value -= cx[west, j, k] * u[west, j, k] + cy[i, j, k] * u[i, north, k]
                line[k] = value - cy[i, south, k] * u[i, south, k]
            for k in range(max(first, one), min(last, top)):
                line[k] -= cz[i, j, k - one] * u[i, j, k - one] + cz[i, j, k] * u[i, j, k + one]
            for end in range(0, nz, max(nz - 1, 1)):
                line[end] -= cz[i, j, end - 1] * u[i, j, end - 1]
                line[end] -= cz[i, j, end] * u[i, j, end + 1 - nz]
            if task == APPLY:
                for k in range(first, last):
                    out[i, j, k] = line[k]
                    total += u[i, j, k] * line[k]
            elif task == RESTRICT:
                for k in range(first, last):
                    out[i // 2, j // 2, k >> one] += source[i, j, k] - line[k]
            else:
                for k in range(first, last):
                    change = DAMPING * (source[i, j, k] - line[k]) / diagonal[i, j, k]
                    out[i, j, k] = u[i, j, k] + change if diagonal[i, j, k] > 0 else 0.0
                    total += out[i, j, k] * source[i, j, k]
    return total


@kernel
def _start(u: np.ndarray, source: np.ndarray, diagonal: np.ndarray, spans: np.ndarray) -> None:
    for i in range(u.shape[0]):
        for j in range(u.shape[1]):
            for k in range(spans[i, j, 0], spans[i, j, 1]):
                value = DAMPING * source[i, j, k] / diagonal[i, j, k]
                u[i, j, k] = value if diagonal[i, j, k] > 0 else 0.0


@kernel
def _correct(u: np.ndarray, coarse: np.ndarray, spans: np.ndarray) -> None:
    for i in range(u.shape[0]):
        for j in range(u.shape[1]):
            for k in range(spans[i, j, 0], spans[i, j, 1]):
                u[i, j, k] += BOOST * coarse[i // 2, j // 2, k >> np.uint64(1)]


@kernel
def _add(u: np.ndarray, a: float, v: np.ndarray, b: float, spans: np.ndarray) -> None:
    """u = a·u + b·v."""
    for i in range(u.shape[0]):
        for j in range(u.shape[1]):
            for k in range(spans[i, j, 0], spans[i, j, 1]):
                u[i, j, k] = a * u[i, j, k] + b * v[i, j, k]
