"""A model whose geometry is solved, and the functions that make and run one."""

import logging
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mesocrowd.core import schemas
from mesocrowd.core.checkpoints import Checkpoint, checkpoint_in
from mesocrowd.core.errors import InputError, suggestion
from mesocrowd.core.files import PathLike
from mesocrowd.geometry.sources import Sources
from mesocrowd.lattice.recipe import rates_from
from mesocrowd.model.description import load
from mesocrowd.model.quantities import naming
from mesocrowd.model.reader import ModelReader
from mesocrowd.results.simulation import Simulation
from mesocrowd.system.forecast import forecast
from mesocrowd.system.geometry import Geometry, Solve
from mesocrowd.system.lattice_error import Estimate
from mesocrowd.system.permeation import ready_for_any_speed
from mesocrowd.system.refinement import Choice, first_try, is_automatic, refined, with_spacing
from mesocrowd.system.reporting import picture_of
from mesocrowd.system.run import simulate
from mesocrowd.system.setup import Setup

log = logging.getLogger("mesocrowd")


class System:
    """A model on its lattices, as `prepare` returns it. It can be pickled.

    Attributes
    ----------
    parameters : dict
        The values of the model's parameters, in its units.
    """

    def __init__(self, model: PathLike | Mapping[str, Any]) -> None:
        self._spec, sources = load(model)
        self._name = "model" if isinstance(model, Mapping) else str(model)
        self._geometry, self._known = Geometry(sources, rates_from), dict[Any, Any]()
        with naming(self._name):
            self._first = first_try(self._spec, sources) if is_automatic(self._spec) else None
            first = with_spacing(self._spec, self._first.h) if self._first else self._spec
            self._quantities = ModelReader(first, sources, self._known).quantities
        self.parameters, self._said = dict(self._quantities.initial), set[str]()

    def __repr__(self) -> str:
        return f"System({self._name}, with the parameters {self.parameters})"

    def solve(
        self,
        parameters: Mapping[str, float | str] | None = None,
        *,
        cores: int = 1,
        progress: bool = False,
        checkpoint: PathLike | Checkpoint | None = None,
    ) -> Simulation:
        """Run the model, with the same result as `run_model` would give at these parameters.

        Rates, amounts, diffusivities and permeabilities change without any work on the geometry.
        A parameter that sets a size, a material or a Robin condition has its lattice solved anew.

        Parameters
        ----------
        parameters : mapping, optional
            Values in place of the model's own, for this run alone. A number is in the model's
            units, and text may carry a unit.
        cores : int
            How many cores run the trajectories. The result does not depend on it.
        progress : bool
            Whether to show progress bars.
        checkpoint : path, optional
            As for `run_model`.

        Returns
        -------
        Simulation
            The totals and maps.
        """
        with checkpoint_in(checkpoint) as kept, naming(self._name):
            folder = kept.place if kept else None
            setup, estimate, _ = self._chosen(parameters or {}, cores, progress, folder)
            return simulate(setup, progress, cores, estimate, kept)

    def _chosen(
        self, parameters: Mapping[str, Any], cores: int, progress: bool, folder: Path | None = None
    ) -> tuple[Setup, Estimate | None, Choice | None]:
        """The model at its own h; or at the one that `h: auto` finds, with its errors."""
        at = partial(self._setup, parameters, cores, progress, folder=folder)
        return refined(at, self._first, cores) if self._first else (at(), None, None)

    def _setup(
        self,
        parameters: Mapping[str, Any],
        cores: int,
        progress: bool,
        h: float | str = 0.0,
        folder: Path | None = None,
    ) -> Setup:
        """The `folder` is where maps would be streamed to."""
        h = h or (self._first.h if self._first else 0.0)
        spec, geometry = with_spacing(self._spec, h) if h else self._spec, self._geometry
        if parameters:
            values = {name: self._as_written(name, value) for name, value in parameters.items()}
            spec = schemas.load_model(spec | {"parameters": spec.get("parameters", {}) | values})
        reader = ModelReader(spec, geometry.sources, self._known)
        for name in parameters:
            if reader.quantities.dimension_of(name) != self._quantities.dimension_of(name):
                raise InputError(
                    f"{name} = {parameters[name]} lacks the kind of unit that the model gives it. "
                    "Write it as the model does, or give a number."
                )
        geometry.solve = partial(rates_from, cores=cores, progress=progress)
        geometry = geometry.of(reader.model)
        for sentence in forecast(geometry, folder):
            if sentence not in self._said:
                self._said.add(sentence)
                log.warning("%s", sentence)
        return Setup(spec, geometry)

    def _as_written(self, name: str, value: Any) -> Any:
        """A number keeps the dimension that its parameter has."""
        if name not in self.parameters:
            advice = suggestion(name, self.parameters) if self.parameters else "Define it there."
            raise InputError(f"there is no parameter '{name}' under parameters. {advice}")
        units, dimension = self._quantities.units, self._quantities.dimension_of(name)
        if not (units and dimension and isinstance(value, int | float | np.number)):
            return value
        powers = zip((units.length, units.time, "kg", "K"), dimension, strict=True)
        unit = "*".join(f"{symbol}^{power:g}" for symbol, power in powers if power)
        return f"{float(value)!r} {unit or 'dimensionless'}"


