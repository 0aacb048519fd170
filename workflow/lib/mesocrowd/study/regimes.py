"""Free, anomalous and slow normal diffusion in real trajectories: Fig. 6.3."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from mesocrowd.geometry.box import Box
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.placement.layouts import draw
from mesocrowd.local.resolved import effective_diffusivity
from mesocrowd.simulate.brownian import walkers

SHOWN_STEPS = 6000


def regimes(settings: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """One Brownian path, and the MSD from one start and from starts all over the medium."""
    box, r, rng = (
        Box.of([0, settings["side"]] * 2, "periodic"),
        settings["r"],
        np.random.default_rng(0),
    )
    layout = draw({"shape": "disc", **settings}, box.limits, periodic=True).layout
    medium, step = Medium.in_box(layout, box, r, settings["side"] / 2), settings["time_step"]
    starts = walkers.free_points(medium, settings["walkers"], rng)
    # The single start lies in a roomy spot, so that the free phase lasts long enough to see.
    central = starts[(abs(starts - settings["side"] / 2) < settings["side"] / 4).all(axis=1)]
    room = medium.clearance(central, settings["side"])
    start = central[room.argmax()]

    times, curves = np.geomspace(step / 20, settings["stop"], 60), []
    for name, points in (("well mixed", starts), ("one start", np.tile(start, (len(starts), 1)))):
        paths = walkers.trajectories(medium, points, times, step, rng)
        ratios = ((paths - points[:, None]) ** 2).sum(axis=2) / (4 * times)
        errors = ratios.std(axis=0, ddof=1) / np.sqrt(len(points))
        curves.append(
            pd.DataFrame({"start": name, "time": times, "ratio": ratios.mean(axis=0), "se": errors})
        )
    limit = np.trace(effective_diffusivity(layout, box.limits, r).tensor) / 2
    # Free until the first walkers meet a crowder; normal again after a few crowder spacings.
    spacing = settings["R"] * np.sqrt(np.pi / settings["phi"])
    ends = {"free_until": room.max() ** 2 / 10, "normal_from": (2 * spacing) ** 2 / (4 * limit)}
    shown = np.linspace(0, np.sqrt(3 * ends["normal_from"]), SHOWN_STEPS) ** 2
    x, y = walkers.trajectories(medium, start[None], shown, step, rng)[0].T
    nearby = medium.solids[0].near(start, 2 * np.hypot(x - start[0], y - start[1]).max() + 1)
    return {
        "regimes": pd.concat(curves).assign(limit=limit, **ends),
        "path": pd.DataFrame({"time": shown, "x": x, "y": y}),
        "shapes": pd.DataFrame(nearby.columns).assign(r=r),
    }
