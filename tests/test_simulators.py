"""The master equation, the first-passage SSA, Brownian dynamics and binding times."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import linalg, stats
from support import cases, random_medium, reference, thetas, within_errors

from mesocrowd import compute_rates, make_layout, solve_node
from mesocrowd.geometry.box import Box
from mesocrowd.geometry.medium import Medium
from mesocrowd.lattice.rates import walk_of
from mesocrowd.lattice.transport import mean_times
from mesocrowd.solvers.alias import alias_tables
from mesocrowd.solvers.binding import slow_voxel
from mesocrowd.solvers.brownian.walkers import first_exits
from mesocrowd.solvers.master import evolve
from mesocrowd.solvers.passage import passage_times
from mesocrowd.study.resolved_spreading import resolved_distribution

START = [0.7, 0.5, 0.5]


@pytest.fixture(scope="module")
def walk():
    box = [0, 6, 0, 6]
    found = walk_of(compute_rates(random_medium(box, 0.3), box, 1, 0.02, boundary="x=absorbing"))
    return replace(found, loss=0.3 * (found.nodes % 5 == 0) * ~found.absorbing)


@pytest.mark.parametrize(
    ("gamma_i", "gamma", "k_r", "expected"),
    [
        (1, 1, 1e-2, 110.04916),
        (1, 1, 1e-4, 10010.049),
        (0.3, 0.7, 1e-2, 57.285392),
        (0.7, 0.7, 1e-3, 1014.3559),
        (0.1, 0.9, 5e-3, 33.636473),
        (1e-4, 0.7, 1e-2, 94.036323),
    ],
)
def test_binding_times(gamma_i, gamma, k_r, expected):
    walk, start = slow_voxel(0.1, gamma_i, gamma, k_r, 0.01, START)
    assert mean_times(walk)[start] == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("tolerance", [1e-4, 1e-11])
def test_the_master_equation_keeps_its_tolerance(walk, tolerance):
    start, times = np.eye(len(walk))[24], [0, 0.01, 1, 30]
    for time, p in zip(times, evolve(walk.matrix(), start, times, tolerance), strict=True):
        assert abs(p - linalg.expm(walk.matrix().toarray() * time) @ start).sum() <= tolerance
        assert p.min() >= 0


def test_alias_tables_hold_their_weights():
    rng = np.random.default_rng(0)
    rows, outcomes = rng.integers(40, size=200), rng.integers(-5, 5, 200)
    weights = rng.random(200) ** 20 * (rng.random(200) < 0.8)
    slots = alias_tables(41, rows, outcomes, weights)
    below = (slots["threshold"] - np.arange(slots.shape[1])).clip(0, 1)
    found, expected = np.zeros((2, 41, 50))
    np.add.at(expected, (rows, outcomes), weights)
    idle = np.flatnonzero(~expected.any(axis=1))
    expected[idle, idle] = 1
    np.add.at(found, (np.c_[:41], slots["below"]), below)
    np.add.at(found, (np.c_[:41], slots["above"]), 1 - below)
    assert found / slots.shape[1] == pytest.approx(expected / expected.sum(1)[:, None], abs=1e-14)


@pytest.mark.slow
def test_passage_times_follow_the_master_equation(walk):
    times, _ = passage_times(walk, 24, 20_000, np.random.default_rng(0))
    grid = np.linspace(0, times.max(), 3000)
    left = [p[~walk.absorbing].sum() for p in evolve(walk.matrix(), np.eye(len(walk))[24], grid)]
    assert stats.kstest(times, lambda t: 1 - np.interp(t, grid, left)).pvalue > 0.01


def test_the_ssa_reproduces_a_binding_time():
    walk, start = slow_voxel(0.1, 0.3, 0.7, 1e-2, 0.01, START)
    times, jumps = passage_times(walk, start, 5000, np.random.default_rng(0))
    assert within_errors(times, 57.285392)
    assert jumps / times.sum() == pytest.approx(420, rel=0.01)


BROWNIAN = ("one-disc.csv", "channel.csv", "discs-R0.1-phi0.2-r0.1.csv", "rods-L0.8-phi0.1-r0.csv")


@pytest.mark.parametrize(
    "case", [a for a in cases("local-2d") if a.layout in BROWNIAN], ids=lambda a: a.layout
)
@pytest.mark.slow
def test_brownian_dynamics_agrees_with_the_finite_elements(case):
    layout = reference("local-2d", case.layout)
    walked, solved = (
        first_exits(layout, 1, case.r, 20_000, np.random.default_rng(0)),
        solve_node(layout, 1, case.r),
    )
    assert within_errors(walked.times, 1 / solved.lambda_ii, 3.5)
    assert within_errors(walked.estimates, 1 / solved.lambda_ii, 3.5)
    assert within_errors(np.eye(4)[walked.directions], thetas(solved), 3.5)


@pytest.mark.slow
def test_brownian_dynamics_converges_as_its_step_falls():
    case = next(a for a in cases("local-2d") if a.layout == "ring-gap-1e-2.csv")
    layout, rng = reference("local-2d", case.layout), np.random.default_rng(0)
    means = [first_exits(layout, 1, 0, 20_000, rng, step).times.mean() for step in (0.3, 0.1, 0.01)]
    errors = abs(np.array(means) * case.lambda_ii - 1)
    assert errors[0] > 2 * errors[1] > 4 * errors[2]
    assert errors[2] < 0.02


@pytest.mark.slow
def test_luck_has_no_mean_and_explains_most_of_the_scatter():
    layout = reference("local-2d", "discs-R0.1-phi0.1-r0.1.csv")
    walked = first_exits(layout, 1, 0.1, 50_000, np.random.default_rng(0), 0.2)
    assert within_errors(walked.luck, 0)
    assert walked.estimates.var() < walked.times.var() / 2


@pytest.mark.parametrize("dimension", [2, 3])
def test_walkers_have_no_bias_at_the_rim(dimension):
    """Thin radial spokes leave the mean exit time at h²/2d, but make walkers fly near the rim.

    With flights this long, overshooting the rim would add several per cent.
    """
    h, angles = 2.0, np.radians(np.arange(0, 360, 30))
    spokes = {"shape": "capsule", "x": h * np.cos(angles), "y": h * np.sin(angles)}
    spokes |= {"length": 1.6 * h, "radius": 1e-6, "angle": np.degrees(angles)}
    layout = make_layout(spokes | ({"z": 0, "tilt": 0} if dimension == 3 else {}))
    times = first_exits(layout, h, 0, 20_000, np.random.default_rng(0), step=0.2).times
    assert times.std() > 0.3 * times.mean()  # no walker gets there in one hop
    assert within_errors(times, h**2 / (2 * dimension), 3.5)


def test_the_resolved_spreading_beside_a_closed_wall_follows_the_series():
    bar = {"shape": "rectangle", "length": 3, "width": 0.1, "angle": 90}
    wall = make_layout(bar | {"x": [0.76], "y": [0.5]})
    medium, time = Medium.in_box(wall, Box.of([0, 1, 0, 1], "absorbing"), 0.01, 0.1), 0.05

    def left(width):
        """Between two absorbing ends, from 0.5. A reflecting wall is the middle of such a line."""
        k = np.pi * np.arange(1, 40, 2) / width
        return (4 / (k * width) * np.sin(k * 0.5) * np.exp(-(k**2) * time)).sum()

    found = resolved_distribution(medium, 0.1, 0.03, time)
    assert found.p.sum() == pytest.approx(left(1) * left(1.4), rel=1e-3)
    assert found.query("x > 0.78").p.sum() < 1e-9
