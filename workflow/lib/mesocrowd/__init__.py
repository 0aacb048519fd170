"""Lattice jump rates, diffusion maps and reaction rates from obstacle geometry.

The names below are the public interface; docs/api.md describes them. Submodules are internal.
"""

import importlib
from typing import Any

__version__ = "0.1.0"

# Imported on first use, so that the command line and the Snakefile start quickly.
_MODULES = {
    "InputError": "errors",
    "MesocrowdError": "errors",
    "SolveError": "errors",
    "compute_rates": "lattice.compute",
    "effective_diffusivity": "local.resolved",
    "make_layout": "geometry.readers",
    "read_layout": "geometry.readers",
    "read_rates": "lattice.rates",
    "read_table": "tables",
    "run_model": "simulate.reactions.run",
    "solve_node": "local.node",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'mesocrowd' has no attribute '{name}'")
    return getattr(importlib.import_module(f"mesocrowd.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
