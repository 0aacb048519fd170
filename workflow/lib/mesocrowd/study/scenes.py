"""The small geometries of Figs. 3.1 to 3.3, solved like any other."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from mesocrowd.geometry.box import DIRECTIONS, Box
from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.placement.layouts import around_node
from mesocrowd.geometry.placement.population import Population
from mesocrowd.lattice.grid import Grid
from mesocrowd.local.fem import first_exit
from mesocrowd.local.fem.attempts import with_retries
from mesocrowd.local.result import ACCURACIES, Exit

# Nine triangles on the ten nodes of a cubic element.
PIECES = [
    (0, 3, 8),
    (3, 9, 8),
    (3, 4, 9),
    (4, 5, 9),
    (4, 1, 5),
    (8, 9, 7),
    (9, 6, 7),
    (9, 5, 6),
    (7, 6, 2),
]
OPEN = [-3.0, 3.0, -3.0, 3.0]


def _discs(centres: list[complex], radius: float) -> Layout:
    z = np.array(centres)
    return Layout({"shape": ["disc"] * len(z), "x": z.real, "y": z.imag, "radius": radius})


def _bar(x: float, y: float, angle: float) -> Layout:
    sizes = {"length": 1.7, "width": 0.06, "angle": angle}
    return Layout({"shape": ["rectangle"], "x": x, "y": y} | sizes)


def _scenes() -> dict[str, dict[str, Any]]:
    """Each has a layout, a tracer radius and nodes; `field` is a column of the exit problem."""
    population = Population.of("disc", 0.13)
    crowded = around_node(population, 0.25, 1.0, 0.04, population.rng(0.25, 0)).layout
    cage = _discs(list(0.27 * np.exp(2j * np.pi * np.arange(3) / 3)), 0.2)
    few = _discs([0.55 + 0.4j, 1.7 + 1.6j, 2.45 + 0.5j, 3.5 + 0.35j], 0.16)
    usual = {"r": 0.04, "nodes": [(0, 0)], "box": OPEN, "outline": None, "field": 1}
    scenes: dict[str, Any] = {
        "empty": {"layout": Layout.empty(2)},
        "crowded": {"layout": crowded},
        "walls": {"layout": few, "box": [0, 5, 0, 5], "nodes": [(0, 0), (3, 0)]},
        "curved": {
            "layout": _discs([-0.45 - 0.3j], 0.16),
            "outline": _discs([-1.7 - 1.3j], 2.6),
        },
        "blocked": {"layout": cage, "nodes": [(0, 0), (-1, 0)]},
        "across": {"layout": _bar(0.55, 0, 90), "field": 2},
        "along": {"layout": _bar(-0.45, 0, 90), "field": 2},
    }
    return {name: usual | scene for name, scene in scenes.items()}


def solve_scenes() -> dict[str, pd.DataFrame]:
    """Tables of crowders and outlines, of each node's rates, and of triangles with field values."""
    shapes, exits, fields = [], [], []
    for name, scene in _scenes().items():
        grid = Grid(Box.of(scene["box"]), 1.0)
        medium = Medium.in_box(scene["layout"], grid.box, scene["r"], 1.0, scene["outline"])
        for role in ("layout", "outline"):
            if scene[role]:
                shapes.append(
                    pd.DataFrame(scene[role].columns).assign(scene=name, role=role, r=scene["r"])
                )
        for node in np.array(scene["nodes"], float):
            walls = np.where(grid.on_walls(grid.indices[grid.nearest(node)]), 0.0, np.nan)
            problem = (
                medium.capsules(node, 1, 1),
                np.zeros(2),
                walls,
                np.zeros(2),
                ACCURACIES["fine"],
            )
            solved, _ = with_retries(partial(first_exit.solve_fields, *problem))
            result = Exit.none(2)
            if solved:
                solution, space = solved[0], solved[0].space
                result = Exit.of(solution.quantities[0], solution.quantities[1:5], 0, 0)
                x, y = (node + space.positions[:, PIECES]).reshape(-1, 2).T
                values = solution.fields[space.dofs, scene["field"]][:, PIECES].ravel()
                fields.append(pd.DataFrame({"scene": name, "x": x, "y": y, "value": values}))
            theta = {
                f"theta_{way}": value for way, value in zip(DIRECTIONS, result.theta, strict=False)
            }
            exits.append(
                {"scene": name, "x": node[0], "y": node[1], "lambda_ii": result.rate} | theta
            )
    return {"shapes": pd.concat(shapes), "exits": pd.DataFrame(exits), "fields": pd.concat(fields)}
