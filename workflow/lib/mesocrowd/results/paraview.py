"""Maps as a time series for ParaView: a .pvd file that lists one .vtu file for each time."""

import itertools
from collections.abc import Mapping
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

from mesocrowd.core.errors import InputError
from mesocrowd.results.images import Images
from mesocrowd.results.maps import Maps
from mesocrowd.results.saving import series_folder

PLAIN = str.maketrans("µ²³", "u23")
CORNERS = np.array([[x, y, z] for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])


def write_series(maps: Maps, about: Mapping[str, Any], path: Path) -> None:
    """The voxels, with a concentration for each species and solver; NaN for no room.

    Each membrane that has species is a further part, a surface with their densities.
    """
    if path.suffix.lower() != ".pvd":
        raise InputError(f"Cannot export to {path}. End the name in .pvd.")
    with series_folder(path) as draft:
        (draft / path.stem).mkdir()
        _write(maps, about, draft / path.name)


def _write(maps: Maps, about: Mapping[str, Any], path: Path) -> None:
    import meshio

    images, parts = Images(maps, about), dict[str | None, list[tuple[str, str]]]({None: []})
    for species, solver in itertools.product(sorted(maps.species), sorted(maps.solvers)):
        parts.setdefault(images.membrane(species), []).append((solver, species))
    meshes = {
        name: _triangles(images, name) if name else _cells(images.nodes, about) for name in parts
    }
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for number, time in enumerate(maps.times):
        timestep = repr(float(time) if np.isfinite(time) else 0.0)  # a steady state has no time
        for part, (name, members) in enumerate(parts.items()):
            (points, cells), data = meshes[name], {}
            for solver, species in members:
                key = solver, species, time
                values = images.on_faces(key) if name else images.on_voxels(key).ravel()
                title = f"{species} ({', '.join(filter(None, [solver, images.unit(species)]))})"
                data[title.translate(PLAIN)] = [np.resize(values, len(cells[0][1]))]
            file = f"{path.stem}/{number:05}{f'-{part}' * bool(part)}.vtu"
            meshio.write(path.parent / file, meshio.Mesh(points, cells, cell_data=data), "vtu")
            more = {"part": str(part), "name": name or "volume"} if len(parts) > 1 else {}
            ElementTree.SubElement(collection, "DataSet", more, timestep=timestep, file=file)
    ElementTree.ElementTree(root).write(path, "utf-8", xml_declaration=True)


def _triangles(images: Images, membrane: str) -> tuple[np.ndarray, list[Any]]:
    """Corners and cells of a membrane: lines, or in 3D all faces' first and second halves."""
    corners = images.sheet(membrane).simplices()[0]
    dimension = corners.shape[-1]
    points, numbers = np.unique(corners.reshape(-1, dimension), axis=0, return_inverse=True)
    cells = [("line" if dimension == 2 else "triangle", numbers.reshape(-1, dimension))]
    return np.pad(points, ((0, 0), (0, 3 - dimension))), cells


def _cells(nodes: list[np.ndarray], about: Mapping[str, Any]) -> tuple[np.ndarray, list[Any]]:
    """Corners and cells of the voxels, with the last axis varying fastest. They end at walls."""
    dimension, half, edges = len(nodes), about["h"] / 2, []
    for line, (low, high) in zip(nodes, np.reshape(about["box"], (-1, 2)), strict=True):
        periodic = line[-1] < high - half
        edges.append(np.append(line - half, line[-1] + half).clip(None if periodic else low, high))
    points = np.stack(np.meshgrid(*edges, indexing="ij"), axis=-1)
    corners = (
        np.argwhere(np.ones(list(map(len, nodes))))[:, None] + CORNERS[: 2**dimension, :dimension]
    )
    cells = np.ravel_multi_index(tuple(np.moveaxis(corners, -1, 0)), points.shape[:-1])
    flat = np.pad(points.reshape(-1, dimension), ((0, 0), (0, 3 - dimension)))
    return flat, [("quad" if dimension == 2 else "hexahedron", cells)]
