"""Steady diffusion on a 2D or 3D grid: conjugate gradients, preconditioned by multigrid.

The red cells of a chequerboard are eliminated exactly, so the iteration holds only the black half
of the grid. It is written here, and not taken from pyamg, because it never assembles a matrix:
a conductance may be a single byte. An earlier and slower form was already 8 to 18 times as fast.
"""

from collections.abc import Callable, Sequence

import numpy as np

from mesocrowd.core.errors import SolveError
from mesocrowd.core.jit import kernel, summing_kernel
from mesocrowd.local.grid.aggregates import coarsen_grid
from mesocrowd.local.grid.chequerboard import BLACK, GATHER, OUTFLOW, RED, RELAX, Chequerboard
from mesocrowd.local.grid.coarse import BOOST, CoarseLevels

MAX_ITERATIONS = 500  # about 15 are usual


class Multigrid:
    """Solves  Σ c·(u − u_neighbour) + leak·u = source  for any leaks and sources.

    `conductances[a]` times `scales[a]` joins a cell to the next along axis a, and the last cell
    to the first. They may be bytes, up to 127. The answers are in single precision, unless the
    conductances are in double. In a group of cells that does not leak, u is fixed only up to a
    constant.
    """

    def __init__(self, conductances: np.ndarray, scales: Sequence[float] | None = None) -> None:
        dimension = len(conductances)
        scales = scales or [1.0] * dimension
        self._shape = conductances.shape[1:]
        self._float = np.result_type(conductances.dtype, np.float32)
        conductances = _with_even_periods(conductances)
        parents, graphs, below = coarsen_grid(*_as_3d(conductances, np.array(scales)))
        self._coarse = CoarseLevels(graphs, below)
        del graphs, below
        self._board = Chequerboard(conductances, scales)
        parents += 1
        # Only the red cells take corrections from the coarse levels.
        (self._parents,) = self._board.split(
            parents.reshape(self._board.shape).view(np.uint32), [RED]
        )
        self.iterations = 0  # of the latest solve

    def conductances(self) -> np.ndarray:
        """As they were given, so that a large grid need not be held twice."""
        given = np.empty((len(self._shape), *self._shape), self._board.leak.dtype)
        for axis, values in enumerate(given):
            values[:] = self._board.conductances(axis)[tuple(map(slice, self._shape))]
            if self._board.shape[axis] > self._shape[axis]:
                last = np.moveaxis(values, axis, 0)[-1]
                last[:] = last / 2
        return given

    def set_leak(self, leak: np.ndarray, scale: float = 1.0) -> None:
        """Each cell's conductance to a reservoir at 0, in the type of the conductances."""
        board = self._board
        board.leak, board.leak_scale = self._split(leak, board.leak.dtype), scale
        # Each black cell's leak is shared among its red neighbours.
        black, red = board.leak[BLACK].astype(self._float), np.zeros(board.size, self._float)
        board.sweep(RELAX, BLACK, black, red, black)
        board.sweep(GATHER, RED, red, black, red)
        red += board.leak[RED]
        self._coarse.source[:] = 0
        _restrict(red, self._parents, self._coarse.source)
        self._coarse.source *= scale
        self._coarse.take_leak()

    def solve(
        self,
        source: np.ndarray,
        tolerance: float,
        ceiling: float | None = None,
        step: Callable[[], object] = lambda: None,
    ) -> np.ndarray:
        """u, to a relative `tolerance` in the energy norm. `step` is called at each iteration.

        If what matters is `ceiling` − source·u, as in a cell problem, the tolerance is relative
        to that difference, which can be far smaller than either term.
        """
        board = self._board
        red_source, black_source = self._split(source, source.dtype)
        residual, direction = black_source.astype(self._float), red_source.astype(self._float)
        red_source = red_source.copy()
        del source, black_source
        u, black, red = (np.zeros(board.size, self._float) for _ in range(3))
        board.sweep(RELAX, RED, direction, u, red)
        board.sweep(GATHER, BLACK, u, red, black)
        residual += black
        gained, remaining = _dot(direction, red), np.inf
        rounding = 1e-6 if self._float == np.float32 else 1e-12  # hides any smaller difference
        for self.iterations in range(MAX_ITERATIONS):
            self._precondition(residual, black, red)
            previous, remaining = remaining, _dot(residual, black)
            size = gained if ceiling is None else max(ceiling - gained, rounding * ceiling)
            if abs(remaining) <= tolerance**2 * size:
                break
            if not remaining > 0:
                raise SolveError("the conjugate gradients broke down")
            _combine(direction, remaining / previous, black, 1.0)
            red.fill(0)
            board.sweep(RELAX, RED, red, direction, red)
            board.sweep(OUTFLOW, BLACK, direction, red, black)
            length = remaining / _dot(direction, black)
            _combine(u, 1.0, direction, length)
            _combine(residual, 1.0, black, -length)
            gained += length * remaining
            step()
        else:
            raise SolveError("the conjugate gradients did not converge")
        del residual, direction, black
        red[:] = red_source
        board.sweep(RELAX, RED, red, u, red)
        return board.join(red, u)[tuple(map(slice, self._shape))]

    def _precondition(self, residual: np.ndarray, black: np.ndarray, red: np.ndarray) -> None:
        """Put an approximate answer to `residual` in `black`: smooth, correct, smooth."""
        board, coarse = self._board, self._coarse
        red.fill(0)
        board.sweep(RELAX, BLACK, residual, red, black, rough=True)
        board.sweep(GATHER, RED, red, black, red, rough=True)
        coarse.source[:] = 0
        _restrict(red, self._parents, coarse.source)
        coarse.cycle()
        _prolong(coarse.solution, BOOST, self._parents, red)
        board.sweep(RELAX, BLACK, residual, red, black, rough=True)

    def _split(self, values: np.ndarray, dtype: np.dtype) -> np.ndarray:
        if self._shape != self._board.shape:
            values = np.pad(values, [(0, a) for a in np.subtract(self._board.shape, self._shape)])
        return self._board.split(values.astype(dtype, copy=False))


