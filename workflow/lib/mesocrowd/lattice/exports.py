"""A rate table in other programs' formats. Row and column k belong to row k of the table."""

import json
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import io, sparse

from mesocrowd.errors import InputError
from mesocrowd.files import PathLike, whole
from mesocrowd.lattice.rates import LISTS, Rates, grid_of, positions
from mesocrowd.tables import FORMAT_VERSION

STATUSES = ("ok", "covered", "dead_end", "trapped", "solid", "outside", "absorbing")
CORNERS = np.array([[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]] * 2)
CORNERS[4:, 2] = 1


def writer_for(path: PathLike) -> Callable[[Rates, Path], None]:
    suffix = Path(path).suffix.lower()
    if suffix not in WRITERS:
        raise InputError(f"Cannot export to {path}. End the name in one of {', '.join(WRITERS)}.")
    return WRITERS[suffix]


def export(rates: Rates, path: PathLike) -> None:
    write = writer_for(path)
    with whole(path) as draft:
        write(rates, draft)


def _npz(rates: Rates, path: Path) -> None:
    with open(path, "wb") as file:
        sparse.save_npz(file, rates.matrix())


def _matrix_market(rates: Rates, path: Path) -> None:
    comment = f" D(to, from) by mesocrowd, format version {FORMAT_VERSION}"
    with open(path, "wb") as file:
        io.mmwrite(file, rates.matrix(), comment, symmetry="general")


def _csv(rates: Rates, path: Path) -> None:
    lists = {
        name: [json.dumps(np.asarray(values).tolist()) for values in rates.table[name]]
        for name in LISTS
        if name in rates.table
    }
    rates.table.assign(**lists, format_version=FORMAT_VERSION).to_csv(path, index=False)


def _vtk(rates: Rates, path: Path) -> None:
    """One cell a row, so the sides of a cut voxel coincide."""
    import meshio

    grid, table = grid_of(rates), rates.table
    d, box = grid.dimension, grid.box
    corners = positions(table)[:, None] + grid.h * (CORNERS[: 2**d, :d] - 0.5)
    corners = np.where(box.periodic, corners, corners.clip(box.low, box.high)).reshape(-1, d)
    points = np.pad(corners, ((0, 0), (0, 3 - d)))
    cells = [("quad" if d == 2 else "hexahedron", np.arange(len(points)).reshape(len(table), -1))]
    numbers = table.select_dtypes(["number", "bool"]).astype(float)
    data = {name: [column.to_numpy()] for name, column in numbers.items()}
    data["status"] = [table["status"].map(STATUSES.index).to_numpy(np.int32)]
    file_format = "vtu" if path.suffix.lower() == ".vtu" else "vtk42"
    meshio.write(path, meshio.Mesh(points, cells, cell_data=data), file_format)


def write_urdme(species: list[Rates], path: Path) -> None:
    """D with species varying fastest, vol and sd (1 open, 2 closed, 3 absorbing).

    URDME conserves molecules, so losses lead to one more voxel, the last.
    """
    table, grid, count = species[0].table, grid_of(species[0]), len(species)
    points, status = positions(table), table["status"].to_numpy(str)
    if any(not np.array_equal(positions(rates.table), points) for rates in species):
        raise InputError("The species' tables have different rows. Use one grid and the scheme exit-time.")
    volumes = np.max([rates.table["volume"] for rates in species], axis=0)
    volumes = np.where(volumes > 0, volumes, grid.volumes[grid.nearest(points)])
    domains = np.select([status == "absorbing", np.isin(status, STATUSES[:3])], [3, 1], 2)
    matrices = [rates.matrix() for rates in species]
    if any(rates.table["rate_loss"].any() for rates in species):
        losses = [rates.table["rate_loss"].to_numpy()[None] for rates in species]
        matrices = [
            sparse.block_array([[matrix, None], [loss, np.zeros((1, 1))]])
            for matrix, loss in zip(matrices, losses, strict=True)
        ]
        volumes, domains = np.append(volumes, grid.h**grid.dimension), np.append(domains, 3)
        points = np.vstack([points, np.subtract(grid.box.low, grid.h)])
    own = np.eye(count)
    matrix = sparse.csc_array(sum(sparse.kron(m, np.diag(own[k]), "csc") for k, m in enumerate(matrices)))
    matrix.eliminate_zeros()
    fields = {"D": matrix, "vol": volumes, "sd": domains.astype(float), "p": points.T}
    with open(path, "wb") as file:
        io.savemat(file, fields | {"format_version": FORMAT_VERSION}, oned_as="column")


WRITERS: dict[str, Callable[[Rates, Path], None]] = {
    ".npz": _npz,
    ".mtx": _matrix_market,
    ".csv": _csv,
    ".vtu": _vtk,
    ".vtk": _vtk,
    ".mat": lambda rates, path: write_urdme([rates], path),
}
