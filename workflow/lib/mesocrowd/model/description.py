"""A model file as typed data in the model's own units. Nothing is solved here."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mesocrowd.core import schemas
from mesocrowd.core.errors import InputError
from mesocrowd.core.files import PathLike
from mesocrowd.geometry.regions import Place, Region
from mesocrowd.geometry.soft.options import MAPS
from mesocrowd.geometry.sources import Sources
from mesocrowd.geometry.voxels import Crowders
from mesocrowd.lattice.grid import Grid
from mesocrowd.lattice.rates import Rates
from mesocrowd.model.chemistry import Reaction
from mesocrowd.model.compartments import Compartments
from mesocrowd.model.dynamics import Dynamics
from mesocrowd.model.events import Amount, Event
from mesocrowd.model.habitats import Habitat
from mesocrowd.model.quantities import Quantities

FILE_KEYS = ("layout", "outline", "rates", "ensemble", "image", "sbml", "file", *MAPS)
# A membrane with P·h/γ₀ above this bends the flows beside it by some per cent.
LEAKY = 0.05
SOLIDS = ("layout", "crowders", "outline", "zones", *MAPS)


@dataclass(frozen=True, eq=False)
class Species:
    """A kind of molecule. It has a stored `table` or the `recipes` of some, unless on a membrane.

    `held` has its concentration on some walls. `gamma0` is its greatest, if that varies.
    """

    name: str
    radius: float
    gamma0: float
    grid: Grid
    table: str | None
    recipes: list[dict[str, Any]]
    habitat: Habitat
    held: dict[str, Amount]

    @property
    def needed(self) -> list[dict[str, Any]]:
        """Its first recipe; and the second, with open membranes, if any of those is `LEAKY`."""
        slowest = min(filter(None, self.habitat.speeds.values()), default=self.gamma0)
        slowest *= not self.habitat.fillings  # its D among those is not known yet
        leaky = any(p * self.grid.h > LEAKY * slowest for p in self.habitat.barriers.values())
        return self.recipes[: 1 + leaky]

    @property
    def place(self) -> Place:
        """Where it lives."""
        return self.habitat.place


@dataclass(frozen=True)
class Moving:
    """Rates are drawn anew from the samples in `ensemble` at each multiple of `tau`."""

    ensemble: Path
    tau: float
    select: Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Model:
    """All that a model file says. `initial` are events at time 0; `events` are in order."""

    quantities: Quantities
    geometry: dict[str, Any] | None
    medium: dict[str, Any] | None  # the recipe of the geometry with its zones, for a point
    species: list[Species]
    compartments: Compartments
    active: list[str]  # the membranes at which molecules are taken up or let through
    regions: dict[str, Region]
    reactions: list[Reaction]
    initial: list[Event]
    events: list[Event]
    times: np.ndarray
    map_times: np.ndarray
    solvers: tuple[str, ...]
    operator: str
    trajectories: int
    seed: int
    tolerance: float
    spatial_tolerance: float | None  # None switches the estimate of the lattice's error off
    moving: Moving | None
    dynamics: Dynamics
    notes: list[str]  # how the file was understood
    warnings: list[str]

    @property
    def steady(self) -> bool:
        """Whether it asks for the steady state, whose time is infinite."""
        return bool(np.isinf(self.times[-1]))

    @property
    def crowded(self) -> bool:
        """Whether its geometry has solids. A stored table may come from some that it has not."""
        return any(key in (self.medium or {}) for key in SOLIDS)


def load(model: PathLike | Mapping[str, Any]) -> tuple[dict[str, Any], Sources]:
    """The content of a model file, checked against the schema, and what its file names mean."""
    if not isinstance(model, Mapping) and Path(model).suffix.lower() in (".xml", ".sbml"):
        raise InputError(
            f"{model} is SBML, which has no times. Give mesocrowd simulate --times, or write a "
            f"model file with the line 'sbml: {Path(model).name}' and the keys times and geometry."
        )
    if not isinstance(model, Mapping):
        return schemas.load_model(model), Sources(Path(model).absolute().parent)
    # It is kept as a file would have it, so that the results can record it.
    objects: dict[str, Any] = {}
    plain = json.loads(json.dumps(_named(model, objects), default=_as_text_or_list))
    return schemas.load_model(plain), Sources(Path.cwd(), objects)


def _named(part: Any, objects: dict[str, Any], key: str = "") -> Any:
    """The same, with a name in place of each image, layout or table. Those go into `objects`."""
    if isinstance(part, Mapping):
        return {k: v if k == "parameters" else _named(v, objects, k) for k, v in part.items()}
    if isinstance(part, list | tuple):
        return [_named(item, objects) for item in part]
    pixels = isinstance(part, np.ndarray) and part.ndim > 1
    if key not in FILE_KEYS or not (pixels or isinstance(part, Crowders | Rates)):
        return part
    if isinstance(part, Rates) != (key == "rates") or key in ("ensemble", "sbml", "file"):
        raise InputError(f"model: {key} cannot be a {type(part).__name__}. Give a path.")
    known = [name for name, other in objects.items() if other is part]
    name = known[0] if known else f"<{type(part).__name__} {len(objects) + 1}>"
    objects[name] = part
    return name


def _as_text_or_list(value: Any) -> Any:
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Mapping | range):
        return dict(value) if isinstance(value, Mapping) else list(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(
        f"model: it holds a {type(value).__name__}. Give numbers, text, paths or arrays."
    )


def with_files(spec: Any, files: Mapping[str, Any], key: str = "") -> Any:
    """The same model, with other paths for the files that it names."""
    if isinstance(spec, Mapping):
        return {k: v if k == "parameters" else with_files(v, files, k) for k, v in spec.items()}
    if isinstance(spec, list):
        return [with_files(item, files) for item in spec]
    return str(files[spec]) if key in FILE_KEYS and isinstance(spec, str) else spec


def files_of(spec: Any, key: str = "") -> list[str]:
    """The files that a model names, as it spells them."""
    if isinstance(spec, Mapping | list) and key != "parameters":
        items = spec.items() if isinstance(spec, Mapping) else [("", item) for item in spec]
        return list(dict.fromkeys(path for k, part in items for path in files_of(part, k)))
    return [spec] if key in FILE_KEYS and isinstance(spec, str) else []
