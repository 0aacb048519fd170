"""Fig. 3.2: domains at straight walls and at a curved outline, and a node that is shut in."""

import numpy as np
import shapely

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots import shapes
from mesocrowd.plots.style import entitle, panels
from mesocrowd.tables import read_table

VIEWS = {
    "walls": ([-0.45, 4.45, -0.45, 3.3], range(5), range(5)),
    "curved": ([-1.5, 1.5, -1.5, 1.5], range(-2, 3), range(-2, 3)),
    "blocked": ([-2.3, 1.1, -1.5, 1.5], range(-3, 3), range(-2, 3)),
}
SPANS = {"walls": [(0, 90), (0, 180)], "curved": [(0, 360)], "blocked": [(0, 0), (0, 360)]}


def main(job: Job) -> None:
    tables = {
        kind: read_table(job.input[kind]).query("scene in @VIEWS")
        for kind in ("shapes", "exits", "fields")
    }
    figure, axes = panels(1, 3, (4.1, 3.2))
    for ax, (scene, (limits, x, y)) in zip(axes, VIEWS.items(), strict=True):
        solids, nodes, fields = (table[table["scene"] == scene] for table in tables.values())
        shapes.field(ax, fields, r"exit time $E\gamma_0/h^2$")
        shapes.crowders(ax, shapes.layout_in(solids.query("role == 'layout'")), solids["r"].iloc[0])
        inside = shapes.layout_in(solids.query("role == 'outline'")).outlines()
        if scene != "blocked":
            room = inside[0] if len(inside) else shapely.box(0, 0, 9, 9)
            shapes.fill(ax, np.array([shapely.box(-9, -9, 9, 9) - room]), facecolors="#e8dcc0")
        shapes.lattice(ax, x, y)
        for (_, node), span in zip(nodes.iterrows(), SPANS[scene], strict=True):
            if node["lambda_ii"] > 0:
                shapes.domain(ax, node, span)
        shapes.frame(ax, limits)
    shut = tables["exits"].query("scene == 'blocked'").iloc[0]
    text = rf"shut in: $\lambda_{{ii}}$ = {shut['lambda_ii']:g}"
    axes[2].annotate(
        text, (0, 0), (-0.35, -1.35), arrowprops={"arrowstyle": "->", "color": "black"}, zorder=7
    )
    entitle(
        axes, ["Quarter and half domains", "A curved boundary", "A blocked node and its neighbour"]
    )
    figure.supxlabel(
        r"Numbers are $\theta_{ij}$. Beige lies beyond a reflecting boundary.", fontsize=9
    )
    publish(job, figure, tables)


if __name__ == "__main__":
    run(main)
