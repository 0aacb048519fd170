"""Whole models: the error against the cost, and the stated error against the true one."""

import pandas as pd
from matplotlib.axes import Axes

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.style import entitle, line_style, panels
from mesocrowd.study.whole_cases import IN_A_CELL
from mesocrowd.tables import read_table

LIMIT = {"color": "0.4", "linestyle": ":", "linewidth": 1}
AUTO = {"ls": "", "marker": "*", "markersize": 8, "markeredgecolor": "k", "markeredgewidth": 0.4}
LEAST = 1e-5  # smaller errors are drawn at this one


def main(job: Job) -> None:
    errors = read_table(job.input.errors)
    figure, axes = panels(2, 2, (4.0, 3.3))
    plane, space, cell, stated = axes
    for number, (kind, rows) in enumerate(errors.groupby("kind", sort=False)):
        style = line_style(number) | {"alpha": 0.8}
        for (dimension, _), case in rows.groupby(["dimension", "seed"]):
            _draw_case(
                cell if kind in IN_A_CELL else plane if dimension == 2 else space, case, style
            )
        fixed = 100 * rows.loc[~rows["automatic"], ["error", "estimate"]].clip(LEAST)
        label = str(kind).replace("_in_", " in a ")
        stated.loglog(fixed["error"], fixed["estimate"], **style | {"ls": "", "label": label})
    for ax in (plane, space, cell):
        ax.set(xlabel="cells", ylabel="true error (%)")
    for ax in axes:
        ax.axhline(3, **LIMIT)
    stated.axvline(3, label="3 %", **LIMIT)
    stated.axline((1, 1), (10, 10), color="0.4", linewidth=0.6, label="stated = true")
    stated.plot([], [], color="w", label="h: auto", **AUTO)
    stated.set(xlabel="true error (%)", ylabel="stated error (%)")
    entitle(axes, ["128² pixels", "48³ pixels", "a cell of 96³ pixels", "what the run says"])
    figure.legend(loc="outside lower center", ncols=5)
    publish(job, figure, errors)


def _draw_case(ax: Axes, case: pd.DataFrame, style: dict[str, object]) -> None:
    """A line through the uniform lattices, and a star for `h: auto`."""
    for automatic, rows in case.groupby("automatic"):
        own = (
            {"color": style["color"], "zorder": 3, **AUTO}
            if automatic
            else style | {"linewidth": 0.5}
        )
        ax.loglog(rows["cells"], 100 * rows["error"].clip(LEAST), **own)


if __name__ == "__main__":
    run(main)
