"""The first exit from a perforated unit disc, by adaptive finite elements.

    −ΔE = 1,  Δθ_j = 0   in the free region that holds the start,
    E = 0,  θ_j = 1 on arc j and 0 on the others,  −∂u/∂n = κu on crowders and walls.

The Green's function of the start is solved along with them, and steers the refinement.
"""

from dataclasses import replace

import numpy as np

from mesocrowd.geometry.free_space import FreeSpace, Region, half_plane
from mesocrowd.local.fem.adapt import Solution, adapt
from mesocrowd.local.fem.attempts import with_retries
from mesocrowd.local.fem.elements import Space
from mesocrowd.local.fem.mesh import Mesh, mesh_region
from mesocrowd.local.fem.subdivide import subdivide
from mesocrowd.local.result import Accuracy, Exit

# Labels of edges: the four arcs, then the four walls, then the solids.
ARCS, SOLIDS = 4, 8
CUTS = np.pi / 4 + np.pi / 2 * np.arange(4)
EDGE_LENGTH = 0.8
WALL_OFFSET = 1e-7  # keeps a node that lies on a wall inside the region
# Inner values of the quadratic and the cubic that are 1 at one end of a side, 0 at the other, and
# orthogonal to constants and to linear functions respectively.
BALANCE = {3: np.array([[-1, -1]]) / 4, 4: np.array([[-10, 1], [1, -10]]) / 27}


def free_region(
    capsules: np.ndarray, walls: np.ndarray, start: np.ndarray, attempt: int = 0
) -> Region:
    """The region that holds `start`. `walls[k]` is NaN unless the node lies on wall k."""
    window = [[0.0, 0.0, 0.0, 0.0, -1.0, 0.0]]
    window += [half_plane(k, WALL_OFFSET, ARCS + k) for k in range(4) if not np.isnan(walls[k])]
    labelled = np.column_stack([capsules[:, :5], capsules[:, 5] + SOLIDS])
    region = FreeSpace(labelled, np.array(window), CUTS, attempt).region_at(start)
    edges, rim = region.edges, np.flatnonzero(region.edges[:, 3] == 0)
    x, y = (edges[rim, :2] + edges[region.following[rim], :2]).T
    edges[rim, 3] = np.where(abs(x) > abs(y), x < 0, 2 + (y < 0))
    return region


def solve_exit(
    capsules: np.ndarray,
    reactivities: np.ndarray,
    walls: np.ndarray,
    start: np.ndarray,
    accuracy: Accuracy,
) -> Exit:
    """`capsules` as from `Medium.capsules`; reactivities of solids and walls are in 1/h."""

    def attempt(number: int, options: dict[str, float]) -> Exit:
        solved = solve_fields(capsules, reactivities, walls, start, accuracy, number, options)
        if solved is None:
            return Exit.none(2)
        values, errors = solved[0].quantities, solved[1]
        return Exit.of(values[0], values[1:5], values[5:].sum(), errors[0] / values[0])

    result, retries = with_retries(attempt)
    return replace(result, retries=retries)


def solve_fields(
    capsules: np.ndarray,
    reactivities: np.ndarray,
    walls: np.ndarray,
    start: np.ndarray,
    accuracy: Accuracy,
    attempt: int,
    options: dict[str, float],
) -> tuple[Solution, np.ndarray] | None:
    """The converged fields and their error estimates, or nothing if the start is trapped."""
    rates = np.concatenate([np.zeros(ARCS), np.nan_to_num(walls), reactivities])
    region, rim = free_region(capsules, walls, start, attempt), np.arange(len(rates)) < ARCS
    if not (rim | (rates > 0))[region.labels].any():
        return None
    mesh = mesh_region(subdivide(region, rim, EDGE_LENGTH, accuracy.detail), options)
    return adapt(mesh, ExitProblem(mesh, start, rates, accuracy))


class ExitProblem:
    """Columns of the solution: the Green's function, E, the four θ, and the loss if any."""

    def __init__(
        self, mesh: Mesh, start: np.ndarray, rates: np.ndarray, accuracy: Accuracy
    ) -> None:
        self.anchor, self.rates, self.accuracy = mesh.anchor(start), rates, accuracy
        self.lossy = bool(rates[mesh.sides[mesh.sides >= 0]].any())
        self._mesh: Mesh | None = None

    def _prepare(self, mesh: Mesh) -> None:
        """What the two orders share."""
        self._mesh = mesh
        self._cell, self._local = mesh.locate(self.anchor)
        self._rim = np.nonzero((mesh.sides >= 0) & (mesh.sides < ARCS))

    def __call__(self, space: Space) -> Solution:
        mesh = space.mesh
        if mesh is not self._mesh:
            self._prepare(mesh)
        at_start, weights = space.dofs[self._cell], space.element.at(self._local)
        values = np.zeros((space.size, 6 + self.lossy))
        values[at_start, 0], values[:, 1] = weights, space.load()
        if self.lossy:
            values[:, 6] = space.add_robin(self.rates)

        # A vertex where two arcs meet belongs to each in proportion to its side.
        dofs, arcs = space.side_dofs(*self._rim), mesh.sides[self._rim]
        lengths = np.repeat(mesh.side_lengths[self._rim], dofs.shape[1])
        shares = np.bincount((ARCS * dofs + arcs[:, None]).ravel(), lengths, ARCS * space.size)
        shares = shares.reshape(-1, ARCS)[dofs.ravel()]
        free = np.ones(space.size, bool)
        free[dofs], values[dofs] = False, 0
        values[dofs.ravel(), 2:6] = shares / shares.sum(axis=1, keepdims=True)
        # The unknowns between the vertices then make up for them, so each side's moments are right.
        excess = values[dofs[:, [0, -1]], 2:6] - np.eye(ARCS)[arcs, None]
        values[dofs[:, 1:-1], 2:6] += BALANCE[dofs.shape[1]] @ excess

        quantities = weights @ space.solve(free, values)[at_start, 1:]
        allowed = np.full(len(quantities), self.accuracy.theta)
        allowed[0] = self.accuracy.time * abs(quantities[0])
        allowed[5:] = self.accuracy.time * np.maximum(quantities[5:], 1e-9)
        pairs = np.column_stack([np.zeros(len(allowed), int), 1 + np.arange(len(allowed))])
        return Solution(space, values, quantities, pairs, allowed)
