"""Reaction networks on a lattice: the model, its kinetics, and two solvers."""
