"""Steady diffusion among a lattice's cells, which links join in any pattern."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from mesocrowd.core.jit import summing_kernel

# Leaks of ε bound the condition number, so some hundred iterations are usual. Good conductors that
# lie among poor ones need far more, and a factorisation is then quicker.
MAX_ITERATIONS = 3000


class Graph:
    """Solves  Σ c·(u − u_neighbour) + leak·u = source.  `links` has each pair of cells once."""

    def __init__(self, count: int, links: np.ndarray, conductances: np.ndarray) -> None:
        ends = links.T.ravel().astype(np.int32), links[:, ::-1].T.ravel().astype(np.int32)
        self.jumps = sparse.csr_array((np.tile(conductances, 2), ends), (count, count))
        self.own = np.bincount(ends[0], np.tile(conductances, 2), count)

    def outflows(self, u: np.ndarray) -> np.ndarray:
        """By cell: what its links carry away."""
        return np.asarray(self.own * u - self.jumps @ u)

    def solve(
        self,
        leaks: np.ndarray,
        sources: np.ndarray,
        tolerance: float,
        start: np.ndarray | None = None,
        held: np.ndarray | None = None,
    ) -> np.ndarray:
        """u, from a guess `start`, which the cells that are `held` keep.

        `tolerance` is the share of the guess's residual that may be left.
        """
        start = np.zeros(len(leaks)) if start is None else start
        free = np.ones(len(leaks), bool) if held is None else ~held
        residual = (sources - leaks * start - self.outflows(start)) * free
        diagonal, jumps, change = self.own + leaks + 1e-12, self.jumps, np.zeros(len(leaks))
        rows = jumps.indptr.astype(np.uint32), jumps.indices.astype(np.uint32), jumps.data
        if not _conjugate_gradients(*rows, diagonal, free / diagonal, residual, tolerance, change):
            matrix = sparse.csc_array((sparse.diags_array(diagonal) - jumps)[free][:, free])
            change[free] = spsolve(matrix, residual[free], "MMD_AT_PLUS_A")
        return start + change


@summing_kernel
def _conjugate_gradients(
    starts: np.ndarray,
    neighbours: np.ndarray,
    conductances: np.ndarray,
    diagonal: np.ndarray,
    inverse: np.ndarray,
    source: np.ndarray,
    tolerance: float,
    u: np.ndarray,
) -> bool:
    """With Jacobi's preconditioner, whose `inverse` is 0 at held cells. False if it gives up."""
    residual, direction, image = source.copy(), np.empty(len(u)), np.empty(len(u))
    remaining = 0.0
    for i in range(len(u)):
        direction[i] = inverse[i] * residual[i]
        remaining += direction[i] * residual[i]
    enough = tolerance**2 * remaining
    for _ in range(MAX_ITERATIONS):
        if remaining <= enough:
            return True
        energy = 0.0
        for i in range(len(u)):
            outflow = diagonal[i] * direction[i]
            for k in range(starts[i], starts[i + 1]):
                outflow -= conductances[k] * direction[neighbours[k]]
            image[i] = outflow
            energy += outflow * direction[i]
        length, previous, remaining = remaining / energy, remaining, 0.0
        for i in range(len(u)):
            u[i] += length * direction[i]
            residual[i] -= length * image[i]
            remaining += inverse[i] * residual[i] ** 2
        for i in range(len(u)):
            direction[i] = inverse[i] * residual[i] + remaining / previous * direction[i]
    return False
