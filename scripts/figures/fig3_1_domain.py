"""Fig. 3.1: excluded volume, the grid and protective domain, and an exit-time field."""

import numpy as np
from matplotlib.patches import Circle, Patch, Rectangle

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots import shapes
from mesocrowd.plots.style import COLOURS, entitle, panels
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    discs = read_table(job.input.shapes).query("scene == 'crowded'")
    fields = read_table(job.input.fields).query("scene == 'crowded'")
    exits = read_table(job.input.exits).set_index("scene")
    layout, r = shapes.layout_in(discs), discs["r"].iloc[0]
    figure, (a, b, c) = panels(1, 3, (3.7, 4.0))

    shapes.crowders(a, layout, r)
    near = discs.iloc[np.hypot(discs["x"], discs["y"]).argmin()]
    centre = near[["x", "y"]].to_numpy(float) * (
        1 - (near["radius"] + r) / np.hypot(near["x"], near["y"])
    )
    tracer = a.add_patch(Circle(centre, r, color=COLOURS[0], zorder=3, label="tracer, radius $r$"))
    a.plot(*centre, ".", color="white", markersize=2, zorder=4)
    shapes.frame(a, [-0.6, 0.6, -0.6, 0.6])
    key = [
        Patch(color=shapes.CROWDER, label="crowder, radius $R$"),
        Patch(color=shapes.EXCLUDED, label="excluded for its centre"),
    ]
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.17), "ncols": 2}
    a.legend(handles=[tracer, *key], **below)

    shapes.lattice(b, range(-2, 3), range(-2, 3))
    b.add_patch(Circle((0, 0), 1, color=COLOURS[5], alpha=0.3, label=r"domain $\omega_i$"))
    b.add_patch(Rectangle((-0.5, -0.5), 1, 1, color=COLOURS[0], alpha=0.5, label=r"voxel $V_i$"))
    shapes.domain(b, exits.loc["empty"])
    shapes.arc(b, r"arc $\partial\omega_{ij}$ (numbers: $\theta_{ij}$)")
    shapes.frame(b, [-1.6, 1.6, -1.6, 1.6])
    b.legend(**below)

    shapes.field(c, fields, r"exit time $E\gamma_0/h^2$")
    shapes.crowders(c, layout, r)
    shapes.domain(c, exits.loc["crowded"])
    c.plot(0, 0, "ko", markersize=3.5)
    shapes.frame(c, [-1.3, 1.3, -1.3, 1.3])

    rates = [
        rf"$\lambda_{{ii}}$ = {exits.loc[scene, 'lambda_ii']:.2f}" for scene in ("empty", "crowded")
    ]
    entitle([a, b, c], ["Excluded volume", f"No crowders: {rates[0]}", f"Crowded: {rates[1]}"])
    nodes = exits.loc[["empty", "crowded"]].reset_index()
    publish(job, figure, {"crowders": discs, "nodes": nodes, "field": fields})


if __name__ == "__main__":
    run(main)
