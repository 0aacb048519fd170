"""Fig. 3.3: one barrier, placed to close the way to a neighbour and to favour it."""

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots import shapes
from mesocrowd.plots.style import entitle, panels
from mesocrowd.tables import read_table

SCENES = ("across", "along")


def main(job: Job) -> None:
    tables = {
        kind: read_table(job.input[kind]).query("scene in @SCENES")
        for kind in ("shapes", "exits", "fields")
    }
    figure, axes = panels(1, 2, (4.2, 3.7))
    titles = []
    for ax, scene in zip(axes, SCENES, strict=True):
        bar, nodes, fields = (table[table["scene"] == scene] for table in tables.values())
        shapes.field(
            ax, fields, r"probability $\theta_{ij}(\mathbf{x})$ to leave by the arc", vmax=1
        )
        shapes.crowders(ax, shapes.layout_in(bar), bar["r"].iloc[0])
        shapes.lattice(ax, range(-2, 3), range(-2, 3))
        shapes.domain(ax, nodes.iloc[0])
        shapes.arc(ax, r"arc $\partial\omega_{ij}$")
        ax.plot(0, 0, "wo", markersize=3.5, zorder=6)
        shapes.frame(ax, [-1.35, 1.35, -1.35, 1.35])
        ax.legend(loc="lower right")
        titles.append(rf"$\theta_{{ij}}$ = {nodes['theta_xp'].iloc[0]:.3g}")
    entitle(axes, titles)
    publish(job, figure, tables)


if __name__ == "__main__":
    run(main)
