"""Means over samples of fixed crowders: where molecules fit, and how fast they diffuse."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from mesocrowd.background.mixture import Mixture
from mesocrowd.core.errors import MesocrowdWarning, SolveError
from mesocrowd.geometry.box import Box
from mesocrowd.geometry.medium import Medium
from mesocrowd.kinetics.contacts import clearances, directions
from mesocrowd.lattice.grid import Grid
from mesocrowd.local.diffusivity import Diffusivity, effective_diffusivity

SAMPLES = (6, 48)  # the least and the most
PRECISION = 0.007  # the relative standard error at which sampling stops: a third of 2 %
POINTS = 2**15  # in a sample
# With less free space than this, a sample is not solved. Among spheres the last path closes at
# about 3 %, and among discs at about 30 %.
CLOSED = 0.01
SHIFTS = (0.0, 0.0137, 0.0291, 0.0419)  # of the periodic box, over its side


class Estimate(NamedTuple):
    """A mean and its standard error."""

    value: float
    error: float = 0.0


class Frozen(NamedTuple):
    """D over γ₀; the share of molecules that are shut in; and the solves' own relative error."""

    diffusivity: Estimate
    trapped: float = 0.0
    grid_error: float = 0.0


@lru_cache(4096)
def room(mixture: Mixture, r: float, partner: float = 0.0, distance: float = 0.0) -> Estimate:
    """The chance that a molecule of radius r fits, which is its partition coefficient K.

    With a `distance`, a `partner` of that radius must also fit so far from it.
    """
    if not mixture.kinds:
        return Estimate(1.0)
    return _ratio(lambda seed: [_free_share(mixture, seed, r, partner, distance), 1.0])[0]


@lru_cache(4096)
def frozen(mixture: Mixture, r: float) -> Frozen:
    """Long-time diffusion if no crowder moves. Molecules that are shut in count, with D = 0."""
    if not mixture.kinds:
        return Frozen(Estimate(1.0))

    def solved(seed: int) -> list[float]:
        if (free := _free_share(mixture, seed, r, 0.0, 0.0)) < CLOSED:
            return [0.0, free, 0.0, 0.0]
        found = _solve(mixture, seed, r)
        flow = found.accessible_fraction / found.tortuosity
        return [flow, found.accessible_fraction, found.connected_fraction, flow * found.error]

    diffusivity, (flow, free, connected, error) = _ratio(solved)
    return Frozen(diffusivity, 1 - connected / free if free else 1.0, error / flow if flow else 0.0)


def _solve(mixture: Mixture, seed: int, r: float) -> Diffusivity:
    """A path that is all but closed can stall a solve. The same sample then gets a shifted grid."""
    layout, box = mixture.sample(seed)
    with warnings.catch_warnings():  # the caller judges the error of all samples together
        warnings.simplefilter("ignore", MesocrowdWarning)
        for shift in SHIFTS:
            with suppress(SolveError):
                return effective_diffusivity(layout, [x + shift * box[1] for x in box], r)
    raise SolveError(
        f"The diffusion of a molecule of radius {r:g} among these crowders could not be solved: it "
        "is nearly trapped. Change phi or the radius a little."
    )


def _ratio(measure: Callable[[int], list[float]]) -> tuple[Estimate, list[float]]:
    """The mean of a sample's first value over that of its second; and the means of all values."""
    rows = [measure(seed) for seed in range(SAMPLES[0])]
    while True:
        values = np.array(rows)
        below = max(values[:, 1].mean(), 1e-300)
        ratio = values[:, 0].mean() / below
        error = (values[:, 0] - ratio * values[:, 1]).std(ddof=1) / below / np.sqrt(len(rows))
        if error <= PRECISION * ratio or len(rows) >= SAMPLES[1]:
            return Estimate(float(ratio), float(error)), values.mean(axis=0).tolist()
        rows += [measure(len(rows) + k) for k in range(SAMPLES[0])]


@lru_cache(4096)
def _free_share(mixture: Mixture, seed: int, r: float, partner: float, distance: float) -> float:
    layout, limits = mixture.sample(seed)
    dimension, side, box = layout.dimension, limits[1], Box.of(limits, "periodic")
    medium, grid = Medium.in_box(layout, box, 0.0, r + 0.01 * side), Grid(box, side / 4)
    draws = scipy.stats.qmc.Sobol(2 * dimension - 1, seed=np.random.default_rng(seed)).random(
        POINTS
    )
    points = side * draws[:, :dimension]
    fits = clearances(medium, grid, points, r) > r
    if distance and fits.any():
        # Beyond half the box the partner would come nearer again, through the walls.
        ends = (points + min(distance, side / 2) * directions(draws[:, dimension:]))[fits]
        fits = clearances(medium, grid, ends, partner) > partner
    return np.count_nonzero(fits) / POINTS
