"""`times: steady`, from the model file to the files that a run leaves."""

import json
from pathlib import Path

import numpy as np
import pytest
from model_support import model
from pixels import distances
from support import snakemake
from test_checkpoints import on_a_membrane

from mesocrowd import InputError, MesocrowdError, read_simulation, run_model

pytestmark = pytest.mark.filterwarnings("ignore::mesocrowd.MesocrowdWarning")


def morphogen(**keys):
    """Its profile is cosh(3 (1 − x)) / cosh(3), and the total tanh(3) / 3 times the width."""
    species = {"A": {"radius": 0, "boundary": {"xm": {"concentration": 100}}}}
    geometry = {"box": [0, 1, 0, 0.1], "h": 0.05, "scheme": "conservative"}
    spec = model(species, [("A -> 0", "k")], {}, geometry, parameters={"k": 9})
    return spec | {"times": "steady", "solver": "ode"} | keys


def test_a_morphogens_profile():
    result, decay = run_model(morphogen()), np.arccosh(1 + 9 * 0.05**2 / 2) / 0.05
    profile = 100 * np.cosh(decay * (1 - result.maps.x)) / np.cosh(decay)
    assert result.maps.concentration.to_numpy() == pytest.approx(profile.to_numpy(), rel=1e-6)
    (total,) = result.totals.itertuples()
    assert total.time == np.inf


@pytest.mark.parametrize("decay", [9, 100, 400, 1600])
@pytest.mark.parametrize("wall", ["held", "absorbing"])
def test_the_error_covers_a_steep_gradient_at_a_wall(wall, decay):
    spec, rate = morphogen(parameters={"k": decay}), decay**0.5
    true = 10 * np.tanh(rate) / rate
    if wall == "absorbing":  # the mirror image
        spec["species"]["A"]["boundary"], true = {"xm": "absorbing"}, 10 - true
        spec["reactions"].append({"equation": "0 -> A", "rate": 100 * decay})
    (total,) = run_model(spec).totals.itertuples()
    assert 0.4 < total.error / abs(total.amount - true) < 2


@pytest.mark.parametrize("times", [[1e3], [1e18], [1, 1e18]])
def test_a_late_end_costs_no_accuracy_where_all_comes_from_a_source(times):
    expected = run_model(morphogen(times=[min(time, 10 + k) for k, time in enumerate(times)]))
    found = run_model(morphogen(times=times))
    assert found.totals.amount.tolist() == pytest.approx(expected.totals.amount, rel=2e-5)


def steady(species, reactions, initial, **keys):
    spec = model(species, reactions, initial, {"box": [0, 6, 0, 6], "h": 1}, solver="ode", **keys)
    return run_model(spec | {"times": "steady"}).totals.set_index("species")["amount"]


@pytest.mark.parametrize(("slow", "tolerance"), [(1e-2, 1e-8), (1e-5, 1e-8), (1e-7, 1e-6)])
def test_a_slow_reaction_among_fast_ones_is_waited_for(slow, tolerance):
    """Rounding is amplified by the ratio of the rates, and so bounds the tolerance."""
    reactions = [("A -> B", 1e3), ("B -> A", 1e3), ("B -> C", slow), ("C -> B", 2 * slow)]
    found = steady(
        "ABC", reactions, [{"species": "A", "count": 50, "at": [0, 0]}], tolerance=tolerance
    )
    assert found.tolist() == pytest.approx([20, 20, 10], rel=1e-5)


@pytest.mark.parametrize(("start", "end"), [(0.9, 0), (1.1, 3)])
def test_of_two_stable_states_it_is_the_one_that_the_start_leads_to(start, end):
    """The slope is −A (A − 1) (A − 3)."""
    laws = [("0 -> A", "4 * A^2"), ("A -> 0", "A^3 + 3 * A")]
    spec = model("A", [], [{"species": "A", "concentration": start}], solver="ode")
    spec |= {"reactions": [{"equation": e, "law": law} for e, law in laws], "times": "steady"}
    totals = run_model(spec).totals
    assert totals["concentration"].item() == pytest.approx(end, abs=1e-5)


