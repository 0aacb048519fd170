"""Whole models with compartments, against invariants and against a solve on every pixel."""

import numpy as np
import pytest
from pixels import diffusion, distances, drawn_cell, evolve, random_labels
from scipy import ndimage

from mesocrowd import InputError, MesocrowdWarning, make_layout, run_model

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SLOW = pytest.mark.slow
DISC = (distances((100, 100), (50, 50)) < 25).astype(np.uint8)
TWO = {"cytosol": {"label": 0}, "nucleus": {"label": 1}}
ENVELOPE = {"envelope": {"between": ["cytosol", "nucleus"]}}


def run(layout, h, species, initial, times, geometry=None, **rest):
    """By the equations, unless `rest` says otherwise. `initial` is a list, or places by species."""
    if isinstance(initial, dict):
        initial = [{"species": k, "concentration": 1, "inside": a} for k, a in initial.items()]
    model = {"geometry": {"layout": layout, "h": h} | (geometry or {}), "species": species}
    return run_model(model | {"initial": initial, "times": times, "solver": "ode"} | rest)


def total(result, region, species="A", column="amount"):
    rows = result.totals.query("region == @region and species == @species")
    return rows.groupby(["solver", "time"], sort=False)[column].mean().to_numpy()


def random_case(seed):
    rng, dimension = np.random.default_rng(seed), 2 + seed % 2
    shape = rng.integers(*{2: (30, 50), 3: (12, 18)}[dimension], dimension)
    labels = random_labels(rng, shape, 4, rng.choice([0.6, 1.2, 2.5]))
    return labels, float(rng.choice([2, 3, 4.5, 8])), float(rng.choice([0, 0.3, 0.8]))


SEEDS = [*range(4), *(pytest.param(seed, marks=SLOW) for seed in range(4, 24))]
THREE = {name: {"label": k} for k, name in enumerate("abc", 1)}


@pytest.mark.parametrize("seed", SEEDS)
def test_nothing_gets_where_the_pixels_do_not_lead(seed):
    """Molecules start in one connected piece of a and b. A membrane seals c, and 0 is a wall."""
    labels, h, radius = random_case(seed)
    pieces = ndimage.label(np.isin(labels, [1, 2]))[0]
    start = pieces == np.bincount(pieces.ravel())[1:].argmax() + 1
    labels = np.where(start, labels + 3, labels)
    a, b, marked = (np.intersect1d(labels, each).tolist() for each in ([1, 4], [2, 5], [4, 5]))
    result = run(
        labels,
        h,
        {"A": {"radius": radius}, "B": {"radius": radius / 3}, "C": {}},
        [
            {"species": k, "count": 300, key: "start"}
            for k, key in (("A", "inside"), ("B", "outside"))
        ],
        [0, 50],
        compartments={"a": {"label": a}, "b": {"label": b}, "c": {"label": 3}}
        | {"seal": {"between": [["a", "b"], "c"]}},
        regions={"start": {"label": marked}},
        reactions=[{"equation": "A + B -> A + B + C", "rate": 1}],
        solver="both",
    )
    assert total(result, "start") == pytest.approx(300, rel=1e-12)
    assert not total(result, "start", "B").any() and not total(result, "all", "C").any()


