"""The crowders over the diffusion map; in space, the middle layer."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.medium import Medium
from mesocrowd.lattice.columns import CLOSED
from mesocrowd.plots import shapes
from mesocrowd.plots.style import COLOURS, panels

MOST_OUTLINES = 200_000
PIXELS = 600


def draw_map(
    ax: Any, table: pd.DataFrame, about: dict[str, Any], medium: Medium, unit: str = ""
) -> pd.DataFrame:
    """Returns the rows that it shows: of a cut voxel, the largest side."""
    plane, z = shapes.middle_plane(table[table["part"] == 0])
    ratio = (plane["gamma"] / about["gamma0"]).mask(plane["status"].isin([*CLOSED, "absorbing"]))
    plane = plane[["x", "y", "status"]].assign(gamma_ratio=ratio)
    top = float(np.clip(np.nan_to_num(ratio.quantile(0.95)), 1, 1.25))
    image = shapes.voxel_map(ax, plane, "gamma_ratio", about["h"], vmin=0, vmax=top)
    extend = "max" if ratio.max() > top else "neither"
    ax.figure.colorbar(image, ax=ax, label=r"$\gamma/\gamma_0$", shrink=0.8, extend=extend)

    limits = about["box"]
    for solid, alpha in zip(medium.solids, (0.55, 0.85), strict=False):
        if z is not None:
            x, y = (np.linspace(limits[k], limits[k + 1], PIXELS) for k in (0, 2))
            inside = solid.field([x, y, np.array([z])], about["h"] / 10)[:, :, 0].T < 0
            shade = np.dstack([np.zeros((*inside.shape, 3)), alpha * inside])
            ax.imshow(shade, origin="lower", extent=limits[:4], zorder=2)
        elif isinstance(solid, Layout) and len(solid) <= MOST_OUTLINES:
            shapes.crowders(ax, solid, facecolors="black", alpha=alpha)
    trapped, mark = (
        plane[plane["status"].isin(["trapped", "dead_end"])],
        {"color": COLOURS[1], "marker": "x", "linestyle": ""},
    )
    ax.plot(trapped["x"], trapped["y"], zorder=3, markersize=4, markeredgewidth=1, **mark)
    shapes.frame(ax, limits, unit)
    if about["y_down"]:
        ax.invert_yaxis()
    handles = [
        Patch(facecolor="black", alpha=0.55, label="crowder"),
        Patch(facecolor="white", edgecolor="0.5", label="closed or absorbing"),
        Line2D([], [], markeredgewidth=1, label="trapped or dead end", **mark),  # type: ignore[arg-type]
    ]
    ax.legend(
        handles=handles,
        loc="upper center",
        bbox_to_anchor=(0.5, -0.16),
        ncols=3,
        fontsize=7,
        columnspacing=0.8,
    )
    return plane if z is None else plane.assign(z=z)


def diffusion_map(
    table: pd.DataFrame, about: dict[str, Any], medium: Medium
) -> tuple[Figure, pd.DataFrame]:
    figure, (ax,) = panels(1, 1, (6.5, 5.8))
    shown = draw_map(ax, table, about, medium)
    layer = f", z = {shown['z'].iloc[0]:g}" if "z" in shown else ""
    ax.set_title(f"{about['scheme']} scheme, h = {about['h']:g}, r = {about['r']:g}{layer}")
    return figure, shown
