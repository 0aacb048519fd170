"""Finite elements on curved meshes, for exact shapes in 2D.

`first_exit` shows the whole path. A solve takes these steps:

1. `subdivide` places vertices on the outline of the free space.
2. `mesh` has gmsh fill the outline with triangles (`mesher`), and bends them onto it (`curved`).
3. `elements` builds each cell's stiffness matrix.
4. `ordering`, `fronts` and `cholesky` solve the linear system.
5. `adapt` estimates the error, and has cells halved (`bisect`) until it is small enough.

`attempts` starts again with other settings if a step fails. `tiled` meshes a block of voxels.
"""
