"""Random local domains in 3D, for the robustness run and for calibrating the error estimate."""

import numpy as np

from mesocrowd.geometry.placement.layouts import around_node
from mesocrowd.geometry.placement.population import Population

KINDS = (
    ("sphere", "sequential"),
    ({"form": "sphere", "spread": 0.2}, "sequential"),
    ([{"form": "sphere", "share": 4}, {"form": "filament", "scale": 3}], "overlapping"),
)


def domain(seed, least_phi):
    """A layout around the origin for h = 1, and its R, φ and r."""
    rng = np.random.default_rng(seed)
    (shape, placement), size = KINDS[seed % len(KINDS)], rng.uniform(0.1, 0.35)
    phi, r = rng.uniform(least_phi, 0.35), size * rng.choice([0, 0.1, 0.3, 0.5])
    layout = around_node(Population.of(shape, size, placement), phi, 1, r, rng).layout
    return layout, {"R": size, "phi": phi, "r": r}


def throated_domain(seed):
    """The same, with small crowders whose inflated surfaces leave only narrow throats."""
    rng = np.random.default_rng(seed)
    (shape, placement), size = KINDS[seed % len(KINDS)], rng.uniform(0.1, 0.2)
    phi, r = rng.uniform(0.3, 0.35), size * rng.uniform(0.25, 0.5)
    layout = around_node(Population.of(shape, size, placement), phi, 1, r, rng).layout
    return layout, {"R": size, "phi": phi, "r": r}


def caged_domain(seed):
    """The same, with a tracer so large that overlapping spheres often shut it in."""
    rng = np.random.default_rng(seed)
    size, phi = rng.uniform(0.15, 0.3), rng.uniform(0.3, 0.35)
    r = size * rng.uniform(0.8, 1.4)
    layout = around_node(Population.of("sphere", size, "overlapping"), phi, 1, r, rng).layout
    return layout, {"R": size, "phi": phi, "r": r}
