"""A network as the tables that the SSA's kernel reads. kernel.py explains their terms."""

from collections import Counter

import numpy as np

from mesocrowd.core.errors import InputError
from mesocrowd.model.expressions import TIME, names_in
from mesocrowd.solvers.alias import alias_tables
from mesocrowd.solvers.network import Channel, Network
from mesocrowd.solvers.programs import INPUT, Program
from mesocrowd.solvers.ssa import kernel
from mesocrowd.solvers.switches import varies_smoothly

GROUP = (
    1.25  # the widest ratio of caps in a group, whose slowest species idles a fifth of its turns
)


def rules_of(network: Network) -> kernel.Rules:
    """It refuses a network that the SSA cannot follow exactly."""
    for channel in network.channels:
        _check_channel(channel, network.names)
    (solo, excess), laws = _solo_events(network), _laws(network)
    hosts = np.ascontiguousarray(network.sites.hosts, np.int64)
    voxels = kernel.Voxels(bool((hosts != np.arange(len(hosts))[:, None]).any()), hosts)
    return kernel.Rules(solo, _site_events(network, excess, laws), laws, _changes(network), voxels)


def with_laws(network: Network) -> list[Channel]:
    """The channels that have laws, as the kernel numbers those."""
    return [channel for channel in network.channels if channel.law is not None]


def species_read(steps: np.ndarray, kinds: int) -> np.ndarray:
    """Those whose counts some steps of the laws' programs read."""
    reading = (steps[:, 0] == INPUT) | (steps[:, 0] == kernel.NEEDS)
    return np.unique(steps[reading & (steps[:, 1] < kinds), 1])


def _check_channel(channel: Channel, names: list[str]) -> None:
    for species, change in channel.changes.items():
        if change % 1:
            raise InputError(
                f"'{channel.name}' changes {names[species]} by {change:g}, and the SSA counts "
                "whole molecules. Give whole stoichiometries, or use the solver 'ode'."
            )
    if channel.law is not None and varies_smoothly(channel.law):
        raise InputError(
            f"The law of '{channel.name}' varies smoothly in time, and the SSA is exact only for "
            "steps. Write it with piecewise or floor, or use the solver 'ode'."
        )


def _solo_events(network: Network) -> tuple[kernel.SoloEvents, np.ndarray]:
    """The tables of what a molecule may do alone, and its rate beyond its cap, by row."""
    (count, kinds), hosts = network.volumes.shape, network.sites.hosts
    parts = []
    for k, (sources, targets, rates) in enumerate(network.jumps):
        # A site that looks its molecules up elsewhere keeps none.
        kept = (hosts[sources, k] == sources) & (hosts[targets, k] == targets)
        parts.append((kinds * sources[kept] + k, kinds * targets[kept] + k, rates[kept]))
    for number, channel in enumerate(network.channels):
        if channel.law is None and len(channel.reactants) == 1:
            (k,), outcomes = channel.reactants, np.arange(count) * len(network.channels) + number
            parts.append((kinds * hosts[:, k] + k, kernel.REACTION - outcomes, channel.constants))
    totals = np.zeros((count, kinds))
    for rows, _, rates in parts:
        totals += np.bincount(rows, rates, totals.size).reshape(totals.shape)
    groups, group_caps = _grouped(np.array(list(map(_cap, totals.T, network.capacities.T))))
    caps = np.append(group_caps, 0.0)[groups]
    # Up to its cap, a molecule jumps on the spot. Rounding alone is not worth a column.
    idle, rows = (caps - totals) * (totals < (1 - 1e-14) * caps), np.arange(totals.size)
    parts += [
        (rows, rows, idle.ravel()),
        (np.array([totals.size + 1]), np.array([kernel.TREE]), np.ones(1)),
    ]
    slots = alias_tables(totals.size + 2, *map(np.concatenate, zip(*parts, strict=True)))
    flat = slots.ravel()
    views = flat.view(float), flat.view(np.int32)
    excess = (totals - caps).clip(0).ravel()
    return kernel.SoloEvents(groups, group_caps, *views, slots.shape[1]), excess


def _cap(totals: np.ndarray, capacities: np.ndarray) -> float:
    """Above the total rate of nearly every molecule, but not at the mercy of small, fast sites."""
    active = (totals > 0) & (capacities > 0)
    if not active.any():
        return float(totals.max())
    rates = totals[active]
    usual = np.quantile(rates, 0.9, weights=capacities[active], method="inverted_cdf")
    return float(min(rates.max(), 1.5 * usual))


