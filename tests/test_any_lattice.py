"""A box that is no multiple of h, the lattice of the pixels, and the graded one of `h: auto`."""

import numpy as np
import pytest
from model_support import amounts
from pixels import diffusion, distances, evolve, random_labels
from support import within_errors
from test_checkpoints import assert_same, interrupted
from test_compartments import run, total

from mesocrowd import InputError, prepare, run_model
from mesocrowd.lattice.blocks import Blocks
from mesocrowd.study import whole_cases, whole_models
from mesocrowd.system.grading import Grading
from mesocrowd.system.system import System

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SLOW = pytest.mark.slow
TWO = {"a": {"label": 1}, "b": {"label": 2}}
STEPPED = {"surface": "voxels"}


def labels_of(shape, seed=0):
    """A ball of label 2 in a medium with some solid."""
    labels = np.uint8(random_labels(np.random.default_rng(seed), shape, 6, 1.5) > 0)
    return labels * np.uint8(1 + (distances(shape, np.divide(shape, 2.2)) < min(shape) / 4))


@pytest.mark.parametrize("shape", [(23, 31), pytest.param((9, 14, 11), marks=SLOW)])
def test_the_lattice_of_the_pixels_is_the_resolved_model(shape):
    labels, times = labels_of(shape), [5, 40]
    truth = evolve(diffusion(labels, {1: 1, 2: 0.3}, {(1, 2): 0.2}), labels == 1, times, steps=200)
    species = {"A": {"gamma0": {"a": 1, "b": 0.3}, "permeability": {"wall": 0.2}}}
    places = TWO | {"wall": {"between": ["a", "b"]}}
    result = run(labels, "pixel", species, {"A": "a"}, times, STEPPED, compartments=places)
    assert total(result, "b") == pytest.approx(truth[:, labels == 2].sum(axis=1), rel=1e-3)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_beside_a_held_wall_the_voxels_follow_the_pixels_along_the_other_axis():
    case = whole_cases.draw("morphogen", 2, 304)
    result = run_model(whole_models.model_of(case, "pixel"))
    assert set(result.maps["x"] % 1) == {0} and set(result.maps["y"] % 1) == {0.5}
    assert total(result, "all", column="volume") == pytest.approx((case.labels > 0).sum())
    assert total(result, "watched")[1:] == pytest.approx(whole_cases.truth(case), rel=0.01)


def test_there_is_no_pixel_without_an_image():
    model = {"geometry": {"box": [0, 1, 0, 1], "h": "pixel"}, "species": {"A": {"radius": 0}}}
    with pytest.raises(InputError, match="no image, and so no pixel"):
        run_model(model | {"times": [1]})


@pytest.mark.parametrize("shape", [(53, 67), pytest.param((21, 26, 23), marks=SLOW)])
@pytest.mark.parametrize("surface", ["voxels", "smooth"])
def test_an_image_of_any_size_keeps_its_volume_and_follows_the_pixels(shape, surface):
    labels, times = labels_of(shape), np.array([0.02, 0.1]) * min(shape) ** 2
    truth = evolve(diffusion(labels, {1: 1, 2: 1}), labels == 1, times)
    h, geometry = {2: 4, 3: 2}[len(shape)], {"surface": surface}
    result = run(labels, h, {"A": {}}, {"A": "a"}, times, geometry, compartments=TWO)
    exact = surface == "voxels"
    volumes = total(result, "all", column="volume")
    assert volumes == pytest.approx((labels > 0).sum(), rel=1e-6 if exact else 0.01)
    expected = truth[:, labels == 2].sum(axis=1)
    assert total(result, "b") == pytest.approx(expected, rel=0.03 if exact else 0.06)


@pytest.mark.parametrize("walls", [{"xm": 1, "xp": 0}, {"xm": 1}, {"xp": 1}], ids=str)
def test_a_held_wall_stays_where_the_box_ends(walls):
    """The steady profile of a decaying species, in a box of 10.3 × 2.9."""
    held = {wall: {"concentration": level} for wall, level in walls.items()}
    model = {
        "geometry": {"box": [0, 10.3, 0, 2.9], "h": 0.25, "scheme": "conservative"},
        "species": {"A": {"radius": 0, "boundary": held}},
        "reactions": [{"equation": "A -> 0", "rate": 1 / 64}],
        "times": [3000],
        "solver": "ode",
    }
    depth = 8 * np.tanh(10.3 / 8 / len(walls))
    assert total(run_model(model), "all") == pytest.approx(2.9 * depth, rel=2e-3)


def test_what_is_added_beyond_the_box_is_no_surface_and_no_volume():
    labels = np.uint8(distances((37, 43), (18, 20)) > 8)
    places = {"a": {"label": 1}, "wall": {"surface": "solid"}}
    species = {"A": {}, "M": {"compartment": "wall", "gamma0": 0}}
    start = [{"species": "A", "concentration": 1}, {"species": "M", "density": 1}]
    result = run(labels, 4, species, start, [0], compartments=places)
    assert total(result, "all", "M") == pytest.approx(2 * np.pi * 8, rel=0.02)
    assert total(result, "all") == pytest.approx(labels.sum(), rel=2e-3)


