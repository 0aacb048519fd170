"""States and conductances of the conservative scheme, for one block of voxels.

The parts of a voxel that are joined within the voxels around it form one state. Near percolation
the way around may be the bottleneck of the whole medium, so there only slivers are joined.

The conductance between two states is ‖flux‖/‖difference of their means‖ over the drives of `flows`:
the geometric mean of the two least-squares fits, one of which errs low and the other high. One
number for the block then leans towards either fit, until the network dissipates as much as the
medium. A conductance is positive wherever a face is open, and exists nowhere else.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import spsolve

from mesocrowd.geometry.percolation import groups_of
from mesocrowd.local.flows import EPSILON, Flows
from mesocrowd.local.result import ABSORBING

LIMITS = (1e-9, 20.0)  # on a conductance, where an open face has 1
WEAKEST = 1e-12  # lowers the first limit among soft obstacles, whose barriers may be that high
# Across a membrane, the drive between compartments counts this much more than the gradients. A slow
# membrane then gets P times its area to 0.1 %, and a fast one, which that drive hardly loads, is
# still fitted to the gradients.
EXCHANGE = 30.0
LEAN = 2.0  # at ± this power of (1 + cos)/2, a conductance is about a least-squares fit
CRAMPED = {2: 0.35, 3: 0.1}  # free shares; overlapping balls close a medium at 0.32 and 0.03
SLIVER = 0.003  # of a voxel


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
    # By link:
    links: np.ndarray
    conductances: np.ndarray


def _states(found: Flows, lines: Sequence[np.ndarray]) -> np.ndarray:
    """The state of each part."""
    count, dimension, links = len(found.volumes), len(lines), found.links
    if found.soft:  # a membrane's two sides are never joined
        links = links[np.equal(*found.soft.compartments[links.T])]
    room = np.ones(count)
    for x, k in zip(lines, found.voxels.T, strict=True):
        room *= x[(k + 2).clip(max=len(x) - 1)] - x[(k - 1).clip(0)]
    state, largest_first = np.arange(count), np.argsort(-found.volumes, kind="stable")
    # The neighbourhoods of every third voxel along each axis do not overlap, and are done at once.
    for offset in itertools.product(range(3), repeat=dimension):
        thirds, places = np.divmod(found.voxels + 1 + offset, 3)
        neighbourhood = np.ravel_multi_index(tuple(thirds.T), thirds.max(axis=0) + 1)
        parts = largest_first[(places[largest_first] == 1).all(axis=1)]
        group = groups_of(count, links[np.equal(*neighbourhood[links.T])])[parts]
        _, first, member = np.unique(group, return_index=True, return_inverse=True)
        free = np.bincount(neighbourhood, found.volumes)[neighbourhood[parts]]
        joins = (free > CRAMPED[dimension] * room[parts]) | (found.volumes[parts] < SLIVER)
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
    voxels = found.voxels[np.unique(state, return_index=True)[1]]
    links, link = np.unique(state[found.links], axis=0, return_inverse=True)
    fluxes = _sums(link, found.fluxes)
    # A half voxel at a wall forms a whole one with its mirror image, centred on the wall.
    for wall in range(wall_areas.shape[1]):
        axis, mirrored = wall // 2, wall_areas[:, wall] > 0
        means[mirrored, axis] = lines[axis][-1 + wall % 2]
        fluxes[mirrored[links].all(axis=1), axis] = 0
    absorbed = _sums(state, found.absorbed).clip(0)
    capacities, stirring, limits = volumes, volumes, np.array(LIMITS)[:, None]
    weights = np.ones(fluxes.shape)
    if soft := found.soft:
        sides = soft.compartments[np.unique(state, return_index=True)[1]]
        weights[np.not_equal(*sides[links.T]), len(lines) : len(lines) + 1] = EXCHANGE
        capacities, stirring = _sums(state, soft.capacities), _sums(state, soft.stirring)
        best = (_sums(state, soft.conductivities) / volumes)[links].max(axis=1)
        limits = limits * [best * WEAKEST, best]
    amounts = contents[:, -1] * (capacities / volumes)
    losses = absorbed / np.maximum(amounts, absorbed / ABSORBING + 1e-300)
    centroids = _sums(state, found.moments) / volumes[:, None]
    ends = (voxels == 0) | (voxels == [len(x) - 2 for x in lines])
    network = _Network(links, centroids, EPSILON * stirring, ends, limits)
    conductances = _fitted(network, fluxes, means, weights)
    largest_first = np.argsort(-found.volumes, kind="stable")
    inner = found.inner_points[largest_first[np.unique(state[largest_first], return_index=True)[1]]]
    by_state = voxels, volumes, capacities, centroids, inner, wall_areas, losses
    return Conductances(*by_state, _sums(state, found.alone), links, conductances)


class _Network(NamedTuple):
    """In drive a, the states `ends[:, a]` keep their true means. `limits` bound conductances."""

    links: np.ndarray
    centroids: np.ndarray
    masses: np.ndarray
    ends: np.ndarray
    limits: np.ndarray


def _fitted(
    network: _Network, fluxes: np.ndarray, means: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """From the links' fluxes and the states' means. `weights` are by link and drive."""
    links, centroids, masses, ends, limits = network
    (a, b), d = links.T, centroids.shape[1]
    drops, fluxes = (means[a] - means[b]) * weights, fluxes * weights
    flux, drop = (np.linalg.norm(x, axis=1).clip(1e-150) for x in (fluxes, drops))
    agreement = ((1 + (fluxes * drops).sum(axis=1) / (flux * drop)) / 2).clip(0.3, 1)
    true = (fluxes * drops)[:, :d].sum() + masses @ ((means[:, :d] - centroids) ** 2).sum(axis=1)

    def leaning(power: float) -> np.ndarray:
        return (flux / drop * agreement**power).clip(*limits)

    # Each drive is one block of a single sparse system, whose pattern no leaning changes.
    fixed, x = ends.T.ravel(), centroids.T.ravel()
    held, mass = means[:, :d].T.ravel() * fixed, np.tile(masses, d)
    first, second = (np.add.outer(len(masses) * np.arange(d), end).ravel() for end in (a, b))
    signs, rows = np.repeat([1.0, -1.0], len(first)), np.tile(np.arange(len(first)), 2)
    across = sparse.csc_array((signs, (rows, np.append(first, second))), (len(first), len(x)))
    held_drops, across = across @ held, across[:, ~fixed]
    stirring = sparse.diags_array(mass[~fixed] + 1e-12)

    @cache
    def excess(power: float) -> float:
        """By how much the network dissipates more than the medium."""
        conductances, u = np.tile(leaning(power), d), held.copy()
        matrix = across.T @ sparse.diags_array(conductances) @ across + stirring
        source = (mass * x)[~fixed] - across.T @ (conductances * held_drops)
        u[~fixed] = spsolve(sparse.csc_array(matrix), source, "MMD_AT_PLUS_A")
        return float(conductances @ (u[first] - u[second]) ** 2 + mass @ (u - x) ** 2 - true)

    low, high = excess(LEAN), excess(-LEAN)
    if low * high >= 0:
        return leaning(LEAN * np.sign(low))
    return leaning(optimize.brentq(excess, -LEAN, LEAN, xtol=1e-6))
