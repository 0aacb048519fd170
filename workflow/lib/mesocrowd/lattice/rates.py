"""A table of jump rates, and the matrices that follow from it."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mesocrowd.errors import InputError, suggestion
from mesocrowd.files import PathLike, whole
from mesocrowd.geometry.box import DIRECTIONS, Box
from mesocrowd.geometry.layout import AXES
from mesocrowd.lattice.grid import Grid
from mesocrowd.tables import read_table, write_table

OPERATORS = ("mesoscopic", "symmetrised", "fickian")
CLOSED = ("trapped", "solid", "outside")  # statuses of rows that nothing enters
LISTS = ("targets", "target_directions", "target_rates")


class Links(NamedTuple):
    sources: np.ndarray
    targets: np.ndarray
    directions: np.ndarray
    rates: np.ndarray


@dataclass(frozen=True, eq=False)
class Rates:
    """`table` has a row for each node, or for each side of a cut voxel; `about` the parameters."""

    table: pd.DataFrame
    about: dict[str, Any] = field(repr=False)

    def matrix(self, operator: str = "mesoscopic") -> sparse.csr_array:
        """D[to, from], by row of the table, so that p' = D p. Column j sums to −rate_loss[j].

        'symmetrised' discretises Δ(γu), and 'fickian' ∇·(γ∇u).
        """
        sources, targets, _, rates = self._links_of(operator)
        count = len(self.table)
        leaving = np.bincount(sources, rates, count) + self.table["rate_loss"].to_numpy()
        matrix = sparse.coo_array((rates, (targets, sources)), (count, count))
        result = sparse.csr_array(matrix - sparse.diags_array(leaving))
        result.eliminate_zeros()
        return result

    def save(self, path: PathLike) -> None:
        with whole(path) as draft:
            write_table(draft, "rates", self.table, self.about)

    def export(self, path: PathLike) -> None:
        """Write .npz, .mtx, .csv, .vtu, .vtk or URDME's .mat, by the extension of `path`."""
        from mesocrowd.lattice.exports import export

        export(self, path)

    @cached_property
    def _grid(self) -> Grid:
        return Grid(Box.of(self.about["box"], self.about["boundary"]), self.about["h"])

    @cached_property
    def _links(self) -> Links:
        return links_in(self.table, self._grid)

    def _links_of(self, operator: str) -> Links:
        if operator not in OPERATORS:
            raise InputError(f"There is no operator '{operator}'. {suggestion(operator, OPERATORS)}")
        sources, targets, directions, rates = links = self._links
        grid, status = self._grid, self.table["status"].to_numpy(str)
        if operator == "symmetrised":
            jumping = self.table["lambda_ii"].to_numpy() - self.table["rate_loss"].to_numpy()
            nodes = grid.nearest(positions(self.table))[sources]
            mirrored = grid.neighbours[nodes, directions ^ 1] < 0
            _, way, sharing = np.unique(
                6 * sources + directions, return_inverse=True, return_counts=True
            )
            rates = jumping[sources] * (1 + mirrored) / (2 * grid.dimension * sharing[way])
            return links._replace(rates=rates * ~np.isin(status, CLOSED)[targets])
        if operator == "fickian":
            volumes, sink = self.table["volume"].to_numpy(), status == "absorbing"
            flows = np.where(sink[targets], 1, 0.5) * rates * volumes[sources]
            back = ~sink[targets] & (flows > 0)
            starts = np.concatenate([sources, targets[back]])
            return Links(
                starts,
                np.concatenate([targets, sources[back]]),
                np.concatenate([directions, directions[back] ^ 1]),
                np.concatenate([flows, flows[back]]) / np.maximum(volumes[starts], 1e-300),
            )
        return links


def read_rates(path: PathLike) -> Rates:
    """Open a table that `mesocrowd rates`, the workflow or `Rates.save` wrote."""
    table = read_table(path, "rates")
    about, table.attrs = dict(table.attrs), {}
    return Rates(table, about)


def grid_of(rates: Rates) -> Grid:
    return rates._grid


def links_of(rates: Rates, operator: str = "mesoscopic") -> Links:
    return rates._links_of(operator)


def positions(table: pd.DataFrame) -> np.ndarray:
    return table[[axis for axis in AXES if axis in table]].to_numpy()


def links_in(table: pd.DataFrame, grid: Grid) -> Links:
    if LISTS[0] in table:
        sources = np.repeat(np.arange(len(table)), table[LISTS[0]].map(len))
        targets, directions, rates = (np.concatenate(table[name].tolist()) for name in LISTS)
        return Links(sources, targets.astype(int), directions.astype(int), rates)
    sources, directions = np.nonzero(grid.neighbours >= 0)
    rates = table[[f"rate_{way}" for way in DIRECTIONS[: 2 * grid.dimension]]].to_numpy()
    return Links(sources, grid.neighbours[sources, directions], directions, rates[sources, directions])


def rate_table(
    grid: Grid,
    nodes: np.ndarray,
    lambda_ii: np.ndarray,
    theta: np.ndarray,
    jumps: np.ndarray,
    **columns: Any,
) -> pd.DataFrame:
    """The columns that both schemes share, in their order."""
    ways = DIRECTIONS[: 2 * grid.dimension]
    return pd.DataFrame(
        dict(zip(AXES, grid.position(grid.indices[nodes]).T, strict=False))
        | {"lambda_ii": lambda_ii}
        | {f"theta_{way}": theta[:, k] for k, way in enumerate(ways)}
        | {f"rate_{way}": jumps[:, k] for k, way in enumerate(ways)}
        | {"rate_loss": columns.pop("loss"), "gamma": lambda_ii * grid.h**2 / len(ways)}
        | columns
    )


def classes(count: int, links: Links) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's class of mutually reachable rows; by class, if it is left, and if entered."""
    a, b = links.sources[links.rates > 0], links.targets[links.rates > 0]
    graph = sparse.coo_array((np.ones(len(a)), (a, b)), (count, count))
    total, group = connected_components(graph, connection="strong")
    crossing = group[a] != group[b]
    left, entered = (np.isin(np.arange(total), group[end[crossing]]) for end in (a, b))
    return group, left, entered
