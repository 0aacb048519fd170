"""A model's membranes as sheets, and the cells that lie on either side of each face."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from mesocrowd.core.errors import InputError
from mesocrowd.geometry.box import DIRECTIONS
from mesocrowd.geometry.mask_solid import SNAP, MaskSolid
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.regions import ImageRegion, Label, Shape, Zone
from mesocrowd.geometry.sheets import INNER, OUTER, Sheet
from mesocrowd.geometry.soft.phases import OnGrid
from mesocrowd.geometry.voxels import VoxelMask
from mesocrowd.geometry.zones import Interface, parted
from mesocrowd.kinetics.contacts import clearances
from mesocrowd.lattice.grid import Grid
from mesocrowd.model.compartments import Membrane
from mesocrowd.model.description import Species
from mesocrowd.system.geometry import Geometry

PER_GRAIN = {2: 16, 3: 5}  # samples to the radius of an exact shape, for areas good to 1 %
PER_VOXEL = 8  # the fewest samples along a voxel
CLUSTER = 50_000  # faces whose pixels are looked up together


def sheet_of(geometry: Geometry, membrane: Membrane) -> Sheet:
    """On the pixels that define it, or on samples of exact shapes."""
    return geometry.once(membrane, partial(_find, geometry, membrane))


@dataclass(frozen=True, eq=False)
class Sides:
    """By face, the cell of one lattice on its inner and its outer side, or −1; and where it is."""

    cells: np.ndarray
    points: np.ndarray


def sides_of(geometry: Geometry, membrane: Membrane, kind: Species) -> Sides:
    """For a species' lattice. A face that its molecules are too large to touch has no cell."""

    def locate() -> Sides:
        sheet, lattice, medium = (
            sheet_of(geometry, membrane),
            geometry.lattice(kind),
            geometry.medium(kind),
        )
        assert medium is not None
        if not len(sheet):
            return Sides(np.empty((2, 0), int), np.empty((2, 0, kind.grid.dimension)))
        points = np.array([sheet.beside(INNER), sheet.beside(OUTER)])
        fitting = np.array([_fits(medium, kind.grid, side) for side in points])
        if membrane.inner in DIRECTIONS:  # the pixels lie before the wall, whichever side that is
            points[1], fitting = points[0], fitting[:1] & [[False], [True]]
        elif isinstance(membrane.inner, str):
            fitting[0] = False
        if kind.radius and (away := ~fitting.any(axis=0)).any():
            # A molecule touches a solid with its centre one radius off.
            points[1, away] += (
                kind.radius * sheet.normals[away] * (membrane.inner not in DIRECTIONS)
            )
            fitting[1, away] = _fits(medium, kind.grid, points[1, away])
        cells = np.full(fitting.shape, -1)
        # A pixel's centre may lie between two voxels. It then counts to the one nearer the face.
        # Along the face it counts to the upper one: rounding would leave every other cell out.
        probes = points + 1e-4 * (sheet.centres - points) + 1e-8 * kind.grid.h
        cells[fitting] = lattice.locate(probes[fitting])
        return Sides(np.where(lattice.walk.closed[cells], -1, cells), points)

    return geometry.once((membrane, geometry.key(kind)), locate)


def depths_of(geometry: Geometry, kind: Species) -> np.ndarray:
    """By cell: the length of free space that resists as much as the way from its mean to its
    active surfaces. It is 0 where that is not known."""

    def measure() -> np.ndarray:
        lattice, areas = geometry.lattice(kind), np.zeros(len(geometry.lattice(kind)) + 1)
        for name in geometry.model.active:
            membrane = geometry.model.compartments.membranes[name]
            if len(sheet_of(geometry, membrane)) and is_barrier(geometry, membrane, kind):
                for cells in sides_of(geometry, membrane, kind).cells:
                    np.add.at(areas, cells, sheet_of(geometry, membrane).areas)
        return np.divide(
            areas[:-1], lattice.uptakes, np.zeros(len(lattice)), where=lattice.uptakes > 0
        )

    return geometry.once(("depths", geometry.key(kind), *geometry.model.active), measure)


def is_barrier(geometry: Geometry, membrane: Membrane, kind: Species) -> bool:
    """Whether a species' cells end at it. At a wall they do not: their nodes lie on that."""
    inner, outer = sides_of(geometry, membrane, kind).cells
    if not (both := (inner >= 0) & (outer >= 0)).any():
        return membrane.inner not in DIRECTIONS
    active = [Interface(*pair) for pair in kind.recipes[0].get("zones", {}).get("active", ())]
    return bool(parted(active, *geometry.lattice(kind).zones[[inner[both], outer[both]]]).any())


