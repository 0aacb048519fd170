"""A mean exit time to 1 %, by Smoldyn and by our Brownian dynamics, on one reference layout."""

import os
import tempfile
from pathlib import Path

import numpy as np
from timing import random_cases, timed

from mesocrowd.simulate.brownian import first_exits

CASE = "discs-R0.1-phi0.1-r0.1.csv"
WALKERS = 20_000  # a standard error of 0.5 %, which leaves as much again for bias
TARGET = 0.01


def peer(layout, r, time_step, walkers, boxes):
    """Smoldyn finds the rim only at the ends of steps, so the rim is drawn in by 0.5826 σ.

    That shift (Siegmund's) removes the leading error of a fixed step, and lets it take far
    longer steps than it could as it stands.
    """
    import smoldyn._smoldyn as smoldyn

    rim = 1 - 0.5826 * np.sqrt(2 * time_step)
    panels = "\n".join(f"panel sph {x} {y} {radius + r} 20" for x, y, radius in layout.capsules[:, 2:])
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "exit.txt")
        path.write_text(
            f"dim 2\nboundaries 0 -1.3 1.3\nboundaries 1 -1.3 1.3\nrandom_seed 1\nspecies A\n"
            f"difc A 1\ntime_start 0\ntime_stop 100\ntime_step {time_step}\nboxsize {2.6 / boxes}\n"
            f"start_surface crowders\naction all both reflect\n{panels}\nend_surface\n"
            f"start_surface rim\naction all both absorb\npanel sph 0 0 {rim} 20\nend_surface\n"
            f"mol {walkers} A 0 0\noutput_files counts.txt\n"
            f"cmd N {max(1, round(2e-3 / time_step))} molcount counts.txt\ncmd N 20 ifno A stop\nend_file\n"
        )
        kept, silent = os.dup(1), os.open(os.devnull, os.O_WRONLY)
        os.dup2(silent, 1)
        try:
            smoldyn.Simulation(str(path), "qt").runSim()
        finally:
            os.dup2(kept, 1)
        time, left = np.loadtxt(Path(folder, "counts.txt")).T
    return np.trapezoid(left, time) / walkers


def run():
    case, layout = next(pair for pair in random_cases(2) if pair[0].layout == CASE)
    exact, best = 1 / case.lambda_ii, {}
    print(f"finite elements: E = {exact:.5f}. Bias is measured on 20 times the walkers.")
    first_exits(layout, 1, case.r, 1, np.random.default_rng(0))
    methods = {
        "ours, step": ((0.16, 0.08, 0.04, 0.02, 0.01), lambda step, count: first_exits(layout, 1, case.r, count, np.random.default_rng(0), step).times.mean()),
        "Smoldyn, dt": ((8e-3, 4e-3, 2e-3, 1e-3, 5e-4), lambda step, count: peer(layout, case.r, step, count, 20)),
    }
    for name, (steps, mean) in methods.items():
        for step in steps:
            seconds, _ = timed(lambda: mean(step, WALKERS))  # noqa: B023
            bias = mean(step, 20 * WALKERS) / exact - 1
            print(f"  {name} {step:g}: bias {bias:+.2%} ± 0.12 %, {seconds:.3f} s")
            if abs(bias) <= TARGET / 2:
                best[name] = min(best.get(name, np.inf), seconds)
    ours, theirs = (best.get(name, np.nan) for name in methods)
    print(f"cheapest with a bias under 0.5 %: ours {ours:.3f} s, Smoldyn {theirs:.3f} s, {theirs / ours:.1f}× ours")
