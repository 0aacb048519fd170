"""Whole lattices: both schemes, and each kind of boundary against a closed form."""

import numpy as np
import pandas as pd
import pytest
import shapely
from hard_domains import discs, rectangles
from scipy import special
from support import cases, one, random_medium, reference

from mesocrowd import InputError, compute_rates, effective_diffusivity, make_layout, solve_node
from mesocrowd.geometry.box import Box
from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.placement.layouts import draw
from mesocrowd.lattice.rates import walk_of
from mesocrowd.lattice.transport import equilibrium, long_time_diffusivity, mean_times
from mesocrowd.local.fem import mean_times as resolved
from mesocrowd.local.node import ExitSolver

SCHEMES = pytest.mark.parametrize("scheme", ["exit-time", "conservative"])
DIMENSIONS = pytest.mark.parametrize("d", [2, 3])


def time_from(rates, point):
    walk = walk_of(rates)
    return mean_times(walk)[np.isclose(walk.positions, point).all(axis=1)][0]


@SCHEMES
@DIMENSIONS
def test_without_crowders_every_jump_has_the_dilute_rate(scheme, d):
    boundary = {"x": "periodic"}
    rates = compute_rates(None, [0, 1.5] * d, 0.5, 0.1, scheme=scheme, gamma0=3, boundary=boundary)
    table = rates.table
    assert len(table) == 3 * 4 ** (d - 1)
    assert table.gamma.to_numpy() == pytest.approx(3)
    assert table.rate_xp.to_numpy() == pytest.approx(12)
    assert table.groupby("y").rate_yp.mean().to_numpy() == pytest.approx([24, 12, 12, 0])
    assert table.volume.sum() == pytest.approx(1.5**d)
    assert abs(rates.matrix() @ table.volume).max() < 1e-9


@DIMENSIONS
def test_a_half_domain_is_half_of_the_mirrored_one(d):
    place = {"x": 1.3, "y": 0.45, "radius": 0.25} | ({"z": 1.2} if d == 3 else {})
    shape = "disc" if d == 2 else "sphere"
    table = compute_rates(one(shape, **place), [0, 2] * d, 1, 0.02).table
    row = table.query("x == 1 and y == 0" + " and z == 1" * (d == 3)).iloc[0]
    both = Layout.joined([one(shape, **place), one(shape, **place | {"y": -0.45})])
    whole = solve_node(both, 1, 0.02, at=[1, 0, 1][:d])
    assert row.lambda_ii == pytest.approx(whole.lambda_ii, rel=0.003)
    assert (row.theta_ym, row.theta_yp) == pytest.approx((0, 2 * whole.theta["yp"]), abs=0.003)


@SCHEMES
@DIMENSIONS
@pytest.mark.parametrize("kappa", [0.1, 1.0, np.inf])
def test_a_slab_between_absorbing_or_robin_walls(scheme, d, kappa):
    boundary, gamma0 = {"": "periodic", "x": f"robin:{kappa}"}, 2.0
    rates = compute_rates(
        None, [-5, 5] + [0, 1] * (d - 1), 1, 0, scheme=scheme, boundary=boundary, gamma0=gamma0
    )
    exact = 25 / (2 * gamma0) + 5 / kappa
    assert time_from(rates, [0] * d) == pytest.approx(
        exact, rel=0.02 if scheme == "exit-time" else 1e-6
    )


@SCHEMES
@pytest.mark.parametrize("kappa", [0.3, np.inf])
def test_a_round_cell(scheme, kappa):
    options = {"outline": discs(0j, 7.3), "outline_boundary": kappa, "scheme": scheme}
    rates = compute_rates(None, [-8, 8, -8, 8], 1, 0, **options)
    assert time_from(rates, [0, 0]) == pytest.approx(7.3**2 / 4 + 7.3 / (2 * kappa), rel=0.05)
    assert rates.table.query("x == 8 and y == 8").status.item() == "outside"