def _fits(medium: Medium, grid: Grid, points: np.ndarray) -> np.ndarray:
    if medium.tracer_radius or len(medium.masks) < len(medium.solids):
        return clearances(medium, grid, points, 0.0) > 0
    clusters = np.array_split(points, -(-len(points) // CLUSTER))
    return np.concatenate(
        [~np.any([a.values_at(part.T) for a in medium.masks], 0) for part in clusters]
    )


def _find(geometry: Geometry, membrane: Membrane) -> Sheet:
    problem, inner = geometry.problem, membrane.inner
    medium, grid = problem.medium, problem.grid
    solid, wall = _solid(geometry, inner), DIRECTIONS.index(inner) if inner in DIRECTIONS else None
    if wall is not None and grid.box.periodic[wall // 2]:
        raise InputError(f"the wall {inner} is periodic, and so no surface. Make it reflecting.")
    pixels: Shape | None = _pixels_of_layout(geometry) if inner == "crowders" else None
    pixels = geometry.shape(inner) if isinstance(inner, ImageRegion) else pixels

    def classify(axes: Sequence[np.ndarray]) -> np.ndarray:
        places = OnGrid(axes, 2 * max(np.ptp(x[:2]) for x in axes[1:]))
        filled = {id(each): _filled(each, places) for each in medium.solids}
        outer = free = ~np.any(list(filled.values()), axis=0)
        if isinstance(inner, Zone) or membrane.outer:
            codes = places.pixels(medium.zoned, zones=True)
        if isinstance(membrane.outer, Zone):
            outer = free & (codes & membrane.outer.bits != 0)
        if wall is not None:
            return INNER * outer
        if isinstance(inner, Zone):
            within = free & (codes & inner.bits != 0)
        else:
            within = pixels.holds(np.ix_(*axes)) if pixels else filled[id(solid)]
        if box := geometry.model.compartments.within:  # what lies beyond it has no surface
            within = within & box.holds(np.ix_(*axes))
        return np.where(within, INNER, OUTER * outer)

    smooth = solid.smooth if isinstance(solid, MaskSolid) else True
    sheet = Sheet.between(classify, _edges(solid, grid), grid.box, smooth, wall)
    if not len(sheet) and (membrane.declared or not isinstance(inner, Zone)):
        raise InputError(
            f"no such surface lies in the box: the sides of {membrane.name} never touch."
        )
    return sheet


def _solid(geometry: Geometry, inner: Any) -> Any:
    """The solid whose pixels, or whose shapes, set how finely a sheet is sampled."""
    medium = geometry.problem.medium
    if inner == "outline" and medium.outline is None:
        raise InputError("the geometry has no outline. Add that, or choose another surface.")
    if inner == "crowders" and not len(geometry.problem.layout):
        raise InputError("the geometry has no crowders. Add them, or choose another surface.")
    if inner == "outline":
        return medium.outline
    return medium.zoned if medium.zones and inner != "crowders" else medium.solids[0]


def _pixels_of_layout(geometry: Geometry) -> Label | None:
    """Its own obstacles, without what is solid only for being in no compartment."""
    layout = geometry.problem.layout
    return (
        Label(layout) if isinstance(layout, VoxelMask) and geometry.problem.medium.zones else None
    )


def _filled(solid: Any, places: OnGrid) -> np.ndarray:
    if isinstance(solid, MaskSolid):
        return places.pixels(solid)
    return places.levels(solid, [0.0])[0] <= 0


def _edges(solid: Any, grid: Grid) -> list[np.ndarray]:
    box = grid.box
    if not isinstance(solid, MaskSolid):
        centre = np.add(box.low, box.high) / 2
        grain = Medium((solid,), (0.0,), 0.0).grain(centre, float(np.linalg.norm(box.size)))
        count = 2 * np.ceil(max(PER_VOXEL, PER_GRAIN[grid.dimension] * grid.h / grain) / 2)
        spans = zip(box.low, box.high, np.rint(box.size / grid.h * count).astype(int), strict=True)
        return [np.linspace(low, high, n + 1) for low, high, n in spans]
    edges = []
    for axis, (low, high) in enumerate(zip(box.low, box.high, strict=True)):
        x, slack = solid.edges(axis, low, high), 100 * SNAP * solid.spacing[axis]
        edges.append(np.r_[low, x[(x > low + slack) & (x < high - slack)], high])
    return edges
