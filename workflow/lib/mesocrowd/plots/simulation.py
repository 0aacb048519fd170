"""A simulation's totals over time, and its concentration maps."""

from typing import Any

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.figure import Figure

from mesocrowd.plots import shapes
from mesocrowd.plots.style import COLOURS

MOST = {"regions": 4, "species": 6, "times": 4}


def draw_totals(figure: Any, totals: pd.DataFrame) -> pd.DataFrame:
    """Means over the trajectories, in a band of one standard deviation."""
    keys = ["region", "solver", "species", "time"]
    shown = totals.groupby(keys, sort=False)["amount"].agg(["mean", "std"]).reset_index()
    regions, names = shown["region"].unique()[: MOST["regions"]], list(shown["species"].unique())
    palette = dict(zip(names, sns.color_palette(COLOURS, len(names)), strict=True))
    for ax, region in zip(figure.subplots(1, len(regions), squeeze=False)[0], regions, strict=True):
        rows, first = shown[shown["region"] == region], region == regions[0]
        sns.lineplot(
            rows,
            x="time",
            y="mean",
            hue="species",
            style="solver",
            palette=palette,
            legend=first,
            ax=ax,
        )
        for (_, name), line in rows.dropna().groupby(["solver", "species"]):
            band = line["mean"] - line["std"], line["mean"] + line["std"]
            ax.fill_between(line["time"], *band, color=palette[name], alpha=0.2, linewidth=0)
        ax.set(ylabel="molecules (mean ± s.d.)", title="whole box" if first else f"region {region}")
    return shown[shown["region"].isin(regions)]


def draw_maps(figure: Any, maps: pd.DataFrame, about: dict[str, Any]) -> pd.DataFrame:
    """A row for each species and a column for each of a few times, of the first solver."""
    plane, z = shapes.middle_plane(maps[maps["solver"] == maps["solver"].iloc[0]])
    times, names = plane["time"].unique(), plane["species"].unique()[: MOST["species"]]
    times = times[np.unique(np.linspace(0, len(times) - 1, MOST["times"]).round().astype(int))]
    plane = plane[plane["time"].isin(times) & plane["species"].isin(names)]
    shown = plane.groupby(["solver", "species", "time", "x", "y"], as_index=False)[
        ["amount", "volume"]
    ].sum()
    shown["concentration"] = shown["amount"] / shown["volume"].where(shown["volume"] > 0)
    axes = figure.subplots(len(names), len(times), squeeze=False, sharex=True, sharey=True)
    for row, name in zip(axes, names, strict=True):
        own = shown[shown["species"] == name]
        top = own["concentration"].quantile(0.995) or own["concentration"].max() or 1
        for ax, time in zip(row, times, strict=True):
            image = shapes.voxel_map(
                ax, own[own["time"] == time], "concentration", about["h"], vmin=0, vmax=top
            )
            shapes.frame(ax, about["box"], "")
            ax.set_title(f"{name}, t = {time:.4g}" + ("" if z is None else f", z = {z:g}"))
            ax.label_outer()
        label = f"concentration ({own['solver'].iloc[0]})"
        figure.colorbar(image, ax=row, label=label, shrink=0.9, extend="max")
    if about["y_down"]:
        axes[0, 0].invert_yaxis()
    return shown


def blank(rows: float) -> Any:
    return Figure(figsize=(10, 2.4 * rows), layout="constrained")


def map_rows(maps: pd.DataFrame) -> int:
    return min(maps["species"].nunique(), MOST["species"])
