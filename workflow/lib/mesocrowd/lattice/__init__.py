"""Grids, boundaries, rate tables and their matrices."""
