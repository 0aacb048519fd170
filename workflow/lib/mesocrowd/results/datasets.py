"""Maps as an xarray Dataset."""

import itertools
from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing

from mesocrowd.core.errors import InputError, suggestion
from mesocrowd.results.images import Images
from mesocrowd.results.maps import Maps

MOST_AT_ONCE = 20_000_000  # values; a larger dataset reads them when they are asked for


class _Concentrations(BackendArray):
    """One species' images by solver, time, [z,] y and x. It reads only those that are indexed."""

    def __init__(
        self, maps: Maps, images: Images, species: str, compartment: str | None, pixels: bool
    ) -> None:
        self._maps, self._images, self._species = maps, images, species
        self._compartment, self._pixels = compartment, pixels
        space = images.pixels.values.shape if pixels else images.shape
        self.shape, self.dtype = (len(maps.solvers), len(maps.times), *space[::-1]), np.dtype(float)

    def __getitem__(self, key: Any) -> np.ndarray:
        return indexing.explicit_indexing_adapter(
            key, self.shape, indexing.IndexingSupport.BASIC, self._read
        )

    def _read(self, key: tuple[Any, ...]) -> np.ndarray:
        solvers, times = np.array(self._maps.solvers)[key[0]], self._maps.times[key[1]]
        space = np.broadcast_to(0, self.shape[2:])[key[2:]].shape
        found = np.empty((solvers.size * times.size, *space))
        for k, (solver, time) in enumerate(itertools.product(solvers.flat, times.flat)):
            found[k] = self._image((str(solver), self._species, time)).T[key[2:]]
        return found.reshape(solvers.shape + times.shape + space)

    def _image(self, key: tuple[str, str, float]) -> np.ndarray:
        if self._pixels:
            return self._images.on_pixels(key, [slice(None)] * len(self._images.axes))
        return self._images.on_voxels(key, self._compartment)


def dataset_of(maps: Maps, compartment: str | None, pixels: bool) -> xarray.Dataset:
    """See `Simulation.to_xarray`."""
    if compartment is not None:
        named = (cells.get("compartment", ()) for cells in maps.cells.values())
        known = [str(name) for name in dict.fromkeys(itertools.chain(*named)) if name]
        if pixels or compartment not in known:
            advice = "With pixels, leave it out." if pixels else suggestion(compartment, known)
            raise InputError(f"Cannot keep to the compartment '{compartment}'. {advice}")
    images, units = Images(maps, maps.about), maps.about.get("units") or {}
    places = dict(zip(images.axes, images.pixels.centres if pixels else images.nodes, strict=True))
    axes = {"solver": maps.solvers, "time": maps.times} | dict(reversed(places.items()))
    version = {"mesocrowd_version": maps.about["mesocrowd_version"]}
    dataset = xarray.Dataset(coords=axes, attrs=version)
    for name in maps.species:
        values = _Concentrations(maps, images, name, compartment, pixels)
        unit = {"units": images.unit(name)} if units else {}
        dataset[name] = xarray.Variable(list(axes), indexing.LazilyIndexedArray(values), unit)
    for axis in set(axes) & set(units):
        dataset[axis].attrs["units"] = units[axis]
    dataset = dataset.squeeze("solver") if len(maps.solvers) == 1 else dataset
    return dataset.load() if sum(a.size for a in dataset.values()) <= MOST_AT_ONCE else dataset
