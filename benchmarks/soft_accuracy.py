"""Soft obstacles: the lattice against the resolved medium, and the latter against TauFactor.

The media come from seeds that no constant was tuned on. `--peers` is a Python with TauFactor.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd
from scipy import ndimage

from mesocrowd import compute_rates, effective_diffusivity
from mesocrowd.geometry.placement.layouts import draw
from mesocrowd.lattice.rates import walk_of
from mesocrowd.lattice.transport import long_time_diffusivity

FIRST_SEED = 7000
PEER = """
import json, sys, numpy as np, taufactor
labels, values = np.load(sys.argv[1]), json.loads(sys.argv[2])
solver = taufactor.MultiPhaseSolver(labels, dict(enumerate(values, 1)), device="cpu")
solver.solve(verbose=False, conv_crit=1e-3, iter_limit=100_000)
print(float(np.ravel(solver.D_eff)[0]))
"""


def field(rng, dimension, side):
    """Smooth periodic noise of unit variance."""
    noise = rng.standard_normal((side,) * dimension)
    noise = ndimage.gaussian_filter(
        noise, rng.uniform(2.5, 8 if dimension == 2 else 4), mode="wrap"
    )
    return (noise - noise.mean()) / noise.std()


def medium(kind, dimension, seed):
    """A layout, its box, h and the soft options. D and K range over four decades."""
    rng = np.random.default_rng(seed)
    D, K = 10 ** rng.uniform(-2, 0), 10 ** rng.uniform(-2, 2)
    if kind in ("shell", "potential"):
        box = [0, {2: 24, 3: 9}[dimension]] * dimension
        crowders = {"shape": {2: "disc", 3: "sphere"}[dimension], "R": 1, "seed": seed}
        layout = draw(crowders | {"phi": rng.uniform(0.05, 0.3)}, box, periodic=True).layout
        width = rng.uniform(0.3, 0.7)
        if kind == "shell":
            return layout, box, 3, {"shells": [{"width": width, "D": D, "K": K}]}
        return layout, box, 3, {"potential": {"depth": rng.uniform(-4, 4), "range": width}}
    side = {2: 192, 3: 40}[dimension]
    noise, box, h = field(rng, dimension, side), [0, side] * dimension, 8
    if kind == "map":
        maps = {
            "partition_map": np.exp(noise),
            "diffusivity_map": np.exp(field(rng, dimension, side)),
        }
        return maps["partition_map"], box, h, maps
    soft = {"materials": [{"value": 1, "D": D, "K": K}]}
    if kind == "membrane":
        soft["membranes"] = [{"value": 1, "P": 10 ** rng.uniform(-4, 1)}]
    return (noise > rng.uniform(0, 1)) * 1, box, h, soft


def lattices(_):
    """Eight media of each kind in 2D, and two in 3D."""
    rows = []
    for kind in ("material", "membrane", "map", "shell", "potential"):
        for dimension in [2] * 8 + [3] * 2:
            layout, box, h, soft = medium(kind, dimension, FIRST_SEED + len(rows))
            truth = effective_diffusivity(layout, box, soft=soft).tensor
            options = {"boundary": "periodic", "scheme": "conservative", "soft": soft}
            rates = compute_rates(layout, box, h, 0, **options)
            error = np.trace(long_time_diffusivity(walk_of(rates))) / np.trace(truth) - 1
            rows.append({"kind": kind, "dimension": dimension, "error": abs(error)})
    table = pd.DataFrame(rows)
    print(table.groupby(["kind", "dimension"])["error"].agg(["median", "max"]).round(4))
    print(f"all {len(table)}: median {table.error.median():.2%}, worst {table.error.max():.2%}")


def contrasts(_):
    noise = field(np.random.default_rng(FIRST_SEED), 3, 96)
    labels = (noise > 0.5) * 1
    effective_diffusivity(labels[:16, :16, :16], soft={"materials": ["1:2:1"]})  # compiles
    for name, soft in [("hard", None)] + [
        (f"D = {D:g}", {"materials": [f"1:{D}:1"]}) for D in (0.5, 1e-6, 1e6)
    ]:
        begun = time.perf_counter()
        found = effective_diffusivity(labels, soft=soft)
        print(f"96³, {name}: {time.perf_counter() - begun:.1f} s, τ = {found.tortuosity:.4g}")


def taufactor(python):
    labels = 1 + np.digitize(field(np.random.default_rng(FIRST_SEED), 3, 64), [-0.3, 0.7])
    for values in ([1, 0.2, 0.5], [1, 0.01, 3]):
        soft = {"materials": [f"{label}:{D}:1" for label, D in enumerate(values, 1)]}
        ours = effective_diffusivity(labels.T, surface="voxels", soft=soft).tensor[0, 0]
        with tempfile.NamedTemporaryFile(suffix=".npy") as file:
            np.save(file.name, labels)
            command = [python, "-c", PEER, file.name, json.dumps(values)]
            theirs = float(subprocess.check_output(command).split()[-1])
        print(f"64³, D = {values}: ours {ours:.5f}, TauFactor {theirs:.5f}")


PARTS = {part.__name__: part for part in (lattices, contrasts, taufactor)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)} (default: all)")
    parser.add_argument("--peers", default=sys.executable)
    args = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    for name in args.parts or PARTS:
        PARTS[name](args.peers)
