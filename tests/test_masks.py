"""Images on the grid solver, against closed forms, direct solves and their own pixels."""

import json
import warnings

import numpy as np
import pytest
import tifffile
from arrays import exact_diffusivity, rasterised, rasterised_array
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve
from support import random_medium, thetas

from mesocrowd import (
    InputError,
    VoxelMask,
    compute_rates,
    effective_diffusivity,
    make_layout,
    solve_node,
)
from mesocrowd.geometry import kept_image
from mesocrowd.lattice import conservative
from mesocrowd.lattice.rates import walk_of
from mesocrowd.lattice.transport import long_time_diffusivity, mean_times

pytestmark = pytest.mark.filterwarnings("ignore:the error may be", "ignore:obstacles fill")


def mask(solid, spacing=1.0):
    return VoxelMask(solid, np.broadcast_to(spacing, solid.ndim).astype(float))


def blobs(shape, width, share, seed=0):
    noise = ndimage.gaussian_filter(
        np.random.default_rng(seed).normal(size=shape), width, mode="wrap"
    )
    return noise < np.quantile(noise, share)


def plain_stencil(free, spacing, axis, beyond=(True, True)):
    """D/γ₀ between two plates, by a sparse direct solve that shares no code with the library."""
    number, count = np.cumsum(free).reshape(free.shape) - 1, free.sum()
    matrix = 1e-12 * sparse.eye_array(count)
    for a, size in enumerate(spacing):
        cells, open_ = np.moveaxis(number, a, 0), np.moveaxis(free, a, 0)
        both = open_[:-1] & open_[1:]
        drops = sparse.eye_array(count, format="csr")
        drops = drops[cells[:-1][both]] - drops[cells[1:][both]]
        matrix = matrix + drops.T @ drops / size**2
    low, high = (np.zeros(count) for _ in range(2))
    for plate, end in ((low, 0), (high, -1)):
        plate[number.take(end, axis)[free.take(end, axis) & beyond[end]]] = 2 / spacing[axis] ** 2
    u = spsolve(sparse.csc_array(matrix + sparse.diags_array(low + high)), high)
    return low @ u * (free.shape[axis] * spacing[axis]) ** 2 / count


@pytest.mark.parametrize(
    ("shape", "spacing"),
    [((45, 38), (1, 1)), ((15, 12, 13), (1, 1, 1)), ((14, 15, 8), (0.2, 0.3, 0.9))],
)
def test_plain_voxels_agree_with_a_direct_solve(shape, spacing):
    solid = blobs(shape, 1, 0.3 if len(shape) == 2 else 0.6)
    found = effective_diffusivity(mask(solid, spacing), surface="voxels")
    expected = [plain_stencil(~solid, spacing, axis) for axis in range(len(shape))]
    assert min(expected) > 0.01
    assert found.tensor.diagonal() == pytest.approx(expected, rel=2e-4)
    assert found.tortuosity_by_axis == pytest.approx(np.reciprocal(expected), rel=2e-4)
    assert found.accessible_fraction == pytest.approx(1 - solid.mean())


@pytest.mark.parametrize("surface", ["smooth", "voxels"])
def test_mirrored_faces_are_the_periodic_medium_of_the_mirrored_image(surface):
    solid = blobs((31, 26), 2.5, 0.3)
    doubled = np.pad(solid, [(0, n) for n in solid.shape], "symmetric")
    mirrored = effective_diffusivity(mask(solid), r=0.4, surface=surface)
    periodic = effective_diffusivity(mask(doubled), r=0.4, faces="periodic", surface=surface)
    assert mirrored.tensor.trace() > 0.2
    assert mirrored.tensor == pytest.approx(periodic.tensor, abs=2e-4)


