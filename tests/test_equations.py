"""The equations' integrator on stiff networks, against scipy's on the same rates."""

import numpy as np
import pytest
from model_support import CROWDED, amounts, model
from scipy.integrate import solve_ivp

from mesocrowd import SolveError, run_model
from mesocrowd.core import schemas
from mesocrowd.solvers.ode import bdf, unknowns
from mesocrowd.solvers.ode.deterministic import Deterministic
from mesocrowd.solvers.ode.equations import Equations
from mesocrowd.solvers.ode.steady import steady_state
from mesocrowd.system.run import simulate
from mesocrowd.system.system import set_up


def by_scipy(built):
    """Dense Radau on a plain reading of the network: amounts by time, site and species."""
    network, start = built.network("ode", None), built.initial(None)
    hosts, kinds = network.sites.hosts, np.arange(start.shape[1])

    def slope(_, y):
        y = y.reshape(*start.shape, -1)
        change, seen = np.zeros_like(y), y[hosts, kinds]
        for k, (sources, targets, rates) in enumerate(network.jumps):
            np.add.at(change[:, k], targets, rates[:, None] * y[sources, k])
            np.add.at(change[:, k], sources, -rates[:, None] * y[sources, k])
        for channel in network.channels:
            rates = channel.constants[:, None] * seen[:, list(channel.reactants)].prod(axis=1)
            for k, number in channel.changes.items():
                np.add.at(change[:, k], hosts[:, k], number * rates)
        return change.reshape(start.size, -1)

    times, options = built.description.times, {"rtol": 1e-8, "atol": 1e-9, "vectorized": True}
    found = solve_ivp(slope, (0, times[-1]), start.ravel(), "Radau", times, **options)
    return found.y.T.reshape(len(times), *start.shape)


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "speed"), [("conservative", 1e4), ("exit-time", 1)])
def test_fast_binding_and_slow_turnover_among_crowders(scheme, speed):
    species = {
        "E": {"radius": 0.12, "gamma0": 0},
        "ES": {"radius": 0.12, "gamma0": 0.01},
        "S": {"radius": 0.01, "gamma0": speed},
        "P": {"radius": 0.01},
    }
    reactions = [("E + S -> ES", 1e3), ("ES -> E + S", 1e5), ("ES -> E + P", 30)]
    initial = [{"species": "E", "count": 2}, {"species": "S", "count": 900, "inside": [0, 1, 0, 4]}]
    spec = model(species, reactions, initial, CROWDED | {"scheme": scheme}, solver="ode")
    built = set_up(schemas.load_model(spec | {"times": [1e-3, 1, 30, 300]}))
    result, expected = simulate(built), by_scipy(built)
    for k, name in enumerate(species):
        found = result.maps[result.maps.species == name].amount.to_numpy().reshape(4, -1)
        wanted = expected[:, built.lattices.sites.of_rows[k], k]
        assert abs(found - wanted).max() < 1e-5 * wanted.max()
        assert found.min() >= 0
    totals = {name: amounts(result, name, "ode")[0] for name in species}
    assert totals["E"] + totals["ES"] == pytest.approx(2, rel=1e-12)
    assert totals["S"] + totals["ES"] + totals["P"] == pytest.approx(900, rel=1e-12)


def test_the_error_follows_the_tolerance():
    """A cosine is an exact mode of the lattice, and a point source is a sum of them."""
    spec = model("A", [("A -> 0", 0.5)], [{"species": "A", "count": 1, "at": [0, 0]}], solver="ode")
    spec |= {"geometry": {"box": [0, 24, 0, 24], "h": 1, "boundary": "periodic"}, "times": [9]}
    line = np.fft.ifft(np.exp(-9 * (2 - 2 * np.cos(2 * np.pi * np.arange(24) / 24)))).real
    exact = np.exp(-4.5) * np.outer(line, line).ravel()
    for tolerance in (1e-4, 1e-8):
        found = run_model(spec | {"tolerance": tolerance}).maps.amount
        assert abs(found - exact).max() < 100 * tolerance * exact.max()


def test_an_explosion_is_reported():
    with pytest.raises(SolveError, match="blow up"):
        run_model(model("A", [("2 A -> 3 A", 1)], {"A": 40}, solver="ode", tolerance=1e-3))


def prepared(spec):
    """The network, and the amounts at the start."""
    built = set_up(schemas.load_model(spec | {"solver": "ode"}))
    return built.network("ode", None), built.initial(None)


def binding(side=8):
    initial = [{"species": "A", "count": 300, "at": [0, 0]}, {"species": "B", "count": 200}]
    geometry = {"box": [0, side, 0, side], "h": 1, "boundary": "periodic"}
    return prepared(model("ABC", [("A + B -> C", 5), ("C -> A + B", 2)], initial, geometry))


def test_a_restored_stepper_goes_on_bit_for_bit():
    network, start = binding()

    def begun():
        equations = Equations(network, 1e-4)
        equations.begin(0.0, 100.0, start.T.ravel(), 200.0)
        return equations

    plain, stopped = (bdf.Stepper(begun(), start.T.ravel(), 100.0) for _ in range(2))
    while plain.time < 100:
        plain.advance()
        stopped.advance()
        stopped = bdf.Stepper.restored(begun(), stopped.saved())
        assert stopped.time == plain.time
        assert (stopped.state == plain.state).all()


def test_the_steady_state_of_binding():
    found = steady_state(*binding(), 1e-8, 200.0)
    bound = min(np.roots([1, -(500 + 2 / 5 * 64), 300 * 200]))
    assert found * 64 == pytest.approx(np.tile([300 - bound, 200 - bound, bound], (64, 1)), 1e-7)


def test_threads_change_no_bit(monkeypatch):
    monkeypatch.setattr(unknowns, "GRAIN", 20)
    (network, start), times = binding(), np.array([0.1, 30])
    one, three = (Deterministic(network, 1e-5, 200.0, n).states(start, times) for n in (1, 3))
    assert len(unknowns.Unknowns(network, 3).species_cuts) == 4
    assert (np.array(list(one)) == np.array(list(three))).all()


@pytest.mark.parametrize("supply", [[], [("0 -> A", 1), ("A -> 0", 0.3)]])
def test_a_run_at_equilibrium_strides_to_its_end(supply):
    reactions = [("A + B -> C", 5), ("C -> A + B", 2), *supply]
    initial = [{"species": "A", "count": 300, "at": [0, 0]}, {"species": "B", "count": 200}]
    network, start = prepared(model("ABC", reactions, initial, {"box": [0, 8, 0, 8], "h": 1}))
    steps, found = [], []
    for end in (1e3, 1e15):
        ticks, solver = [], Deterministic(network, 1e-6, 200.0)
        found += [a for _, a, _ in solver.follow(start, 0.0, np.array([end]), tick=ticks.append)]
        steps.append(len(ticks))
    assert steps[1] < steps[0] + 150 and found[1] == pytest.approx(found[0], rel=1e-5)
