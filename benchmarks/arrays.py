"""Masks of discs and spheres, among them arrays whose diffusivity has a closed form."""

import numpy as np

from mesocrowd import VoxelMask


def exact_diffusivity(dimension, share):
    """D/γ₀ by Rayleigh's series, for crowders that fill `share` of the space."""
    f = share
    if dimension == 2:
        conductivity = 1 - 2 * f / (
            1 + f - 0.305827 * f**4 / (1 - 1.402958 * f**8) - 0.013362 * f**8
        )
    else:
        conductivity = 1 - 3 * f / (2 + f - 0.979 * f ** (10 / 3))
    return conductivity / (1 - f)


def rasterised_array(dimension, side, share, rng):
    """One period of `side` pixels, with the crowder anywhere in it."""
    radius = side * (share / (np.pi if dimension == 2 else 4 * np.pi / 3)) ** (1 / dimension)
    centre = rng.uniform(0, side, dimension).reshape(-1, *[1] * dimension)
    gaps = (np.indices((side,) * dimension) - centre) % side - side / 2
    return (gaps**2).sum(axis=0) < radius**2


def rasterised(layout, side, spacing):
    """Round crowders in the periodic box [0, side]."""
    axes = np.meshgrid(*(np.arange(s / 2, side, s) for s in spacing), indexing="ij", sparse=True)
    solid = np.zeros([a.size for a in axes], bool)
    for *centre, radius in layout.capsules[:, layout.dimension :]:
        gaps = [(x - c + side / 2) % side - side / 2 for x, c in zip(axes, centre, strict=True)]
        solid |= sum(gap**2 for gap in gaps) < radius**2
    return VoxelMask(solid, np.array(spacing, float))
