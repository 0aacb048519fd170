"""Quick checks that a layout and a box belong together, made before any long work."""

from mesocrowd.geometry.box import Box
from mesocrowd.geometry.medium import placement_notes
from mesocrowd.geometry.voxels import Crowders


def check_layout(layout: Crowders, box: Box, tracer_radius: float) -> list[str]:
    """Notes on what a user might not expect of the layout in this box."""
    return list(placement_notes(layout, box))
