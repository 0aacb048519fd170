"""How a molecule spreads on the lattice: Figs. 6.4 and 6.5."""

import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from mesocrowd.errors import InputError
from mesocrowd.lattice.walk import Walk
from mesocrowd.simulate import master

STEPS_A_DECADE = 40
CENTRE = (0.5, 0.5)


def msd_runs(
    case: Mapping[str, Any], settings: Mapping[str, Any]
) -> Iterator[tuple[str, tuple[float, float], float]]:
    """The panel, start and γ₀ of each curve in one medium."""
    densest, finest, h = (
        case["phi"] == max(settings["phi"]),
        case["h"] == min(settings["h"]),
        case["h"],
    )
    if densest and finest:
        for x, y in [(0, 0), *itertools.product((-h, h), repeat=2)]:
            yield "start", (0.5 + x, 0.5 + y), 1.0
        yield from (("gamma0", CENTRE, gamma0) for gamma0 in settings["gamma0"])
    for panel, shown in (("phi", finest), ("h", densest)):
        if shown and case["seed"] == 0:
            yield panel, CENTRE, 1.0


def _released(walk: Walk, point: np.ndarray) -> np.ndarray:
    start = walk.nodes == walk.grid.nearest(point)
    if walk.closed[start].any():
        raise InputError(
            f"The start at {point.tolist()} is trapped in this layout. Lower phi or r."
        )
    return start.astype(float)


def msd_curve(walk: Walk, start: np.ndarray, gamma0: float, mass: float) -> pd.DataFrame:
    """From t_c until less than `mass` is left. What a wall has absorbed counts where it landed."""
    walk, h = walk.faster(gamma0), walk.grid.h
    times = h**2 / (4 * gamma0) * 10 ** (np.arange(8 * STEPS_A_DECADE) / STEPS_A_DECADE)
    squares, rows = ((walk.positions - start) ** 2).sum(axis=1), list[dict[str, float]]()
    for time, p in zip(
        times, master.evolve(walk.matrix(), _released(walk, start), times), strict=True
    ):
        left = p[~walk.absorbing].sum()
        if rows and (left < mass or time * gamma0 > 10):
            break
        rows.append(
            {
                "time": time,
                "msd": p @ squares,
                "ratio": p @ squares / (4 * gamma0 * time),
                "mass": left,
            }
        )
    return pd.DataFrame(rows)


def distributions(walk: Walk, time: float) -> pd.DataFrame:
    """Probabilities after a release at the centre, under the mesoscopic and symmetrised models."""
    frames, start = [], _released(walk, np.array(CENTRE))
    for model in ("mesoscopic", "symmetrised"):
        # Little mass survives, so the error must be small beside that.
        (p,) = master.evolve(walk.under(model).matrix(), start, [time], 1e-15)
        x, y = walk.positions.T
        frames.append(pd.DataFrame({"model": model, "x": x, "y": y, "p": p * ~walk.absorbing}))
    return pd.concat(frames)
