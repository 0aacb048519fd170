"""Fig. 6.3: a Brownian trajectory among crowders, and the three regimes of the MSD."""

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots import shapes
from mesocrowd.plots.style import COLOURS, MSD, entitle, panels
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    curves, path, discs = map(read_table, (job.input.msd, job.input.path, job.input.shapes))
    free, normal, limit = curves.iloc[0][["free_until", "normal_from", "limit"]]
    regimes = {
        "free": (0, free, COLOURS[3]),
        "anomalous": (free, normal, COLOURS[2]),
        "slow, normal": (normal, 1e9, COLOURS[0]),
    }
    figure, (a, b) = panels(1, 2, (4.4, 3.9))
    shapes.crowders(a, shapes.layout_in(discs), discs["r"].iloc[0], facecolors="0.65")
    for order, (name, (begin, end, colour)) in enumerate(regimes.items()):
        part = path[path["time"].between(begin, end)]
        a.plot(
            part["x"],
            part["y"],
            color=colour,
            linewidth=0.9 - 0.2 * order,
            zorder=6 - order,
            label=name,
        )
        b.axvspan(max(begin, 1e-12), end, color=colour, alpha=0.12, linewidth=0)
    a.plot(*path.iloc[0][["x", "y"]], "k*", zorder=7, label="start")
    low, high = path[["x", "y"]].min(), path[["x", "y"]].max()
    middle, reach = (low + high) / 2, 0.55 * (high - low).max()
    shapes.frame(a, [middle[axis] + side * reach for axis in "xy" for side in (-1, 1)], "")
    a.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=4, columnspacing=0.8)

    for (name, curve), colour in zip(curves.groupby("start"), ("black", "0.6"), strict=True):
        b.plot(curve["time"], curve["ratio"], color=colour, label=name)
        b.fill_between(
            curve["time"],
            curve["ratio"] - curve["se"],
            curve["ratio"] + curve["se"],
            color=colour,
            alpha=0.25,
            linewidth=0,
        )
    b.axhline(1, color="black", linestyle="--", linewidth=0.8, label=r"no crowders, $\gamma_0$")
    b.axhline(
        limit,
        color="black",
        linestyle=":",
        linewidth=0.8,
        label=r"$\gamma_\infty$, by the cell problem",
    )
    b.set(
        xscale="log",
        xlim=(curves["time"].min(), curves["time"].max()),
        xlabel=r"time $\gamma_0 t$",
        ylabel=MSD,
    )
    b.legend(loc="lower left", bbox_to_anchor=(0, 0.12))
    entitle([a, b], ["One trajectory", "Mean square displacement"])
    publish(job, figure, {"msd": curves, "path": path, "crowders": discs})


if __name__ == "__main__":
    run(main)
