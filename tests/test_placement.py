import numpy as np
import pytest
import shapely
from scipy.spatial import cKDTree
from support import random_medium

from mesocrowd import InputError, solve_node
from mesocrowd.geometry.placement import packing
from mesocrowd.geometry.placement.layouts import around_node, draw
from mesocrowd.geometry.placement.population import Population

BOX = [0, 8, 0, 8]
MIXTURE = [
    {"form": "disc", "spread": 0.15},
    {"form": "ellipse"},
    {"form": "rectangle", "aspect": 5},
]


@pytest.mark.parametrize("shape", ["disc", "rectangle", "ellipse", "capsule", MIXTURE])
def test_crowders_do_not_overlap_cover_phi_and_spare_the_nodes(shape):
    layout = random_medium(BOX, 0.25, 0.3, shape, free_nodes=(1.0, 0.05))
    outlines = layout.outlines()
    assert shapely.union_all(outlines).area == pytest.approx(shapely.area(outlines).sum(), rel=1e-9)
    assert (shapely.union_all(outlines) & shapely.box(0, 0, 8, 8)).area / 64 == pytest.approx(
        0.25, abs=0.02
    )
    nodes = np.argwhere(np.ones((9, 9))).astype(float)
    assert layout.clearance(nodes, 1).min() > 0.05


@pytest.mark.parametrize(("shape", "phi"), [("disc", 0.7), ("sphere", 0.45)])
def test_equilibrated_crowders_pass_the_jamming_limit(shape, phi):
    d = 2 + (shape == "sphere")
    recipe = {"shape": shape, "R": 0.2, "phi": phi, "placement": "equilibrated"}
    drawn = draw(recipe, [0, 4] * d, periodic=True, free_nodes=(2.0, 0.01))
    centres = drawn.layout.capsules[:, :d]
    assert drawn.phi == pytest.approx(phi, abs=0.005)
    assert cKDTree(centres, boxsize=4).query(centres, 2)[0][:, 1].min() > 0.4
    assert drawn.layout.clearance(np.full((1, d), 2.0), 1)[0] > 0.01


def test_overlapping_crowders_cover_phi():
    layout = draw({"shape": "disc", "R": 0.1, "phi": 0.6, "placement": "overlapping"}, BOX).layout
    covered = shapely.union_all(layout.outlines()) & shapely.box(0, 0, 8, 8)
    assert covered.area / 64 == pytest.approx(0.6, abs=0.015)


def test_filaments_and_spheres_do_not_overlap():
    shape = [{"form": "sphere", "spread": 0.1}, {"form": "filament", "scale": 3}]
    layout = random_medium([0, 2] * 3, 0.2, 0.15, shape)
    for k, capsule in enumerate(layout.capsules[:60]):
        spine = np.linspace(capsule[:3], capsule[3:6], 40)
        assert layout.select(np.arange(len(layout)) != k).clearance(spine, 1).min() > capsule[6]


@pytest.mark.parametrize(
    ("body", "count", "depth"),
    [
        ((packing.CAPSULE, 0, 0.1), 62, 0),
        ((packing.RECTANGLE, 0.2, 0.01), 140, 0),
        ((packing.ELLIPSE, 0.2, 0.05), 55, 0),
        ((packing.CAPSULE, 0.3, 0.06), 190, 2),
    ],
)
def test_marked_voxels_reject_only_what_the_exact_test_would(body, count, depth, monkeypatch):
    def place(kernel):
        grid = np.array([2.0, 2.0, depth]), np.full(3, 2.0)
        bodies = np.tile(body, (count, 1))
        return np.hstack(kernel(bodies, *grid, 0.01, True, 10**5, np.random.default_rng(0)))

    quick = place(packing.add_in_sequence)
    monkeypatch.setattr(packing, "CROWDED", -1)
    assert len(quick) == count
    assert quick == pytest.approx(place(packing.add_in_sequence.py_func), abs=1e-12)


@pytest.mark.parametrize(("shape", "phi"), [("disc", 0.56), ("sphere", 0.4), ("rectangle", 0.7)])
def test_an_unreachable_phi_is_refused(shape, phi):
    with pytest.raises(InputError, match=r"out of reach.*overlapping"):
        around_node(Population.of(shape, 0.4), phi, 1, 0, np.random.default_rng(0))


@pytest.mark.slow
@pytest.mark.parametrize(("placement", "expected"), [("sequential", 0.484), ("author", 0.621)])
def test_ensemble_means_match_an_independent_computation(placement, expected):
    population = Population.of("disc", 0.1, placement)
    drawn = [
        around_node(population, 0.15, 1, 0.1, population.rng(0.15, seed)) for seed in range(200)
    ]
    ratios = [solve_node(sample.layout, 1, 0.1).lambda_ii / 4 for sample in drawn]
    assert np.mean(ratios) == pytest.approx(expected, abs=0.04)  # three joint standard errors
