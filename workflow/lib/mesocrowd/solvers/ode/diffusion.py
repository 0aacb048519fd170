"""The jumps of all species, on the model's lattice and on coarser ones.

Species whose jumps differ only by a factor are a family, and share one matrix. On the next
lattice, 2 × 2 (× 2) voxels become one.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from mesocrowd.core.jit import kernel
from mesocrowd.core.threads import side_by_side
from mesocrowd.solvers.network import Network
from mesocrowd.solvers.ode.unknowns import Unknowns, balanced_cuts, multiples

STRETCH = 2**15  # unknowns that are swept in both colours while they are in the cache
RELAXATIONS = 16  # enough for the equilibrium's shape within a few voxels


class Family(NamedTuple):
    """`links` has the rates by target and source, and `shape` is that of the equilibrium.

    An unknown has the `indices` of its voxel, and a zone. Only those of one zone are merged, so
    that no lattice leaks through a wall.
    """

    links: sparse.csr_array
    shape: np.ndarray
    indices: np.ndarray
    zones: np.ndarray

    @property
    def leaving(self) -> np.ndarray:
        """The rate at which a molecule jumps."""
        return _leaving(self.links)

    @property
    def order(self) -> np.ndarray:
        """That of a sweep: a chessboard's red voxels, then its black ones.

        No unknown then waits for the one just before it, which more than halves the time.
        """
        stretch = np.arange(len(self.shape)) // STRETCH
        return np.argsort(2 * stretch + self.indices.sum(axis=1) % 2, kind="stable")

    def merged(self) -> tuple["Family", np.ndarray, np.ndarray]:
        """On the next lattice; and for each unknown here, the one there and its share of it."""
        voxels = self.indices // 2
        blocks = np.ravel_multi_index(tuple(voxels.T), voxels.max(axis=0, initial=0) + 1)
        keys = self.zones * (blocks.max(initial=0) + 1) + blocks
        _, first, parents = np.unique(keys, return_index=True, return_inverse=True)
        shape, links = np.bincount(parents, self.shape), self.links.tocoo()
        shares, targets, sources = (
            self.shape / shape[parents],
            parents[links.row],
            parents[links.col],
        )
        # Merging adds up the conductances, but the distance that they span doubles too.
        rates, kept = links.data * shares[links.col] / 2, targets != sources
        merged = sparse.csr_array((rates[kept], (targets[kept], sources[kept])), (len(first),) * 2)
        return Family(merged, shape, voxels[first], self.zones[first]), parents, shares


class Diffusion:
    """Each species has the number of its family in `kinds`, and its factor in `speeds`."""

    def __init__(
        self, families: list[Family], kinds: np.ndarray, speeds: np.ndarray, threads: int
    ) -> None:
        self.families, self.kinds, self.speeds, self.threads = families, kinds, speeds, threads
        sizes = np.array([len(family.shape) for family in families])
        self.bounds = np.append(0, np.cumsum(sizes[kinds]))
        self.size, self._cuts = int(self.bounds[-1]), balanced_cuts(self.bounds, threads)
        self._offsets = (np.cumsum(sizes) - sizes)[kinds]
        self._leaving = np.concatenate([family.leaving for family in families])
        orders = [family.order for family in families]
        links = [family.links[order] for family, order in zip(families, orders, strict=True)]
        lengths = np.concatenate([[0], *(np.diff(matrix.indptr) for matrix in links)])
        self._tables = (
            self.bounds,
            self._offsets,
            speeds,
            np.concatenate(orders).astype(np.uint32),
            np.cumsum(lengths).astype(np.uint64),
            np.concatenate([matrix.indices.astype(np.uint32) for matrix in links]),
            np.concatenate([matrix.data for matrix in links]),
            self._leaving,
        )

    @staticmethod
    def of(network: Network, unknowns: Unknowns) -> "Diffusion":
        """On the model's own lattice."""
        jumps, live, sites = network.jumps, unknowns.live, network.sites

        def alike(a: int, b: int) -> bool:
            pairs = (live[a], live[b]), *zip(jumps[a][:2], jumps[b][:2], strict=True)
            return all(one is other or np.array_equal(one, other) for one, other in pairs)

        firsts, speeds = multiples((each.rates for each in jumps), alike)
        heads, kinds = np.unique(firsts, return_inverse=True)
        matrices = [_links(network, k, live[k]) for k in heads]
        zones, families = _zones(matrices, live[heads], sites.hosts[:, heads].T), []
        for k, links, zone in zip(heads, matrices, zones, strict=True):
            indices = sites.grid.indices[sites.nodes[live[k]]]
            shape = _equilibrium(links, network.capacities[live[k], k])
            families.append(Family(links, shape, indices, zone))
        return Diffusion(families, kinds, speeds, unknowns.threads)

    @property
    def leaving(self) -> np.ndarray:
        """By unknown: the rate at which a molecule jumps."""
        return self._by_unknown(self._leaving) * self.speeds.repeat(np.diff(self.bounds))

    @cached_property
    def jump_rate(self) -> float:
        """That of the fastest species, on average; 0 if no coarser lattice would differ."""
        rates = []
        for family in self.families:
            leaving, coarsens = family.leaving, family.indices.any()
            rates.append(coarsens * (family.shape @ leaving) / (family.shape @ (leaving > 0) or 1))
        return float((np.array(rates)[self.kinds] * self.speeds).max())

    @cached_property
    def coarser(self) -> "Coarser":
        """The next lattice."""
        families, parents, shares = zip(*(each.merged() for each in self.families), strict=True)
        coarse = Diffusion(list(families), self.kinds, self.speeds, self.threads)
        places = self._by_unknown(np.concatenate(parents))
        places += coarse.bounds[:-1].repeat(np.diff(self.bounds))
        tables = np.concatenate(parents).astype(np.uint32), np.concatenate(shares)
        return Coarser(coarse, places.astype(np.int32), self._by_unknown(tables[1]), tables)

    def residual(self, known: np.ndarray, y: np.ndarray, step: float, out: np.ndarray) -> None:
        """Set `out` to known − y + step · (the jumps' part of the time derivative)."""
        side_by_side(_sweep, self._cuts, known, y, step, out[:0], -1.0, out, *self._tables)

    def sweep(
        self,
        b: np.ndarray,
        x: np.ndarray,
        step: float,
        inverse: np.ndarray,
        lag: float,
        held: np.ndarray,
    ) -> None:
        """Gauss–Seidel: x becomes `inverse` · (b + step · inflow), unknown after unknown.

        Where `inverse` is 0, x stays. The sum, with `lag` times the outflow, is then `held`.
        """
        side_by_side(_sweep, self._cuts, b, x, step, inverse, lag, held, *self._tables)

    def transfer(self, fine: np.ndarray, coarse: np.ndarray, up: bool) -> None:
        """Sum a vector on the next lattice; or, if `up`, deal that one out."""
        coarser = self.coarser
        tables = self.bounds, coarser.diffusion.bounds, self._offsets, *coarser.tables
        side_by_side(_transfer, self._cuts, fine, coarse, up, *tables)

    def _by_unknown(self, values: np.ndarray) -> np.ndarray:
        """From one value for each unknown of each family."""
        ranges = zip(self._offsets, np.diff(self.bounds), strict=True)
        return np.concatenate([values[start : start + size] for start, size in ranges])


