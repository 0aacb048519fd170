"""A curved mesh of a region, and its nested refinements.

gmsh's triangles become curved patches. Refinement divides them in their reference coordinates,
so every refined mesh covers the same region and has no inverted cell if the first has none.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mesocrowd.errors import SolveError
from mesocrowd.geometry.free_space import Region
from mesocrowd.local.fem import bisect, curved
from mesocrowd.local.fem.mesher import MESHER
from mesocrowd.local.fem.subdivide import split

REFERENCE = np.array([[0.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
NEXT = [1, 2, 0]
TINY = 0.003
PROBES = 0.03 + 0.91 * np.concatenate([REFERENCE, (REFERENCE + REFERENCE[NEXT]) / 2])


@dataclass(frozen=True)
class Mesh:
    """Counter-clockwise cells. `sides` holds the label of each side that has one, and else −1."""

    modes: np.ndarray
    patch: np.ndarray
    corners: np.ndarray
    cells: np.ndarray
    sides: np.ndarray

    @cached_property
    def vertex_count(self) -> int:
        return int(self.cells.max()) + 1

    @cached_property
    def edges(self) -> tuple[np.ndarray, int]:
        return bisect.number_edges(self.cells, self.vertex_count)

    @cached_property
    def side_lengths(self) -> np.ndarray:
        """Lengths of the chords of each cell's sides."""
        points = self.maps(REFERENCE)
        x, y = points[:, :, 0], points[:, :, 1]
        return np.sqrt((x[:, NEXT] - x) ** 2 + (y[:, NEXT] - y) ** 2)

    def maps(self, points: np.ndarray, cells: np.ndarray | slice = slice(None)) -> np.ndarray:
        """Position and Jacobian of cells at reference points; see `curved.cell_maps`."""
        points = np.ascontiguousarray(points)
        return curved.cell_maps(self.modes, self.patch[cells], self.corners[cells], points)

    def refined(self, cells: np.ndarray) -> "Mesh":
        """Halve every side of the given cells, and what else keeps the mesh conforming."""
        edges, count = self.edges
        marked = np.zeros(count, bool)
        marked[edges[cells]] = True
        longest = self.side_lengths.argmax(axis=1)
        bisect.close_marks(edges, longest, marked)
        midpoints = np.where(marked, self.vertex_count + np.cumsum(marked) - 1, -1)[edges]
        new_cells, corners, sides, parents = bisect.bisect(
            self.cells, self.corners, self.sides, longest, midpoints
        )
        return Mesh(self.modes, self.patch[parents], corners, new_cells, sides)

    def anchor(self, point: np.ndarray) -> tuple[int, float, float]:
        """A point's patch and its coordinates there, which refinement leaves unchanged."""
        return curved.find_patch(self.modes, float(point[0]), float(point[1]))

    def locate(self, anchor: tuple[int, float, float]) -> tuple[int, np.ndarray]:
        """The cell that holds an anchored point, and the point's coordinates in it."""
        cells = np.flatnonzero(self.patch == anchor[0])
        corners = self.corners[cells]
        frames = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        local = np.linalg.solve(frames, (anchor[1:] - corners[:, 0])[:, :, None])[:, :, 0]
        best = np.minimum(local.min(axis=1), 1 - local.sum(axis=1)).argmax()
        return int(cells[best]), local[best]


def mesh_region(region: Region, options: dict[str, float]) -> Mesh:
    """Mesh a subdivided region with the given gmsh options, and check the result."""
    # Ungraded, the mouth of a slit becomes a fan of slivers, which no refinement repairs.
    if _has_sharp_mouth(region):
        options = options | {"Mesh.MeshSizeExtendFromBoundary": 1}
    for _ in range(12):
        points, cells = _triangulate(region, options)
        for flips_left in (2, 1, 0):
            mesh, edge = _curve(region, points, cells)
            maps = mesh.maps(PROBES)
            det = maps[..., 2] * maps[..., 5] - maps[..., 3] * maps[..., 4]
            folded = np.flatnonzero(~(det.min(axis=1) > 0))
            if not len(folded):
                return mesh
            if not (flips_left and _flip(points, mesh, folded, det[folded, :3].argmin(axis=1))):
                break
        # An arc bulges across its own triangle: shorter arcs bulge less.
        where = np.zeros(len(region.edges) + 1)
        where[edge[folded]] = 0.5
        where[:-1] *= region.edges[:, 2] != 0
        if not where[:-1].any():
            break
        region = split(region, where[:-1])
    raise SolveError("the mesh has folded triangles")