def _grouped(caps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each species' group, or NONE if it does nothing alone, and each group's cap."""
    groups, group_caps = np.full(len(caps), kernel.NONE), list[float]()
    for k in np.argsort(-caps)[: np.count_nonzero(caps)]:
        if not group_caps or GROUP * caps[k] < group_caps[-1]:
            group_caps.append(caps[k])
        groups[k] = len(group_caps) - 1
    return groups, np.array(group_caps, float)


def _site_events(network: Network, excess: np.ndarray, laws: kernel.Laws) -> kernel.SiteEvents:
    """A leaf for each row with an `excess`, and for each other event in each site that has it."""
    hosts, kinds, rows = network.sites.hosts, len(network.names), np.flatnonzero(excess)
    terms = [_terms(len(rows), rows, kernel.NONE, kernel.EXCESS, kernel.NONE)]
    constants, read, readers = [excess[rows]], [rows], [np.arange(len(rows))]
    places, leaves, next_law = [rows // kinds], len(rows), 0
    for number, channel in enumerate(network.channels):
        if channel.law is None and len(channel.reactants) == 1:
            continue
        sites = np.flatnonzero(channel.constants > 0)
        if channel.law is None:
            law, species = kernel.NONE, sorted(set(channel.reactants))
            pair = [kinds * hosts[sites, k] + k for k in channel.reactants] or [kernel.NONE] * 2
        else:
            law, next_law, pair = next_law, next_law + 1, [kernel.NONE] * 2
            species = species_read(
                laws.steps[laws.starts[law] : laws.starts[law + 1]], kinds
            ).tolist()
        outcomes = kernel.REACTION - (sites * len(network.channels) + number)
        terms.append(_terms(len(sites), *pair, outcomes, law))
        constants.append(channel.constants[sites])
        places.append(sites)
        read += [kinds * hosts[sites, k] + k for k in species]
        readers += [np.arange(leaves, leaves + len(sites))] * len(species)
        leaves += len(sites)
    # An event renews leaves of one site, so those lie side by side.
    order = np.argsort(np.concatenate(places), kind="stable")
    numbers, rows = np.empty(leaves, np.uint32), np.concatenate(read)
    numbers[order] = np.arange(leaves)
    return kernel.SiteEvents(
        np.concatenate(constants, dtype=float)[order],
        np.concatenate(terms)[order],
        np.append(0, np.bincount(rows, minlength=excess.size).cumsum()).astype(np.uint32),
        numbers[np.concatenate(readers)[np.argsort(rows, kind="stable")]],
    )


def _terms(count: int, *columns: np.ndarray | int) -> np.ndarray:
    terms = np.empty((count, len(columns)), np.int32)
    for k, column in enumerate(columns):
        terms[:, k] = column
    return terms


def _laws(network: Network) -> kernel.Laws:
    """The last of the fields is time. A clamped species is read at its place among the fields."""
    fields = network.fields({name for c in network.channels for name in names_in(c.law or 0.0)})
    inputs = [*network.names, *fields, TIME]
    steps, numbers, starts = [np.zeros((0, 4), np.int64)], [np.zeros(0)], [0]
    for channel in network.channels:
        if channel.law is not None:
            needed = Counter(channel.reactants) | -Counter(channel.changes)
            program = Program.of([channel.law], inputs)
            program.steps[program.steps[:, 0] >= 0, 1:] += starts[-1] + len(needed)
            steps += [np.array([[kernel.NEEDS, k, 0, 0]]) for k in needed] + [program.steps]
            numbers += [np.array(list(needed.values()), float), program.numbers]
            starts.append(starts[-1] + len(needed) + len(program.steps))
    volumes = network.volumes.ravel() if starts[-1] else np.ones(1)
    return kernel.Laws(
        np.array(starts),
        np.concatenate(steps),
        np.concatenate(numbers),
        np.where(volumes > 0, volumes, np.inf),
        np.column_stack([*fields.values(), np.zeros(len(network.sites))]),
    )


def _changes(network: Network) -> kernel.Changes:
    changes = [channel.changes for channel in network.channels]
    starts = np.cumsum([0, *map(len, changes)])
    species = np.array([k for change in changes for k in change], np.int64)
    amounts = np.array([n for change in changes for n in change.values()], np.int64)
    return kernel.Changes(starts, species, amounts)
