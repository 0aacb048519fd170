"""A model's geometry and species, and the recipes of the rate tables that they need."""

import math
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import Any

from scipy.constants import Boltzmann, atomic_mass

from mesocrowd.core import schemas
from mesocrowd.core.errors import InputError, suggestion
from mesocrowd.geometry.box import DIRECTIONS, Box, reactivity
from mesocrowd.geometry.soft.options import COATS, LABELS, MAPS, NO_BARRIER
from mesocrowd.model.fitted_box import FITTED, PIXEL
from mesocrowd.model.quantities import Quantities, naming
from mesocrowd.model.units import (
    DIFFUSIVITY,
    LENGTH,
    NUMBER,
    SPEED,
    TEMPERATURE,
    VISCOSITY,
    Dimension,
)

# Options of a recipe whose dimension is checked. Any other may carry a unit too, and is converted.
LENGTHS = ("box", "h", "outline", "radius", "pixel_size", "outline_pixel_size", "R", "within")
DIMENSIONS = dict.fromkeys((*LENGTHS, "free_nodes_for", "width", "range"), LENGTH)
DIMENSIONS |= dict.fromkeys(("phi", "D", "K", "depth"), NUMBER) | {"P": SPEED}
TEXTS = (".layout", ".outline", ".tomogram", ".unit", *MAPS)  # never read as values
SHARED = ("box", "h", "layout", "crowders", "outline", "scheme")  # no species has its own
ROOM_TEMPERATURE = 298.15  # K
THICKEST = 2e-3  # Pa·s: a little above water as it freezes
# A folded protein's hydrodynamic radius is a·(M/Da)^b, with a in metres; see docs/crowders.md.
PROTEIN_RADIUS = 0.0515e-9, 0.392


@dataclass(frozen=True)
class Solvent:
    """Viscosity and thermal energy kT in the model's units, with masses in kg."""

    viscosity: float
    thermal_energy: float

    @staticmethod
    def of(spec: Mapping[str, Any], quantities: Quantities) -> "Solvent | None":
        """From a model's keys `viscosity` and `temperature`."""
        if "viscosity" not in spec:
            if "temperature" in spec:
                raise InputError("temperature goes with viscosity. Give both, or neither.")
            return None
        if quantities.units is None:
            raise InputError("viscosity needs units. Add units: {length: um, time: s}.")
        given = {"viscosity": spec["viscosity"]}
        given["temperature"] = spec.get("temperature", f"{ROOM_TEMPERATURE} K")
        values = []
        for key, dimension, example in (
            ("viscosity", VISCOSITY, "1 mPa*s"),
            ("temperature", TEMPERATURE, "310 K"),
        ):
            with naming(key):
                if not quantities.has_dimension(given[key]):
                    raise InputError(f"it has no unit. Write it as {example}.")
                values.append(quantities.positive(given[key], dimension))
        joule = (quantities.units.seconds / quantities.units.metres) ** 2
        return Solvent(values[0], Boltzmann * values[1] * joule)

    def diffusivity(self, radius: float) -> float:
        """Stokes and Einstein's kT/(6πηr)."""
        if radius == 0:
            raise InputError("Stokes–Einstein needs a radius above 0. Give one, or give gamma0.")
        return self.thermal_energy / (6 * math.pi * self.viscosity * radius)


@dataclass(frozen=True, eq=False)
class SpeciesEntry:
    """A species as the model file gives it, in the model's units.

    `geometry` is the model's, with this species' own options. `walls` has its own conditions, of
    which a held wall's is a mapping. With a stored `table`, None stands for the table's value.
    If γ₀ differs by compartment, `speeds` has it by name, and `gamma0` is the greatest.
    """

    name: str
    radius: float | None
    gamma0: float | None
    table: str | None
    geometry: dict[str, Any] | None
    walls: dict[str, Any]
    speeds: dict[str, float] = field(default_factory=dict)
    on_membrane: bool = False
    thickened: bool = False  # whether γ₀ comes from a viscosity above any that water has


