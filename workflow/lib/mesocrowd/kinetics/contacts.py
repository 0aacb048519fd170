"""How often two molecules at a given distance both fit among the crowders, voxel by voxel."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from mesocrowd.geometry.medium import Medium
from mesocrowd.lattice.grid import Grid

SAMPLES = 2**17  # in the whole box, which gives its mean contact to about 0.3 %
SAMPLES_A_VOXEL = (2**10, 2**14)  # the least gives one voxel's contact to about 2 %
BATCH = 2**16  # samples that are held at once
CLUSTER = 256  # points for which one search for nearby crowders pays

Radii = tuple[float, float]


@dataclass(frozen=True, eq=False)
class Shares:
    """A share for each voxel and each of some distances, and 1 at the distance 0."""

    distances: np.ndarray
    values: np.ndarray

    def at(self, distance: float) -> np.ndarray:
        """By voxel, interpolated."""
        place = np.interp(distance, self.distances, np.arange(len(self.distances)))
        below = min(int(place), len(self.distances) - 2)
        return self.values[:, below : below + 2] @ [below + 1 - place, place - below]


def measure(
    medium: Medium, grid: Grid, pairs: Iterable[Radii], distances: np.ndarray
) -> dict[Radii, Shares]:
    """For radii r ≥ q: of the places where r fits, the share from which q fits at each distance.

    It counts points of a Sobol' sequence, shifted anew in each voxel, each with a direction.
    `distances` rise from 0.
    """
    pairs = sorted(pairs)
    radii, numbers = np.unique(pairs, return_inverse=True)
    firsts, seconds = numbers.reshape(-1, 2).T
    count = int(np.clip(2 ** np.ceil(np.log2(SAMPLES / len(grid))), *SAMPLES_A_VOXEL))
    rng, bare = np.random.default_rng(0), replace(medium, tracer_radius=0.0)
    sequence = scipy.stats.qmc.Sobol(2 * grid.dimension - 1, seed=rng).random(count)
    hits = np.empty((len(pairs), len(grid), len(distances)), np.int16)
    for nodes in np.array_split(np.arange(len(grid)), -(-len(grid) * count // BATCH)):
        draws = (sequence + rng.random((len(nodes), 1, sequence.shape[1]))) % 1
        starts = grid.position(grid.indices[nodes, None] + draws[..., : grid.dimension] - 0.5)
        rays = distances[:, None, None, None] * directions(draws[..., grid.dimension :])
        gaps = clearances(bare, grid, starts + rays, radii.max())
        for k, node in enumerate(nodes):
            fits = (gaps[:, k, None] > radii[:, None]).astype(np.float32)
            hits[:, node] = (fits @ fits[0].T)[:, seconds, firsts].T
    return {pair: Shares(distances, _shares(hits[k], count)) for k, pair in enumerate(pairs)}


def _shares(hits: np.ndarray, count: int) -> np.ndarray:
    """Slivers, which few samples or none have hit, lean on the mean of the box."""
    mean = (hits.sum(axis=0) + 1) / (hits[:, 0].sum() + 1)
    weight = 1 - hits[:, :1] / count
    return np.asarray((hits + weight * mean) / (hits[:, :1] + weight), np.float32)


def excluded_share(medium: Medium, grid: Grid) -> tuple[float, float]:
    """Roughly, the share of the box that the tracer cannot enter; and its standard error."""
    count = 2**12
    points = np.random.default_rng(0).uniform(grid.box.low, grid.box.high, (count, grid.dimension))
    share = (clearances(medium, grid, points, 0.0) <= 0).mean()
    return float(share), float(np.sqrt(share * (1 - share) / count))


def directions(draws: np.ndarray) -> np.ndarray:
    """Evenly spread unit vectors, from one number each in 2D and from two in 3D."""
    angle = 2 * np.pi * draws[..., :1]
    flat = np.concatenate([np.cos(angle), np.sin(angle)], axis=-1)
    if draws.shape[-1] == 1:
        return flat
    height = 2 * draws[..., 1:] - 1
    return np.concatenate([flat * np.sqrt(1 - height**2), height], axis=-1)


def clearances(medium: Medium, grid: Grid, points: np.ndarray, reach: float) -> np.ndarray:
    """At scattered points, which are sorted into clusters. Exact up to just beyond `reach`."""
    box, size = grid.box, grid.box.size
    inside = points.reshape(-1, grid.dimension) - box.low
    # The box is a window on the medium, so its walls are mirrors and exclude no partner.
    inside = np.where(box.periodic, inside % size, size - abs(inside % (2 * size) - size))
    spanned = np.ptp(inside, axis=0).clip(grid.h).prod()
    side = (spanned * CLUSTER / len(inside)) ** (1 / grid.dimension)
    cells = (inside / side).astype(int)
    cluster = np.ravel_multi_index(tuple(cells.T), cells.max(axis=0) + 1)
    order, found = np.argsort(cluster), np.empty(len(inside))
    for members in np.split(order, np.flatnonzero(np.diff(cluster[order])) + 1):
        found[members] = medium.clearance(box.low + inside[members], reach + 1e-6 * grid.h)
    return found.reshape(points.shape[:-1])
