"""Fig. 6.4: the MSD against layout and start, γ₀, φ and h."""

from matplotlib.ticker import NullFormatter, ScalarFormatter

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.style import COLOURS, MSD, entitle, line_style, panels
from mesocrowd.tables import read_table

SYMBOLS = {"gamma0": r"\gamma_0", "phi": r"\phi", "h": "h"}


def main(job: Job) -> None:
    msd = read_table(job.input.msd)
    figure, axes = panels(2, 2, (4.0, 3.0))
    for (seed, x, y), curve in msd.query("panel == 'start'").groupby(
        ["seed", "start_x", "start_y"]
    ):
        central = (x, y) == (0.5, 0.5)
        style = (
            {"label": f"layout {seed}", "linewidth": 2}
            if central
            else {"linestyle": "--", "linewidth": 0.8}
        )
        axes[0].plot(curve["time"], curve["ratio"], color=COLOURS[seed % len(COLOURS)], **style)
    axes[0].plot([], [], "k--", linewidth=0.8, label=r"from $(0.5 \pm h, 0.5 \pm h)$")
    for ax, (key, symbol) in zip(axes[1:], SYMBOLS.items(), strict=True):
        for number, (value, curves) in enumerate(msd[msd["panel"] == key].groupby(key)):
            for seed, curve in curves.groupby("seed"):
                label = None if seed else f"${symbol}$ = {value:g}"
                ax.plot(
                    curve["time"],
                    curve["ratio"],
                    ":" if seed else "-",
                    label=label,
                    markevery=12,
                    **line_style(number),
                )
    if msd["seed"].any():
        for ax in (axes[1], axes[3]):
            ax.plot([], [], "k:", label="other layouts")
    for ax in axes:
        ax.set(xscale="log", yscale="log", xlabel="time $t$", ylabel=MSD)
        ax.yaxis.set_major_formatter(ScalarFormatter())
        ax.yaxis.set_minor_formatter(ScalarFormatter())
        ax.xaxis.set_minor_formatter(NullFormatter())
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, -0.2),
            ncols=4,
            columnspacing=0.7,
            handlelength=1.6,
        )
    entitle(
        axes,
        [
            rf"Layout and start, $\phi$ = {msd['phi'].max():g}",
            "Free diffusivity",
            "Occupied fraction",
            "Lattice spacing",
        ],
    )
    publish(job, figure, msd)


if __name__ == "__main__":
    run(main)
