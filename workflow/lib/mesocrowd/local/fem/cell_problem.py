"""The long-time diffusivity among exact 2D shapes, by adaptive finite elements."""

from collections.abc import Callable

import numpy as np

from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.partition import Partition, tiling
from mesocrowd.local.cell_solution import CellSolution
from mesocrowd.local.fem.adapt import Solution, adapt
from mesocrowd.local.fem.elements import Space
from mesocrowd.local.fem.tiled import TiledMesh
from mesocrowd.local.result import TIGHTER, Accuracy


def solve_cell(
    medium: Medium,
    accuracy: Accuracy,
    step: Callable[[], object],
    attempt: int,
    options: dict[str, float],
) -> CellSolution:
    """Of the medium that repeats its box: periodically if the box is so, and else mirrored."""
    box = medium.box
    assert box is not None
    origin, unit, lines = tiling(medium, box)
    partition = Partition(medium, origin, unit, lines, box.periodic, attempt)
    pieces, volume = partition.pieces, (box.size / unit).prod()
    endless = np.asarray(pieces.spanning(box.periodic).any(axis=1))
    fractions = float(pieces.volumes.sum() / volume), float(pieces.volumes[endless].sum() / volume)
    if not endless.any():
        return CellSolution(np.zeros((2, 2)), *fractions, 0.0)
    tiled = TiledMesh(partition, accuracy.detail / 4, options, endless)
    projector = pieces.projector(box)

    def problem(space: Space) -> Solution:
        """Column a is u − x_a, for a unit mean gradient of u along axis a."""
        slopes = space.slopes()
        loads = np.column_stack([space.gather(slopes[:, :, a]) for a in (0, 1)]) @ projector
        group = pieces.groups[tiled.part_of_patch[space.mesh.patch]]
        values = -loads
        for columns, plates in (
            [([0, 1], [])] if all(box.periodic) else [([0], [0, 1]), ([1], [2, 3])]
        ):
            free = _unknowns(space, group, plates)
            values[:, columns] = space.solve(
                free, np.ascontiguousarray(values[:, columns] * free[:, None])
            )
        tensor = space.shared.volume.sum() * projector + loads.T @ values
        tensor = tensor if all(box.periodic) else np.diag(np.diag(tensor))
        allowed = TIGHTER * accuracy.time * np.maximum(np.diag(tensor), 1e-6 * volume)
        step()
        return Solution(space, values, tensor, np.array([[0, 0], [1, 1]]), allowed)

    solution, errors = adapt(tiled.mesh, problem)
    error = errors.sum() / np.trace(solution.quantities)
    return CellSolution(solution.quantities / volume, *fractions, float(error))


def _unknowns(space: Space, group: np.ndarray, plates: list[int]) -> np.ndarray:
    """Which values are free: not those on the walls `plates`, nor one in each group off them."""
    free = np.ones(space.size, bool)
    cells, sides = np.nonzero(np.isin(space.mesh.sides, plates))
    free[space.side_dofs(cells, sides)] = False
    groups, first_cells = np.unique(group, return_index=True)
    free[space.dofs[first_cells[~np.isin(groups, group[cells])], 0]] = False
    return free
