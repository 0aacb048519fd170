"""A network whose cells are merged: where they need not be fine, or to judge their error."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from mesocrowd.core.errors import SolveError
from mesocrowd.geometry.box import Box
from mesocrowd.geometry.fingerprint import fingerprint
from mesocrowd.lattice.blocks import Blocks
from mesocrowd.lattice.grid import Grid
from mesocrowd.lattice.merging import Cells, Merged
from mesocrowd.lattice.sites import Sites
from mesocrowd.solvers.network import Channel, Jumps, Network
from mesocrowd.solvers.switches import Gauge, Watch

KEPT_FITS = 12  # for runs with other parameters, most of which change no fit
SKIN = -1  # the class of a skin, and those below it


class _Species(NamedTuple):
    """By fine site, the `cells` that it is merged into, or −1; and the links between those."""

    cells: np.ndarray
    links: np.ndarray
    conductances: np.ndarray
    losses: np.ndarray  # by fine site: the factor on its losses, and on what walls supply


@dataclass(frozen=True, eq=False)
class Coarse:
    """`homes` and `shares` are by fine site and species: its coarse site, and its part of that."""

    network: Network
    homes: np.ndarray
    shares: np.ndarray

    def merged(self, amounts: np.ndarray) -> np.ndarray:
        """From the fine sites to the coarse ones."""
        return _sums(self.homes, amounts, len(self.network.sites))

    def spread(self, amounts: np.ndarray, rng: np.random.Generator | None = None) -> np.ndarray:
        """And back, evenly over each coarse cell. With an `rng`, whole molecules are dealt out."""
        if rng is None:
            return np.take_along_axis(amounts, self.homes, axis=0) * self.shares
        columns = zip(amounts.T, self.homes.T, self.shares.T, strict=True)
        return np.column_stack([_dealt(*column, rng) for column in columns])

    def watching(self, watch: Watch) -> Watch:
        """The same triggers, read off the coarse sites."""
        count = len(self.network.sites)

        def merged(gauge: Gauge) -> Gauge:
            k, weights = gauge
            means = np.bincount(self.homes[:, k], weights * self.shares[:, k], count)
            whole = abs(means - np.rint(means)) < 1e-9  # so that counts stay exact
            return Gauge(k, np.where(whole, np.rint(means), means))

        coarse = copy.copy(watch)
        coarse.gauges = list(map(merged, watch.gauges))
        return coarse


Merging = Callable[[Network], Coarse]


def _dealt(
    counts: np.ndarray, homes: np.ndarray, shares: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Each molecule picks one of its coarse cell's sites, by their shares."""
    order = np.flatnonzero(shares > 0)
    order = order[np.argsort(homes[order], kind="stable")]
    limits, cells = np.cumsum(shares[order]), np.repeat(np.arange(len(counts)), counts.astype(int))
    first, last = (np.searchsorted(homes[order], cells, side) for side in ("left", "right"))
    levels = np.append(0, limits)[first] + rng.random(len(cells))
    picked = order[np.searchsorted(limits, levels).clip(first, last - 1)]
    return np.bincount(picked, minlength=len(homes)).astype(float)


def coarsened(
    network: Network, classes: np.ndarray, blocks: Blocks, known: dict[Any, Merged]
) -> Coarse:
    """Cells of one class merge, by site and species. Species that move alike share `known` fits."""
    sites, count = network.sites, len(network.names)
    block = blocks.numbers[sites.nodes]
    moving = {
        k: _moving(network, k, classes[:, k], blocks, known)
        for k in range(count)
        if len(network.jumps[k][0])
    }
    seen = [each.cells[sites.hosts[:, k]] for k, each in moving.items()]
    company = _numbered([block, *seen])
    species = [moving.get(k) or _still(network, k, classes[:, k], company) for k in range(count)]

    # A coarse site is all the sites whose reactions see the same coarse cells.
    stored = np.column_stack([each.cells for each in species])
    hosted = sites.seen(stored)
    site = _numbered([block, *hosted.T])
    first = np.unique(site, return_index=True)[1]
    hosts, homes = np.empty((len(first), count), int), np.empty(stored.shape, int)
    jumps, capacities = [], np.empty(hosts.shape)
    for k, each in enumerate(species):
        home = np.zeros(each.cells.max() + 2, int)
        home[each.cells] = site
        homes[:, k] = np.where(each.cells < 0, site, home[each.cells])
        hosts[:, k] = np.where(hosted[first, k] < 0, site[first], home[hosted[first, k]])
        capacities[:, k] = np.bincount(homes[:, k], network.capacities[:, k], len(first))
        sources, targets = home[each.links.T.ravel()], home[each.links[:, ::-1].T.ravel()]
        jumps.append(
            Jumps(sources, targets, np.tile(each.conductances, 2) / capacities[sources, k])
        )
    shares = network.capacities / np.take_along_axis(capacities, homes, axis=0).clip(1e-300)

    def merged(channel: Channel) -> Channel:
        constants = channel.constants
        for k in channel.reactants if channel.law is None else ():
            constants = constants * shares[sites.hosts[:, k], k]
        for k in channel.changes if channel.at_boundary else ():
            constants = constants * species[k].losses
        return replace(channel, constants=np.bincount(site, constants, len(first)))

    coarse = replace(
        network,
        sites=Sites(*_centres(blocks, sites.nodes[first]), [], hosts),
        volumes=_sums(homes, network.volumes, len(first)),
        capacities=capacities,
        jumps=jumps,
        channels=list(map(merged, network.channels)),
        clamped={k: np.bincount(site, a) / np.bincount(site) for k, a in network.clamped.items()},
    )
    return Coarse(coarse, homes, shares)


