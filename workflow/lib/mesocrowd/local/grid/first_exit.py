"""The first exit from a perforated unit disc or ball, by cut cells on ever finer grids.

One solve serves a node: with g the Green's function of the start, E = ∫g, and θ_j is the flux of
g through the part of the rim where coordinate j is the largest.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mesocrowd.geometry.medium import Medium
from mesocrowd.local.grid import multigrid
from mesocrowd.local.grid.ball import Ball, centred_ball
from mesocrowd.local.grid.components import components
from mesocrowd.local.grid.cut_cells import CutCells, layers, pixel_corners
from mesocrowd.local.result import Accuracy, Exit

# Cells per h among exact shapes, by dimension. The last in 3D needs about 0.7 GB.
LEVELS = {2: (27, 40, 60, 90, 135, 200, 300, 450), 3: (8, 12, 18, 27, 40, 60, 90)}
FINEST = LEVELS[3][-1]
PER_GRAIN = 1.7  # cells per crowder radius on the first grid
SURE = 40  # cells per h at which a start with no way out counts as trapped
# Narrow throats converge unevenly, above all on coarse grids, where errors of both signs cancel. On
# n cells per h the error is therefore put at 1 + UNEVEN/n times the step from the grid before.
UNEVEN = 27
# Among hard 3D shapes, extrapolation removes most of the exit time's error, so for that this
# replaces the 1. benchmarks/calibrate_3d.py chooses both, on domains that no test uses.
LEFT_IN_TIME = 0.25
# A mask's grids have from so few to so many cells per h, by dimension, or else one a pixel. Cells
# far finer than the pixels would only resolve what the image does not know.
MASK_LEVELS = {2: (16.0, 128.0), 3: (8.0, 32.0)}
TOLERANCE = 3e-5
BYTES_A_CELL = 110  # the measured peak


@dataclass(frozen=True)
class Rung:
    """One grid of a sequence, and how far its answer can be trusted."""

    ball: Ball
    ratio: float  # of the cells' width on the grid before to theirs
    safety: tuple[float, float]  # the errors of E and θ, in steps from the grid before
    sees_all: bool  # whether it has every throat that will be looked for
    resolves: bool  # whether it is fine enough for the crowders
    comparable: bool = True  # whether the next may extrapolate from it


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
    ladder = _on_pixels if medium.masks else _among_shapes
    coarse, comparable, result = None, True, Exit.none(len(node))
    for rung in ladder(medium, node, h, tuple(np.isnan(walls)), accuracy):
        fine = on_grid(medium, node, h, reactivities, walls, start, rung.ball)
        if fine is None:
            # A throat that no grid so far has seen may still be open.
            coarse, result = None, Exit.none(len(node))
            if rung.sees_all:
                return result
            continue
        values, error = fine, np.full(len(fine), np.inf)
        if coarse is not None:
            error = estimated_errors(coarse, fine, rung.safety)
            values = fine + comparable * (fine - coarse) / (rung.ratio**2 - 1)
            values = values if values[0] > fine[0] / 2 else fine
        result = Exit.of(values[0], values[1:-1], values[-1], min(error[0], 1.0))
        if result.error <= accuracy.time and error[1:].max() <= accuracy.theta:
            return replace(result, converged=rung.resolves)
        coarse, comparable = fine, rung.comparable
    return replace(result, converged=False)


def estimated_errors(
    coarse: np.ndarray, fine: np.ndarray, safety: tuple[float, float]
) -> np.ndarray:
    """Relative for E, and absolute for the probabilities after it.

    E's step can vanish by chance while the flows still shift, so its error is at least their step.
    """
    steps = abs(fine - coarse)
    return np.array([max(safety[0] * steps[0] / fine[0], *steps[1:]), *safety[1] * steps[1:]])


def most_cells(medium: Medium, h: float, accuracy: Accuracy) -> float:
    """About how many cells the finest grid of a node may have."""
    if not medium.masks:
        return (2 * LEVELS[medium.dimension][-1]) ** medium.dimension
    finest = medium.parts_of_a_pixel(h / MASK_LEVELS[medium.dimension][1] / accuracy.parts)
    return float((2 * h * finest / np.min([mask.spacing for mask in medium.masks], axis=0)).prod())


def _among_shapes(
    medium: Medium, node: np.ndarray, h: float, open_sides: tuple[bool, ...], _: Accuracy
) -> Iterator[Rung]:
    wanted, levels = PER_GRAIN * h / medium.grain(node, h), LEVELS[len(node)]
    first = min(max(1, int(np.searchsorted(levels, wanted))), len(levels) - 2)
    left = LEFT_IN_TIME if len(node) == 3 and medium.soft is None else 1
    for before, n in itertools.pairwise(levels[first - 1 :]):
        safety = left + UNEVEN / n, 1 + UNEVEN / n
        yield Rung(centred_ball(n, open_sides), n / before, safety, n >= SURE, n >= wanted)


def _on_pixels(
    medium: Medium, node: np.ndarray, h: float, open_sides: tuple[bool, ...], accuracy: Accuracy
) -> Iterator[Rung]:
    """Grids that follow a mask's pixels, each twice as fine as the last.

    A first one with cells of two pixels only gives the error of the next: it may leak.
    """
    fewest, most = MASK_LEVELS[len(node)]
    spacing = np.min([mask.spacing for mask in medium.masks], axis=0)
    shapes = PER_GRAIN * h / medium.grain(node, h)
    fewest, most = (
        max(fewest, min(shapes, FINEST / 2)),
        max(most * accuracy.parts, min(4 * shapes, FINEST)),
    )
    parts = medium.parts_of_a_pixel(h / fewest)
    # Cells of two pixels serve along the axes where enough of them are left.
    halved = np.where(h / spacing >= 2 * fewest * (1 - 1e-6), 0.5, parts)
    ladder = [halved, np.maximum(2 * halved, parts)]
    while (2 * ladder[-1] * h / spacing).min() <= most * (1 + 1e-6):
        ladder.append(2 * ladder[-1])
    for parts in ladder:
        # Two more cells on each open side hold the far ends of the links that cross the rim.
        ends = 1 + 2 * spacing / parts / h
        lines = [
            np.array([-x * down, x * up])
            for x, up, down in zip(ends, open_sides[::2], open_sides[1::2], strict=True)
        ]
        corners = pixel_corners(medium, node, h, lines, parts)
        ball = Ball(corners, [(x[1:] + x[:-1]) / 2 for x in corners])
        n, exact = (parts * h / spacing).min(), bool(parts.min() >= 1)
        safety = (1 + bool(shapes) * UNEVEN / n,) * 2
        yield Rung(ball, 2, safety, exact and (not shapes or n >= SURE), n >= shapes, exact)


def on_grid(
    medium: Medium,
    node: np.ndarray,
    h: float,
    reactivities: np.ndarray,
    walls: np.ndarray,
    start: np.ndarray,
    ball: Ball,
) -> np.ndarray | None:
    """(E, θ by direction, loss) on one grid, or nothing if the start has no way out."""
    cells = CutCells(medium, node, h, ball.corners, ball.centres)
    conductances, volumes = cells.conductances(), cells.capacities()
    outflow = np.concatenate([c.ravel()[f] for c, f in zip(conductances, ball.faces, strict=True)])
    outflow = outflow / ball.fractions
    conductances *= ball.inner
    absorption = cells.absorption(reactivities)
    for wall in np.flatnonzero(walls > 0).tolist():
        axis, end = wall // 2, -1 + wall % 2
        rates = cells.surface_rates(walls[wall], abs(ball.centres[axis][end]))
        rates = np.broadcast_to(rates, cells.shape)[layers(axis, end)]
        absorption[layers(axis, end)] += rates * cells.outer_areas(wall)
    absorption *= ball.inside
    leak = absorption.astype(conductances.dtype)
    np.add.at(leak.ravel(), ball.cells, outflow.astype(leak.dtype))

    live = (volumes > 0) & ball.inside
    source, groups = (
        _source(ball.centres, start, cells.within_membranes(conductances), live),
        components(conductances, live),
    )
    reached = groups == groups.flat[source.argmax()]
    if not source.any() or not leak[reached].any():
        return None
    leak *= reached
    conductances *= reached
    green = multigrid.solve(conductances, leak, source, cells.tolerance(TOLERANCE))
    theta = (outflow * green.ravel()[ball.cells]) @ ball.shares
    time, loss = ((green * weights).sum(dtype=float) for weights in (volumes, absorption))
    return np.array([time, *theta, loss])


def _source(
    centres: Sequence[np.ndarray], start: np.ndarray, conductances: np.ndarray, live: np.ndarray
) -> np.ndarray:
    """Multilinear weights on the cells around the start, kept to its own side of any wall."""
    places = [
        round(np.interp(a, x, np.arange(len(x))), 9) for x, a in zip(centres, start, strict=True)
    ]
    block = tuple(slice(int(place), int(np.ceil(place)) + 1) for place in places)
    weights = live[block].astype(float)
    for place, index in zip(places, np.ogrid[block], strict=True):
        weights *= 1 - abs(index - place)
    source = np.zeros(live.shape, np.float32)
    if weights.any():
        sides = components(conductances[:, *block], live[block])
        weights *= sides == sides.flat[weights.argmax()]
        source[block] = weights / weights.sum()
    return source
