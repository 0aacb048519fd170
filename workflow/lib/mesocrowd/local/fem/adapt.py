"""Refine a mesh until the quantities of interest have converged.

Each mesh is solved with quadratic and with cubic elements. For a quantity a(z, u), the two
answers differ by a(z₃ − z₂, u₃ − u₂). Summing that cell by cell in absolute value bounds the
difference, and says where to refine. The cubic answer is reported; its own error is smaller.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

from mesocrowd.errors import SolveError
from mesocrowd.local.fem.elements import Discretisation, Space, element
from mesocrowd.local.fem.mesh import Mesh

MAX_CELLS = 120_000  # about 1 GB; a larger first mesh may still grow fourfold
MAX_PASSES = 40


@dataclass(frozen=True)
class Solution:
    """Fields on a space (columns), and the quantities that they give.

    Quantity k is a(z, u) for the pair of columns `pairs[k]`, and may be off by `allowed[k]`.
    """

    space: Space
    fields: np.ndarray
    quantities: np.ndarray
    pairs: np.ndarray
    allowed: np.ndarray


@cache
def _embedding() -> np.ndarray:
    return element(2).values(element(3).nodes)


def adapt(mesh: Mesh, problem: Callable[[Space], Solution]) -> tuple[Solution, np.ndarray]:
    """The converged cubic solution, and the error estimate of each quantity."""
    most = max(MAX_CELLS, 4 * len(mesh.cells))
    for _ in range(MAX_PASSES):
        shared = Discretisation(mesh)
        rough, fine = problem(Space(shared, 2)), problem(Space(shared, 3))
        change = fine.fields.take(fine.space.dofs, axis=0)
        change -= _embedding() @ rough.fields.take(rough.space.dofs, axis=0)
        products = change.transpose(0, 2, 1) @ (fine.space.matrices @ change)
        shares = np.abs(products[:, fine.pairs[:, 0], fine.pairs[:, 1]]) / fine.allowed
        shares *= _blindness(mesh)[:, None]
        totals = shares.sum(axis=0)
        if not np.isfinite(totals).all():
            raise SolveError("the solution is not finite")
        if totals.max() <= 1:
            return fine, totals * fine.allowed
        mesh = mesh.refined(_worst(shares[:, totals > 1].max(axis=1), totals.max()))
        if len(mesh.cells) > most:
            break
    raise SolveError(f"refinement did not converge ({totals.max():.3g} times the tolerance)")


def _blindness(mesh: Mesh) -> np.ndarray:
    """By how much the difference of the orders may understate each cell's error.

    Flow through an opening of width w into a cell of size L has an energy of order log(L/w).
    Raising the order from 2 to 3 recovers only log(9/4) of it.
    """
    lengths, shortest = mesh.side_lengths, np.full(mesh.vertex_count, np.inf)
    np.minimum.at(shortest, mesh.cells.ravel(), np.minimum(lengths, lengths[:, [2, 0, 1]]).ravel())
    if not shortest.all():
        raise SolveError("a side of the mesh has no length")
    ratio = lengths.max(axis=1) / shortest[mesh.cells].min(axis=1)
    return np.maximum(1, np.log(ratio / 4) / np.log(9 / 4))


def _worst(shares: np.ndarray, excess: float) -> np.ndarray:
    """Enough cells to finish in one more pass, if refining a cell removes 60 % of its error."""
    order = np.argsort(-shares)
    running = np.cumsum(shares[order])
    wanted = min(0.9, (1 - 0.8 / excess) / 0.6)
    return order[: np.searchsorted(running, wanted * running[-1]) + 1]
