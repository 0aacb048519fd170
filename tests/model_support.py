"""What the tests of reaction models share."""

import numpy as np
from scipy import stats

ONE_VOXEL = {"box": [0, 2, 0, 2], "h": 2, "boundary": "periodic"}
CROWDED = {"box": [0, 4, 0, 4], "h": 1, "crowders": {"shape": "disc", "R": 0.2, "phi": 0.3}}


def model(species, reactions=(), initial=None, geometry=ONE_VOXEL, **rest):
    """A reaction is an entry, or (equation, rate); `initial` is a list, or counts by species."""
    if not isinstance(initial, list):
        initial = [{"species": name, "count": count} for name, count in (initial or {}).items()]
    return {
        "geometry": geometry,
        "species": {name: {"radius": 0.01} for name in species}
        if isinstance(species, str)
        else species,
        "reactions": [
            entry if isinstance(entry, dict) else {"equation": entry[0], "rate": entry[1]}
            for entry in reactions
        ],
        "initial": initial,
        "times": [1],
    } | rest


def amounts(result, species, solver="ssa", region="all"):
    """By trajectory and time."""
    rows = result.totals.query("species == @species and solver == @solver and region == @region")
    return rows.pivot(index="trajectory", columns="time", values="amount").to_numpy()


def follows(samples, probabilities):
    counts = np.bincount(samples.astype(int), minlength=len(probabilities))[: len(probabilities)]
    expected = probabilities * len(samples)
    seen = expected > 5
    return (
        stats.chi2.sf(((counts - expected) ** 2 / expected.clip(1e-9))[seen].sum(), seen.sum())
        > 1e-3
    )
