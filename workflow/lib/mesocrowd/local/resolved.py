"""The resolved medium itself: its connectivity, long-time diffusivity and mean times."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from mesocrowd.errors import InputError, require_positive
from mesocrowd.geometry.box import Box
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.partition import SOLIDS, Partition, tiling
from mesocrowd.geometry.percolation import Pieces
from mesocrowd.geometry.voxels import Crowders
from mesocrowd.local.fem.adapt import Solution, adapt
from mesocrowd.local.fem.attempts import with_retries
from mesocrowd.local.fem.elements import Space
from mesocrowd.local.fem.tiled import SHARED, TiledMesh
from mesocrowd.local.grid import cut_cells, multigrid
from mesocrowd.local.grid.cut_cells import CutCells, layers
from mesocrowd.local.result import ABSORBING, Accuracy, accuracy_named

MAX_CUT_CELLS = 8_000_000  # about 1.3 GB
MAX_CAPSULES = 10_000  # up to about 6 GB
TIGHTER = 0.25  # of the local solver's tolerance, since this is the yardstick


@dataclass(frozen=True)
class Diffusivity:
    """Long-time diffusion of tracers spread evenly over the accessible space, pockets included.

    `connected_fraction` is the share of the box from which a tracer can travel without limit.
    `tortuosity` is γ₀ over the tensor's mean eigenvalue; `error` estimates that mean's relative
    error.
    """

    tensor: np.ndarray
    accessible_fraction: float
    connected_fraction: float
    tortuosity: float
    error: float


def effective_diffusivity(
    layout: Crowders,
    box: list[float],
    r: float,
    *,
    gamma0: float = 1.0,
    accuracy: str = "default",
) -> Diffusivity:
    """Solve the cell problem of the medium that repeats the box."""
    require_positive(gamma0=gamma0)
    require_positive(r=r, or_zero=True)
    cell, tolerance = Box.of(box, "periodic"), accuracy_named(accuracy)
    if not len(layout):
        return Diffusivity(gamma0 * np.eye(cell.dimension), 1.0, 1.0, 1.0, 0.0)
    medium = Medium.in_box(layout, cell, r, 0.3 * cell.size.min())
    if cell.dimension == 2:
        if len(medium.solids[0].capsules) > 3 * MAX_CAPSULES:
            raise InputError(
                f"The box holds over {MAX_CAPSULES} discs or polygon edges, too many for one "
                "solve. Choose a smaller box: a few thousand crowders represent a medium well."
            )
        solved, _ = with_retries(lambda *how: _cell_in_plane(medium, cell, tolerance, *how))
    else:
        solved = _cell_in_space(medium, cell, tolerance)
    conductivity, accessible, connected, error = solved
    if accessible == 0:
        raise InputError(f"No free space is left in the box for a tracer of radius {r:g}.")
    tensor = (conductivity + conductivity.T) / (2 * accessible) + 0.0
    tortuosity = cell.dimension / np.trace(tensor) if tensor.any() else np.inf
    return Diffusivity(gamma0 * tensor, accessible, connected, float(tortuosity), error)


def connectivity(medium: Medium) -> tuple[float, list[bool]]:
    """The free share of a medium's box, and along which axes the free space percolates."""
    box = medium.box
    assert box is not None
    if box.dimension == 2:
        grid = tiling(medium, box)
        pieces, _ = with_retries(lambda k, _: Partition(medium, *grid, box.periodic, k).pieces)
        unit = grid[1]
    else:
        cells, unit = _cut_box(medium, box, _resolution(medium, box, 4.0))
        pieces = _pieces(cells, box.periodic)[0]
    free = pieces.volumes.sum() / (box.size / unit).prod()
    return float(min(free, 1.0)), pieces.percolates(box.periodic)


def _projector(pieces: Pieces, size: np.ndarray) -> np.ndarray:
    """Onto the directions of space in which any piece goes on for ever."""
    span = np.outer(size, size) * pieces.endless.sum(axis=0)
    return (span @ np.linalg.pinv(span, hermitian=True, rcond=1e-10)).round(12)


