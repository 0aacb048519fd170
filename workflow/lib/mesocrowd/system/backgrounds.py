"""What the crowders below the pixel do to a species, cell by cell.

Its K scales each cell's capacity, and K·D the conductances. The lattice stays as it is.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import scipy

from mesocrowd.background.effects import Background
from mesocrowd.background.sampling import Estimate
from mesocrowd.core.errors import InputError
from mesocrowd.kinetics.meeting import needed_radii
from mesocrowd.lattice.walk import Walk
from mesocrowd.model.chemistry import Reaction
from mesocrowd.model.description import Model, Species
from mesocrowd.model.fillings import Filling
from mesocrowd.model.quantities import naming
from mesocrowd.system.density_maps import cell_densities, densest
from mesocrowd.system.geometry import Geometry

LEVELS = 5  # of φ, from 0 to a density map's greatest, at which the mixture is solved
LEAST_ROOM = 1e-4  # a smaller K cannot be counted: six samples would hold under 20 free points

Question = Callable[[Background], Estimate]


@dataclass(frozen=True)
class Filled:
    """One filling in one geometry. Its answers are a value and an error, for each given φ."""

    geometry: Geometry
    filling: Filling

    @property
    def levels(self) -> dict[float, Background]:
        """By the φ of the density map, the densest last. Without a map there is one."""
        phis = [0.0]
        if self.filling.density:
            phis = np.linspace(0, densest(self.geometry, self.filling), LEVELS).tolist()
        return {phi: Background(self.filling.at(phi), self.geometry.once) for phi in phis}

    def diffusivity(self, kind: Species, phi: np.ndarray | float) -> np.ndarray:
        """D over the species' γ₀ there."""
        gamma0, filling = self.gamma0(kind), self.filling
        if filling.law is not None:
            parameters = self.geometry.model.quantities.initial
            return np.array([filling.measured(kind.radius, gamma0, parameters), 0.0])
        return self._between(lambda each: each.diffusivity(kind.radius, gamma0), phi, False)

    def room(
        self, radii: tuple[float, float], distance: float, phi: np.ndarray | float
    ) -> np.ndarray:
        """The chance that two molecules fit at a distance. At 0 it is the first one's K."""
        found = [each.room(*radii, distance).value for each in self.levels.values()]
        if min(found) < LEAST_ROOM:
            what = f"a molecule of radius {radii[0]:g}" + " and its partner" * bool(distance)
            raise InputError(
                f"compartments.{self.filling.name}.crowders leave {what} under {LEAST_ROOM:g} of "
                "the space, which is too little to measure. Check the sizes and their units, keep "
                "that species out, or give the compartment a measured diffusivity instead."
            )
        return self._between(lambda each: each.room(*radii, distance), phi, True)

    def partition(self, kind: Species, phi: np.ndarray | float) -> np.ndarray:
        """K."""
        return self.room((kind.radius, 0.0), 0.0, phi)

    def gamma0(self, kind: Species) -> float:
        """A species' own, in this compartment."""
        return kind.habitat.speeds.get(self.filling.bits, kind.gamma0)

    def _between(self, ask: Question, phi: np.ndarray | float, by_log: bool) -> np.ndarray:
        levels = self.levels
        with naming(f"compartments.{self.filling.name}.crowders"):
            values, errors = np.array([ask(each) for each in levels.values()]).T
        if len(levels) == 1:
            return np.array([values[0], errors[0]])
        curve = scipy.interpolate.PchipInterpolator(
            list(levels), np.log(values) if by_log else values
        )(phi)
        found = np.exp(curve) if by_log else curve.clip(0)
        return np.array([found, np.interp(phi, list(levels), errors)])


