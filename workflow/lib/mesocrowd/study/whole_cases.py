"""Whole models on random masks, and their truth, in which the library has no part.

Lengths are in pixels and γ₀ = 1. Label 0 is solid, 1 the medium, and 2 the place that is watched.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import cg

from mesocrowd.study.every_pixel import diffusion, distances, evolve, logistic

SIDES = {2: 128, 3: 48}
CELL_SIDE = 96  # of the image of a round cell
Scene = Callable[[np.random.Generator, int], tuple[np.ndarray, float]]


@dataclass
class Case:
    """`start` is where the concentration is 1 at first. If `held`, it stays 1 on the wall xm."""

    labels: np.ndarray
    start: np.ndarray
    times: np.ndarray
    speeds: dict[int, float] = field(default_factory=lambda: {1: 1.0, 2: 1.0})
    permeability: float | None = None
    partition: float = 1.0
    decay: float = 0.0
    uptake: float = 0.0
    growth: float = 0.0
    held: bool = False


def _medium(rng: np.random.Generator, dimension: int, side: int = 0) -> np.ndarray:
    noise = ndimage.gaussian_filter(
        rng.normal(size=(side or SIDES[dimension],) * dimension), rng.uniform(1.2, 3)
    )
    return (noise > np.quantile(noise, rng.uniform(0.05, 0.15 * dimension - 0.05))).astype(np.uint8)


def _with_ball(rng: np.random.Generator, dimension: int) -> tuple[np.ndarray, float]:
    labels, side = _medium(rng, dimension), SIDES[dimension]
    radius = side * rng.uniform(0.12, 0.27)
    labels[
        (distances(labels.shape, side * rng.uniform(0.4, 0.6, dimension)) < radius) & (labels > 0)
    ] = 2
    return labels, radius


def _cell_with_spot(rng: np.random.Generator, dimension: int) -> tuple[np.ndarray, float]:
    """The spot's radius is 8 to 20 % of the cell's: 0.4 to 1 µm in a cell 10 µm across."""
    labels, half = _medium(rng, dimension, CELL_SIDE), CELL_SIDE / 2
    labels[distances(labels.shape, half) > half] = 0
    radius, centre = half * rng.uniform(0.08, 0.2), half * rng.uniform(0.7, 1.3, dimension)
    labels[(distances(labels.shape, centre) < radius) & (labels > 0)] = 2
    return labels, radius


def _with_far_end(rng: np.random.Generator, dimension: int) -> tuple[np.ndarray, np.ndarray]:
    """And the slab at the other end."""
    labels, side = _medium(rng, dimension), SIDES[dimension]
    x = np.indices(labels.shape)[-1]
    labels[(x >= int(side * rng.uniform(0.55, 0.75))) & (labels > 0)] = 2
    return labels, (x < int(side * rng.uniform(0.12, 0.3))) & (labels > 0)


def _times(scale: float) -> np.ndarray:
    return scale * np.array([0.25, 0.5, 1, 2])


def bleach(rng: np.random.Generator, dimension: int, scene: Scene = _with_ball) -> Case:
    """A spot recovers."""
    labels, radius = scene(rng, dimension)
    return Case(labels, labels == 1, _times(radius**2 / 2 / dimension))


def arrival(rng: np.random.Generator, dimension: int) -> Case:
    """Molecules cross the medium."""
    return Case(*_with_far_end(rng, dimension), _times(0.1 * SIDES[dimension] ** 2))


def gradient(rng: np.random.Generator, dimension: int) -> Case:
    """The same, while they decay."""
    length = SIDES[dimension] * rng.uniform(0.08, 0.25)
    return Case(
        *_with_far_end(rng, dimension), _times(length * SIDES[dimension] / 4), decay=length**-2
    )


def uptake(rng: np.random.Generator, dimension: int) -> Case:
    """The solid takes molecules up."""
    (labels, _), kappa = _with_ball(rng, dimension), 10 ** rng.uniform(-2, 0)
    return Case(labels, labels > 0, _times(10 / kappa + 20), uptake=kappa)


def front(rng: np.random.Generator, dimension: int) -> Case:
    """A species that multiplies invades."""
    width = rng.uniform(3, 8)
    return Case(
        *_with_far_end(rng, dimension),
        width * SIDES[dimension] * np.array([0.1, 0.2, 0.3, 0.5]),
        growth=width**-2,
    )


def condensate(rng: np.random.Generator, dimension: int, scene: Scene = _with_ball) -> Case:
    """A slow, attractive drop fills."""
    (labels, radius), slow = scene(rng, dimension), 10 ** rng.uniform(-1.5, -0.5)
    times = _times(radius**2 / 4 / dimension / slow)
    return Case(labels, labels == 1, times, {1: 1.0, 2: slow}, partition=rng.uniform(2, 10))


def membrane(rng: np.random.Generator, dimension: int) -> Case:
    """A compartment fills through its membrane."""
    (labels, radius), permeability = _with_ball(rng, dimension), 10 ** rng.uniform(-2, 0)
    scale = radius / dimension / permeability + radius**2 / 2 / dimension
    return Case(labels, labels == 1, _times(scale / 2), permeability=permeability)


def neck(rng: np.random.Generator, dimension: int) -> Case:
    """A head fills through a narrow neck, as a dendritic spine's does."""
    side, width = SIDES[dimension], int(rng.integers(3, 7))
    labels, middle = _medium(rng, dimension), (side * rng.uniform(0.4, 0.6, dimension)).astype(int)
    labels[..., side // 3 :], middle[-1], radius = 0, 0.78 * side, side * rng.uniform(0.12, 0.18)
    labels[
        (
            *(slice(k - width // 2, k + width - width // 2) for k in middle[:-1]),
            slice(0, middle[-1]),
        )
    ] = 1
    labels[distances(labels.shape, middle) < radius] = 2
    return Case(
        labels, labels == 1, _times((labels == 2).sum() * 0.2 * side / width ** (dimension - 1))
    )


def morphogen(rng: np.random.Generator, dimension: int) -> Case:
    """Molecules enter from a wall, and decay."""
    labels, side = _medium(rng, dimension), SIDES[dimension]
    length = side * rng.uniform(0.05, 0.25)
    labels[..., 1 + int(rng.uniform(0, 1.5) * length) :] *= 2
    return Case(labels, labels < 0, _times(length**2), decay=length**-2, held=True)


KINDS: dict[str, Callable[[np.random.Generator, int], Case]] = {
    kind.__name__: kind
    for kind in (bleach, arrival, gradient, uptake, front, condensate, membrane, neck, morphogen)
}
IN_A_CELL = {
    f"{kind.__name__}_in_cell": partial(kind, scene=_cell_with_spot)
    for kind in (bleach, condensate)
}
KINDS |= IN_A_CELL


def draw(kind: str, dimension: int, seed: int) -> Case:
    """A case of one of the `KINDS`."""
    return KINDS[kind](np.random.default_rng([seed, dimension, list(KINDS).index(kind)]), dimension)


def truth(case: Case) -> np.ndarray:
    """The amount in the watched place at each time."""
    labels = case.labels
    weights = np.where(labels == 2, case.partition, 1.0)
    conductivities = {1: case.speeds[1], 2: case.speeds[2] * case.partition}
    walls = {} if case.permeability is None else {(1, 2): case.permeability}
    generator = sparse.diags_array(1 / weights.ravel()) @ diffusion(labels, conductivities, walls)
    losses = case.decay * (labels > 0)
    if case.uptake:
        cross = ndimage.generate_binary_structure(labels.ndim, 1).astype(int)
        faces = ndimage.convolve((labels == 0).astype(int), cross, mode="constant") * (labels > 0)
        losses = faces / (1 / case.uptake + 0.5)
    supply = (
        2.0 * case.held * (labels > 0) * (np.arange(labels.shape[-1]) == 0)
    )  # half a pixel away
    generator = sparse.csr_array(generator - sparse.diags_array((losses + supply).ravel()))
    if case.held:
        steady = cg(-generator, supply.ravel(), rtol=1e-10)[0].reshape(labels.shape)
        return (steady - evolve(generator, steady, case.times))[:, labels == 2].sum(axis=1)
    if case.growth:
        return logistic(generator, case.start, case.growth, case.times)[:, labels == 2].sum(axis=1)
    return (evolve(generator, case.start, case.times) * weights)[:, labels == 2].sum(axis=1)
