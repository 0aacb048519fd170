"""The first exit from a perforated unit disc, by adaptive finite elements.

    −ΔE = 1,  Δθ_j = 0   in the free region that holds the start,
    E = 0,  θ_j = 1 on arc j and 0 on the others,  −∂u/∂n = κu on crowders and walls.

The Green's function of the start is solved along with them, and steers the refinement.
"""

from dataclasses import replace

import numpy as np

from mesocrowd.geometry.free_space import LABEL, UNIT_DISC, FreeSpace, Region, half_plane
from mesocrowd.local.fem.adapt import Solution, adapt
from mesocrowd.local.fem.attempts import with_retries
from mesocrowd.local.fem.elements import Space
from mesocrowd.local.fem.mesh import Mesh, mesh_region
from mesocrowd.local.fem.subdivide import subdivide
from mesocrowd.local.result import Accuracy, Exit

# Labels of edges: the four arcs from 0, the four walls from WALLS, then the solids from SOLIDS.
ARCS = 4
WALLS, SOLIDS = ARCS, ARCS + 4
ARC_ENDS = np.pi / 4 + np.pi / 2 * np.arange(ARCS)
EDGE_LENGTH = 0.8  # just over the chord of half an arc, so that an open arc has two edges
WALL_OFFSET = 1e-7  # keeps a node that lies on a wall inside the region

# Columns of the fields: the Green's function, the exit time, θ by arc, and, if anything absorbs,
# the probability of that. The quantities are all but the first, at the start.
GREEN, TIME, THETA, LOSS = 0, 1, slice(2, 2 + ARCS), 2 + ARCS
LEAST_LOSS = 1e-9  # a smaller probability need not be known to a relative tolerance

# By the number of unknowns on a side: inner values of the quadratic and the cubic that are 1 at one
# end of it, 0 at the other, and orthogonal to constants and to linear functions respectively.
BALANCE = {3: np.array([[-1, -1]]) / 4, 4: np.array([[-10, 1], [1, -10]]) / 27}


def free_region(
    capsules: np.ndarray, walls: np.ndarray, start: np.ndarray, attempt: int = 0
) -> Region:
    """The region that holds `start`. `walls[k]` is NaN unless the node lies on wall k."""
    window = [UNIT_DISC]
    window += [half_plane(k, WALL_OFFSET, WALLS + k) for k in range(4) if not np.isnan(walls[k])]
    labelled = np.column_stack([capsules[:, :-1], capsules[:, -1] + SOLIDS])
    region = FreeSpace(labelled, np.array(window), ARC_ENDS, attempt).region_at(start)
    # The whole rim has label 0 so far. Each edge gets the arc in which its middle lies.
    rim = np.flatnonzero(region.labels == 0)
    x, y = (region.vertices[rim] + region.vertices[region.following[rim]]).T
    region.edges[rim, LABEL] = np.where(abs(x) > abs(y), x < 0, 2 + (y < 0))
    return region


def exit_of(solution: Solution, errors: np.ndarray) -> Exit:
    """The rate and probabilities at the start, from what `solve_fields` returns."""
    time, theta, loss = np.split(solution.quantities, [1, 1 + ARCS])
    return Exit.of(time[0], theta, loss.sum(), errors[0] / time[0])


def solve_exit(
    capsules: np.ndarray,
    reactivities: np.ndarray,
    walls: np.ndarray,
    start: np.ndarray,
    accuracy: Accuracy,
) -> Exit:
    """The first exit from `start`, with the node at the origin and lengths in units of h.

    `capsules` are as from `Medium.capsules`. Reactivities, of solids and of `walls`, are in 1/h.
    """

    def attempt(number: int, options: dict[str, float]) -> Exit:
        solved = solve_fields(capsules, reactivities, walls, start, accuracy, number, options)
        return Exit.none(2) if solved is None else exit_of(*solved)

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
    region = free_region(capsules, walls, start, attempt)
    is_rim = np.arange(len(rates)) < ARCS
    if not (is_rim | (rates > 0))[region.labels].any():
        return None
    mesh = mesh_region(subdivide(region, is_rim, EDGE_LENGTH, accuracy.detail), options)
    return adapt(mesh, ExitProblem(mesh, start, rates, accuracy))


class ExitProblem:
    """The module's equations, for `adapt` to call. `rates` holds κ for each label."""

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
        """Solve for all the fields at once."""
        if space.mesh is not self._mesh:
            self._prepare(space.mesh)
        start_dofs, start_weights = space.dofs[self._cell], space.element.at(self._local)
        values = np.zeros((space.size, LOSS + self.lossy))
        values[start_dofs, GREEN] = start_weights
        values[:, TIME] = space.load()
        if self.lossy:
            values[:, LOSS] = space.add_robin(self.rates)
        free = self._fix_rim(space, values)
        fields = space.solve(free, values)

        at_start = start_weights @ fields[start_dofs, TIME:]
        time, loss = at_start[0], at_start[1 + ARCS :]
        allowed = np.concatenate(
            [
                [self.accuracy.time * abs(time)],
                [self.accuracy.theta] * ARCS,
                self.accuracy.time * np.maximum(loss, LEAST_LOSS),
            ]
        )
        # A field's value at the start is its energy product with the Green's function.
        pairs = np.array([(GREEN, column) for column in range(TIME, fields.shape[1])])
        return Solution(space, fields, at_start, pairs, allowed)

    def _fix_rim(self, space: Space, values: np.ndarray) -> np.ndarray:
        """Write the values on the rim into `values`, and return which unknowns stay free."""
        dofs, arcs = space.side_dofs(*self._rim), space.mesh.sides[self._rim]
        free = np.ones(space.size, bool)
        free[dofs], values[dofs] = False, 0

        # θ jumps where two arcs meet. That vertex belongs to each in proportion to its side.
        lengths = np.repeat(space.mesh.side_lengths[self._rim], dofs.shape[1])
        shares = np.bincount((ARCS * dofs + arcs[:, None]).ravel(), lengths, ARCS * space.size)
        shares = shares.reshape(-1, ARCS)[dofs.ravel()]
        values[dofs.ravel(), THETA] = shares / shares.sum(axis=1, keepdims=True)

        # The unknowns between the vertices then make up for them, so each side's moments are right.
        ends, between = dofs[:, [0, -1]], dofs[:, 1:-1]
        excess = values[ends, THETA] - np.eye(ARCS)[arcs, None]
        values[between, THETA] += BALANCE[dofs.shape[1]] @ excess
        return free
