"""Everything that one tracer meets: inflated crowders, a cell's outline and the box's walls."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from mesocrowd.errors import InputError
from mesocrowd.geometry.box import Box
from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.voxels import Crowders, Outside, VoxelMask

CIRCLE_SIDES = 360


@dataclass(frozen=True, eq=False)
class Medium:
    """`solids` are the crowders and, if there is an outline, what lies outside it.

    Each has a reactivity, here and in the walls of `box` as κ/γ₀: an inverse length.
    """

    solids: tuple[Any, ...]
    reactivities: tuple[float, ...]
    tracer_radius: float
    box: Box | None = None

    @staticmethod
    def in_box(
        crowders: Crowders,
        box: Box,
        tracer_radius: float,
        margin: float,
        outline: Crowders | None = None,
        reactivities: tuple[float, float] = (0.0, 0.0),
        gamma0: float = 1.0,
    ) -> "Medium":
        """Crowders repeat along periodic axes, to `margin` beyond the walls."""
        margin, reach = margin + tracer_radius, margin / 6 + tracer_radius
        crowders = _fitted(crowders, box, "layout")
        solids: list[Any] = [
            crowders.within(box, margin, reach)
            if isinstance(crowders, VoxelMask)
            else _tiled(crowders, box, margin)
        ]
        if outline is not None:
            if any(box.periodic):
                raise InputError("An outline cannot repeat. Use walls that are not periodic.")
            outline = _fitted(outline, box, "outline")
            solids.append(
                Outside(outline.within(box, margin, reach))
                if isinstance(outline, VoxelMask)
                else _outside(outline, box, margin)
            )
        box = replace(box, reactivities=tuple(rate / gamma0 for rate in box.reactivities))
        scaled = tuple(rate / gamma0 for rate in reactivities[: len(solids)])
        return Medium(tuple(solids), scaled, tracer_radius, box)

    @property
    def dimension(self) -> int:
        return int(self.solids[0].dimension)

    def clearance(self, points: np.ndarray, reach: float = 0.0) -> np.ndarray:
        """How far the tracer at each point is from contact; exact from 0 up to `reach`."""
        r = self.tracer_radius
        return np.min([solid.clearance(points, reach + r) for solid in self.solids], axis=0) - r

    def capsules(self, centre: np.ndarray, distance: float, unit: float) -> np.ndarray:
        """Inflated capsules near `centre`, relative to it and in `unit`s, then their solid."""
        found = []
        for number, solid in enumerate(self.solids):
            rows = solid.capsules_near(centre, distance + self.tracer_radius)
            rows = (rows - np.concatenate([centre, centre, [-self.tracer_radius]])) / unit
            # Rounding makes equal surroundings equal to the last bit, wherever they lie.
            rows = np.round(rows * 2.0**40) / 2.0**40 + 0.0
            found.append(np.column_stack([rows, np.full(len(rows), number)]))
        return np.concatenate(found)

    def fields(self, axes: Sequence[np.ndarray], reach: float) -> list[np.ndarray]:
        """Each inflated solid's signed distance on a tensor grid in space."""
        r = self.tracer_radius
        return [solid.field(axes, reach + r) - r for solid in self.solids]

    def grain(self, centre: np.ndarray, distance: float) -> float:
        """The radius that a grid in space must resolve; infinite if nothing is near."""
        return min(solid.grain(centre, distance, self.tracer_radius) for solid in self.solids)


def _fitted(crowders: Crowders, box: Box, name: str) -> Crowders:
    if not len(crowders):
        return Layout.empty(box.dimension)
    if crowders.dimension != box.dimension:
        raise InputError(
            f"The {name} is {crowders.dimension}D but the box is {box.dimension}D. "
            f"Give the box {2 * crowders.dimension} numbers."
        )
    spanned = [crowders.bounds[:, 0].min(axis=0), crowders.bounds[:, 1].max(axis=0)]
    low, high = spanned if crowders.extent is None else crowders.extent
    misses = not ((low < box.high) & (high > box.low)).all()
    # Nothing is known of what lies outside an image.
    slack = 0.005 * (high - low) if crowders.extent is not None else np.inf
    if misses or ((box.low < low - slack) | (box.high > high + slack)).any():
        extent = " ".join(f"{a:.6g} {b:.6g}" for a, b in zip(low, high, strict=True))
        raise InputError(
            f"The box ({' '.join(f'{x:g}' for x in box.limits)}) "
            f"{'misses' if misses else 'reaches beyond'} the {name}, which spans {extent}. "
            "Check the box, its units and the pixel size."
        )
    return crowders


