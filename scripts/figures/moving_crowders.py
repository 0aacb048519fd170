"""The MSD passes from the frozen medium to normal diffusion as the crowders move faster."""

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.style import MSD, line_style, panels
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    table, cell = read_table(job.input.msd), read_table(job.input.summary).iloc[0]
    figure, (ax,) = panels(1, 1, (5.2, 3.6))
    for number, (tau, curve) in enumerate(table.groupby("tau")):
        label = rf"$\tau$ = {tau:g}" if tau < float("inf") else r"frozen, $\tau = \infty$"
        (line,) = ax.plot(curve["time"], curve["ratio"], label=label, **line_style(number))
        band = (curve["ratio"] + sign * curve["ratio_se"] for sign in (-1, 1))
        ax.fill_between(curve["time"], *band, color=line.get_color(), alpha=0.2, linewidth=0)
    limit = cell["mean"] * (1 - cell["trapped_fraction"])
    ax.axhline(limit, color="black", linestyle="--", linewidth=0.8, label=r"limit $\tau \to 0$")
    ax.set(xscale="log", xlabel=r"time $\gamma_0 t/h^2$", ylabel=MSD)
    ax.set_title(
        rf"Discs, $R$ = {cell['R']:g}$h$, $r$ = {cell['r']:g}$h$, $\phi$ = {cell['phi']:g}"
    )
    ax.legend(title="bands: ± 1 standard error")
    publish(job, figure, table.assign(limit=limit))


if __name__ == "__main__":
    run(main)
