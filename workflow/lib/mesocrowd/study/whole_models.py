"""Whole models on several lattices, each beside a solve on every pixel."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mesocrowd.study.whole_cases import IN_A_CELL, Case, draw, truth
from mesocrowd.system.system import run_model

TOLERANCE = 0.03  # the default of spatial_tolerance
SPACINGS = {2: (2, 4, 8, 16), 3: (4, 8)}
CELL_SPACINGS = (2, 3, 4, 6, 8, 12)  # close together, to find the coarsest that is accurate
SAVING = 5  # the times fewer cells that h: auto is to need in a cell


def model_of(case: Case, h: float | str) -> dict[str, Any]:
    """As a user would write it. The pixels are taken as they are, as the truth takes them."""
    labels = np.where(case.start, case.labels + 2, case.labels)  # 3 and 4 mark the start
    medium, watched, start = (np.intersect1d(labels, a).tolist() for a in ([1, 3], [2, 4], [3, 4]))
    geometry: dict[str, Any] = {"layout": labels, "h": h, "surface": "voxels"}
    places: dict[str, Any] = {"medium": {"label": medium}, "watched": {"label": watched}}
    species, reactions = dict[str, Any](), [{"equation": "A -> 0", "rate": case.decay}]
    if case.partition != 1:
        geometry["materials"] = [{"value": 2, "D": case.speeds[2], "K": case.partition}]
    if case.permeability is not None:
        places["wall"] = {"between": ["medium", "watched"]}
        species["permeability"] = {"wall": case.permeability}
    if case.uptake:
        places["wall"] = {"surface": "solid"}
        reactions = [{"equation": "A -> 0", "compartment": "wall", "rate": case.uptake}]
    if case.growth:
        reactions = [{"equation": "A <-> 2 A", "rate": case.growth, "reverse_rate": case.growth}]
    initial = [{"species": "A", "concentration": 1, "inside": {"label": start}}]
    if case.held:
        species["boundary"], initial = {"xm": {"concentration": 1}}, []
    return {
        "geometry": geometry,
        "compartments": places,
        "species": {"A": species},
        "reactions": reactions,
        "initial": initial,
        "times": [0, *case.times],
        "solver": "ode",
        "tolerance": 1e-5,
    }


def compare(kind: str, dimension: int, seed: int, spacings: Sequence[int] = ()) -> pd.DataFrame:
    """A row for each h, and for `h: auto`. Errors are shares of the total's greatest value."""
    case, rows = draw(kind, dimension, seed), []
    true = np.append(case.start[case.labels == 2].sum(), truth(case))
    usual = CELL_SPACINGS if kind in IN_A_CELL else SPACINGS[dimension]
    for h in [*list[float | str](spacings or usual), "auto"]:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            result = run_model(model_of(case, h))
        found = result.totals.query("region == 'watched'")
        rows.append(
            {
                "automatic": h == "auto",
                "h": result.about["h"],
                "cells": result.about["cells"],
                "error": abs(found["amount"] - true).max() / true.max(),
                "estimate": found["error"].max() / found["amount"].max(),
            }
        )
    table = pd.DataFrame(rows).assign(kind=kind, dimension=dimension, seed=seed)
    return table.assign(warned=table["estimate"] > TOLERANCE, pixels=np.count_nonzero(case.labels))


def saving(case: pd.DataFrame) -> float:
    """The cells of the coarsest uniform lattice that is as accurate as `h: auto`, over auto's.

    If none of those tried is, it is the lattice of the pixels.
    """
    fixed, auto = case[~case["automatic"]], case[case["automatic"]].iloc[0]
    accurate = fixed.loc[fixed["error"] <= auto["error"], "cells"]
    return float(min([auto["pixels"], *accurate]) / auto["cells"])


def summary(table: pd.DataFrame) -> pd.DataFrame:
    """The criteria, each with the number of results that it is about and the share that meet it."""
    fixed, chosen = table[~table["automatic"]], table[table["automatic"]]
    in_cells = table[table["kind"].isin(IN_A_CELL)].groupby(["kind", "dimension", "seed"])
    savings = pd.Series([saving(case) for _, case in in_cells], dtype=float)
    met = {
        "over 3 % off, and warned of": fixed.loc[fixed["error"] > TOLERANCE, "warned"],
        "under 1 % off, and not warned of": ~fixed.loc[fixed["error"] < 0.01, "warned"],
        "h: auto within its tolerance": chosen["error"] <= TOLERANCE,
        "h: auto within twice that": chosen["error"] <= 2 * TOLERANCE,
        "h: auto in a cell, with a fifth of a uniform lattice's cells": savings >= SAVING,
    }
    rows = [{"criterion": k, "results": len(a), "share": a.mean()} for k, a in met.items()]
    return pd.DataFrame(rows)
