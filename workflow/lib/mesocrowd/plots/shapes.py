"""Crowders, local domains and maps of voxels."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.collections import PathCollection
from matplotlib.patches import Arc
from matplotlib.path import Path

from mesocrowd.geometry.layout import Layout
from mesocrowd.plots.style import COLOURS, MAP

CROWDER, EXCLUDED = "#555555", "#cfcfcf"
STEPS = {"xp": (1, 0), "xm": (-1, 0), "yp": (0, 1), "ym": (0, -1)}


def layout_in(table: pd.DataFrame) -> Layout:
    return Layout({name: table[name].to_numpy() for name in table})


def fill(ax: Any, polygons: np.ndarray, **options: Any) -> None:
    parts = shapely.orient_polygons(shapely.get_parts(polygons))
    rings, owner = shapely.get_rings(parts, return_index=True)
    points, ring = shapely.get_coordinates(rings, return_index=True)
    codes = np.where(np.diff(ring, prepend=-1), Path.MOVETO, Path.LINETO)
    cuts = np.flatnonzero(np.diff(owner[ring])) + 1
    paths = [Path(a, b) for a, b in zip(np.split(points, cuts), np.split(codes, cuts), strict=True)]
    options = {"linewidths": 0, "rasterized": len(paths) > 2000, "zorder": 2} | options
    ax.add_collection(PathCollection(paths, **options), autolim=False)


def crowders(ax: Any, layout: Layout, r: float = 0.0, **options: Any) -> None:
    """Dark crowders, in the pale volume that they exclude for a tracer of radius r."""
    if len(layout):
        if r:
            fill(ax, layout.outlines(r), facecolors=EXCLUDED)
        fill(ax, layout.outlines(), **{"facecolors": CROWDER} | options)


def frame(ax: Any, limits: Any, unit: str = "/h") -> None:
    if ax.images:  # a periodic map ends half a voxel before its upper walls
        limits = np.minimum(limits[:4], np.repeat(ax.images[0].get_extent()[1::2], 2))
    ax.set(
        xlim=limits[:2], ylim=limits[2:4], aspect="equal", xlabel=f"$x{unit}$", ylabel=f"$y{unit}$"
    )


def lattice(ax: Any, x: range, y: range) -> None:
    """Nodes, and the faces of their voxels."""
    ax.plot(*np.reshape(np.meshgrid(x, y), (2, -1)), "o", color="black", markersize=3.5, zorder=5)
    style = {"colors": "0.45", "linewidths": 0.5, "linestyles": ":", "zorder": 3}
    ax.vlines(np.add(x[:-1], 0.5), y[0], y[-1], **style)
    ax.hlines(np.add(y[:-1], 0.5), x[0], x[-1], **style)


def domain(ax: Any, node: pd.Series, span: tuple[float, float] = (0, 360)) -> None:
    """A node's circle, with each θ beside its arc."""
    ax.add_patch(
        Arc((node["x"], node["y"]), 2, 2, theta1=span[0], theta2=span[1], color="black", zorder=4)
    )
    for way, (dx, dy) in STEPS.items():
        angle = np.degrees(np.arctan2(dy, dx)) % 360
        if span[0] <= angle <= span[1]:
            box = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.9}
            place, text = (
                (node["x"] + 0.72 * dx, node["y"] + 0.8 * dy),
                f"{node[f'theta_{way}']:.2f}",
            )
            ax.text(*place, text, ha="center", va="center", bbox=box, zorder=6, fontsize=8)


def arc(ax: Any, label: str) -> None:
    """The quarter of the origin's circle that leads to its neighbour along +x."""
    angles = np.linspace(-np.pi / 4, np.pi / 4)
    ax.plot(np.cos(angles), np.sin(angles), color=COLOURS[1], linewidth=3, label=label, zorder=4)


def field(ax: Any, triangles: pd.DataFrame, label: str, **options: Any) -> None:
    """Values at the corners of triangles, three rows each."""
    corners = np.arange(len(triangles)).reshape(-1, 3)
    options = {"shading": "gouraud", "cmap": MAP, "rasterized": True, "vmin": 0} | options
    image = ax.tripcolor(triangles["x"], triangles["y"], corners, triangles["value"], **options)
    ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8)


def voxel_map(ax: Any, table: pd.DataFrame, column: str, h: float, **options: Any) -> Any:
    """One square a node of a plane table; missing values are white."""
    values = table.pivot(index="y", columns="x", values=column)
    x, y = values.columns, values.index
    extent = x[0] - h / 2, x[-1] + h / 2, y[0] - h / 2, y[-1] + h / 2
    options = {"cmap": MAP, "interpolation": "nearest"} | options
    return ax.imshow(values.to_numpy(float), origin="lower", extent=extent, **options)


def middle_plane(table: pd.DataFrame) -> tuple[pd.DataFrame, float | None]:
    """A 3D table cut down to its middle layer, and that layer's z."""
    if "z" not in table:
        return table, None
    levels = np.unique(table["z"])
    return table[table["z"] == levels[len(levels) // 2]], float(levels[len(levels) // 2])