def _cell_in_plane(
    medium: Medium, box: Box, accuracy: Accuracy, attempt: int, options: dict[str, float]
) -> tuple[np.ndarray, float, float, float]:
    origin, unit, lines = tiling(medium, box)
    partition = Partition(medium, origin, unit, lines, box.periodic, attempt)
    pieces, volume = partition.pieces, (box.size / unit).prod()
    endless = pieces.unbounded
    fractions = float(pieces.volumes.sum() / volume), float(pieces.volumes[endless].sum() / volume)
    if not endless.any():
        return np.zeros((2, 2)), *fractions, 0.0
    tiled = TiledMesh(partition, accuracy.detail / 4, options, endless)
    projector = _projector(pieces, box.size)

    def problem(space: Space) -> Solution:
        slopes = space.slopes()
        loads = np.column_stack([space.gather(slopes[:, :, a]) for a in (0, 1)]) @ projector
        group = pieces.groups[tiled.part_of_patch[space.mesh.patch]]
        pinned, free = (
            space.dofs[np.unique(group, return_index=True)[1], 0],
            np.ones(space.size, bool),
        )
        values = -loads
        free[pinned], values[pinned] = False, 0
        tensor = space.shared.volume.sum() * projector + loads.T @ space.solve(free, values)
        allowed = TIGHTER * accuracy.time * np.maximum(np.diag(tensor), 1e-6 * volume)
        return Solution(space, values, tensor, np.array([[0, 0], [1, 1]]), allowed)

    solution, errors = adapt(tiled.mesh, problem)
    return solution.quantities / volume, *fractions, errors.sum() / np.trace(solution.quantities)


def _resolution(medium: Medium, box: Box, per_grain: float) -> float:
    """Cut cells per unit length: enough for the crowders, if memory allows."""
    grain = medium.grain(np.add(box.low, box.high) / 2, float(np.linalg.norm(box.size)) / 2)
    wanted = max(per_grain / grain, 8 * per_grain / box.size.prod() ** (1 / 3))
    return min(wanted, (MAX_CUT_CELLS / box.size.prod()) ** (1 / 3))


def _cut_box(medium: Medium, box: Box, resolution: float) -> tuple[CutCells, float]:
    unit = float(box.size.max())
    corners = [np.linspace(0, x / unit, max(2, round(x * resolution)) + 1) for x in box.size]
    return CutCells(medium, np.array(box.low), unit, corners), unit


def _pieces(cells: CutCells, periodic: tuple[bool, ...]) -> tuple[Pieces, np.ndarray]:
    conductances = cells.conductances(periodic=True)
    piece = cut_cells.components(conductances, cells.volumes > 0)
    count = int(piece.max()) + 1
    links, wraps, wall_areas = [], [], np.zeros((count, 6))
    for axis in range(3):
        last, first = piece[layers(axis, -1)], piece[layers(axis, 0)]
        crossing = (cells.areas[axis][layers(axis, -1)] > 0) & (first >= 0) & periodic[axis]
        links.append(np.unique(np.column_stack([last[crossing], first[crossing]]), axis=0))
        wraps.append(np.tile(np.arange(3) == axis, (len(links[-1]), 1)).astype(int))
        for k, layer in enumerate((last, first)):
            areas = cells.areas[axis][layers(axis, k - 1)].ravel()
            wall_areas[:, 2 * axis + k] = np.bincount(layer.ravel() + 1, areas, count + 1)[1:]
    volumes = np.bincount(piece.ravel() + 1, cells.volumes.ravel(), count + 1)[1:]
    return Pieces(volumes, np.concatenate(links), np.concatenate(wraps), wall_areas), piece


