"""Conductances from the flows of some drives, for a lattice that dissipates as its medium does.

A link's conductance is ‖flux‖/‖drop‖ over the drives: the geometric mean of the two least-squares
fits, one of which errs low and the other high. One number for all links then leans towards either
fit, until the network dissipates as much as the medium. A conductance is always positive.
"""

from typing import NamedTuple

import numpy as np

from mesocrowd.local.graph import Graph

# Across a membrane, the drive between compartments counts this much more than the gradients. A slow
# membrane then gets P times its area to 0.1 %, and a fast one, which that drive hardly loads, is
# still fitted to the gradients.
EXCHANGE = 30.0
LEAN = 2.0  # at ± this power of (1 + cos)/2, a conductance is about a least-squares fit
NEWTON_STEPS = 8  # the dissipation is nearly linear in that power, and two or three are usual


class Driven(NamedTuple):
    """What the drives did to some cells. The first drives are gradients, one along each axis.

    Attributes
    ----------
    links, fluxes, drops
        By link: its two cells; and by link and drive, the flow and the fall of the mean along it.
    offsets, held
        By cell and gradient: its mean less its position, and whether the drive holds it there.
    leaks
        By cell: how strongly the drives draw it towards its position.
    """

    links: np.ndarray
    fluxes: np.ndarray
    drops: np.ndarray
    offsets: np.ndarray
    held: np.ndarray
    leaks: np.ndarray


def fitted_conductances(driven: Driven, crossing: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """By link, within the two `limits`. Those `crossing` between zones have the next drive too."""
    links, fluxes, drops, offsets, held, leaks = driven
    (a, b), (count, d) = links.T, offsets.shape
    true = (fluxes * drops)[:, :d].sum() + leaks @ (offsets**2).sum(axis=1)
    steps, offsets = (offsets[a] - offsets[b] - drops[:, :d]).T, offsets.T.copy()
    weights = np.ones(fluxes.shape)
    weights[crossing, d : d + 1] = EXCHANGE
    flux, drop = (np.linalg.norm(x * weights, axis=1).clip(1e-150) for x in (fluxes, drops))
    agreement = ((1 + (fluxes * drops * weights**2).sum(axis=1) / (flux * drop)) / 2).clip(0.3, 1)

    # Newton's method on the power. The network's flows make its dissipation least, so their own
    # change does not enter the derivative.
    power = 0.0
    for _ in range(NEWTON_STEPS):
        unbounded = flux / drop * agreement**power
        conductances = unbounded.clip(*limits)
        graph = Graph(count, links, conductances)
        for offset, step, fixed in zip(offsets, steps, held.T, strict=True):
            sources = np.bincount(a, conductances * step, count)
            sources -= np.bincount(b, conductances * step, count)
            offset[:] = graph.solve(leaks, sources, 3e-3, offset, fixed)
        losses = conductances * ((offsets[:, a] - offsets[:, b] - steps) ** 2).sum(axis=0)
        excess = losses.sum() + (offsets**2).sum(axis=0) @ leaks - true
        slope = losses @ (np.log(agreement) * (unbounded == conductances))
        before, power = power, float(np.clip(power - excess / min(slope, -1e-100), -LEAN, LEAN))
        if abs((power - before) * slope) <= 1e-4 * losses.sum():
            break
    return np.asarray((flux / drop * agreement**power).clip(*limits))
