"""The equations beside py-pde's, at equal error, on proteins that bind and turn over in a cell.

Both use the five-point stencil on one periodic grid, so only the integration in time differs. py-
pde takes the longest steps that are stable, with the faster of Euler and Runge–Kutta that meets the
target. We take the loosest tolerance that meets it. Compiling is not counted; our set-up is.
"""

import time
from functools import partial

import numpy as np

from mesocrowd import run_model

SIDE, H = 96, 0.2  # µm
GAMMA0 = {"E": 2.0, "S": 20.0, "C": 2.0, "P": 20.0}  # µm²/s
BIND, RELEASE, TURNOVER, RETURN = 10.0, 10.0, 5.0, 0.1  # per µM and s; per s
PATCHES = {"E": (1.0, 8, 32), "S": (20.0, 40, 88)}  # µM, in a square from one voxel to another
STOPS = (3.0, 30.0)  # s
TARGET = 1e-4  # the greatest error of any concentration, over that species' greatest


def ours(stop, tolerance):
    spec = {
        "geometry": {"box": [0, SIDE * H] * 2, "h": H, "boundary": "periodic"},
        "species": {name: {"radius": 0, "gamma0": value} for name, value in GAMMA0.items()},
        "reactions": [
            {"equation": "E + S <-> C", "rate": BIND, "reverse_rate": RELEASE},
            {"equation": "C -> E + P", "rate": TURNOVER},
            {"equation": "P -> S", "rate": RETURN},
        ],
        "initial": [
            {"species": name, "concentration": c, "inside": [(a - 0.5) * H, (b - 0.5) * H] * 2}
            for name, (c, a, b) in PATCHES.items()
        ],
    }
    result = run_model(spec | {"times": [stop], "solver": "ode", "tolerance": tolerance})
    return result.maps["concentration"].to_numpy().reshape(len(GAMMA0), SIDE, SIDE)


def peer_start():
    import pde

    grid = pde.CartesianGrid([[0, SIDE * H]] * 2, SIDE, periodic=True)
    state = pde.FieldCollection([pde.ScalarField(grid, label=name) for name in GAMMA0])
    for name, (c, a, b) in PATCHES.items():
        state[name].data[a:b, a:b] = c
    binding, turnover = f"({BIND} * en * su - {RELEASE} * co)", f"{TURNOVER} * co"
    reacting = {
        "en": f"- {binding} + {turnover}",
        "su": f"- {binding} + {RETURN} * pr",
        "co": f"+ {binding} - {turnover}",
        "pr": f"+ {turnover} - {RETURN} * pr",
    }
    pairs = zip(reacting.items(), GAMMA0.values(), strict=True)
    return pde.PDE({name: f"{d} * laplace({name}) {rest}" for (name, rest), d in pairs}), state


def peer_solvers():
    """By name, functions of the stop time. The faster comes first."""
    import pde

    equations, start = peer_start()
    fastest_decay = 8 * max(GAMMA0.values()) / H**2 + BIND

    def compiled(solver, stability):
        step = 1 / np.ceil(fastest_decay / stability)  # a whole number of steps to each stop
        stepper = solver(equations, backend="numba").make_stepper(start, step)

        def solve(stop):
            state = start.copy()
            stepper(state, 0.0, stop)
            return state.data

        solve(step)
        return solve

    return {"Euler": compiled(pde.EulerSolver, 1.98), "RK4": compiled(pde.RungeKuttaSolver, 2.76)}


def error(found, truth):
    return (abs(found - truth).max(axis=(1, 2)) / truth.max(axis=(1, 2))).max()


def first_to_meet(solvers, stop, truth):
    for name, solve in solvers.items():
        begun = time.process_time()
        found, seconds = solve(stop), time.process_time() - begun
        if error(found, truth) <= TARGET:
            return seconds, f"{seconds:.2f} s ({name}, error {error(found, truth):.1e})"
    raise RuntimeError("No setting meets the target.")


def run():
    """The reference is ours at 10⁻⁷, so py-pde's meeting the target checks our answer too."""
    peers = peer_solvers()
    own = {
        f"tolerance {t:g}": partial(ours, tolerance=t) for t in (1e-3, 3e-4, 1e-4, 3e-5, 1e-5, 1e-6)
    }
    for stop in STOPS:
        truth = ours(stop, 1e-7)
        (a, we), (b, they) = (first_to_meet(solvers, stop, truth) for solvers in (own, peers))
        print(f"to {stop:g} s: ours {we}, py-pde {they}; ours is {b / a:.1f}× as fast", flush=True)