class Coarser(NamedTuple):
    """For each fine unknown, that of its `parents` which it is merged into, and its share."""

    diffusion: Diffusion
    parents: np.ndarray
    shares: np.ndarray
    tables: tuple[np.ndarray, np.ndarray]


def numbered(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of equal columns, and each column's set. Told apart by a hash."""
    keys = np.zeros(columns.shape[1], np.uint64)
    for row in columns:
        keys = (keys + row.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
        keys ^= keys >> np.uint64(29)
    return np.unique(keys, return_index=True, return_inverse=True)[1:]


def _links(network: Network, species: int, live: np.ndarray) -> sparse.csr_array:
    (sources, targets, rates), numbers = network.jumps[species], np.cumsum(live, dtype=np.int32) - 1
    kept, size = sources != targets, np.count_nonzero(live)
    ends = numbers[targets[kept]], numbers[sources[kept]]
    return sparse.csr_array((rates[kept], ends), (size, size), float)


def _leaving(links: sparse.csr_array) -> np.ndarray:
    return np.bincount(links.indices, links.data, links.shape[0]).astype(float)


def _zones(links: list[sparse.csr_array], live: np.ndarray, hosts: np.ndarray) -> list[np.ndarray]:
    """By family and unknown: the piece of space in which it, or else its partners, move."""
    pieces = np.full(live.shape, -1)
    for row, own, matrix in zip(pieces, live, links, strict=True):
        found = connected_components(matrix, connection="weak")[1]
        row[own] = np.where(np.bincount(found)[found] > 1, found, -1)
    company = live.shape[1] + numbered(np.take_along_axis(pieces, hosts, 1))[1]
    return [np.where(row < 0, company, row)[own] for row, own in zip(pieces, live, strict=True)]


def _equilibrium(links: sparse.csr_array, volumes: np.ndarray) -> np.ndarray:
    """The volumes under the conservative scheme. Under the other, what they relax to nearby."""
    leaving, shape = _leaving(links), volumes
    damping = np.divide(0.5, leaving, out=np.zeros_like(leaving), where=leaving > 0)
    for _ in range(RELAXATIONS):
        shape = shape + damping * (links @ shape - leaving * shape)
    return shape.clip(1e-12 * volumes.max(initial=0) or 1.0)


@kernel
def _sweep(
    first: int,
    last: int,
    right_side: np.ndarray,
    solution: np.ndarray,
    step: float,
    inverse: np.ndarray,
    lag: float,
    out: np.ndarray,
    bounds: np.ndarray,
    offsets: np.ndarray,
    speeds: np.ndarray,
    order: np.ndarray,
    starts: np.ndarray,
    sources: np.ndarray,
    rates: np.ndarray,
    leaving: np.ndarray,
) -> None:
    """A sweep; or the residual, if `inverse` is empty. Rows of links are in the `order`."""
    for species in range(first, last):
        low, high, offset = bounds[species], bounds[species + 1], offsets[species]
        b, x, factors, held = right_side[low:], solution[low:], inverse[low:], out[low:]
        rows, ends, outflow = order[offset:], starts[offset + 1 :], leaving[offset:]
        scale, link = step * speeds[species], starts[offset]
        for n in range(high - low):
            i, flow, end = rows[n], 0.0, ends[n]
            while link < end:  # unsigned, so that numba tests for no negative index
                flow += rates[link] * x[sources[link]]
                link += np.uint64(1)
            if not len(inverse):
                held[i] = b[i] - x[i] + scale * (flow - outflow[i] * x[i])
            elif factors[i] != 0:
                x[i] = factors[i] * (b[i] + scale * flow)
            else:
                held[i] = b[i] + scale * (flow + lag * outflow[i] * x[i])


@kernel
def _transfer(
    first: int,
    last: int,
    fine: np.ndarray,
    coarse: np.ndarray,
    up: bool,
    bounds: np.ndarray,
    coarse_bounds: np.ndarray,
    offsets: np.ndarray,
    parents: np.ndarray,
    shares: np.ndarray,
) -> None:
    for species in range(first, last):
        parts, sums = fine[bounds[species] : bounds[species + 1]], coarse[coarse_bounds[species] :]
        own, share = parents[offsets[species] :], shares[offsets[species] :]
        if up:
            for i in range(len(parts)):
                parts[i] = share[i] * sums[own[i]]
        else:
            for i in range(len(parts)):
                sums[own[i]] += parts[i]
