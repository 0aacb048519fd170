"""The conservative scheme's long-time diffusivity beside the resolved one, on 100 fresh media.

No constant was tuned on these seeds. A medium that does not percolate is listed, and has no error.
"""

import argparse
import multiprocessing
import warnings

import numpy as np
import pandas as pd
from scipy import ndimage
from threadpoolctl import threadpool_limits

from mesocrowd import VoxelMask, compute_rates, effective_diffusivity
from mesocrowd.geometry.placement.layouts import draw
from mesocrowd.lattice.rates import walk_of
from mesocrowd.lattice.transport import long_time_diffusivity

FIRST_SEED = 50_000
MIXTURE = [{"form": "disc", "spread": 0.3, "share": 0.7}, {"form": "capsule", "scale": 2}]
CYTOPLASM = [{"form": "sphere", "share": 4}, {"form": "filament", "scale": 3}]
# The dimension, the shape, its placement, the range of R/h, and the greatest φ.
SHAPES = {
    "discs": (2, "disc", "sequential", (0.15, 0.5), 0.4),
    "overlapping discs": (2, "disc", "overlapping", (0.15, 0.5), 0.4),
    "ellipses": (2, "ellipse", "sequential", (0.3, 0.6), 0.35),
    "rods": (2, "rectangle", "sequential", (0.3, 0.7), 0.15),
    "long rods": (2, "rectangle", "sequential", (0.7, 1.5), 0.15),
    "discs and capsules": (2, MIXTURE, "sequential", (0.15, 0.3), 0.25),
    "spheres": (3, "sphere", "sequential", (0.25, 0.5), 0.35),
    "spheres and filaments": (3, CYTOPLASM, "overlapping", (0.25, 0.33), 0.3),
}
MASKS = {"2D masks": 2, "3D masks": 3}
EACH = 10


def shapes(kind, seed):
    """A layout, its box, h and r."""
    (dimension, shape, placement, sizes, most), rng = SHAPES[kind], np.random.default_rng(seed)
    box, size, phi = [0, {2: 12, 3: 4}[dimension]] * dimension, rng.uniform(*sizes), rng.random()
    recipe = {"shape": shape, "placement": placement, "R": size, "seed": seed}
    layout = draw(recipe | {"phi": most * (0.3 + 0.7 * phi)}, box, periodic=True).layout
    return layout, box, 1, rng.choice([0, 0.01, 0.03])


def mask(dimension, seed):
    """The same for smoothed noise, which may be stretched along some axes."""
    side, rng = {2: 192, 3: 48}[dimension], np.random.default_rng(seed)
    widths = rng.uniform(1, 3) * rng.choice([1, 1, 2], dimension)
    noise = ndimage.gaussian_filter(rng.normal(size=(side,) * dimension), widths, mode="wrap")
    solid = noise < np.quantile(noise, rng.uniform(0.1, {2: 0.33, 3: 0.6}[dimension]))
    h = {2: 16, 3: 12}[dimension]
    return VoxelMask(solid, np.ones(dimension)), [0, side] * dimension, h, rng.choice([0, 0.5])


def judge(seed, kind):
    warnings.simplefilter("ignore", UserWarning)
    layout, box, h, r = shapes(kind, seed) if kind in SHAPES else mask(MASKS[kind], seed)
    truth = effective_diffusivity(layout, box, r)
    rates = compute_rates(layout, box, h, r, boundary="periodic", scheme="conservative")
    row = {"seed": seed, "kind": kind, "r": r, "D": 0.0, "error": np.nan}
    if truth.tensor.any():
        mobile = truth.tensor.trace() * truth.accessible_fraction / truth.connected_fraction
        error = long_time_diffusivity(walk_of(rates)).trace() / mobile - 1
        row |= {"D": mobile / len(truth.tensor), "error": error, "truth_error": truth.error}
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cores", type=int, default=2)
    media = enumerate([*SHAPES, *MASKS] * EACH, FIRST_SEED)
    with multiprocessing.Pool(parser.parse_args().cores, threadpool_limits, (1,)) as pool:
        table = pd.DataFrame(pool.starmap(judge, media, 1))
    sizes = 100 * table.error.abs()
    print(sizes.groupby(table.kind, sort=False).agg(["count", "median", "max"]).round(2))
    print(f"all {sizes.count()}: median {sizes.median():.2f} %, worst {sizes.max():.2f} %")
    print(table[~(sizes < 2)].to_string(index=False))
