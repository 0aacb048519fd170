"""Join the conservative scheme's tiles into a rate table."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mesocrowd.core.errors import SolveError
from mesocrowd.geometry.percolation import Pieces
from mesocrowd.lattice.cell_map import CellMap
from mesocrowd.lattice.columns import LISTS, SHARES, WITHIN
from mesocrowd.lattice.grid import Grid
from mesocrowd.lattice.rates import rate_table
from mesocrowd.lattice.solved_tiles import SolvedTiles, by_axis

POCKET = 0.5  # a closed region smaller than this share of a voxel is marked as trapped
# Such a pocket is mixed no faster than this, in γ₀/h². That is at once for any model, and spares
# the SSA the endless jumps of a molecule between two slivers.
MIXING = 100.0


@dataclass(frozen=True)
class _Jumps:
    """Each link in both directions, among the rows of the table."""

    sources: np.ndarray
    targets: np.ndarray
    directions: np.ndarray
    rates: np.ndarray
    shares: np.ndarray


def assemble(
    stacked: pd.DataFrame, grid: Grid, gamma0: float, soft: bool, zoned: bool
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table, the free volume, and along which axes that percolates."""
    solved = SolvedTiles.unstacked(stacked, grid.dimension)
    voxels = solved.voxels.sort_values("node", ignore_index=True)
    states = _with_empty_voxels(solved.states, len(grid))
    links = solved.links.sort_values(["node", "part", "axis", "conductance"])
    pairs = _ends(states, links, grid)
    local = _local_diffusivities(states, grid, gamma0, soft)

    # What the cut cells lose of a voxel's volume, they lose of its faces too.
    factors = voxels["volume_factor"].to_numpy()[states["node"]]
    states[["volume", "capacity"]] *= factors[:, None]
    conductances = links["conductance"].to_numpy() * np.sqrt(factors[pairs].prod(axis=1))
    free = np.bincount(states["node"], states["volume"]) * grid.h**grid.dimension
    local["accessible_share"] = (free / grid.volumes).clip(max=1)

    pieces = _pieces(states, links, pairs, grid)
    region = pieces.groups
    sizes, room = (np.bincount(region, states[name]) for name in ("volume", "capacity"))
    states["pocket"] = ((sizes < POCKET) & (sizes < sizes.max()))[region]
    most = np.where(states["pocket"], MIXING * room[region], np.inf)
    conductances = np.minimum(conductances, most[pairs[:, 0]])

    speeds = ~states["absorbing"].to_numpy() * gamma0 / grid.h**2
    sources, shares = pairs.T.ravel(), links["share"].to_numpy()
    jumps = _Jumps(
        sources,
        pairs[:, ::-1].T.ravel(),
        np.add.outer([0, 1], 2 * links["axis"].to_numpy()).ravel().clip(WITHIN),
        np.tile(conductances, 2) / states["capacity"].to_numpy()[sources] * speeds[sources],
        np.append(shares, 1 - shares),
    )
    table = _table(
        grid, states, voxels.iloc[states["node"]], jumps, states["loss"].to_numpy() * speeds
    )
    local = local[["accessible_share"]] if zoned else local  # a model draws no map of diffusivity
    table[local.columns] = local.to_numpy()[states["node"]]
    if soft:
        table["partition"] = (states["capacity"] / states["volume"]).fillna(0)
    _add_places(table, grid, states)
    if zoned:
        table["zone"] = states["zone"]
    if states["uptake"].any():
        table["uptake"] = states["uptake"] * gamma0 * grid.h ** (grid.dimension - 2)
    if len(table) > len(grid) or zoned:
        table["map"] = states["map"]
        _add_jumps(table, jumps, zoned)
    found = {"pocket_volume": 0.0, "free_volume": float(free.sum())}
    return table, found | {"percolates": pieces.percolates(grid.box.periodic)}


def _pieces(states: pd.DataFrame, links: pd.DataFrame, pairs: np.ndarray, grid: Grid) -> Pieces:
    """The states as pieces of free space. A link that leaves the last node wraps around."""
    along = links["axis"].to_numpy()[:, None] == np.arange(grid.dimension)
    wraps = along & (grid.indices[links["node"]] == np.subtract(grid.shape, 1))
    walls = states["walls"].to_numpy()[:, None] >> np.arange(2 * grid.dimension) & 1
    return Pieces(states["volume"].to_numpy(), pairs, wraps.astype(int), walls)


