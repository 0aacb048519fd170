"""Ensembles of single nodes: draw, solve and summarise them, a block of seeds at a time."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mesocrowd.geometry.box import DIRECTIONS
from mesocrowd.geometry.layout import Layout

PARAMETERS = ("shape", "placement", "R", "phi", "r", "h")
THETAS = [f"theta_{way}" for way in DIRECTIONS]


def cell_of(wildcards: Mapping[str, str]) -> dict[str, Any]:
    return {
        name: (str if name in PARAMETERS[:2] else float)(wildcards[name]) for name in PARAMETERS
    }


def layouts_in(table: pd.DataFrame) -> Iterator[tuple[int, Layout]]:
    """The seeds of a table of layouts, in order. A seed may have no crowders."""
    columns = {name: table[name].to_numpy() for name in table}
    seeds = range(table.attrs["seeds"][0], table.attrs["seeds"][1] + 1)
    ends = np.searchsorted(columns["seed"], [*seeds, seeds.stop])
    for seed, first, last in zip(seeds, ends, ends[1:], strict=False):
        yield seed, Layout({name: values[first:last] for name, values in columns.items()})


def by_cell(blocks: Iterable[pd.DataFrame], seeds: int) -> Iterator[pd.DataFrame]:
    """Seeds 0 to `seeds` − 1 of each cell, once each, from blocks in the order of their cells."""
    held = []
    for block in blocks:
        held.append(block)
        if block["seed"].iloc[-1] >= seeds - 1:
            cell, held = pd.concat(held).drop_duplicates("seed"), []
            yield cell[cell["seed"] < seeds]


def summary_of(samples: pd.DataFrame) -> dict[str, Any]:
    """Of λ_ii/λ₀ in one cell. Trapped layouts count as 0; the means of θ leave them out."""
    ratio, trapped, first = samples["ratio"], samples["trapped"], samples.iloc[0]
    count, sd = len(samples), ratio.std()
    # The delta method, since the ratios are far from normal where many layouts trap.
    excess = ((ratio - ratio.mean()) ** 4).mean() - sd**4 * (count - 3) / max(count - 1, 1)
    return (
        {name: first[name] for name in (*PARAMETERS, "dimension")}
        | {"samples": count, "phi_achieved": samples["phi_achieved"].mean()}
        | {"lambda_mean": samples["lambda_ii"].mean(), "mean": ratio.mean(), "sd": sd}
        | {
            "se": sd / np.sqrt(count),
            "sd_se": np.sqrt(max(excess, 0) / count) / max(2 * sd, 1e-300),
        }
        | {"trapped_fraction": trapped.mean()}
        | {f"{name}_mean": samples.loc[~trapped, name].mean() for name in THETAS}
        | {"retried": (samples["retries"] > 0).sum(), "unconverged": (~samples["converged"]).sum()}
    )
