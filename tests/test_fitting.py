"""Fits, against formulas and against a recovery that was solved on every pixel."""

import warnings

import numpy as np
import pandas as pd
import pytest
import yaml
from frap import TRUTH, crowded_cell, frap_model, noisy, recovery
from scipy import optimize, stats
from support import planned, snakemake

from mesocrowd import InputError, fit, read_table, run_model
from mesocrowd.fitting.fit import prepare_problem, read_problem
from mesocrowd.pipeline.config import load
from mesocrowd.pipeline.fits import FitPlan

SLOW = pytest.mark.slow
TIMES = np.linspace(0.25, 6, 24)
QUICK = {"starts": 1, "refine": False}


def decay(observable=None, rate="k", **changes):
    """100 molecules of A turn into B in a box of area 4."""
    return {
        "geometry": {"box": [0, 2, 0, 2], "h": 2},
        "parameters": {"k": 1},
        "species": {"A": {"radius": 0}, "B": {"radius": 0}},
        "reactions": [{"equation": "A -> B", "rate": rate}],
        "initial": [{"species": "A", "count": 100}],
        "observables": {"y": {"species": "A"} | (observable or {})},
    } | changes


def counts(k=0.4, sd=1.0, seed=0):
    noise = np.random.default_rng(seed).normal(0, sd, len(TIMES))
    return {"time": TIMES, "y": 100 * np.exp(-k * TIMES) + noise}


def predicted(model, times, name="y"):
    problem = read_problem(model, {"time": times, name: np.ones(len(times))}, ["k"])
    prepare_problem(problem)
    return problem.predictions(np.zeros(1))[0]


