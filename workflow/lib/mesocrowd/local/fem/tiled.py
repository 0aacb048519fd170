"""One conforming mesh of a partition, whose cells know their part."""

from dataclasses import replace

import numpy as np

from mesocrowd.geometry.free_space import LABEL, Region
from mesocrowd.geometry.partition import SOLIDS, Partition
from mesocrowd.geometry.percolation import groups_of
from mesocrowd.local.fem.mesh import Mesh, mesh_region
from mesocrowd.local.fem.subdivide import subdivide

SHARED = SOLIDS + 2  # the first label of the faces that two parts share
EDGE_LENGTH = 1.01  # just over a tile's side, so that an open face stays one edge


class TiledMesh:
    """Meshes the `chosen` parts, which must share no face with the others.

    Shared face k has label SHARED + 2k in the part `links[k, 0]`, where its normal points up
    `axes[k]`, and the next label in `links[k, 1]`. Outer faces and solids keep their labels.
    """

    def __init__(
        self,
        partition: Partition,
        detail: float,
        options: dict[str, float],
        chosen: np.ndarray | None = None,
    ) -> None:
        joint = subdivide(partition.joint, np.arange(SHARED) < SOLIDS, EDGE_LENGTH, detail)
        starts = joint.loops[partition.first_loops]
        self.links = np.searchsorted(starts, joint.twins, side="right") - 1
        self.axes = joint.labels[joint.twins[:, 0]] // 2
        edges = joint.edges.copy()
        edges[joint.twins.ravel(), LABEL] = SHARED + np.arange(joint.twins.size)

        parts = np.arange(len(starts) - 1) if chosen is None else np.flatnonzero(chosen)
        meshes = []
        for part in parts:
            loops = joint.loops[partition.first_loops[part] : partition.first_loops[part + 1] + 1]
            region = Region(edges[starts[part] : starts[part + 1]], loops - loops[0])
            region.vertices[:] += partition.shifts[part]
            meshes.append(mesh_region(region, options))
        self.part_of_patch = np.repeat(parts, [len(mesh.cells) for mesh in meshes])
        self.parts_apart = _side_by_side(meshes)
        self.mesh = _stitched(self.parts_apart)

    def by_part(self, mesh: Mesh, by_cell: np.ndarray, count: int) -> np.ndarray:
        """Sum rows that belong to the cells of this mesh, or of a refinement, over each part."""
        totals = np.zeros((count, *by_cell.shape[1:]))
        np.add.at(totals, self.part_of_patch[mesh.patch], by_cell)
        return totals


def _side_by_side(meshes: list[Mesh]) -> Mesh:
    """One mesh, in which no two parts share a vertex."""
    offsets = np.cumsum([0] + [mesh.vertex_count for mesh in meshes])
    cells = np.concatenate([mesh.cells + offsets[k] for k, mesh in enumerate(meshes)])
    return Mesh(
        modes=np.concatenate([mesh.modes for mesh in meshes]),
        patch=np.arange(len(cells)),
        corners=np.concatenate([mesh.corners for mesh in meshes]),
        cells=cells,
        sides=np.concatenate([mesh.sides for mesh in meshes]),
    )


def _stitched(mesh: Mesh) -> Mesh:
    """The same mesh, in which the two copies of each shared face have the same vertices."""
    cells, sides = mesh.cells, mesh.sides
    # In the order of their labels the copies come in pairs, and each starts where the other ends.
    cell, side = np.nonzero(sides >= SHARED)
    order = np.argsort(sides[cell, side])
    starts, ends = cells[cell, side][order], cells[cell, (side + 1) % 3][order]
    same_vertices = np.column_stack([starts, ends.reshape(-1, 2)[:, ::-1].ravel()])
    return replace(mesh, cells=groups_of(mesh.vertex_count, same_vertices).astype(np.int64)[cells])
