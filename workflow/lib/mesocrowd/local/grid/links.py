"""The open faces between the parts of voxels, grouped into the links of a lattice."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mesocrowd.local.grid.components import sums_by_group
from mesocrowd.local.grid.cut_cells import CutCells, layers


def within_voxels(conductances: np.ndarray, owners: Sequence[np.ndarray]) -> np.ndarray:
    """The conductances, with the voxels' faces closed."""
    inner = conductances.copy()
    for axis, owner in enumerate(owners):
        inner[axis][layers(axis, np.flatnonzero(np.diff(owner, append=-1)))] = 0
    return inner


class Links:
    """The cells' open faces on voxels' faces and membranes, grouped by the parts that they join."""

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
        self._crossings = _crossings(cells, conductances, owners)
        for _, first, second, _, _ in self._crossings:
            keys.append(part[first].astype(np.int64) * count + part[second])
        # Neighbouring faces mostly join the same parts, so only the changes need sorting.
        key = np.concatenate(keys)
        starts = np.diff(key, prepend=-2) != 0
        distinct, link = np.unique(np.append(-1, key[starts]), return_inverse=True)
        self._link = (link[np.cumsum(starts)] - 1).astype(np.int32)
        self.parts = np.column_stack(np.divmod(distinct[1:], count))
        self.crosses = False  # whether any link leads from one side to another
        if cells.sides is not None:
            side_of = np.zeros(count + 1, cells.sides.dtype)
            side_of[part] = cells.sides
            self.crosses = bool(np.not_equal(*side_of[self.parts.T]).any())

    @cached_property
    def weights(self) -> np.ndarray:
        """The sum of the conductances of each link's faces."""
        faces = [a[1].ravel() for a in self._faces] + [a[3] for a in self._crossings]
        return sums_by_group(self._link, np.concatenate(faces), len(self.parts))

    def means(self, field: np.ndarray) -> np.ndarray:
        """Of a field, on each link's faces."""
        sums = [
            (conductance * (field.take(last, axis) + field.take(last + 1, axis))).ravel()
            for axis, (last, conductance, _) in enumerate(self._faces)
        ]
        sums += [weight * (field[a] + field[b]) for _, a, b, weight, _ in self._crossings]
        return sums_by_group(self._link, np.concatenate(sums), len(self.parts)) / (2 * self.weights)

    def fluxes(self, field: np.ndarray, drive: int | None) -> np.ndarray:
        """Along each link, of u = `field` + x along the axis `drive`."""
        flows = []
        for axis, (last, conductance, distance) in enumerate(self._faces):
            drop = field.take(last, axis) - field.take(last + 1, axis)
            flows.append((conductance * (drop - distance if axis == drive else drop)).ravel())
        for axis, below, above, conductance, distance in self._crossings:
            flows.append(conductance * (field[below] - field[above] - distance * (axis == drive)))
        return sums_by_group(self._link, np.concatenate(flows), len(self.parts))


def _crossings(
    cells: CutCells, conductances: np.ndarray, owners: Sequence[np.ndarray]
) -> list[tuple[int, tuple, tuple, np.ndarray, np.ndarray]]:
    """The links through membranes within voxels, each towards the compartment of higher number.

    Each group has its axis, the cells at both ends, the conductances and the steps along the axis.
    """
    if (sides := cells.sides) is None:
        return []
    found = []
    for axis, conductance in enumerate(within_voxels(conductances, owners)):
        rise = np.sign(np.roll(sides, -1, axis).astype(np.int64) - sides.astype(np.int64)) * (
            conductance > 0
        )
        for sign in (1, -1):
            lower = np.nonzero(rise == sign)
            upper = tuple(index + (k == axis) for k, index in enumerate(lower))
            steps = sign * np.diff(cells.centres[axis])[lower[axis]]
            first, second = (lower, upper)[::sign]
            found.append((axis, first, second, conductance[lower], steps))
    return found
