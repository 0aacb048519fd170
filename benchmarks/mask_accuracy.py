"""How close masks come to the shapes that they were drawn from, and whether `error` says so.

Seed 0 was used to choose the constants in local/grid/pixel_error.py. The manual reports seed 1.
"""

import argparse
import warnings

import numpy as np
from arrays import exact_diffusivity, rasterised, rasterised_array

from mesocrowd import VoxelMask, effective_diffusivity
from mesocrowd.geometry.placement.layouts import draw


def arrays(dimension, sides, most, rng):
    share = rng.uniform(0.05, most)
    solid = rasterised_array(dimension, rng.integers(*sides), share, rng)
    return VoxelMask(solid, np.ones(dimension)), 0, exact_diffusivity(dimension, share)


def random_discs(rng):
    """Radii of 4 to 16 pixels, against finite elements on the discs themselves."""
    box, r = [0, 4, 0, 4], rng.choice([0, 0.02, 0.05])
    recipe = {
        "shape": "disc",
        "R": 0.25,
        "phi": rng.uniform(0.1, 0.35),
        "seed": int(rng.integers(1e6)),
    }
    discs = draw(recipe, box, periodic=True).layout
    truth = 1 / effective_diffusivity(discs, box, r).tortuosity
    return rasterised(discs, 4, [4 / rng.integers(64, 256)] * 2), r, truth


def report(name, cases):
    misses = []
    for mask, r, truth in cases:
        found = [
            effective_diffusivity(mask, r=r, faces="periodic", surface=a)
            for a in ("smooth", "voxels")
        ]
        misses.append([(abs(1 / a.tortuosity / truth - 1), a.error) for a in found])
    (smooth, stated), (plain, plain_stated) = np.transpose(misses, (1, 2, 0))
    print(
        f"{name}, {len(cases)} cases: mean error {smooth.mean():.2%} (worst {smooth.max():.1%}), "
        f"plain voxels {plain.mean():.2%}, ratio {plain.mean() / smooth.mean():.1f}; stated "
        f"{stated.mean():.1%}, covers {(smooth <= stated).mean():.0%} "
        f"(plain {(plain <= plain_stated).mean():.0%})",
        flush=True,
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    rng = np.random.default_rng(parser.parse_args().seed)
    warnings.simplefilter("ignore", UserWarning)
    report("arrays of discs", [arrays(2, (20, 100), 0.6, rng) for _ in range(100)])
    report("arrays of spheres", [arrays(3, (14, 40), 0.35, rng) for _ in range(40)])
    report("random discs", [random_discs(rng) for _ in range(30)])
