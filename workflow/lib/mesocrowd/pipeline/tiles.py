"""A medium's rate problem, from its recipe and the files that a job was given."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mesocrowd.lattice.compute import RateProblem
from mesocrowd.lattice.recipe import problem_from


def source_keys(recipe: Mapping[str, Any]) -> list[str]:
    """The keys whose files come first among a job's inputs."""
    keys = ["layout"] * ("layout" in recipe or "drawn" in recipe)
    return keys + ["outline"] * isinstance(recipe.get("outline"), str)


def problem_of(recipe: Mapping[str, Any], files: Sequence[Path]) -> RateProblem:
    paths = dict(zip(source_keys(recipe), map(str, files), strict=False))
    return problem_from({**recipe, **paths}, Path())
