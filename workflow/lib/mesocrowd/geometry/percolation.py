"""Which pieces of free space hang together, and which reach across the box."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mesocrowd.geometry.box import Box


def groups_of(count: int, links: np.ndarray) -> np.ndarray:
    """Number the connected groups of `count` things, from rows that each join two."""
    graph = sparse.coo_array((np.ones(len(links)), (links[:, 0], links[:, 1])), (count, count))
    return connected_components(graph, directed=False)[1]


@dataclass(frozen=True)
class Pieces:
    """Pieces of free space. A link leads from one to the next, across `wraps` periods."""

    volumes: np.ndarray
    links: np.ndarray
    wraps: np.ndarray
    wall_areas: np.ndarray  # by piece and direction

    @cached_property
    def groups(self) -> np.ndarray:
        return groups_of(len(self.volumes), self.links)

    @cached_property
    def endless(self) -> np.ndarray:
        """For each group, the projector onto the directions in which it goes on for ever."""
        d, crossing = self.wraps.shape[1], self.wraps.any(axis=1)
        inner = groups_of(len(self.volumes), self.links[~crossing])
        steps: dict[int, list[tuple[int, np.ndarray]]] = {}
        for (a, b), wrap in zip(inner[self.links[crossing]], self.wraps[crossing], strict=True):
            steps.setdefault(a, []).append((b, wrap))
            steps.setdefault(b, []).append((a, -wrap))
        group_of = dict(zip(inner, self.groups, strict=True))
        spans, period = np.zeros((self.groups.max(initial=-1) + 1, d, d)), dict[int, np.ndarray]()
        for root in steps:
            waiting = [] if root in period else [root]
            period.setdefault(root, np.zeros(d))
            while waiting:
                here = waiting.pop()
                for there, wrap in steps[here]:
                    if there not in period:
                        period[there] = period[here] + wrap
                        waiting.append(there)
                    # A path that meets itself in another period winds round the box.
                    winding = period[here] + wrap - period[there]
                    spans[group_of[root]] += np.outer(winding, winding)
        winds = spans.any(axis=(1, 2))
        spans[winds] = spans[winds] @ np.linalg.pinv(spans[winds], hermitian=True, rcond=1e-10)
        return spans.round(12) + 0.0

    def spanning(self, periodic: tuple[bool, ...]) -> np.ndarray:
        """By piece and axis: whether its group joins the two walls, or winds through them."""
        found = []
        for axis, wraps in enumerate(periodic):
            a, b = (self.groups[self.wall_areas[:, 2 * axis + k] > 0] for k in (0, 1))
            if wraps:
                found.append(self.endless[self.groups, axis].any(axis=1))
            else:
                found.append(np.isin(self.groups, np.intersect1d(a, b)))
        return np.column_stack(found)

    def percolates(self, periodic: tuple[bool, ...]) -> list[bool]:
        """By axis: whether any piece is `spanning`."""
        return [bool(column.any()) for column in self.spanning(periodic).T]

    def projector(self, box: Box) -> np.ndarray:
        """Onto the directions in which a piece goes on for ever, as the box repeats or mirrors."""
        if not all(box.periodic):
            return np.diag(self.percolates(box.periodic)).astype(float)
        span = np.outer(box.size, box.size) * self.endless.sum(axis=0)
        return (span @ np.linalg.pinv(span, hermitian=True, rcond=1e-10)).round(12)