@pytest.mark.parametrize("seed", SEEDS)
def test_volumes_and_amounts_add_up(seed):
    labels, h, radius = random_case(seed)
    surface, initial = ("smooth", "voxels")[seed // 2 % 2], [{"species": "A", "concentration": 2}]
    species = {"A": {}, "B": {"radius": radius}, "C": {"compartment": "a"}}
    result = run(labels, h, species, initial, [0, 9], {"surface": surface}, compartments=THREE)
    assert total(result, "all", "C", "volume") == pytest.approx(total(result, "a", "C", "volume"))
    for name, column in (("A", "amount"), ("A", "volume"), ("B", "volume")):
        parts = sum(total(result, each, name, column) for each in THREE)
        assert parts == pytest.approx(total(result, "all", name, column), rel=1e-12)
    for k, name in enumerate(THREE, 1):
        assert total(result, name, column="concentration") == pytest.approx(2, rel=1e-6)
        volume = total(result, name, column="volume")
        assert volume == pytest.approx(
            (labels == k).sum(), rel=1e-5 if surface == "voxels" else 0.02
        )


@pytest.mark.parametrize(("dimension", "side", "h"), [(2, 128, 4), (3, 32, 2)])
def test_a_protein_enters_the_nucleus_through_its_pores(dimension, side, h):
    labels, times = drawn_cell(side, dimension, seed=7), np.array([0.1, 0.3]) * side**2
    truth = evolve(diffusion(labels, {1: 1, 2: 0.5, 4: 0.25}), labels == 1, times, steps=8)
    compartments = {"cytosol": {"label": 1}, "nucleus": {"label": 2}, "pores": {"label": 4}}
    species = {"A": {"gamma0": {"cytosol": 1, "nucleus": 0.5, "pores": 0.25}}}
    stepped = {"surface": "voxels"}  # as the truth takes them
    result = run(labels, h, species, {"A": "cytosol"}, times, stepped, compartments=compartments)
    assert total(result, "nucleus") == pytest.approx(truth[:, labels == 2].sum(axis=1), rel=0.03)


@pytest.mark.parametrize("permeability", [1e-3, 0.05, 30])
def test_a_membrane_of_any_permeability_follows_the_pixels(permeability):
    times = np.array([200, 600]) * max(1, 0.05 / permeability)
    truth = evolve(diffusion(DISC, {0: 1, 1: 1}, {(0, 1): permeability}), DISC, times)
    species, geometry = {"A": {"permeability": {"envelope": permeability}}}, {"surface": "voxels"}
    result = run(DISC, 4, species, {"A": "nucleus"}, times, geometry, compartments=TWO | ENVELOPE)
    assert total(result, "cytosol") == pytest.approx(truth[:, DISC == 0].sum(axis=1), rel=0.02)


def test_a_process_that_turns_back_beside_itself_is_not_short_circuited():
    labels = np.zeros((96, 96), np.uint8)
    labels[:, :16], labels[42:46, 16:90], labels[42:52, 86:90], labels[47:52, 24:90] = 1, 2, 2, 3
    truth = evolve(diffusion(labels, {1: 1, 2: 1, 3: 1}), labels == 1, [4000, 8000])
    result = run(labels, 8, {"A": {}}, {"A": "a"}, [4000, 8000], compartments=THREE)
    assert total(result, "c") == pytest.approx(truth[:, labels == 3].sum(axis=1), rel=0.025)


def test_a_reservoir_does_not_feed_through_a_wall_within_its_own_voxels():
    wall = np.zeros((32, 64), bool)
    wall[:, 3] = True
    species = {"A": {"radius": 0, "boundary": {"xm": {"concentration": 1}}}}
    result = run(wall, 16, species, [], [1e5], {"scheme": "conservative"})
    assert total(result, "all") == pytest.approx(3 * 32)


def test_closed_pockets_keep_their_volume():
    solid = random_labels(np.random.default_rng(0), (96, 96), 3, 1.5) > 0
    initial = [{"species": "A", "concentration": 1}]
    result = run(solid, 32, {"A": {"radius": 0}}, initial, [1], {"scheme": "conservative"})
    assert total(result, "all") == pytest.approx((~solid).sum(), rel=0.005)


def test_a_later_compartment_takes_the_place_of_an_earlier_one():
    mito = np.zeros((100, 100), bool)
    mito[40:60, 10:40] = True
    compartments = TWO | {"mito": {"image": mito}, "spot": [80, 100, 0, 10]}
    result = run(DISC, 10, {"A": {}}, [], [0], compartments=compartments)
    volumes = {name: total(result, name, column="volume")[0] for name in compartments}
    expected = [((DISC == 0) & ~mito).sum() - 200, ((DISC == 1) & ~mito).sum(), 600, 200]
    assert list(volumes.values()) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("dimension", [2, 3])
def test_balls_and_boxes_need_no_image(dimension):
    cell = {"centre": [2] * dimension, "radius": 1.8}
    compartments = {
        "cell": cell,
        "core": [1.5, 2.25] * dimension,
        "m": {"between": ["cell", "core"]},
    }
    model = {"geometry": {"box": [0, 4] * dimension, "h": 1}, "compartments": compartments}
    model |= {
        "species": {"A": {}},
        "initial": [{"species": "A", "count": 9, "at": [2.1] * dimension}],
    }
    result = run_model(model | {"times": [5], "solver": "ode"})
    ball = {2: np.pi, 3: 4 / 3 * np.pi}[dimension] * 1.8**dimension
    assert total(result, "all", column="volume") == pytest.approx(ball, rel=0.005)
    assert total(result, "core", column="volume") == pytest.approx(0.75**dimension, rel=1e-5)
    assert total(result, "core") == pytest.approx(9)


def test_compartments_combine_with_exact_crowders_radii_and_periodic_walls():
    discs = make_layout({"x": [20, 50, 97], "y": [15, 50, 80], "radius": 6})
    compartments = {"cytosol": {"image": DISC, "label": 0}, "nucleus": {"image": DISC, "label": 1}}
    species = {"A": {"radius": 2, "permeability": {"envelope": 0.1}}}
    options = {"compartments": compartments | ENVELOPE, "geometry": {"boundary": "periodic"}}
    result = run(discs, 10, species, {"A": "nucleus"}, [1e6], **options)
    inner, outer = DISC.sum() - np.pi * 8**2, (DISC == 0).sum() - 2 * np.pi * 8**2
    assert total(result, "nucleus") == pytest.approx(inner**2 / (inner + outer), rel=0.005)


@pytest.mark.slow
def test_a_material_within_a_compartment_partitions_behind_its_membrane():
    labels = DISC + (distances(DISC.shape, (45, 52)) < 9)
    compartments = {"cytosol": {"label": 0}, "nucleus": {"label": [1, 2]}} | ENVELOPE
    geometry = {"materials": [{"value": 2, "D": 0.1, "K": 20}]}
    shut_out = {"geometry": {"materials": [{"value": 2, "D": 1, "K": 0}]}}
    options = {"compartments": compartments, "regions": {"drop": {"label": 2}}}
    initial = [{"species": name, "count": 1, "inside": "nucleus"} for name in "AB"]
    result = run(labels, 10, {"A": {}, "B": shut_out}, initial, [1e5], geometry, **options)
    weights = np.bincount(labels.ravel()) * [0, 1, 20]
    assert total(result, "drop") == pytest.approx(weights[2] / weights.sum(), rel=1e-5)
    assert total(result, "drop", "B") == 0 and total(result, "nucleus", "B") == pytest.approx(1)


@pytest.mark.parametrize("h", [5, 12.5, 25])
@pytest.mark.slow
def test_the_released_keys_pump_at_the_rate_of_mass_action(h):
    species = {"Out": {"radius": 0, "inside": "cyto"}, "In": {"radius": 0, "inside": "org"}}
    result = run(
        DISC,
        h,
        {name: entry | {"gamma0": 1e5} for name, entry in species.items()}
        | {"Pump": {"surface": 1}},
        [{"species": "Out", "count": 1000}, {"species": "Pump", "density": 2}],
        [1],
        {"scheme": "conservative", "membranes": [{"value": 1, "P": 0}]},
        regions={"cyto": {"label": 0}, "org": {"label": 1}},
        reactions=[{"equation": "Out + Pump -> In + Pump", "rate": 2.5}],
    )
    rate = 2.5 * 2 * 2 * np.sqrt(np.pi * DISC.sum()) / (DISC == 0).sum()
    assert total(result, "org", "In") == pytest.approx(1000 * (1 - np.exp(-rate)), rel=0.005)
    assert total(result, "cyto", "In") == 0


def test_a_sealed_nucleus_keeps_its_molecules_beside_absorbing_walls():
    ball = 2 * (distances((24,) * 3, [12] * 3) < 6).astype(np.uint8)
    geometry = {
        "scheme": "conservative",
        "boundary": "absorbing",
        "membranes": [{"value": 2, "P": 0}],
    }
    initial = [{"species": "A", "count": 100, "inside": {"label": 2}}]
    assert total(
        run(ball, 6, {"A": {"radius": 0}}, initial, [99], geometry), "all"
    ) == pytest.approx(100)


def test_the_exit_time_scheme_is_named_and_warned_of():
    with pytest.warns(MesocrowdWarning, match="exit-time scheme, in which walls may leak"):
        result = run(DISC, 50, {"A": {"radius": 0}}, [], [0])
    assert "scheme: exit-time" in result.about["notes"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"species": {"A": {"compartment": "nuclues"}}}, "Did you mean 'nucleus'"),
        ({"species": {"A": {"permeability": {"wall": 1}}}}, "no such membrane"),
        (
            {"species": {"A": {"compartment": "nucleus", "permeability": {"envelope": 1}}}},
            "both sides",
        ),
        ({"species": {"A": {"gamma0": {"nucleus": 1}}}}, "one for each of cytosol, nucleus"),
        ({"species": {"A": {"compartment": ["nucleus", "envelope"]}}}, "is a membrane"),
        ({"species": {"A": {"rates": "rates.parquet"}}}, "knows no compartments"),
        ({"compartments": TWO | {"all_of_it": [0, 100, 0, 100]}}, "cytosol has no part in the box"),
        ({"compartments": {"a": {"label": 7}}}, "the values are 0, 1"),
        ({"compartments": TWO | {"m": {"between": ["nucleus", "nucleus"]}}}, "on both sides"),
        ({"regions": {"nucleus": [0, 1, 0, 1]}}, "a region has that name too"),
        ({"geometry": {"layout": DISC, "h": 25, "scheme": "exit-time"}}, "conservative scheme"),
        ({"geometry": {"layout": DISC[:67], "h": 30, "boundary": "absorbing"}}, "not whole mult"),
        ({"geometry": {"h": 25}, "compartments": {"a": [0, 1, 0, 1]}}, "geometry.box' is missing"),
    ],
)
def test_what_makes_no_sense_is_refused(change, message):
    model = {"geometry": {"layout": DISC, "h": 25}, "compartments": TWO | ENVELOPE}
    with pytest.raises(InputError, match=message):
        run_model(model | {"species": {"A": {}}, "times": [0]} | change)


@pytest.mark.parametrize("scheme", ["conservative", "exit-time"])
def test_species_that_share_no_space_cannot_react(scheme):
    species = {"A": {"radius": 0, "outside": "N"}, "B": {"radius": 0, "inside": "N"}}
    model = {"geometry": {"box": [0, 4, 0, 4], "h": 1, "scheme": scheme}, "species": species}
    model |= {"regions": {"N": {"centre": [2, 2], "radius": 1.15}}, "times": [1]}
    with pytest.raises(InputError, match="no part of the box in common"):
        run_model(model | {"reactions": [{"equation": "A -> B", "rate": 1}]})
