"""The reaction SSA itself: its law, its slices, saving and resuming, and its memory."""

import io
import itertools
import tracemalloc

import numpy as np
import pytest
from model_support import follows, model
from scipy import linalg

from mesocrowd.core import schemas
from mesocrowd.core.errors import SolveError
from mesocrowd.core.machine import LIBRARIES
from mesocrowd.model.expressions import call
from mesocrowd.solvers.ssa import stochastic
from mesocrowd.solvers.ssa.stochastic import Stochastic, bytes_needed, events_per_time
from mesocrowd.solvers.switches import Gauge, Watch
from mesocrowd.system.system import set_up

SQUARE = {"box": [0, 3, 0, 3], "h": 1}


def prepared(speeds, reactions, initial, geometry=SQUARE):
    """The network, and the counts at the start."""
    species = {name: {"radius": 0, "gamma0": gamma0} for name, gamma0 in speeds.items()}
    setup = set_up(schemas.load_model(model(species, reactions, initial, geometry)))
    rng = np.random.default_rng(0)
    return setup.network("ssa", rng), setup.initial(rng)


def transitions(network, counts):
    """Each event's rate and the counts after it, straight from the network's definition."""
    for k, jumps in enumerate(network.jumps):
        for source, target, rate in zip(*jumps, strict=True):
            after = counts.copy()
            after[source, k] -= 1
            after[target, k] += 1
            yield rate * counts[source, k], after
    for channel, site in itertools.product(network.channels, range(len(counts))):
        rate, left, after = channel.constants[site], counts[site].copy(), counts.copy()
        for k in channel.reactants:
            rate, left[k] = rate * left[k], left[k] - 1
        after[site, list(channel.changes)] += list(channel.changes.values())
        yield rate, after


def master_equation(network, start):
    """The number of each state that can be reached, and the generator."""
    states, numbers, links = [start], {start.tobytes(): 0}, []
    for source, counts in enumerate(states):
        for rate, after in transitions(network, counts):
            if rate > 0:
                if numbers.setdefault(after.tobytes(), len(states)) == len(states):
                    states.append(after)
                links.append((numbers[after.tobytes()], source, rate))
    generator = np.zeros((len(states),) * 2)
    for target, source, rate in links:
        generator[target, source] += rate
        generator[source, source] -= rate
    return numbers, generator


@pytest.fixture(scope="module")
def small():
    """Four molecules in four sites. A and B share a group, and C has its own. D has none."""
    reactions = [("A + B -> C", 3), ("C -> A + B", 1), ("2 A -> D", 1), ("D + B -> 2 A + B", 4)]
    speeds, box = {"A": 1, "B": 0.9, "C": 0.1, "D": 0}, {"box": [0, 1, 0, 1], "h": 1}
    network, counts = prepared(speeds, reactions, {}, box)
    start = np.zeros(counts.shape, np.int64)
    start[0, 0], start[-1, 1] = 3, 1
    return network, start, *master_equation(network, start)


def test_the_whole_state_follows_the_master_equation_from_output_to_output(small):
    network, start, numbers, generator = small
    times = np.arange(1, 5001) * 60.0  # long enough to forget the last state
    settled = linalg.expm(60 * generator)
    assert abs(settled - settled[:, :1]).sum(axis=0).max() < 0.05
    course = Stochastic(network).follow(start, 0.0, times, np.random.default_rng(0))
    assert follows(np.array([numbers[c.tobytes()] for _, c, _ in course]), settled[:, 0])


@pytest.mark.slow
def test_the_whole_state_follows_the_master_equation_on_its_way(small):
    network, start, numbers, generator = small
    solver, rng, times = Stochastic(network), np.random.default_rng(0), np.array([0.1, 0.4])
    found = [
        [numbers[counts.tobytes()] for _, counts, _ in solver.follow(start, 0.0, times, rng)]
        for _ in range(15_000)
    ]
    for time, samples in zip(times, np.transpose(found), strict=True):
        assert follows(samples, linalg.expm(time * generator)[:, 0])


def test_the_rate_of_events_is_that_of_the_master_equation(small):
    network, start, _, generator = small
    assert events_per_time(network, start) == pytest.approx(-generator[0, 0])
    as_law, as_rate = (
        events_per_time(*prepared({"A": 1, "B": 0}, [{"equation": "A + B -> B"} | way], counts))
        for counts in [{"A": 50, "B": 40}]
        for way in ({"law": "7 * A * B"}, {"rate": 7})
    )
    assert as_law == pytest.approx(as_rate)


