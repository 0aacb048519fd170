"""A medium's rate problem, from its recipe and the files that a job was given."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from mesocrowd.lattice.compute import RateProblem
from mesocrowd.lattice.recipe import problem_from


def source_keys(recipe: Mapping[str, Any]) -> list[str]:
    """Which of 'layout' and 'outline' are files, in the order of a job's inputs."""
    keys = ["layout"] * ("layout" in recipe or "drawn" in recipe)
    return keys + ["outline"] * isinstance(recipe.get("outline"), str)


def problem_of(recipe: Mapping[str, Any], inputs: Mapping[str, Any]) -> RateProblem:
    """The problem of a recipe whose layout and outline are among a job's named inputs."""
    paths = {key: str(inputs[key]) for key in source_keys(recipe)}
    return problem_from({**recipe, **paths}, Path())
