"""What a model's geometry leaves unsaid: its box, its scheme and its obstacle."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mesocrowd.core.errors import InputError
from mesocrowd.geometry.regions import Label
from mesocrowd.geometry.soft.options import MAPS
from mesocrowd.geometry.sources import Sources
from mesocrowd.geometry.voxels import Crowders, VoxelMask
from mesocrowd.lattice.recipe import crowders_from, outline_from
from mesocrowd.model.compartments import is_membrane
from mesocrowd.model.fitted_box import FITTED, PIXEL, fitted
from mesocrowd.model.quantities import Quantities, naming
from mesocrowd.model.regions import image_region
from mesocrowd.readers import READING


def completed(
    geometry: dict[str, Any], spec: Mapping[str, Any], quantities: Quantities, sources: Sources
) -> dict[str, Any]:
    """The geometry with its defaults."""
    _check_object(geometry, sources)
    labels = _volumes(spec)[1]
    if "compartments" in spec:
        _check_scheme(geometry, spec)
        geometry = geometry | {"scheme": "conservative"}
        geometry = _with_obstacle(geometry, labels, sources)
    image = None
    if "box" not in geometry or geometry["h"] == PIXEL or "compartments" in spec:
        image = first_image(geometry, spec, quantities, sources)
    if "box" not in geometry:
        geometry = geometry | {"box": _box(image, geometry["h"])}
    return fitted(geometry, spec, image)


def _volumes(spec: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The compartments that are no membranes, and those of them that are labels."""
    volumes = {k: a for k, a in spec.get("compartments", {}).items() if not is_membrane(a)}
    entries = {k: a for k, a in volumes.items() if isinstance(a, Mapping)}
    return volumes, {k: a for k, a in entries.items() if {"image", "label"} & set(a)}


def _with_obstacle(
    geometry: dict[str, Any], labels: Mapping[str, Any], sources: Sources
) -> dict[str, Any]:
    """A layout whose labels are compartments has no obstacle unless one is named."""
    layout = geometry.get("layout")
    labelled = any(entry.get("image", layout) == layout for entry in labels.values())
    return {"obstacle": "none"} | geometry if labelled and sources.is_image(layout) else geometry


def can_be_cut(
    geometry: Mapping[str, Any] | None, spec: Mapping[str, Any], sources: Sources
) -> bool:
    """Whether zones are to cut the lattice. Only `compartments` make it give up a mesh."""
    if not geometry or "compartments" in spec or "within" in geometry.get(FITTED, ()):
        return bool(geometry)
    shapes = [key for key in ("layout", "crowders", "outline") if key in geometry]
    meshed = len(geometry["box"]) == 4 and not all(sources.is_image(geometry[k]) for k in shapes)
    meshed = meshed and not sources.is_image(geometry.get("layout"))
    plain = spec["operator"] == "mesoscopic" and "moving" not in spec
    return geometry.get("scheme") == "conservative" and plain and not meshed


def _check_scheme(geometry: Mapping[str, Any], spec: Mapping[str, Any]) -> None:
    clashes = {
        "geometry.scheme": geometry.get("scheme", "conservative") != "conservative",
        "operator": spec["operator"] != "mesoscopic",
        "moving": "moving" in spec,
    }
    for key in (key for key, clashing in clashes.items() if clashing):
        raise InputError(f"{key}: compartments need the conservative scheme's rates. Leave it out.")


def _check_object(geometry: Mapping[str, Any], sources: Sources) -> None:
    """A layout that is already read cannot be read in another way."""
    for key in (key for key in ("layout", "outline", *MAPS) if isinstance(geometry.get(key), str)):
        if isinstance(layout := sources / geometry[key], Crowders):
            if spare := (set(READING) - {"unit"}) & set(geometry) if key == "layout" else ():
                raise InputError(
                    f"geometry.{min(spare)}: the layout is read. Give it to read_layout."
                )
            if layout.unit and geometry.get("unit", layout.unit) != layout.unit:
                raise InputError(
                    f"geometry.{key} is in {layout.unit}. Read it with unit='{geometry['unit']}'."
                )


def first_image(
    geometry: dict[str, Any], spec: Mapping[str, Any], quantities: Quantities, sources: Sources
) -> VoxelMask | None:
    """The layout or a map if that is an image, or else a compartment's image, or the outline's."""
    labels, images = _volumes(spec)[1], list[Any]()
    if any(sources.is_image(geometry.get(key)) for key in ("layout", *MAPS)):
        images.append(crowders_from(_with_obstacle(geometry, labels, sources), sources)[0])
    for name, entry in labels.items() if not images else ():
        with naming(f"compartments.{name}"):
            shape = sources.shape(image_region(entry, geometry, quantities, as_compartment=True))
        images += [shape.mask] if isinstance(shape, Label) and not shape.drawn else []
    images.append(outline_from(geometry, sources) if not images else None)
    return images[0] if isinstance(images[0], VoxelMask) else None


def _box(image: VoxelMask | None, h: float | str) -> list[float]:
    """The image's extent. A header's pixel size is often rounded, and h may make up for that."""
    if image is None:
        raise InputError("the key 'geometry.box' is missing. Add it, or give an image.")
    low, sides = image.extent[0], np.diff(image.extent, axis=0)[0]
    if not isinstance(h, str):
        whole = h * np.rint(sides / h)
        sides = np.where(abs(whole - sides) <= 1e-3 * sides, whole, sides)
    return list(np.column_stack([low, low + sides]).ravel().tolist())
