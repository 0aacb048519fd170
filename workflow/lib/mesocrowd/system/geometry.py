"""All that a model needs of its geometry. Each part is worked out once, and then kept."""

import json
from collections.abc import Callable, Hashable, Mapping
from dataclasses import replace
from typing import Any, TypeVar, cast

import numpy as np

from mesocrowd.core.errors import InputError
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.regions import EVERYWHERE, Label, Place, Region, Shape, Zone
from mesocrowd.geometry.sources import Sources
from mesocrowd.lattice.compute import RateProblem
from mesocrowd.lattice.lattice import Lattice
from mesocrowd.lattice.rates import Rates, lattice_of, read_rates
from mesocrowd.lattice.recipe import problem_from
from mesocrowd.lattice.walk import Walk
from mesocrowd.lattice.zone_recipe import without_barriers
from mesocrowd.model.description import Model, Species
from mesocrowd.system.shares import Shares, shares_of, total_volume

Solve = Callable[..., list[Rates]]  # as `rates_from`
Kept = TypeVar("Kept")


class Geometry:
    """Answers by value, so a model with other parameters gets all that has not changed for free.

    A copy from `of` answers for one model, and shares what is kept with the original.
    """

    def __init__(self, sources: Sources, solve: Solve) -> None:
        self.sources, self.solve = sources, solve
        self.kept: dict[Hashable, Any] = {}
        self.model: Model

    def of(self, model: Model) -> "Geometry":
        """The same geometry, for this model."""
        view = Geometry(self.sources, self.solve)
        view.model, view.kept = model, self.kept.setdefault(_text(model.medium), {})
        return view

    def once(self, key: Hashable, make: Callable[[], Kept]) -> Kept:
        """What `make` gave the first time that this key was asked for."""
        if key not in self.kept:
            self.kept[key] = make()
        return self.kept[key]

    def key(self, kind: Species) -> str:
        """Equal for the species that have the same lattice."""
        return kind.table or _text(kind.recipes[0])

    def rates(self, kind: Species, opened: bool = False) -> Rates:
        """A species' table, or that with its leaky membranes `opened`."""
        if not kind.table:
            if (key := _text(kind.recipes[opened])) not in self.kept:
                self._solve(kind.recipes[opened])
            return cast(Rates, self.kept[key])
        source = self.sources / kind.table
        return (
            source
            if isinstance(source, Rates)
            else self.once(kind.table, lambda: read_rates(source))
        )

    def _solve(self, recipe: dict[str, Any]) -> None:
        """With it, all of the model's other recipes that the same pass over the image serves."""
        needed = {_text(a): a for kind in self.model.species for a in [recipe, *kind.needed]}
        common = without_barriers(recipe)
        recipes = [
            a for k, a in needed.items() if k not in self.kept and without_barriers(a) == common
        ]
        self.kept |= zip(map(_text, recipes), self.solve(recipes, self.sources), strict=True)

    def lattice(self, kind: Species) -> Lattice:
        """Among moving crowders the cells are bare voxels."""
        if not self.model.moving:
            return lattice_of(self.rates(kind))
        return Lattice.of(Walk.from_exits(kind.grid, np.ones(len(kind.grid))))

    @property
    def problem(self) -> RateProblem:
        """The model's common geometry, as a point tracer meets it."""
        assert self.model.medium is not None
        return self.once("problem", lambda: problem_from(self.model.medium or {}, self.sources))

    def medium(self, kind: Species) -> Medium | None:
        """What a species meets. None among moving crowders, or if only its table is known."""
        if self.model.moving:
            return None
        if known := self.rates(kind).medium:
            return known
        if kind.table and not self.model.crowded:
            return None
        recipe = {**(self.model.medium or {}), "r": kind.radius} if kind.table else kind.recipes[0]
        return self.once(
            ("medium", _text(recipe)), lambda: problem_from(recipe, self.sources).medium
        )

    def shape(self, region: Region) -> Shape:
        """A region as something that can be asked about any point."""
        if isinstance(region, Zone):
            zones = self.problem.medium.zones
            assert zones is not None
            return Label(replace(zones.solid, solid=zones.codes.of_bits(region.bits)))
        shape = self.sources.shape(region)
        dimension = self.model.species[0].grid.dimension
        if isinstance(shape, Label) and shape.mask.dimension != dimension:
            raise InputError(f"{region.image} is not {dimension}D, as the box is.")  # type: ignore[union-attr]
        return shape

    def shares(self, place: Place, kind: Species) -> Shares:
        """Of a species' cells. The regions that cut them hold each wholly or not at all."""

        def measure() -> Shares:
            lattice, bits = self.lattice(kind), self.model.compartments.bits
            cutting, others = (
                Place(
                    *(frozenset(a for a in side if bool(bits(a)) == cuts) for side in place.sides)
                )
                for cuts in (True, False)
            )
            within = cutting.share(lambda region: lattice.zones & bits(region) != 0)
            sampled = others != EVERYWHERE and (self.model.crowded or kind.table)
            medium = self.medium(kind) if sampled else None
            return shares_of(others, self.shape, lattice, medium).times(within)

        lattice_key = "moving" if self.model.moving else self.key(kind)
        return self.once(("shares", place, lattice_key), measure)

    def total_volume(self, place: Place = EVERYWHERE) -> float:
        """The volume of a place, crowders included, but not what is beyond an outline."""
        model = self.model
        outlined = "outline" in (model.geometry or {})
        stored = [self.rates(kind) for kind in model.species if kind.table]
        if not outlined and any(rates.about.get("outline_boundary") for rates in stored):
            raise InputError(
                "the total volume needs the outline of the stored tables. Give it under geometry."
            )
        if model.compartments.volumes and not any(isinstance(a, Zone) for a in place.inside):
            place &= Place.of(model.compartments.everywhere)
        if model.compartments.within:
            place &= Place.of(model.compartments.within)
        grid, outline = model.species[0].grid, self.problem.medium.outline if outlined else None
        return self.once(("volume", place), lambda: total_volume(place, self.shape, grid, outline))


def _text(recipe: Mapping[str, Any] | None) -> str:
    return json.dumps(recipe, sort_keys=True)