@pytest.fixture(scope="module")
def growing():
    """It outgrows its lists, has a law in time, and is stopped by a watch before its last time."""
    reactions = [
        ("A -> 2 A", 1),
        ("A + B -> C", 1e-3),
        {"equation": "C -> A + B", "law": "piecewise(C, t > 1, 0)"},
    ]
    network, counts = prepared({"A": 100, "B": 10, "C": 1}, reactions, {"A": 1000, "B": 300})
    watch = Watch([call("<", 25_000.0, "A")], {"A": Gauge(0, np.ones(len(counts)))})
    return network, counts, 2.0, np.array([2.0, 3.0, 4.0, 9.0]), watch


def test_a_resumed_trajectory_is_the_same_from_any_slice(growing):
    network, counts, start, times, watch = growing

    def listed(course):
        return [(time, counts.tolist(), stopped) for time, counts, stopped in course]

    def keep(time):
        file = io.BytesIO()
        np.savez(file, **solver.saved())
        saves.append((time, file.getvalue()))

    solver, saves, rng = Stochastic(network), [], np.random.default_rng(1)
    whole = listed(solver.follow(counts, start, times, rng, watch, tick=keep))
    assert whole[-1][2] and whole[-1][0] < times[-1]
    assert whole == listed(solver.follow(counts, start, times, np.random.default_rng(1), watch))
    assert len(saves) > len(times) + 3
    for time, stored in saves:
        other, saved = np.random.default_rng(2), np.load(io.BytesIO(stored))
        rest = Stochastic(network).follow(0 * counts, 0.0, times, other, watch, resume=saved)
        assert listed(rest) == [output for output in whole if output[0] >= time]
        assert other.bit_generator.state == rng.bit_generator.state


def test_a_state_is_saved_only_in_a_tick_and_fits_only_its_own_network(growing, small):
    network, counts, _, times, _ = growing
    solver, saved, rng = Stochastic(network), {}, np.random.default_rng(0)
    next(solver.follow(counts, 1.99, times, rng, tick=lambda _: saved.update(solver.saved())))
    with pytest.raises(RuntimeError, match="within a tick"):
        solver.saved()
    with pytest.raises(SolveError, match="another model"):
        next(Stochastic(small[0]).follow(small[1], 0.0, times, rng, resume=saved))


@pytest.mark.parametrize(("way", "most"), [({"rate": 1}, 3e6), ({"law": "A / (1 + A)"}, 3e5)])
def test_a_slice_has_few_events_and_fewer_if_they_are_dear(way, most):
    network, counts = prepared({"A": 1e6}, [{"equation": "A -> 0"} | way], {"A": 1000})
    solver = Stochastic(network)

    def interrupt(time):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        next(solver.follow(counts, 0.0, np.array([1.0]), np.random.default_rng(0), tick=interrupt))
    assert most / 100 < solver.events < most


def test_an_explosion_ends_before_the_memory_does(monkeypatch):
    network, counts = prepared({"A": 1}, [("A -> 2 A", 30)], {"A": 1000})
    monkeypatch.setattr(stochastic, "available_memory", lambda: LIBRARIES + 2e6)
    with pytest.raises(SolveError, match=r"multiplied to \d\.\de\+05.*solver 'ode'"):
        Stochastic(network).advance(counts, 1.0, np.random.default_rng(0))


def test_an_explosion_of_molecules_that_need_no_memory_ends_too():
    network, counts = prepared({"A": 0}, [("0 -> 100000 A", 1e6)], {})
    with pytest.raises(SolveError, match=r"over 1e\+08 molecules"):
        Stochastic(network).advance(counts, 1.0, np.random.default_rng(0))


@pytest.mark.parametrize(("side", "molecules"), [(1, 1_000_000), (9, 1000)])
def test_memory_follows_the_molecules_and_is_foreseen(side, molecules):
    speeds, box = {f"S{k}": 2.0**-k for k in range(12)}, {"box": [0, side] * 3, "h": 1}
    reactions = [(f"S{k} + S{k + 1} <-> S{k + 2}", 1) for k in range(10)]
    reactions = [{"equation": text, "rate": k, "reverse_rate": k} for text, k in reactions]
    network, counts = prepared(speeds, reactions, {"S0": molecules}, box)
    Stochastic(network).advance(counts, 1e-9, np.random.default_rng(0))  # compiling takes memory
    tracemalloc.start()
    Stochastic(network).advance(counts, 1e-9, np.random.default_rng(0))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.4 < peak / bytes_needed(*counts.shape, molecules) < 1