@SCHEMES
def test_a_reflecting_round_cell_relaxes_at_its_bessel_rate(scheme):
    rates = compute_rates(None, [-8, 8, -8, 8], 1, 0, outline=discs(0j, 7.3), scheme=scheme)
    spectrum = np.sort(-np.linalg.eigvals(rates.matrix().toarray()).real)
    assert spectrum[spectrum > 1e-9][0] == pytest.approx(
        (special.jnp_zeros(1, 1)[0] / 7.3) ** 2, rel=0.04
    )


@DIMENSIONS
@pytest.mark.parametrize("kappa", [0.5, 5.0])
def test_a_robin_surface_in_one_domain(d, kappa):
    cell = one("disc" if d == 2 else "sphere", radius=0.8, **dict.fromkeys("xyz"[:d], 0))
    medium = Medium.in_box(cell.select([]), Box.of([-1, 1] * d), 0.1, 1, cell, (0, kappa))
    found = ExitSolver(medium, 1, "default").solve(np.zeros(d))
    assert found.loss == pytest.approx(1)
    assert 1 / found.rate == pytest.approx(0.7**2 / (2 * d) + 0.7 / (d * kappa), rel=0.01)


def test_robin_crowders_absorb_as_their_perimeter_says():
    layout, box = random_medium([0, 4, 0, 4], 0.1, periodic=True), [0, 4, 0, 4]
    perimeter, area = len(layout) * 2 * np.pi * 0.2, 16 - len(layout) * np.pi * 0.04
    for scheme, tolerance in (("conservative", 0.005), ("exit-time", 0.15)):
        rates = compute_rates(
            layout, box, 1, 0, boundary="periodic", crowder_boundary=1e-3, scheme=scheme
        )
        assert mean_times(walk_of(rates)).mean() == pytest.approx(
            area / perimeter / 1e-3, rel=tolerance
        )
        assert rates.matrix().sum(axis=0) == pytest.approx(-rates.table.rate_loss.to_numpy())


@pytest.mark.parametrize("case", cases("medium-2d"), ids=lambda case: case.layout)
@pytest.mark.slow
def test_reference_media(case):
    layout, box = reference("medium-2d", case.layout), [0, 10, 0, 10]
    for scheme, expected, tolerance in (
        ("exit-time", case.exit_time_scheme, 0.01),
        ("conservative", case.resolved, 0.03),
    ):
        walk = walk_of(compute_rates(layout, box, 1, case.r, boundary="absorbing", scheme=scheme))
        middle = (abs(walk.positions - 5) <= 1).all(axis=1) & ~walk.closed
        found = np.average(mean_times(walk)[middle], weights=walk.volumes[middle])
        assert found == pytest.approx(expected, rel=tolerance)
    parts, times = resolved.mean_times(
        Medium.in_box(layout, Box.of(box, "absorbing"), case.r, 1), 1.0
    )
    middle = (abs(parts.tiles - 5) <= 1).all(axis=1) & np.isfinite(times)
    assert np.average(times[middle], weights=parts.pieces.volumes[middle]) == pytest.approx(
        case.resolved, rel=0.003
    )


@pytest.mark.slow
@pytest.mark.parametrize(("phi", "seed", "tolerance"), [(0.3, 0, 0.03), (0.4, 2, 0.05)])
def test_the_conservative_diffusivity_holds_up_to_percolation(phi, seed, tolerance):
    box = [0, 10, 0, 10]
    layout = draw({"shape": "disc", "R": 0.2, "phi": phi, "seed": seed}, box, periodic=True).layout
    truth = effective_diffusivity(layout, box, 0.08)
    mobile = np.trace(truth.tensor) * truth.accessible_fraction / truth.connected_fraction
    walk = walk_of(compute_rates(layout, box, 1, 0.08, boundary="periodic", scheme="conservative"))
    assert np.trace(long_time_diffusivity(walk)) == pytest.approx(mobile, rel=tolerance)


