"""Each voxel by itself, between two plates on its faces, for the map of local diffusivity."""

from collections.abc import Sequence

import numpy as np

from mesocrowd.local.grid.components import components, sums_by_group
from mesocrowd.local.grid.cut_cells import CutCells, layers
from mesocrowd.local.grid.links import within_voxels
from mesocrowd.local.grid.multigrid import Multigrid

TOLERANCE = 2e-3  # the error of an energy is about its square


def solve_alone(
    cells: CutCells,
    conductances: np.ndarray,
    owners: Sequence[np.ndarray],
    part: np.ndarray,
    mapped: Sequence[slice],
) -> np.ndarray:
    """What each part of the `mapped` voxels dissipates between plates on its voxel's faces."""
    count = int(part.max()) + 1
    window = tuple(
        slice(*np.searchsorted(o, (m.start, m.stop))) for o, m in zip(owners, mapped, strict=True)
    )
    owners, part = (
        [o[w] for o, w in zip(owners, window, strict=True)],
        np.ascontiguousarray(part[window]),
    )
    inner, tolerance = within_voxels(conductances[:, *window], owners), cells.tolerance(TOLERANCE)
    piece = part if cells.sides is None else components(inner, part >= 0)  # it may span sides
    solver = Multigrid(inner)
    del inner
    energies = np.zeros((count, cells.dimension))
    for axis, (owner, span) in enumerate(zip(owners, window, strict=True)):
        faces = (*window[:axis], slice(span.start, span.stop + 1), *window[axis + 1 :])
        areas, widths = cells.areas(axis)[faces], cells.along(axis, cells.widths[axis][span])
        lower, upper = areas[layers(axis, slice(-1))], areas[layers(axis, slice(1, None))]
        first, last = np.diff(owner, prepend=-1) != 0, np.diff(owner, append=-1) != 0
        first, last = cells.along(axis, first), cells.along(axis, last)
        if cells.soft:  # only half a cell lies before a plate
            lower = np.where(first, cells.half_areas(axis, 0)[window], lower)
            upper = np.where(last, cells.half_areas(axis, 1)[window], upper)
        plates = [lower * first, upper * last]
        through = np.all([sums_by_group(piece, plate, count) > 0 for plate in plates], axis=0)
        if through.any():
            taking_part = np.append(through, False)[piece]
            source, unblocked = (
                (upper - lower) * taking_part,
                (upper + lower) * widths / 2 * taking_part,
            )
            solver.set_leak((plates[0] + plates[1]) * 2 / widths)
            change = solver.solve(source, tolerance, float(unblocked.sum(dtype=float)))
            energies[:, axis] = sums_by_group(part, unblocked - source * change, count)
    return energies
