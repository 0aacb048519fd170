"""Soft obstacles, against closed forms and a direct solve."""

import json

import numpy as np
import pytest
import tifffile
from scipy import linalg, ndimage, sparse
from scipy.sparse.linalg import spsolve

from mesocrowd import (
    InputError,
    compute_rates,
    effective_diffusivity,
    make_layout,
    read_rates,
    solve_node,
)
from mesocrowd.geometry.placement.layouts import draw
from mesocrowd.lattice.rates import walk_of
from mesocrowd.lattice.transport import long_time_diffusivity

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
BALL = {2: np.pi, 3: 4 * np.pi / 3}
IN_3D = pytest.param(3, marks=pytest.mark.slow)


def ball(dimension, side, radius):
    """An image of a ball, and the radius that its pixels' volume stands for."""
    image = (((np.indices((side,) * dimension) + 0.5 - side / 2) ** 2).sum(0) < radius**2) * 1
    return image, (image.sum() / BALL[dimension]) ** (1 / dimension)


def blobs(dimension, side, seed):
    noise = np.random.default_rng(seed).standard_normal((side,) * dimension)
    noise = ndimage.gaussian_filter(noise, 3, mode="wrap")
    return np.digitize(noise / noise.std(), [0.3, 1.2])


def maxwell(dimension, share, conductivity):
    polarity = (conductivity - 1) / (conductivity + dimension - 1)
    return (1 + (dimension - 1) * share * polarity) / (1 - share * polarity)


def layered(shares, D, K):
    """Across and along."""
    conductivity = np.multiply(D, K)
    return np.array([1 / (shares @ (1 / conductivity)), shares @ conductivity]) / (shares @ K)


@pytest.mark.parametrize("surface", ["smooth", "voxels"])
@pytest.mark.parametrize(("D", "K"), [(0.3, 4), (1e-3, 1e-3), (1e3, 1e3)])
def test_layers_along_and_across(surface, D, K):
    image = np.repeat([[0] * 3 + [1] * 7 + [2] * 2 + [0] * 8], 12, axis=0)
    soft = {"materials": [f"1:{D}:{K}", {"value": 2, "D": 2, "K": 0.1}]}
    found = effective_diffusivity(image, surface=surface, soft=soft).tensor.diagonal()
    expected = layered(np.array([11, 7, 2]) / 20, [1, D, 2], [1, K, 0.1])
    assert found == pytest.approx(expected, rel=1e-4)


def test_layers_of_a_grey_image_and_a_membrane_in_series():
    D, K = np.random.default_rng(0).uniform(0.05, 1, (2, 16))
    maps = {"diffusivity_map": np.tile(D, (6, 1)), "partition_map": np.tile(K, (6, 1))}
    found = effective_diffusivity(maps["partition_map"], soft=maps).tensor.diagonal()
    assert found == pytest.approx(layered(np.full(16, 1 / 16), D, K), rel=1e-4)
    slab = np.tile(abs(np.arange(16) - 7) < 3, (6, 1)) * 1
    found = effective_diffusivity(slab, gamma0=3, soft={"membranes": ["1:0.5"]}).tensor.diagonal()
    assert found == pytest.approx([3 * 16 / (16 + 2 * 3 / 0.5), 3], rel=1e-4)


def test_a_shell_along_a_wall_need_not_fit_the_cells():
    wall = {"shape": "rectangle", "x": [0.5], "y": [0.3], "length": 3, "width": 0.2, "angle": 0}
    soft = {"shells": ["0.0731:0.2:7", "0.1:3:0.5"]}
    found = effective_diffusivity(make_layout(wall), [0, 1, 0, 1], 0.01, faces="mirror", soft=soft)
    shares = np.array([0.78 - 0.3462, 0.1462, 0.2]) / 0.78
    assert found.tensor[0, 0] == pytest.approx(layered(shares, [1, 0.2, 3], [1, 7, 0.5])[1], 2e-3)


