"""The conservative scheme on a whole grid: λ_ij = C_ij / V_i with C_ij = C_ji."""

import numpy as np
import pandas as pd

from mesocrowd.errors import SolveError
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.percolation import groups_of
from mesocrowd.lattice.columns import LISTS
from mesocrowd.lattice.grid import Grid, Tile
from mesocrowd.lattice.rates import rate_table
from mesocrowd.local.conductance import Network, cells_a_voxel, network
from mesocrowd.local.result import accuracy_named

MARGIN = 1  # voxels round those whose conductances are kept
POCKET = 0.5  # closed regions smaller than this share of a voxel are not accessible


class ConservativeScheme:
    def __init__(self, medium: Medium, grid: Grid, accuracy: str) -> None:
        self.medium, self.grid, self.accuracy = medium, grid, accuracy_named(accuracy)
        self._per_voxel, self._converged = (
            cells_a_voxel(medium, grid.h, self.accuracy) if grid.dimension == 3 else (0, True)
        )

    def solve(self, tile: Tile) -> pd.DataFrame:
        """Rows for the tile's voxels (`part` −1), states, and links up an axis (`axis` ≥ 0).

        A link's row has the node and part that it leaves, and the volume and centroid of the
        state that it enters, which may belong to another tile. Units are h and γ₀.
        """
        grid, (first, last) = self.grid, tile
        walled = np.logical_not(grid.box.periodic)
        top = np.where(walled, np.subtract(grid.shape, 1), np.inf)
        bottom = np.where(walled, 0, -np.inf)
        low, high = np.maximum(first - MARGIN, bottom), np.minimum(last + MARGIN, top)
        lines = [
            (np.arange(a, b + 2) - 0.5).clip(floor, ceiling) - origin
            for a, b, floor, ceiling, origin in zip(low, high, bottom, top, first, strict=True)
        ]
        origin = grid.position(first)
        found = network(self.medium, origin, grid.h, lines, self.accuracy, self._per_voxel)

        indices = first + np.argwhere(np.ones(last - first))
        points = grid.position(indices)
        outside = [solid.clearance(points, 0) < 0 for solid in self.medium.solids[1:]]
        voxels = {
            "node": grid.number(indices),
            "covered": self.medium.clearance(points) <= 0,
            "outside": outside[0] if outside else False,
            "retries": found.retries if found else 0,
            "converged": self._converged,
        }
        frames = [pd.DataFrame(voxels)]
        if found:
            frames += self._owned(found, found.voxels + low.astype(int), tile)
        blank = {"node": 0, "part": -1, "axis": -1, "retries": 0}
        blank |= dict.fromkeys(("covered", "outside", "converged", "absorbing"), False)
        numbers = dict.fromkeys(("volume", "loss", "conductance", *_centroid(grid)), 0.0)
        columns = {**blank, **numbers}
        filled = [f.assign(**{k: v for k, v in columns.items() if k not in f}) for f in frames]
        return pd.concat([frame[list(columns)] for frame in filled], ignore_index=True)

    def _owned(self, found: Network, indices: np.ndarray, tile: Tile) -> list[pd.DataFrame]:
        grid, box = self.grid, self.medium.box
        assert box is not None
        mine = np.asarray(((indices >= tile[0]) & (indices < tile[1])).all(axis=1))
        states = pd.DataFrame(found.centroids + tile[0] - indices, columns=_centroid(grid))
        states = states.assign(volume=found.volumes, node=grid.number(indices), part=-1)
        ranks = states[mine].groupby("node")["volume"].rank(method="first", ascending=False)
        states.loc[mine, "part"] = ranks.astype(int) - 1
        areas = found.wall_areas * grid.on_walls(indices)
        absorbing, rates = np.isinf(box.reactivities), np.array(box.reactivities) * grid.h
        loss = found.losses + areas @ np.where(absorbing, 0, rates) / found.volumes
        owned = states.assign(loss=loss, absorbing=areas @ absorbing > 0)[mine]
        kept = mine[found.links[:, 0]]
        a, b = found.links[kept].T
        links = states.iloc[b].assign(
            node=states["node"].to_numpy()[a],
            part=states["part"].to_numpy()[a],
            axis=(indices[b] - indices[a]).argmax(axis=1),
            conductance=found.conductances[kept],
        )
        return [owned, links]

    @staticmethod
    def assemble(
        solved: pd.DataFrame, grid: Grid, gamma0: float
    ) -> tuple[pd.DataFrame, dict[str, float]]:
        voxels = solved[solved["part"] < 0].sort_values("node")
        states = solved[(solved["part"] >= 0) & (solved["axis"] < 0)]
        # A voxel without free space keeps its row, as a state of no volume.
        states = pd.concat([states, voxels[~voxels["node"].isin(states["node"])].assign(part=0)])
        states = states.sort_values(["node", "part"], ignore_index=True)
        links = solved[solved["axis"] >= 0].sort_values(["node", "part", "axis", "volume"])
        pairs = _ends(states, links, grid)

        nodes, volumes = states["node"].to_numpy(), states["volume"].to_numpy()
        group = groups_of(len(states), pairs)
        sizes = np.bincount(group, volumes)
        pocket = ((sizes < POCKET) & (sizes < sizes.max()))[group]
        roomy = np.bincount(nodes, ~pocket)[nodes] > 0
        kept = ~pocket | (~roomy & (states["part"] == 0).to_numpy())
        left_out = {"pocket_volume": float(volumes[~kept].sum() * grid.h**grid.dimension)}

        live, row = ~pocket[pairs[:, 0]], np.cumsum(kept) - 1
        sources, targets = row[pairs[live]].T.ravel(), row[pairs[live]][:, ::-1].T.ravel()
        directions = np.add.outer([0, 1], 2 * links["axis"].to_numpy()[live]).ravel()
        states, nodes, volumes, pocket = states[kept], nodes[kept], volumes[kept], pocket[kept]
        moving = ~(pocket | states["absorbing"].to_numpy()) * gamma0 / grid.h**2
        rates = (
            np.tile(links["conductance"].to_numpy()[live], 2) / volumes[sources] * moving[sources]
        )
        jumps = np.zeros((len(states), 2 * grid.dimension))
        np.add.at(jumps, (sources, directions), rates)
        loss = states["loss"].to_numpy() * moving
        lambda_ii = jumps.sum(axis=1) + loss

        about = voxels.iloc[nodes]
        covered, void = about["covered"].to_numpy(), volumes == 0
        table = rate_table(
            grid,
            nodes,
            lambda_ii,
            jumps / np.where(lambda_ii > 0, lambda_ii, 1)[:, None],
            jumps,
            loss=loss,
            volume=volumes * grid.h**grid.dimension,
            status=np.select(
                [void & about["outside"], void, states["absorbing"], pocket, covered],
                ["outside", "solid", "absorbing", "trapped", "covered"],
                "ok",
            ),
            part=states.groupby("node").cumcount().to_numpy(),
            covered=covered,
            converged=about["converged"].to_numpy(),
            retries=about["retries"].to_numpy(),
        )
        if len(table) > len(grid):
            centres = grid.position(grid.indices[nodes] + states[_centroid(grid)].to_numpy())
            table[_centroid(grid)] = centres
            order = np.lexsort((directions, sources))
            cuts = np.searchsorted(sources[order], np.arange(1, len(table)))
            for name, values in zip(LISTS, (targets, directions, rates), strict=True):
                table[name] = pd.Series(np.split(values[order], cuts), dtype=object)
        return table, left_out