@dataclass(frozen=True)
class Felt:
    """By cell of a dissolved species. All is 1 where nothing fills its compartment."""

    geometry: Geometry
    kind: Species

    @property
    def partitions(self) -> np.ndarray:
        """K."""
        return self.room((self.kind.radius, 0.0), 0.0)

    @property
    def conductivities(self) -> np.ndarray:
        """K·D over γ₀."""
        return self.partitions * self._by_cell(lambda each, phi: each.diffusivity(self.kind, phi))

    def room(self, radii: tuple[float, float], distance: float) -> np.ndarray:
        """As `Filled.room`."""
        return self._by_cell(lambda each, phi: each.room(radii, distance, phi))

    def _by_cell(self, ask: Callable[[Filled, np.ndarray | float], np.ndarray]) -> np.ndarray:
        geometry, zones = self.geometry, self.geometry.lattice(self.kind).zones
        values = np.ones(len(zones))
        for filling in self.kind.habitat.fillings:
            own = zones & filling.bits != 0
            phi = cell_densities(geometry, filling, self.kind)[0, own] if filling.density else 0.0
            values[own] = ask(Filled(geometry, filling), phi)[0]
        return values


def partitioned(walk: Walk, partitions: np.ndarray) -> Walk:
    """The same conductances between cells that hold K times as much."""
    return replace(
        walk,
        partitions=walk.partitions * partitions,
        rates=walk.rates / partitions[walk.sources],
        loss=walk.loss / partitions,
        lambda_ii=walk.lambda_ii / partitions,
    )


def slowed_on_membrane(geometry: Geometry, kind: Species, walk: Walk) -> Walk:
    """K is the same all over a membrane, and so shows only in its reactions."""
    for filling in kind.habitat.fillings:
        walk = walk.faster(Filled(geometry, filling).diffusivity(kind, 0.0)[0])
    return walk


def rate_factor(filled: Filled, reaction: Reaction, phi: float = 0.0) -> tuple[float, float]:
    """What multiplies a slow reaction's constant, and its relative error.

    It is the chance that all its molecules fit, over the K of each reactant. Only those count that
    live in this filling. The reverse has the same chance, so the two keep detailed balance.
    """
    model = filled.geometry.model
    sides = [
        _within(model, filled.filling, side) for side in (reaction.reactants, reaction.products)
    ]
    if not any(sides):
        return 1.0, 0.0
    radii = needed_radii(*([kind.radius for kind in side] for side in sides))
    distance = _distance(model, filled.filling, reaction)
    needs = [(radii if distance else (radii[0], 0.0), distance)]
    has = [((kind.radius, 0.0), 0.0) for kind in sides[0]]
    if needs[0] in has:  # their errors cancel too
        has.remove(needs.pop())
    above, below = (np.reshape([filled.room(*a, phi) for a in b], (-1, 2)) for b in (needs, has))
    values, errors = np.concatenate([above, below]).T
    return float(above[:, 0].prod() / below[:, 0].prod()), float(np.linalg.norm(errors / values))


def factor_on_membrane(geometry: Geometry, reaction: Reaction) -> float:
    """`rate_factor` among a membrane's own crowders."""
    filling = geometry.model.compartments.fillings.get(str(reaction.membrane))
    return rate_factor(Filled(geometry, filling), reaction)[0] if filling else 1.0


def _within(model: Model, filling: Filling, names: tuple[str, ...]) -> list[Species]:
    by_name = {kind.name: kind for kind in model.species}
    return [by_name[name] for name in names if filling in by_name[name].habitat.fillings]


def _distance(model: Model, filling: Filling, reaction: Reaction) -> float:
    """At which a pair reacts, in either direction; 0 if none does."""

    def way(each: Reaction) -> tuple[str | None, list[list[str]]]:
        return each.membrane, sorted([sorted(each.reactants), sorted(each.products)])

    distances = [0.0]
    for each in (a for a in model.reactions if way(a) == way(reaction) and a.law is None):
        if len(pair := _within(model, filling, each.reactants)) == 2:
            distances.append(each.sigma or sum(kind.radius for kind in pair))
    return max(distances)