def spot(**rest):
    """A small ball with a membrane, in a wide box."""
    labels = np.uint8(1 + (distances((96, 96), (40, 50)) < 5))
    return {
        "geometry": {"layout": labels, "h": "auto"} | STEPPED,
        "compartments": TWO | {"wall": {"between": ["a", "b"]}},
        "species": {"A": {"permeability": {"wall": "P"}}},
        "parameters": {"P": 1},
        "initial": [{"species": "A", "count": 400, "inside": "b"}],
        "times": [0, 4, 15],
        "solver": "ode",
    } | rest


def is_graded(result):
    return result.about["cells"] < len(result.maps.query("species == 'A'")["row"].unique()) / 3


def test_auto_merges_far_cells_and_both_solvers_follow_the_pixels():
    spec = spot(solver="both", trajectories=30)
    labels, result = spec["geometry"]["layout"], run_model(spec)
    truth = evolve(diffusion(labels, {1: 1, 2: 1}, {(1, 2): 1}), labels == 2, spec["times"])
    solved = amounts(result, "A", "ode", "b")[0]
    assert is_graded(result)
    assert solved == pytest.approx(400 * truth[:, labels == 2].mean(axis=1), abs=0.03 * 400)
    for counts, mean in zip(amounts(result, "A", "ssa", "b").T[1:], solved[1:], strict=True):
        assert within_errors(counts, mean)
    assert (amounts(result, "A") == 400).all()
    assert result.maps.groupby(["solver", "time"])["amount"].sum().tolist() == pytest.approx(
        [400] * 6
    )


@pytest.mark.parametrize("boundary", ["reflecting", "periodic"])
@pytest.mark.parametrize("seed", [0, *(pytest.param(k, marks=SLOW) for k in (1, 2, 3))])
def test_any_blocks_keep_the_rates_positive_and_the_equilibrium(seed, boundary):
    rng, shape = np.random.default_rng(seed), [(48, 64), (16, 24, 32)][seed % 2]
    spec = spot(species={"A": {"gamma0": {"a": 1, "b": 0.02}, "permeability": {"wall": "P"}}})
    spec["geometry"] = {"layout": labels_of(shape, seed), "h": 2, "boundary": boundary}
    setup = System(spec)._setup({}, 1, False)
    grading, grid = Grading(setup), setup.lattices.grid
    grading.blocks = lambda *_: Blocks.graded(grid, rng.uniform(0, 12, len(grid)), 1.5)
    fine = setup.network("ode", rng)
    coarse = grading.merging(1)(fine).network
    (sources, targets, rates), capacities = coarse.jumps[0], coarse.capacities[:, 0]
    flows = np.zeros((len(capacities),) * 2)
    np.add.at(flows, (sources, targets), rates * capacities[sources])
    assert len(capacities) < len(fine.capacities) / 2 and (rates > 0).all()
    assert flows == pytest.approx(flows.T) and capacities.sum() == pytest.approx(
        fine.capacities.sum()
    )


@SLOW
def test_a_graded_lattice_with_a_membrane_species_a_trigger_and_a_bleach_is_as_the_pixels():
    spec = spot(
        species={"A": {"permeability": {"wall": "P"}}, "M": {"compartment": "wall", "gamma0": 1}},
        reactions=[{"equation": "A + M -> M", "rate": 0.05, "side": "a"}],
        events=[
            {"time": 6, "scale": "A", "by": 0.2, "inside": [0, 50, 0, 96]},
            {"when": "A < 150", "add": "A", "count": 100, "inside": "b"},
        ],
        times=[0, 4, 7, 15],
    )
    spec["initial"] = [*spec["initial"], {"species": "M", "count": 50}]
    result = run_model(spec)
    pixels = run_model(spec | {"geometry": spec["geometry"] | {"h": "pixel"}})
    assert is_graded(result) and total(result, "all")[2] > total(result, "all")[1] / 2
    for region in ("all", "b"):
        assert total(result, region) == pytest.approx(total(pixels, region), abs=0.03 * 400)


@SLOW
def test_the_steady_state_on_a_graded_lattice_around_a_sink():
    """Made everywhere, and lost quickly in the ball."""
    made, lost = {"equation": "0 -> A", "rate": 1}, {"equation": "A -> 0", "rate": 2, "inside": "b"}
    spec = spot(reactions=[made, lost], times="steady")
    result = run_model(spec)
    pixels = run_model(spec | {"geometry": spec["geometry"] | {"h": "pixel"}})
    assert is_graded(result) and total(result, "b") == pytest.approx(96**2 / 2, rel=1e-3)
    assert total(result, "a") == pytest.approx(total(pixels, "a"), rel=0.03)


@SLOW
def test_a_graded_run_resumes_and_is_prepared_with_the_same_result(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    spec = spot(solver="both", trajectories=2)
    expected = run_model(spec)
    assert_same(prepare(spec).solve(), expected)
    assert_same(interrupted(spec, 40, monkeypatch)[0], expected)


@SLOW
@pytest.mark.lengthy
def test_a_bleach_in_a_3d_cell_takes_far_fewer_cells_than_the_pixels():
    case = whole_cases.draw("bleach_in_cell", 3, seed=0)
    result = run_model(whole_models.model_of(case, "auto"))
    assert is_graded(result)
    true = whole_cases.truth(case)
    assert total(result, "watched")[1:] == pytest.approx(true, abs=0.03 * true.max())
