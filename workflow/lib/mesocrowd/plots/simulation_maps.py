"""A simulation's concentration maps, with the crowders on them: as panels, or as an animation."""

import itertools
from collections.abc import Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from PIL import Image
from scipy import ndimage

from mesocrowd.plots.planes import Choice, chosen_plane
from mesocrowd.plots.style import MAP, themed
from mesocrowd.results.images import Images
from mesocrowd.results.maps import Maps
from mesocrowd.results.picture import SOLID

MOST_SPECIES, MOST_TIMES, MOST_FRAMES = 6, 4, 300
CROWDERS = "0.82"  # a grey that the colour map does not have
OUTLINES = "#d55e00"  # which stands out from all of it
FRAME_MILLISECONDS = 120


def labelled(text: str, about: Mapping[str, Any] | None, column: str) -> str:
    """An axis label, with the unit of a table's column if the model has units."""
    units = (about or {}).get("units")
    return f"{text} ({units[column]})" if units else text


def map_rows(maps: Maps) -> int:
    """The height that `draw_maps` needs."""
    return min(len(maps.species), MOST_SPECIES)


@themed()
def draw_maps(
    figure: Any,
    maps: Maps,
    about: Mapping[str, Any],
    choice: Choice = None,
    pixels: bool | None = None,
) -> pd.DataFrame:
    """A row for each species and a column for each of a few times, of the first solver."""
    plane = _Panels(maps, about, MOST_TIMES, choice, pixels)
    shape = len(plane.species), len(plane.times)
    axes = figure.subplots(*shape, squeeze=False, sharex=True, sharey=True)
    for row, name in zip(axes, plane.species, strict=True):
        for ax, time in zip(row, plane.times, strict=True):
            image = plane.draw(ax, name, time)
            ax.label_outer()
        figure.colorbar(
            image, ax=row, label=plane.label(name), shrink=0.9, extend="max", format="{x:g}"
        )
    plane.explain(figure)
    return plane.table()


@themed()
def animate(
    maps: Maps,
    about: Mapping[str, Any],
    path: Path,
    choice: Choice = None,
    pixels: bool | None = None,
) -> None:
    """Write a GIF with a panel for each species."""
    plane = _Panels(maps, about, MOST_FRAMES, choice, pixels)
    columns = min(len(plane.species), 3)
    rows = -(-len(plane.species) // columns)
    figure = Figure(figsize=(4 * columns, 3.4 * rows), layout="constrained")
    canvas, axes = FigureCanvasAgg(figure), figure.subplots(rows, columns, squeeze=False).ravel()
    panels = list(zip(axes, plane.species, strict=False))
    for ax, name in panels:
        image = plane.draw(ax, name, plane.times[0])
        figure.colorbar(
            image, ax=ax, label=plane.label(name), shrink=0.9, extend="max", format="{x:g}"
        )
    for ax in axes[len(panels) :]:
        ax.set_axis_off()
    plane.explain(figure)
    frames = []
    for time in plane.times:
        for ax, name in panels:
            ax.images[0].set_data(plane.values(name, time).T)
            ax.set_title(plane.title(name, time))
        canvas.draw()
        figure.set_layout_engine("none")  # else the panels would shift with their titles
        frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))
    with open(path, "wb") as file:
        options = {"append_images": frames[1:], "duration": FRAME_MILLISECONDS, "loop": 0}
        frames[0].save(file, "GIF", save_all=True, **options)


