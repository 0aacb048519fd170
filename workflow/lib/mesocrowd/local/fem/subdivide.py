"""Place the mesh's boundary vertices: few, but where narrow gaps and corners need them.

Vertices that face each other across a gap are paired up, so a gap of width g is filled by long
right-angled triangles, and costs log(1/g) vertices instead of 1/g.
"""

import numpy as np

from mesocrowd.errors import SolveError
from mesocrowd.geometry.free_space import GROWTH, Region
from mesocrowd.geometry.overlaps import overlapping_boxes
from mesocrowd.jit import kernel

NARROW = 0.35  # a vertex nearer to an edge than this share of its length gets a partner on it
HEADROOM = 5.0  # free height that an arc needs above it, in units of its bulge
GRADING = 5.0  # greatest ratio between the lengths of neighbouring edges
MAX_ROUNDS = 200
MAX_EDGES = 2_000_000


def subdivide(region: Region, fixed: np.ndarray, size: float, detail: float) -> Region:
    """Edges at most `size` long. Labels with `fixed[label]` are openings, and are kept exactly.

    Runs of other edges shorter than `detail` times everything around them become one vertex.
    """
    region, clearance = _settle(region, fixed, size, np.inf)
    edges, loops, kept = _collapse(region.edges, region.loops, clearance, fixed, detail)
    region = Region(edges, loops, (np.cumsum(kept) - 1)[region.twins])
    return _settle(region, fixed, size, GRADING)[0]


def split(region: Region, where: np.ndarray) -> Region:
    """Split edge k at the fraction `where[k]` of its length, unless that is 0; its twin too."""
    twins = region.twins
    if len(twins):
        for one, other in (twins.T, twins.T[::-1]):
            where[other] = np.where(where[one] > 0, 1 - where[one], where[other])
    moved = np.concatenate([[0], np.cumsum(1 + (where > 0))])
    if len(twins):
        halved, twins = where[twins[:, 0]] > 0, moved[twins]
        twins = np.concatenate([twins + np.outer(halved, [0, 1]), twins[halved] + [1, 0]])
    return Region(_split(region.edges, region.following, where), moved[region.loops], twins)


def _settle(
    region: Region, fixed: np.ndarray, size: float, grading: float
) -> tuple[Region, np.ndarray]:
    for _ in range(MAX_ROUNDS):
        following = region.following
        neighbours = overlapping_boxes(_reach(region.edges, following))
        where, clearance = _plan(region.edges, following, *neighbours, fixed, size, grading)
        if not where.any():
            return region, clearance
        region = split(region, where)
        if len(region.edges) > MAX_EDGES:
            break
    raise SolveError("the boundary could not be divided into edges that fit its gaps")


@kernel
def _reach(edges: np.ndarray, following: np.ndarray) -> np.ndarray:
    boxes = np.empty((len(edges), 4))
    for k in range(len(edges)):
        x0, y0, x1, y1 = edges[k, 0], edges[k, 1], edges[following[k], 0], edges[following[k], 1]
        margin = np.sqrt((x1 - x0) ** 2 + (y1 - y0) ** 2) * (NARROW + abs(edges[k, 2]) / 2) / 2
        boxes[k, 0], boxes[k, 1] = min(x0, x1) - margin, min(y0, y1) - margin
        boxes[k, 2], boxes[k, 3] = max(x0, x1) + margin, max(y0, y1) + margin
    return boxes


@kernel
def _plan(
    edges: np.ndarray,
    following: np.ndarray,
    starts: np.ndarray,
    others: np.ndarray,
    fixed: np.ndarray,
    size: float,
    grading: float,
) -> tuple[np.ndarray, np.ndarray]:
    """Where to split each edge, and each vertex's distance to the edges that face it."""
    n = len(edges)
    before = np.empty(n, np.int64)
    length, tx, ty = np.empty(n), np.empty(n), np.empty(n)
    for k in range(n):
        before[following[k]] = k
        dx, dy = edges[following[k], 0] - edges[k, 0], edges[following[k], 1] - edges[k, 1]
        length[k] = max(np.sqrt(dx * dx + dy * dy), 1e-300)
        tx[k], ty[k] = dx / length[k], dy / length[k]

    where, clearance = np.zeros(n), np.full(n, np.inf)
    for k in range(n):
        chord, turn, after = length[k], edges[k, 2], following[k]
        sine, cosine = np.sin(turn / 2), np.cos(turn / 2)
        curvature, bulge = 2 * sine / chord, chord / 2 * abs(sine) / (1 + cosine)
        worst, cramped = 1.0, False
        for v in others[starts[k] : starts[k + 1]]:
            u = before[v]
            facing = min(tx[v] * tx[k] + ty[v] * ty[k], tx[u] * tx[k] + ty[u] * ty[k]) < 0
            if v == after or not facing:
                continue
            dx, dy = edges[v, 0] - edges[k, 0], edges[v, 1] - edges[k, 1]
            x, y = dx * tx[k] + dy * ty[k] - chord / 2, dy * tx[k] - dx * ty[k]
            # Height above the arc and position along it, in a form that holds for lines too.
            power = 2 * y * cosine - curvature * (x * x + y * y - chord * chord / 4)
            height = power / (1 + np.sqrt(max(0.0, 1 - curvature * power)))
            if height <= 0:
                continue
            along = x / chord
            if turn != 0:
                along = np.arctan2(x * curvature, cosine - y * curvature) / turn
            inset = (0.5 - abs(along)) * chord
            clearance[v] = min(clearance[v], np.sqrt(height**2 + min(inset, 0.0) ** 2))
            if height < NARROW * chord and inset > worst * height and inset > 20 * GROWTH:
                worst, where[k] = inset / height, 0.5 + along
            adjacent = v == before[k] or u == after
            cramped |= height < HEADROOM * bulge and inset > -height and not adjacent
        lens = following[after] == k and turn != 0
        if where[k] == 0 and (cramped or lens or chord > size):
            where[k] = 0.5

    if grading < np.inf:
        for v in range(n):
            u = before[v]
            wanted = grading * min(length[u], length[v])
            bend = np.arctan2(tx[u] * ty[v] - ty[u] * tx[v], tx[u] * tx[v] + ty[u] * ty[v])
            bend -= (edges[u, 2] + edges[v, 2]) / 2
            mixed = fixed[int(edges[u, 3])] != fixed[int(edges[v, 3])]
            if -3 < bend < (1.2 if mixed else -0.5):  # the gradient is singular here
                wanted = min(wanted, grading * clearance[v])
            for k, fraction in ((v, 0.25), (u, 0.75)):
                if where[k] == 0 and length[k] > max(wanted, 100 * GROWTH):
                    where[k] = fraction
    return where, clearance


