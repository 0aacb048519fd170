"""A table of jump rates."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from mesocrowd.files import PathLike, whole
from mesocrowd.geometry.box import DIRECTIONS, Box
from mesocrowd.geometry.layout import AXES
from mesocrowd.lattice import exports
from mesocrowd.lattice.columns import CLOSED, LISTS
from mesocrowd.lattice.grid import Grid
from mesocrowd.lattice.walk import Walk
from mesocrowd.tables import read_table, write_table


@dataclass(frozen=True, eq=False)
class Rates:
    """`table` has a row for each node, or for each side of a cut voxel; `about` the parameters."""

    table: pd.DataFrame
    about: dict[str, Any] = field(repr=False)

    def matrix(self, operator: str = "mesoscopic") -> sparse.csr_array:
        """D[to, from], by row of the table, so that p' = D p. Column j sums to −rate_loss[j].

        'symmetrised' discretises Δ(γu), and 'fickian' ∇·(γ∇u).
        """
        return walk_of(self).under(operator).matrix()

    def save(self, path: PathLike) -> None:
        with whole(path) as draft:
            write_table(draft, "rates", self.table, self.about)

    def export(self, path: PathLike) -> None:
        """Write .npz, .mtx, .csv, .vtu, .vtk or URDME's .mat, by the extension of `path`."""
        write = exports.writer_for(path)
        with whole(path) as draft:
            write(self.table, walk_of(self), draft)


def read_rates(path: PathLike) -> Rates:
    """Open a table that `mesocrowd rates`, the workflow or `Rates.save` wrote."""
    table = read_table(path, "rates")
    about, table.attrs = dict(table.attrs), {}
    return Rates(table, about)


def walk_of(rates: Rates) -> Walk:
    about = rates.about
    return walk_in(rates.table, Grid(Box.of(about["box"], about["boundary"]), about["h"]))


def walk_in(table: pd.DataFrame, grid: Grid) -> Walk:
    nodes = grid.nearest(table[list(AXES[: grid.dimension])].to_numpy())
    if LISTS[0] in table:
        sources = np.repeat(np.arange(len(table)), table[LISTS[0]].map(len))
        targets, directions, rates = (np.concatenate(table[name].tolist()) for name in LISTS)
    else:
        sources, directions = np.nonzero(grid.neighbours[nodes] >= 0)
        targets = np.argsort(nodes)[grid.neighbours[nodes[sources], directions]]
        ways = [f"rate_{way}" for way in DIRECTIONS[: 2 * grid.dimension]]
        rates = table[ways].to_numpy()[sources, directions]
    return Walk(
        grid,
        nodes,
        lambda_ii=table["lambda_ii"].to_numpy(),
        loss=table["rate_loss"].to_numpy(),
        volumes=table["volume"].to_numpy(),
        closed=table["status"].isin(CLOSED).to_numpy(),
        absorbing=(table["status"] == "absorbing").to_numpy(),
        sources=sources,
        targets=targets.astype(int),
        directions=directions.astype(int),
        rates=rates,
    )


def rate_table(
    grid: Grid,
    nodes: np.ndarray,
    lambda_ii: np.ndarray,
    theta: np.ndarray,
    jumps: np.ndarray,
    loss: np.ndarray,
    **columns: Any,
) -> pd.DataFrame:
    """The columns that both schemes share, in their order."""
    ways = DIRECTIONS[: 2 * grid.dimension]
    return pd.DataFrame(
        dict(zip(AXES, grid.position(grid.indices[nodes]).T, strict=False))
        | {"lambda_ii": lambda_ii}
        | {f"theta_{way}": theta[:, k] for k, way in enumerate(ways)}
        | {f"rate_{way}": jumps[:, k] for k, way in enumerate(ways)}
        | {"rate_loss": loss, "gamma": lambda_ii * grid.h**2 / len(ways)}
        | columns
    )