@pytest.mark.parametrize("dimension", [2, IN_3D])
@pytest.mark.parametrize(("D", "K"), [(1, 5), (1, 0.2), (0.1, 10), (1, 0)])
def test_coated_balls_in_the_dilute_limit(dimension, D, K):
    core, coated = 0.15, 0.25
    layout = make_layout(
        dict(zip("xyz"[:dimension], [[0.47], [0.52], [0.5]], strict=False)) | {"radius": 0.12}
    )
    soft = {"shells": [f"{coated - core}:{D}:{K}"]}
    found = effective_diffusivity(layout, [0, 1] * dimension, 0.03, soft=soft)
    inner, share = (core / coated) ** dimension, BALL[dimension] * coated**dimension
    equivalent = D * K * (dimension - 1) * (1 - inner) / (dimension - 1 + inner)
    capacity = 1 - share + share * (1 - inner) * K
    assert found.partition * found.accessible_fraction == pytest.approx(capacity, rel=2e-3)
    expected = maxwell(dimension, share, equivalent) / capacity
    assert np.trace(found.tensor) / dimension == pytest.approx(expected, rel=3e-3)


@pytest.mark.parametrize(("D", "K", "P"), [(0.2, 3, 0), (1, 0.1, 0), (1, 1, 0.01), (0.5, 4, 1e-6)])
def test_exit_times_from_concentric_layers(D, K, P):
    (image, a), h = ball(2, 64, 16), 29
    soft = {"materials": [f"1:{D}:{K}"], "membranes": [f"1:{P}"] if P else []}
    time = a**2 / (4 * D) + (h**2 - a**2) / 4 + (K - 1) * a**2 / 2 * np.log(h / a)
    time += K * a / (2 * P) if P else 0
    node = solve_node(image, h, 0, at=[32, 32], soft=soft)
    assert node.lambda_ii == pytest.approx(1 / time, rel=0.005)
    assert list(node.theta.values()) == pytest.approx([0.25] * 4, abs=1e-3)


def direct(conductivity):
    """Between plates across the first axis, with harmonic means between voxels."""
    index, matrix = np.arange(conductivity.size).reshape(conductivity.shape), 0
    for axis in range(conductivity.ndim):
        a, b = (np.delete(index, end, axis).ravel() for end in (-1, 0))
        drop = sparse.eye(index.size, format="csr")[a] - sparse.eye(index.size, format="csr")[b]
        links = 2 / (1 / conductivity.flat[a] + 1 / conductivity.flat[b])
        matrix += drop.T @ sparse.diags(links) @ drop
    first, last = np.zeros((2, *conductivity.shape))
    first[0], last[-1] = 2 * conductivity[0], 2 * conductivity[-1]
    u = spsolve(sparse.csc_array(matrix + sparse.diags((first + last).ravel())), first.ravel())
    return last.ravel() @ u * len(conductivity) ** 2 / conductivity.size


@pytest.mark.parametrize(("dimension", "side"), [(2, 96), (3, 20)])
@pytest.mark.parametrize("values", [(1, 0.2, 3), (1, 1e-6, 1), (1, 1e6, 1e-2), (1e-6, 1, 1e-3)])
def test_voxels_agree_with_a_direct_solve_at_any_contrast(dimension, side, values):
    image = blobs(dimension, side, 1)
    soft = {"materials": [f"{label}:{D}:1" for label, D in enumerate(values)]}
    found = effective_diffusivity(image, surface="voxels", soft=soft).tensor[0, 0]
    assert found == pytest.approx(direct(np.array(values)[image.T]), rel=1e-3)


def test_fast_binding_divides_the_diffusivity_by_the_capacity():
    image = blobs(2, 96, 2)
    maps = {
        "partition_map": 1 + 9.0 * (image == 1),
        "diffusivity_map": 1 / (1 + 9.0 * (image == 1)),
    }
    hard = effective_diffusivity(image == 2, surface="voxels").tensor
    bound = effective_diffusivity(image == 2, surface="voxels", soft=maps).tensor
    assert bound == pytest.approx(hard / maps["partition_map"][image < 2].mean(), rel=1e-3)