@kernel
def _split(edges: np.ndarray, following: np.ndarray, where: np.ndarray) -> np.ndarray:
    result = np.empty((2 * len(edges), 4))
    count = 0
    for k in range(len(edges)):
        for column in range(4):
            result[count, column] = result[count + 1, column] = edges[k, column]
        t, turn = where[k], edges[k, 2]
        if t > 0:
            dx, dy = edges[following[k], 0] - edges[k, 0], edges[following[k], 1] - edges[k, 1]
            scale = t if turn == 0 else np.sin(t * turn / 2) / np.sin(turn / 2)
            cosine, sine = np.cos((t - 1) * turn / 2), np.sin((t - 1) * turn / 2)
            result[count, 2] = t * turn
            count += 1
            result[count, 0] += scale * (cosine * dx - sine * dy)
            result[count, 1] += scale * (sine * dx + cosine * dy)
            result[count, 2] = (1 - t) * turn
        count += 1
    return result[:count]


@kernel
def _corner(a: complex, arriving: complex, b: complex, leaving: complex) -> complex:
    """Where two edges would meet, so that neither tilts: in a slit, that would change its width."""
    cross = (arriving.conjugate() * leaving).imag
    step = arriving * ((b - a).conjugate() * leaving).imag
    return a + step / cross if abs(step) < 2 * abs(cross * (b - a)) else (a + b) / 2


@kernel
def _collapse(
    edges: np.ndarray, loops: np.ndarray, clearance: np.ndarray, fixed: np.ndarray, detail: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    edges = edges.copy()
    keep, length = np.ones(len(edges), np.bool_), np.empty(len(edges))
    kept = np.zeros(len(loops), np.int64)
    count = 0
    for j in range(len(loops) - 1):
        first, n = loops[j], loops[j + 1] - loops[j]
        longest = 0
        for i in range(n):
            k, after = first + i, first + (i + 1) % n
            length[k] = np.hypot(edges[after, 0] - edges[k, 0], edges[after, 1] - edges[k, 1])
            if length[k] > length[first + longest]:
                longest = i
        i, left = longest + 1, n
        while i < longest + n:
            start, before = first + i % n, first + (i - 1) % n
            total, room, run = 0.0, min(length[before], clearance[start]), 0
            for m in range(min(longest + n - i, left - 3, 16)):
                k, after = first + (i + m) % n, first + (i + m + 1) % n
                # However small an opening is, it lets the tracer out; and its ends stay put.
                if fixed[int(edges[k, 3])]:
                    break
                total, room = total + length[k], min(room, clearance[after])
                between = fixed[int(edges[before, 3])] and fixed[int(edges[after, 3])]
                if total < max(20 * GROWTH, detail * min(room, length[after])) and not between:
                    run = m + 1
            end = first + (i + run) % n
            if run and not fixed[int(edges[end, 3])]:
                beyond = first + (i + run + 1) % n
                a, b = (
                    complex(edges[start, 0], edges[start, 1]),
                    complex(edges[end, 0], edges[end, 1]),
                )
                if not fixed[int(edges[before, 3])]:
                    arriving = a - complex(edges[before, 0], edges[before, 1])
                    a = _corner(a, arriving, b, complex(edges[beyond, 0], edges[beyond, 1]) - b)
                edges[end, 0], edges[end, 1] = a.real, a.imag
            for m in range(run):
                keep[first + (i + m) % n] = False
            i, left = i + run + 1, left - run
        for k in range(first, first + n):
            if keep[k]:
                for column in range(4):
                    edges[count, column] = edges[k, column]
                count += 1
        kept[j + 1] = count
    return edges[:count], kept, keep
