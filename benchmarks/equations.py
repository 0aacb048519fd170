"""The equations' time and memory as voxels and species grow, on a stiff random network."""

import multiprocessing
import os
import resource
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from mesocrowd import run_model

H = 0.1
# Voxels along a side, dimension, species and tolerance.
CASES = [(9, 2, 50, 1e-8), *((21, 2, kinds, 1e-8) for kinds in (25, 50, 100))]
CASES += [(10, 3, 50, 1e-4), (32, 3, 50, 1e-4), (32, 3, 50, 1e-4, 2)]


def network(side, dimension=2, kinds=50, stop=10.0):
    """Reversible bindings, four reactions a species, that start in opposite halves of the box.

    Constants span three decades and diffusivities two. Only keys of the first release are used.
    """
    rng, reactions = np.random.default_rng(0), []
    mass = 1 + np.arange(kinds) % 4
    while len(reactions) < 4 * kinds:
        a, b, c = rng.choice(kinds, 3, replace=False)
        if mass[a] + mass[b] == mass[c]:
            reactions += [
                {"equation": f"S{a} + S{b} -> S{c}", "rate": 10 ** rng.uniform(-1, 2) / 100},
                {"equation": f"S{c} -> S{a} + S{b}", "rate": 10 ** rng.uniform(-1, 2)},
            ]
    size, middle = H * (side - 1), H * (side // 2 + 0.5)
    halves = [[*x, *[-1, 2 * size] * (dimension - 1)] for x in ([middle, 2 * size], [-1, middle])]
    return {
        "geometry": {"box": [0, size] * dimension, "h": H},
        "species": {
            f"S{k}": {"radius": 0, "gamma0": 10 ** rng.uniform(-1, 1)} for k in range(kinds)
        },
        "reactions": reactions,
        "initial": [
            {"species": f"S{k}", "concentration": 100, "inside": halves[k % 2]}
            for k in range(kinds)
        ],
        "times": {"stop": stop, "count": 11},
        "map_times": [stop],
        "solver": "ode",
    }


def measured(side, dimension, kinds, tolerance, cores=1):
    if cores > 1:  # speed.py has kept this process to one
        os.sched_setaffinity(0, range(os.cpu_count()))
    run_model(network(3, dimension, 8, 0.1))
    begun = time.perf_counter()
    run_model(network(side, dimension, kinds) | {"tolerance": tolerance}, cores=cores)
    seconds, peak = time.perf_counter() - begun, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    unknowns = side**dimension * kinds
    return (
        f"{side}^{dimension} voxels, {kinds} species, tolerance {tolerance:g}, {cores} cores: "
        f"{seconds:.1f} s "
        f"({1e3 * seconds / unknowns:.2f} ms an unknown), peak memory {peak / 1024:.0f} MB"
    )


def run():
    for case in CASES:
        # A process that this one spawned would inherit its peak memory.
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            print(pool.submit(measured, *case).result(), flush=True)
