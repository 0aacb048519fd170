"""Reaction networks against closed forms, and the two solvers against each other."""

import numpy as np
import pandas as pd
import pytest
from model_support import CROWDED, amounts, follows, model
from scipy import linalg, special, stats
from support import random_medium, within_errors

from mesocrowd import InputError, compute_rates, run_model
from mesocrowd.lattice.rates import walk_of
from mesocrowd.solvers.master import evolve
from mesocrowd.tables import read_table, write_table


def test_birth_and_death_give_a_poisson_law():
    spec = model("A", [("0 -> A", 0.5), ("A -> 0", 2)], geometry={"box": [0, 4, 0, 4], "h": 1})
    found = amounts(run_model(spec | {"trajectories": 3000}), "A")[:, 0]
    assert follows(found, stats.poisson.pmf(np.arange(30), 4 * (1 - np.exp(-2))))


def test_growth_beyond_the_lists_room_gives_yules_law():
    spec = model("A", [("A -> 2 A", 1)], {"A": 1}, times=[1, 7], trajectories=1500)
    early, late = amounts(run_model(spec), "A").T
    assert follows(early, stats.geom.pmf(np.arange(40), np.exp(-1)))
    assert late.max() > 4000
    assert stats.kstest(late * np.exp(-7), "expon").pvalue > 1e-3


@pytest.mark.parametrize("gamma0", [0, 30])
def test_dimerisation_has_its_factor(gamma0):
    species = {name: {"radius": 0, "gamma0": gamma0} for name in "AB"}
    found = amounts(
        run_model(model(species, [("2 A -> B", 0.4)], {"A": 7}, trajectories=3000)), "A"
    )[:, 0]
    rates = 0.4 / 4 * np.arange(8) * (np.arange(8) - 1)
    assert follows(found, linalg.expm(np.diag(rates[2:], 2) - np.diag(rates))[:, 7])


def test_reversible_binding_in_one_voxel():
    spec = model("ABC", [("A + B -> C", 2), ("C -> A + B", 1.5)], {"A": 8, "B": 5}, times=[10])
    c = np.arange(6)
    weights = (2 / 4 / 1.5) ** c / special.factorial([c, 8 - c, 5 - c]).prod(axis=0)
    assert follows(
        amounts(run_model(spec | {"trajectories": 3000}), "C")[:, 0], weights / weights.sum()
    )


@pytest.mark.slow
def test_a_pair_binds_in_the_time_of_the_binding_table():
    spec = model(
        {"A": {"radius": 0.005, "gamma0": 0}, "B": {"radius": 0.005}},
        geometry={"box": [0, 1] * 3, "h": 0.1},
    )
    # With A as a catalyst, many B's are as many independent trials.
    spec["reactions"] = [{"equation": "A + B -> A", "k_r": 1e-2}]
    spec["initial"] = [
        {"species": "A", "count": 1, "at": [0.5] * 3},
        {"species": "B", "count": 1500, "at": [0.7, 0.5, 0.5]},
    ]
    result = run_model(
        spec | {"times": {"stop": 1500, "count": 751}, "map_times": [0], "solver": "both"}
    )
    ode, ssa = (
        np.trapezoid(amounts(result, "B", solver)[0], dx=2) / 1500 for solver in ("ode", "ssa")
    )
    assert ode == pytest.approx(110.04916, rel=2e-4)
    assert ssa == pytest.approx(110.04916, rel=3.5 / np.sqrt(1500))


@pytest.mark.parametrize("operator", ["mesoscopic", "symmetrised", "fickian"])
def test_diffusion_follows_the_master_equation(operator, tmp_path):
    box = [0, 5, 0, 5]
    rates = compute_rates(random_medium(box, 0.3), box, 1, 0.02, boundary="xp=absorbing")
    rates.save(tmp_path / "a.parquet")
    spec = {
        "species": {"A": {"rates": tmp_path / "a.parquet", "gamma0": 2}},
        "initial": [{"species": "A", "count": 100_000, "at": [2, 2]}],
        "times": [1],
    }
    maps = run_model(spec | {"solver": "both", "operator": operator}).maps
    walk = walk_of(rates)
    (p,) = evolve(rates.matrix(operator), walk.nodes == 14, [2])
    expected = 1e5 * p * ~walk.absorbing
    assert maps.query("solver == 'ode'").amount.to_numpy() == pytest.approx(
        expected, rel=1e-4, abs=1e-3
    )
    assert (abs(maps.query("solver == 'ssa'").amount - expected) <= 4 * np.sqrt(expected)).all()