def fit_and_warnings(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        result = fit(*arguments, **options)
    assert [str(each.message) for each in caught] == result.about["warnings"]
    return result, " ".join(result.about["warnings"])


@pytest.mark.parametrize("stated", [False, True])
def test_the_interval_of_a_linear_parameter_is_the_textbook_one(stated):
    """A scale and an offset make a straight-line regression. The offset comes out negative."""
    model = decay({"scale": "a", "offset": "b"}, parameters={"k": 0.4, "a": 3, "b": 0})
    x, data = counts(sd=0)["y"], counts()
    data["y"] = 2 * data["y"] - 30
    line = stats.linregress(x, data["y"])
    errors = np.array([line.stderr, line.intercept_stderr]) * stats.t.ppf(0.975, len(x) - 2)
    if stated:
        data["y_sd"], design = np.full(len(x), 5), np.column_stack([x, x**0])
        errors = 1.96 * 5 * np.sqrt(np.diag(np.linalg.inv(design.T @ design)))
    result, said = fit_and_warnings(model, data, ["a", "b"], **QUICK)
    assert not said
    for name, value, error in zip("ab", (line.slope, line.intercept), errors, strict=True):
        assert result.parameters[name] == pytest.approx(value, abs=0.06 * error)
        expected = value - error, value + error
        assert result.intervals[name] == pytest.approx(expected, abs=0.02 * error)


def test_a_lopsided_interval_is_that_of_the_exact_profile():
    data = counts(k=1.5, sd=25) | {"y_sd": np.full(len(TIMES), 30)}

    def profile(k):
        shape = np.exp(-k * TIMES)
        return ((data["y"] - shape * (shape @ data["y"]) / (shape @ shape)) ** 2).sum() / 30**2

    least = optimize.minimize_scalar(profile, (0.5, 2))
    ends = [optimize.brentq(lambda k: profile(k) - least.fun - 3.8415, least.x, a) for a in (0, 50)]
    assert ends[1] - least.x > 1.5 * (least.x - ends[0])
    model = decay({"scale": "a"}, parameters={"k": 1, "a": 1})
    assert fit(model, data, ["k", "a"], **QUICK).intervals["k"] == pytest.approx(ends, rel=0.015)


def test_parameters_of_which_only_the_product_matters_are_not_numbers():
    model = decay(rate="k * c", parameters={"k": 1, "c": 2, "a": 2}, observable={"scale": "a"})
    result, said = fit_and_warnings(model, counts(), ["k", "c", "a"], **QUICK)
    for name in "kc":
        assert np.isnan(result.parameters[name]) and result.intervals[name] == (0, np.inf)
        assert f"do not determine {name}" in said and f"{name} is not determined" in repr(result)
    assert result.intervals["a"][0] < 1 < result.intervals["a"][1] < 1.05


def test_a_rate_that_is_too_fast_to_see_has_a_lower_limit_only():
    result, _ = fit_and_warnings(decay(), counts(k=100), ["k"], **QUICK)
    assert 10 < result.intervals["k"][0] < 30 and result.intervals["k"][1] == np.inf
    assert repr(result).startswith("k is not determined, but is above")


@SLOW
def test_an_interval_that_only_a_bound_closes_says_so():
    model = decay(rate="k * c", parameters={"k": 1, "c": 2})
    result, said = fit_and_warnings(model, counts(), ["k", "c"], bounds={"c": (1, 2)}, **QUICK)
    assert result.intervals["c"] == (1, 2) and np.isnan(result.parameters["c"])
    assert result.intervals["k"] == pytest.approx((0.2, 0.4), rel=0.03)
    assert "k rests on a bound that c was given" in said


def test_further_starts_leave_a_local_minimum():
    """The rate has a hump of 0.2 at k = 1, and reaches the true 0.4 only at k = 8."""
    model = decay(rate="0.2 * exp(-4 * ln(k)^2) + 0.4 * (k / 8)^4 / (1 + (k / 16)^4) * 17 / 16")
    stuck, said = fit_and_warnings(model, counts(), ["k"], **QUICK)
    assert stuck.estimates["best"][0] < 2 and "residuals of y are not random" in said
    result, _ = fit_and_warnings(model, counts(), ["k"], refine=False)
    assert result.parameters["k"] == pytest.approx(8, rel=0.01)


def test_two_minima_that_fit_equally_well_are_both_in_the_interval():
    model = decay(rate="0.2 + 0.2 * ln(k)^2", parameters={"k": 1.2})
    low, high = fit(model, counts(), ["k"], starts=6, refine=False).intervals["k"]
    assert (low, high) == pytest.approx(np.exp([-1, 1]), rel=0.04)


def test_an_understated_sd_widens_the_intervals_and_is_warned_of():
    result, said = fit_and_warnings(decay(), counts() | {"y_sd": [0.1] * 24}, ["k"], **QUICK)
    plain = fit(decay(), counts(), ["k"], **QUICK)
    assert "times its stated sd" in said
    assert np.diff(result.intervals["k"]) == pytest.approx(np.diff(plain.intervals["k"]), rel=0.1)


def test_values_at_which_the_model_fails_are_warned_of():
    events = [{"time": 0, "convert": "A", "to": "B", "fraction": "f"}]
    model = decay(parameters={"k": 0.4, "f": 0.5}, events=events)
    result, said = fit_and_warnings(model, counts(k=100, seed=1), ["f"], **QUICK)
    assert "Give bounds" in said and np.isnan(result.parameters["f"])


def test_cells_share_what_they_name_alike_and_each_has_its_own_noise():
    models = [decay({"scale": name}, parameters={"k": 1, name: 1}) for name in "ab"]
    data = [counts(sd=0.2), counts(sd=5, seed=1)]
    data[1]["y"] = 3 * data[1]["y"]
    result = fit(models, data, ["k", "a", "b"], starts=2, refine=False)
    assert result.parameters == pytest.approx({"k": 0.4, "a": 1, "b": 3}, rel=0.05)
    assert result.parameters["k"] == pytest.approx(0.4, rel=0.005)
    assert result.about["starts_that_agree"] == 2
    drawn = [
        (each["y"] - a * counts(sd=0)["y"]).std() for each, a in zip(data, (1, 3), strict=True)
    ]
    assert result.curves.groupby("cell")["sd"].first().tolist() == pytest.approx(drawn, rel=0.15)


HALVED = {"events": [{"time": 1, "scale": "A", "by": 0.5}]}
STEPS = np.array([0, 0.5, 1, 2])
LEFT = 100 * np.exp(-STEPS)


@pytest.mark.parametrize(
    ("observable", "changes", "expected"),
    [
        ({"species": ["A", "B"]}, {}, [100] * 4),
        ({"region": "half"}, {"regions": {"half": [0, 1, 0, 2]}}, LEFT / 2),
        ({"concentration": True}, {}, LEFT / 4),
        (
            {"concentration": "nM"},
            {"units": {"length": "um", "time": "s", "thickness": 0.5}},
            LEFT / 2 / 0.602214076,
        ),
        ({"relative": True}, HALVED, np.exp(1 - STEPS) * [1, 1, 0.5, 0.5]),
        ({"relative": 0.5, "scale": 2, "offset": "k"}, {}, 2 * np.exp(0.5 - STEPS) + 1),
        ({}, {"reactions": [{"equation": "A -> B", "law": "k * A^2 / 25"}]}, 100 / (1 + STEPS)),
        ({"species": "F"}, {"rules": {"F": "2 * A"}}, LEFT / 2),
    ],
)
def test_observables(observable, changes, expected):
    assert predicted(decay(observable, **changes), STEPS) == pytest.approx(expected, rel=1e-4)


def test_a_ratio_needs_no_data_for_its_divisor():
    observables = {"y": {"species": "A", "over": "both"}, "both": {"species": ["A", "B"]}}
    assert predicted(decay(observables=observables), STEPS) == pytest.approx(LEFT / 100, rel=1e-6)


@pytest.mark.parametrize("kind", ["rate", "law"])
def test_frames_before_time_0_see_the_initial_amounts(kind):
    reactions = [{"equation": "A -> B", kind: "k" if kind == "rate" else "k * A"}]
    model = decay(events=[{"time": 0, "scale": "A", "by": 0.5}], reactions=reactions)
    assert predicted(model, [-2, -1, 0, 1]) == pytest.approx([100, 100, 50, 50 / np.e], rel=1e-4)


@pytest.mark.filterwarnings("ignore:.*no room for a product")
def test_the_linear_shortcut_agrees_with_an_ordinary_run():
    """With a membrane, an absorbing wall, two radii, a chain of equal rates and two events."""
    labels = crowded_cell((32, 32), spot=8, crowder=2, phi=0.1)
    labels[14:18, :8] = 1
    model = decay(
        {"species": ["A", "C"], "region": "inner"},
        geometry={"layout": labels, "h": 8, "boundary": "absorbing"},
        compartments={"outer": {"label": 1}, "inner": {"label": 2}}
        | {"envelope": {"between": ["outer", "inner"]}},
        all_species={"gamma0": 20, "permeability": {"envelope": 0.1}},
        species={"A": {}, "B": {"radius": 0.7}, "C": {}},
        reactions=[{"equation": a, "rate": "k"} for a in ("A -> B", "B -> C")],
        events=[
            {"time": 0.5, "convert": "A", "to": "C", "inside": "inner"},
            {"time": 2.1, "add": "A", "count": 50, "inside": "outer"},
        ],
    )
    problem = read_problem(model, counts(), ["k"])
    prepare_problem(problem)
    totals = run_model(model | {"times": TIMES, "solver": "ode"}).totals
    truth = totals.query("region == 'inner' and species != 'B'").groupby("time")["amount"].sum()
    assert problem.experiments[0]._is_linear
    assert problem.predictions(np.zeros(1))[0] == pytest.approx(truth.to_numpy(), rel=1e-5)


@pytest.fixture(scope="module")
def cell():
    labels = crowded_cell((64, 80), spot=20, crowder=3)
    return labels, recovery(labels, 0.2, 100, **TRUTH | {"D": 0.5}, split=1)


def test_a_coarse_lattice_is_warned_of(cell):
    labels, curve = cell
    model = frap_model(labels, 16, parameters=TRUTH)
    result, said = fit_and_warnings(model, noisy(curve, 0.005, 0), ["D"], starts=1)
    assert "D moves from" in said and "beyond the end of its interval" in said
    assert result.estimates["finer"][0] == pytest.approx(0.5, rel=0.1)
    assert result.intervals["D"][0] > 0.5


@SLOW
def test_a_bleach_in_a_crowded_cell_gives_back_the_truth(cell):
    labels, curve = cell
    data = noisy(curve, 0, 0) | {"signal_sd": np.full(len(curve[0]), 8)}
    result, said = fit_and_warnings(frap_model(labels, 2), data, list(TRUTH), refine=False)
    assert not said
    assert result.parameters == pytest.approx(TRUTH | {"D": 0.5}, rel=0.03)


@SLOW
def test_binding_that_may_be_fast_leaves_the_diffusivity_open(cell):
    """The data give only D k_off / (k_on + k_off). This noise favours a little slow binding."""
    labels, _ = cell
    curve = recovery(labels, 0.2, 100, D=0.5, k_on=300, k_off=200, split=1)
    result, _ = fit_and_warnings(frap_model(labels, 8), noisy(curve, 0.01, 3), list(TRUTH), **QUICK)
    assert np.isnan(list(result.parameters.values())).all()
    assert 0.15 < result.intervals["D"][0] < 0.25 and result.intervals["D"][1] == np.inf


@SLOW
@pytest.mark.lengthy
def test_the_general_solver_gives_the_intervals_that_the_shortcut_does(cell):
    labels, curve = cell
    laws = [{"equation": "Free <-> Bound", "law": "k_on * Free", "reverse_law": "k_off * Bound"}]
    models = [frap_model(labels, 16, parameters=TRUTH, **a) for a in ({}, {"reactions": laws})]
    quick, general = (fit(a, noisy(curve, 0.01, 0), ["D", "k_off"], **QUICK) for a in models)
    for name, ends in quick.intervals.items():
        assert general.intervals[name] == pytest.approx(ends, rel=0.005)


@SLOW
@pytest.mark.lengthy
def test_the_noise_of_a_few_frames_before_the_bleach_is_in_the_intervals():
    events, observable = [{"time": 0, "scale": "A", "by": 0.8}], {"relative": True}
    model = decay(observable, events=events, parameters={"k": 0.12})
    times, held = np.append([-2, -1], TIMES), 0
    signal = np.where(times < 0, 1, 0.8 * np.exp(-0.1 * times))
    for seed in range(100):
        data = {"time": times, "y": signal + np.random.default_rng(seed).normal(0, 0.02, 26)}
        low, high = fit_and_warnings(model, data, ["k"], **QUICK)[0].intervals["k"]
        held += low < 0.1 < high
    assert 90 <= held <= 99


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"solver": "ssa"}, {}, "Write solver: ode"),
        ({"geometry": {"box": [0, 2, 0, 2], "h": "auto"}}, {}, "takes no auto"),
        ({"observables": {}}, {}, "observables is"),
        ({"observable": {"species": "a"}}, {}, "observables.y: there is no species 'a'"),
        ({"observable": {"region": "spot"}}, {}, "no region 'spot'"),
        ({"observable": {"over": "y"}}, {}, "circle"),
        ({"observable": {"relative": True}}, {}, "time of the bleach is unknown"),
        ({"observable": {"scale": "gain"}}, {}, "no parameter 'gain'"),
        ({"observable": {"reference": "r"}}, {}, "region: none for another cell"),
        ({"rate": 1}, {}, "nothing uses k"),
        ({"species": {"A": {"radius": "k"}, "B": {"radius": 0}}}, {}, "k sets the geometry"),
        ({"events": [{"time": "k", "scale": "A", "by": 0}]}, {}, "time of an event"),
        ({"parameters": {"k": 0}}, {}, "k: it starts at 0"),
        ({}, {"free": ["K"]}, "Did you mean 'k'"),
        ({}, {"free": ["k", "k"]}, "each once"),
        ({}, {"bounds": {"k": (2, 3)}}, "k: it starts at 1"),
        ({}, {"bounds": {"c": (2, 3)}}, "not fitted"),
        ({}, {"bounds": {"k": 3}}, "two bounds"),
        ({}, {"starts": 0}, "starts is 0"),
        ({}, {"times": [1, 2]}, "2 times for 1 sets"),
    ],
)
def test_what_cannot_be_fitted_is_refused(changes, options, message):
    with pytest.raises(InputError, match=message):
        fit(decay(**changes), counts(), **{"free": ["k"]} | options)