@pytest.mark.parametrize(
    ("shape", "size", "phi", "r"), [("disc", 0.2, 0.4, 0.02), ("rectangle", 0.4, 0.06, 0.01)]
)
@pytest.mark.slow
def test_long_time_diffusivity_with_covered_nodes(shape, size, phi, r):
    box = [0, 12, 0, 12]
    layout = random_medium(box, phi, size, shape, periodic=True)
    truth = effective_diffusivity(layout, box, r)
    mobile = np.trace(truth.tensor) * truth.accessible_fraction / truth.connected_fraction
    for scheme, tolerance in (("conservative", 0.05), ("exit-time", 0.2)):
        rates = compute_rates(layout, box, 1, r, boundary="periodic", scheme=scheme, cores=2)
        assert rates.table.covered.any()
        assert rates.about["phi"] == pytest.approx(phi, abs=0.002)
        assert np.trace(long_time_diffusivity(walk_of(rates))) == pytest.approx(
            mobile, rel=tolerance
        )


def test_the_conservative_equilibrium_is_each_voxels_accessible_share():
    layout = random_medium([0, 6, 0, 6], 0.35)
    walk = walk_of(compute_rates(layout, [0, 6, 0, 6], 1, 0.02, scheme="conservative"))
    discs_ = shapely.buffer(shapely.points(layout.capsules[:, :2]), 0.22, quad_segs=64)
    free = max(
        shapely.get_parts(shapely.box(0, 0, 6, 6) - shapely.union_all(discs_)), key=shapely.area
    )
    nodes = walk.grid.position(walk.grid.indices)
    areas = shapely.area(
        shapely.intersection(free, shapely.box(*(nodes - 0.5).T, *(nodes + 0.5).T))
    )
    assert np.bincount(walk.nodes, equilibrium(walk)) == pytest.approx(areas / free.area, rel=0.002)
    flows = walk.matrix().toarray() * walk.volumes
    assert flows == pytest.approx(flows.T)


@pytest.mark.parametrize(
    ("x", "angle"), [(3.3, 90), (3.5, 90), (3.0, 90), (3.3, 45), (3.0, 45), (3.5, 135), (3.2, 71)]
)
@pytest.mark.parametrize("width", [0, 0.05])
def test_nothing_passes_a_closed_wall(x, angle, width):
    rates = compute_rates(
        rectangles(x + 3j, 30, width, angle), [0, 6, 0, 6], 1, 0, scheme="conservative"
    )
    walk = walk_of(rates)
    group = walk.classes()
    left, right = (group[(walk.positions == [end, 3]).all(axis=1)].item() for end in (0, 6))
    assert left != right
    side = shapely.box(0, 0, 6, 6) - rectangles(x + 3j, 30, width + 1e-9, angle).outlines()[0]
    areas = sorted(shapely.area(shapely.get_parts(side)))
    assert sorted(walk.volumes[group == k].sum() for k in (left, right)) == pytest.approx(
        areas, rel=1e-4
    )


def test_the_papers_scheme_leaks_through_a_diagonal_wall():
    rates = compute_rates(rectangles(3.5 + 3j, 30, 0.05, 45), [0, 6, 0, 6], 1, 0)
    assert len(set(walk_of(rates).classes())) == 1


def test_trapped_nodes_and_dead_ends_are_closed_off_and_reported():
    cage = discs(2 + 2j + 0.3 * np.exp(2j * np.pi * np.arange(4) / 4), 0.22)
    rates = compute_rates(cage, [0, 4, 0, 4], 1, 0)
    table = rates.table.set_index(["x", "y"])
    assert table.status[2, 2] == "trapped"
    assert table.theta_xp[1, 2] > 0
    assert table.rate_xp[1, 2] == 0
    assert abs(rates.matrix().sum(axis=0)).max() < 1e-12
    # Once the bay is shut, its two nodes can be entered from outside but jump only to each other.
    bay = (shapely.box(1.8, 1.8, 3.3, 2.2) - shapely.box(1.9, 1.9, 4, 2.1)).wkt
    table = compute_rates(one("polygon", wkt=bay), [0, 5, 0, 4], 1, 0).table
    assert "dead_end" not in set(table.status)
    closed = Layout.joined([one("polygon", wkt=bay), rectangles(3.3 + 2j, 0.4, 0.05, 90)])
    table = compute_rates(closed, [0, 5, 0, 4], 1, 0).table
    assert table.query("status == 'dead_end'")[["x", "y"]].to_numpy().tolist() == [[2, 2], [3, 2]]


