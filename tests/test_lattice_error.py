"""The estimate of the lattice's error, and `h: auto`, against closed forms and every pixel."""

import warnings

import numpy as np
import pytest
from scipy.special import ive
from support import DATA
from test_compartments import total

from mesocrowd import InputError, MesocrowdWarning, prepare, run_model
from mesocrowd.study import whole_cases, whole_models

RADIUS, TIMES = 1.5, np.array([0, 0.2, 0.5])


def bleach(h, **rest):
    """A disc is bleached in a box so wide that Soumpasis's recovery holds."""
    return {
        "geometry": {"box": [0, 16, 0, 16], "h": h, "scheme": "conservative"},
        "species": {"A": {"radius": 0}},
        "regions": {"spot": {"centre": [8.3, 7.9], "radius": RADIUS}},
        "initial": [{"species": "A", "concentration": 100}],
        "events": [{"time": 0, "scale": "A", "by": 0, "inside": "spot"}],
        "times": TIMES,
        "solver": "ode",
    } | rest


def misses(result):
    x = RADIUS**2 / 2 / TIMES[1:]
    true = 100 * np.pi * RADIUS**2 * np.append(0, ive(0, x) + ive(1, x))
    return abs(total(result, "spot")[-3:] - true), true.max()


def test_a_bleach_is_exact_at_the_start_and_a_coarse_lattice_is_warned_of():
    with pytest.warns(MesocrowdWarning, match=r"A in spot may be off by \d+%.* Try h = 0\.\d+"):
        result = run_model(bleach(1))
    true, stated = misses(result)[0], total(result, "spot", column="error")
    assert true[0] == 0
    assert (true[1:] / 1.5 < stated[1:]).all() and (stated[1:] < 3 * true[1:]).all()


def test_auto_meets_its_tolerance_in_silence_and_records_its_choice():
    with warnings.catch_warnings(action="error"):
        result = prepare(bleach("auto")).solve()
    true, greatest = misses(result)
    assert true.max() < 0.03 * greatest and result.about["h"] >= 0.125
    assert any(f"h: auto chose h = {result.about['h']:g}" in a for a in result.about["notes"])


def test_auto_says_what_it_reached_if_it_must_stop(monkeypatch):
    monkeypatch.setattr("mesocrowd.system.refinement.BUDGET", 1e5)
    with pytest.warns(MesocrowdWarning, match=r"stopped at h = 1, in \d+ cells, with an estim"):
        run_model(bleach("auto"))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_ssa_is_checked_through_its_equations_unless_that_is_off():
    equations, counted = run_model(bleach(2)), run_model(bleach(2, solver="ssa", trajectories=2))
    stated = total(equations, "spot", column="error")
    assert total(counted, "spot", column="error") == pytest.approx(stated, rel=1e-3, abs=1e-6)
    assert run_model(bleach(2, spatial_tolerance="off")).totals["error"].isna().all()
    with pytest.raises(InputError, match="auto needs an error estimate"):
        run_model(bleach("auto", spatial_tolerance=False))


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_stored_rates_have_no_estimate_and_say_so():
    species = {"A": {"rates": DATA / "format-1/conservative.parquet"}}
    result = run_model(
        {"species": species, "initial": [{"species": "A", "count": 9}], "times": [1]}
    )
    assert result.totals["error"].isna().all()
    assert any("not estimated: stored rates" in note for note in result.about["notes"])


@pytest.mark.parametrize(
    "kind",
    [pytest.param(a, marks=[] if a == "membrane" else pytest.mark.slow) for a in whole_cases.KINDS],
)
def test_results_that_are_far_off_warn_and_auto_is_within_twice_its_tolerance(kind):
    found = whole_models.compare(kind, 2, seed=0, spacings=(16,))
    assert found.query("error > 0.03")["warned"].all()
    assert found.query("automatic")["error"].item() < 0.06


def test_a_front_warns_where_two_coarse_lattices_agree_by_chance():
    coarse, auto = whole_models.compare("front", 2, 200, [16]).itertuples()
    assert coarse.error > 0.1 and coarse.warned
    assert auto.error < 0.03


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_auto_goes_on_where_both_small_and_merged_cells_are_too_coarse():
    about = run_model(whole_models.model_of(whole_cases.draw("morphogen", 2, 403), "auto")).about
    assert about["h"] == 1 or any("h: auto chose" in note for note in about["notes"])
