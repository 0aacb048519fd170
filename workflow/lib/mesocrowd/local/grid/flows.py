"""The flows of `local.flows` on cut cells, for masks and in 3D."""

from collections.abc import Sequence

import numpy as np

from mesocrowd.local.flows import EPSILON, Flows, SoftParts, Uptake
from mesocrowd.local.grid.alone import solve_alone
from mesocrowd.local.grid.components import components, deepest_of_groups, sums_by_group
from mesocrowd.local.grid.cut_cells import CutCells, layers
from mesocrowd.local.grid.links import Links, within_voxels
from mesocrowd.local.grid.multigrid import Multigrid
from mesocrowd.local.pieces import GridPieces

# The flows in dead ends are about EPSILON times the others, and should be good to 1 % too.
TOLERANCE = 1e-4
BYTES_A_CELL = 105  # the measured peak


def solve_flows(
    cells: CutCells,
    lines: Sequence[np.ndarray],
    reactivities: np.ndarray,
    mapped: Sequence[slice] | None,
    exposure: np.ndarray | None = None,
) -> Flows | None:
    """Of the voxels between `lines`, or nothing if they are all solid.

    The voxels `mapped` are solved alone as well. `exposure` is each cell's conductance into the
    surfaces on which something happens.
    """
    owners = [np.searchsorted(x, c) - 1 for x, c in zip(lines, cells.centres, strict=True)]
    conductances, volumes = cells.conductances(), cells.volumes()
    part = components(cells.within_membranes(within_voxels(conductances, owners)), volumes > 0)
    if not (count := int(part.max()) + 1):
        return None
    alone = np.zeros((count, cells.dimension))
    if mapped:
        alone = solve_alone(cells, conductances, owners, part, mapped)
    links = Links(cells, conductances, owners, part)
    drives = _Drives(cells, Multigrid(conductances), volumes, part, links)
    del conductances

    for axis in range(cells.dimension):
        drives.along(axis)
    if links.crosses:
        drives.between_sides()
    absorbed = np.zeros(count)
    if reactivities.any():
        absorbed = drives.into_solids(cells.absorption(reactivities))
    exposed = drives.absorbing(exposure)[1] if exposure is not None and exposure.any() else None

    deepest = np.unravel_index(deepest_of_groups(part, cells.depths, count), part.shape)
    return Flows(
        voxels=np.column_stack([owner[k] for owner, k in zip(owners, deepest, strict=True)]),
        volumes=drives.total(volumes),
        moments=np.column_stack(drives.moments),
        wall_areas=wall_areas(cells, part, count),
        contents=np.column_stack(drives.contents),
        absorbed=absorbed,
        links=links.parts,
        fluxes=np.column_stack(drives.fluxes),
        inner_points=np.column_stack([x[k] for x, k in zip(cells.centres, deepest, strict=True)]),
        alone=alone,
        pieces=GridPieces(part, cells.corners, owners),
        soft=drives.soft_parts(),
        sides=None if cells.sides is None else cells.sides[deepest].astype(np.int64),
        at_links=np.column_stack([*drives.at_links, links.weights]) if links.crosses else None,
        exposed=exposed,
    )


def wall_areas(cells: CutCells, part: np.ndarray, count: int) -> np.ndarray:
    """By part and direction: its area on the block's outer faces, weighted by K."""
    walls = []
    for wall in range(2 * cells.dimension):
        layer, areas = layers(wall // 2, -1 + wall % 2), cells.outer_areas(wall)
        areas = areas * cells.soft.partitions[layer] if cells.soft else areas
        walls.append(sums_by_group(part[layer], areas, count))
    return np.column_stack(walls)


class _Drives:
    """Each drive adds a column to `contents` by part, and to `fluxes` and `at_links` by link."""

    def __init__(
        self,
        cells: CutCells,
        solver: Multigrid,
        volumes: np.ndarray,
        part: np.ndarray,
        links: Links,
    ) -> None:
        self._cells, self._solver, self._volumes, self._links = cells, solver, volumes, links
        self._part, self._count = part, int(part.max()) + 1
        self._stirring, self._tolerance = _stirring(cells, volumes), cells.tolerance(TOLERANCE)
        self.moments = [
            self.total(volumes * cells.along(axis, x)) for axis, x in enumerate(cells.centres)
        ]
        self.contents, self.fluxes = list[np.ndarray](), list[np.ndarray]()
        self.at_links = list[np.ndarray]()

    def total(self, values: np.ndarray) -> np.ndarray:
        """From cells to parts."""
        return sums_by_group(self._part, values, self._count)

    def along(self, axis: int) -> None:
        """A gradient. Solving for u − x leaves sources at the crowders alone."""
        cells, links = self._cells, self._links
        leak, areas = np.float32(EPSILON) * self._stirring, cells.areas(axis)
        for end in (0, -1):
            leak[layers(axis, end)] += areas[layers(axis, end)] * 2 / cells.widths[axis][end]
        self._solver.set_leak(leak)
        source = np.diff(areas, axis=axis)
        del leak, areas
        change = self._solver.solve(source, self._tolerance)
        self.contents.append(self.moments[axis] + self.total(self._volumes * change))
        self.fluxes.append(links.fluxes(change, axis))
        if links.crosses:
            self.at_links.append(links.means(change + cells.along(axis, cells.centres[axis])))

    def between_sides(self) -> None:
        """Each side is drawn to its own value."""
        sides, leak = self._cells.sides, EPSILON * self._stirring
        assert sides is not None
        self._solver.set_leak(leak)
        ranks = np.searchsorted(np.unique(sides), sides).astype(np.float32)
        u = self._solver.solve(leak * ranks, self._tolerance)
        self.contents.append(self.total(self._volumes * u))
        self.fluxes.append(self._links.fluxes(u, None))
        self.at_links.append(self._links.means(u))

    def into_solids(self, absorption: np.ndarray) -> np.ndarray:
        """Returns what each part loses."""
        u, (content, absorbed) = self.absorbing(absorption)
        self.contents.append(content)
        self.fluxes.append(self._links.fluxes(u, None))
        return absorbed

    def absorbing(self, absorption: np.ndarray) -> tuple[np.ndarray, Uptake]:
        """An even source, and sinks of these conductances. It adds no column."""
        self._solver.set_leak(absorption + np.float32(EPSILON) * self._stirring)
        u = self._solver.solve(self._cells.capacities(), self._tolerance)
        return u, Uptake(self.total(self._volumes * u), self.total(absorption * u))

    def soft_parts(self) -> SoftParts | None:
        """What soft obstacles add."""
        if not (soft := self._cells.soft):
            return None
        weights = self._cells.capacities(), self._volumes * soft.conductivities, self._stirring
        return SoftParts(*map(self.total, weights))


def _stirring(cells: CutCells, volumes: np.ndarray) -> np.ndarray:
    """The weight of ε. A poor conductor must not be stirred harder than it can carry."""
    if cells.soft is None:
        return volumes
    conductivities = cells.soft.conductivities.astype(float)
    return volumes * conductivities.clip(max=np.median(conductivities[volumes > 0]))