@SCHEMES
def test_periodic_rates_move_with_the_layout_and_ignore_the_cores(scheme):
    box = [0, 21, 0, 3]
    layout = random_medium(box, 0.1, periodic=True)
    moved = discs((layout.columns["x"] + 2) % 21 + 1j * layout.columns["y"], 0.2)
    options = {"boundary": "periodic", "scheme": scheme}
    first, second = (compute_rates(a, box, 1, 0.02, **options).table for a in (layout, moved))
    pd.testing.assert_frame_equal(
        first, compute_rates(layout, box, 1, 0.02, cores=2, **options).table, check_exact=True
    )
    shifted = np.roll(first.rate_xp.to_numpy().reshape(3, 21), 2, axis=1).ravel()
    assert second.rate_xp.to_numpy() == pytest.approx(shifted, rel=0.03)


def test_a_3d_box_in_rows_on_two_cores_equals_one_in_whole_tiles(monkeypatch):
    box = [0, 1, 0, 2, 0, 4]
    layout = draw({"shape": "sphere", "R": 0.3, "phi": 0.1, "seed": 1}, box).layout
    in_rows = compute_rates(layout, box, 1, 0.02, cores=2).table
    monkeypatch.setattr("mesocrowd.lattice.exit_time.TILES_IN_ROWS", 0)
    whole = compute_rates(layout, box, 1, 0.02).table
    assert whole.lambda_ii.nunique() > 10
    pd.testing.assert_frame_equal(in_rows, whole, check_exact=True)


def test_the_operators_have_their_equilibria():
    walk = walk_of(compute_rates(random_medium([0, 4, 0, 4], 0.2), [0, 4, 0, 4], 1, 0.02))
    slow = walk.volumes / walk.gamma
    assert equilibrium(walk.under("symmetrised")) == pytest.approx(slow / slow.sum())
    assert equilibrium(walk.under("fickian")) == pytest.approx(walk.volumes / 16)


@pytest.mark.parametrize(
    ("box", "options", "message"),
    [
        ([10, 20, 10, 20], {}, "misses the layout, which spans 0.3 0.7"),
        ([0, 2.5, 0, 2], {}, "use the box 0 2 0 2"),
        ([0, 1e4, 0, 1e4], {}, "limit is 4,000,000"),
        ([2, 0, 0, 2], {}, "X0 < X1"),
        ([0, 2] * 3, {}, "layout is 2D"),
        ([0, 2, 0, 2], {"boundary": "xp=periodic"}, "opposite"),
        ([0, 2, 0, 2], {"boundary": "absorbng"}, "Did you mean 'absorbing'"),
        ([0, 2, 0, 2], {"boundary": "robin:-1"}, "from 0 up"),
    ],
)
def test_bad_boxes(box, options, message):
    with pytest.raises(InputError, match=message):
        compute_rates(discs(0.5 + 0.5j, 0.2), box, 1, 0, **options)


def test_empty_tiles_give_the_rates_that_their_nodes_have_alone(monkeypatch):
    layout = make_layout({"x": [3.2], "y": [2.9], "radius": 0.4})
    options = {"box": [0, 32, 0, 21], "h": 1, "r": 0.1, "boundary": {"xp": 2.0, "yp": "absorbing"}}
    together = compute_rates(layout, **options).matrix()
    monkeypatch.setattr("mesocrowd.lattice.exit_time.ExitTimeScheme._is_empty", lambda *_: False)
    assert (together != compute_rates(layout, **options).matrix()).nnz == 0