def test_the_command(cli, tmp_path):
    model = decay(units={"length": "um", "time": "s"}, parameters={"k": "60 /min"})
    model["all_species"] = {"gamma0": 1}
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(model))
    pd.DataFrame(counts()).to_csv(tmp_path / "estimates.csv", index=False)
    words = "fit m.yaml estimates.csv --free k --starts 2 --bounds k 1/min none --out"
    status, _, errors = cli(words, ".")
    assert status == 1 and "estimates.csv is an input" in errors
    status, output, _ = cli(words, "out")
    assert status == 0 and output.startswith("k = 0.4") and " /s (95 %: " in output
    estimates = read_table("out/estimates.parquet")
    assert estimates["low"][0] < 0.4 < estimates["high"][0]
    assert estimates["finer"][0] == pytest.approx(estimates["value"][0], rel=1e-3)
    assert (tmp_path / "out/fit.png").stat().st_size > 10_000


@SLOW
def test_the_workflow_gives_what_one_call_does(cell, tmp_path, cli):
    labels, curve = cell
    np.save(tmp_path / "cell.npy", labels)
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(frap_model("cell.npy", 8)))
    pd.DataFrame(noisy(curve, 0.01, 0)).to_csv(tmp_path / "d.csv", index=False)
    entry = {"model": "m.yaml", "data": "d.csv", "free": list(TRUTH), "starts": 2}
    entry["bounds"] = {"D": [None, 100]}
    jobs = planned(snakemake(tmp_path, {"fits": {"f": entry}}))
    assert (jobs["prepare_fit"], jobs["search_fit"], jobs["profile_fit"]) == (1, 2, 3)
    direct, _ = fit_and_warnings(**entry)
    pd.testing.assert_frame_equal(
        read_table("out/tables/fits/f/estimates.parquet"), direct.estimates
    )
    assert cli("audit out/figures/fit_f.png")[0] == 0
    more = planned(snakemake(tmp_path, {"fits": {"f": entry | {"starts": 3}}}, "--dry-run"))
    assert more["search_fit"] == 1 and "prepare_fit" not in more


def test_the_workflow_refuses_a_bad_fit_before_any_job(tmp_path):
    (tmp_path / "m.yaml").write_text(yaml.safe_dump(decay()))
    entry = {"model": str(tmp_path / "m.yaml"), "data": "none.csv", "free": "k"}
    with pytest.raises(InputError, match=r"config: fits\.f: none\.csv does not exist"):
        FitPlan(load({"fits": {"f": entry}}))
