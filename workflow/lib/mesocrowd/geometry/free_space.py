"""The connected regions that a tracer's centre can reach, from the exact shapes.

Lengths are in units of the window, so of order 1. Each crowder is grown by its own tiny amount.
That closes passages at points of contact, and leaves no two outlines coincident or tangent.
"""

from dataclasses import dataclass, field

import numpy as np

from mesocrowd.errors import SolveError
from mesocrowd.geometry.exposure import exposed_edges
from mesocrowd.geometry.overlaps import overlapping_boxes
from mesocrowd.jit import kernel

GROWTH = 1.5e-9
SPECK = 1e-5  # a lone crowder smaller than this changes a rate by under 1e-9
GOLDEN = (np.sqrt(5) - 1) / 2


@dataclass(frozen=True)
class Region:
    """Closed loops of edges with free space on their left; loop 0 is the outer one.

    Row k of `edges` is (x, y, turn, label): an arc from (x, y) to the start of the loop's next
    edge, turning left by `turn`. Loop j holds rows `loops[j]:loops[j + 1]`. Each row of `twins`
    names two edges that are one line seen from its two sides.
    """

    edges: np.ndarray
    loops: np.ndarray
    twins: np.ndarray = field(default_factory=lambda: np.empty((0, 2), np.int64))

    @property
    def following(self) -> np.ndarray:
        """The row of each edge's successor."""
        following = np.arange(1, len(self.edges) + 1)
        following[self.loops[1:] - 1] = self.loops[:-1]
        return following

    @property
    def labels(self) -> np.ndarray:
        return self.edges[:, 3].astype(np.int64)

    @property
    def area(self) -> float:
        return float(_measure(self.edges, self.loops)[:, 0].sum())


def half_plane(direction: int, offset: float, label: int) -> list[float]:
    """A window body that fills all beyond `offset` along +x, −x, +y or −y."""
    middle = (1 - 2 * (direction % 2)) * (offset + 64)
    ends = [middle, -128, middle, 128] if direction < 2 else [-128, middle, 128, middle]
    return [*ends, 64.0, label]


class FreeSpace:
    """What `capsules` (ax, ay, bx, by, radius, label) leave of a window.

    The rows of `window` are bodies, as in `exposure`, with a label; they are not grown. The
    first is the disc that bounds everything, and its edges also end at the angles `cuts`.
    """

    def __init__(
        self,
        capsules: np.ndarray,
        window: np.ndarray,
        cuts: np.ndarray | None = None,
        attempt: int = 0,
    ) -> None:
        bodies = np.concatenate([window, _bodies(capsules, attempt)])
        reach = np.abs(bodies[:, 4:5])
        low = np.minimum(bodies[:, :2], bodies[:, 2:4]) - reach
        high = np.maximum(bodies[:, :2], bodies[:, 2:4]) + reach
        boxes = np.hstack([low, high]).clip(np.tile(low[0], 2), np.tile(high[0], 2))
        edges = exposed_edges(
            np.ascontiguousarray(bodies[:, :5]),
            *overlapping_boxes(boxes),
            np.empty(0) if cuts is None else cuts,
        )
        order, self._loops = _chain(edges, np.argsort(edges[:, 0], kind="stable"))
        if len(order) < len(edges):
            raise SolveError("the outline of the free space does not close")
        self._edges = np.ascontiguousarray(edges[order][:, [0, 1, 4, 5]])
        self._edges[:, 3] = bodies[self._edges[:, 3].astype(np.int64), 5]
        self._measures = _measure(self._edges, self._loops)
        self._outer = np.flatnonzero(self._measures[:, 0] > 0)
        self._outer = self._outer[np.argsort(self._measures[self._outer, 0], kind="stable")]
        spans = (self._measures[:, 3:] - self._measures[:, 1:3]).max(axis=1)
        holes = np.flatnonzero((self._measures[:, 0] < 0) & (spans > SPECK))
        self._parent = np.full(len(self._measures), -1)
        self._parent[holes] = self._enclosing(self._edges[self._loops[holes], :2])

    def region_at(self, point: np.ndarray) -> Region:
        """The region that holds a point known to be free."""
        outer = self._enclosing(point[None])[0]
        if outer < 0:
            raise SolveError("no region of free space holds the starting point")
        return self._region(outer)

    def regions(self) -> list[Region]:
        """Every region, including the insides of polygons, whose outlines alone are known here."""
        return [self._region(int(outer)) for outer in self._outer]

    def _enclosing(self, points: np.ndarray) -> np.ndarray:
        points = np.ascontiguousarray(points)
        return _first_enclosing(self._edges, self._loops, self._measures, self._outer, points)

    def _region(self, outer: int) -> Region:
        chosen = np.concatenate([[outer], np.flatnonzero(self._parent == outer)])
        sizes = self._loops[chosen + 1] - self._loops[chosen]
        loops = np.concatenate([[0], np.cumsum(sizes)])
        rows = np.arange(loops[-1]) + np.repeat(self._loops[chosen] - loops[:-1], sizes)
        return Region(self._edges[rows], loops)


