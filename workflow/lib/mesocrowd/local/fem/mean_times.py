"""Mean times to absorption among exact 2D shapes, against which the lattice is validated."""

from collections.abc import Callable

import numpy as np

from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.partition import SOLIDS, Partition
from mesocrowd.local.fem.adapt import Solution, adapt
from mesocrowd.local.fem.attempts import with_retries
from mesocrowd.local.fem.elements import Space
from mesocrowd.local.fem.tiled import SHARED, TiledMesh
from mesocrowd.local.result import ABSORBING, TIGHTER, accuracy_named


def voxel_parts(medium: Medium, h: float, attempt: int = 0) -> Partition:
    """The free space of a 2D box with walls, cut into the voxels of a lattice."""
    box = medium.box
    assert box is not None
    lines = [np.r_[0, np.arange(0.5, size / h), size / h] for size in box.size]
    return Partition(medium, np.array(box.low), h, lines, attempt=attempt)


def mean_times(
    medium: Medium, h: float, sink: Callable[[Partition], np.ndarray] | None = None
) -> tuple[Partition, np.ndarray]:
    """Mean times to absorption in a 2D box (γ₀ = 1), by part of the voxels of a lattice.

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
