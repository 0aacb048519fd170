"""Seeded local domains across and beyond the study's range, and a second opinion on topology."""

import numpy as np
import shapely

from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.placement.layouts import around_node
from mesocrowd.geometry.placement.population import Population

TRACERS = (0.0, 1e-6, 1e-4, 1e-2, 0.03, 0.1, 0.2)
ARC_ENDS = np.pi / 4 + np.pi / 2 * np.arange(4)


def discs(centres, radii):
    centres = np.atleast_1d(centres)
    columns = {"x": centres.real, "y": centres.imag, "radius": radii}
    return Layout({"shape": ["disc"] * len(centres)} | columns)


def rectangles(centres, length, width, angle):
    centres = np.atleast_1d(centres)
    columns = {"x": centres.real, "y": centres.imag, "length": length, "width": width}
    return Layout({"shape": ["rectangle"] * len(centres), "angle": angle} | columns)


def drawn(shape, size, phi, r, rng, placement="sequential"):
    return around_node(Population.of(shape, size, placement), phi, 1.0, r, rng).layout


def study(rng, r):
    if rng.random() < 0.5:
        return drawn("disc", rng.choice([0.1, 0.2]), rng.uniform(0.05, 0.45), r, rng)
    return drawn("rectangle", rng.choice([0.2, 0.4]), rng.uniform(0.02, 0.3), r, rng)


def overlapping(rng, r):
    forms = rng.choice(["disc", "rectangle", "capsule", "ellipse"], 2, p=[0.4, 0.3, 0.25, 0.05])
    shape = [{"form": str(form), "spread": rng.choice([0, 0.3])} for form in forms]
    return drawn(shape, rng.uniform(0.2, 0.5), rng.uniform(0.05, 0.4), r, rng, "overlapping")


def hundreds(rng, r):
    phi = rng.uniform(0.3, 0.7)
    return drawn("disc", rng.uniform(0.035, 0.06), phi, r, rng, "equilibrated")


def ring(rng, r):
    """Discs around the node that touch exactly, or leave slits."""
    count, distance = rng.integers(3, 13), rng.uniform(0.35, 0.8)
    gap = rng.choice([0, 0, 3e-4, 1e-3, 1e-5, -1e-6])
    radius = distance * np.sin(np.pi / count) - gap / 2 - r
    turn = rng.choice([0, rng.random()])
    centres = distance * np.exp(2j * np.pi * (np.arange(count) + turn) / count)
    return discs(centres, max(radius, 0.01))


def lattice(rng, r):
    """A random part of a grid of discs or squares that touch once inflated."""
    pitch = rng.choice([0.25, 0.5, np.sqrt(0.125)])
    steps = pitch * (np.arange(-5, 5) + 0.5)
    centres = np.add.outer(steps, 1j * steps).ravel()
    centres = centres[rng.random(len(centres)) < rng.uniform(0.2, 0.6)]
    half = max(pitch / 2 - r, 0.01)
    if rng.random() < 0.5:
        return discs(centres, half)
    return rectangles(centres, 2 * half, 2 * half, 90.0 * rng.integers(4, size=len(centres)))


def repeated(rng, r):
    """Every crowder twice, with smaller ones inside, some touching its rim from within."""
    first = drawn("disc", 0.2, rng.uniform(0.1, 0.4), r, rng)
    centres = first.columns["x"] + 1j * first.columns["y"]
    inner = centres + rng.choice([0, 0.05, 0.1], len(centres)) * np.exp(2j * np.pi * rng.random())
    rods = drawn("rectangle", 0.4, 0.03, r, rng)
    return Layout.joined([first, first, discs(inner, 0.1), rods, rods])


def on_the_circle(rng, r):
    """Crowders that touch the circle, end on an arc's end, or almost touch the node."""
    radius, gap = rng.uniform(0.02, 0.3, 5), rng.choice([0, 0, 1e-7, 3e-4, -1e-7], 2)
    reach, way = radius + r, np.exp(2j * np.pi * rng.random(5))
    end = np.exp(1j * rng.choice(ARC_ENDS, 3))
    way[:2] = np.where(rng.random(2) < 0.3, end[2] * np.array([1, -1]), way[:2])
    centres = [
        way[0] * (1 - reach[0] - gap[0]),
        way[1] * (1 + reach[1] + gap[1]),
        end[0] + way[2] * reach[2],
        way[3] * (reach[3] + rng.choice([1e-6, 3e-4, 1e-2])),
    ]
    rod = rectangles(end[1] + way[4] * (0.3 + r), 0.6, 0.03, np.degrees(np.angle(way[4])))
    return Layout.joined([discs(np.array(centres), radius[:4]), rod])


def slits(rng, r):
    """A box around the node with one narrow slit, and a long narrow channel."""
    gap, side, width = (
        rng.choice([0, 3e-4, 1e-3, 2e-3, 4e-3, 1e-2]),
        0.3 + r,
        rng.choice([0.004, 0.02, 0.05]),
    )
    at = side * np.array([1j, -1j, -1, 1 + 0.5j, 1 - 0.5j, 0])
    at[5] = at[0] + 1j * (width + 2 * r + max(gap, 3e-4))
    length = np.array([2 * side] * 3 + [max(side - gap - 2 * r, 0.01)] * 2 + [1.0])
    turn = rng.choice([0, 45, rng.uniform(0, 360)])
    angles = turn + np.array([0, 0, 90, 90, 90, 0])
    return rectangles(at * np.exp(1j * np.radians(turn)), length, width, angles)


KINDS = (study, overlapping, ring, lattice, repeated, on_the_circle, slits, hundreds)
WEIGHTS = (0.35, 0.15, 0.08, 0.1, 0.07, 0.17, 0.07, 0.01)


def hard_domain(seed):
    """(kind, layout, r), without the crowders that would cover the node."""
    rng = np.random.default_rng(seed)
    kind, r = KINDS[rng.choice(len(KINDS), p=WEIGHTS)], float(rng.choice(TRACERS))
    layout = kind(rng, r)
    if layout.clearance(np.zeros(2), r + 1e-6)[0] < r + 5e-7:
        gaps = [layout.select([k]).clearance(np.zeros(2), r + 1e-6)[0] for k in range(len(layout))]
        layout = layout.select(np.array(gaps) > r + 5e-7)
    return kind.__name__, layout, r


def reachable_arcs(layout, r):
    """By polygons: the arcs that the node surely reaches, and those that it might."""
    found = []
    for margin in (1, -1):
        size = np.nan_to_num(layout.columns["radius"]).max(initial=0) + r
        inflated = shapely.buffer(layout.outlines(r), margin * (0.012 * size + 1e-6))
        free = shapely.Point(0, 0).buffer(1.0002, quad_segs=64) - shapely.union_all(inflated)
        parts = shapely.get_parts(free)
        region = shapely.union_all(parts[shapely.intersects_xy(parts, 0, 0)])
        arcs = []
        for middle in (0, np.pi, np.pi / 2, -np.pi / 2):
            z = np.exp(1j * (middle + np.linspace(-1, 1, 200) * (np.pi / 4 - margin * 1e-3)))
            arcs.append(region.intersects(shapely.LineString(np.column_stack([z.real, z.imag]))))
        found.append(np.array(arcs))
    return found
