"""The picture that `mesocrowd inspect` draws: a 2D geometry, or three sections of a 3D one."""

from typing import Any

import numpy as np
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Rectangle

from mesocrowd.geometry.box import Box
from mesocrowd.geometry.layout import AXES
from mesocrowd.geometry.survey import Survey
from mesocrowd.geometry.voxels import Crowders
from mesocrowd.plots.shapes import CROWDER, fill
from mesocrowd.plots.style import COLOURS, panels, themed

GREYS = LinearSegmentedColormap.from_list("obstacle", ["white", CROWDER])
SECTIONS = {2: [(0, 1)], 3: [(0, 1), (0, 2), (1, 2)]}


@themed()
def survey_figure(crowders: Crowders, found: Survey, box: Box, title: str) -> Figure:
    """The obstacles in the part that was surveyed, and the suggested box."""
    part, unit = found.part, crowders.unit
    figure, axes = panels(
        1, len(SECTIONS[part.dimension]), (6, 5.6) if part.dimension == 2 else (4, 4.2)
    )
    for ax, pair in zip(axes, SECTIONS[part.dimension], strict=True):
        shown = list(pair)
        limits = np.transpose([part.low, part.high])[shown]
        _draw_obstacles(ax, found, shown, limits, unit)
        style: dict[str, Any] = {
            "fill": False,
            "edgecolor": COLOURS[1],
            "linewidth": 1.5,
            "zorder": 3,
        }
        corner, sides = np.array(box.low)[shown], box.size[shown]
        frame = ax.add_patch(Rectangle(tuple(corner), *sides, label="suggested box", **style))
        labels = [AXES[axis] + (f" ({unit})" if unit else "") for axis in shown]
        limits += np.ptp(limits, axis=1).max() * np.array([-0.02, 0.02])
        ax.set(xlim=limits[0], ylim=limits[1], xlabel=labels[0], ylabel=labels[1], aspect="equal")
        if crowders.y_down and shown[1] == 1:
            ax.invert_yaxis()
    obstacle = Patch(color=CROWDER, label="obstacle")
    figure.legend(handles=[obstacle, frame], loc="outside lower center", ncols=2)
    figure.suptitle(title, parse_math=False)
    return figure


def _draw_obstacles(
    ax: Any, found: Survey, shown: list[int], limits: np.ndarray, unit: str
) -> None:
    plane, part = found.solid, found.part
    if plane.dtype != bool:
        if len(plane):
            fill(ax, plane, facecolors=CROWDER)
        return
    if plane.ndim == 3:
        # The middle section, or the nearest to it that is at least half as full as the average.
        axis = 3 - sum(shown)
        fullness = np.count_nonzero(plane, axis=tuple(shown))
        typical = np.flatnonzero(fullness >= fullness.mean() / 2)
        index = typical[abs(typical - len(fullness) // 2).argmin()]
        height = part.low[axis] + (index + 0.5) / len(fullness) * part.size[axis]
        ax.set_title(f"{AXES[axis]} = {height:.4g} {unit}")
        plane = plane.take(index, axis)
    ax.imshow(plane.T, cmap=GREYS, vmin=0, vmax=1, origin="lower", extent=limits.ravel())
