"""The first exit from a perforated unit ball, by cut cells on ever finer grids.

One solve serves a node: with g the Green's function of the start, E = ∫g, and θ_j is the flux of
g through the part of the sphere where coordinate j is the largest.
"""

import itertools
from dataclasses import replace
from functools import lru_cache

import numpy as np

from mesocrowd.geometry.medium import Medium
from mesocrowd.local.grid import cut_cells, multigrid
from mesocrowd.local.grid.cut_cells import CutCells, along, layers
from mesocrowd.local.result import Accuracy, Exit

LEVELS = (8, 12, 18, 27, 40, 60, 90)  # cells per h; the last needs about 1.2 GB
PER_GRAIN = 1.7  # cells per crowder radius on the first grid
# Narrow throats converge unevenly, above all on coarse grids, where errors of both signs cancel. On
# n cells per h the error is therefore put at 1 + UNEVEN/n times the step from the grid before.
UNEVEN = 27


def solve_exit(
    medium: Medium,
    node: np.ndarray,
    h: float,
    reactivities: np.ndarray,
    walls: np.ndarray,
    start: np.ndarray,
    accuracy: Accuracy,
) -> Exit:
    """Extrapolate from the last two grids, once the step between them is within tolerance."""
    wanted = PER_GRAIN * h / medium.grain(node, h)
    first = min(max(1, int(np.searchsorted(LEVELS, wanted))), len(LEVELS) - 2)
    coarse, result = None, Exit.none(3)
    for before, n in itertools.pairwise(LEVELS[first - 1 :]):
        fine = on_grid(medium, node, h, reactivities, walls, start, n)
        if fine is None:
            # A throat that no grid so far has seen may still be open: look down to 40 cells.
            coarse, result = None, Exit.none(3)
            if n >= 40:
                return result
            continue
        values, error = fine, np.full(len(fine), np.inf)
        if coarse is not None:
            error = (1 + UNEVEN / n) * abs(fine - coarse)
            values = fine + (fine - coarse) / ((n / before) ** 2 - 1)
            values = values if values[0] > fine[0] / 2 else fine
        result = Exit.of(values[0], values[1:7], values[7], min(error[0] / fine[0], 1.0))
        if result.error <= accuracy.time and error[1:].max() <= accuracy.theta:
            return replace(result, converged=n >= wanted)
        coarse = fine
    return replace(result, converged=False)


def on_grid(
    medium: Medium,
    node: np.ndarray,
    h: float,
    reactivities: np.ndarray,
    walls: np.ndarray,
    start: np.ndarray,
    n: int,
) -> np.ndarray | None:
    """(E, six θ, loss) with n cells per h, or nothing if the start has no way out."""
    ball = _ball(n, tuple(np.isnan(walls)))
    cells = CutCells(medium, node, h, ball.corners, ball.centres)
    conductances = cells.conductances()
    outflow = np.concatenate([c.ravel()[f] for c, f in zip(conductances, ball.faces, strict=True)])
    outflow /= ball.fractions
    for conductance, inner in zip(conductances, ball.inner, strict=True):
        conductance *= inner
    absorption = cells.absorption(reactivities)
    for wall in np.flatnonzero(walls > 0).tolist():
        layer = layers(wall // 2, 0 if wall % 2 else -1)
        absorption[layer] += walls[wall] * cells.areas[wall // 2][layer]
    absorption *= ball.inside
    leak = absorption + np.bincount(ball.cells, outflow, absorption.size).reshape(absorption.shape)

    groups = cut_cells.components(conductances, (cells.volumes > 0) & ball.inside)
    source = _source(ball.centres, start * n, n, groups)
    reached = groups == groups.flat[source.argmax()]
    if not source.any() or not leak[reached].any():
        return None
    for values in (leak, *conductances):
        values *= reached
    green = multigrid.solve(conductances, leak, source, 3e-5)
    theta = (outflow * green.ravel()[ball.cells]) @ ball.shares
    return np.array([np.vdot(green, cells.volumes), *theta, np.vdot(green, absorption)])


def _source(centres: list[np.ndarray], start: np.ndarray, n: int, groups: np.ndarray) -> np.ndarray:
    """Trilinear weights on the cells round the start, kept to the group with most weight."""
    hats = [(1 - abs(x * n - a)).clip(0).round(12) for x, a in zip(centres, start, strict=True)]
    block = np.ix_(*(np.flatnonzero(hat) for hat in hats))
    weights = hats[0][block[0]] * hats[1][block[1]] * hats[2][block[2]] * (groups[block] >= 0)
    source = np.zeros(groups.shape)
    if weights.any():
        weights *= groups[block] == groups[block].flat[weights.argmax()]
        source[block] = weights / weights.sum()
    return source


class _Ball:
    """A grid with a cell centred on the node, and where its links cross the unit sphere."""

    def __init__(self, n: int, open_sides: tuple[bool, ...]) -> None:
        self.centres, self.corners = [], []
        for up, down in zip(open_sides[::2], open_sides[1::2], strict=True):
            steps = np.arange(-n * down, n * up + 1)
            self.centres.append(steps / n)
            self.corners.append(
                ((np.append(steps, steps[-1] + 1) - 0.5) / n).clip(-2 * down, 2 * up)
            )
        squared = sum(along(axis, x**2) for axis, x in enumerate(self.centres))
        self.inside = np.asarray(squared < 1 - 1e-9)
        self.inner, self.faces, cells, fractions, points = [], [], [], [], []
        for axis in range(3):
            following = np.roll(self.inside, -1, axis)
            self.inner.append(self.inside & following)
            following[layers(axis, -1)] = self.inside[layers(axis, -1)]
            self.faces.append(np.flatnonzero(self.inside != following))
            index = np.array(np.unravel_index(self.faces[-1], self.inside.shape))
            index[axis] += ~self.inside.flat[self.faces[-1]]
            point = np.array([x[i] for x, i in zip(self.centres, index, strict=True)])
            sign = np.where(self.inside.flat[self.faces[-1]], 1, -1)
            crossing = sign * np.sqrt(1 - (point**2).sum(axis=0) + point[axis] ** 2)
            fractions.append(abs(crossing - point[axis]) * n)
            point[axis] = crossing
            points.append(point.T)
            cells.append(np.ravel_multi_index(tuple(index), self.inside.shape))
        self.cells, self.fractions = np.concatenate(cells), np.concatenate(fractions)
        # A link near the seam of two parts of the sphere is shared between them.
        signed = np.repeat(np.concatenate(points), 2, axis=1) * np.tile([1, -1], 3)
        weights = (1 + n * (signed - signed.max(axis=1, keepdims=True))).clip(0)
        self.shares = weights / weights.sum(axis=1, keepdims=True)


_ball = lru_cache(maxsize=12)(_Ball)
