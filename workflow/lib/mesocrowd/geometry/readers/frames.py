"""Bring a layout and its outline, read from two files, into one unit and frame of reference."""

import copy
from typing import Any

import numpy as np

from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.readers import units
from mesocrowd.geometry.voxels import Crowders


def in_one_frame(layout: Crowders, outline: Crowders | None) -> tuple[Crowders, Crowders | None]:
    """The outline in the layout's unit, and a centred particle list on its tomogram's mask."""
    if outline is None:
        return layout, None
    factor = units.ratio(outline.unit, layout.unit)
    if factor not in (None, 1):
        outline = _moved(
            outline, factor, 0, f"unit: converted from {outline.unit} to {layout.unit}"
        )
        outline.unit = layout.unit
    is_image = outline.extent is not None and not getattr(outline, "free_beyond", False)
    if isinstance(layout, Layout) and layout.centred and is_image and outline.dimension == 3:
        centre = np.asarray(outline.extent).mean(axis=0)
        place = " ".join(f"{x:.6g}" for x in centre)
        note = f"centred coordinates: moved to the centre of the outline's mask, {place}"
        layout = _moved(layout, 1, centre, note)
    return layout, outline


def _moved(crowders: Crowders, factor: Any, shift: Any, note: str) -> Any:
    """A copy in which each point x is at factor·x + shift."""
    if isinstance(crowders, Layout):
        moved: Any = crowders.mapped(factor, shift)
    else:
        moved = copy.copy(crowders)
        moved.spacing, moved.origin = moved.spacing * factor, moved.origin * factor + shift
    moved.notes, moved.y_down, moved.unit = (*crowders.notes, note), crowders.y_down, crowders.unit
    return moved
