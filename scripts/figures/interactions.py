"""Diffusion among spheres that repel, attract or bind the tracer."""

import pandas as pd
from matplotlib.lines import Line2D

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.style import COLOURS, PHI, entitle, panels
from mesocrowd.tables import read_table

MARKERS, DASHES = "osD^v", ("-", "--", "-.", ":")


def potential_named(depth: float) -> str:
    kind = "sticky" if depth > 0 else "repulsive"
    return f"{kind}, {abs(depth):g} kT" if depth else "neutral"


def main(job: Job) -> None:
    potentials, binding = read_table(job.input.potentials), read_table(job.input.binding)
    binding = binding.assign(diffusivity=binding["msd"] / (6 * binding["time"]))
    binding = binding.assign(error=2 * binding["se"] / (6 * binding["time"]))
    figure, axes = panels(1, 2, (4.2, 3.4))
    contents = (
        (potentials, "phi", "depth", potential_named),
        (
            binding,
            "time",
            "kappa",
            lambda a: rf"$\kappa R/\gamma_0$ = {a:g}" if a else "no binding",
        ),
    )
    for ax, (table, x, varied, name) in zip(axes, contents, strict=True):
        for k, (value, rows) in enumerate(table.sort_values(x).groupby(varied)):
            lattice, truth = (rows[rows["model"] == model] for model in ("lattice", "resolved"))
            colour, dash, marker = (each[k % len(each)] for each in (COLOURS, DASHES, MARKERS))
            ax.plot(x, "diffusivity", data=lattice, color=colour, ls=dash, label=name(value))
            style = {"fmt": marker, "color": colour, "markerfacecolor": "none"}
            ax.errorbar(truth[x], truth["diffusivity"], truth["error"], **style)
        ax.legend(loc="lower left")
    axes[0].set(xlabel=PHI, ylabel=r"long-time $D/\gamma_0$")
    axes[1].set(xlabel=r"$t\,\gamma_0/R^2$", ylabel=r"MSD$/(6\gamma_0 t)$", xscale="log")
    for ax in axes:
        ax.set_ylim(0, 1.05)
    entitle(axes, ["A potential around each sphere", "Transient binding"])
    keys = [Line2D([], [], color="black", label="conservative lattice")]
    keys += [Line2D([], [], color="black", ls="", marker="o", mfc="none", label="resolved medium")]
    figure.legend(handles=keys, loc="outside lower center", ncols=2)
    publish(job, figure, pd.concat([potentials, binding], ignore_index=True))


if __name__ == "__main__":
    run(main)
