"""The conservative scheme, λ_ij = C_ij / V_i with C_ij = C_ji: the work of one tile."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.zones import Zones
from mesocrowd.lattice.assembly import assemble
from mesocrowd.lattice.columns import WITHIN
from mesocrowd.lattice.grid import Grid, Tile, divided
from mesocrowd.lattice.solved_tiles import SolvedTiles, by_axis
from mesocrowd.local.grid.flows import BYTES_A_CELL
from mesocrowd.local.grid.soft_cells import SOFT_WEIGHT
from mesocrowd.local.result import accuracy_named
from mesocrowd.local.tile import Solution, TileSolver

# Voxels that are solved around a tile. Its links lead into the first layer above, and those
# voxels' states depend on the layer beyond that.
BELOW, ABOVE = 1, 2
MAX_CELLS = 12_000_000  # in one solve, which then takes about 1.3 GB; a larger tile is divided


class ConservativeScheme:
    """Solves tiles, and assembles them into a rate table."""

    def __init__(
        self, medium: Medium, grid: Grid, accuracy: str, active: Sequence[int] = ()
    ) -> None:
        self.medium, self.grid = medium, grid
        self._solver = TileSolver(medium, grid.h, accuracy_named(accuracy), active)
        sides = range(grid.tile_side, 0, -1)
        self._side = next((side for side in sides if self._cells(side) <= MAX_CELLS), 1)

    @property
    def memory(self) -> float:
        """About how many bytes one solve takes."""
        return BYTES_A_CELL * self._cells(self._side)

    @property
    def pieces(self) -> list[Tile]:
        """The grid's tiles, divided no more than need be: each part has a margin of its own."""
        return [part for tile in self.grid.tiles for part in divided(tile, self._side)]

    def solve(self, tile: Tile) -> pd.DataFrame:
        """The tile's `SolvedTiles`, as one table."""
        return self.solve_each(tile, [self.medium.zones])[0]

    def solve_each(self, tile: Tile, barriers: Sequence[Zones | None]) -> list[pd.DataFrame]:
        """The same for the medium's zones with each of several sets of interfaces."""
        parts = [self._solve(part, barriers) for part in divided(tile, self._side)]
        return [
            pd.concat([part.stacked() for part in each], ignore_index=True)
            for each in zip(*parts, strict=True)
        ]

    def assemble(
        self, solved: pd.DataFrame, grid: Grid, gamma0: float
    ) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The table, from all tiles' rows."""
        return assemble(
            solved, grid, gamma0, self.medium.soft is not None, self.medium.zones is not None
        )

    def _cells(self, side: int) -> float:
        """In one solve. A soft cell counts as several, for its memory."""
        grid, widths = self.grid, []
        for count, periodic in zip(grid.shape, grid.box.periodic, strict=True):
            tiles = divided((np.array([0]), np.array([count])), grid.tile_side)
            first, last = np.array([part for tile in tiles for part in divided(tile, side)]).T[0]
            ends = np.array([first - BELOW, last + ABOVE]) - 0.5
            widths.append(np.diff(ends if periodic else ends.clip(0, count - 1), axis=0).max())
        cells = (np.array(widths) * self._solver.cells_a_voxel).prod()
        return float(cells * (SOFT_WEIGHT if self.medium.soft else 1))

    def _block(self, tile: Tile) -> tuple[np.ndarray, list[np.ndarray]]:
        """A tile with its margin: the first node, and the voxels' faces in h from its own."""
        grid, (first, last) = self.grid, tile
        walled = np.logical_not(grid.box.periodic)
        bottom, top = (
            np.where(walled, 0, -np.inf),
            np.where(walled, np.subtract(grid.shape, 1), np.inf),
        )
        low, high = np.maximum(first - BELOW, bottom).astype(int), np.minimum(last - 1 + ABOVE, top)
        lines = [
            (np.arange(a, b + 2) - 0.5).clip(floor, ceiling) - start
            for a, b, floor, ceiling, start in zip(low, high, bottom, top, first, strict=True)
        ]
        return low, lines

    def _solve(self, tile: Tile, barriers: Sequence[Zones | None]) -> list[SolvedTiles]:
        grid, (first, last), (low, lines) = self.grid, tile, self._block(tile)
        origin, own = grid.position(first), list(map(slice, first - low, last - low))
        solutions, retries = self._solver.solve(origin, lines, own, barriers)

        indices = first + np.argwhere(np.ones(last - first))
        points, own_lines = (
            grid.position(indices),
            [x[a.start : a.stop + 1] for x, a in zip(lines, own, strict=True)],
        )
        outline = self.medium.outline
        voxels = pd.DataFrame(
            {
                "node": grid.number(indices),
                "covered": self.medium.clearance(points) <= 0,
                "outside": False if outline is None else outline.clearance(points, 0) < 0,
                "volume_factor": self._solver.volume_factors(origin, own_lines).ravel(),
                "retries": retries,
                "converged": self._solver.resolves,
            }
        )
        owned = {each: self._owned(each, low, tile) for each in dict.fromkeys(solutions)}
        return [SolvedTiles(grid.dimension, voxels, *owned[each]) for each in solutions]

    def _owned(
        self, solution: Solution | None, low: np.ndarray, tile: Tile
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The states in the tile itself, and the links that leave them."""
        if solution is None:
            return pd.DataFrame(), pd.DataFrame()
        grid, box, found = self.grid, self.medium.box, solution.conductances
        indices = found.voxels + low
        assert box is not None
        mine, shift = (
            np.asarray(((indices >= tile[0]) & (indices < tile[1])).all(axis=1)),
            tile[0] - indices,
        )
        states = pd.DataFrame({"node": grid.number(indices), "volume": found.volumes, "part": 0})
        states[by_axis("inner", grid.dimension)] = found.inner_points + shift
        ranks = states[mine].groupby("node")["volume"].rank(method="first", ascending=False)
        states.loc[mine, "part"] = ranks.astype(int) - 1

        leaving = mine[found.links[:, 0]]
        a, b = found.links[leaving].T
        steps = indices[b] - indices[a]
        links = states.iloc[b].assign(
            node=states["node"].to_numpy()[a],
            part=states["part"].to_numpy()[a],
            axis=np.where(steps.any(axis=1), steps.argmax(axis=1), WITHIN),
            conductance=found.conductances[leaving],
            share=found.shares[leaving],
            zone=found.zones[b],
        )

        areas = found.wall_areas * grid.on_walls(indices)
        absorbing, rates = np.isinf(box.reactivities), np.array(box.reactivities) * grid.h
        states["loss"] = found.losses + areas @ np.where(absorbing, 0, rates) / found.capacities
        states["capacity"] = found.capacities
        states["absorbing"] = areas @ absorbing > 0
        states["walls"] = (areas > 0) @ (1 << np.arange(areas.shape[1]))
        states["zone"], states["uptake"] = found.zones, found.uptakes
        states[by_axis("centroid", grid.dimension)] = found.centroids + shift
        states[by_axis("alone", grid.dimension)] = found.alone

        parts, maps = states["part"].to_numpy(), np.full(len(states), b"", object)
        nodes, by_piece = states["node"].to_numpy(), np.append(parts[found.states], -1)
        for k in np.flatnonzero(mine & (parts == 0) & np.isin(nodes, nodes[mine & (parts == 1)])):
            assert solution.pieces is not None
            maps[k] = solution.pieces.packed(found.voxels[k], -shift[k], by_piece)
        states["map"] = maps
        return states[mine], links
