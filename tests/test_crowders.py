"""Crowders below the pixel, against closed forms and against the same crowders resolved."""

import pickle

import numpy as np
import pytest
from pixels import diffusion, distances, evolve

from mesocrowd import InputError, MesocrowdWarning, prepare, read_simulation, run_model
from mesocrowd.background import sampling
from mesocrowd.background.effects import Background
from mesocrowd.background.mixture import Crowder, Mixture
from mesocrowd.study.two_scale import differences

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SLOW = pytest.mark.slow
SPHERES = [{"shape": "sphere", "R": 0.1, "phi": 0.15}]
DISCS = [{"shape": "disc", "R": 0.1, "phi": 0.1}]
DISC = (distances((48, 48), (23, 25)) < 12).astype(np.uint8)
UNITS = {"units": {"length": "um", "time": "s"}}


def slow(*values):
    return [pytest.param(value, marks=SLOW) for value in values]


def model(filling=None, species=None, **rest):
    """A crowded cytosol around an empty nucleus. A starts in the nucleus."""
    cytosol = {"label": 0} | ({"crowders": SPHERES} if filling is None else filling)
    return {
        "geometry": {"layout": DISC, "h": 4} | rest.pop("geometry", {}),
        "compartments": {"cytosol": cytosol, "nucleus": {"label": 1}} | rest.pop("more", {}),
        "species": species or {"A": {"radius": 0.05}},
        "initial": [{"species": "A", "concentration": 1, "inside": "nucleus"}],
        "times": [0, 1e5],
        "solver": "ode",
    } | rest


def total(result, region, species="A", column="amount", solver="ode"):
    rows = result.totals.query("region == @region and species == @species and solver == @solver")
    return rows.groupby("time")[column].mean().to_numpy()


def got(result, name):
    """The first row of the table for a species or a reaction."""
    table = result.crowding
    return table[table["reaction" if "->" in name else "species"] == name].iloc[0]


def scaled_particle(kinds, r):
    """K by scaled-particle theory, for a mixture of discs or of spheres."""
    free = 1 - sum(kind.phi for kind in kinds)
    a, b, c = (sum(k.phi * (r / k.size) ** n for k in kinds) / free for n in (1, 2, 3))
    if kinds[0].shape == "disc":
        return free * np.exp(-2 * a - b - a**2)
    return free * np.exp(-3 * a - 3 * b - 4.5 * a**2 - c - 3 * a * b - 3 * a**3)


@pytest.mark.parametrize(
    ("kinds", "r"),
    [
        ([("disc", 1.0, 0.27)], 0.6),
        ([("sphere", 2.0, 0.22)], 0.9),
        pytest.param([("disc", 1.0, 0.1), ("disc", 3.0, 0.2)], 0.8, marks=SLOW),
        pytest.param([("sphere", 12.5, 0.15), ("sphere", 3.0, 0.1)], 2.0, marks=SLOW),
    ],
)
@pytest.mark.slow
def test_k_follows_scaled_particle_theory(kinds, r):
    kinds = tuple(Crowder(*kind) for kind in kinds)
    found = Background(Mixture(kinds)).room(r)
    assert found.value == pytest.approx(scaled_particle(kinds, r), rel=0.02)
    assert 0 < found.error < 0.01 * found.value


@SLOW
def test_k_among_dilute_rods_follows_their_excluded_volume():
    rods = Crowder("filament", 4.0, 0.01, aspect=8)
    own, excluded = (np.pi * b**2 * (7 + 4 / 3 * b) for b in (0.5, 1.0))
    found = Background(Mixture((rods,))).room(0.5).value
    assert -np.log(found) == pytest.approx(0.01 * excluded / own, rel=0.03)


@pytest.mark.parametrize("speed", [0.0, 0.5, 3.0])
@pytest.mark.parametrize(("shape", "d"), [pytest.param("disc", 2, marks=SLOW), ("sphere", 3)])
def test_d_follows_the_dilute_closed_form(shape, d, speed):
    """The criterion is on the slowing itself, which is stricter than 2 % of D."""
    found = Background(Mixture((Crowder(shape, 1.0, 0.01, speed),))).diffusivity(0.5, 1.0).value
    assert 1 - found == pytest.approx(0.01 * 1.5**d / (1 + speed) / (d - 1), rel=0.1)


