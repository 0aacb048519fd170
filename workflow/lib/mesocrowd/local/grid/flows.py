"""The flows of `local.flows` on cut cells, for masks and in 3D."""

from collections.abc import Sequence

import numpy as np

from mesocrowd.local.flows import EPSILON, Flows
from mesocrowd.local.grid.components import components, deepest_of_groups, sums_by_group
from mesocrowd.local.grid.cut_cells import CutCells, layers
from mesocrowd.local.grid.multigrid import Multigrid

# The flows in dead ends are about EPSILON times the others, and should be good to 1 % too.
TOLERANCE = 1e-4
BYTES_A_CELL = 105  # the measured peak


def solve_flows(
    cells: CutCells, lines: Sequence[np.ndarray], reactivities: np.ndarray, mapped: Sequence[slice]
) -> Flows | None:
    """Of the voxels between `lines`, or nothing if they are all solid.

    Only the voxels `mapped` are solved alone as well.
    """
    owners = [np.searchsorted(x, c) - 1 for x, c in zip(lines, cells.centres, strict=True)]
    conductances, volumes = cells.conductances(), cells.volumes()
    part = components(_within_voxels(conductances, owners), volumes > 0)
    count = int(part.max()) + 1
    if not count:
        return None
    alone = _alone(cells, conductances, owners, part, mapped)

    def total(values: np.ndarray) -> np.ndarray:
        return sums_by_group(part, values, count)

    axes, links = range(cells.dimension), _Links(cells, conductances, owners, part)
    moments = np.column_stack([total(volumes * cells.along(a, cells.centres[a])) for a in axes])
    solver, contents, fluxes = Multigrid(conductances), [], []
    del conductances
    for axis in axes:
        leak, areas = np.float32(EPSILON) * volumes, cells.areas(axis)
        for end in (0, -1):
            leak[layers(axis, end)] += areas[layers(axis, end)] * 2 / cells.widths[axis][end]
        solver.set_leak(leak)
        # Solving for u − x leaves sources at the crowders alone.
        change = solver.solve(np.diff(areas, axis=axis), TOLERANCE)
        contents.append(moments[:, axis] + total(volumes * change))
        fluxes.append(links.fluxes(change, axis))
    absorbed = np.zeros(count)
    if reactivities.any():
        absorption = cells.absorption(reactivities)
        solver.set_leak(absorption + np.float32(EPSILON) * volumes)
        u = solver.solve(volumes, TOLERANCE)
        contents.append(total(volumes * u))
        fluxes.append(links.fluxes(u, None))
        absorbed = total(absorption * u)

    deepest = np.unravel_index(deepest_of_groups(part, cells.depths, count), part.shape)
    walls = [
        sums_by_group(part[layers(wall // 2, -1 + wall % 2)], cells.outer_areas(wall), count)
        for wall in range(2 * cells.dimension)
    ]
    return Flows(
        voxels=np.column_stack([owner[k] for owner, k in zip(owners, deepest, strict=True)]),
        volumes=total(volumes),
        moments=moments,
        wall_areas=np.column_stack(walls),
        contents=np.column_stack(contents),
        absorbed=absorbed,
        links=links.parts,
        fluxes=np.column_stack(fluxes),
        inner_points=np.column_stack([x[k] for x, k in zip(cells.centres, deepest, strict=True)]),
        alone=alone,
    )


def _within_voxels(conductances: np.ndarray, owners: Sequence[np.ndarray]) -> np.ndarray:
    """The conductances, with the voxels' faces closed."""
    inner = conductances.copy()
    for axis, owner in enumerate(owners):
        inner[axis][layers(axis, np.flatnonzero(np.diff(owner, append=-1)))] = 0
    return inner


class _Links:
    """The cells' open faces on the voxels' faces, grouped by the parts that they join."""

    def __init__(
        self,
        cells: CutCells,
        conductances: np.ndarray,
        owners: Sequence[np.ndarray],
        part: np.ndarray,
    ) -> None:
        self._faces, keys, count = [], [], int(part.max()) + 1
        for axis, owner in enumerate(owners):
            last = np.flatnonzero(np.diff(owner))
            conductance = conductances[axis].take(last, axis)
            self._faces.append(
                (last, conductance, cells.along(axis, np.diff(cells.centres[axis])[last]))
            )
            below, above = (part.take(last + k, axis).astype(np.int64) for k in (0, 1))
            keys.append(np.where(conductance > 0, below * count + above, -1).ravel())
        # Neighbouring faces mostly join the same parts, so only the changes need sorting.
        key = np.concatenate(keys)
        starts = np.diff(key, prepend=-2) != 0
        distinct, link = np.unique(np.append(-1, key[starts]), return_inverse=True)
        self._link = (link[np.cumsum(starts)] - 1).astype(np.int32)
        self.parts = np.column_stack(np.divmod(distinct[1:], count))

    def fluxes(self, field: np.ndarray, drive: int | None) -> np.ndarray:
        """Along each link, of u = `field` + x along the axis `drive`."""
        flows = []
        for axis, (last, conductance, distance) in enumerate(self._faces):
            drop = field.take(last, axis) - field.take(last + 1, axis)
            flows.append((conductance * (drop - distance if axis == drive else drop)).ravel())
        return sums_by_group(self._link, np.concatenate(flows), len(self.parts))


def _alone(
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
    solver = Multigrid(_within_voxels(conductances[:, *window], owners))
    energies = np.zeros((count, cells.dimension))
    for axis, (owner, span) in enumerate(zip(owners, window, strict=True)):
        faces = (*window[:axis], slice(span.start, span.stop + 1), *window[axis + 1 :])
        areas, widths = cells.areas(axis)[faces], cells.along(axis, cells.widths[axis][span])
        lower, upper = areas[layers(axis, slice(-1))], areas[layers(axis, slice(1, None))]
        first, last = np.diff(owner, prepend=-1) != 0, np.diff(owner, append=-1) != 0
        plates = [lower * cells.along(axis, first), upper * cells.along(axis, last)]
        through = np.all([sums_by_group(part, plate, count) > 0 for plate in plates], axis=0)
        if through.any():
            taking_part = np.append(through, False)[part]
            source, unblocked = (
                (upper - lower) * taking_part,
                (upper + lower) * widths / 2 * taking_part,
            )
            solver.set_leak((plates[0] + plates[1]) * 2 / widths)
            change = solver.solve(source, TOLERANCE, float(unblocked.sum(dtype=float)))
            energies[:, axis] = sums_by_group(part, unblocked - source * change, count)
    return energies
