"""Three dimensions: cut cells against reference values and against Brownian dynamics."""

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.stats import qmc
from support import cases, one, random_medium, reference, thetas, within_errors

from mesocrowd import compute_rates, effective_diffusivity, make_layout, solve_node
from mesocrowd.geometry.placement.layouts import around_node
from mesocrowd.geometry.placement.population import Population
from mesocrowd.geometry.voxels import VoxelMask
from mesocrowd.lattice.rates import walk_of
from mesocrowd.lattice.transport import equilibrium, long_time_diffusivity, mean_times
from mesocrowd.local.grid import multigrid
from mesocrowd.solvers.brownian.walkers import first_exits


@pytest.mark.parametrize("case", cases("local-3d"), ids=lambda case: case.layout)
def test_reference_cases(case):
    found = solve_node(reference("local-3d", case.layout), case.h, case.r)
    assert found.converged
    assert found.lambda_ii == pytest.approx(case.lambda_ii, rel=0.01)
    assert thetas(found) == pytest.approx(
        [getattr(case, f"theta_{way}") for way in found.theta], abs=0.005
    )


@pytest.mark.parametrize(
    ("shape", "size", "phi"), [("sphere", 0.3, 0.35), ("sphere", 0.2, 0.3), ("filament", 0.8, 0.12)]
)
@pytest.mark.slow
def test_brownian_dynamics_confirms_dense_domains(shape, size, phi):
    rng = np.random.default_rng(3)
    layout = around_node(Population.of(shape, size), phi, 1, 0.05, rng).layout
    found, walked = solve_node(layout, 1, 0.05), first_exits(layout, 1, 0.05, 30_000, rng)
    assert found.lambda_ii < 5.6
    assert within_errors(walked.times, 1 / found.lambda_ii, 3, bias=0.003)
    assert within_errors(np.eye(6)[walked.directions], thetas(found), 3.5, bias=0.005)


@pytest.mark.parametrize("shape", [(9, 8, 7), (1, 2, 12), (5, 6, 1)])
def test_multigrid_agrees_with_a_dense_solve(shape):
    rng = np.random.default_rng(0)
    conductances = rng.random((3, *shape)) ** 4 * (rng.random((3, *shape)) < 0.6)
    leak, source = 1e-3 * rng.random(shape), rng.normal(size=shape)
    cells, matrix = np.arange(leak.size).reshape(shape), np.diag(leak.ravel())
    for axis, conductance in enumerate(conductances):
        drops = np.eye(leak.size) - np.eye(leak.size)[np.roll(cells, -1, axis).ravel()]
        matrix += drops.T * conductance.ravel() @ drops
    found = multigrid.solve(conductances, leak, source, 1e-11)
    assert found.ravel() == pytest.approx(np.linalg.solve(matrix, source.ravel()), rel=1e-5)


@pytest.mark.parametrize("shape", [(46, 45, 44), (301, 256)])
def test_multigrid_needs_few_iterations_on_a_closed_and_tortuous_grid(shape):
    """Nothing leaks, and near percolation the coarse levels shrink unevenly."""
    rng, axes = np.random.default_rng(1), range(len(shape))
    conductances = rng.random((len(shape), *shape), np.float32)
    conductances *= rng.random(conductances.shape) < {2: 0.55, 3: 0.3}[len(shape)]

    def outflow(u):
        flows = [conductances[a] * (u - np.roll(u, -1, a)) for a in axes]
        return sum(flows[a] - np.roll(flows[a], 1, a) for a in axes)

    exact, solver = rng.normal(size=shape), multigrid.Multigrid(conductances)
    solver.set_leak(np.zeros(shape, np.float32))
    miss = solver.solve(outflow(exact).astype(np.float32), 1e-5) - exact
    assert np.vdot(miss, outflow(miss)) < 1e-8 * np.vdot(exact, outflow(exact))
    assert solver.iterations < 60


@pytest.mark.slow
def test_small_dense_spheres_converge():
    layout = around_node(
        Population.of("sphere", 0.1), 0.35, 1, 0.03, np.random.default_rng(1)
    ).layout
    found = solve_node(layout, 1, 0.03)
    assert found.converged
    assert found.lambda_ii == pytest.approx(3.162, rel=0.01)  # by 40,000 walkers, ± 0.4 %


def test_a_closed_cage_traps_and_a_closed_side_has_no_theta():
    corners = 0.3 * (2 * np.argwhere(np.ones((2, 2, 2))) - 1)
    cage = make_layout(dict(zip("xyz", corners.T, strict=True)) | {"radius": 0.46})
    assert solve_node(cage, 1, 0).trapped
    found = solve_node(one("sphere", x=100.5, y=0, z=0, radius=100), 1, 0)
    assert found.theta["xp"] == 0
    assert thetas(found).sum() == pytest.approx(1)


def test_the_conservative_scheme_has_the_true_equilibrium_and_diffusivity():
    box = [0, 4] * 3
    layout = random_medium(box, 0.3, 0.3, "sphere", periodic=True)
    rates = compute_rates(layout, box, 1, 0.05, boundary="periodic", scheme="conservative")
    walk, truth = walk_of(rates), effective_diffusivity(layout, box, 0.05)
    assert equilibrium(walk) == pytest.approx(walk.volumes / walk.volumes.sum())
    assert walk.volumes.sum() / 64 == pytest.approx(truth.accessible_fraction, rel=0.02)
    assert np.trace(long_time_diffusivity(walk)) == pytest.approx(np.trace(truth.tensor), rel=0.03)
    assert rates.about["phi"] == pytest.approx(0.3, abs=0.01)


def test_nothing_passes_a_slanted_membrane():
    x, y, z = np.indices((30, 30, 30)) + 0.5
    mask = VoxelMask(abs(x - 15 + 0.4 * (y - 15) + 0.2 * (z - 15)) < 1.5, np.full(3, 0.1))
    rates = compute_rates(mask, [0, 3] * 3, 1, 0, scheme="conservative")
    walk = walk_of(rates)
    assert rates.about["percolates"] == [False, True, True]
    assert (
        walk.classes()[walk.positions[:, 0] == 0][0]
        != walk.classes()[walk.positions[:, 0] == 3][-1]
    )
    assert rates.table.part.max() == 1


@pytest.mark.parametrize("scheme", ["exit-time", "conservative"])
@pytest.mark.slow
def test_a_spherical_cell_with_a_robin_outline(scheme):
    cell = one("sphere", x=0, y=0, z=0, radius=2.8)
    rates = compute_rates(
        None, [-3, 3] * 3, 1, 0, outline=cell, outline_boundary=1, scheme=scheme, cores=2
    )
    time = mean_times(walk_of(rates))[len(rates.table) // 2]
    assert time == pytest.approx(2.8**2 / 6 + 2.8 / 3, rel=0.1)


def test_a_large_tracer_has_its_true_volume_in_the_creases_between_spheres():
    box, r = [0, 2] * 3, 0.15
    layout = random_medium(box, 0.3, 0.25, "sphere", periodic=True)
    rates = compute_rates(layout, box, 1, r, boundary="periodic", scheme="conservative")
    centres = KDTree(layout.capsules[:, :3] % 2, boxsize=2)
    points = 2 * qmc.Sobol(3, scramble=False).random_base2(19)
    free = np.isinf(centres.query(points, distance_upper_bound=0.25 + r)[0]).mean()
    assert rates.about["accessible_fraction"] == pytest.approx(free, rel=0.01)
