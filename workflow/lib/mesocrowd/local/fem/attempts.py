"""Try a meshing task again, with other settings, when it fails."""

import itertools
from collections.abc import Callable
from typing import TypeVar

from mesocrowd.errors import SolveError

Result = TypeVar("Result")
# gmsh keeps options between calls, so every attempt sets the same ones.
NAMES = (
    "Mesh.Algorithm",
    "Mesh.MeshSizeExtendFromBoundary",
    "Mesh.MeshSizeMax",
    "Mesh.RandomFactor",
)
SETTINGS = ((5, 0, 0.3, 1e-12), (6, 0, 0.25, 1e-14), (5, 1, 0.4, 1e-10), (1, 0, 0.3, 1e-13))


def with_retries(task: Callable[[int, dict[str, float]], Result]) -> tuple[Result, int]:
    """Call `task(attempt, gmsh options)` until it succeeds. Also returns how often it failed."""
    failures: list[str] = []
    for attempt, values in zip(range(6), itertools.cycle(SETTINGS), strict=False):
        try:
            return task(attempt, dict(zip(NAMES, values, strict=True))), attempt
        except SolveError as error:
            failures.append(str(error))
    raise SolveError(f"{len(failures)} attempts failed: {'; '.join(dict.fromkeys(failures))}")
