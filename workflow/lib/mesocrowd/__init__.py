"""Lattice jump rates from obstacle geometry."""

__version__ = "0.1.0"