def solve(
    conductances: np.ndarray, leak: np.ndarray, source: np.ndarray, tolerance: float
) -> np.ndarray:
    """The answer of a `Multigrid` to one leak and one source."""
    solver = Multigrid(conductances)
    solver.set_leak(leak)
    return solver.solve(source, tolerance)


def _with_even_periods(conductances: np.ndarray) -> np.ndarray:
    """Across an odd period, put a layer of cells in the middle of the links that wrap around.

    Two links of twice the conductance in series change nothing, and keep the colours alternating.
    """
    for axis, size in enumerate(conductances.shape[1:]):
        if size % 2 and conductances[axis].take(-1, axis).any():
            more = [(0, int(k == axis + 1)) for k in range(conductances.ndim)]
            conductances = np.pad(conductances, more)
            layers = np.moveaxis(conductances[axis], axis, 0)
            layers[-2:] = 2 * layers[-2]
    return conductances


def _as_3d(conductances: np.ndarray, scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A 2D grid becomes the one layer of a 3D grid."""
    if len(conductances) == 3:
        return np.ascontiguousarray(conductances), scales
    return np.pad(conductances, [(1, 0), (0, 0), (0, 0)])[:, None], np.append(0, scales)


@summing_kernel
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for k in range(len(a)):
        total += np.float64(a[k]) * b[k]
    return total


@kernel
def _combine(u: np.ndarray, a: float, v: np.ndarray, b: float) -> None:
    """u = a·u + b·v."""
    for k in range(len(u)):
        u[k] = a * u[k] + b * v[k]


@kernel
def _restrict(values: np.ndarray, parents: np.ndarray, sums: np.ndarray) -> None:
    for k in range(len(values)):
        if parents[k]:  # adding up the solid's cells would make each wait for the last
            sums[parents[k]] += values[k]


@kernel
def _prolong(coarse: np.ndarray, factor: float, parents: np.ndarray, values: np.ndarray) -> None:
    for k in range(len(values)):
        values[k] = factor * coarse[parents[k]]
