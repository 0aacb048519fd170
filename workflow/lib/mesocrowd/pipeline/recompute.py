"""Repeat a recorded solve. Each function returns its greatest difference from the stored one."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mesocrowd.local.node import solve_node
from mesocrowd.pipeline.ensembles import cell_of
from mesocrowd.pipeline.samples import draw_sample
from mesocrowd.pipeline.tiles import problem_of, source_keys
from mesocrowd.tables import read_about, read_table


def _sample(record: dict[str, Any], stored: Path, inputs: list[Path], seed: int) -> float:
    cell, row = cell_of(record["wildcards"]), read_table(stored).set_index("seed").loc[seed]
    accuracy, coat = record["params"]["accuracy"], record["params"].get("coat")
    layout = draw_sample(cell, read_about(inputs[0])["definition"], seed, coat).layout
    rates = solve_node(layout, cell["h"], cell["r"], accuracy=accuracy, soft=coat)
    thetas = [abs(value - row[f"theta_{way}"]) for way, value in rates.theta.items()]
    scale = max(rates.lambda_ii, row["lambda_ii"], 1e-300)
    return float(max(abs(rates.lambda_ii - row["lambda_ii"]) / scale, *thetas))


def _tile(record: dict[str, Any], stored: Path, inputs: list[Path], tile: int) -> float:
    recipe = record["params"]["recipe"]
    files = dict(zip(source_keys(recipe), inputs, strict=False))
    problem, table = problem_of(recipe, files), read_table(stored)
    fresh = problem.scheme.solve(problem.grid.tiles[tile]).select_dtypes("number")
    old = table.loc[table["tile"] == tile, fresh.columns].to_numpy()
    if old.shape != fresh.shape:
        return np.inf
    return float((abs(old - fresh.to_numpy()) / np.maximum(abs(old), 1)).max())


# By script: the wildcard that numbers its solves, and how to repeat one.
REPEATS: dict[str, tuple[str, Callable[[dict[str, Any], Path, list[Path], int], float]]] = {
    "solve_domains": ("seed", _sample),
    "solve_tiles": ("tiles", _tile),
}
