"""One sample of an ensemble, from its parameters and seed alone."""

from collections.abc import Mapping
from typing import Any

from mesocrowd.geometry.placement.layouts import Drawn, around_node
from mesocrowd.geometry.placement.population import Population, Shape
from mesocrowd.geometry.soft.options import SoftOptions


def draw_sample(
    cell: Mapping[str, Any], shape: Shape, seed: int, coat: Mapping[str, Any] | None = None
) -> Drawn:
    """The crowders that matter to a node, also by their `coat` of shells."""
    population = Population.of(shape, cell["R"], cell["placement"])
    rng = population.rng(cell["phi"], seed)
    return around_node(
        population, cell["phi"], cell["h"], cell["r"], rng, SoftOptions.of(coat).width
    )
