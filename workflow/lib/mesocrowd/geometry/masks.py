"""Sub-pixel surfaces of masks."""

import contourpy
import numpy as np
import shapely
from scipy import ndimage

BLUR = 1.2  # pixels
SIMPLIFY = 0.04  # pixels


def level(solid: np.ndarray) -> np.ndarray:
    """A smooth function that is positive at exactly the solid pixels, and zero on the surface.

    Blurring takes out the staircase, and subtracting a second blur undoes the shrinking of convex
    shapes. Features too thin to survive that keep their pixels' outline.
    """
    # Solid outweighs free, so that pixels which touch at a corner close the passage there.
    raw = np.where(solid, np.float32(0.5), np.float32(-0.49))
    smooth = ndimage.gaussian_filter(solid - np.float32(0.5), BLUR, mode="nearest")
    smooth = 2 * smooth - ndimage.gaussian_filter(smooth, BLUR, mode="nearest")
    thin = smooth * raw < -0.025
    if solid.ndim == 2:
        a, b, c, d = solid[:-1, :-1], solid[1:, :-1], solid[1:, 1:], solid[:-1, 1:]
        thin[:-1, :-1] |= (a == c) & (b == d) & (a != b)
    smooth = np.where(solid, np.maximum(smooth, 0.005), np.minimum(smooth, -0.005))
    return np.where(ndimage.maximum_filter(thin, 3), raw, smooth)


def polygons(solid: np.ndarray) -> np.ndarray:
    """The objects of a plane mask indexed by x and y, where pixel k spans k to k + 1.

    Objects that touch the border run on for one pixel, so that they close against a wall.
    """
    values = np.pad(level(solid), 1, mode="edge")
    x, y = (np.arange(n) - 0.5 for n in values.shape)
    contours = contourpy.contour_generator(x, y, values.T, fill_type="OuterOffset")
    found = []
    for points, offsets in zip(*contours.filled(0, np.inf), strict=True):
        rings = np.split(np.asarray(points), np.asarray(offsets)[1:-1])
        found.append(shapely.Polygon(rings[0], rings[1:]))
    return shapely.simplify(np.array(found, dtype=object), SIMPLIFY)
