"""The bars of Fig. 6.5, by the paper's model, the conservative scheme and the resolved medium."""

import numpy as np

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots import shapes
from mesocrowd.plots.style import entitle, panels
from mesocrowd.tables import read_table

MODELS = {"exit-time": "The paper's model", "conservative": "Conservative", "resolved": "Resolved"}


def main(job: Job) -> None:
    table, bars = read_table(job.input.distributions), read_table(job.input.bars)
    h, time = np.diff(np.unique(table["x"]))[0], table["time"].iloc[0]
    figure, axes = panels(1, 3, (3.7, 3.3))
    titles = []
    for ax, (model, name) in zip(axes, MODELS.items(), strict=True):
        shown = table[table["model"] == model]
        image = shapes.voxel_map(ax, shown, "p", h, vmin=0)
        bar = figure.colorbar(image, ax=ax, label=f"probability at $t$ = {time:g}", shrink=0.8)
        bar.formatter.set_powerlimits((0, 0))  # type: ignore[attr-defined]
        shapes.crowders(ax, shapes.layout_in(bars), facecolors="white")
        ax.plot(0.5, 0.5, "*", color="black", markersize=9, markeredgecolor="white", label="start")
        shapes.frame(ax, [0, 1, 0, 1], "")
        titles.append(f"{name}: {100 * shown['p'].sum():.3g} % left")
    axes[0].legend(loc="lower right", frameon=True)
    entitle(axes, titles)
    publish(job, figure, {"probability": table, "bars": bars})


if __name__ == "__main__":
    run(main)