def test_a_material_that_cannot_be_entered_is_an_obstacle():
    image = (blobs(2, 96, 3) > 0) * 1
    hard = effective_diffusivity(image)
    for material in ("1:1:0", "1:0:1"):
        soft = effective_diffusivity(image, soft={"materials": [material]})
        assert soft.accessible_fraction == pytest.approx(hard.accessible_fraction, rel=2e-3)
        assert soft.tensor == pytest.approx(hard.tensor, rel=0.02)


@pytest.mark.parametrize(
    "soft",
    [
        {"materials": ["1:0.1:20", "2:1:0.1"]},
        {"materials": ["2:1e3:1e3"]},
        {"materials": ["1:1e-6:1", "2:1:1"]},
        {"membranes": ["1:0.02"], "materials": ["2:0.5:8"]},
    ],
)
@pytest.mark.parametrize("dimension", [2, IN_3D])
def test_the_lattice_has_the_true_equilibrium_and_diffusivity(soft, dimension):
    side = {2: 96, 3: 32}[dimension]
    image, box = blobs(dimension, side, 4), [0, side] * dimension
    rates = compute_rates(image, box, 8, 0, boundary="periodic", scheme="conservative", soft=soft)
    amounts = (rates.table["partition"] * rates.table["volume"]).to_numpy()
    flows = (rates.matrix() * amounts).toarray()
    assert flows == pytest.approx(flows.T, rel=1e-9, abs=1e-30)
    K = {int(text[0]): float(text.split(":")[2]) for text in soft["materials"]}
    expected = np.array([1, K.get(1, 1), K[2]])[image].sum()
    assert amounts.sum() == pytest.approx(expected, rel=0.02)
    truth = np.trace(effective_diffusivity(image, box, soft=soft).tensor)
    # Where barriers all but close the medium, the scheme's bound is 7 %, as for hard obstacles.
    bound = 0.07 if "1:1e-6:1" in soft["materials"] and dimension == 2 else 0.05
    assert np.trace(long_time_diffusivity(walk_of(rates))) == pytest.approx(truth, rel=bound)


@pytest.mark.parametrize("depth", [-3, 3])
def test_the_lattice_among_potentials(depth):
    box, soft = [0, 5] * 2, {"potential": {"depth": depth, "range": 0.2}}
    layout = draw({"shape": "disc", "R": 0.3, "phi": 0.2, "seed": 5}, box, periodic=True).layout
    rates = compute_rates(
        layout, box, 1, 0.02, boundary="periodic", scheme="conservative", soft=soft
    )
    truth = effective_diffusivity(layout, box, 0.02, soft=soft)
    assert (truth.partition > 1) == (depth > 0)
    lattice = long_time_diffusivity(walk_of(rates))
    assert np.trace(lattice) == pytest.approx(np.trace(truth.tensor), rel=0.05)


@pytest.mark.parametrize(("dimension", "radius", "h"), [(2, 13, 8), (2, 7, 20), (3, 9, 10)])
def test_exchange_across_a_slow_membrane(dimension, radius, h):
    # With h = 20 the vesicle lies within one voxel.
    (image, a), P = ball(dimension, 40, radius), 1e-5
    rates = compute_rates(image, None, h, 0, scheme="conservative", soft={"membranes": [f"1:{P}"]})
    inside, area = image.sum(), dimension * image.sum() / a
    slowest = np.sort(-linalg.eigvals(rates.matrix().toarray()).real)[1]
    assert slowest == pytest.approx(P * area * (1 / inside + 1 / (image.size - inside)), rel=0.035)


@pytest.mark.parametrize("D", [1e-3, 1e-6])
def test_a_wall_of_poor_conductor_within_the_voxels_holds(D):
    radii = np.hypot(*np.indices((64, 64)) - 31.5)
    wall, soft = (radii > 18) & (radii < 22), {"materials": [f"1:{D * 100}:0.01"]}
    rates = compute_rates(wall * 1, None, 8, 0, scheme="conservative", soft=soft)
    slowest = np.sort(-linalg.eigvals(rates.matrix().toarray()).real)[1]
    inverse_volumes = 1 / (radii < 18).sum() + 1 / (radii > 22).sum()
    assert slowest == pytest.approx(2 * np.pi * D / np.log(22 / 18) * inverse_volumes, rel=0.1)


