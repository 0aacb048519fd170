"""Finite volumes on grids of cut cells, for masks and for all geometry in 3D."""