def test_a_few_fast_voxels_leave_the_ssa_exact(tmp_path):
    rates = compute_rates(None, [0, 6, 0, 6], 1, 0)
    rates.table.loc[[8, 24], rates.table.filter(like="rate_").columns] *= 300
    rates.save(tmp_path / "a.parquet")
    initial = [{"species": "A", "count": 50_000, "at": [3, 3]}]
    maps = run_model(
        {"species": {"A": {"rates": tmp_path / "a.parquet"}}, "initial": initial, "times": [2]}
    ).maps
    expected = 5e4 * linalg.expm(2 * rates.matrix().toarray())[:, 24]
    assert (abs(maps.amount - expected) <= 4 * np.sqrt(expected)).all()


@pytest.mark.parametrize("scheme", ["exit-time", "conservative"])
def test_the_solvers_agree_at_high_numbers_and_conserve_mass(scheme):
    species = {
        "A": {"radius": 0.01},
        "B": {"radius": 0.04, "gamma0": 0.3},
        "C": {"radius": 0.04, "gamma0": 0.1},
    }
    spec = model(
        species, [("A + B -> C", 2e-4), ("C -> A + B", 0.5)], geometry=CROWDED | {"scheme": scheme}
    )
    spec["initial"] = [
        {"species": "A", "count": 60_000, "inside": [0, 1, 0, 4]},
        {"species": "B", "count": 40_000},
    ]
    result = run_model(spec | {"solver": "both", "times": [0.5, 1, 3], "trajectories": 6})
    for solver in ("ssa", "ode"):
        assert amounts(result, "A", solver) + amounts(result, "C", solver) == pytest.approx(
            60_000, rel=1e-9
        )
    assert amounts(result, "C").mean(axis=0) == pytest.approx(
        amounts(result, "C", "ode")[0], rel=0.01
    )


@pytest.mark.slow
def test_sparse_fast_reactions_with_moving_partners():
    """Two molecules on two voxels: few enough states to solve the chemical master equation."""
    geometry = {"box": [0, 2, 0, 1], "h": 1, "boundary": "periodic"}
    spec = model("ABC", [("A + B -> C", 40), ("C -> A + B", 9)], geometry=geometry, times=[0.15])
    spec["initial"] = [
        {"species": "A", "count": 1, "at": [0, 0]},
        {"species": "B", "count": 1, "at": [1, 0]},
    ]
    apart_together_bound = np.array([[-4, 4, 0], [4, -44, 9], [0, 40, -9]])
    expected = linalg.expm(0.15 * apart_together_bound)[2, 0]
    assert within_errors(amounts(run_model(spec | {"trajectories": 6000}), "C")[:, 0], expected)


@pytest.mark.slow
def test_species_on_two_sides_of_a_wall_never_meet(tmp_path):
    (tmp_path / "wall.csv").write_text("shape,x,y,length,width,angle\nrectangle,3.2,3,30,0.02,60\n")
    geometry = {
        "box": [0, 6, 0, 6],
        "h": 1,
        "layout": tmp_path / "wall.csv",
        "scheme": "conservative",
    }
    species = {"A": {"radius": 0.01}, "B": {"radius": 0.15}, "C": {"radius": 0.01}}
    spec = model(species, [("A + B -> C", 10)], geometry=geometry, times=[20])
    spec["initial"] = [
        {"species": "A", "count": 200, "at": [0, 3]},
        {"species": "B", "count": 200, "at": [6, 3]},
    ]
    assert amounts(run_model(spec), "C").item() == 0
    spec["initial"][1]["at"] = [0, 6]
    assert amounts(run_model(spec), "C").item() > 150