def _moving(
    network: Network, species: int, classes: np.ndarray, blocks: Blocks, known: dict[Any, Merged]
) -> _Species:
    (sources, targets, rates), capacities = network.jumps[species], network.capacities[:, species]
    flows = sparse.csr_array((rates * capacities[sources], (sources, targets)), (len(classes),) * 2)
    if abs(flows - flows.T).sum() > 1e-6 * flows.sum():
        raise SolveError("that needs the conservative scheme")
    upper = sparse.coo_array(sparse.triu(flows, 1))
    links, conductances = np.column_stack([upper.row, upper.col]), upper.data
    to_skin = classes[links[:, 1]] <= SKIN  # a skin's site comes after its cell's
    owners, skins = links[to_skin].T
    cells, losses = np.full(len(classes), -1), np.ones(len(classes))
    own = np.flatnonzero((capacities > 0) & (classes > SKIN))
    rows = np.searchsorted(own, links[~to_skin])
    if not len(rows):
        cells[capacities > 0] = np.arange(np.count_nonzero(capacities))
        return _Species(cells, cells[links], conductances, losses)

    speed = conductances[~to_skin].max()
    relative = conductances[~to_skin] / speed
    fine = Cells(network.sites.nodes[own], classes[own], capacities[own], rows, relative)
    sizes = np.append(relative, fine.capacities).astype(np.float32)
    if (key := fingerprint([fine.nodes, fine.classes, rows, sizes, blocks.levels])) not in known:
        for oldest in list(known)[:-KEPT_FITS]:
            del known[oldest]
        known[key] = Merged(fine, blocks)
    merged = known[key]
    cells[own] = merged.parents
    for channel in network.channels:
        if channel.at_boundary and channel.reactants == (species,):
            losses[own] = merged.factors((channel.constants * capacities)[own] / speed)[
                merged.parents
            ]
    if not len(skins):
        return _Species(cells, merged.links, merged.conductances * speed, losses)

    factors = merged.factors(np.bincount(owners, conductances[to_skin], len(classes))[own] / speed)
    skin = _numbered([cells[owners], classes[skins]])
    cells[skins], one = cells.max() + 1 + skin, np.unique(skin, return_index=True)[1]
    into_skins = np.bincount(skin, conductances[to_skin] * factors[cells[owners]])
    all_links = np.concatenate([merged.links, cells[links[to_skin][one]]])
    return _Species(cells, all_links, np.append(merged.conductances * speed, into_skins), losses)


def _still(network: Network, species: int, classes: np.ndarray, company: np.ndarray) -> _Species:
    """A species that does not move is merged wherever those that it meets are."""
    hosts, company = network.sites.hosts[:, species], company.copy()
    guests = np.flatnonzero(hosts != np.arange(len(hosts)))
    company[hosts[guests]] = company[guests]
    cells = np.where(network.capacities[:, species] > 0, _numbered([company, classes]), -1)
    return _Species(cells, np.empty((0, 2), int), np.empty(0), np.ones(len(cells)))


def _numbered(columns: list[np.ndarray]) -> np.ndarray:
    """Equal rows get equal numbers, from 0 up."""
    numbers = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        ranks = np.unique(column, return_inverse=True)[1]
        numbers = np.unique(numbers * (ranks.max() + 1) + ranks, return_inverse=True)[1]
    return numbers


def _sums(homes: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.column_stack(
        [np.bincount(*pair, count) for pair in zip(homes.T, values.T, strict=True)]
    )


def _centres(blocks: Blocks, nodes: np.ndarray) -> tuple[Grid, np.ndarray]:
    """The grid of the smallest blocks, and its node in the middle of each of these nodes' block."""
    fine, least = blocks.grid, int(blocks.levels.min())
    last, h = np.subtract(fine.shape, 1) >> least, fine.h * 2**least
    low = np.add(fine.box.low, (h - fine.h) / 2)
    grid = Grid(Box.of(np.column_stack([low, low + h * last.clip(1)]).ravel().tolist()), h)
    middles = (blocks.corners[nodes] + (1 << blocks.levels[nodes, None]) // 2) >> least
    return grid, grid.number(np.minimum(middles, last))
