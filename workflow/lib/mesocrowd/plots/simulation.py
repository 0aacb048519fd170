"""A simulation's totals over time, alone or above its maps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mesocrowd.plots.simulation_maps import draw_maps, labelled, map_rows
from mesocrowd.plots.style import COLOURS, MAP, themed
from mesocrowd.results.maps import Maps

MOST_REGIONS = 6
MOST_TOGETHER = len(COLOURS)  # with more species, each gets a panel of its own
WIDEST = 100  # or if one has so many times as many molecules as another
COLUMNS = 6  # of those panels
LEGEND_LETTERS = 150  # across a figure
FLAT = 0.02  # an axis spans at least this share of its values, so that rounding looks flat
SOLVERS: dict[str, tuple[Any, str]] = {"ssa": ("-", "SSA, mean"), "ode": ("--", "equations")}


@themed()
def blank(rows: float) -> Any:
    """A figure of the common width, and of a height in rows of maps."""
    return Figure(figsize=(10, 2.4 * rows), layout="constrained")


@themed()
def overview(
    totals: pd.DataFrame, maps: pd.DataFrame | Maps, about: Mapping[str, Any], *view: Any
) -> tuple[Figure, dict[str, pd.DataFrame]]:
    """The totals above the maps, and the data that each shows. `view` is for `draw_maps`."""
    maps = maps if isinstance(maps, Maps) else Maps.of_table(maps, about)
    heights = [total_rows(totals), map_rows(maps)]
    figure = blank(sum(heights))
    above, below = figure.subfigures(2, 1, height_ratios=heights)
    shown = {
        "totals": draw_totals(above, totals, about),
        "maps": draw_maps(below, maps, about, *view),
    }
    return figure, shown


def total_rows(totals: pd.DataFrame) -> float:
    """The height that `draw_totals` needs."""
    count = totals["species"].nunique()
    return 1.5 if _share_panels(totals) else max(1.3, _panel_rows(count))


def _share_panels(totals: pd.DataFrame) -> bool:
    """Whether the species are few, and alike enough in number for one axis."""
    peaks = totals.groupby("species")["amount"].max()
    return len(peaks) <= MOST_TOGETHER and not peaks.max() > WIDEST * peaks[peaks > 0].min()


@themed()
def draw_totals(figure: Any, totals: pd.DataFrame, about: Mapping[str, Any]) -> pd.DataFrame:
    """Means over the trajectories, in a band of one standard deviation.

    A few species share a panel for each region. Of many, each has a panel for all regions.
    """
    shown, regions = _statistics(totals, "region"), totals["region"].unique()
    if len(regions) > MOST_REGIONS:
        figure.suptitle(f"the first {MOST_REGIONS - 1} of {len(regions) - 1} regions")
    shown = shown[shown["region"].isin(regions[:MOST_REGIONS])]
    # A species that never is in a region would only draw a line at 0 there.
    present = shown.groupby(["region", "species"])["mean"].transform("any")
    shown = shown[present | (shown["region"] == "all")]
    few = _share_panels(totals)
    panel, colour = ("region", "species") if few else ("species", "region")
    titled = shown.assign(region=shown["region"].replace("all", "whole box"))
    colours = dict(zip(titled[colour].unique(), COLOURS, strict=False))
    _draw_panels(figure, titled, panel, colour, colours, about)
    return shown


@themed()
def sweep_figure(sweep: pd.DataFrame, about: Mapping[str, Any]) -> tuple[Figure, pd.DataFrame]:
    """The whole box's totals, with a panel for each species and a colour for each point."""
    shown, points = _statistics(sweep[sweep["region"] == "all"], "point"), sweep["point"].unique()
    colours = dict(zip(points, colormaps[MAP](np.linspace(0, 0.9, len(points))), strict=True))
    species = shown["species"].nunique()
    figure = blank(max(1.3, _panel_rows(species)) + 0.03 * len(points))
    _draw_panels(figure, shown, "species", "point", colours, about)
    return figure, shown


def _panel_rows(panels: int) -> float:
    return 0.3 + 0.55 * -(-panels // COLUMNS)


def _statistics(totals: pd.DataFrame, key: str) -> pd.DataFrame:
    groups = totals.groupby([key, "solver", "species", "time"], sort=False)
    statistics = groups["amount"].agg(["mean", "std"])
    return statistics.assign(
        error=groups["error"].first() if "error" in totals else np.nan
    ).reset_index()


def _draw_panels(
    figure: Any,
    shown: pd.DataFrame,
    panel: str,
    colour: str,
    colours: Mapping[str, Any],
    about: Mapping[str, Any],
) -> None:
    """The column `panel` chooses a curve's axes, and `colour` its colour."""
    if steady := np.isinf(shown["time"]).all():  # the colours stand side by side
        shown = shown.assign(time=shown[colour].map(list(colours).index).astype(float))
    panels = shown.groupby(panel, sort=False)
    columns = min(len(panels), COLUMNS)
    axes = figure.subplots(-(-len(panels) // columns), columns, squeeze=False).ravel()
    for number, (name, rows) in enumerate(panels):
        ax = axes[number]
        for (key, solver), line in rows.groupby([colour, "solver"], sort=False):
            _draw_line(ax, line, colours[key], SOLVERS[solver][0])
        _plain_axis(ax)
        ax.set_title(name, pad=3)
        if steady:
            ax.set(xticks=[], xlim=(-1, len(colours)))
        along = "steady state" if steady else labelled("time", about, "time")
        ax.set_xlabel(along if number + columns >= len(panels) else "")
        ax.set_ylabel("" if number % columns else "molecules")
    for ax in axes[len(panels) :]:
        ax.set_axis_off()
    handles: list[Any] = [Patch(color=value, label=key) for key, value in colours.items()]
    for style, label in (SOLVERS[solver] for solver in shown["solver"].unique()):
        handles.append(Line2D([], [], color="0.3", linestyle=style, label=label))
    if shown["std"].notna().any():
        handles.append(Patch(color="0.85", label="± s.d. of the trajectories"))
    if shown["error"].gt(0).any():
        handles.append(
            Line2D(
                [],
                [],
                color="0.3",
                marker="|",
                linestyle="",
                markersize=10,
                label="± lattice error",
            )
        )
    fitting = LEGEND_LETTERS // (8 + max(len(handle.get_label()) for handle in handles))
    figure.legend(handles=handles, loc="outside lower center", ncols=max(fitting, 1))


def _draw_line(ax: Any, line: pd.DataFrame, colour: Any, style: str) -> None:
    marker = "o" if len(line) < 5 else None
    ax.plot(line["time"], line["mean"], style, color=colour, marker=marker)
    if line["error"].gt(0).any():
        some = line.iloc[:: 1 + len(line) // 25]
        ax.errorbar(
            some["time"], some["mean"], some["error"], fmt="none", ecolor=colour, elinewidth=0.8
        )
    if line["std"].notna().any():
        band = (line["mean"] - line["std"]).clip(lower=0), line["mean"] + line["std"]
        ax.fill_between(line["time"], *band, color=colour, alpha=0.2, linewidth=0)


def _plain_axis(ax: Any) -> None:
    """Ticks that give the whole value, with no offset or factor in a corner."""
    low, high = ax.get_ylim()
    if high - low < FLAT * abs(high):
        ax.set_ylim((low + high) / 2 + FLAT * abs(high) * np.array([-0.5, 0.5]))
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter("{x:g}")
