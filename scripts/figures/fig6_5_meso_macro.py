"""Fig. 6.5: the mesoscopic beside the symmetrised model, for small rods and for long bars."""

import numpy as np

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots import shapes
from mesocrowd.plots.style import entitle, panels
from mesocrowd.tables import read_table

MODELS = {"mesoscopic": "Mesoscopic", "symmetrised": r"Symmetrised, $\Delta(\gamma u)$"}
SQUARE = [0, 1, 0, 1]


def main(job: Job) -> None:
    layouts = {"rods": read_table(job.input.rods), "bars": read_table(job.input.bars)}
    table = read_table(job.input.distributions)
    h = np.diff(np.unique(table["x"]))[0]
    figure, axes = panels(2, 3, (3.7, 3.1))
    for row, (medium, rectangles) in zip(axes.reshape(2, 3), layouts.items(), strict=True):
        layout = shapes.layout_in(rectangles)
        shapes.crowders(row[0], layout, edgecolors=shapes.CROWDER, linewidths=0.25)
        row[0].plot(0.5, 0.5, "*", markersize=9, markeredgecolor="white", label="start", zorder=3)
        row[0].legend(loc="lower right", frameon=True)
        for ax, model in zip(row[1:], MODELS, strict=True):
            shown = table[(table["medium"] == medium) & (table["model"] == model)]
            image = shapes.voxel_map(ax, shown, "p", h, vmin=0)
            bar = figure.colorbar(
                image, ax=ax, label=f"probability at $t$ = {shown['time'].iloc[0]:g}", shrink=0.8
            )
            bar.formatter.set_powerlimits((0, 0))  # type: ignore[attr-defined]
            if medium == "bars":
                shapes.crowders(ax, layout, facecolors="white")
    for ax in axes:
        shapes.frame(ax, SQUARE, "")
    entitle(axes, ["Small rods", *MODELS.values(), "Long bars", *MODELS.values()])
    publish(job, figure, {"probability": table, **layouts})


if __name__ == "__main__":
    run(main)
