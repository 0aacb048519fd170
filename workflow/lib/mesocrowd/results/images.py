"""A simulation's maps as arrays: by voxel, or on the pixels of its picture."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from mesocrowd.core.errors import InputError
from mesocrowd.geometry.layout import AXES
from mesocrowd.geometry.sheets import INNER, OUTER, Sheet
from mesocrowd.results.maps import Maps
from mesocrowd.results.picture import SOLID, Picture


class Images:
    """Arrays are by x, y[, z], and NaN where a species has no room.

    A pixel shows the mean of its voxel's cells of the pixel's own zone. Concentrations are in µM if
    the model's units allow, and a membrane's species have densities.
    """

    def __init__(self, maps: Maps, about: Mapping[str, Any]) -> None:
        self._maps, self._about = maps, about
        self.axes = [axis for axis in AXES if axis in maps.columns]
        self._low, self._h = np.array(about["box"][::2]), about["h"]
        walled = np.rint((np.array(about["box"][1::2]) - self._low) / self._h).astype(int) + 1
        if "periodic" in about:
            self.periodic = np.array(about["periodic"])
        else:  # an older table shows it by lacking the last nodes
            self.periodic = self._steps(maps.species[0]).max(axis=0) + 1 < walled
        self.shape = tuple((walled - self.periodic).tolist())
        self.picture, self._voxels = Picture.unpacked(about), dict[str, np.ndarray]()

    @property
    def nodes(self) -> list[np.ndarray]:
        """Their positions along each axis."""
        return [low + self._h * np.arange(n) for low, n in zip(self._low, self.shape, strict=True)]

    def membrane(self, species: str) -> str | None:
        """The one that a species lives on."""
        return self._about.get("membranes", {}).get(species)

    def unit(self, species: str) -> str:
        """Of its concentration or density; empty if the model has no units."""
        units = self._about.get("units") or {}
        if self.membrane(species):
            return str(units.get("density", ""))
        return "µM" if self._about.get("micromolar") else str(units.get("concentration", ""))

    def on_voxels(self, key: tuple[str, str, float], compartment: str | None = None) -> np.ndarray:
        """Of a solver, species and time: each voxel's mean, in all or in one compartment."""
        return self.voxels_of(key[1], self._maps.amounts(*key), compartment)

    def voxels_of(
        self, species: str, amounts: np.ndarray, compartment: str | None = None
    ) -> np.ndarray:
        """The same, from a species' amounts by cell."""
        cells = self._maps.cells[species]
        kept = slice(None) if compartment is None else cells["compartment"] == compartment
        return self._means(species, amounts, kept, self._voxel(species), 1).reshape(self.shape)

    def on_pixels(self, key: tuple[str, str, float], window: Sequence[slice]) -> np.ndarray:
        """The same on a window of the picture. A membrane has the pixels on its outer side."""
        picture, cells = self.pixels, self._maps.cells[key[1]]
        values, count = picture.values[tuple(window)], len(picture.codes) + 1
        nodes = self.nodes_at([x[part] for x, part in zip(picture.centres, window, strict=True)])
        if name := self.membrane(key[1]):
            beside = np.zeros(picture.values.shape, bool)
            sheet = self.sheet(name)
            side = OUTER if picture.membranes[name]["wall"] is None else INNER
            places = (sheet.beside(side) - picture.box.low) / picture.box.size * beside.shape
            beside[tuple(places.astype(int).T)] = True
            return np.where(beside[tuple(window)], self._near(key)[nodes], np.nan)
        if "zone" not in cells:
            return np.where(values == SOLID, np.nan, self.on_voxels(key).ravel()[nodes])
        numbers = np.searchsorted(picture.codes, cells["zone"])
        places = self._voxel(key[1]) * count + numbers + 1
        shown = np.isin(cells["zone"], picture.codes)
        means = self._means(key[1], self._maps.amounts(*key), shown, places, count)
        return means[nodes * count + values]

    def on_faces(self, key: tuple[str, str, float]) -> np.ndarray:
        """A membrane species' density on each face of its `sheet`."""
        steps = (self.sheet(str(self.membrane(key[1]))).centres - self._low) / self._h
        return self._near(key)[
            np.ravel_multi_index(np.rint(steps).astype(int).T, self.shape, "wrap")
        ]

    def nodes_at(self, axes: Sequence[np.ndarray]) -> np.ndarray:
        """The flat index of the voxel that holds each point of a tensor grid."""
        steps = [
            np.rint((x - low) / self._h).astype(int) for x, low in zip(axes, self._low, strict=True)
        ]
        return np.asarray(np.ravel_multi_index(np.ix_(*steps), self.shape, "wrap"))

    @property
    def pixels(self) -> Picture:
        """The picture, which the caller cannot do without."""
        if self.picture is None:
            raise InputError(
                "The model has no image and no crowders, so no pixels. Use the voxels."
            )
        return self.picture

    def sheet(self, membrane: str) -> Sheet:
        """A membrane as the picture shows it."""
        if membrane not in self._sheets:
            picture, sides = self.pixels, self.pixels.membranes[membrane]
            kinds = np.zeros(len(picture.codes) + 1, np.int8)
            kinds[sides["inner"]] = INNER * (sides["wall"] is None)
            kinds[sides["outer"]] = OUTER if sides["wall"] is None else INNER
            box, centres = picture.box, picture.centres

            def classify(axes: Sequence[np.ndarray]) -> np.ndarray:
                return kinds[
                    picture.values[np.searchsorted(centres[0], axes[0] - 1e-9 * box.size[0])]
                ]

            spans = zip(box.low, box.high, picture.values.shape, strict=True)
            edges = [np.linspace(low, high, count + 1) for low, high, count in spans]
            self._sheets[membrane] = Sheet.between(classify, edges, box, True, sides["wall"])
        return self._sheets[membrane]

    @cached_property
    def _sheets(self) -> dict[str, Sheet]:
        return {}

    def _near(self, key: tuple[str, str, float]) -> np.ndarray:
        """By voxel. One that a membrane only grazes takes the value of a neighbour."""
        values = self.on_voxels(key)
        for axis in range(values.ndim):
            for step in (1, -1):
                values = np.where(np.isnan(values), np.roll(values, step, axis), values)
        return values.ravel()

    def _steps(self, species: str) -> np.ndarray:
        """By cell and axis, the index of its voxel."""
        positions = np.column_stack([self._maps.cells[species][axis] for axis in self.axes])
        return np.rint((positions - self._low) / self._h).astype(int)

    def _voxel(self, species: str) -> np.ndarray:
        """By cell, the flat index of its voxel."""
        if species not in self._voxels:
            self._voxels[species] = np.ravel_multi_index(tuple(self._steps(species).T), self.shape)
        return self._voxels[species]

    def _means(
        self, species: str, amounts: np.ndarray, kept: Any, places: np.ndarray, each: int
    ) -> np.ndarray:
        """Concentrations of the `kept` cells, pooled at `places`, of which a voxel has `each`."""
        size, sizes = int(np.prod(self.shape)) * each, self._maps.cells[species]["volume"]
        amounts, volumes = (np.bincount(places[kept], a[kept], size) for a in (amounts, sizes))
        micromolar = None if self.membrane(species) else self._about.get("micromolar")
        volumes = volumes * (micromolar or 1)
        return np.divide(amounts, volumes, out=np.full(size, np.nan), where=volumes > 0)
