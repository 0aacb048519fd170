"""Lattice jump rates, diffusion maps and reaction rates from obstacle geometry.

The names below are the public interface; docs/api.md describes them. Submodules are internal.
"""

import gc
import importlib
from typing import TYPE_CHECKING

__version__ = "0.3.0"

# Each name's module is imported on first use, so that commands and the Snakefile start quickly.
_MODULES = {
    "InputError": "core.errors",
    "MesocrowdError": "core.errors",
    "MesocrowdWarning": "core.errors",
    "SolveError": "core.errors",
    "Layout": "geometry.layout",
    "make_layout": "readers",
    "read_layout": "readers",
    "VoxelMask": "geometry.voxels",
    "compute_rates": "lattice.compute",
    "Rates": "lattice.rates",
    "read_rates": "lattice.rates",
    "NodeRates": "local.node",
    "solve_node": "local.node",
    "Fields": "local.cell_solution",
    "Diffusivity": "local.diffusivity",
    "effective_diffusivity": "local.diffusivity",
    "Simulation": "results.simulation",
    "read_simulation": "results.simulation",
    "System": "system.system",
    "prepare": "system.system",
    "run_model": "system.system",
    "Fit": "fitting.result",
    "fit": "fitting.fit",
    "read_table": "tables",
}
__all__ = list(_MODULES)

if TYPE_CHECKING:
    # Editors and type checkers run no code, so they get the same names as plain imports.
    from mesocrowd.core.errors import InputError as InputError
    from mesocrowd.core.errors import MesocrowdError as MesocrowdError
    from mesocrowd.core.errors import MesocrowdWarning as MesocrowdWarning
    from mesocrowd.core.errors import SolveError as SolveError
    from mesocrowd.fitting.fit import fit as fit
    from mesocrowd.fitting.result import Fit as Fit
    from mesocrowd.geometry.layout import Layout as Layout
    from mesocrowd.geometry.voxels import VoxelMask as VoxelMask
    from mesocrowd.lattice.compute import compute_rates as compute_rates
    from mesocrowd.lattice.rates import Rates as Rates
    from mesocrowd.lattice.rates import read_rates as read_rates
    from mesocrowd.local.cell_solution import Fields as Fields
    from mesocrowd.local.diffusivity import Diffusivity as Diffusivity
    from mesocrowd.local.diffusivity import effective_diffusivity as effective_diffusivity
    from mesocrowd.local.node import NodeRates as NodeRates
    from mesocrowd.local.node import solve_node as solve_node
    from mesocrowd.readers import make_layout as make_layout
    from mesocrowd.readers import read_layout as read_layout
    from mesocrowd.results.simulation import Simulation as Simulation
    from mesocrowd.results.simulation import read_simulation as read_simulation
    from mesocrowd.system.system import System as System
    from mesocrowd.system.system import prepare as prepare
    from mesocrowd.system.system import run_model as run_model
    from mesocrowd.tables import read_table as read_table
else:

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module 'mesocrowd' has no attribute '{name}'")
        collecting = gc.isenabled()
        gc.disable()  # imports leave no garbage, and searching for it takes a sixth of their time
        try:
            return getattr(importlib.import_module(f"mesocrowd.{_MODULES[name]}"), name)
        finally:
            if collecting:
                gc.enable()

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
