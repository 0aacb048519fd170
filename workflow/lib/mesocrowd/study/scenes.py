"""The small geometries of Figs. 3.1 to 3.3, solved like any other."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from mesocrowd.geometry.box import DIRECTIONS, Box
from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.placement.layouts import around_node
from mesocrowd.geometry.placement.population import Population
from mesocrowd.lattice.grid import Grid
from mesocrowd.local.fem import first_exit
from mesocrowd.local.fem.adapt import Solution
from mesocrowd.local.fem.attempts import with_retries
from mesocrowd.local.result import ACCURACIES, Exit

# For drawing: nine straight triangles on the ten nodes of a cubic element.
TRIANGLES = np.array(
    [
        [(0, 3, 8), (3, 9, 8), (3, 4, 9)],
        [(4, 5, 9), (4, 1, 5), (8, 9, 7)],
        [(9, 6, 7), (9, 5, 6), (7, 6, 2)],
    ]
).reshape(-1, 3)
TRACER_RADIUS = 0.04  # with h = 1


@dataclass(frozen=True)
class Scene:
    """Crowders, the nodes to solve among them, and which column of the fields to show."""

    layout: Layout
    nodes: tuple[tuple[float, float], ...] = ((0, 0),)
    box: tuple[float, ...] = (-3, 3, -3, 3)
    outline: Layout | None = None
    field: int = first_exit.TIME


def _discs(centres: list[complex], radius: float) -> Layout:
    z = np.array(centres)
    return Layout({"shape": ["disc"] * len(z), "x": z.real, "y": z.imag, "radius": radius})


def _bar(x: float, y: float, angle: float) -> Layout:
    sizes = {"length": 1.7, "width": 0.06, "angle": angle}
    return Layout({"shape": ["rectangle"], "x": x, "y": y} | sizes)


def _scenes() -> dict[str, Scene]:
    population = Population.of("disc", 0.13)
    crowded = around_node(population, 0.25, 1.0, TRACER_RADIUS, population.rng(0.25, 0)).layout
    cage = _discs(list(0.27 * np.exp(2j * np.pi * np.arange(3) / 3)), 0.2)
    few = _discs([0.55 + 0.4j, 1.7 + 1.6j, 2.45 + 0.5j, 3.5 + 0.35j], 0.16)
    theta_xp = first_exit.THETA.start
    return {
        "empty": Scene(Layout.empty(2)),
        "crowded": Scene(crowded),
        "walls": Scene(few, nodes=((0, 0), (3, 0)), box=(0, 5, 0, 5)),
        "curved": Scene(_discs([-0.45 - 0.3j], 0.16), outline=_discs([-1.7 - 1.3j], 2.6)),
        "blocked": Scene(cage, nodes=((0, 0), (-1, 0))),
        "across": Scene(_bar(0.55, 0, 90), field=theta_xp),
        "along": Scene(_bar(-0.45, 0, 90), field=theta_xp),
    }


def solve_scenes() -> dict[str, pd.DataFrame]:
    """Tables of crowders and outlines, of each node's rates, and of triangles with field values."""
    shapes, exits, fields = [], [], []
    for name, scene in _scenes().items():
        for role, layout in (("layout", scene.layout), ("outline", scene.outline)):
            if layout:
                table = pd.DataFrame(layout.columns)
                shapes.append(table.assign(scene=name, role=role, r=TRACER_RADIUS))
        for node in np.array(scene.nodes, float):
            result, solution = _solve(scene, node)
            row = {"scene": name, "x": node[0], "y": node[1], "lambda_ii": result.rate}
            exits.append(row | {f"theta_{DIRECTIONS[k]}": p for k, p in enumerate(result.theta)})
            if solution:
                x, y = (node + solution.space.positions[:, TRIANGLES]).reshape(-1, 2).T
                values = solution.fields[solution.space.dofs, scene.field][:, TRIANGLES].ravel()
                fields.append(pd.DataFrame({"scene": name, "x": x, "y": y, "value": values}))
    return {"shapes": pd.concat(shapes), "exits": pd.DataFrame(exits), "fields": pd.concat(fields)}


def _solve(scene: Scene, node: np.ndarray) -> tuple[Exit, Solution | None]:
    """A node's rates, and the fields behind them unless it is trapped. All surfaces reflect."""
    grid = Grid(Box.of(scene.box), 1.0)
    medium = Medium.in_box(scene.layout, grid.box, TRACER_RADIUS, 1.0, scene.outline)
    walls = np.where(grid.on_walls(grid.indices[grid.nearest(node)]), 0.0, np.nan)
    reactivities, start = np.zeros(2), np.zeros(2)
    problem = medium.capsules(node, 1, 1), reactivities, walls, start, ACCURACIES["fine"]
    solved, _ = with_retries(partial(first_exit.solve_fields, *problem))
    return (first_exit.exit_of(*solved), solved[0]) if solved else (Exit.none(2), None)
