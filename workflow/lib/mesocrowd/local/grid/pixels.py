"""A lattice whose voxels are the cut cells themselves. It needs no local solve."""

import numpy as np

from mesocrowd.local.conductance import Conductances
from mesocrowd.local.grid.cut_cells import CutCells
from mesocrowd.local.grid.flows import wall_areas
from mesocrowd.local.result import ABSORBING


def of_pixels(
    cells: CutCells, reactivities: np.ndarray, exposure: np.ndarray | None
) -> Conductances:
    """Each cell with free space is a state. The arguments are those of `solve_flows`."""
    assert cells.sides is not None
    volumes = cells.volumes()
    live, count = volumes > 0, int(np.count_nonzero(volumes))
    state = np.full(cells.shape, -1)
    state[live] = np.arange(count)
    voxels, capacities = np.argwhere(live), cells.capacities()[live].astype(float)
    centres = np.column_stack([x[k] for x, k in zip(cells.centres, voxels.T, strict=True)])
    links, conductances = [], []
    for axis, each in enumerate(cells.conductances()):
        above = np.roll(state, -1, axis)
        joined = (each > 0) & live & (above >= 0)
        links.append(np.column_stack([state[joined], above[joined]]))
        conductances.append(each[joined].astype(float))
    return Conductances(
        voxels=voxels,
        volumes=volumes[live].astype(float),
        capacities=capacities,
        centroids=centres,
        inner_points=centres,
        wall_areas=wall_areas(cells, state, count),
        losses=(cells.absorption(reactivities)[live] / capacities).clip(max=ABSORBING),
        alone=np.zeros(centres.shape),
        zones=cells.sides[live].astype(np.int64),
        uptakes=np.zeros(count) if exposure is None else exposure[live].astype(float),
        links=np.concatenate(links),
        conductances=np.concatenate(conductances),
        shares=np.full(sum(map(len, links)), 0.5),
        states=np.arange(count),
    )
