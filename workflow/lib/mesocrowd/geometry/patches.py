"""The surface of a solid as small patches, each with a place, a normal and an area."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mesocrowd.geometry.box import Box
from mesocrowd.geometry.soft.phases import OnGrid

SIDE = {2: 1024, 3: 96}  # samples along a block


class Patches(NamedTuple):
    """One row a patch. Normals point out of the solid. In 2D an area is a length."""

    points: np.ndarray
    normals: np.ndarray
    areas: np.ndarray


def surface_patches(solid: Any, box: Box, width: float | np.ndarray) -> Iterator[Patches]:
    """The surface within a box, block by block, from samples about `width` apart.

    Each line of samples that crosses the surface stands for |n_a| of its cross-section, where n is
    the normal and a the line's axis. Over all axes that sums to the true area.
    """
    counts, side = np.ceil(box.size / width - 1e-6).astype(int), SIDE[box.dimension]
    steps = box.size / counts
    for first in itertools.product(*(range(0, count, side) for count in counts)):
        last = np.minimum(np.add(first, side), counts)
        spans = zip(box.low, steps, first, last, strict=True)
        axes = [low + step * (np.arange(a - 1, b + 2) + 0.5) for low, step, a, b in spans]
        (level,) = OnGrid(axes, 2 * steps.max()).levels(solid, [0.0])
        slopes = np.array(np.gradient(level, *steps))
        for axis in range(box.dimension):
            crossed = (level > 0) != np.roll(level > 0, -1, axis)
            # The box's wall is a mirror, so no line leads through it unless it is periodic.
            walled = last[axis] == counts[axis] and not box.periodic[axis]
            own = [slice(1, -2 - (walled and k == axis)) for k in range(box.dimension)]
            lower = np.argwhere(crossed[tuple(own)]) + 1
            upper = lower + np.eye(box.dimension, dtype=int)[axis]
            below, above = level[*lower.T], level[*upper.T]
            share = (below / (below - above))[:, None]
            normals = (1 - share) * slopes[:, *lower.T].T + share * slopes[:, *upper.T].T
            flat = normals[:, axis] * (above - below) <= 0  # as in a gap one sample wide
            normals[flat, axis] = (above - below)[flat] / steps[axis]
            normals /= np.linalg.norm(normals, axis=1, keepdims=True)
            points = [x[0] for x in axes] + steps * (lower + share * (upper - lower))
            yield Patches(points, normals, abs(normals[:, axis]) * steps.prod() / steps[axis])
