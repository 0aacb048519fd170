"""A mean exit time to 1 %, by Smoldyn and by our Brownian dynamics, on one reference layout."""

import os
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
from timing import random_cases, timed

from mesocrowd.simulate.brownian.walkers import first_exits

CASE = "discs-R0.1-phi0.1-r0.1.csv"
WALKERS = 200_000
TARGET = 0.005  # for the standard error, and as much again for the bias


def peer(layout, r, time_step, walkers, boxes):
    """Smoldyn finds the rim only at the ends of steps, so the rim is drawn in by 0.5826 σ.

    That shift (Siegmund's) removes the leading error of a fixed step, and lets it take far
    longer steps than it could as it stands.
    """
    import smoldyn._smoldyn as smoldyn

    rim = 1 - 0.5826 * np.sqrt(2 * time_step)
    panels = "\n".join(
        f"panel sph {x} {y} {radius + r} 20" for x, y, radius in layout.capsules[:, 2:]
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "exit.txt")
        path.write_text(
            f"dim 2\nboundaries 0 -1.3 1.3\nboundaries 1 -1.3 1.3\nrandom_seed 1\nspecies A\n"
            f"difc A 1\ntime_start 0\ntime_stop 100\ntime_step {time_step}\nboxsize {2.6 / boxes}\n"
            f"start_surface crowders\naction all both reflect\n{panels}\nend_surface\n"
            f"start_surface rim\naction all both absorb\npanel sph 0 0 {rim} 20\nend_surface\n"
            f"mol {walkers} A 0 0\noutput_files counts.txt\n"
            f"cmd N {max(1, round(2e-3 / time_step))} molcount counts.txt\n"
            "cmd N 20 ifno A stop\nend_file\n"
        )
        kept, silent = os.dup(1), os.open(os.devnull, os.O_WRONLY)
        os.dup2(silent, 1)
        try:
            smoldyn.Simulation(str(path), "qt").runSim()
        finally:
            os.dup2(kept, 1)
        time, left = np.loadtxt(Path(folder, "counts.txt")).T
    mean, square = np.trapezoid([left, 2 * time * left], time) / walkers
    return mean, np.sqrt(square - mean**2)


def run():
    case, layout = next(pair for pair in random_cases(2) if pair[0].layout == CASE)
    exact, best = 1 / case.lambda_ii, []
    print(f"finite elements: E = {exact:.5f}. Times are for a standard error of {TARGET:.1%}.")

    def ours(step, count=WALKERS):
        found = first_exits(layout, 1, case.r, count, np.random.default_rng(0), step).estimates
        return found.mean(), found.std()

    def theirs(step):
        return peer(layout, case.r, step, WALKERS, 20)

    ours(0.1, 10)
    # Both ladders halve the time step, which is the square of our step in length.
    ladders = ("ours, step", ours, 0.08, 2**0.5), ("Smoldyn, dt", theirs, 1e-3, 2)
    for name, walk, step, ratio in ladders:
        for _ in range(6):
            seconds, (mean, scatter) = timed(partial(walk, step), 1)
            bias, error = mean / exact - 1, scatter / exact / np.sqrt(WALKERS)
            share = (error / TARGET) ** 2
            print(
                f"  {name} {step:.3g}: bias {bias:+.2%} ± {error:.2%}; "
                f"{share * WALKERS:.0f} walkers, {share * seconds:.3f} s",
                flush=True,
            )
            if abs(bias) <= TARGET:
                break
            step /= ratio
        best.append(share * seconds)
    print(f"at a bias under {TARGET:.1%}, Smoldyn takes {best[1] / best[0]:.1f}× our time")