def placement_notes(layout: Crowders, box: Box) -> Iterator[str]:
    """What a user might not expect of how a list of crowders meets the box."""
    if isinstance(layout, Layout) and layout.extent is None and layout.dimension == box.dimension:
        reaching = ((layout.bounds[:, 0] < box.high) & (layout.bounds[:, 1] > box.low)).all(axis=1)
        if strays := (reaching & ~_in_period(layout, box) & ~_too_wide(layout, box)).sum():
            yield f"periodic walls: {strays} crowders centred outside the box are left out"
        if len(layout) and not reaching.any():
            yield "no crowder reaches into the box"


def _too_wide(layout: Layout, box: Box) -> np.ndarray:
    """Polygons that would land on themselves, and a mask's objects, which the image has cut."""
    wide = ((np.diff(layout.bounds, axis=1)[:, 0] > box.size) & box.periodic).any(axis=1)
    return (wide | (layout.extent is not None)) & (layout.columns["shape"] == "polygon")


def _in_period(layout: Layout, box: Box) -> np.ndarray:
    """The crowders that repeat: those centred between the periodic walls."""
    centres, slack = layout.bounds.mean(axis=1), 1e-9 * box.size
    between = (centres >= box.low - slack) & (centres <= box.high + slack)
    return (between | ~np.array(box.periodic)).all(axis=1)


def _tiled(crowders: Layout, box: Box, margin: float) -> Layout:
    if not (any(box.periodic) and len(crowders)):
        return crowders
    wide = _too_wide(crowders, box)  # these are cut to the box before they repeat
    period = crowders.select(_in_period(crowders, box) & ~wide)
    if wide.any():
        spare = np.where(box.periodic, 0, margin)
        frame = shapely.box(*(box.low - spare), *(box.high + spare))
        cut = shapely.intersection(crowders.select(wide).outlines(), frame)
        period = Layout.joined([period, Layout.of_polygons(cut)])
    reach = margin + np.diff(period.bounds, axis=1).max(initial=0) / 2
    counts = np.where(box.periodic, np.floor(reach / box.size) + 1, 0).astype(int)
    images = []
    for shift in itertools.product(*(range(-n, n + 1) for n in counts)):
        bounds = period.bounds + box.size * shift
        near = (bounds[:, 0] - margin <= box.high) & (bounds[:, 1] + margin >= box.low)
        images.append(period.select(near.all(axis=1)).mapped(shift=box.size * shift))
    return Layout.joined(images)


def _outside(outline: Layout, box: Box, margin: float) -> Layout | Outside:
    if not len(outline):
        raise InputError("The outline is empty. Check its file and which value is the object.")
    if box.dimension == 3:
        if len(outline) > 1:
            raise InputError("An outline in 3D is one sphere, one capsule or a mask.")
        return Outside(outline)
    shapes = outline.outlines()
    step = 2 * np.pi / CIRCLE_SIDES
    for row in np.flatnonzero(outline.columns["shape"] == "disc"):
        x, y, radius = (outline.columns[name][row] for name in ("x", "y", "radius"))
        equal_area = radius * np.sqrt(step / np.sin(step))
        shapes[row] = shapely.Point(x, y).buffer(equal_area, quad_segs=CIRCLE_SIDES // 4)
    frame = shapely.box(*np.subtract(box.low, 3 * margin), *np.add(box.high, 3 * margin))
    return Layout.of_polygons([frame.difference(shapely.union_all(shapes))])
