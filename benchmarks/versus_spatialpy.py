"""A + B ⇌ C with 10⁴ molecules, by our SSA and by SpatialPy's next-subvolume method."""

import contextlib
import io
import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from timing import timed

from mesocrowd import schemas
from mesocrowd.simulate.reactions.model import Model
from mesocrowd.simulate.reactions.ssa import Stochastic

COUNTS = {"A": 4000, "B": 4000, "C": 2000}
BIND, RELEASE = 1e-3, 8.0


def ours(side, duration, scale=1):
    """Events a second on side³ voxels of spacing 0.1, with `scale` times the molecules."""
    spec = {
        "geometry": {"box": [0, 0.1 * (side - 1)] * 3, "h": 0.1},
        "species": {name: {"radius": 0} for name in COUNTS},
        "reactions": [
            {"equation": "A + B -> C", "rate": BIND},
            {"equation": "C -> A + B", "rate": RELEASE},
        ],
        "initial": [{"species": name, "count": count * scale} for name, count in COUNTS.items()],
        "times": [duration],
    }
    model, rng = Model(schemas.load_model(spec), Path()), np.random.default_rng(0)
    solver, start = Stochastic(model.network("ssa", rng)), model.initial(rng)
    seconds, _ = timed(lambda: solver.advance(start, duration, rng))
    return solver.events / 3 / seconds


def peer(duration, folder):
    import spatialpy

    # SpatialPy's build sets no optimisation, so the compiler that it finds does.
    for name in ("g++", "gcc"):
        (folder / name).write_text(f'#!/bin/sh\nexec {shutil.which(name)} -O2 "$@"\n')
        (folder / name).chmod(0o755)
    os.environ |= {"PATH": f"{folder}:{os.environ['PATH']}", "SPATIALPY_TMPDIR": str(folder)}

    def seconds_and_output(stop, debug_level):
        model = spatialpy.Model("binding")
        model.add_domain(spatialpy.Domain.create_3D_domain(*[(0, 1)] * 3, 11, 11, 11, fixed=True))
        model.add_species([spatialpy.Species(name, 1.0) for name in COUNTS])
        model.add_parameter([spatialpy.Parameter("on", BIND), spatialpy.Parameter("off", RELEASE)])
        model.add_reaction(spatialpy.Reaction("bind", {"A": 1, "B": 1}, {"C": 1}, rate="on"))
        model.add_reaction(spatialpy.Reaction("release", {"C": 1}, {"A": 1, "B": 1}, rate="off"))
        for name, count in COUNTS.items():
            model.add_initial_condition(spatialpy.ScatterInitialCondition(name, count))
        model.timespan(spatialpy.TimeSpan([0, stop], timestep_size=stop))
        solver = spatialpy.Solver(model, debug_level)
        solver.core_dir = str(folder / "core")
        with contextlib.redirect_stdout(io.StringIO()):
            solver.compile()
        command = [Path(solver.build_dir, solver.executable_name), "-t", "1", "-s", "1"]
        return timed(
            lambda: subprocess.run(command, cwd=folder, capture_output=True, text=True).stdout, 2
        )

    report = seconds_and_output(duration, 1)[1]
    events = sum(map(int, re.findall(r"total # \w+ events (\d+)", report)))
    # Its start-up and output are not counted against it.
    return events / (seconds_and_output(duration, 0)[0] - seconds_and_output(1e-6, 0)[0])


def run():
    own = ours(11, 5.0)
    with tempfile.TemporaryDirectory() as folder:
        theirs = peer(1.0, Path(folder))
    print(f"events/s: ours {own:.3g}, SpatialPy {theirs:.3g}; ours is {own / theirs:.1f}× that")
