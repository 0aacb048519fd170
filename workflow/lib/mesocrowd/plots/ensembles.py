"""Statistics of λ_ii/λ₀ against φ."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from mesocrowd.plots.style import PHI, RATIO, entitle, line_style, panels

MAX_PANELS = 24  # eight rows of three, and a letter for each
ENTRY_WIDTH = 1.7  # inches that one entry of a legend needs


def against_phi(
    summary: pd.DataFrame, statistic: str = "mean"
) -> tuple[Figure, dict[Any, Any], pd.DataFrame]:
    """A panel for each (h, r) and a line for each kind of crowder; and the rows that it shows."""
    groups = list(summary.groupby(["h", "r"]))[:MAX_PANELS]
    kinds = list(summary.groupby(["shape", "R"], sort=False).groups)
    columns = min(len(groups), 2 if len(groups) == 4 else 3)
    figure, axes = panels(-(-len(groups) // columns), columns, sharey=True)
    error = {"mean": "se", "sd": "sd_se"}[statistic]
    for number, (ax, (_, cells)) in enumerate(zip(axes, groups, strict=False)):
        if statistic == "mean":
            ends = np.array([0, summary["phi"].max()])
            ax.plot(ends, 1 - ends, "k--", linewidth=0.8, label=r"$1-\phi$")
        for (shape, size), line in cells.sort_values("phi").groupby(["shape", "R"]):
            style = line_style(kinds.index((shape, size)))
            label = f"{shape}, $R$ = {size:g}"
            ax.errorbar(line["phi"], line[statistic], line[error].fillna(0), label=label, **style)
        name = {"mean": "mean", "sd": "standard deviation"}[statistic]
        ax.set(xlabel=PHI, ylabel="" if number % columns else f"{name} of {RATIO}")
    for ax in axes[len(groups) :]:
        ax.remove()
    several = summary["h"].nunique() > 1
    entitle(axes, [f"$r$ = {r:g}" + f", $h$ = {h:g}" * several for (h, r), _ in groups])
    if summary.groupby(["h", "r"]).ngroups > MAX_PANELS:
        figure.suptitle(f"The first {MAX_PANELS} pairs of h and r; the tables hold them all")
    shown = pd.concat(cells for _, cells in groups)
    shown = shown[["h", "r", "shape", "R", "phi", "samples", statistic, error, "trapped_fraction"]]
    return figure, {key: ax for ax, (key, _) in zip(axes, groups, strict=False)}, shown


def legend_below(figure: Any, most_columns: int = 9) -> None:
    """One legend under the figure, with each label of its panels once."""
    entries: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        entries |= dict(zip(labels, handles, strict=True))
    fitting = max(2, int(figure.get_figwidth() / ENTRY_WIDTH))
    columns = min(most_columns, len(entries), fitting)
    figure.legend(entries.values(), entries.keys(), loc="outside lower center", ncols=columns)
