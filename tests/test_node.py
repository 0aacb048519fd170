"""The local solver against reference values, closed forms and symmetries."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
import shapely
import skfem
from hard_domains import discs
from scipy import sparse
from scipy.sparse.linalg import spsolve
from skfem.models import laplace, unit_load
from support import cases, one, reference, thetas

from mesocrowd import InputError, SolveError, make_layout, solve_node
from mesocrowd.geometry.free_space import Region
from mesocrowd.geometry.medium import Medium
from mesocrowd.local.fem import first_exit
from mesocrowd.local.fem.attempts import GMSH_OPTIONS
from mesocrowd.local.fem.elements import Discretisation, Space
from mesocrowd.local.fem.mesh import REFERENCE, mesh_region
from mesocrowd.local.fem.subdivide import subdivide
from mesocrowd.local.result import ACCURACIES

OPTIONS = GMSH_OPTIONS[0]
SERIES = 0.2538921949  # E for one-disc.csv, by a multipole series


@pytest.mark.parametrize(
    ("accuracy", "rate", "theta"), [("default", 0.01, 0.005), ("fine", 1e-3, 1e-3)]
)
@pytest.mark.parametrize("case", cases("local-2d"), ids=lambda case: case.layout)
def test_reference_cases(case, accuracy, rate, theta):
    found = solve_node(reference("local-2d", case.layout), case.h, case.r, accuracy=accuracy)
    expected = np.array([getattr(case, f"theta_{way}") for way in found.theta])
    assert found.lambda_ii == pytest.approx(case.lambda_ii, rel=rate)
    assert thetas(found) == pytest.approx(expected, abs=theta)
    assert found.trapped == (case.lambda_ii == 0)
    assert thetas(found).min() >= 0
    assert thetas(found).sum() == pytest.approx(1 - found.trapped, abs=1e-12)
    assert not thetas(found)[expected == 0].any()


@pytest.fixture(scope="module")
def rods():
    table = pd.DataFrame(reference("local-2d", "rods-L0.8-phi0.15-r0.01.csv").columns)
    return table, solve_node(make_layout(table), 1, 0.01)


def test_metres_far_from_the_origin(rods):
    table, expected = rods
    h, node = 2.5e-8, np.array([1e6, -1e6]) * 2.5e-8
    found = solve_node(make_layout(table).mapped(h, node), h, 0.01 * h, at=node, gamma0=1e-12)
    assert found.lambda_ii * h**2 / 1e-12 == pytest.approx(expected.lambda_ii, rel=3e-3)
    assert thetas(found) == pytest.approx(thetas(expected), abs=2e-3)


def test_quarter_turn_and_mirror(rods):
    table, expected = rods
    turned = table.assign(x=-table.y, y=table.x, angle=table.angle + 90)
    mirrored = table.assign(x=-table.x, angle=180 - table.angle)
    for changed, order in ((turned, [2, 3, 1, 0]), (mirrored, [1, 0, 2, 3])):
        found = solve_node(make_layout(changed), 1, 0.01)
        assert found.lambda_ii == pytest.approx(expected.lambda_ii, rel=3e-3)
        assert thetas(found)[order] == pytest.approx(thetas(expected), abs=2e-3)


def test_row_order_and_repeats_change_nothing(rods):
    table, expected = rods
    shuffled = pd.concat([table, table]).sample(frac=1, random_state=1)
    assert solve_node(make_layout(shuffled), 1, 0.01) == expected


@pytest.mark.parametrize(("order", "rate"), [(2, 4), (3, 6)])
def test_order_of_convergence(order, rate):
    """The energy of −Δu = cos πx cos πy in the unit square is 1/(8π²)."""
    ring = "POLYGON ((-9 -9, 9 -9, 9 9, -9 9, -9 -9), (-.5 -.5, .5 -.5, .5 .5, -.5 .5, -.5 -.5))"
    capsules = Medium((one("polygon", wkt=ring),), (0.0,), 0.0).capsules(np.zeros(2), 1, 1)
    region = first_exit.free_region(capsules, np.full(4, np.nan), np.zeros(2))
    mesh, errors = mesh_region(subdivide(region, np.ones(9, bool), 0.8, 0.02), OPTIONS), []
    for _ in range(3):
        space = Space(Discretisation(mesh), order)
        x, y = np.moveaxis(space.shared.maps[..., :2], 2, 0)
        load, free = space.load(np.cos(np.pi * x) * np.cos(np.pi * y)), np.ones(space.size, bool)
        free[space.side_dofs(*np.nonzero(mesh.sides >= 0))] = False
        energy = load @ space.solve(free, (load * free)[:, None])[:, 0]
        errors.append(abs(energy * 8 * np.pi**2 - 1))
        mesh = mesh.refined(np.arange(len(mesh.cells)))
    # The first bisection changes the cells' shapes, so the order shows in the second.
    assert np.log2(errors[1] / errors[2]) == pytest.approx(rate, abs=0.6)


def test_curved_cells_converge_to_the_series():
    capsules = Medium((reference("local-2d", "one-disc.csv"),), (0.0,), 0.0).capsules(
        np.zeros(2), 1, 1
    )
    region = first_exit.free_region(capsules, np.full(4, np.nan), np.zeros(2))
    mesh, errors = mesh_region(subdivide(region, np.arange(9) < 4, 0.8, 0.02), OPTIONS), []
    problem = first_exit.ExitProblem(mesh, np.zeros(2), np.zeros(9), ACCURACIES["default"])
    for _ in range(3):
        errors.append(abs(problem(Space(Discretisation(mesh), 3)).quantities[0] - SERIES))
        mesh = mesh.refined(np.arange(len(mesh.cells)))
    assert errors[1] < errors[0] / 2**4
    assert errors[2] < 1e-6  # what is left is the quartic sides' distance from their arcs


def torsion(space):
    """Our solution of −Δu = 1 with u = 0 on the whole outline, and its integral."""
    load, free = space.load(), np.ones(space.size, bool)
    free[space.side_dofs(*np.nonzero(space.mesh.sides >= 0))] = False
    u = space.solve(free, (load * free)[:, None])[:, 0]
    return u, load @ u


def torsion_by_scikit_fem(basis):
    load = unit_load.assemble(basis)
    u = skfem.solve(*skfem.condense(laplace.assemble(basis), load, D=basis.get_dofs()))
    return u, load @ u


def straight_mesh(mesh):
    points = np.empty((mesh.vertex_count, 2))
    points[mesh.cells] = mesh.maps(REFERENCE)[..., :2]
    return skfem.MeshTri(points.T.copy(), mesh.cells.T.copy())


@dataclass(repr=False)
class QuarticMesh(skfem.MeshTri2):
    elem: type = skfem.ElementTriP4


def quartic_mesh(mesh):
    """The same curved cells. scikit-fem gets points alone, and finds the Jacobians itself."""
    straight, element = straight_mesh(mesh), skfem.ElementTriP4()
    dofs = skfem.Basis(straight, element).element_dofs.T
    points = np.empty((dofs.max() + 1, 2))
    barycentric = np.column_stack([1 - element.doflocs.sum(axis=1), element.doflocs])
    for cell, vertices in enumerate(mesh.cells):
        nodes = barycentric @ REFERENCE[np.argsort(vertices)]  # scikit-fem sorts the vertices
        points[dofs[cell]] = mesh.maps(nodes, np.array([cell]))[0, :, :2]
    return QuarticMesh(points.T.copy(), straight.t)


def test_straight_quadratic_elements_equal_plain_scikit_fem():
    corners = [[0, 0], [1, 0], [1, 0.5], [0.5, 0.5], [0.5, 1], [0, 1]]
    region = Region(np.pad(np.array(corners, float), ((0, 0), (0, 2))), np.array([0, 6]))
    mesh = mesh_region(subdivide(region, np.ones(1, bool), 0.2, 0.02), OPTIONS)
    ours, _ = torsion(Space(Discretisation(mesh), 2))
    theirs, _ = torsion_by_scikit_fem(skfem.Basis(straight_mesh(mesh), skfem.ElementTriP2()))
    assert ours[: mesh.vertex_count] == pytest.approx(theirs[: mesh.vertex_count], abs=1e-13)


def test_curved_cubic_elements_equal_plain_scikit_fem():
    layout = reference("local-2d", "discs-R0.2-phi0.2-r0.02.csv")
    capsules = np.pad(layout.capsules, ((0, 0), (0, 1)))
    region = first_exit.free_region(capsules, np.full(4, np.nan), np.zeros(2))
    mesh = mesh_region(subdivide(region, np.arange(9) < 4, 0.8, 0.02), OPTIONS)
    mesh = mesh.refined(np.arange(0, len(mesh.cells), 2))
    ours, integral = torsion(Space(Discretisation(mesh), 3))

    def by_scikit_fem(their_mesh):
        return torsion_by_scikit_fem(skfem.Basis(their_mesh, skfem.ElementTriP3(), intorder=6))

    theirs, their_integral = by_scikit_fem(quartic_mesh(mesh))
    assert ours[: mesh.vertex_count] == pytest.approx(theirs[: mesh.vertex_count], abs=1e-12)
    assert integral == pytest.approx(their_integral, rel=1e-10)
    # The curves matter here, so the test would notice if they were lost.
    assert integral != pytest.approx(by_scikit_fem(straight_mesh(mesh))[1], rel=1e-3)


@pytest.mark.parametrize(("order", "columns"), [(2, 1), (3, 6), (3, 11)])
def test_the_frontal_solver_equals_superlu(order, columns):
    rng, layout = np.random.default_rng(0), reference("local-2d", "discs-R0.1-phi0.2-r0.1.csv")
    capsules = np.pad(layout.capsules, ((0, 0), (0, 1)))
    region = first_exit.free_region(capsules, np.full(4, np.nan), np.zeros(2))
    mesh = mesh_region(subdivide(region, np.arange(9) < 4, 0.8, 0.02), OPTIONS)
    space = Space(Discretisation(mesh), order)
    free, given = rng.random(space.size) < 0.8, rng.normal(size=(space.size, columns))
    places = np.broadcast_arrays(space.dofs[:, :, None], space.dofs[:, None])
    matrix = sparse.csr_array((space.matrices.ravel(), [a.ravel() for a in places]))
    load = given[free] - matrix[free][:, ~free] @ given[~free]
    found = space.solve(free, given.copy())
    assert found[free].ravel() == pytest.approx(spsolve(matrix[free][:, free], load).ravel())
    assert (found[~free] == given[~free]).all()
    space.matrices *= -1
    with pytest.raises(SolveError, match="singular"):
        space.solve(free, given)


@pytest.mark.parametrize("count", [3, 4, 6, 11])
def test_contact_closes_a_passage_and_a_gap_opens_it(count):
    centres, touching = (
        0.5 * np.exp(2j * np.pi * np.arange(count) / count),
        0.5 * np.sin(np.pi / count),
    )
    assert solve_node(discs(centres, touching), 1, 0).trapped
    assert solve_node(discs(centres, touching - 0.01), 1, 0.01).trapped
    wide, narrow = (solve_node(discs(centres, touching - gap / 2), 1, 0) for gap in (4e-6, 1e-6))
    # Through a gap g between discs, the flow goes as √g.
    assert wide.lambda_ii / narrow.lambda_ii == pytest.approx(2, rel=0.01)


def test_shapes_that_are_the_same_give_the_same_rates():
    square = "POLYGON ((.2 -.2, .6 -.2, .6 .2, .2 .2, .2 -.2))"
    place = {"x": 0.4, "y": 0, "angle": 0}
    for a, b in (
        (one("polygon", wkt=square), one("rectangle", length=0.4, width=0.4, **place)),
        (one("disc", radius=0.2, **place), one("ellipse", length=0.4, width=0.4, **place)),
        (one("disc", radius=0.2, **place), one("capsule", length=1e-5, radius=0.2, **place)),
    ):
        first, second = solve_node(a, 1, 0.03), solve_node(b, 1, 0.03)
        assert first.lambda_ii == pytest.approx(second.lambda_ii, rel=2e-3)
        assert thetas(first) == pytest.approx(thetas(second), abs=2e-3)
    thin = solve_node(one("rectangle", length=0.6, width=0, x=0.3, y=0.2, angle=70), 1, 0.05)
    round_ = solve_node(one("capsule", length=0.6, radius=0.05, x=0.3, y=0.2, angle=70), 1, 0)
    assert thin.lambda_ii == pytest.approx(round_.lambda_ii, rel=2e-3)


def test_polygons_with_holes_and_bays():
    ring = (shapely.box(-0.5, -0.5, 0.5, 0.5) - shapely.box(-0.2, -0.2, 0.2, 0.2)).wkt
    bay = "POLYGON ((-.5 -.5, 2 -.5, 2 -.2, -.2 -.2, -.2 .2, 2 .2, 2 .5, -.5 .5, -.5 -.5))"
    assert solve_node(one("polygon", wkt=ring), 1, 0).trapped
    with pytest.raises(InputError, match="covered"):
        solve_node(one("polygon", wkt=ring), 1, 0, at=[0.35, 0])
    found = solve_node(one("polygon", wkt=bay), 1, 0)
    assert found.theta["xp"] == 1
    # Nearly a channel from −0.2 to the rim at about 0.993, closed at one end.
    assert 1 / found.lambda_ii == pytest.approx((1.193**2 - 0.2**2) / 2, rel=0.01)


def test_a_speck_changes_nothing():
    assert solve_node(discs(0.3, 0.0), 1, 0).lambda_ii == pytest.approx(4, rel=1e-3)


@pytest.mark.parametrize(("h", "r"), [(0, 0.1), (np.nan, 0.1), (1, -0.1), (1, np.inf)])
def test_bad_numbers_are_refused(h, r):
    with pytest.raises(InputError, match="Give a finite number"):
        solve_node(discs(0.5, 0.1), h, r)
