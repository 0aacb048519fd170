"""Zones as part of a recipe, in plain data that the workflow can hash and hand to jobs.

The key `zones` has the `regions`, the number of `compartments` among them, the interfaces that are
`closed` and `active`, the bit of each label that is one of the `materials`, and any bit of a region
`within` which all free space lies. A region's image is named by a key of the recipe itself:
`layout`, or `image_1`, `image_2` and so on.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from typing import Any

from mesocrowd.geometry.box import Box
from mesocrowd.geometry.regions import Ball, BoxRegion, ImageRegion
from mesocrowd.geometry.soft.options import FREE, SoftOptions
from mesocrowd.geometry.sources import Sources
from mesocrowd.geometry.voxels import Crowders
from mesocrowd.geometry.zones import Interface, Zones

Cutter = BoxRegion | Ball | ImageRegion
BARRIERS = ("closed", "active")
FURTHER = "image_"


def with_regions(
    recipe: Mapping[str, Any], regions: Sequence[Cutter], **rest: Any
) -> dict[str, Any]:
    """The recipe with these zones. `rest` are the other keys of `zones`."""
    keys = {recipe["layout"]: "layout"} if "layout" in recipe else {}
    entries = json.loads(json.dumps([asdict(region) for region in regions]))
    for entry in entries:
        if "image" in entry:
            entry["image"] = keys.setdefault(entry["image"], f"{FURTHER}{len(keys)}")
    files = {key: name for name, key in keys.items()}
    return {**recipe, **files, "zones": {"regions": entries, **rest}}


def zones_from(
    recipe: Mapping[str, Any], folder: Any, layout: Crowders | None, soft: SoftOptions
) -> Zones:
    """The zones of a recipe whose layout has been read."""
    given, sources = recipe["zones"], folder if isinstance(folder, Sources) else Sources(folder)
    shapes = [sources.shape(_region(entry, recipe)) for entry in given["regions"]]
    place = given["compartments"], layout, Box.of(recipe["box"]), recipe["h"], given["within"]
    # Tracers of all sizes share the image of codes, and so what has been read of it.
    key = "zones", without_barriers({**recipe, "r": 0, "gamma0": 1, "active_solids": ()})
    zones = sources.once(key, partial(Zones.of, shapes, *place))
    materials = {bit: soft.materials.get(label, FREE) for label, bit in given["materials"]}
    closed, active = barriers_of(recipe)
    materials = {bit: each for bit, each in materials.items() if each != FREE}
    return replace(zones, closed=closed, active=active, materials=materials)


def barriers_of(recipe: Mapping[str, Any]) -> tuple[list[Interface], list[Interface]]:
    """The interfaces that are closed, and those that are active."""
    closed, active = ([Interface(*pair) for pair in recipe["zones"][key]] for key in BARRIERS)
    return closed, active


def without_barriers(recipe: Mapping[str, Any]) -> dict[str, Any]:
    """What recipes have in common that one pass over the image can serve."""
    zones = {key: a for key, a in recipe.get("zones", {}).items() if key not in BARRIERS}
    return {**recipe, "zones": zones}


def _region(entry: Mapping[str, Any], recipe: Mapping[str, Any]) -> Cutter:
    if "image" in entry:
        return ImageRegion(recipe[entry["image"]], entry["options"])
    if "radius" in entry:
        return Ball(tuple(entry["centre"]), entry["radius"])
    return BoxRegion(tuple(entry["low"]), tuple(entry["high"]))