def _with_empty_voxels(states: pd.DataFrame, nodes: int) -> pd.DataFrame:
    """A voxel without free space keeps its row, as a state of no volume."""
    empty = np.setdiff1d(np.arange(nodes), states["node"])
    blank = {name: np.zeros(len(empty), kind) for name, kind in states.dtypes.items()}
    joined = pd.concat(
        [states, pd.DataFrame(blank | {"node": empty, "map": np.full(len(empty), b"", object)})]
    )
    return joined.sort_values(["node", "part"], ignore_index=True)


def _ends(states: pd.DataFrame, links: pd.DataFrame, grid: Grid) -> np.ndarray:
    """The rows of the two states that each link joins."""
    first = np.searchsorted(states["node"], np.arange(len(grid) + 1))
    beyond = grid.neighbours[links["node"], 2 * links["axis"]]
    beyond = np.where(links["axis"] == WITHIN, links["node"], beyond)
    inner = links[by_axis("inner", grid.dimension)].to_numpy()
    cell_map = CellMap(grid, states["node"].to_numpy(), states["map"].tolist())
    targets = cell_map.in_voxels(beyond, inner)
    wrong = (targets < 0) | (states["volume"].to_numpy()[targets] == 0)
    wrong |= states["zone"].to_numpy()[targets] != links["zone"].to_numpy()
    if wrong.any():
        place = grid.position(grid.indices[beyond[wrong.argmax()]])
        raise SolveError(
            f"Two tiles disagree about the voxel at {place.tolist()}: a gap there is at the limit "
            "of resolution. Change r by one part in a thousand, and report the layout."
        )
    return np.column_stack([first[links["node"]] + links["part"].to_numpy(), targets])


def _local_diffusivities(
    states: pd.DataFrame, grid: Grid, gamma0: float, soft: bool
) -> pd.DataFrame:
    """By node and axis: of the voxel alone, between plates on its two faces."""
    sums = states.groupby("node")[["capacity", *by_axis("alone", grid.dimension)]].sum().to_numpy()
    # The solvers approach it from above, and so may pass γ₀ by their own error.
    ratios = (sums[:, 1:] / sums[:, :1].clip(1e-300)).clip(0, np.inf if soft else 1)
    return pd.DataFrame(gamma0 * ratios, columns=by_axis("diffusivity", grid.dimension))


def _table(
    grid: Grid, states: pd.DataFrame, voxels: pd.DataFrame, jumps: _Jumps, loss: np.ndarray
) -> pd.DataFrame:
    by_direction = np.zeros((len(states), 2 * grid.dimension + 1))  # the last is `WITHIN`
    np.add.at(by_direction, (jumps.sources, jumps.directions), jumps.rates)
    lambda_ii, volumes = by_direction.sum(axis=1) + loss, states["volume"].to_numpy()
    by_direction = by_direction[:, :-1]
    covered, void = voxels["covered"].to_numpy(), volumes == 0
    return rate_table(
        grid,
        states["node"].to_numpy(),
        lambda_ii,
        by_direction / np.where(lambda_ii > 0, lambda_ii, 1)[:, None],
        by_direction,
        loss=loss,
        volume=volumes * grid.h**grid.dimension,
        status=np.select(
            [
                void & voxels["outside"].to_numpy(),
                void,
                states["absorbing"],
                states["pocket"],
                covered,
            ],
            ["outside", "solid", "absorbing", "trapped", "covered"],
            "ok",
        ),
        part=states.groupby("node").cumcount().to_numpy(),
        covered=covered,
        converged=voxels["converged"].to_numpy(),
        retries=voxels["retries"].to_numpy(),
    )


def _add_places(table: pd.DataFrame, grid: Grid, states: pd.DataFrame) -> None:
    """The columns that say where each cell lies, and which walls it touches."""
    for name in ("centroid", "inner"):
        columns = by_axis(name, grid.dimension)
        table[columns] = grid.position(grid.indices[states["node"]] + states[columns].to_numpy())
    table["walls"] = states["walls"]


def _add_jumps(table: pd.DataFrame, jumps: _Jumps, zoned: bool) -> None:
    """The lists that say which row each jump enters."""
    order = np.lexsort((jumps.directions, jumps.sources))
    cuts = np.searchsorted(jumps.sources[order], np.arange(len(table) + 1)).tolist()
    spans = list(map(slice, cuts, cuts[1:]))
    lists = dict(zip(LISTS, (jumps.targets, jumps.directions, jumps.rates), strict=True))
    for name, values in (lists | ({SHARES: jumps.shares} if zoned else {})).items():
        ordered = values[order]
        table[name] = pd.Series([ordered[span] for span in spans], dtype=object)
