"""Four lattice models against the resolved medium."""

from matplotlib.ticker import PercentFormatter

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.ensembles import legend_below
from mesocrowd.plots.style import PHI, entitle, line_style, panels
from mesocrowd.tables import read_table

MODELS = ("conservative", "exit-time", "symmetrised", "1 − φ")
ERROR = "error of the long-time diffusivity"
# Panel: title, and the labels of its axes.
PANELS = {
    "phi": ("Discs, $r = 0.02h$", PHI, ERROR),
    "r": (r"Discs, $\phi$ = 0.3", "tracer radius $r/h$", ERROR),
    "h": (r"Discs, $\phi$ = 0.3, $r$ = 0.02", "lattice spacing $h$", ERROR),
    "rods": ("Rods of length $0.8h$", PHI, ERROR),
    "near_percolation": (r"Towards percolation, $\phi$ = 0.4", "tracer radius $r/h$", ERROR),
    "occupancy": (
        "A box crowded in one half",
        r"$\phi$ in that half",
        "its share of the molecules",
    ),
    "leakage": (
        "A closed wall",
        "its angle to the grid (degrees)",
        r"share beyond it at $t = 10h^2/\gamma_0$",
    ),
    "binding": (
        "Crowders around a target",
        r"$\phi$ around the target",
        "binding time / dilute binding time",
    ),
}


def main(job: Job) -> None:
    table = read_table(job.input.summary).query("model in @MODELS or model == 'resolved'")
    figure, axes = panels(2, 4, (3.3, 3.0))
    for ax, (panel, (_, xlabel, ylabel)) in zip(axes, PANELS.items(), strict=True):
        rows = dict(iter(table[table["panel"] == panel].sort_values("x").groupby("model")))
        for number, model in enumerate(MODELS):
            line = rows[model]
            if ylabel == ERROR:
                spread = [
                    line["error"] - line["least_error"],
                    line["greatest_error"] - line["error"],
                ]
                values, bars = line["error"], [side.clip(0) for side in spread]
            else:
                values, bars = line["value"], line["value_se"].fillna(0)
            ax.errorbar(line["x"], values, bars, label=model, elinewidth=0.7, **line_style(number))
        if ylabel == ERROR:
            ax.axhspan(-0.05, 0.05, color="0.88", zorder=0, label="within 5 %")
            ax.set_yscale("symlog", linthresh=0.1, linscale=0.8)
            ax.yaxis.set_major_formatter(PercentFormatter(1, 0))
        else:
            ax.plot(
                rows["resolved"]["x"],
                rows["resolved"]["value"],
                "k:x",
                markeredgewidth=1,
                label="resolved",
                zorder=5,
            )
        ax.set(xlabel=xlabel, ylabel=ylabel)
    entitle(axes, [title for title, _, _ in PANELS.values()])
    legend_below(figure)
    publish(job, figure, table)


if __name__ == "__main__":
    run(main)
