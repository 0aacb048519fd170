"""Fig. 6.1: mean jump rates, with Brownian dynamics in the panel of its tracer."""

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.ensembles import against_phi, legend_below
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    summary, layouts = read_table(job.input.summary), read_table(job.input.brownian)
    figure, axes, shown = against_phi(summary)
    walked = layouts.groupby(["r", "R", "phi"], as_index=False).agg(
        mean=("ratio", "mean"),
        se=("ratio", "sem"),
        samples=("ratio", "size"),
        trapped_fraction=("trapped", "mean"),
    )
    first = walked.iloc[0]
    label = f"Brownian dynamics, $R$ = {first['R']:g}, {first['samples']:.0f} layouts"
    ax = axes[summary["h"].iloc[0], first["r"]]
    style = {"fmt": "*", "color": "black", "markersize": 7, "capsize": 2, "zorder": 5}
    ax.errorbar(walked["phi"], walked["mean"], walked["se"], label=label, **style)
    ax.text(
        0.97,
        0.97,
        r"trapped layouts count as $\lambda_{ii}$ = 0",
        ha="right",
        va="top",
        transform=ax.transAxes,
        fontsize=7,
    )
    legend_below(figure)
    publish(job, figure, {"finite elements": shown, "Brownian dynamics": walked})


if __name__ == "__main__":
    run(main)
