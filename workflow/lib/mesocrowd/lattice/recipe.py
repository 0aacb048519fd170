"""Rates from a recipe: the keys of a `rates` entry in a config, or of a model's `geometry`.

The names of its files are relative to a `folder`, which is a path or a `Sources`.
"""

from collections.abc import Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from mesocrowd.core.errors import InputError, require_positive
from mesocrowd.geometry.layout import AXES, Layout
from mesocrowd.geometry.placement.layouts import draw_for
from mesocrowd.geometry.soft.options import SOFT, SoftOptions
from mesocrowd.geometry.soft.reading import read_with_soft
from mesocrowd.geometry.sources import Sources
from mesocrowd.geometry.voxels import Crowders
from mesocrowd.lattice.compute import RateOptions, RateProblem
from mesocrowd.lattice.rates import Rates
from mesocrowd.lattice.solving import solve_together
from mesocrowd.lattice.zone_recipe import barriers_of, zones_from
from mesocrowd.readers import READING, as_layout, read_outline

SOLVING = tuple(option.name for option in fields(RateOptions))


def chosen(recipe: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, Any]:
    """Those of `keys` that the recipe sets."""
    return {key: recipe[key] for key in keys if recipe.get(key) is not None}


def crowders_from(recipe: Mapping[str, Any], folder: Any) -> tuple[Crowders | None, SoftOptions]:
    """Read from the file `layout`, or drawn as `crowders` says; and what is soft."""
    if recipe.get("layout") and recipe.get("crowders"):
        raise InputError("There is both a layout and crowders to draw. Keep one.")
    if recipe.get("crowders"):
        return read_with_soft(recipe, folder, draw_for(recipe).layout)
    reading = chosen(recipe, ("layout", *READING, *SOFT))
    read = partial(read_with_soft, reading, folder, None)
    return folder.once(["layout", reading], read) if isinstance(folder, Sources) else read()


def outline_from(recipe: Mapping[str, Any], folder: Any) -> Crowders | None:
    """A circle or sphere (centre, then radius), or a file whose object is the cell."""
    outline = recipe.get("outline")
    if isinstance(outline, str) and isinstance(folder / outline, Crowders):
        return folder / outline
    if isinstance(outline, str) and isinstance(pixels := folder / outline, np.ndarray):
        size = recipe.get("outline_pixel_size", recipe.get("pixel_size"))
        options = {"pixel_size": size, "obstacle": recipe.get("outline_value")}
        return as_layout(pixels, **options, **chosen(recipe, ("unit", "y_axis", "origin")))
    if outline is None:
        return None
    if isinstance(outline, str):
        return read_outline(folder / outline, recipe)
    if len(outline) not in (3, 4):
        raise InputError("outline: give a file, X Y RADIUS or X Y Z RADIUS.")
    require_positive(outline_radius=outline[-1])
    centre = dict(zip(AXES, outline[:-1], strict=False))
    return Layout(
        centre | {"shape": ["disc" if len(centre) == 2 else "sphere"], "radius": outline[-1]}
    )


def problem_from(
    recipe: Mapping[str, Any], folder: Any, read: tuple[Crowders | None, SoftOptions] | None = None
) -> RateProblem:
    """The checked problem. `read` is the result of `crowders_from`, if that is at hand."""
    crowders, soft = read or crowders_from(recipe, folder)
    outline, options = outline_from(recipe, folder), RateOptions(**chosen(recipe, SOLVING))
    zones = None
    if "zones" in recipe:
        zones = zones_from(recipe, folder, crowders, soft)
        soft = replace(soft, materials={}, membranes={})  # the zones stand for them
    sizes, active = (recipe.get("box"), recipe["h"], recipe["r"]), recipe.get("active_solids", ())
    problem = RateProblem(crowders, *sizes, outline, options, soft, zones, active)
    problem.about["unit"] = problem.about["unit"] or recipe.get("unit") or ""
    problem.about["notes"] += [recipe["fitted"]["note"]] if "fitted" in recipe else []
    return problem


def rates_from(
    recipes: Sequence[Mapping[str, Any]], folder: Any, cores: int = 1, progress: bool = False
) -> list[Rates]:
    """The solved problems of recipes that differ in their barriers alone, by way of the cache."""
    problems = [problem_from(recipes[0], folder)]
    problems += [problems[0].with_barriers(*barriers_of(recipe)) for recipe in recipes[1:]]
    return solve_together(problems, cores, progress, cached=True)
