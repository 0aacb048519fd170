"""From the constants that a model gives its reactions to their propensities on the lattice."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mesocrowd.geometry.medium import Medium
from mesocrowd.lattice.rates import Rates
from mesocrowd.lattice.walk import Walk
from mesocrowd.simulate.binding import collins_kimball
from mesocrowd.simulate.reactions.sites import Sites


@dataclass(frozen=True, eq=False)
class Species:
    """A kind of molecule. `walk` is at its own γ₀; `rates` is None among moving crowders."""

    radius: float
    gamma0: float
    walk: Walk
    rates: Rates | None


@dataclass(frozen=True)
class MassAction:
    """One direction of a reaction. Species are numbers, repeated by their stoichiometry."""

    equation: str
    reactants: tuple[int, ...]
    products: tuple[int, ...]
    rate: float | None = None
    k_r: float | None = None
    sigma: float | None = None  # the sum of the reactants' radii, unless given
    uncorrected: bool = False  # the paper's rate: Collins and Kimball's, whatever the lattice


@dataclass(frozen=True, eq=False)
class Constants:
    """`values[i, k]` times the counts of reaction k's reactants is its propensity at site i."""

    values: np.ndarray
    warnings: list[str]


class Kinetics:
    """Where a model's species meet, and how fast they react there. Geometry is measured once."""

    def __init__(
        self, species: Sequence[Species], medium_for: Callable[[float], Medium] | None
    ) -> None:
        self.species, self._medium_for = species, medium_for
        walks = [kind.walk for kind in species]
        order = sorted(range(len(species)), key=lambda k: species[k].radius)
        self._rank = np.argsort(order)
        self.sites = Sites(walks, order, self._nesting)
        self._volumes = self.sites.spread([walk.volumes * ~walk.absorbing for walk in walks])

    def _nesting(self, inner: int, outer: int) -> np.ndarray:
        walks = self.species[inner].walk, self.species[outer].walk
        rows = np.searchsorted(walks[1].nodes, walks[0].nodes)
        for row in np.flatnonzero(np.bincount(walks[1].nodes)[walks[0].nodes] > 1):
            sides = np.flatnonzero(walks[1].nodes == walks[0].nodes[row])
            gaps = self._centres(outer)[sides] - self._centres(inner)[row]
            rows[row] = sides[np.linalg.norm(gaps, axis=1).argmin()]
        return rows

    def _centres(self, k: int) -> np.ndarray:
        rates, walk = self.species[k].rates, self.species[k].walk
        if rates is None or "centroid_x" not in rates.table:
            return walk.positions
        return rates.table.filter(like="centroid_").to_numpy()

    def room(self, members: Sequence[int]) -> np.ndarray:
        """By site: the volume in which all these species fit. Each place counts at one site."""
        largest = max(members, key=lambda k: self._rank[k])
        present = (self.sites.seen(self._volumes)[:, list(members)] > 0).all(axis=1)
        return self._volumes[:, largest] * present

    def constants(
        self,
        reactions: Sequence[MassAction],
        solver: str,
        counts: np.ndarray,
        walks: Sequence[Walk] | None = None,
    ) -> Constants:
        """For the solver 'ssa' or 'ode', given each species' initial number of molecules.

        `walks` stand in for the species' own, as when moving crowders have been redrawn.
        """
        walks = walks or [kind.walk for kind in self.species]
        gamma = self.sites.seen(self.sites.spread([walk.gamma for walk in walks]))
        volumes = self.sites.seen(self._volumes).clip(1e-100)
        values = np.zeros((len(self.sites), len(reactions)))
        for k, reaction in enumerate(reactions):
            reactants = list(reaction.reactants)
            constant = np.full(len(self.sites), reaction.rate or 0.0)
            if reaction.k_r is not None:
                sigma = reaction.sigma or sum(self.species[s].radius for s in reactants)
                constant = collins_kimball(reaction.k_r, sigma, gamma[:, reactants].sum(axis=1))
                constant /= 1 + (reactants[0] == reactants[1])
            room = self.room(reaction.reactants + reaction.products)
            values[:, k] = constant * room / volumes[:, reactants].prod(axis=1)
        return Constants(values, [])
