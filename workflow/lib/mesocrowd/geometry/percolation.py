"""Which pieces of free space hang together, and which reach across the box."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components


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
        return (spans @ np.linalg.pinv(spans, hermitian=True, rcond=1e-10)).round(12) + 0.0

    @property
    def unbounded(self) -> np.ndarray:
        """Whether each piece belongs to a group that goes on for ever."""
        return self.endless[self.groups].trace(axis1=1, axis2=2) > 0

    def percolates(self, periodic: tuple[bool, ...]) -> list[bool]:
        """By axis: whether free space joins the two walls, or winds through periodic ones."""
        found = []
        for axis, wraps in enumerate(periodic):
            a, b = (self.groups[self.wall_areas[:, 2 * axis + k] > 0] for k in (0, 1))
            found.append(bool(self.endless[:, axis].any() if wraps else np.isin(a, b).any()))
        return found
