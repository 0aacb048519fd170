"""A rate table in other programs' formats. Row and column k belong to row k of the table."""

import json
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy
from scipy import sparse

from mesocrowd.core.errors import InputError
from mesocrowd.core.files import PathLike
from mesocrowd.lattice.columns import LISTS, STATUSES
from mesocrowd.lattice.walk import Walk
from mesocrowd.ome_tiff import write_channels
from mesocrowd.tables import FORMAT_VERSION

About = Mapping[str, Any]
Writer = Callable[[pd.DataFrame, About, Walk, Path], None]
CORNERS = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])


def writer_for(path: PathLike) -> Writer:
    """The writer that a file's extension asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in WRITERS:
        raise InputError(f"Cannot export to {path}. End the name in one of {', '.join(WRITERS)}.")
    return WRITERS[suffix]


def _npz(table: pd.DataFrame, about: About, walk: Walk, path: Path) -> None:
    with open(path, "wb") as file:
        sparse.save_npz(file, walk.matrix())


def _matrix_market(table: pd.DataFrame, about: About, walk: Walk, path: Path) -> None:
    comment = f" D(to, from) by mesocrowd, format version {FORMAT_VERSION}"
    with open(path, "wb") as file:
        scipy.io.mmwrite(file, walk.matrix(), comment, symmetry="general")


def _csv(table: pd.DataFrame, about: About, walk: Walk, path: Path) -> None:
    lists = {
        name: [json.dumps(np.asarray(values).tolist()) for values in table[name]]
        for name in LISTS
        if name in table
    }
    table.assign(**lists, format_version=FORMAT_VERSION).to_csv(path, index=False)


def _vtk(table: pd.DataFrame, about: About, walk: Walk, path: Path) -> None:
    """One cell a row, so the sides of a cut voxel coincide."""
    import meshio

    d, box = walk.grid.dimension, walk.grid.box
    corners = walk.positions[:, None] + walk.grid.h * (CORNERS[: 2**d, :d] - 0.5)
    corners = np.where(box.periodic, corners, corners.clip(box.low, box.high)).reshape(-1, d)
    points = np.pad(corners, ((0, 0), (0, 3 - d)))
    cells = [("quad" if d == 2 else "hexahedron", np.arange(len(points)).reshape(len(table), -1))]
    numbers = table.select_dtypes(["number", "bool"]).astype(float)
    data = {name: [column.to_numpy()] for name, column in numbers.items()}
    data["status"] = [table["status"].map(STATUSES.index).to_numpy(np.int32)]
    file_format = "vtu" if path.suffix.lower() == ".vtu" else "vtk42"
    meshio.write(path, meshio.Mesh(points, cells, cell_data=data), file_format)


def _maps(table: pd.DataFrame, about: About, walk: Walk, path: Path) -> None:
    """One pixel a node. A table without local diffusivities gives its `gamma`."""
    grid, nodes = walk.grid, table[table["part"] == 0]
    names = [
        name for name in table if name.startswith("diffusivity_") or name == "accessible_share"
    ]
    channels = {name: nodes[name].to_numpy() for name in names or ["gamma"]}
    if "partition" in table:
        volumes = np.bincount(walk.nodes, walk.volumes).clip(1e-300)
        channels["partition"] = np.bincount(walk.nodes, walk.capacities) / volumes
    for axis, closed in zip("xyz", walk.closed_faces().T, strict=False):
        channels[f"closed_{axis}p"] = closed
    images = {name: values.reshape(grid.shape, order="F") for name, values in channels.items()}
    corner = np.subtract(grid.box.low, grid.h / 2)
    write_channels(path, images, corner, np.full(grid.dimension, grid.h), about.get("unit", ""))


def write_urdme(species: Sequence[Walk], path: Path) -> None:
    """D with species varying fastest, vol, sd (1 open, 2 closed, 3 absorbing) and positions p.

    URDME conserves molecules, so losses lead to one more voxel, the last.
    """
    grid, nodes, points = species[0].grid, species[0].nodes, species[0].positions
    if any(walk.grid != grid or not np.array_equal(walk.nodes, nodes) for walk in species):
        raise InputError(
            "The species' tables have different rows. Compute them with one box, boundary and h, "
            "and with the scheme exit-time if they cut different voxels."
        )
    volumes = np.max([walk.volumes for walk in species], axis=0)
    volumes = np.where(volumes > 0, volumes, grid.volumes[nodes])
    closed = np.all([walk.closed for walk in species], axis=0)
    domains = np.where(species[0].absorbing, 3.0, 1.0 + closed)
    matrices = [walk.matrix() for walk in species]
    if any(walk.loss.any() for walk in species):
        matrices = [
            sparse.block_array([[matrix, None], [walk.loss[None], np.zeros((1, 1))]])
            for matrix, walk in zip(matrices, species, strict=True)
        ]
        volumes, domains = np.append(volumes, grid.h**grid.dimension), np.append(domains, 3)
        points = np.vstack([points, np.subtract(grid.box.low, grid.h)])
    own = np.eye(len(species))
    blocks = [sparse.kron(matrix, np.diag(own[k]), "csc") for k, matrix in enumerate(matrices)]
    matrix = sparse.csc_array(sum(blocks))
    matrix.eliminate_zeros()
    fields = {"D": matrix, "vol": volumes, "sd": domains, "p": points.T}
    with open(path, "wb") as file:
        scipy.io.savemat(file, fields | {"format_version": FORMAT_VERSION}, oned_as="column")


WRITERS: dict[str, Writer] = {
    ".npz": _npz,
    ".mtx": _matrix_market,
    ".csv": _csv,
    ".vtu": _vtk,
    ".vtk": _vtk,
    ".tif": _maps,
    ".tiff": _maps,
    ".mat": lambda table, about, walk, path: write_urdme([walk], path),
}
