"""The workflow's config: the user's keys over the defaults, checked before any job starts."""

import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from mesocrowd import schemas
from mesocrowd.errors import InputError, suggestion
from mesocrowd.files import existing
from mesocrowd.geometry.box import Box, reactivity
from mesocrowd.geometry.placement.population import FORMS, Population
from mesocrowd.home import ROOT
from mesocrowd.lattice.grid import Grid

BUILT_IN = ("paper", "author", "moving", "spheres")  # the names of the workflow's own sweeps


def load(given: Mapping[str, Any]) -> dict[str, Any]:
    merged = _merged(schemas.read_yaml(ROOT / "config/config.yaml"), given)
    config = schemas.checked(merged, "config", "config")
    config["results"] = str(Path(config["results"]).expanduser())
    with naming("results"):
        if set("{}") & set(config["results"]) or Path(config["results"]).is_file():
            raise InputError("give a folder whose name has no braces.")
    for name, shape in config["shapes"].items():
        with naming(f"shapes.{name}"):
            if name in FORMS:
                raise InputError("that is the name of a built-in shape. Choose another.")
            Population.of(shape, 1.0)
    for name in set(config["sweeps"]) & set(BUILT_IN):
        raise InputError(f"config: sweeps.{name}: the workflow uses that name. Choose another.")
    for section in ("shapes", "sweeps", "rates", "models"):
        if len({name.lower() for name in config[section]}) < len(config[section]):
            raise InputError(f"config: {section}: two names differ in case alone. Rename one.")
    for name, recipe in config["rates"].items():
        with naming(f"rates.{name}"):
            _check_rates(recipe, config)
    _check_paper(config)
    return config


@contextlib.contextmanager
def naming(key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"config: {key}: {error}") from None


def shape_named(name: str, config: Mapping[str, Any]) -> Any:
    if name not in (known := [*FORMS, *config["shapes"]]):
        raise InputError(f"there is no shape '{name}'. {suggestion(name, known)}")
    return config["shapes"].get(name, name)


def _merged(defaults: Any, given: Any) -> Any:
    if not (isinstance(defaults, Mapping) and isinstance(given, Mapping)):
        return given
    return {**defaults, **{key: _merged(defaults.get(key), value) for key, value in given.items()}}


def _check_rates(recipe: dict[str, Any], config: Mapping[str, Any]) -> None:
    Grid(Box.of(recipe["box"], recipe.get("boundary", "reflecting")), recipe["h"])
    for key in ("crowder_boundary", "outline_boundary"):
        reactivity(recipe.get(key, 0), key)
    for key in ("layout", "outline"):
        if isinstance(recipe.get(key), str):
            existing(recipe[key])
    if crowders := recipe.get("crowders"):
        if "layout" in recipe:
            raise InputError("there is both a layout and crowders to draw. Keep one.")
        if isinstance(crowders["shape"], str):
            crowders["shape"] = shape_named(crowders["shape"], config)
        placement = crowders.get("placement", "sequential")
        Population.of(crowders["shape"], crowders["R"], placement).check(crowders["phi"])


def _check_paper(config: Mapping[str, Any]) -> None:
    ensemble, msd = config["ensemble"], config["msd"]
    with naming("ensemble.spread_r"):
        if not set(ensemble["spread_r"]) <= set(ensemble["r"]):
            raise InputError("each must also be in ensemble.r. Add it there, or remove it here.")
    with naming("brownian"):
        kinds = [(kind["shape"], kind["R"]) for kind in ensemble["crowders"]]
        if ("disc", config["brownian"]["R"]) not in kinds or config["brownian"][
            "r"
        ] not in ensemble["r"]:
            raise InputError("its R and r must be those of some discs in ensemble. Change one.")
    for key, spacings in (
        ("msd.h", msd["h"]),
        ("barriers.h", [config["barriers"]["h"]]),
        ("binding.h", [config["binding"]["h"]]),
    ):
        with naming(key):
            if any(abs(0.5 / h - round(0.5 / h)) > 1e-6 or h > 0.25 for h in spacings):
                raise InputError("the centre must be a node. Give 1/4, 1/6, 1/8, 1/10 and so on.")
    with naming("msd.h"):
        if any(abs(h / min(msd["h"]) - round(h / min(msd["h"]))) > 1e-6 for h in msd["h"]):
            raise InputError("the grids share one layout. Give multiples of the least h.")
    with naming("binding.start"):
        start = config["binding"]["start"]
        if len(start) != 3 or not all(0 <= x <= 1 for x in start):
            raise InputError("give three coordinates from 0 to 1.")