def _centroid(grid: Grid) -> list[str]:
    return [f"centroid_{axis}" for axis in "xyz"[: grid.dimension]]


def _ends(states: pd.DataFrame, links: pd.DataFrame, grid: Grid) -> np.ndarray:
    """The rows of the two states that each link joins."""
    first = np.searchsorted(states["node"], np.arange(len(grid) + 1))
    beyond = grid.neighbours[links["node"], 2 * links["axis"]]
    features = ["volume", *_centroid(grid)]
    known, wanted = states[features].to_numpy(), links[features].to_numpy()
    targets, misses = first[beyond], np.full(len(links), np.inf)
    for part in range(np.diff(first).max()):
        row = np.minimum(first[beyond] + part, first[beyond + 1] - 1)
        miss = abs(known[row] - wanted).sum(axis=1) + (known[row, 0] == 0)
        targets, misses = np.where(miss < misses, row, targets), np.minimum(miss, misses)
    if (misses > 0.03).any():
        place = grid.position(grid.indices[beyond[misses.argmax()]])
        raise SolveError(
            f"Two tiles disagree about the voxel at {place.tolist()}: a gap there is at the limit "
            "of resolution. Change r by one part in a thousand, and report the layout."
        )
    return np.column_stack([first[links["node"]] + links["part"].to_numpy(), targets])