def _cell_in_space(
    medium: Medium, box: Box, accuracy: Accuracy
) -> tuple[np.ndarray, float, float, float]:
    """Extrapolated from two grids."""
    finest, results = _resolution(medium, box, 0.6 / accuracy.time**0.5), []
    for resolution in (finest / 1.5, finest):
        cells, unit = _cut_box(medium, box, resolution)
        pieces, piece = _pieces(cells, box.periodic)
        endless = np.append(pieces.unbounded, False)
        # The two ends of the box are one face, and a mask may not repeat exactly.
        for axis, area in enumerate(cells.areas):
            area[layers(axis, -1)] = np.minimum(area[layers(axis, -1)], area[layers(axis, 0)])
        conductances = [c * endless[piece] for c in cells.conductances(periodic=True)]
        flows = [c * cells.widths[a][0] for a, c in enumerate(conductances)]
        loads = [flow - np.roll(flow, 1, axis) for axis, flow in enumerate(flows)]
        tensor = np.diag([flow.sum() * cells.widths[a][0] for a, flow in enumerate(flows)])
        del flows
        for axis, load in enumerate(loads):
            change = multigrid.solve(conductances, np.zeros_like(load), load, 1e-5)
            tensor[axis] -= [np.vdot(change, other) for other in loads]
        projector = _projector(pieces, box.size)
        volumes = pieces.volumes.sum(), pieces.volumes[endless[:-1]].sum()
        results.append(
            np.append(projector @ tensor @ projector, volumes) / (box.size / unit).prod()
        )
    coarse, fine = results
    same_topology = ((coarse[:9:4] == 0) == (fine[:9:4] == 0)).all()
    best = fine + same_topology * (fine - coarse) / (1.5**2 - 1)
    error = abs(fine - coarse)[:9:4].sum() / max(fine[:9:4].sum(), coarse[:9:4].sum(), 1e-300)
    return best[:9].reshape(3, 3), float(min(best[9], 1)), float(min(best[10], 1)), float(error)


def voxel_parts(medium: Medium, h: float, attempt: int = 0) -> Partition:
    """The free space of a plane box with walls, cut into the voxels of a lattice."""
    box = medium.box
    assert box is not None
    lines = [np.r_[0, np.arange(0.5, size / h), size / h] for size in box.size]
    return Partition(medium, np.array(box.low), h, lines, attempt=attempt)


def mean_times(
    medium: Medium, h: float, sink: Callable[[Partition], np.ndarray] | None = None
) -> tuple[Partition, np.ndarray]:
    """Mean times to absorption in a plane box (γ₀ = 1), by part of the voxels of a lattice.

    Walls and solids absorb as the medium says; `sink` gives each part a further rate. The time
    is infinite where nothing absorbs.
    """
    box = medium.box
    assert box is not None
    accuracy = accuracy_named("default")

    def attempt(number: int, options: dict[str, float]) -> tuple[Partition, np.ndarray]:
        partition = voxel_parts(medium, h, number)
        pieces, count = partition.pieces, len(partition.tiles)
        density = np.zeros(count) if sink is None else sink(partition) * h**2
        draining = (density > 0) | (pieces.wall_areas @ np.greater(box.reactivities, 0) > 0)
        chosen = np.isin(pieces.groups, pieces.groups[draining]) | any(medium.reactivities)
        tiled = TiledMesh(partition, accuracy.detail, options, chosen)
        rates = np.zeros(SHARED + tiled.links.size)
        rates[: SOLIDS + len(medium.solids)] = box.reactivities + medium.reactivities

        def problem(space: Space) -> Solution:
            space.add_mass(density[tiled.part_of_patch[space.mesh.patch], None])
            space.add_robin(np.minimum(rates * h, ABSORBING))
            load = space.load()
            times = space.solve(np.ones(space.size, bool), load[:, None].copy())
            total = load @ times
            return Solution(
                space, times, total, np.zeros((1, 2), int), TIGHTER * accuracy.time * total
            )

        solution, _ = adapt(tiled.mesh, problem)
        space, times = solution.space, np.full(count, np.inf)
        weights = space.shared.volume @ space.element.at_points
        by_cell = np.column_stack(
            [(weights * solution.fields[space.dofs, 0]).sum(axis=1), weights.sum(axis=1)]
        )
        totals = tiled.by_part(space.mesh, by_cell, count)[chosen]
        times[chosen] = totals[:, 0] / totals[:, 1] * h**2
        return partition, times

    return with_retries(attempt)[0]
