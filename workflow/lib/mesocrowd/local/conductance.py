"""States and conductances of the conservative scheme, for one block of voxels.

A state is a connected piece of one voxel in one zone. A small piece joins a larger one that it
reaches within the voxels around. Near percolation the way around may be the bottleneck of the
whole medium, so there only slivers are joined.

The conductances come from the drives of `flows`, by `leaning`. One exists wherever a face is open,
and nowhere else.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mesocrowd.geometry.percolation import groups_of
from mesocrowd.local.flows import EPSILON, Flows
from mesocrowd.local.leaning import EXCHANGE, Driven, fitted_conductances
from mesocrowd.local.result import ABSORBING
from mesocrowd.local.uptake import Drive, fitted_uptakes

LIMITS = (1e-9, 20.0)  # on a conductance, where an open face has 1
WEAKEST = 1e-12  # lowers the first limit among soft obstacles, whose barriers may be that high
CRAMPED = {2: 0.35, 3: 0.1}  # free shares; overlapping balls close a medium at 0.32 and 0.03
SLIVER = 0.003  # of a voxel
# Of a voxel too. Joining larger pieces short-circuits a process that turns back beside itself.
SMALL = 0.03


@dataclass(frozen=True)
class Conductances:
    """A block's states, and the links up an axis or across a membrane. Lengths are in h; γ₀ = 1."""

    # By state:
    voxels: np.ndarray
    volumes: np.ndarray
    capacities: np.ndarray  # the volumes, weighted by K
    centroids: np.ndarray
    inner_points: np.ndarray  # of the largest part
    wall_areas: np.ndarray
    losses: np.ndarray  # rates of absorption by the solids
    alone: np.ndarray  # as in `Flows`
    zones: np.ndarray
    uptakes: np.ndarray  # conductances from the mean into the surfaces on which something happens
    # By link:
    links: np.ndarray
    conductances: np.ndarray
    shares: np.ndarray  # of the resistance, on the side of the first state
    # By piece:
    states: np.ndarray


def _states(found: Flows, lines: Sequence[np.ndarray]) -> np.ndarray:
    """The state of each part."""
    count, dimension, links = len(found.volumes), len(lines), found.links
    if found.sides is not None:  # a membrane's two sides are never joined
        links = links[np.equal(*found.sides[links.T])]
    voxels = np.ravel_multi_index(tuple(found.voxels.T), [len(x) for x in lines])
    sides = 0 if found.sides is None else np.unique(found.sides, return_inverse=True)[1]
    places = voxels * (np.max(sides) + 1) + sides
    if not ((np.bincount(places)[places] > 1) & (found.volumes < SMALL)).any():
        return np.arange(count)
    room = np.ones(count)
    for x, k in zip(lines, found.voxels.T, strict=True):
        room *= x[(k + 2).clip(max=len(x) - 1)] - x[(k - 1).clip(0)]
    state, largest_first = np.arange(count), np.argsort(-found.volumes, kind="stable")
    # The neighbourhoods of every third voxel along each axis do not overlap, and are done at once.
    for offset in itertools.product(range(3), repeat=dimension):
        thirds, within = np.divmod(found.voxels + 1 + offset, 3)
        neighbourhood = np.ravel_multi_index(tuple(thirds.T), thirds.max(axis=0) + 1)
        parts = largest_first[(within[largest_first] == 1).all(axis=1)]
        group = groups_of(count, links[np.equal(*neighbourhood[links.T])])[parts]
        _, first, member = np.unique(group, return_index=True, return_inverse=True)
        free = np.bincount(neighbourhood, found.volumes)[neighbourhood[parts]]
        joins = found.volumes[parts] < np.where(
            free > CRAMPED[dimension] * room[parts], SMALL, SLIVER
        )
        state[parts] = np.where(joins, parts[first][member], parts)
    return np.unique(state, return_inverse=True)[1]


def _sums(index: np.ndarray, values: np.ndarray) -> np.ndarray:
    totals = np.zeros((index.max(initial=-1) + 1, *values.shape[1:]))
    np.add.at(totals, index, values)
    return totals


