"""A lattice for a box whose sides are no multiples of h, and the lattice of the pixels themselves.

Either h shrinks until it divides the sides, or the lattice reaches beyond the box. What it adds
there is solid, so that only a wall which reflects can be passed in this way.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mesocrowd.core.errors import InputError
from mesocrowd.geometry.box import DIRECTIONS, Box
from mesocrowd.geometry.soft.options import COATS, MAPS
from mesocrowd.geometry.voxels import VoxelMask
from mesocrowd.model.compartments import is_membrane

PIXEL = "pixel"  # as a value of h
FITTED = "fitted"  # a key of the geometry: a `note`, and the true box, `within` the lattice's
WHOLE = 1e-6  # in voxels: a side that is this near a multiple of h is one


def fitted(
    geometry: dict[str, Any], spec: Mapping[str, Any], image: VoxelMask | None
) -> dict[str, Any]:
    """The geometry, with a box that is a whole number of voxels."""
    box = Box.of(geometry["box"], geometry.get("boundary", "reflecting"))
    passable = _passable_walls(geometry, spec, box)
    if geometry["h"] != PIXEL:
        return _with_whole_voxels(
            geometry, box, passable[::2], "compartments" in spec and bool(image)
        )
    if image is None:
        raise InputError("geometry.h: there is no image, and so no pixel. Give a number.")
    h = float(image.spacing.min())
    # A wall that does more than reflect has nodes on it, so along its axis voxels halve the pixels.
    aligned = passable.reshape(-1, 2).all(axis=1)
    cubic = np.allclose(image.spacing, h, 1e-9, 0)
    if not (cubic and aligned.any() and is_whole(box.size[~aligned], h).all()):
        return _with_whole_voxels(geometry | {"h": h}, box, passable[::2], True)
    walls = np.array([box.low, box.high])
    within = np.where(aligned, image.extent[0] + h * np.rint((walls - image.extent[0]) / h), walls)
    note = "h: the voxels are the image's pixels"
    if not aligned.all():
        note += ", but shifted by half of one towards the walls that do not reflect"
    corners = within + aligned * np.array([[-h], [h]]) / 2
    return _grown(geometry, h, corners, within.T.ravel().tolist(), note)


def is_whole(sides: np.ndarray, h: float) -> np.ndarray:
    """Whether each side is a multiple of h."""
    return np.asarray(abs(sides / h - np.rint(sides / h).clip(1)) <= WHOLE)


def _with_whole_voxels(
    geometry: dict[str, Any], box: Box, may_grow: np.ndarray, keep_h: bool
) -> dict[str, Any]:
    """`may_grow` is by axis. To `keep_h` is better where it is a whole number of pixels."""
    asked = geometry["h"]
    if is_whole(box.size, asked).all():
        return geometry
    fixed = [box.size[~may_grow]] if keep_h else [box.size, box.size[~may_grow]]
    if (h := next((h for sides in fixed for h in _divisors(sides, asked)), None)) is None:
        sides = " × ".join(f"{x:.6g}" for x in box.size)
        raise InputError(
            f"geometry: the box's sides ({sides}) are not whole multiples of h = {asked:g}, or of "
            "any h down to half that. Change the box. With the scheme conservative, a side whose "
            "upper wall only reflects may have any length."
        )
    note = f"h: {h:.6g} in place of {asked:.6g}, so as to divide the box" * (h != asked)
    if is_whole(box.size, h).all():
        return geometry | {"h": h, FITTED: {"note": note}}
    corners = np.array([box.low, box.low + h * np.ceil(box.size / h - WHOLE)])
    note += "; " * bool(note) + "box: the lattice reaches beyond it, and is solid there"
    return _grown(geometry, h, corners, box.limits, note)


def _grown(
    geometry: dict[str, Any], h: float, corners: np.ndarray, within: list[float], note: str
) -> dict[str, Any]:
    limits = corners.T.ravel().tolist()
    return geometry | {"h": h, "box": limits, FITTED: {"note": note, "within": within}}


def _divisors(sides: np.ndarray, h: float) -> Iterator[float]:
    """The spacings from h down to half of it that divide all these sides."""
    if is_whole(sides, h).all():
        yield h
        return
    for count in range(math.ceil(sides[0] / h), math.floor(2 * sides[0] / h) + 1):
        if is_whole(sides, sides[0] / count).all():
            yield float(sides[0] / count)


def _passable_walls(geometry: Mapping[str, Any], spec: Mapping[str, Any], box: Box) -> np.ndarray:
    """By wall: whether a solid may take its place. It must do nothing but reflect all species."""
    walls = DIRECTIONS[: 2 * box.dimension]
    # Crowders are drawn to fill the lattice's box, and a map or an outline's image may end before.
    bound = {"crowders", *MAPS} & set(geometry) or isinstance(geometry.get("outline"), str)
    species = list(filter(None, [spec.get("all_species"), *spec.get("species", {}).values()]))
    for each in [geometry, *(entry.get("geometry", {}) for entry in species)]:
        # The added solid would absorb, or be coated, as the crowders are.
        bound = bound or set(COATS) & set(each)
        bound = bound or each.get("crowder_boundary", "reflecting") != "reflecting"
    plain = spec["operator"] == "mesoscopic" and "moving" not in spec
    if bound or not plain or geometry.get("scheme") != "conservative":
        return np.zeros(len(walls), bool)
    used = [wall for wall in walls if box.boundary[wall] != "reflecting"]
    for entry in species:
        given = entry.get("boundary", entry.get("geometry", {}).get("boundary", {}))
        by_wall = isinstance(given, Mapping) and all(key in (*walls, *"xyz") for key in given)
        used += list(given) if by_wall else [""]
    for entry in filter(is_membrane, spec.get("compartments", {}).values()):
        used += [side for side in entry.get("between", [entry.get("surface")]) if side in walls]
    return np.array([not wall.startswith(tuple(used)) for wall in walls])