@pytest.mark.parametrize("permeability", [None, *slow(0.01, 0.3)])
def test_transport_and_partition_follow_a_solve_on_every_pixel(permeability):
    wall = {"envelope": {"between": ["cytosol", "nucleus"]}} if permeability else {}
    species = {"radius": 0.05} | ({"permeability": {"envelope": permeability}} if wall else {})
    times = [0, 100, 400, 1e5]
    given = model(None, {"A": species}, more=wall, times=times, geometry={"surface": "voxels"})
    result = run_model(given | {"geometry": given["geometry"] | {"h": 2}})
    d, k = got(result, "A")[["D", "K"]]
    capacities = np.where(DISC, 1, k).ravel()
    flows = diffusion(DISC, {0: k * d, 1: 1}, {(0, 1): permeability} if wall else None)
    truth = evolve(flows.multiply(1 / capacities).tocsr(), DISC, times)
    assert total(result, "nucleus") == pytest.approx((truth * DISC).sum(axis=(1, 2)), rel=0.03)
    inner, outer = (total(result, name, column="concentration") for name in ("nucleus", "cytosol"))
    assert outer[-1] / inner[-1] == pytest.approx(k, rel=1e-5)


BINDING = {"A": {"radius": 0.05}, "B": {"radius": 0.03}, "C": {"radius": 0.06}}


@pytest.mark.parametrize("constant", ["rate", *slow("k_r")])
def test_equilibria_shift_by_the_partition_coefficients_in_both_solvers(constant):
    reactions = [{"equation": "A + B <-> C", constant: 0.02, "reverse_rate": 0.01}]
    initial = [{"species": name, "count": 600} for name in "AB"]
    times = [0, *np.linspace(1500, 4000, 40)]
    result = run_model(
        model(None, BINDING, reactions=reactions, initial=initial, times=times, solver="both")
    )
    shift = got(result, "C")["K"] / got(result, "A")["K"] / got(result, "B")["K"]
    assert got(result, "A + B -> C")["equilibrium_factor"] == pytest.approx(shift) and shift > 1.1
    for region, factor in (("cytosol", shift), ("nucleus", 1)):
        a, b, c = (total(result, region, name, "concentration")[-1] for name in "ABC")
        assert c / (a * b) == pytest.approx(2 * factor, rel=1e-4)
    counted = total(result, "all", "C", solver="ssa")[1:].mean()
    assert counted == pytest.approx(total(result, "all", "C")[-1], rel=0.03)


def test_the_table_gives_the_rate_that_the_run_has(tmp_path):
    species = {name: each | {"compartment": "cytosol"} for name, each in BINDING.items()}
    reactions = [{"equation": "A + B -> C", "rate": 1}]
    initial = [{"species": name, "concentration": 1} for name in "AB"]
    run_model(model(None, species, reactions=reactions, initial=initial, times=[1])).save(tmp_path)
    result = read_simulation(tmp_path)
    factor = got(result, "A + B -> C")["rate_factor"]
    left = total(result, "cytosol", column="concentration")
    assert left == pytest.approx(1 / (1 + factor), rel=1e-4) and factor > 1.05
    assert any(note.startswith("A in cytosol: radius 0.05") for note in result.about["notes"])


@SLOW
@pytest.mark.lengthy
def test_a_two_scale_cell_matches_one_with_every_crowder_resolved():
    assert differences(2, 64, 256, 8).abs().max(axis=None) < 0.05


def test_resolved_obstacles_and_a_background_multiply():
    """So a species runs as one without the background does at the table's D."""
    drawn = {"crowders": {"shape": "disc", "R": 2, "phi": 0.2}, "box": [0, 24, 0, 24], "h": 4}
    initial = [{"species": "A", "count": 100, "inside": "left"}]
    given = model(regions={"left": [0, 10, 0, 24]}, initial=initial, times=[60]) | {
        "geometry": drawn
    }
    both = run_model(given | {"compartments": {"cell": {"box": drawn["box"], "crowders": SPHERES}}})
    species = {"A": {"radius": 0.05, "gamma0": got(both, "A")["D"]}}
    alone = run_model(given | {"compartments": {"cell": drawn["box"]}, "species": species})
    assert total(both, "left") == pytest.approx(total(alone, "left"), rel=1e-6)