def test_a_barrier_whose_pixels_only_touch_at_corners_holds():
    radii = np.hypot(*np.indices((64, 64)) - 31.5)
    wall = ((radii > 18) & (radii < 19.1)) * 1
    node = solve_node(wall, 25, 0, at=[32, 32], soft={"materials": ["1:1e-6:1"]})
    assert node.lambda_ii < 2 * 2e-6 / (18**2 * np.log(19.1 / 18))


def test_a_thin_barrier_between_two_materials_does_not_leak():
    radii = np.hypot(*np.indices((40, 40)) - 19.5)
    image, soft = np.digitize(radii, [11, 12.5]), {"materials": ["0:1:50", "1:1e-6:1e-2"]}
    rates = compute_rates(image, None, 8, 0, scheme="conservative", soft=soft)
    slowest = np.sort(-linalg.eigvals(rates.matrix().toarray()).real)[1]
    conductance = 2 * np.pi * 1e-8 / np.log(12.5 / 11)
    capacities = np.array([50 * (image == 0).sum(), (image == 2).sum()])
    assert slowest == pytest.approx(conductance * (1 / capacities).sum(), rel=0.3)
    assert any("three materials" in note for note in rates.about["notes"])


def test_the_commands(cli):
    image = np.repeat([[0] * 5 + [1] * 6 + [0] * 5], 16, axis=0).astype(np.uint8)
    tifffile.imwrite("labels.tif", image)
    tifffile.imwrite("grey.tif", np.where(image, 0.25, 1).astype(np.float32))
    expected = layered(np.array([10, 6]) / 16, [1, 0.25], [1, 1])
    for words in ("labels.tif --material 1:0.25:1", "grey.tif --diffusivity-map grey.tif"):
        status, out, _ = cli(f"diffusivity {words} --r 0")
        assert status == 0 and np.diag(json.loads(out)["tensor"]) == pytest.approx(expected, 1e-4)
    options = "--r 0 --h 4 --material 1:1:3 --membrane 1:0.1"
    assert cli(f"rates labels.tif {options} --scheme conservative --export a.ome.tif a.vtu")[0] == 0
    table = read_rates("rates.parquet").table
    assert table["partition"] @ table["volume"] == pytest.approx(16 * (10 + 3 * 6), rel=1e-5)
    assert "does not keep the equilibrium" in cli(f"rates labels.tif {options}")[2]
    status, out, _ = cli("node labels.tif --r 0 --h 2 --at 8 8 --material 1:0.25:3")
    assert status == 0 and json.loads(out)["lambda_ii"] == pytest.approx(0.25, rel=0.005)


@pytest.mark.parametrize(
    ("soft", "message"),
    [
        ({"materials": ["1:-1:1"]}, "D is -1.0. Give a finite number"),
        ({"materials": ["1:1:inf"]}, "K is inf"),
        ({"materials": ["1:1"]}, "VALUE:D:K"),
        ({"materials": ["1::1"]}, "VALUE:D:K"),
        ({"materials": ["7:1:1"]}, "no pixel has the value 7"),
        ({"materials": ["1:1:1", "1:2:2"]}, "twice"),
        ({"membranes": ["1:nan"]}, "P is nan"),
        ({"shells": [{"width": 0, "D": 1, "K": 1}]}, "width is 0"),
        ({"shells": ["1:1:1"], "potential": "1:1"}, "one or the other"),
        ({"shell": []}, "shells"),
        ({"partition_map": -np.ones((8, 8))}, "is -1"),
        ({"partition_map": np.full((8, 8), np.inf)}, "is inf"),
        ({"diffusivity_map": np.full((8, 8), np.nan)}, "NaN"),
        ({"diffusivity_map": np.ones((8, 6))}, "one extent"),
    ],
)
def test_bad_values_are_named(soft, message):
    with pytest.raises(InputError, match=message):
        effective_diffusivity(np.eye(8, dtype=int), soft=soft)


def test_labels_that_are_left_over_are_not_free_in_silence():
    notes = effective_diffusivity(blobs(2, 32, 1), soft={"materials": ["1:1:2"]}).notes
    assert any("values 2 count as free space" in note for note in notes)