def read_geometry(given: Mapping[str, Any], quantities: Quantities, key: str) -> dict[str, Any]:
    """The options of a rate recipe as plain numbers, checked as those of a config are."""
    if given.get("h") == PIXEL:
        return read_geometry({**given, "h": 1}, quantities, key) | {"h": PIXEL}
    if FITTED in given and key != "geometry":  # a species' own options are laid over the model's
        own = {name: value for name, value in given.items() if name != FITTED}
        return read_geometry(own, quantities, key) | {FITTED: given[FITTED]}
    plain = {"box": [0, 1, 0, 1]} | _plain(given, quantities, key, None)
    if quantities.units and plain.pop("unit", quantities.units.length) != quantities.units.length:
        raise InputError(f"{key}.unit differs from the length under units. Leave it out.")
    try:
        checked = dict(schemas.checked({"geometry": plain}, "geometry", "")["geometry"])
    except InputError as error:
        raise InputError(str(error).removeprefix(": ").replace("geometry", key, 1)) from None
    if "box" not in given:  # an image may yet give it
        del checked["box"]
    # Files that state a unit of their own are then converted as they are read.
    return checked | {"unit": quantities.units.length} if quantities.units else checked


def read_species(
    name: str,
    entry: Mapping[str, Any],
    geometry: dict[str, Any] | None,
    quantities: Quantities,
    solvent: Solvent | None,
    membranes: Collection[str] | None,
) -> SpeciesEntry:
    """One entry under `species`. `membranes` is None if the model has no compartments."""
    key, numbers = f"species.{name}", {}
    if is_on_membrane(entry, membranes or ()):
        return _on_membrane(name, entry, geometry, quantities)
    if "mass" in entry:
        with naming(f"{key}.mass"):
            entry = {**entry, "radius": _radius_from_mass(entry, quantities)}
    speeds = entry["gamma0"] if isinstance(entry.get("gamma0"), Mapping) else {}
    with naming(f"{key}.gamma0"):
        speeds = {k: quantities.number(a, DIFFUSIVITY, least=0) for k, a in speeds.items()}
    entry = {**entry, "gamma0": max(speeds.values())} if speeds else entry
    if membranes is not None:
        if "rates" in entry:
            raise InputError(f"{key}: a stored table knows no compartments. Give a radius instead.")
        entry = {"radius": 0, **entry}
    for option, dimension in (("radius", LENGTH), ("gamma0", DIFFUSIVITY)):
        if option in entry:
            with naming(f"{key}.{option}"):
                numbers[option] = quantities.number(entry[option], dimension, least=0)
    if "rates" not in entry:
        if geometry is None:
            raise InputError(f"{key} has no rates. Give it a table, or add geometry.")
        if "radius" not in numbers:
            raise InputError(f"{key} has no radius. Give one; 0 is a point.")
        if "gamma0" not in numbers:
            with naming(key):
                numbers["gamma0"] = solvent.diffusivity(numbers["radius"]) if solvent else 1.0
    own = dict(entry.get("geometry", {}))
    if shared := [option for option in SHARED if option in own]:
        raise InputError(f"{key}.geometry: all species share {shared[0]}. Leave it out here.")
    with naming(f"{key}.boundary"):
        walls = _by_wall(entry.get("boundary", own.pop("boundary", {})))
        held = {wall: given for wall, given in walls.items() if isinstance(given, Mapping)}
        if "rates" in entry and (own or len(held) < len(walls)):
            raise InputError("its stored table fixes the geometry. Only hold walls here.")
        if geometry and walls and "rates" not in entry:
            conditions = walls | dict.fromkeys(held, "reflecting")
            own["boundary"] = _overlaid(geometry, conditions)
    if geometry and own:
        geometry = read_geometry(_overridden(geometry, own), quantities, f"{key}.geometry")
    radius, gamma0 = numbers.get("radius"), numbers.get("gamma0")
    thickened = False
    if solvent and quantities.units and "gamma0" not in entry:
        thickened = (
            solvent.viscosity > THICKEST * quantities.units.metres * quantities.units.seconds
        )
    table = entry.get("rates")
    return SpeciesEntry(name, radius, gamma0, table, geometry, walls, speeds, thickened=thickened)


def protein_radius(daltons: float) -> float:
    """In metres."""
    return float(PROTEIN_RADIUS[0] * daltons ** PROTEIN_RADIUS[1])


def _radius_from_mass(entry: Mapping[str, Any], quantities: Quantities) -> float:
    if "radius" in entry:
        raise InputError("it stands for a radius, and the species has one. Keep one of the two.")
    if quantities.units is None:
        raise InputError("it needs units. Add units: {length: um, time: s}.")
    if not quantities.has_dimension(entry["mass"]):
        raise InputError("it has no unit. Write it as 27 kDa.")
    daltons = quantities.positive(entry["mass"], Dimension(mass=1)) / atomic_mass
    return protein_radius(daltons) / quantities.units.metres


def is_on_membrane(entry: Mapping[str, Any], membranes: Collection[str]) -> bool:
    """Whether an entry under `species` is anchored, or has a membrane as its compartment."""
    home = entry.get("compartment")
    return "surface" in entry or (isinstance(home, str) and home in membranes)


