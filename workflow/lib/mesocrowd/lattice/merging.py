"""A coarser lattice from a lattice itself: one species' cells, merged block by block.

The fine lattice takes the place of the medium. Steady flows are driven through it, and the coarse
conductances and uptakes are read from those, as `local` reads them from the pixels.
"""

from dataclasses import dataclass

import numpy as np

from mesocrowd.geometry.percolation import groups_of
from mesocrowd.lattice.blocks import Blocks
from mesocrowd.local.flows import EPSILON
from mesocrowd.local.graph import Graph
from mesocrowd.local.leaning import Driven, fitted_conductances
from mesocrowd.local.uptake import Drive, fitted_uptakes

TOLERANCE = 1e-4  # of the drives
LONG = 3  # blocks; a gradient that is held at the ends of a shorter line would be straightened
LEAST = 1e-3  # a merged conductance lies between this share of the sum of its links', and that sum


@dataclass(frozen=True, eq=False)
class Cells:
    """A species' cells, and each link between them once.

    Cells are merged only within one of the `classes`, and only if they are linked within a block.
    """

    nodes: np.ndarray
    classes: np.ndarray
    capacities: np.ndarray
    links: np.ndarray
    conductances: np.ndarray


class Merged:
    """`parents` has each cell's coarse cell; `links` and `conductances` are between those."""

    def __init__(self, cells: Cells, blocks: Blocks) -> None:
        self._cells, self._grid, (a, b) = cells, blocks.grid, cells.links.T
        block = blocks.numbers[cells.nodes]
        alike = (block[a] == block[b]) & (cells.classes[a] == cells.classes[b])
        self.parents = groups_of(len(block), cells.links[alike])

        self._unit = float(np.median(cells.conductances))
        self._conductances = cells.conductances / self._unit
        self._graph = Graph(len(block), cells.links, self._conductances)
        self._levels = blocks.levels[cells.nodes]
        widths = 2.0 ** self._levels.clip(1)
        self._leaks = EPSILON / widths**2 * self._graph.own / (2 * self._grid.dimension) + 1e-12
        self._sources = self._graph.own / (2 * self._grid.dimension) + 1e-12
        self.links, self.conductances = cells.links[:0], np.empty(0)
        if not alike.all():
            self.links, self.conductances = self._fit()

    def factors(self, uptakes: np.ndarray) -> np.ndarray:
        """By coarse cell: its conductance into some sinks, over the sum of its cells'."""
        uptakes, sums = uptakes / self._unit, self._sums
        u = self._graph.solve(self._leaks + uptakes, self._sources, TOLERANCE)
        drive = Drive(sums(self._sources), sums(self._leaks), self._means(u), sums(uptakes * u))
        fitted = fitted_uptakes(self.links, self.conductances / self._unit, drive)
        factors = np.divide(fitted, sums(uptakes), np.ones(len(fitted)), where=fitted > 0)
        return np.where(np.bincount(self.parents) > 1, factors.clip(max=2), 1)

    def _sums(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.parents, values)

    def _means(self, values: np.ndarray) -> np.ndarray:
        weights = self._cells.capacities.clip(1e-300)
        return self._sums(weights * values) / self._sums(weights)

    def _drives(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A gradient along each axis, and one drive between the classes if any meet.

        Returns by drive: each cell's value less its position, the fall along each link, and for
        the gradients which cells are held.
        """
        cells, grid, (a, b) = self._cells, self._grid, self._cells.links.T
        indices, count = grid.indices[cells.nodes], len(cells.nodes)
        steps = indices[b] - indices[a]
        steps = steps - grid.box.periodic * np.rint(steps / np.add(grid.shape, 1e-9)) * grid.shape
        held = self._outermost(indices)
        offsets, drops = [], []
        for step, outermost in zip(steps.T, held, strict=True):
            flows = self._conductances * step
            sources = np.bincount(a, flows, count) - np.bincount(b, flows, count)
            offsets.append(self._graph.solve(self._leaks, sources, TOLERANCE, held=outermost))
            drops.append(offsets[-1][a] - offsets[-1][b] - step)
        if (cells.classes[a] != cells.classes[b]).any():
            ranks = np.unique(cells.classes, return_inverse=True)[1]
            offsets.append(self._graph.solve(self._leaks, self._leaks * ranks, TOLERANCE))
            drops.append(offsets[-1][a] - offsets[-1][b])
        return np.array(offsets), np.array(drops), held

    def _outermost(self, indices: np.ndarray) -> np.ndarray:
        """By axis: the cells at both ends of each long line through a connected space.

        A gradient enters by these. In a cell that touches no wall, it would else hardly flow.
        """
        grid, spaces = self._grid, groups_of(len(indices), self._cells.links).astype(np.int64)
        found = np.asarray(grid.on_walls(indices).reshape(len(indices), -1, 2).any(axis=2)).T
        for axis in np.flatnonzero(np.logical_not(grid.box.periodic)):
            along, across = indices[:, axis], indices * (np.arange(grid.dimension) != axis)
            line = np.unique(spaces * len(grid) + grid.number(across), return_inverse=True)[1]
            first, last = np.full(line.max() + 1, grid.shape[axis]), np.zeros(line.max() + 1, int)
            np.minimum.at(first, line, along)
            np.maximum.at(last, line, along)
            long = (last - first)[line] >= LONG * 2 ** self._levels.clip(1)
            found[axis] |= long & ((along == first[line]) | (along == last[line]))
        return found

    def _fit(self) -> tuple[np.ndarray, np.ndarray]:
        cells, parents, d = self._cells, self.parents, self._grid.dimension
        offsets, drops, held = self._drives()
        values = offsets.copy()
        values[:d] += self._grid.indices[cells.nodes].T
        above = values - np.array(list(map(self._means, values)))[:, parents]

        between = np.not_equal(*parents[cells.links.T])
        (a, b), conductances = cells.links[between].T, self._conductances[between]
        turned, drops = np.where(parents[a] < parents[b], 1, -1), drops[:, between]
        # Two cells may meet both directly and across a periodic wall, and those are two links.
        wraps = abs(drops - values[:, a] + values[:, b]).max(axis=0) > 0.5
        ends = np.sort(parents[cells.links[between]], axis=1).astype(np.int64)
        keys = 2 * (ends[:, 0] * len(parents) + ends[:, 1]) + wraps
        _, first, link = np.unique(keys, return_index=True, return_inverse=True)
        total = np.bincount(link, conductances)

        def summed(by_drive: np.ndarray) -> np.ndarray:
            return np.column_stack([np.bincount(link, conductances * turned * x) for x in by_drive])

        fluxes, falls = summed(drops), summed(drops - above[:, a] + above[:, b]) / total[:, None]
        # Between blocks of two sizes a link runs askew. It gets the conductance that is right for
        # flows across its face, since those towards an edge are the ones that matter.
        askew = np.not_equal(*self._levels[cells.links[between][first].T])
        squares = (fluxes**2).sum(axis=1)
        across = squares / (fluxes * falls).sum(axis=1).clip(squares / total + 1e-300)
        fluxes[askew] = across[askew, None] * falls[askew]
        driven = Driven(
            links=ends[first],
            fluxes=fluxes,
            drops=falls,
            offsets=np.column_stack(list(map(self._means, offsets[:d]))),
            held=np.column_stack(list(map(self._sums, held))) > 0,
            leaks=self._sums(self._leaks),
        )
        crossing = (cells.classes[a] != cells.classes[b])[first]
        # A link between two cells that are merged with no others stays as it is.
        single = (np.bincount(parents) == 1)[ends[first]].all(axis=1)
        limits = total * np.array([np.where(single, 1, LEAST), np.ones(len(total))])
        return ends[first], self._unit * fitted_conductances(driven, crossing, limits)
