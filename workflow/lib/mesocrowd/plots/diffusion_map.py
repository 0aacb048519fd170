"""A rate table as maps, with its crowders and closed faces; in 3D, the middle layer."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.mask_solid import MaskSolid
from mesocrowd.geometry.medium import Medium
from mesocrowd.lattice.columns import CLOSED
from mesocrowd.lattice.rates import Rates, walk_of
from mesocrowd.lattice.summary import describe
from mesocrowd.plots import shapes
from mesocrowd.plots.style import COLOURS, entitle, panels, themed

MOST_OUTLINES = 200_000
PIXELS = 800
SHADES = (0.55, 0.85)  # of the crowders, and of what lies outside an outline
TRAPPED: dict[str, Any] = {
    "color": COLOURS[1],
    "marker": "x",
    "linestyle": "",
    "markeredgewidth": 1,
}
About = Mapping[str, Any]


@themed()
def diffusion_map(
    table: pd.DataFrame, about: About, medium: Medium | None
) -> tuple[Figure, pd.DataFrame]:
    """The figure, and the rows that it shows."""
    if "diffusivity_x" in table:
        figure, shown = _by_axis(table, about, medium)
    else:
        figure, (ax,) = panels(1, 1, (6.5, 5.8))
        shown = draw_map(ax, table, about, medium)
    layer = f", z = {shown['z'].iloc[0]:g} {about.get('unit', '')}" if "z" in shown else ""
    title = figure.suptitle if "diffusivity_x" in table else figure.axes[0].set_title
    title(describe(about) + layer)
    return figure, shown


def draw_map(
    ax: Any, table: pd.DataFrame, about: About, medium: Medium | None, unit: str = ""
) -> pd.DataFrame:
    """The crowders over one map: the local diffusivity if the table has it, and else γ.

    Returns the rows that it shows: of a cut voxel, the largest side.
    """
    plane = _plane(table, about)
    local = plane.filter(like="diffusivity_")
    column, label = (
        ("diffusivity_ratio", r"$D/\gamma_0$")
        if local.size
        else ("gamma_ratio", r"$\gamma/\gamma_0$")
    )
    if local.size:
        plane[column] = local.mean(axis=1)
    _map(ax, plane, column, about, label)
    handles = _overlay(ax, plane, about, unit, medium)
    ax.legend(handles=handles, loc="upper center", bbox_to_anchor=(0.5, -0.16), ncols=2, fontsize=7)
    return plane


def _by_axis(
    table: pd.DataFrame, about: About, medium: Medium | None
) -> tuple[Figure, pd.DataFrame]:
    plane, axes_names = _plane(table, about), "xyz"[: len(about["box"]) // 2]
    maps = {"accessible_share": ("accessible share", "share of the voxel")}
    maps |= {
        f"diffusivity_{a}_ratio": (f"diffusivity along {a}", rf"$D_{a}/\gamma_0$")
        for a in axes_names
    }
    count = len(maps) + (medium is not None)
    width, height = np.diff(about["box"])[[0, 2]]
    size = (4.2, 0.7 + 2.9 * float(np.clip(height / width, 0.35, 1.5)))
    figure, axes = panels(1 + (count > 3), 2 if count == 4 else 3, size)
    axes[0].set_anchor("E")  # where a colour bar puts the others
    for spare in axes[count:]:
        spare.remove()
    handles = _overlay(axes[0], plane, about, "", medium) if medium else []
    for ax, (column, (_, label)) in zip(axes[count - len(maps) :], maps.items(), strict=False):
        _map(ax, plane, column, about, label)
        handles += _overlay(ax, plane, about, "", None)
    entitle(axes, ["crowders"] * (medium is not None) + [title for title, _ in maps.values()])
    distinct = {handle.get_label(): handle for handle in handles}
    figure.legend(handles=list(distinct.values()), loc="outside lower center", ncols=5)
    return figure, plane


def _plane(table: pd.DataFrame, about: About) -> pd.DataFrame:
    """One row a node of the middle layer, with diffusivities over γ₀."""
    nodes = table[table["part"] == 0]
    shown = nodes[
        [name for name in ("x", "y", "z", "status", "accessible_share") if name in nodes]
    ].copy()
    hidden = nodes["status"].isin([*CLOSED, "absorbing"])
    shown["gamma_ratio"] = (nodes["gamma"] / about["gamma0"]).mask(hidden)
    for name in nodes.filter(like="diffusivity_"):
        shown[f"{name}_ratio"] = (nodes[name] / about["gamma0"]).mask(hidden)
    shown[["closed_xp", "closed_yp"]] = walk_of(Rates(table, dict(about))).closed_faces()[:, :2]
    return shapes.middle_plane(shown)[0].copy()


def _map(ax: Any, plane: pd.DataFrame, column: str, about: About, label: str) -> None:
    top = float(np.clip(np.nan_to_num(plane[column].quantile(0.95)), 1, 1.25))
    image = shapes.voxel_map(ax, plane, column, about["h"], vmin=0, vmax=top)
    extend = "max" if plane[column].max() > top * (1 + 1e-6) else "neither"
    ax.figure.colorbar(image, ax=ax, label=label, shrink=0.8, extend=extend)


def _overlay(
    ax: Any, plane: pd.DataFrame, about: About, unit: str, medium: Medium | None
) -> list[Any]:
    """Draw crowders, closed faces and trapped nodes. Returns their entries for a legend."""
    handles: list[Any] = []
    if ax.images and plane["status"].isin([*CLOSED, "absorbing"]).any():
        handles.append(Patch(facecolor="white", edgecolor="0.5", label="closed or absorbing voxel"))
    if medium:
        _crowders(ax, medium, plane["z"].iloc[0] if "z" in plane else None, about)
        for label, shade, _ in zip(("crowder", "outside"), SHADES, medium.solids, strict=False):
            handles.append(Patch(facecolor="black", alpha=shade, label=label))
    segments, scale = [], min(1, 40 / plane["x"].nunique())
    for column, ends in (("closed_xp", [[1, -1], [1, 1]]), ("closed_yp", [[-1, 1], [1, 1]])):
        segments += list(
            plane.loc[plane[column], ["x", "y"]].to_numpy()[:, None]
            + np.array(ends) * about["h"] / 2
        )
    if segments:
        ax.add_collection(
            LineCollection(segments, colors=COLOURS[1], linewidths=1.5 * scale, zorder=3)
        )
        handles.append(Line2D([], [], color=COLOURS[1], label="closed face"))
    trapped = plane[plane["status"].isin(["trapped", "dead_end"])]
    if len(trapped):
        ax.plot(trapped["x"], trapped["y"], zorder=3, markersize=4 * scale, **TRAPPED)
        handles.append(Line2D([], [], label="trapped or dead end", **TRAPPED))
    shapes.frame(ax, about["box"], unit)
    if about.get("unit") and not unit:
        ax.set(xlabel=f"$x$ ({about['unit']})", ylabel=f"$y$ ({about['unit']})")
    if about["y_down"]:
        ax.invert_yaxis()
    return handles


def _crowders(ax: Any, medium: Medium, z: float | None, about: About) -> None:
    limits = about["box"]
    fine = (np.arange(PIXELS) + 0.5) / PIXELS
    axes = [limits[k] + (limits[k + 1] - limits[k]) * fine for k in (0, 2)]
    axes += [] if z is None else [np.array([z])]
    for solid, alpha in zip(medium.solids, SHADES, strict=False):
        if isinstance(solid, MaskSolid):
            filled = solid.section(limits, z, PIXELS)
        elif z is not None:
            filled = solid.field(axes, about["h"] / 10)[:, :, 0] < 0
        else:
            if isinstance(solid, Layout) and len(solid) <= MOST_OUTLINES:
                shapes.crowders(ax, solid, facecolors="black", alpha=alpha)
            continue
        shade = np.dstack([np.zeros((*filled.T.shape, 3)), alpha * filled.T])
        ax.imshow(shade, origin="lower", extent=limits[:4], zorder=2)
