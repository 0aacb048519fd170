"""Solvers that move molecules: on a lattice, or among the crowders themselves."""