@pytest.fixture
def ensemble(tmp_path):
    """Even θ and two speeds, for which both limits are known: the mean and the harmonic mean."""
    fixed = {"shape": "disc", "placement": "sequential", "R": 0.2, "phi": 0.3, "r": 0.01, "h": 1.0}
    table = pd.DataFrame(fixed | {"dimension": 2, "seed": [0, 1], "lambda_ii": [1.0, 7.0]})
    write_table(
        tmp_path / "a.parquet",
        "samples",
        table.assign(**{f"theta_{a}{b}": 0.25 for a in "xy" for b in "pm"}),
    )
    return tmp_path / "a.parquet"


@pytest.mark.parametrize(
    ("tau", "times", "expected"), [(0.01, [2, 5], 4), (np.inf, [30, 60], 1.75)]
)
@pytest.mark.slow
def test_the_two_limits_of_moving_crowders(tau, times, expected, ensemble):
    spec = model("A", geometry={"box": [-35, 35] * 2, "h": 1}, times=times, trajectories=2)
    spec["initial"] = [{"species": "A", "count": 30_000, "at": [0, 0]}]
    result = run_model(spec | {"moving": {"ensemble": ensemble, "tau": tau}})
    assert any("moving is qualitative" in text for text in result.about["warnings"])
    maps = result.maps
    msd = (maps.amount * (maps.x**2 + maps.y**2)).groupby(maps.time).sum() / 30_000
    assert np.diff(msd) / np.diff(times) == pytest.approx(expected, rel=0.04)


def test_a_lopsided_ensemble_carries_no_net_drift(ensemble):
    table = read_table(ensemble).assign(theta_xp=0.45, theta_xm=0.05)
    write_table(ensemble, "samples", table)
    spec = model("A", geometry={"box": [-15, 15] * 2, "h": 1}, times=[2])
    spec["initial"] = [{"species": "A", "count": 5000, "at": [0, 0]}]
    maps = run_model(spec | {"moving": {"ensemble": ensemble, "tau": 0.01}}).maps
    assert abs(np.average(maps.x, weights=maps.amount)) < 0.2  # 3.2 without mirror images


def test_the_ssa_stays_exact_across_redraws(ensemble):
    spec = model(
        "A",
        [("A -> 0", 0.3)],
        geometry={"box": [0, 4, 0, 4], "h": 1},
        times=[0.25, 1.1],
        solver="both",
    )
    spec["initial"] = [{"species": "A", "count": 200_000, "at": [2, 2]}]
    maps = run_model(spec | {"moving": {"ensemble": ensemble, "tau": 0.25}}).maps
    ssa, ode = (maps[maps.solver == solver].amount.to_numpy() for solver in ("ssa", "ode"))
    assert (abs(ssa - ode) <= 4 * np.sqrt(ode) + 1).all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"reactions": [{"equation": "A + Bb -> 0", "rate": 1}]},
            "no species 'Bb'. Did you mean 'B'",
        ),
        ({"reactions": [{"equation": "A -> B", "rate": -1}]}, r"reactions\[0\].rate is -1"),
        ({"reactions": [{"equation": "2A + B -> 0", "rate": 1}]}, "more than two"),
        ({"reactions": [{"equation": "A <-> B", "rate": 1}]}, "Give reverse_rate"),
        ({"initial": [{"species": "Z", "count": 1}]}, "no species 'Z'"),
        ({"initial": [{"species": "A", "count": 1, "at": [9, 9]}]}, "not a point of the box"),
        ({"initial": [{"species": "A", "count": 1, "inside": "spot"}]}, "no region 'spot'"),
        ({"times": [2, 1]}, "must rise"),
        ({"trajectorys": 2}, "Did you mean 'trajectories'"),
    ],
)
def test_bad_models(change, message):
    with pytest.raises(InputError, match=message):
        run_model(model("AB") | change)


def test_mismatched_grids(tmp_path):
    compute_rates(None, [0, 2, 0, 2], 1, 0).save(tmp_path / "a.parquet")
    with pytest.raises(InputError, match=r"grids differ.*h = 1.*h = 2"):
        run_model(model({"A": {"rates": tmp_path / "a.parquet"}}))
