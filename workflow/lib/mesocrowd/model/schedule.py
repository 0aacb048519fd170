"""A model in time: what it starts with, what is done to it, and when it is looked at."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from mesocrowd.core.errors import InputError
from mesocrowd.model import expressions
from mesocrowd.model.description import Model
from mesocrowd.model.dynamics import Dynamics, Triggered
from mesocrowd.model.events import Add, Event, EventReader
from mesocrowd.model.quantities import Quantities, naming
from mesocrowd.model.units import TIME

if TYPE_CHECKING:
    from mesocrowd.model.sbml import SbmlModel


class Schedule:
    """Reads the keys `initial` and `events`."""

    def __init__(
        self, spec: Mapping[str, Any], sbml: "SbmlModel | None", reader: EventReader
    ) -> None:
        self._spec, self._sbml, self._reader = spec, sbml, reader

    def initial(self) -> list[Event]:
        """The model file's entries for a species take the place of its amount in SBML."""
        imported = self._sbml.initial() if self._sbml else {}
        listed = [entry["species"] for entry in self._spec["initial"]]
        initial = [
            Event(f"the initial amount of {name}", 0.0, (Add(name, amount),))
            for name, amount in imported.items()
            if name not in listed
        ]
        for name, entry in zip(listed, self._spec["initial"], strict=True):
            with naming(key := f"initial, {name}"):
                usual = imported.get(name) if listed.count(name) == 1 else None
                initial.append(Event(key, 0.0, (self._reader.initial(entry, usual),)))
        return initial

    def events(self, times: np.ndarray) -> list[Event]:
        """Those that have a time, in order. `times` are those of the output."""
        events = []
        for number, entry in enumerate(self._spec.get("events", ())):
            if "when" in entry:
                continue
            with naming(key := f"events[{number}]"):
                event = self._reader.event(key, entry)
            if event.time > times[-1] * (1 + 1e-9):
                self._reader.warnings.append(
                    f"{key} comes after the last of the times, and never happens."
                )
            events.append(replace(event, time=_snapped(event.time, times)))
        return sorted(events, key=lambda event: event.time)

    def dynamics(self) -> Dynamics:
        """The triggered events, and all that the SBML file does beside its reactions."""
        triggered, found = list[Triggered](), Dynamics()
        for number, entry in enumerate(self._spec.get("events", ())):
            if "when" in entry:
                with naming(key := f"events[{number}]"):
                    if (name := entry.get("name", key)) in [each.name for each in triggered]:
                        raise InputError(f"another event is called {name} too. Rename one.")
                    stop = entry.get("stop", False)
                    triggered.append(
                        Triggered(key, *self._reader.triggered(entry), name=name, stop=stop)
                    )
        if self._sbml:
            placed = [entry["species"] for entry in self._spec["initial"]]
            found = self._sbml.dynamics(placed)
        return found + Dynamics(triggered, mixed=dict(self._reader.mixed))


def output_times(spec: Mapping[str, Any], quantities: Quantities) -> tuple[np.ndarray, np.ndarray]:
    """Those of the totals and those of the maps. A steady state's is infinity."""
    times = _times(spec, "times", quantities)
    if "map_times" not in spec or spec["map_times"] == spec["times"]:
        return times, times
    if spec["times"] == "steady":
        raise InputError("map_times: a steady state has one map, and no times. Leave it out.")
    wanted = _times(spec, "map_times", quantities)
    nearest = times[np.searchsorted((times[1:] + times[:-1]) / 2, wanted)]
    if not np.allclose(nearest, wanted, 1e-9, 0):
        raise InputError("map_times: each must be one of the times. Add it there.")
    return times, np.unique(nearest)


def check_steady(model: Model) -> None:
    """Refuse a steady state of a model whose rates or amounts are changed as time goes on."""
    if not model.steady:
        return
    if "ssa" in model.solvers:
        raise InputError(
            "times: steady needs the equations, since the SSA never comes to rest. Write solver: "
            "ode, or give a list of late times and average over them."
        )
    formulas = {f"reaction '{a.equation}'": [a.rate, a.k_r, a.law] for a in model.reactions}
    formulas |= {f"the rule for {name}": [rule] for name, rule in model.dynamics.reports.items()}
    obstacles = [f"{event.key} happens at a time" for event in model.events]
    obstacles += [f"{event.key} waits for a trigger" for event in model.dynamics.triggered]
    obstacles += ["moving crowders keep changing the rates"] * bool(model.moving)
    obstacles += [f"the variable {name} may be negative" for name in model.dynamics.variables]
    for name, parts in formulas.items():
        if any(expressions.TIME in expressions.names_in(part or 0.0) for part in parts):
            obstacles.append(f"{name} depends on time")
    if obstacles:
        raise InputError(
            f"times: steady needs a model that is left to itself, and {obstacles[0]}. Leave that "
            "out, or give a list of times with a late last one."
        )


def _times(spec: Mapping[str, Any], key: str, quantities: Quantities) -> np.ndarray:
    if (given := spec[key]) == "steady":
        return np.array([np.inf])
    with naming(key):
        if isinstance(given, Mapping):
            return np.linspace(0, quantities.positive(given["stop"], TIME), given["count"])
        times = np.array([quantities.number(time, TIME, least=0) for time in given])
        if (np.diff(times) <= 0).any():
            raise InputError("they must rise. Sort them, and remove repeats.")
    return times


def _snapped(time: float, times: np.ndarray) -> float:
    """The output time that is meant, if only rounding parts them."""
    nearest = times[abs(times - time).argmin()]
    return float(nearest if abs(nearest - time) <= 1e-9 * time else time)