@pytest.mark.parametrize(
    "reactions", [[("0 -> A", 1)], [("A -> 2 A", 1), ("A + B -> 2 B", 1), ("B -> 0", 1)]]
)
@pytest.mark.slow
def test_growth_and_oscillation_are_reported(reactions):
    with pytest.raises(MesocrowdError, match="reaches no steady state"):
        steady("AB", reactions, {"A": 50, "B": 20})


def test_each_sealed_compartment_keeps_its_own_sums():
    labels = np.uint8(1 + (distances((32, 32), (15, 17)) < 9))
    places = {"a": {"label": 1}, "b": {"label": 2}, "wall": {"between": ["a", "b"]}}
    given = {"a": (300, 100), "b": (40, 500)}
    initial = [
        {"species": name, "count": count, "inside": place}
        for place, counts in given.items()
        for name, count in zip("AB", counts, strict=True)
    ]
    spec = model({name: {} for name in "ABC"}, [("A + B -> C", 5), ("C -> A + B", 2)], initial)
    spec |= {"geometry": {"layout": labels, "h": 4}, "compartments": places, "solver": "ode"}
    totals = run_model(spec | {"times": "steady"}).totals.set_index(["region", "species"])
    for place, (a, b) in given.items():
        bound = min(np.roots([1, -(a + b + 2 / 5 * totals.loc[(place, "A"), "volume"]), a * b]))
        assert totals.loc[place, "amount"].tolist() == pytest.approx(
            [a - bound, b - bound, bound], rel=1e-5
        )


@pytest.mark.slow
def test_it_is_the_end_of_the_time_course_with_a_membrane_and_a_rule():
    spec = on_a_membrane(solver="ode", tolerance=1e-8, rules={"bound": "M / (A + 1)"})
    late, found = (run_model(spec | {"times": times}) for times in ([200], "steady"))
    assert found.totals.amount.to_numpy() == pytest.approx(late.totals.amount, 1e-6, nan_ok=True)
    assert found.maps.amount.to_numpy() == pytest.approx(late.maps.amount, 1e-6)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"solver": "both"}, "Write solver: ode"),
        ({"events": [{"time": 1, "add": "A", "count": 1}]}, r"events\[0\] happens at a time"),
        ({"events": [{"when": "A > 1", "stop": True}]}, r"events\[0\] waits for a trigger"),
        ({"reactions": [{"equation": "A -> 0", "law": "t * A"}]}, "'A -> 0' depends on time"),
        ({"rules": {"late": "t * A"}}, "the rule for late depends on time"),
        (
            {"moving": {"ensemble": "a", "tau": 1}, "geometry": {"box": [0, 1] * 2, "h": 1}},
            "moving",
        ),
        ({"rules": {"V": {"rate": "-2 - V", "initial": 1}}}, "the variable V"),
        ({"map_times": [1]}, "map_times: .* Leave it out"),
        ({"times": "stedy"}, "or steady"),
        ({"times": [1], "map_times": "steady"}, "one of the times"),
    ],
)
def test_what_has_no_steady_state_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        run_model(morphogen(**keys))


@pytest.mark.slow
def test_the_command_and_the_workflow(cli, tmp_path):
    Path("m.yaml").write_text(json.dumps(morphogen()))
    status, said, _ = cli("simulate m.yaml --out run --zarr --paraview --animation")
    assert status == 0 and "molecules in the steady state: A 3.3" in said
    assert 'timestep="0.0"' in Path("run/maps.pvd").read_text()
    direct = read_simulation("run")
    assert direct.to_xarray().time.values.tolist() == [np.inf]
    assert "A, steady state" in [ax.get_title() for ax in direct.plot().axes]
    snakemake(tmp_path, {"models": {"m": {"file": "m.yaml", "sweep": {"k": [1, 9]}}}})
    assert read_simulation("out/tables/models/m/k=9").maps.equals(direct.maps)
    assert Path("out/figures/model-sweep_m.png").exists()
