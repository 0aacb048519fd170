"""One node by NGSolve, with the same single solve for the Green's function, beside ours."""

import itertools

import ngsolve as ng
import numpy as np
from netgen import occ
from timing import errors, geometric_mean, random_cases, timed

from mesocrowd import solve_node
from mesocrowd.geometry.box import DIRECTIONS

ROUNDS = 3
# (order, cells to a radius of curvature, levels of refinement at corners)
SETTINGS = {
    2: list(itertools.product((2, 3, 4), (1.0, 2.0), (1, 2))),
    3: list(itertools.product((2, 3), (1.0, 2.0), (0,))),
}


def _rod(x, y, length, width, angle, r):
    plane = occ.WorkPlane().MoveTo(-length / 2, -width / 2 - r)
    for side in (length, width) * 2:
        plane = plane.Line(side).Arc(r, 90) if r else plane.Line(side).Rotate(90)
    return plane.Face().Rotate(occ.Axis((0, 0, 0), occ.Z), angle).Move((x, y, 0))


def _plane(layout, r):
    plane = occ.WorkPlane().MoveTo(0.5**0.5, -(0.5**0.5)).Rotate(45)
    for way in ("xp", "yp", "xm", "ym"):
        plane = plane.Arc(1, 90, name=way)
    columns = (layout.columns[k].tolist() for k in ("x", "y", "radius", "length", "width", "angle"))
    holes = [
        _rod(x, y, *sizes, r) if np.isnan(radius) else occ.Circle((x, y), radius + r).Face()
        for x, y, radius, *sizes in zip(*columns, strict=True)
    ]
    free = plane.Face() - (occ.Compound(holes) if r == 0 else occ.Fuse(holes))
    return min(free.faces, key=lambda face: face.Distance(occ.Vertex(occ.Pnt(0, 0, 0))))


def _space(layout, r):
    free = occ.Sphere((0, 0, 0), 1)
    free.faces.name = "rim"
    for *centre, radius in layout.capsules[:, 3:].tolist():
        free -= occ.Sphere(tuple(centre), radius + r)
    return max(free.solids, key=lambda solid: solid.mass)


def peer(layout, r, order, fineness, levels):
    d = layout.dimension
    shape = (_plane if d == 2 else _space)(layout, r)
    if levels:
        shape.vertices.hpref = 1
    coarse = {
        "maxh": 0.15 * d - 0.05,
        "curvaturesafety": fineness,
        "grading": 0.7,
        "optsteps2d": 1,
        "optsteps3d": 1,
    }
    mesh = ng.Mesh(occ.OCCGeometry(shape, dim=d).GenerateMesh(**coarse))
    if levels:
        mesh.RefineHP(levels, factor=0.2)
    mesh.Curve(order)
    space = ng.H1(mesh, order=order, dirichlet="xp|xm|yp|ym|rim")
    u, v = space.TnT()
    matrix = ng.BilinearForm(ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True).Assemble().mat
    source = ng.LinearForm(space)
    source += v(*[0.0] * d)
    green, part = ng.GridFunction(space), ng.GridFunction(space)
    green.vec.data = matrix.Inverse(space.FreeDofs(), "sparsecholesky") * source.Assemble().vec
    flux, theta = (source.vec - matrix * green.vec).Evaluate(), {}
    signed = [sign * x for x in (ng.x, ng.y, ng.z) for sign in (1, -1)]
    for way, own in zip(DIRECTIONS[: 2 * d], signed, strict=False):
        inside = mesh.BoundaryCF({way: 1}, default=0) if d == 2 else 1
        for other in signed * (d == 3):
            inside = inside * ng.IfPos(own - other + 1e-12, 1, 0)
        part.Set(inside, ng.BND, bonus_intorder=4 * (d == 3))
        theta[way] = ng.InnerProduct(flux, part.vec)
    return 1 / ng.Integrate(green, mesh), theta


def _seconds(case, layout, setting):
    """The time of one setting, or infinity if it fails or misses the tolerance."""
    try:
        seconds, found = timed(lambda: peer(layout, case.r, *setting), 1)
    except Exception:
        return np.inf
    rate, theta = errors(case, *found)
    return seconds if rate <= 0.01 and theta <= 0.005 else np.inf


def quietly_on_one_core():
    ng.SetNumThreads(1)
    ng.ngsglobals.msg_level = 0


def run():
    """In the plane."""
    quietly_on_one_core()
    cases, settings = random_cases(2), SETTINGS[2]
    ours, table = np.full(len(cases), np.inf), np.full((len(cases), len(settings)), np.inf)
    worst = []
    # The two take turns, so that a slow spell of the machine hits both. Each keeps its best round.
    for _, (k, (case, layout)) in itertools.product(range(ROUNDS), enumerate(cases)):
        seconds, found = timed(lambda a=layout, r=case.r: solve_node(a, 1, r), 1)
        ours[k] = min(ours[k], seconds)
        table[k] = np.minimum(table[k], [_seconds(case, layout, setting) for setting in settings])
        worst.append(errors(case, found.lambda_ii, found.theta))
    ours_mean, (rate, theta) = geometric_mean(ours), np.max(worst, axis=0)
    print(f"ours: {1e3 * ours_mean:.1f} ms a node; worst errors {rate:.2%} and {theta:.4f}")

    met = np.isfinite(table)
    for k, setting in enumerate(settings):
        mean = geometric_mean(table[met[:, k], k]) if met[:, k].any() else np.nan
        print(f"  NGSolve {setting}: meets {met[:, k].sum()}/{len(cases)}, {1e3 * mean:.0f} ms")
    # Where no setting meets it on all, the peer is excused the cases that its best one misses.
    solved = met[:, met.sum(axis=0).argmax()]
    ours, table = ours[solved], table[solved]
    print(f"ours by case: {np.round(1e3 * ours)} ms")
    for name, best in (
        ("its cheapest single setting", min(table.T, key=geometric_mean)),
        ("told the cheapest setting for each case", table.min(axis=1)),
    ):
        print(
            f"NGSolve on {solved.sum()} cases, {name}: {1e3 * geometric_mean(best):.0f} ms, "
            f"{geometric_mean(best / ours):.1f}× ours; by case {np.round(best / ours, 1)}"
        )
