"""One conforming mesh of a partition, whose cells know their part."""

import numpy as np

from mesocrowd.geometry.free_space import Region
from mesocrowd.geometry.partition import SOLIDS, Partition
from mesocrowd.geometry.percolation import groups_of
from mesocrowd.local.fem.mesh import Mesh, mesh_region
from mesocrowd.local.fem.subdivide import subdivide

SHARED = SOLIDS + 2  # the first label of the faces that two parts share
EDGE_LENGTH = 1.01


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
        edges[joint.twins.ravel(), 3] = SHARED + np.arange(joint.twins.size)

        parts = np.arange(len(starts) - 1) if chosen is None else np.flatnonzero(chosen)
        meshes, cells, vertices = [], [], 0
        for part in parts:
            own = edges[starts[part] : starts[part + 1]]
            own[:, :2] += partition.shifts[part]
            loops = joint.loops[partition.first_loops[part] : partition.first_loops[part + 1] + 1]
            meshes.append(mesh_region(Region(own, loops - loops[0]), options))
            cells.append(meshes[-1].cells + vertices)
            vertices += meshes[-1].vertex_count
        self.part_of_patch = np.repeat(parts, [len(part) for part in cells])
        corners, sides = np.concatenate(cells), np.concatenate([mesh.sides for mesh in meshes])

        cell, side = np.nonzero(sides >= SHARED)
        order = np.argsort(sides[cell, side])
        first, last = corners[cell, side][order], corners[cell, (side + 1) % 3][order]
        same = np.column_stack([first, last.reshape(-1, 2)[:, ::-1].ravel()])
        self.mesh = Mesh(
            modes=np.concatenate([mesh.modes for mesh in meshes]),
            patch=np.arange(len(corners)),
            corners=np.concatenate([mesh.corners for mesh in meshes]),
            cells=groups_of(vertices, same).astype(np.int64)[corners],
            sides=sides,
        )

    def by_part(self, mesh: Mesh, by_cell: np.ndarray, count: int) -> np.ndarray:
        """Sum rows that belong to the cells of this mesh, or of a refinement, over each part."""
        totals = np.zeros((count, *by_cell.shape[1:]))
        np.add.at(totals, self.part_of_patch[mesh.patch], by_cell)
        return totals