def _has_sharp_mouth(region: Region) -> bool:
    """Whether a tiny edge lies at a corner that juts into the free space, or rounds one."""
    z, turn, following = (
        region.edges[:, 0] + 1j * region.edges[:, 1],
        region.edges[:, 2],
        region.following,
    )
    chords = z[following] - z
    bends = np.angle(chords[following] * chords.conj()) - (turn + turn[following]) / 2
    tiny = np.minimum(abs(chords), abs(chords[following])) < 2 * TINY
    return bool((tiny & (bends < -0.5) & (bends > -3)).any() or (abs(chords) < -turn * TINY).any())


def _flip(points: np.ndarray, mesh: Mesh, folded: np.ndarray, corners: np.ndarray) -> bool:
    """Swap, in place, the inner side that an arc crosses at each cell's worst corner."""
    cells, edges, touched = mesh.cells, mesh.edges[0], set[int]()
    for cell, corner in zip(folded, corners, strict=True):
        side = corner if mesh.sides[cell, corner] < 0 else (corner + 2) % 3
        sharing = np.flatnonzero(edges == edges[cell, side])
        other, far = divmod(int(sharing.sum() - 3 * cell - side), 3)
        if len(sharing) < 2 or {cell, other} & touched:
            continue
        a, b, c = cells[cell, [side, (side + 1) % 3, (side + 2) % 3]]
        pair = np.array([[c, a, cells[other, (far + 2) % 3]], [cells[other, (far + 2) % 3], b, c]])
        if (_areas(points, pair) > 0).all():
            cells[[cell, other]] = pair
            touched |= {cell, other}
    return bool(touched)


def _areas(points: np.ndarray, cells: np.ndarray) -> np.ndarray:
    z = points[cells, 0] + 1j * points[cells, 1]
    return ((z[:, 1] - z[:, 0]).conj() * (z[:, 2] - z[:, 0])).imag / 2


def _triangulate(region: Region, options: dict[str, float]) -> tuple[np.ndarray, np.ndarray]:
    segments = np.column_stack([np.arange(len(region.edges)), region.following])
    points, cells = MESHER.triangulate(region.edges[:, :2], segments, options)
    return points, cells if _areas(points, cells).sum() > 0 else cells[:, ::-1].copy()


def _curve(region: Region, points: np.ndarray, cells: np.ndarray) -> tuple[Mesh, np.ndarray]:
    """The mesh, and the region's edge under each side (−1 if none)."""
    count = len(region.edges)
    successor = np.concatenate([region.following, np.full(len(points) - count, -1)])
    edge = np.where(successor[cells] == cells[:, NEXT], cells, -1)
    patches = np.dstack([points[cells], np.where(edge < 0, 0.0, region.edges[edge, 2])])
    mesh = Mesh(
        modes=curved.side_modes(patches),
        patch=np.arange(len(cells)),
        corners=np.tile(REFERENCE, (len(cells), 1, 1)),
        cells=cells,
        sides=np.where(edge < 0, -1, region.labels[edge]),
    )
    # Every edge of the region bounds one cell, no other side is exposed, and no hole is lost.
    if not (
        (edge >= 0).sum() == count
        and 2 * mesh.edges[1] - cells.size == count
        and len(points) - mesh.edges[1] + len(cells) == 3 - len(region.loops)
    ):
        raise SolveError("gmsh's mesh does not have the topology of the free space")
    return mesh, edge
