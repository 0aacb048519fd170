"""Solve random domains in 3D up to φ = 0.35, and check some by Brownian dynamics."""

import argparse
import multiprocessing
import sys
import time

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from mesocrowd import solve_node
from mesocrowd.geometry.placement.layouts import around_node
from mesocrowd.geometry.placement.population import Population
from mesocrowd.simulate.brownian.walkers import first_exits

SHAPES = (
    "sphere",
    {"form": "sphere", "spread": 0.2},
    [{"form": "sphere", "share": 4}, {"form": "filament", "scale": 3}],
)
CHECK_EVERY, WALKERS = 100, 150_000


def judge(seed):
    rng, checked = np.random.default_rng(seed), seed % CHECK_EVERY == 0
    kind, size, r = seed % len(SHAPES), rng.uniform(0.15, 0.35), rng.choice([0, 0.02, 0.05, 0.1])
    phi = rng.uniform(0.3 if checked else 0.02, 0.35)
    population = Population.of(SHAPES[kind], size, "overlapping" if kind == 2 else "sequential")
    layout = around_node(population, phi, 1, r, rng).layout
    begun = time.perf_counter()
    rates = solve_node(layout, 1, r)
    row = {"seed": seed, "R": size, "phi": phi, "r": r, "seconds": time.perf_counter() - begun}
    row |= {"lambda": rates.lambda_ii, "trapped": rates.trapped, "converged": rates.converged}
    if checked and not rates.trapped:
        begun, walked = time.perf_counter(), first_exits(layout, 1, r, WALKERS, rng)
        row["walk_seconds"] = time.perf_counter() - begun
        row["lambda_gap"] = rates.lambda_ii * walked.estimates.mean() - 1
        shares = np.bincount(walked.directions, minlength=6) / WALKERS
        row["theta_gap"] = abs(shares - list(rates.theta.values())).max()
    return row


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--domains", type=int, default=1000)
    parser.add_argument("--cores", type=int, default=2)
    args = parser.parse_args()
    with multiprocessing.Pool(args.cores, threadpool_limits, (1,)) as pool:
        rows = pool.imap(judge, range(args.domains), 5)
        table = pd.DataFrame(list(tqdm(rows, total=args.domains, mininterval=10)))
    print(table.seconds.describe().to_string(float_format="%.3f"))
    print(f"trapped {table.trapped.sum()}, not converged {(~table.converged).sum()}")
    print(
        table[table.lambda_gap.notna() | ~table.converged].to_string(
            float_format="%.4f", index=False
        )
    )
    sys.exit(int((table.lambda_gap.abs() > 0.01).any() or (table.theta_gap > 0.006).any()))
