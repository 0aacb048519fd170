"""A + B → C with 10⁴ molecules, by our SSA and by SpatialPy's next-subvolume method.

Both simulate the same interval in the same unit cube, with 11³ nodes, and start with no complex.
There is no reverse reaction, because SpatialPy 1.2 would get it wrong: it picks a reaction with the
random number that has just chosen reacting over jumping, and so nearly always picks the first.
"""

import contextlib
import io
import os
import resource
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import geometric_mean

from mesocrowd.core import schemas
from mesocrowd.solvers.ssa.stochastic import Stochastic
from mesocrowd.system.system import set_up

COUNTS = {"A": 6000, "B": 6000, "C": 0}
BIND = 1e-3
DURATION, OUTPUTS = 1.0, 5
TIMES = np.linspace(0, DURATION, OUTPUTS + 1)[1:]
DIFFUSIVITIES = (0.3, 1.0, 3.0)
ANSWER_RUNS = 2


def prepared(side, counts, diffusivity=1.0, release=0.0):
    """Our solver, a start and a random stream, on side³ voxels of spacing 0.1."""
    spec = {
        "geometry": {"box": [0, 0.1 * (side - 1)] * 3, "h": 0.1},
        "species": {name: {"radius": 0, "gamma0": diffusivity} for name in counts},
        "reactions": [
            {"equation": "A + B -> C", "rate": BIND},
            {"equation": "C -> A + B", "rate": release},
        ],
        "initial": [{"species": name, "count": count} for name, count in counts.items()],
        "times": [0],
    }
    model, rng = set_up(schemas.load_model(spec)), np.random.default_rng(0)
    return Stochastic(model.network("ssa", rng)), model.initial(rng), rng


def busy(work, repeats):
    """The least CPU seconds of a few calls, with those of the processes that they wait for."""

    def used():
        children = resource.getrusage(resource.RUSAGE_CHILDREN)
        return time.process_time() + children.ru_utime + children.ru_stime

    marks = [used()]
    for _ in range(repeats):
        work()
        marks.append(used())
    return np.diff(marks).min()


def ours(diffusivity):
    """The seconds of a run, and the mean number of complexes at each output after the start."""
    solver, start, rng = prepared(11, COUNTS, diffusivity)

    def course():
        return [counts[:, 2].sum() for _, counts, _ in solver.follow(start, 0.0, TIMES, rng)]

    return busy(course, 3), np.mean([course() for _ in range(ANSWER_RUNS)], axis=0)


def peer(diffusivity, folder):
    """The same. Its compiling, start-up and output are not counted against it."""
    import spatialpy

    def compiled(stop, outputs):
        model = spatialpy.Model("binding")
        model.add_domain(spatialpy.Domain.create_3D_domain(*[(0, 1)] * 3, 11, 11, 11, fixed=True))
        model.add_species([spatialpy.Species(name, diffusivity) for name in COUNTS])
        model.add_parameter([spatialpy.Parameter("on", BIND)])
        model.add_reaction(spatialpy.Reaction("bind", {"A": 1, "B": 1}, {"C": 1}, rate="on"))
        for name in "AB":
            model.add_initial_condition(spatialpy.ScatterInitialCondition(name, COUNTS[name]))
        times = np.linspace(0, stop, outputs + 1)
        model.timespan(spatialpy.TimeSpan(times, timestep_size=stop / outputs))
        solver = spatialpy.Solver(model)
        solver.core_dir = str(folder / "core")
        with contextlib.redirect_stdout(io.StringIO()):
            solver.compile()
        return solver

    def seconds(solver):
        command = [Path(solver.build_dir, solver.executable_name), "-t", "1", "-s", "1"]
        return busy(lambda: subprocess.run(command, cwd=folder, capture_output=True), 3)

    solver = compiled(DURATION, OUTPUTS)
    results = [solver.run(seed=seed + 1, number_of_threads=1) for seed in range(ANSWER_RUNS)]
    courses = [result.get_species("C").sum(axis=1)[1:] for result in results]
    return seconds(solver) - seconds(compiled(1e-6, OUTPUTS)), np.mean(courses, axis=0)


def well_mixed():
    """The number of complexes at each output, by the rate equation."""
    return COUNTS["A"] - 1 / (1 / COUNTS["A"] + BIND * TIMES)


def optimise_builds(folder):
    """SpatialPy's build sets no optimisation, so the compiler that it finds does."""
    for name in ("g++", "gcc"):
        (folder / name).write_text(f'#!/bin/sh\nexec {shutil.which(name)} -O2 "$@"\n')
        (folder / name).chmod(0o755)
    os.environ |= {"PATH": f"{folder}:{os.environ['PATH']}", "SPATIALPY_TMPDIR": str(folder)}


def run():
    with tempfile.TemporaryDirectory() as folder:
        optimise_builds(Path(folder))
        leads = []
        for diffusivity in DIFFUSIVITIES:
            found = {"ours": ours(diffusivity), "SpatialPy": peer(diffusivity, Path(folder))}
            leads.append(found["SpatialPy"][0] / found["ours"][0])
            print(f"γ₀ = {diffusivity}: {leads[-1]:.1f}× our time")
            for name, (seconds, course) in found.items():
                errors = course / well_mixed() - 1
                print(
                    f"  {name}: {seconds:.3f} s; complexes beside the rate equation's: "
                    f"{errors[0]:+.1%} at first, {errors.mean():+.1%} on average",
                    flush=True,
                )
        print(f"geometric mean: {geometric_mean(leads):.1f}×")
