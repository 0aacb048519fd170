"""The paper's scheme on a whole grid: λ_ij = θ_ij λ_ii, from each node's first exit."""

from functools import cache

import numpy as np
import pandas as pd

from mesocrowd.geometry.box import DIRECTIONS
from mesocrowd.geometry.medium import Medium
from mesocrowd.lattice.columns import CLOSED
from mesocrowd.lattice.grid import TILE, Grid, Tile, divided
from mesocrowd.lattice.rates import rate_table, walk_in
from mesocrowd.local.grid.first_exit import BYTES_A_CELL, most_cells
from mesocrowd.local.grid.soft_cells import SOFT_WEIGHT
from mesocrowd.local.node import ExitSolver
from mesocrowd.local.result import ABSORBING, Exit

# A walk from a wall to the sphere gains 2h/π (h/2 in 3D) in height, where the lattice's gains
# h/2 (h/3). A wall's reactivity is scaled by that ratio, or the lattice would absorb too fast.
WALL_FACTOR = {2: np.pi / 4, 3: 2 / 3}
SAMPLES = {2: 33, 3: 13}  # along a voxel's side, in the search for a free start
TRIES, APART = 8, 0.2  # starts tried for a way out, and their least distance in h
TILES_IN_ROWS = 16  # after so many, whole tiles are enough to keep several cores busy


class ExitTimeScheme:
    """Solves tiles, and assembles them into a rate table."""

    def __init__(self, medium: Medium, grid: Grid, accuracy: str, _: object = ()) -> None:
        assert medium.box is not None
        self.medium, self.grid, self.solver = medium, grid, ExitSolver(medium, grid.h, accuracy)
        self._walls = np.array(medium.box.reactivities) * grid.h * WALL_FACTOR[grid.dimension]

    @property
    def memory(self) -> float:
        """About how many bytes one solve may take."""
        if self.medium.meshed:
            return 0.0
        cells = most_cells(self.medium, self.grid.h, self.solver.accuracy)
        return BYTES_A_CELL * cells * (SOFT_WEIGHT if self.medium.soft else 1)

    @property
    def pieces(self) -> list[Tile]:
        """The grid's tiles, of which the first go row by row unless the medium is meshed.

        A node may take seconds on a grid. In rows, a small box uses all cores and shows progress.
        """
        tiles = self.grid.tiles
        if self.medium.meshed:
            return tiles
        one_row = [1] * (self.grid.dimension - 1) + [TILE[self.grid.dimension]]
        rows = [row for tile in tiles[:TILES_IN_ROWS] for row in divided(tile, one_row)]
        return rows + tiles[TILES_IN_ROWS:]

    def solve(self, tile: Tile) -> pd.DataFrame:
        """One row a node, in units of h and γ₀."""
        indices = tile[0] + np.argwhere(np.ones(tile[1] - tile[0]))
        if self._is_empty(tile):  # nodes then differ by their walls alone
            walls = self.grid.on_walls(indices)
            _, first, kinds = np.unique(walls, axis=0, return_index=True, return_inverse=True)
            distinct = list(map(self._node, indices[first]))
            solved = [distinct[kind] for kind in kinds.ravel()]
        else:
            solved = list(map(self._node, indices))
        exits, statuses, covered = zip(*solved, strict=True)
        theta = np.array([result.theta for result in exits])
        return pd.DataFrame(
            {"node": self.grid.number(indices), "status": statuses, "covered": covered}
            | {f"theta_{way}": column for way, column in zip(DIRECTIONS, theta.T, strict=False)}
            | {
                name: [getattr(result, name) for result in exits]
                for name in ("rate", "loss", "error", "converged", "retries")
            }
        )

    def _is_empty(self, tile: Tile) -> bool:
        """Whether no shape is near. Beside an image, a node's solve depends on where it lies."""
        low, high = self.grid.position(tile[0]), self.grid.position(tile[1] - 1)
        reach = float(np.linalg.norm(high - low)) / 2 + self.grid.h
        return not (self.medium.soft or self.medium.masks) and self.medium.is_empty(
            (low + high) / 2, reach
        )

    def _node(self, index: np.ndarray) -> tuple[Exit, str, bool]:
        grid, solver = self.grid, self.solver
        node, on_wall = grid.position(index), grid.on_walls(index)
        walls, nothing = np.where(on_wall, self._walls, np.nan), Exit.none(grid.dimension)
        covered = not solver.free(node[None])[0]
        if np.isinf(walls).any():
            return nothing, "absorbing", covered
        walls = np.minimum(walls, ABSORBING)
        if not covered:
            result = solver.solve(node, walls)
            return result, "trapped" if result.trapped else "ok", False

        # Start from the voxel's nearest free point that has a way out.
        starts = _starts(grid.dimension)
        beyond = np.repeat(starts, 2, axis=1) * np.tile([1, -1], grid.dimension) > 0
        starts = starts[~(beyond & on_wall).any(axis=1)]
        starts = starts[solver.free(node + grid.h * starts)]
        if not len(starts):
            outside = any(solid.clearance(node[None], 0)[0] < 0 for solid in self.medium.solids[1:])
            return nothing, "outside" if outside else "solid", True
        for _ in range(TRIES):
            result = solver.solve(node, walls, starts[0])
            if not result.trapped:
                return result.from_centre(starts[0]), "covered", True
            starts = starts[np.linalg.norm(starts - starts[0], axis=1) > APART]
            if not len(starts):
                break
        return nothing, "trapped", True

    @staticmethod
    def assemble(
        solved: pd.DataFrame, grid: Grid, gamma0: float
    ) -> tuple[pd.DataFrame, dict[str, float]]:
        """The table, from all tiles' rows."""
        solved = solved.sort_values("node")
        status = solved["status"].to_numpy(object, copy=True)
        lambda_ii = solved["rate"].to_numpy() * gamma0 / grid.h**2
        theta = solved[[f"theta_{way}" for way in DIRECTIONS[: 2 * grid.dimension]]].to_numpy()
        # A jump into a closed node does not happen; the other jumps keep their rates.
        open_ = np.append(~np.isin(status, CLOSED), False)[grid.neighbours]
        table = rate_table(
            grid,
            np.arange(len(grid)),
            lambda_ii,
            theta,
            lambda_ii[:, None] * theta * open_,
            loss=lambda_ii * solved["loss"].to_numpy(),
            volume=grid.volumes,
            status=status,
            part=0,
            **{
                name: solved[name].to_numpy()
                for name in ("covered", "error", "converged", "retries")
            },
        )
        status[walk_in(table, grid).dead_ends()] = "dead_end"
        return table.assign(status=status.astype(str)), {}


@cache
def _starts(dimension: int) -> np.ndarray:
    """Points of a voxel, nearest to the node first. Ties are broken in no preferred direction."""
    count = SAMPLES[dimension]
    points = (np.argwhere(np.ones((count,) * dimension)) - count // 2) / count
    points = np.random.default_rng(0).permutation(points)
    return points[np.argsort((points**2).sum(axis=1).round(9), kind="stable")]