def on_membrane(crowders, gamma0=1.0, **rest):
    species = {"A": {"compartment": "rim", "radius": 0.03, "gamma0": gamma0}}
    rim = {"between": ["cytosol", "nucleus"]} | ({"crowders": crowders} if crowders else {})
    return model(
        rest.pop("filling", {}), species | rest.pop("others", {}), more={"rim": rim}, **rest
    )


def test_a_crowded_membrane_slows_its_species():
    initial = [{"species": "A", "density": 2, "inside": "left"}]
    given = {"initial": initial, "regions": {"left": [0, 25, 0, 48]}, "times": [0, 100]}
    crowded = run_model(on_membrane(DISCS, **given))
    d = got(crowded, "A")["D"]
    assert d == pytest.approx(1 - 0.1 * 1.3**2, rel=0.02)
    assert total(crowded, "left") == pytest.approx(
        total(run_model(on_membrane([], d, **given)), "left")
    )


@pytest.mark.parametrize("solver", ["ode", *slow("ssa")])
@pytest.mark.slow
def test_binding_to_a_crowded_membrane_from_a_crowded_volume_keeps_its_equilibrium(solver):
    others = {"L": {"radius": 0.05, "compartment": "cytosol"}}
    others["C"] = {"compartment": "rim", "radius": 0.06, "gamma0": 1}
    given = on_membrane(
        DISCS,
        others=others,
        filling={"crowders": SPHERES},
        reactions=[{"equation": "L + A <-> C", "rate": 0.02, "reverse_rate": 0.01}],
        initial=[{"species": name, "count": 600} for name in "AL"],
        times=[0, *np.linspace(1000, 3000, 40)],
        solver=solver,
    )
    result = run_model(given)
    a, c = (total(result, "all", name, solver=solver)[1:].mean() for name in "AC")
    free = total(result, "cytosol", "L", "concentration", solver)[1:].mean()
    k = {name: got(result, name)["K"] for name in "ACL"}
    assert c / (a * free) == pytest.approx(
        2 * k["C"] / k["A"] / k["L"], rel=0.06 if solver == "ssa" else 1e-3
    )


@SLOW
def test_an_image_of_phi_acts_as_compartments_of_those_values_do():
    """Its steps lie on the cells' faces. At an h for which they do not, the run says so."""
    steps = np.repeat([[0, 1, 2]], [14, 16, 18], axis=1).repeat(8, axis=0)
    phis, times = np.array([0.0, 0.11, 0.25]), [0, 300, 1e5]
    given = model(times=times, geometry={"layout": steps}, regions={"far": [30, 48, 0, 8]})
    given["initial"] = [{"species": "A", "count": 100, "inside": [0, 8, 0, 8]}]
    three = {
        f"c{k}": {"label": k, "crowders": [SPHERES[0] | {"phi": a}]} for k, a in enumerate(phis)
    }
    image = {"image": (100 * phis).round().astype(np.uint8)[steps], "scale": 0.01}
    one = {"cell": {"label": [0, 1, 2], "crowders": [SPHERES[0] | {"phi": image}]}}
    first, second = (run_model(given | {"compartments": each}) for each in (three, one))
    assert total(second, "far") == pytest.approx(total(first, "far"), rel=0.05)
    assert not any("phi varies" in text for text in second.about["warnings"])
    with pytest.warns(MesocrowdWarning, match="phi varies within the cells"):
        run_model(given | {"compartments": one, "geometry": {"layout": steps, "h": 8}})


def test_a_measured_law_gives_each_size_its_diffusivity():
    law = {"diffusivity": "gamma0 * exp(-(xi^2/R^2 + xi^2/r^2)^(-a/2))"}
    given = UNITS | {"parameters": {"xi": "0.51 nm", "R": "42 nm", "a": 0.53}, "times": [1]}
    result = run_model(model(law, {"A": {"mass": "27 kDa"}}, viscosity="1 mPa*s", **given))
    row = got(result, "A")
    assert row["radius"] == pytest.approx(2.811e-3, rel=1e-3)
    assert (row["gamma0"], row["D"], row["K"]) == pytest.approx((77.7, 6.58, 1), rel=3e-3)
    by_hand = {"radius": row["radius"], "gamma0": {"cytosol": row["D"], "nucleus": row["gamma0"]}}
    same = run_model(model({}, {"A": by_hand}, **given))
    assert total(result, "nucleus") == pytest.approx(total(same, "nucleus"), rel=1e-6)