def _bodies(capsules: np.ndarray, attempt: int) -> np.ndarray:
    """Grown discs and strips, in an order that does not depend on the order of the input."""
    strips = capsules[(capsules[:, :2] != capsules[:, 2:4]).any(axis=1)]
    discs = np.concatenate([capsules[:, [0, 1, 0, 1, 4, 5]], strips[:, [2, 3, 2, 3, 4, 5]]])
    grown = []
    # Discs grow more than strips, so that they hide the strips' ends.
    for rows, least in ((discs, 1.55), (strips, 1.0)):
        rows = rows[np.lexsort(rows.T)]
        fresh = np.ones(len(rows), bool)
        fresh[1:] = (rows[1:] != rows[:-1]).any(axis=1)
        rows = rows[fresh]
        spread = (np.arange(1, len(rows) + 1) * (GOLDEN + attempt / np.pi)) % 1
        rows[:, 4] += GROWTH * (1 + attempt) * (least + 0.45 * spread)
        grown.append(rows)
    return np.concatenate(grown)


@kernel
def _chain(edges: np.ndarray, by_x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Join each edge to the one that starts where it ends. Returns no rows if that fails."""
    n = len(edges)
    order, loops = np.empty(n, np.int64), np.zeros(n + 1, np.int64)
    used = np.zeros(n, np.bool_)
    count = closed = 0
    for first in range(n):
        if used[first]:
            continue
        edge = first
        while not used[edge]:
            used[edge] = True
            order[count] = edge
            count += 1
            x, y = edges[edge, 2], edges[edge, 3]
            low, high = 0, n
            while low < high:
                middle = (low + high) // 2
                if edges[by_x[middle], 0] < x - GROWTH:
                    low = middle + 1
                else:
                    high = middle
            best, edge = GROWTH, -1
            while low < n and edges[by_x[low], 0] < x + GROWTH:
                miss = abs(edges[by_x[low], 0] - x) + abs(edges[by_x[low], 1] - y)
                if miss < best:
                    best, edge = miss, by_x[low]
                low += 1
            if edge < 0:
                return order[:0], loops[:1]
        if edge != first:
            return order[:0], loops[:1]
        closed += 1
        loops[closed] = count
    return order, loops[: closed + 1]


@kernel
def _measure(edges: np.ndarray, loops: np.ndarray) -> np.ndarray:
    """Each loop's signed area and bounding box."""
    measures = np.empty((len(loops) - 1, 5))
    for j in range(len(loops) - 1):
        first, last = loops[j], loops[j + 1]
        area, left, bottom, right, top = 0.0, np.inf, np.inf, -np.inf, -np.inf
        for k in range(first, last):
            after = k + 1 if k + 1 < last else first
            x, y, turn = edges[k, 0], edges[k, 1], edges[k, 2]
            dx, dy = edges[after, 0] - x, edges[after, 1] - y
            area += ((x - edges[first, 0]) * dy - (y - edges[first, 1]) * dx) / 2
            if abs(turn) > 1e-4:
                area += (dx * dx + dy * dy) * (turn - np.sin(turn)) / (8 * np.sin(turn / 2) ** 2)
            else:
                area += (dx * dx + dy * dy) * turn / 12
            bulge = (abs(dx) + abs(dy)) * abs(turn) / 4
            left, right = min(left, min(x, x + dx) - bulge), max(right, max(x, x + dx) + bulge)
            bottom, top = min(bottom, min(y, y + dy) - bulge), max(top, max(y, y + dy) + bulge)
        for column, value in enumerate((area, left, bottom, right, top)):
            measures[j, column] = value
    return measures


@kernel
def _first_enclosing(
    edges: np.ndarray,
    loops: np.ndarray,
    measures: np.ndarray,
    candidates: np.ndarray,
    points: np.ndarray,
) -> np.ndarray:
    """For each point, the first of the candidate loops that winds round it, or -1."""
    found = np.full(len(points), -1)
    for i in range(len(points)):
        x, y = points[i, 0], points[i, 1]
        for j in candidates:
            if not (
                measures[j, 1] <= x <= measures[j, 3] and measures[j, 2] <= y <= measures[j, 4]
            ):
                continue
            inside = False
            for k in range(loops[j], loops[j + 1]):
                after = k + 1 if k + 1 < loops[j + 1] else loops[j]
                ax, ay = edges[k, 0] - x, edges[k, 1] - y
                bx, by = edges[after, 0] - x, edges[after, 1] - y
                cross, turn = ax * by - ay * bx, edges[k, 2]
                # A point on a chord counts as just above it, or just right of a vertical one.
                left = cross > 0 if cross != 0 else (bx > ax if ay == by else by < ay)
                if (ay > 0) != (by > 0) and left == (by > ay):
                    inside = not inside
                # Between an arc and its chord, the chord subtends more than it does on the arc.
                dot = ax * bx + ay * by
                if turn != 0 and dot < 0 and left == (turn < 0):
                    inside ^= abs(cross) < -dot * np.tan(abs(turn) / 2)
            if inside:
                found[i] = j
                break
    return found
