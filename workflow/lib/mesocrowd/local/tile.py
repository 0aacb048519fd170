"""The conservative scheme's local problem: from a block of voxels to its conductances."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Any

import numpy as np

from mesocrowd.core.errors import SolveError
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.shares import cell_shares
from mesocrowd.geometry.zones import Interface, Zones, parted
from mesocrowd.local.conductance import Conductances, fit_conductances, in_free_space
from mesocrowd.local.fem.attempts import with_retries
from mesocrowd.local.flows import Flows, Uptake
from mesocrowd.local.grid import flows as on_grid
from mesocrowd.local.grid.cut_cells import CutCells, pixel_corners
from mesocrowd.local.grid.pixels import of_pixels
from mesocrowd.local.node import failure
from mesocrowd.local.pieces import GridPieces, OutlinedPieces
from mesocrowd.local.result import ABSORBING, Accuracy

PER_GRAIN = 3.0  # cut cells to the radius of an exact shape
AMONG_SHAPES = (8, 32)  # the fewest and most cut cells along a voxel
MOST_WITHOUT_A_MESH = 256
ON_PIXELS = {2: 8, 3: 4}  # the fewest along a voxel of a mask, which else has one a pixel


@dataclass(frozen=True, eq=False)
class Solution:
    """Of one block. Its `pieces` say where the states lie, unless each has a voxel to itself."""

    conductances: Conductances
    pieces: GridPieces | OutlinedPieces | None


class TileSolver:
    """Solves the blocks of one medium, all at one resolution so that they agree.

    `cells_a_voxel` is that resolution by axis, or 0 for meshes; `resolves` says if it is enough.
    `active` numbers the solids on whose surface something happens.
    """

    def __init__(
        self, medium: Medium, h: float, accuracy: Accuracy, active: Sequence[int] = ()
    ) -> None:
        assert medium.box is not None
        self.medium, self.h, self.accuracy = medium, h, accuracy
        self._reactivities = np.minimum(np.array(medium.reactivities) * h, ABSORBING)
        self._active = ABSORBING * np.isin(range(len(medium.solids)), active)
        self.cells_a_voxel, self.resolves = np.zeros(medium.dimension), True
        self._among_shapes = False
        if medium.meshed:
            return
        centre = np.add(medium.box.low, medium.box.high) / 2
        reach = float(np.linalg.norm(medium.box.size)) / 2 + h
        grain = medium.grain(centre, reach)
        self._among_shapes = bool(np.isfinite(medium.hard.grain(centre, reach)))
        in_place_of_a_mesh = medium.dimension == 2 and (medium.soft or medium.zones)
        most = MOST_WITHOUT_A_MESH if in_place_of_a_mesh else AMONG_SHAPES[1]
        fewest = ON_PIXELS[medium.dimension] if medium.masks else AMONG_SHAPES[0]
        if medium.zones and (medium.is_stepped or _are_pixels(medium, h)):
            fewest = 0  # so that a finer h tends to the solve on every pixel
        wanted = max(fewest, PER_GRAIN * h / grain) * (0.01 / accuracy.time) ** 0.25
        self.cells_a_voxel += max(2 * np.ceil(min(wanted, most) / 2), 1e-9)
        if medium.masks:
            self._parts = np.maximum(
                medium.parts_of_a_pixel(h / self.cells_a_voxel[0]), accuracy.parts
            )
            self.cells_a_voxel = self._parts * h / np.min([a.spacing for a in medium.masks], axis=0)
        self.resolves = bool(wanted <= self.cells_a_voxel.min() * (1 + 1e-6))

    def solve(
        self,
        origin: np.ndarray,
        lines: Sequence[np.ndarray],
        mapped: Sequence[slice],
        barriers: Sequence[Zones | None],
    ) -> tuple[list[Solution | None], int]:
        """Of the voxels between `lines`, in h from `origin`; nothing if they are all solid.

        There is one solution for each of the `barriers`, which are the medium's zones with some
        interfaces. The local diffusivity is wanted for the voxels `mapped`, unless there are zones.
        Also returns the failed tries.
        """
        medium, h = self.medium, self.h
        centre = origin + h * np.array([x[[0, -1]].mean() for x in lines])
        if (zone := self._only_zone(centre, lines)) is not None:
            return [Solution(in_free_space(lines, zone), None)] * len(barriers), 0
        try:
            if medium.meshed:
                flows, retries = with_retries(partial(self._on_mesh, origin, lines))
                return [_fitted(flows, lines)], retries
            cells = CutCells(medium, origin, h, self._corners(origin, lines))
            if not medium.zones:
                return [self._on_grid(cells, lines, mapped, ())], 0
            return self._among_zones(cells, lines, barriers), 0
        except SolveError as error:
            raise failure(medium, centre, h, h * max(map(len, lines)), error) from None

    def _among_zones(
        self, cells: CutCells, lines: Sequence[np.ndarray], barriers: Sequence[Any]
    ) -> list[Solution | None]:
        """Barriers that differ only in interfaces that lie elsewhere share one solve."""
        here, there = cells.adjoining_sides()
        solved, solutions = dict[Any, Solution | None](), []
        for zones in barriers:
            key = tuple(
                parted(each, here, there).tobytes() for each in (zones.closed, zones.active)
            )
            if key not in solved:
                cells.close(zones.closed)
                solved[key] = self._on_grid(cells, lines, None, zones.active)
            solutions.append(solved[key])
        return solutions

    def _on_grid(
        self,
        cells: CutCells,
        lines: Sequence[np.ndarray],
        mapped: Sequence[slice] | None,
        active: Sequence[Interface],
    ) -> Solution | None:
        exposure = None
        if self._active.any() or active:
            exposure = cells.uptake(active) + cells.absorption(self._active)
        if self.medium.zones and cells.shape == tuple(len(x) - 1 for x in lines):
            if not cells.shares.any():
                return None
            return Solution(of_pixels(cells, self._reactivities, exposure), None)
        return _fitted(
            on_grid.solve_flows(cells, lines, self._reactivities, mapped, exposure), lines
        )

    def _only_zone(self, centre: np.ndarray, lines: Sequence[np.ndarray]) -> int | None:
        """The zone of a block that holds no solid and lies in one. Such a block needs no solve."""
        medium, halves = self.medium, self.h * np.array([np.ptp(x) for x in lines]) / 2
        if not medium.is_empty(centre, float(np.linalg.norm(halves))):
            return None
        if not medium.zones:
            return 0
        zoned = medium.zoned
        low, high = (centre + np.array([-halves, halves]) - zoned.origin) / zoned.spacing
        codes = zoned.zones(np.floor(low).astype(int), np.ceil(high).astype(int))
        return None if np.ptp(codes) else int(codes.flat[0])

    def _on_mesh(
        self, origin: np.ndarray, lines: Sequence[np.ndarray], *attempt: Any
    ) -> Flows | None:
        from mesocrowd.local.fem import flows as on_mesh  # images do without scikit-fem

        solve = partial(on_mesh.solve_flows, self.medium, origin, self.h, lines)
        flows = solve(self._reactivities, self.accuracy, *attempt)
        if flows and self._active.any() and (again := solve(self._active, self.accuracy, *attempt)):
            return replace(flows, exposed=Uptake(again.contents[:, -1], again.absorbed))
        return flows

    def volume_factors(self, origin: np.ndarray, lines: Sequence[np.ndarray]) -> np.ndarray:
        """For each voxel, its true free volume over that of its cut cells.

        Among exact 3D shapes the cells lose volume in the creases where crowders meet, by up to
        7 %, with the square of their width. The true volume is extrapolated from cells half as
        wide. Meshes and masks have the true volume already.
        """
        factors = np.ones([len(x) - 1 for x in lines])
        if self.medium.dimension == 2 or not self._among_shapes:
            return factors
        count = min(self.cells_a_voxel.min(), AMONG_SHAPES[1])
        for voxel in itertools.product(*map(range, factors.shape)):
            ends = [x[k : k + 2] for x, k in zip(lines, voxel, strict=True)]
            axes = [
                a + self.h * np.linspace(x[0], x[1], 4 * round(np.ptp(x) * count) + 1)
                for a, x in zip(origin, ends, strict=True)
            ]
            level = (reduce(np.minimum, self.medium.levels(axes, self.h / count)) / self.h).astype(
                np.float32
            )
            fine, coarse = (cell_shares(a).mean(dtype=float) for a in (level, level[::2, ::2, ::2]))
            if coarse > 0:
                factors[voxel] = np.clip(fine + (fine - coarse) / 3, fine / 2, 1) / coarse
        return factors

    def _corners(self, origin: np.ndarray, lines: Sequence[np.ndarray]) -> list[np.ndarray]:
        if self.medium.masks:
            return pixel_corners(self.medium, origin, self.h, lines, self._parts)
        counts = [round(np.ptp(x) * n) for x, n in zip(lines, self.cells_a_voxel, strict=True)]
        return [np.linspace(x[0], x[-1], n + 1) for x, n in zip(lines, counts, strict=True)]


def _fitted(flows: Flows | None, lines: Sequence[np.ndarray]) -> Solution | None:
    return None if flows is None else Solution(fit_conductances(flows, lines), flows.pieces)


def _are_pixels(medium: Medium, h: float) -> bool:
    """Whether the voxels are the pixels of the zones."""
    assert medium.box is not None
    offsets = (medium.box.low - medium.zoned.origin) / h % 1
    return np.allclose(medium.zoned.spacing, h, 1e-9, 0) and np.allclose(offsets, 0.5, 0, 1e-6)