def _on_membrane(
    name: str, entry: Mapping[str, Any], geometry: dict[str, Any] | None, quantities: Quantities
) -> SpeciesEntry:
    key, anchored = f"species.{name}", "surface" in entry
    state = "is anchored" if anchored else "is on a membrane"
    allowed = {"surface"} if anchored else {"compartment", "gamma0", "radius"}
    if spare := set(entry) - allowed - {"inside", "outside"}:
        raise InputError(f"{key} {state}, and takes no {min(spare)}. Leave it out.")
    if geometry is None:
        raise InputError(f"{key} {state}, and needs a geometry. Add one.")
    if not anchored and not isinstance(entry.get("gamma0"), str | int | float):
        raise InputError(f"{key} {state}. Give it one gamma0; 0 is immobile.")
    with naming(key):
        radius = quantities.number(entry.get("radius", 0), LENGTH, least=0)
        gamma0 = quantities.number(entry.get("gamma0", 0), DIFFUSIVITY, least=0)
    return SpeciesEntry(name, radius, gamma0, None, geometry, {}, on_membrane=True)


def on_walls(conditions: Mapping[str, Any], box: Box) -> dict[str, Any]:
    """From conditions for all walls (''), an axis ('x') or a wall ('xm') to those of each wall."""
    walls, result = DIRECTIONS[: 2 * box.dimension], dict[str, Any]()
    real = [wall for wall in walls if box.boundary[wall] != "periodic"]
    for key in sorted(conditions, key=len):
        if not any(wall.startswith(key) for wall in walls):
            raise InputError(f"there is no wall '{key}'. {suggestion(key, walls)}")
        chosen = [wall for wall in real if wall.startswith(key)]
        if not chosen or conditions[key] == "periodic":
            raise InputError("a wall is periodic for all species or none. Say so under geometry.")
        result |= dict.fromkeys(chosen, conditions[key])
    return result


def _overridden(geometry: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    """A species' own coat replaces the common one, and its own labels replace those alone."""
    coated = any(key in own for key in COATS)
    merged = {key: value for key, value in geometry.items() if not (coated and key in COATS)}
    merged |= own
    for key in LABELS:
        if isinstance(own.get(key), list):
            named = [item.get("value") for item in own[key] if isinstance(item, Mapping)]
            merged[key] = [a for a in geometry.get(key, ()) if a["value"] not in named] + own[key]
    return merged


def _by_wall(boundary: Any) -> dict[str, Any]:
    if isinstance(boundary, Mapping):
        return {"": boundary} if "concentration" in boundary else dict(boundary)
    if "=" not in str(boundary):
        return {"": boundary}
    items = [item.rpartition("=") for item in boundary.replace(",", " ").split()]
    return {wall: condition for wall, _, condition in items}


def _overlaid(geometry: Mapping[str, Any], conditions: Mapping[str, Any]) -> dict[str, Any]:
    box = Box.of(geometry["box"], geometry.get("boundary", "reflecting"))
    return box.boundary | on_walls(conditions, box)


def has_own_speed(geometry: Mapping[str, Any]) -> bool:
    """Whether a surface has a finite reactivity or permeability, which do not scale with γ₀."""
    rates = list(Box.of(geometry["box"], geometry.get("boundary", "reflecting")).reactivities)
    rates += [reactivity(geometry[key], key) for key in geometry if key.endswith("_boundary")]
    rates += [each["P"] for each in geometry.get("membranes", ()) if each["P"] < NO_BARRIER]
    return any(0 < rate < math.inf for rate in rates)


def _plain(value: Any, quantities: Quantities, key: str, dimension: Dimension | None) -> Any:
    """The same options, with numbers for all quantities and expressions among them."""
    if isinstance(value, Mapping):
        return {
            name: _plain(part, quantities, f"{key}.{name}", DIMENSIONS.get(name))
            for name, part in value.items()
        }
    if isinstance(value, list):
        return [_plain(part, quantities, f"{key}[{k}]", dimension) for k, part in enumerate(value)]
    if not isinstance(value, str) or key.endswith(TEXTS) or value.startswith("["):
        return value
    if "boundary" in key:
        if re.search("=|absorbing|reflecting|periodic|.robin", value):
            return value
        value, dimension = value.removeprefix("robin:"), SPEED
        if not quantities.is_value(value):
            return value
    with naming(key):
        is_value = dimension is not None or quantities.is_value(value)
        return quantities.number(value, dimension) if is_value else value