def set_up(
    spec: Mapping[str, Any], sources: Sources | None = None, solve: Solve = rates_from
) -> Setup:
    """A checked model at its own parameters. `solve` gives the rates of each recipe."""
    sources = sources or Sources()
    return Setup(spec, Geometry(sources, solve).of(ModelReader(spec, sources).model))


def prepare(
    model: PathLike | Mapping[str, Any], *, cores: int = 1, progress: bool = False
) -> System:
    """Solve a model's geometry once, so that it can be run for many values of its parameters.

    Parameters
    ----------
    model : path or mapping
        As for `run_model`.
    cores : int
        How many cores compute the rates.
    progress : bool
        Whether to show progress bars.

    Returns
    -------
    System
        Its method `solve` runs the model.

    Examples
    --------
    A protein leaves a nucleus, which is drawn as an array, at two permeabilities:

    >>> import numpy as np
    >>> from mesocrowd import prepare
    >>> cell = np.ones((32, 32), int)
    >>> cell[8:20, 8:20] = 2
    >>> model = {
    ...     "geometry": {"layout": cell, "pixel_size": 0.25, "h": 1},
    ...     "compartments": {
    ...         "cytosol": {"label": 1},
    ...         "nucleus": {"label": 2},
    ...         "envelope": {"between": ["cytosol", "nucleus"]},
    ...     },
    ...     "parameters": {"P": 0.01},
    ...     "species": {"A": {"gamma0": 10, "permeability": {"envelope": "P"}}},
    ...     "initial": [{"species": "A", "count": 100, "inside": "nucleus"}],
    ...     "times": [20],
    ...     "solver": "ode",
    ... }
    >>> system = prepare(model)
    >>> for P in (0, 0.01):
    ...     totals = system.solve({"P": P}).totals.set_index("region")
    ...     print(round(totals.loc["nucleus", "amount"]))
    100
    78
    """
    system = System(model)
    with naming(system._name):
        # With h: auto, later runs start from the lattice that is found now.
        setup, _, system._first = system._chosen({}, cores, progress)
        setup.network(setup.description.solvers[0], np.random.default_rng(0))
        picture_of(setup.geometry)
        for kind in setup.description.species:
            ready_for_any_speed(setup.geometry, kind)
    return system


def run_model(
    model: PathLike | Mapping[str, Any],
    *,
    cores: int = 1,
    progress: bool = False,
    checkpoint: PathLike | Checkpoint | None = None,
) -> Simulation:
    """Simulate reactions and diffusion among crowders, stochastically or by the equations.

    Parameters
    ----------
    model : path or mapping
        A model file in YAML, or the same content in memory. The manual's page on reaction
        networks lists the keys. Paths in it are relative to the file, or else to the current
        folder. In memory, an array or a layout may stand for an image, and `Rates` for a table.
    cores : int
        How many cores compute the rates and the trajectories. The result does not depend on it.
    progress : bool
        Whether to show progress bars.
    checkpoint : path, optional
        A folder in which a long run saves its state: every minute, and on Ctrl-C or SIGTERM. The
        same call resumes from there, with the same result. A finished run leaves nothing.

    Returns
    -------
    Simulation
        `totals` over time, concentration `maps`, and `about`, which records the model.

    Examples
    --------
    A protein that decays with a half-life of 2 s, by the equations:

    >>> from mesocrowd import run_model
    >>> result = run_model(
    ...     {
    ...         "units": {"length": "um", "time": "s"},
    ...         "geometry": {"box": [0, 1, 0, 1], "h": "500 nm"},
    ...         "species": {"A": {"radius": "2 nm", "gamma0": "10 um^2/s"}},
    ...         "parameters": {"half_life": "2 s"},
    ...         "reactions": [{"equation": "A -> 0", "rate": "ln(2) / half_life"}],
    ...         "initial": [{"species": "A", "count": 1000}],
    ...         "times": [0, 2, 4],
    ...         "solver": "ode",
    ...     }
    ... )
    >>> result.totals["amount"].round().tolist()
    [1000.0, 500.0, 250.0]
    """
    return System(model).solve(cores=cores, progress=progress, checkpoint=checkpoint)
