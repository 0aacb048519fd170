"""Fig. 6.6: binding times with a slow voxel around the target."""

from typing import Any

import numpy as np
import pandas as pd

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots import shapes
from mesocrowd.plots.ensembles import legend_below
from mesocrowd.plots.style import COLOURS, entitle, line_style, panels
from mesocrowd.tables import read_table


def setting(ax: Any, h: float, start: list[float]) -> None:
    faces = np.arange(h / 2, 1, h)
    ax.set_facecolor("#e3f0f9")
    ax.vlines(faces, 0, 1, "0.7", linewidths=0.5)
    ax.hlines(faces, 0, 1, "0.7", linewidths=0.5)
    ax.fill_between([0.5 - h / 2, 0.5 + h / 2], 0.5 - h / 2, 0.5 + h / 2, color=COLOURS[2])
    for name, place in (("A", (0.5, 0.5)), ("B", start[:2])):
        ax.text(*place, name, ha="center", va="center", fontweight="bold")
    ax.annotate(
        r"$\gamma_i$",
        (0.47, 0.53),
        (0.28, 0.68),
        arrowprops={"arrowstyle": "->", "color": "black"},
        fontsize=11,
    )
    ax.text(0.2, 0.2, r"$\gamma$", ha="center", va="center", fontsize=11)
    shapes.frame(ax, [0, 1, 0, 1], "")


def times(ax: Any, gamma: float, table: pd.DataFrame) -> None:
    inset = ax.inset_axes((0.13, 0.62, 0.36, 0.35), xscale="log", yscale="log")
    for number, (k_r, rows) in enumerate(table.groupby("k_r")):
        exact, sampled = (rows[rows["method"] == method] for method in ("exact", "ssa"))
        style, linear = line_style(number), exact[exact["gamma_i"] >= 0.01]
        ax.plot(linear["gamma_i"], linear["ratio"], color=style["color"], linewidth=1)
        inset.plot(exact["gamma_i"], exact["ratio"], color=style["color"], linewidth=1)
        label = f"$k_r$ = {k_r:g}, SSA with $M$ = {rows['trajectories'].iloc[0]}"
        ax.errorbar(
            sampled["gamma_i"],
            sampled["ratio"],
            sampled["error_bar"],
            linestyle="",
            capsize=2,
            elinewidth=0.7,
            label=label,
            **style,
        )
    ax.plot([], [], color="0.3", linewidth=1, label="first-step analysis")
    ax.axvline(gamma, color="0.3", linestyle="--", linewidth=0.8, label=r"$\gamma_i = \gamma$")
    for part in (ax, inset):
        part.axhline(1, color="0.3", linestyle=":", linewidth=0.8)
    inset.tick_params(labelsize=6, pad=1, length=2)
    inset.minorticks_off()
    ax.set(
        xlim=(0, 1.03),
        ylim=(-0.15, 2.6),
        xlabel=r"$\gamma_i$",
        ylabel="binding time / dilute binding time",
    )


def main(job: Job) -> None:
    table = read_table(job.input.binding)
    groups = list(table.groupby("gamma"))
    figure, axes = panels(1, 1 + len(groups), (3.8, 4.0))
    setting(axes[0], table.attrs["h"], table.attrs["start"])
    for ax, (gamma, rows) in zip(axes[1:], groups, strict=True):
        times(ax, gamma, rows)
    entitle(axes, ["The plane $z$ = 0.5", *(rf"$\gamma$ = {gamma:g}" for gamma, _ in groups)])
    legend_below(figure, 3)
    publish(job, figure, table)


if __name__ == "__main__":
    run(main)