@pytest.mark.slow
def test_new_speeds_need_no_new_solve_even_after_pickling(monkeypatch):
    mobile = {"crowders": [SPHERES[0] | {"gamma0": "m"}]}
    system = pickle.loads(pickle.dumps(prepare(model(mobile, parameters={"m": 0.1}))))
    sampling.frozen.cache_clear()
    monkeypatch.setattr(sampling, "effective_diffusivity", None)
    slow, fast = (got(system.solve({"m": m}), "A") for m in (0.1, 10))
    assert slow["D"] < 0.9 < fast["D"] < 1 and slow["K"] == fast["K"]


LAW = {"diffusivity": "gamma0 / (1 + r)"}
SPECKLED = np.where((np.indices(DISC.shape) % 4 == 1).all(axis=0) & (DISC == 0), 2, DISC)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (model(LAW | {"crowders": SPHERES}), "Keep one of the two"),
        (model(LAW, geometry={"layout": SPECKLED}), "obstacles in cytosol would add"),
        (model(LAW, geometry={"shells": [{"width": 1, "D": 0.5, "K": 1}]}), "shells would add"),
        (model(LAW, {"A": {"gamma0": {"cytosol": 1, "nucleus": 2}}}), "Give one gamma0"),
        (model(LAW, viscosity="8 mPa*s", **UNITS), "that of water"),
        (model({"diffusivity": "gamma0 * ln(r)"}), "finite and above 0"),
        (model({"diffusivity": "2 um"}, **UNITS), "cytosol: diffusivity: .* has the dimension"),
        (model({"crowders": SPHERES * 4}), "adds up to 0.6"),
        (model({"crowders": [SPHERES[0] | {"phi": 15}]}), r"crowders\[0\]: phi is 15"),
        (model({"crowders": [SPHERES[0] | {"shape": "spere"}]}), "Did you mean 'sphere'"),
        (model({"crowders": [SPHERES[0] | {"shape": "filament", "gamma0": 1}]}), "can be mobile"),
        (model({"crowders": [*SPHERES, SPHERES[0] | {"R": 0.001}]}), "Leave out the smallest"),
        (model({"crowders": [SPHERES[0] | {"phi": {"image": 3 - DISC}}]}), "Give a scale"),
        (
            model({"crowders": [SPHERES[0] | {"phi": {"image": np.full((9, 9), 0.1)}}]}),
            "not all of",
        ),
        (model(None, {"A": {"radius": 0.5}}), "too little to measure"),
        (model(None, {"A": {"mass": 27}}, **UNITS), "Write it as 27 kDa"),
        (model(None, {"A": {"mass": "27 kDa", "radius": 1}}, **UNITS), "Keep one"),
        (model(None, {"A": {"boundary": "robin:1"}}), "Robin condition cannot"),
        (on_membrane(SPHERES), "a membrane has no spheres"),
    ],
)
def test_what_cannot_be_right_is_refused(given, message):
    with pytest.raises(InputError, match=message):
        run_model(given)


FAST = [{"equation": "2 A -> 0", "k_r": 10}]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        pytest.param(
            model({"crowders": [DISCS[0] | {"phi": 0.4}]}, {"A": {"radius": 0.18}}),
            "A is trapped",
            marks=SLOW,
        ),
        (model(geometry={"pixel_size": 0.05, "h": 0.2}), "not small beside h"),
        (model(LAW, {"A": {}}), "counts as a point"),
        (model(reactions=[{"equation": "A -> 0", "law": "A / (1 + A)"}]), "is not shifted"),
        (model(reactions=FAST), "diffusion takes"),
    ],
)
@pytest.mark.slow
def test_what_may_be_wrong_is_said(given, message):
    with pytest.warns(MesocrowdWarning, match=message):
        run_model(given | {"times": [1]})
