"""Finite elements on curved meshes, for exact shapes in 2D."""
