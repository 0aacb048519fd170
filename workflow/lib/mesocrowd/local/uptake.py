"""The conductance from a cell's mean into the surfaces within it, as the lattice must have it.

The true flow into a cell's surfaces, over its true mean, is too small for the lattice. Much of what
those surfaces take comes straight from the next cell, along a gradient far steeper than the
difference of the two means. So the uptakes are those with which the lattice, with its own
conductances, has the true means of an absorbing drive.
"""

from typing import NamedTuple

import numpy as np

from mesocrowd.local.graph import Graph
from mesocrowd.local.result import ABSORBING

SPAN = (0.2, 50.0)  # of an uptake, over the direct one
SLOW = 0.025  # an uptake over its cell's conductances, below which the fit changes it by under 1 %
SCALES = (0.5, 4.0)  # of the one factor that gives the whole block its true content
NEWTON_STEPS = 8  # for that factor; three are usual
TOLERANCE = 1e-6


class Drive(NamedTuple):
    """By cell: (leak − Δ)u = source, with u's true `means`, and the true flows `absorbed`."""

    sources: np.ndarray
    leaks: np.ndarray
    means: np.ndarray
    absorbed: np.ndarray


def fitted_uptakes(links: np.ndarray, conductances: np.ndarray, drive: Drive) -> np.ndarray:
    """By cell, from the lattice's links."""
    sources, leaks, means, absorbed = drive
    taking, count = absorbed > 0, len(means)
    direct = absorbed / np.maximum(means, absorbed / ABSORBING + 1e-300)
    if not (taking.any() and len(links)):
        return direct
    graph = Graph(count, links, conductances)

    # Hold the cells that absorb at their true means, and see what the lattice brings them.
    u = graph.solve(leaks, sources, TOLERANCE, means, held=taking)
    brought = sources - leaks * u - graph.outflows(u)
    uptakes = (brought / u.clip(1e-300)).clip(*np.outer(SPAN, direct))

    # Newton's method on the inverse of the content, which is nearly linear in the factor.
    factor, true = 1.0, sources @ means
    for _ in range(NEWTON_STEPS):
        u = graph.solve(leaks + factor * uptakes, sources, 1e-3, u)
        content, before = sources @ u, factor
        factor += content * (content / true - 1) / max(uptakes @ u**2, 1e-100)
        if abs((factor := float(np.clip(factor, *SCALES))) / before - 1) < 1e-3:
            break
    # Where the surfaces take little, the direct value is exact and the fit is mostly rounding.
    speed = np.average(direct / (graph.own + leaks + 1e-12), weights=absorbed.clip(0))
    strength = min(1, 2 * absorbed.sum() / sources.sum(), speed / SLOW)
    return (direct + strength * (factor * uptakes - direct)).clip(0, ABSORBING)
