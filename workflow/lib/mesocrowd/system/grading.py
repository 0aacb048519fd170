"""Where a model needs fine cells, and how its lattice's cells are merged away from there."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import numpy as np

from mesocrowd.geometry.regions import EVERYWHERE
from mesocrowd.lattice.blocks import UNIFORM, Blocks, distances_from
from mesocrowd.lattice.merging import Merged
from mesocrowd.model.events import Add, Convert, Scale
from mesocrowd.solvers.coarse import SKIN, Merging, coarsened
from mesocrowd.system.amounts import Adding
from mesocrowd.system.setup import Setup

SHARP = 0.25  # of a field's greatest value: a step of this much between two cells is an edge
FURTHEST = 0.25  # of the box's longest side: cells grow no more beyond this distance from an edge


class Grading:
    """A cell is about as wide as its distance from the nearest edge, over a `fineness`.

    Edges are those of materials and of the regions that the model names, active membranes and
    surfaces, held walls, and the points at which molecules are put in.
    """

    def __init__(self, model: Setup) -> None:
        self._model, self._lattices, self._grid = model, model.lattices, model.lattices.grid

    def blocks(self, fineness: float, least: int = 0) -> Blocks:
        """They are at least 2^`least` voxels wide."""
        if fineness == UNIFORM or self._distances is None:
            return Blocks.uniform(self._grid, least)
        return Blocks.graded(self._grid, self._distances, fineness, least)

    def merging(self, fineness: float, least: int = 0) -> Merging | None:
        """None if those `blocks` are the voxels themselves."""
        if not (blocks := self.blocks(fineness, least)).levels.any():
            return None
        known = self._model.geometry.once("merged", dict[Any, Merged])
        return partial(coarsened, classes=self._classes, blocks=blocks, known=known)

    def share(self, fineness: float) -> float:
        """About what share of the sites is left."""
        lattices = self._lattices
        levels = self.blocks(fineness).levels[lattices.sites.nodes[lattices.volumes.any(axis=1)]]
        return float(np.mean(0.5 ** (self._grid.dimension * levels)))

    @cached_property
    def _classes(self) -> np.ndarray:
        """By site and species. Cells merge within a zone, and skins within a membrane."""
        lattices = self._lattices
        classes = np.zeros(lattices.volumes.shape, np.int64)
        for k in lattices.dissolved:
            zones = lattices.geometry.lattice(lattices.species[k]).zones
            classes[:, k] = lattices.at_sites(zones, k)
        for number, layer in enumerate(lattices.layers.values()):
            classes[np.ix_(layer.contact_sites, np.array(list(layer.skins), int))] = SKIN - number
        return classes

    @cached_property
    def _distances(self) -> np.ndarray | None:
        """By node, in voxels; None if the model has no edge."""
        if not len(edges := np.concatenate(list(self._edges()))):
            return None
        return distances_from(self._grid, edges).clip(max=FURTHEST * (max(self._grid.shape) - 1))

    def _edges(self) -> Iterator[np.ndarray]:
        """Some nodes at a time."""
        lattices, nodes = self._lattices, self._lattices.sites.nodes
        yield nodes[lattices.held.any(axis=1)]
        yield from (layer.nodes for layer in lattices.layers.values())
        for action in self._actions:
            if action.where.at is not None:
                yield self._grid.nearest(np.array([action.where.at]))
        for k in lattices.dissolved:
            walk = lattices.walks[k]
            yield walk.nodes[(walk.loss > 0) | walk.absorbing]
            here, there = lattices.sites.of_rows[k][[walk.sources, walk.targets]]
            inside = (lattices.volumes[here, k] > 0) & (lattices.volumes[there, k] > 0)
            here, there = here[inside], there[inside]
            yield nodes[here[self._classes[here, k] != self._classes[there, k]]]
            for field in self._fields(k):
                yield nodes[here[abs(field[here] - field[there]) > SHARP * field.max()]]

    def _fields(self, species: int) -> Iterator[np.ndarray]:
        """By site: all that is measured of a species, or done to it, in some places alone."""
        model, lattices = self._model, self._lattices
        yield from (region.shares[:, species] for region in model.regions.values())
        places = {action.where.place for action in self._actions}
        places |= {reaction.place for reaction in model.description.reactions}
        places |= {kind.place for kind in lattices.species}
        for place in places - {EVERYWHERE}:
            yield lattices.molecules_in(place, species)
        capacities = (lattices.volumes * lattices.partitions)[:, species].clip(1e-300)
        for step in (step for stage in model.stages for step in stage.steps):
            if step.species == species:
                yield step.odds * (1 / capacities if isinstance(step, Adding) else step.offspring)

    @cached_property
    def _actions(self) -> list[Add | Scale | Convert]:
        described = self._model.description
        timed = [a for event in (*described.initial, *described.events) for a in event.actions]
        triggered = [a for event in described.dynamics.triggered for a in event.actions]
        return [a for a in (*timed, *triggered) if isinstance(a, Add | Scale | Convert)]