@pytest.mark.parametrize(("dimension", "sides", "most"), [(2, (25, 70), 0.55), (3, (15, 28), 0.3)])
def test_arrays_are_three_times_closer_than_plain_voxels_and_within_their_error(
    dimension, sides, most
):
    rng, misses = np.random.default_rng(2026), []
    for _ in range(10):
        share = rng.uniform(0.1, most)
        solid = rasterised_array(dimension, rng.integers(*sides), share, rng)
        row = []
        for surface in ("smooth", "voxels"):
            with warnings.catch_warnings(action="ignore"):
                found = effective_diffusivity(mask(solid), faces="periodic", surface=surface)
            row += [
                abs(1 / found.tortuosity / exact_diffusivity(dimension, share) - 1),
                found.error,
            ]
        misses.append(row)
    smooth, smooth_error, plain, plain_error = np.transpose(misses)
    assert 3 * smooth.mean() < plain.mean()
    assert (smooth <= smooth_error).mean() >= 0.9
    assert (plain <= plain_error).mean() >= 0.9
    assert smooth_error.mean() < plain.mean()


@pytest.mark.parametrize(
    "sides",
    [(1, 1), (2, 3), (4, 4), (2, 12), (1, 1, 1), (2, 2, 2), (3, 3, 3), (5, 5, 5), (4, 12, 12)],
)
@pytest.mark.parametrize("hole", [False, True])
def test_specks_and_holes_keep_their_volume(sides, hole):
    speck = np.zeros((12,) * len(sides), bool)
    speck[tuple(slice(6 - n // 2, 6 - n // 2 + n) for n in sides)] = True
    free = effective_diffusivity(mask(speck ^ hole)).accessible_fraction
    assert (free if hole else 1 - free) == pytest.approx(speck.mean(), rel=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_connectivity_is_that_of_the_pixels_and_no_result_is_impossible(seed):
    rng, shape = np.random.default_rng(seed), [(48, 32), (16, 16, 16)][seed % 2]
    # Thin, closed and diagonal walls, or blobs near their percolation threshold.
    solid = blobs(shape, rng.uniform(0.6, 2.5), 0.5 if len(shape) == 2 else 0.8, seed)
    if seed >= 4:
        solid = blobs(shape, 3, 0.5, seed)
        solid &= ~ndimage.binary_erosion(solid, iterations=rng.integers(1, 4), border_value=1)
    labels = ndimage.label(~solid)[0]
    ends = [np.intersect1d(labels.take(0, a), labels.take(-1, a)) for a in range(solid.ndim)]
    found = effective_diffusivity(mask(solid))
    assert (found.tensor.diagonal() > 0).tolist() == [end.any() for end in ends]
    assert found.tensor.max() <= 1
    assert found.connected_fraction <= found.accessible_fraction

    # The lattice has one closed class for each piece of half a voxel or more, at any h.
    h = [4, 16 / 3, 3.2, 8][seed // 2]
    rates = compute_rates(mask(solid), None, h, 0, scheme="conservative")
    walk, sizes = walk_of(rates), np.bincount(labels.ravel())[1:] / h**solid.ndim
    assert (sizes > 0.55).sum() <= len(set(walk.classes()[~walk.closed])) <= (sizes > 0.45).sum()
    if "inner_x" in rates.table:
        nearest = ndimage.distance_transform_edt(solid, return_distances=False, return_indices=True)
        pixel = (
            rates.table.filter(like="inner_")
            .to_numpy()
            .astype(int)
            .clip(max=np.subtract(shape, 1))
            .T
        )
        piece = labels[tuple(nearest[:, *pixel])]
        moving = walk.rates > 0
        assert (piece[walk.sources[moving]] == piece[walk.targets[moving]]).all()


def test_a_one_voxel_channel_is_free_along_it_until_the_tracer_sticks():
    solid = np.ones((9, 8, 6), bool)
    solid[4, 3] = False
    for r, side in ((0, 1), (0.25, 0.5)):
        found = effective_diffusivity(mask(solid), r=r)
        assert found.tensor == pytest.approx(np.diag([0, 0, 1]), abs=1e-6)
        assert found.accessible_fraction == pytest.approx(side**2 / 72, rel=1e-6 + r)
    with pytest.raises(InputError, match="No free space"):
        effective_diffusivity(mask(solid), r=0.5)


@pytest.mark.parametrize("spacing", [(0.025, 0.025), (0.02, 0.05)])
def test_a_mask_of_discs_has_the_rates_of_the_discs(spacing):
    box, r = [0, 4, 0, 4], 0.04
    discs = random_medium(box, 0.25, 0.25, periodic=True)
    image = rasterised(discs, 4, spacing)
    truth, found = effective_diffusivity(discs, box, r), effective_diffusivity(image, box, r)
    assert found.accessible_fraction == pytest.approx(truth.accessible_fraction, rel=0.005)
    assert found.tensor == pytest.approx(truth.tensor, abs=2 * found.error * truth.tensor.max())
    assert found.error < 0.04
    options = {"boundary": "periodic", "scheme": "conservative"}
    exact, pixels = (compute_rates(a, box, 1, r, **options) for a in (discs, image))
    assert long_time_diffusivity(walk_of(pixels)).trace() == pytest.approx(
        truth.tensor.trace(), rel=0.03
    )
    for column in ("accessible_share", "diffusivity_x", "diffusivity_y"):
        a, b = (rates.table.query("part == 0")[column].to_numpy() for rates in (exact, pixels))
        assert np.median(abs(a - b)) < 0.01


@pytest.mark.parametrize(("dimension", "pixel"), [(2, 0.02), (3, 1 / 16)])
def test_a_node_beside_a_rasterised_ball(dimension, pixel):
    centre = dict(zip("xyz"[:dimension], ([2.07], [1.61], [1.47]), strict=False))
    ball, at = make_layout(centre | {"radius": 0.35}), [1.5] * dimension
    exact = solve_node(ball, 1, 0.05, at=at)
    found = solve_node(rasterised(ball, 3, [pixel] * dimension), 1, 0.05, at=at)
    assert found.converged
    assert found.lambda_ii == pytest.approx(exact.lambda_ii, rel=0.005)
    assert thetas(found) == pytest.approx(thetas(exact), abs=0.004)


def test_the_local_diffusivity_is_that_of_the_voxel_alone(tmp_path):
    solid = blobs((48, 32), 2, 0.25)
    solid[:, 16] = True
    image = VoxelMask(solid, np.full(2, 0.5), unit="µm")
    rates = compute_rates(image, None, 8, 0, scheme="conservative", surface="voxels", gamma0=3)
    nodes = rates.table.query("part == 0").set_index(["x", "y"])
    for (x, y), node in nodes.iterrows():
        low, high = (
            np.maximum([2 * x - 8, 2 * y - 8], 0),
            np.minimum([2 * x + 8, 2 * y + 8], solid.shape),
        )
        around = np.pad(~solid, 1, "edge")[tuple(map(slice, low.astype(int), high.astype(int) + 2))]
        # A crowder that lies against the voxel's face covers the plate there.
        free, beyond = around[1:-1, 1:-1], (around[[0, -1], 1:-1], around[1:-1, [0, -1]].T)
        expected = [3 * plain_stencil(free, (1, 1), axis, beyond[axis]) for axis in (0, 1)]
        assert [node.diffusivity_x, node.diffusivity_y] == pytest.approx(expected, abs=2e-3)
        assert node.accessible_share == pytest.approx(free.mean(), rel=1e-5)

    rates.export(tmp_path / "maps.ome.tif")
    with tifffile.TiffFile(tmp_path / "maps.ome.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        maps = dict(zip([c["Name"] for c in pixels["Channel"]], file.asarray(), strict=True))
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeYUnit"]) == (8, "µm")
    assert maps["diffusivity_x"][2, 1] == pytest.approx(nodes.diffusivity_x[8, 16])
    assert len(rates.plot().axes) == 7


def test_results_depend_on_no_block_or_division_of_a_tile(monkeypatch):
    image = mask(blobs((64, 48), 2.5, 0.3))
    whole = compute_rates(image, None, 8, 0.7, scheme="conservative").table
    monkeypatch.setitem(kept_image.SIDE, 2, 20)
    monkeypatch.setattr(kept_image, "KEPT_BYTES", 4000)
    assert compute_rates(image, None, 8, 0.7, scheme="conservative").table.lambda_ii.equals(
        whole.lambda_ii
    )
    monkeypatch.setattr(conservative, "MAX_CELLS", 40**2)
    divided = compute_rates(image, None, 8, 0.7, scheme="conservative").table
    assert divided.volume.to_numpy() == pytest.approx(whole.volume.to_numpy(), rel=1e-4)


def test_a_tile_reads_only_the_pixels_around_it():
    class Endless:
        shape, read = (10**6, 10**6), 0

        def __getitem__(self, window):
            x, y = np.ogrid[window]
            self.read += x.size * y.size
            return (x % 20 < 7) & (y % 20 < 7)

    image = Endless()
    rates = compute_rates(
        VoxelMask(image, np.ones(2)), [5000, 5040] * 2, 20, 1, scheme="conservative"
    )
    assert rates.about["phi"] == pytest.approx(49 / 400)
    assert image.read < 300**2
    with pytest.raises(InputError, match=r"would need about \d+.* GB of memory"):
        effective_diffusivity(VoxelMask(image, np.ones(2)))


def test_the_command_mirrors_a_whole_image_warns_of_wrapping_and_saves_fields(cli, tmp_path):
    solid = np.full((30, 40), 255, np.uint8)
    solid[4:10, :23] = solid[4:26, 17:23] = solid[20:26, 17:] = 0
    tifffile.imwrite(tmp_path / "bend.tif", solid)
    status, out, errors = cli("diffusivity bend.tif --r 0 --box 0 40 0 30")
    assert (status, json.loads(out)["diffusivity"]) == (0, 0)
    assert "do not match along x" in errors

    status, out, errors = cli("diffusivity bend.tif --r 0 --gamma0 2 --fields fields.npz")
    found, fields = json.loads(out), np.load(tmp_path / "fields.npz")
    assert "do not match" not in errors
    assert found["tortuosity_by_axis"] == [pytest.approx(2 / found["tensor"][0][0]), None]
    # The same flow passes every section, and the concentration rises along the channel.
    through = -found["tensor"][0][0] * found["accessible_fraction"]
    assert fields["flux"][0, 0].mean(axis=1) == pytest.approx(through, rel=2e-3)
    assert (np.diff(fields["concentration"][0, :17, 6]) > 0).all()
    assert np.isnan(fields["concentration"][0, 5, 20])


@pytest.mark.parametrize("scheme", ["exit-time", "conservative"])
@pytest.mark.parametrize("crowders", [None, make_layout({"x": [3.6], "y": [0.9], "radius": 0.01})])
def test_a_round_cell_from_a_mask_absorbs_by_its_true_perimeter(scheme, crowders):
    """A staircase is 27 % too long. One tiny disc makes the medium a meshed one."""
    x, y = (np.indices((80, 80)) + 0.5) / 10 - 4
    cell = mask(np.hypot(x, y) < 3.8, 0.1)
    options = {"outline": cell, "outline_boundary": 0.2, "scheme": scheme}
    rates = compute_rates(crowders, None, 1, 0, **options)
    centre = rates.table.query("x == 4 and y == 4").index[0]
    assert mean_times(walk_of(rates))[centre] == pytest.approx(3.8**2 / 4 + 3.8 / 0.4, rel=0.08)


def test_nothing_crosses_a_slanted_wall_of_one_voxel():
    x, y, z = np.indices((24, 12, 12))
    solid = x == np.rint(7 + 0.5 * y + 0.3 * z)
    for h, r in ((12, 0), (4, 0.2), (2.4, 0)):
        rates = compute_rates(mask(solid), None, h, r, scheme="conservative")
        walk = walk_of(rates)
        assert rates.about["percolates"] == [False, True, True]
        assert len(set(walk.classes()[~walk.closed])) == 2
        assert walk.volumes.sum() <= (~solid).sum() * 1.001