def fit_conductances(found: Flows, lines: Sequence[np.ndarray]) -> Conductances:
    """From the flows through the voxels between `lines`."""
    state = _states(found, lines)
    volumes, wall_areas = _sums(state, found.volumes), _sums(state, found.wall_areas)
    contents = _sums(state, found.contents)
    means = contents / volumes[:, None]
    member = np.unique(state, return_index=True)[1]
    voxels = found.voxels[member]
    zones = np.zeros(len(member), np.int64) if found.sides is None else found.sides[member]
    links, link = np.unique(state[found.links], axis=0, return_inverse=True)
    fluxes, crossing = _sums(link, found.fluxes), np.not_equal(*zones[links.T])
    shares = np.where(crossing, _resistance_shares(found, link, means[links]), 0.5)
    # A half voxel at a wall forms a whole one with its mirror image, centred on the wall.
    for wall in range(wall_areas.shape[1]):
        axis, mirrored = wall // 2, wall_areas[:, wall] > 0
        means[mirrored, axis] = lines[axis][-1 + wall % 2]
        fluxes[mirrored[links].all(axis=1), axis] = 0
    capacities, stirring, limits = volumes, volumes, np.array(LIMITS)[:, None]
    if soft := found.soft:
        capacities, stirring = _sums(state, soft.capacities), _sums(state, soft.stirring)
        best = (_sums(state, soft.conductivities) / volumes)[links].max(axis=1)
        limits = limits * [best * WEAKEST, best]
    centroids = _sums(state, found.moments) / volumes[:, None]
    ends = (voxels == 0) | (voxels == [len(x) - 2 for x in lines])
    drops, offsets = means[links[:, 0]] - means[links[:, 1]], means[:, : len(lines)] - centroids
    driven = Driven(links, fluxes, drops, offsets, ends, EPSILON * stirring)
    conductances = fitted_conductances(driven, crossing, limits)

    def uptakes_of(contents: np.ndarray, absorbed: np.ndarray) -> np.ndarray:
        true = _sums(state, contents) / volumes, _sums(state, absorbed).clip(0)
        return fitted_uptakes(links, conductances, Drive(capacities, EPSILON * stirring, *true))

    losses = (uptakes_of(found.contents[:, -1], found.absorbed) / capacities).clip(max=ABSORBING)
    uptakes = uptakes_of(*found.exposed) if found.exposed else np.zeros(len(volumes))
    largest_first = np.argsort(-found.volumes, kind="stable")
    inner = found.inner_points[largest_first[np.unique(state[largest_first], return_index=True)[1]]]
    by_state = voxels, volumes, capacities, centroids, inner, wall_areas, losses
    alone = _sums(state, found.alone)
    return Conductances(*by_state, alone, zones, uptakes, links, conductances, shares, state)


def _resistance_shares(found: Flows, link: np.ndarray, ends: np.ndarray) -> np.ndarray | float:
    """The share of each link's drop that lies before its face. `ends` are the means at its ends."""
    if found.at_links is None:
        return 0.5
    weights = found.at_links[:, -1:]
    on_face = _sums(link, weights * found.at_links[:, :-1]) / _sums(link, weights)
    drops = ends[:, :, : on_face.shape[1]] - on_face[:, None]
    drops[:, :, -1] *= EXCHANGE
    before, after = np.linalg.norm(drops, axis=2).T.clip(1e-150)
    return (before / (before + after)).clip(1e-3, 1 - 1e-3)


def in_free_space(lines: Sequence[np.ndarray], zone: int) -> Conductances:
    """What the fit would give for voxels that hold nothing, and lie in one zone."""
    shape, dimension = [len(x) - 1 for x in lines], len(lines)
    voxels = np.argwhere(np.ones(shape))
    widths = np.column_stack([np.diff(x)[k] for x, k in zip(lines, voxels.T, strict=True)])
    centres = np.column_stack([x[k] for x, k in zip(lines, voxels.T, strict=True)]) + widths / 2
    volumes = widths.prod(axis=1)
    areas, at_top = volumes[:, None] / widths, voxels == np.subtract(shape, 1)
    wall_areas = np.stack([areas * at_top, areas * (voxels == 0)], axis=2).reshape(len(voxels), -1)
    lower, axes = np.nonzero(~at_top)
    upper = np.ravel_multi_index(
        tuple((voxels[lower] + np.eye(dimension, dtype=int)[axes]).T), shape
    )
    nothing, alone = np.zeros(len(voxels)), np.repeat(volumes[:, None], dimension, axis=1)
    by_state = voxels, volumes, volumes, centres, centres, wall_areas, nothing, alone
    by_link = np.column_stack([lower, upper]), areas[lower, axes], np.full(len(lower), 0.5)
    zones = np.full(len(voxels), zone, np.int64)
    return Conductances(*by_state, zones, nothing, *by_link, np.arange(len(voxels)))