class _Panels:
    """What maps show: the first solver and species, one plane, and some of the times."""

    def __init__(
        self,
        maps: Maps,
        about: Mapping[str, Any],
        most_times: int,
        choice: Choice,
        pixels: bool | None,
    ) -> None:
        self._solver, self._about = maps.solvers[0], about
        times, species = maps.times, maps.species
        self.times = times[
            np.unique(np.linspace(0, len(times) - 1, most_times).round().astype(int))
        ]
        # The moment after the first event, such as a bleach, takes the place of the second panel.
        after = times[np.searchsorted(times, about.get("event_times") or [np.inf])[0] :]
        if len(times) > most_times and len(after) and after[0] not in self.times:
            self.times = np.sort([after[0], *np.delete(self.times, 1)])
        self.species, self._all_species = species[:MOST_SPECIES], len(species)
        images = self._images = Images(maps, about)
        self._plane = chosen_plane(images, about["box"], choice)
        self._axes = [k for k in range(len(images.axes)) if k != self._plane.axis]
        self._extent = np.reshape(about["box"], (-1, 2))[self._axes].ravel()
        self._pixels = "zone" in maps.columns if pixels is None else pixels
        self._groups, picture = None, images.pixels if self._pixels else images.picture
        # The picture of format 2 is of the middle layer alone.
        if picture and (choice is None or min(picture.values.shape) > 1):
            values = self._plane.flat(picture.values[self._plane.window(picture.centres)])
            self._groups = np.where(values == SOLID, -1, picture.groups[values])
        self.values = cache(self._values)

    def _on_pixels(self, species: str) -> bool:
        return self._pixels or bool(self._images.membrane(species))

    def _values(self, species: str, time: float) -> np.ndarray:
        images, plane, key = self._images, self._plane, (self._solver, species, time)
        if not self._on_pixels(species):
            return plane.flat(images.on_voxels(key)[plane.window(images.nodes)])
        values = plane.flat(images.on_pixels(key, plane.window(images.pixels.centres)))
        if images.membrane(species):  # a line of single pixels would hardly be seen
            distances, nearest = ndimage.distance_transform_edt(
                np.isnan(values), return_indices=True
            )
            values = np.where(distances <= max(values.shape) / 100, values[tuple(nearest)], np.nan)
        return values

    def table(self) -> pd.DataFrame:
        """The plane's voxels, for the record of a figure."""
        images, frames = self._images, []
        window = self._plane.window(images.nodes)
        places = np.meshgrid(
            *(x[a] for x, a in zip(images.nodes, window, strict=True)), indexing="ij"
        )
        for species, time in itertools.product(self.species, self.times):
            values = images.on_voxels((self._solver, species, time))[window].ravel()
            columns = {"solver": self._solver, "species": species, "time": time}
            columns |= dict(zip(images.axes, map(np.ravel, places), strict=True))
            frames.append(pd.DataFrame(columns | {"concentration": values}))
        return pd.concat(frames, ignore_index=True)

    def label(self, species: str) -> str:
        kind = "density" if self._images.membrane(species) else "concentration"
        solver = "the SSA" if self._solver == "ssa" else "the equations"
        return f"{self._images.unit(species) or kind},\nby {solver}"

    def title(self, species: str, time: float) -> str:
        if np.isinf(time):
            return f"{species}, steady state"
        return f"{species}, t = {time:.4g} {self._unit('time')}".strip()

    def draw(self, ax: Any, species: str, time: float) -> Any:
        about, extent, images = self._about, self._extent, self._images
        values = pd.Series(np.ravel([self.values(species, each) for each in self.times])).dropna()
        top = (values.quantile(0.995) or values.max() or 1) if len(values) else 1
        own = extent
        if not self._on_pixels(species):
            ends = np.array([images.nodes[k][[0, -1]] for k in self._axes])
            own = (ends + np.array([-0.5, 0.5]) * about["h"]).ravel()
        options = {"origin": "lower", "interpolation": "nearest", "vmin": 0}
        image = ax.imshow(
            self.values(species, time).T,
            MAP,
            extent=own,
            vmax=top,
            zorder=1 + 2 * bool(images.membrane(species)),
            **options,
        )
        if self._groups is not None:
            options |= {"interpolation": "antialiased", "interpolation_stage": "rgba", "vmax": 1}
            ax.imshow(
                self._groups.T < 0,
                ListedColormap(["none", CROWDERS]),
                extent=extent,
                zorder=2,
                **options,
            )
            ax.add_collection(
                LineCollection(self._outlines, colors=OUTLINES, linewidths=0.5, zorder=2)
            )
        x, y = (images.axes[k] for k in self._axes)
        limits = np.minimum(
            extent, np.repeat(own[1::2], 2)
        )  # a periodic map ends half a voxel early
        ax.set(xlim=limits[:2], ylim=limits[2:], aspect="equal", title=self.title(species, time))
        ax.set(xlabel=labelled(f"${x}$", about, x), ylabel=labelled(f"${y}$", about, y))
        ax.grid(False)
        if about["y_down"] and y == "y":
            ax.set_ylim(sorted(ax.get_ylim(), reverse=True))
        return image

    @cached_property
    def _outlines(self) -> list[np.ndarray]:
        """The pixels' edges between two compartments."""
        groups, segments = self._groups, list[np.ndarray]()
        for axis in (0, 1) if groups is not None else ():
            assert groups is not None
            lower, upper = (groups.take(range(k, groups.shape[axis] - 1 + k), axis) for k in (0, 1))
            starts = np.argwhere((lower != upper) & (lower >= 0) & (upper >= 0)) + np.eye(2)[axis]
            ends = np.stack([starts, starts + np.eye(2)[1 - axis]], axis=1)
            segments += list(self._extent[::2] + ends * np.diff(self._extent)[::2] / groups.shape)
        return segments

    def explain(self, figure: Any) -> None:
        """Say what is left out, and what the grey and the lines are."""
        said, (axis, position) = [], self._plane
        if axis is not None:
            said.append(f"the plane {'xyz'[axis]} = {position:.4g} {self._unit('x')}".strip())
        if self._all_species > len(self.species):
            said.append(f"the first {len(self.species)} of {self._all_species} species")
        if said:
            figure.suptitle("; ".join(said), fontsize="medium")
        handles: list[Any] = []
        if self._groups is not None and (self._groups < 0).any():
            handles.append(Patch(color=CROWDERS, label="solid"))
        if self._outlines:
            handles.append(Line2D([], [], color=OUTLINES, label="edge of a compartment"))
        if any(np.isnan(self.values(name, self.times[0])).any() for name in self.species):
            handles.append(
                Patch(facecolor="white", edgecolor="0.5", label="no room for the species")
            )
        if handles:
            figure.legend(handles=handles, loc="outside lower center", ncols=3)

    def _unit(self, column: str) -> str:
        return str((self._about.get("units") or {}).get(column, ""))
