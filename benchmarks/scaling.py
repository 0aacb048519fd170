"""Time and memory at ten times the nodes, crowders, voxels, species and reactions."""

import multiprocessing
import resource
from concurrent.futures import ProcessPoolExecutor

import numba
import numpy as np
import versus_spatialpy
from timing import timed

from mesocrowd import compute_rates, solve_node
from mesocrowd.core import schemas
from mesocrowd.geometry.placement.layouts import around_node, draw
from mesocrowd.geometry.placement.population import Population
from mesocrowd.solvers.ssa.stochastic import Stochastic
from mesocrowd.system.system import set_up


def _measured(work, *arguments):
    def peak():
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024

    text = work(*arguments)
    return f"  {text}; peak memory {peak():.0f} MB"


def lattice(side, scheme="exit-time"):
    """Ten crowders a voxel."""
    box = [0, side - 1] * 2
    seconds, drawn = timed(lambda: draw({"shape": "disc", "R": 0.1, "phi": 0.3142}, box), 2)
    compute_rates(drawn.layout, [0, 1, 0, 1], 1, 0.01, scheme=scheme)
    solving, _ = timed(lambda: compute_rates(drawn.layout, box, 1, 0.01, scheme=scheme), 1)
    return (
        f"{scheme}, {side**2} nodes, {len(drawn.layout)} crowders: "
        f"placed in {1e3 * seconds:.0f} ms, "
        f"solved in {solving:.1f} s ({1e3 * solving / side**2:.1f} ms a node)"
    )


def domain(radius):
    population, rng = Population.of("disc", radius), np.random.default_rng(0)
    layouts = [around_node(population, 0.3, 1, radius / 10, rng).layout for _ in range(3)]
    seconds = np.mean([timed(lambda a=a: solve_node(a, 1, radius / 10), 2)[0] for a in layouts])
    count = np.mean([len(layout) for layout in layouts])
    return f"{count:.0f} crowders a domain: {seconds:.3f} s ({1e3 * seconds / count:.2f} ms each)"


def events(side, scale):
    """Beside bare random reads of as much memory as the SSA's tables take."""
    at_equilibrium = {"A": 4000 * scale, "B": 4000 * scale, "C": 2000 * scale}
    solver, start, rng = versus_spatialpy.prepared(side, at_equilibrium, release=8.0)
    seconds = versus_spatialpy.busy(lambda: solver.advance(start, 5.0 / scale, rng), 3)
    speed = solver.events / 3 / seconds
    memory = np.ones(side**3 * 50)
    places = np.random.default_rng(0).integers(len(memory), size=2_000_000)
    read = timed(lambda: _read(memory, places))[0] / len(places)
    return (
        f"SSA, {side**3} voxels, {10_000 * scale} molecules: {1e9 / speed:.1f} ns an event, "
        f"{1e9 * read:.1f} ns a random read"
    )


def network(species, reactions):
    """Random reactions, half of them pairs, that keep about 10 of each species in 100 voxels.

    They make a fifth of the events, however many they are.
    """
    rng, entries, rate = np.random.default_rng(0), [], species / reactions
    for k in range(reactions // 2):
        a, b, c = (f"S{n}" for n in rng.choice(species, 3, replace=False))
        equation, constant = (
            (f"{a} <-> {b}", rate) if k % 2 else (f"{a} + {c} <-> {b} + {c}", rate / 10)
        )
        entries.append({"equation": equation, "rate": constant, "reverse_rate": constant})
    spec = {
        "geometry": {"box": [0, 10, 0, 10], "h": 1, "boundary": "periodic"},
        "species": {f"S{n}": {"radius": 0} for n in range(species)},
        "reactions": entries,
        "initial": [{"species": f"S{n}", "count": 1000} for n in range(species)],
        "times": [0],
    }
    model = set_up(schemas.load_model(spec))
    solver, start = Stochastic(model.network("ssa", rng)), model.initial(rng)
    seconds = versus_spatialpy.busy(lambda: solver.advance(start, 400 / species, rng), 3)
    each = 3e9 * seconds / solver.events
    return f"SSA, {species} species, {reactions} reactions: {each:.0f} ns an event"


@numba.njit
def _read(memory, places):
    total = 0.0
    for place in places:
        total += memory[place]
    return total


def run():
    tasks = [(domain, radius) for radius in (0.1, 0.0316, 0.01)]
    tasks += [
        (events, 10, 1),
        (events, 22, 1),
        (events, 47, 1),
        (events, 22, 10),
        (events, 47, 100),
    ]
    tasks += [(network, 40, 40), (network, 40, 400), (network, 40, 4000), (network, 400, 400)]
    tasks += [(lattice, 32), (lattice, 32, "conservative"), (lattice, 100)]
    for task in tasks:
        # A process that this one spawned would inherit its peak memory.
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            print(pool.submit(_measured, *task).result(), flush=True)
