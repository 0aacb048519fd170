"""A model at one set of parameters: its lattices, and its rates and events in order of time."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from mesocrowd.core.errors import InputError, MesocrowdWarning
from mesocrowd.geometry.regions import EVERYWHERE, Place
from mesocrowd.kinetics.constants import MassAction
from mesocrowd.lattice.blocks import UNIFORM
from mesocrowd.lattice.walk import Walk
from mesocrowd.model.baths import in_bath
from mesocrowd.model.chemistry import Reaction
from mesocrowd.model.events import Change, Event
from mesocrowd.model.expressions import TIME, Expression, evaluate, names_in, substitute
from mesocrowd.model.forms import needs
from mesocrowd.model.quantities import VOLUME, naming, size_of_compartment
from mesocrowd.solvers.coarse import Merging
from mesocrowd.solvers.network import Channel, Network, net_changes
from mesocrowd.system.amounts import Adding, Planner, Step, size_of
from mesocrowd.system.backgrounds import factor_on_membrane
from mesocrowd.system.cautions import cautions
from mesocrowd.system.geometry import Geometry
from mesocrowd.system.lattices import Lattices
from mesocrowd.system.lone_sites import hastened
from mesocrowd.system.readings import Readings
from mesocrowd.system.reporting import reported_regions


@dataclass(frozen=True, eq=False)
class Stage:
    """At `start`, the `steps` change the amounts. Then these parameters and held walls apply."""

    start: float
    steps: list[Step]
    parameters: Mapping[str, float]
    held: np.ndarray


class Setup:
    """All that the solvers need. Arrays of amounts are by site and species.

    Attributes
    ----------
    stages
        The first puts in the initial amounts, and one follows for each event.
    regions
        By name, starting with 'all'.
    readings
        What triggers and the totals read off the amounts.
    merging, fineness
        What joins cells where they need not be fine, if `h: auto` has graded the lattice, and how
        finely it did.
    warnings, notes
        Those given so far.
    """

    def __init__(self, spec: Mapping[str, Any], geometry: Geometry) -> None:
        """`geometry` is that of the model which `spec` describes."""
        self.spec, self.geometry = spec, geometry
        description = self.description = geometry.model
        self.merging: Merging | None = None
        self.fineness = UNIFORM
        self.names = [kind.name for kind in description.species]
        self._number = {name: k for k, name in enumerate(self.names)}
        self.warnings, self.notes = list[str](), list[str]()
        for message in description.warnings:
            self.warn(message)
        for reaction in description.reactions:
            self._check_contact(reaction)
        self.lattices = Lattices(geometry)
        self.regions = reported_regions(self.lattices)
        self.readings = Readings(self.lattices, self.regions)
        self.stages = self._stages()
        self._counts = self.initial(None).sum(axis=0)
        for message in cautions(self.lattices):
            self.warn(message)

    @property
    def scarcest(self) -> float:
        """The least number of molecules that is ever added; infinite if none is."""
        counts = [step.count for s in self.stages for step in s.steps if isinstance(step, Adding)]
        return min((count for count in counts if count > 0), default=np.inf)

    @property
    def cells(self) -> int:
        """How many sites the solvers work on, after any merging."""
        volumes = self.lattices.volumes
        if self.merging:
            volumes = self.merging(self.network("ode", np.random.default_rng(0))).network.volumes
        return int(np.count_nonzero(volumes.any(axis=1)))

    def initial(self, rng: np.random.Generator | None) -> np.ndarray:
        """The amounts before any event: drawn, or their means if there is no `rng`."""
        amounts = np.zeros(self.lattices.volumes.shape)
        for step in self.stages[0].steps:
            step.apply(amounts, rng)
        return amounts

    def network(self, solver: str, rng: np.random.Generator, stage: Stage | None = None) -> Network:
        """The rates for 'ssa' or 'ode' in a stage. With moving crowders, `rng` draws them anew."""
        stage, lattices = stage or self.stages[0], self.lattices
        walks = lattices.draw_walks(rng)
        sites, completed = lattices.sites_for(solver), lattices.completed(walks)
        reactions = [each for each in self.description.reactions if solver in each.solvers]
        plain = [each for each in reactions if each.law is None]
        channels = self._in_volume([r for r in plain if not r.membrane], stage, solver, walks)
        capacities = sites.seen(sites.spread([walk.capacities for walk in completed]))
        channels += self._on_membranes([r for r in plain if r.membrane], stage, solver, capacities)
        channels += [self._by_law(r, stage, solver) for r in reactions if r.law is not None]
        for layer in lattices.layers.values() if solver == "ssa" else ():
            for message in layer.cautions(dict(enumerate(self.names))):
                self.warn(message)
        network = Network.of(self.names, sites, completed, channels, stage.held)
        homes = self.readings.homes
        return network.mixing(homes, self.readings.sizes) if homes else network

    def warn(self, message: str) -> None:
        """Say something once, and keep it for the results."""
        if message not in self.warnings:
            self.warnings.append(message)
            warnings.warn(message, MesocrowdWarning, stacklevel=2)

    def _numbers(self, names: Sequence[str]) -> tuple[int, ...]:
        return tuple(map(self._number.__getitem__, names))

    def _check_contact(self, reaction: Reaction) -> None:
        radii = [self.description.species[k].radius for k in self._numbers(reaction.reactants)]
        if reaction.k_r is not None and not (reaction.sigma or sum(radii)):
            raise InputError(
                f"reaction '{reaction.equation}': both radii are 0. Give sigma, where they react."
            )

    def _sizes(self) -> dict[str, float]:
        """Those of the box and its compartments, by which SBML's laws are scaled."""
        volume, zones = self.geometry.total_volume, self.description.compartments.volumes
        sizes = {name: volume(Place.of(zone)) for name, zone in zones.items()}
        units = self.description.quantities.units
        for name, layer in self.lattices.layers.items():
            sizes[name] = layer.surface.patches.areas.sum() * ((units and units.thickness) or 1)
        return {VOLUME: volume()} | {size_of_compartment(k): float(a) for k, a in sizes.items()}

    def _stages(self) -> list[Stage]:
        description, planner = self.description, Planner(self.lattices, self.warn)
        volume = self._sizes() if "sbml" in self.spec else {}
        values, changed = description.quantities.initial | volume, dict[str, float]()

        def steps(event: Event) -> list[Step]:
            with naming(event.key):
                return [
                    planner.step(a, values | {TIME: event.time})
                    for a in event.actions
                    if not isinstance(a, Change)
                ]

        placed = [step for event in description.initial for step in steps(event)]
        stages = [Stage(0.0, placed, values, planner.held(values))]
        for event in description.events:
            done, held = steps(event), stages[-1].held
            if changes := [action for action in event.actions if isinstance(action, Change)]:
                now = values | {TIME: event.time}
                changed |= {each.parameter: float(evaluate(each.value, now)) for each in changes}
                with naming(event.key):
                    values = description.quantities.values(changed) | volume
                    held = planner.held(values)
            stages.append(Stage(event.time, done, values, held))
        for stage in stages:  # so that a bad constant is refused before the run
            for reaction in description.reactions:
                self._constants(reaction, stage)
        return stages

    def _constants(self, reaction: Reaction, stage: Stage) -> list[float | None]:
        with naming(f"reaction '{reaction.equation}'"):
            return [
                None if value is None else size_of(value, stage.parameters, "its constant")
                for value in (reaction.rate, reaction.k_r)
            ]

    def _numbered(self, reaction: Reaction, stage: Stage, among: Sequence[int]) -> MassAction:
        """With its species numbered by their place `among` some."""
        sides = [self._numbers(side) for side in (reaction.reactants, reaction.products)]
        reactants, products = (tuple(map(among.index, side)) for side in sides)
        rate, k_r = self._constants(reaction, stage)
        options = reaction.sigma, reaction.uncorrected
        return MassAction(reaction.equation, reactants, products, rate, k_r, *options)

    def _channel(
        self, reaction: Reaction, constants: np.ndarray, law: Expression | None = None
    ) -> Channel:
        reactants, products = self._numbers(reaction.reactants), self._numbers(reaction.products)
        changes: Mapping[int, float] = net_changes(reactants, products)
        if reaction.changes is not None:
            changes = {self._number[name]: change for name, change in reaction.changes}
        return Channel(reaction.equation, reactants, changes, constants, law, reaction.signed)

    def _in_volume(
        self, reactions: Sequence[Reaction], stage: Stage, solver: str, walks: Sequence[Walk]
    ) -> list[Channel]:
        lattices = self.lattices
        if not reactions or lattices.kinetics is None:
            return []
        numbered = [self._numbered(reaction, stage, lattices.dissolved) for reaction in reactions]
        found = lattices.kinetics.constants(
            numbered, solver, self._counts[lattices.dissolved], walks
        )
        for message in found.warnings:
            self.warn(message)
        channels = []
        for reaction, constants in zip(reactions, found.values.T, strict=True):
            members = self._numbers(reaction.reactants + reaction.products)
            constants = self._padded(constants) * self._share(reaction, members)
            for k in self._numbers(reaction.reactants):  # it is denser within its share of a cell
                constants = constants / np.maximum(self._share(None, [k]), 1e-100)
            channels.append(self._channel(reaction, constants))
        return channels

    def _on_membranes(
        self, reactions: Sequence[Reaction], stage: Stage, solver: str, capacities: np.ndarray
    ) -> list[Channel]:
        numbered = [self._numbered(each, stage, range(len(self.names))) for each in reactions]
        ways = {(a.membrane, b.way) for a, b in zip(reactions, numbered, strict=True)}
        layers = [self.lattices.layers[str(reaction.membrane)] for reaction in reactions]
        constants = []
        for reaction, each, layer in zip(reactions, numbered, layers, strict=True):
            extent = self._extent(reaction, each.reactants + each.products)
            reversible = (reaction.membrane, each.way[::-1]) in ways
            extent = extent * factor_on_membrane(self.geometry, reaction)
            constants.append(layer.constants(each, reversible, extent, capacities))
        if solver == "ssa":
            constants = hastened(numbered, layers, constants, capacities, self.warn)
        return [self._channel(*pair) for pair in zip(reactions, constants, strict=True)]

    def _extent(self, reaction: Reaction, members: Sequence[int]) -> np.ndarray:
        """By site: the volume or area in which these species meet, and the reaction may happen."""
        lattices = self.lattices
        if not reaction.membrane:
            assert lattices.kinetics is not None
            room = lattices.kinetics.room(list(map(lattices.dissolved.index, members)))
            return self._padded(room) * self._share(reaction, members)
        sites, areas = lattices.layers[reaction.membrane].extent(members, reaction.place)
        if not areas.any():
            raise InputError(
                f"reaction '{reaction.equation}': its species never meet on {reaction.membrane}, "
                "within its region. Check where they live."
            )
        return np.bincount(sites, areas, len(lattices.sites))

    def _padded(self, in_volume: np.ndarray) -> np.ndarray:
        return np.pad(in_volume, (0, len(self.lattices.sites) - len(in_volume)))

    def _by_law(self, reaction: Reaction, stage: Stage, solver: str) -> Channel:
        assert reaction.law is not None
        law = substitute(reaction.law, stage.parameters)
        reactants, products = self._numbers(reaction.reactants), self._numbers(reaction.products)
        for name in (
            () if reaction.signed and solver == "ode" else dict.fromkeys(reaction.reactants)
        ):
            if not needs(law, name):
                self.warn(
                    f"The law of '{reaction.equation}' does not fall to 0 with its reactant "
                    f"{name}. The reaction stops all the same wherever {name} runs out."
                )
        # An enzyme must have room where the reaction happens. An inhibitor need not.
        species = [name for name in names_in(law) if name in self._number]
        needed = self._numbers([name for name in species if needs(reaction.law, name)])
        of_variable = set(reaction.products) & set(self.description.dynamics.variables)
        members = sorted({*reactants, *products, *(() if of_variable else needed)})
        if mixed := self.description.dynamics.mixed:
            law = substitute(law, {in_bath(name): name for name in mixed})
        if reaction.bath is not None:
            return self._channel(reaction, self._padded(np.array([reaction.bath])), law)
        return self._channel(
            reaction, self._extent(reaction, members or self._numbers(species)), law
        )

    def _share(self, reaction: Reaction | None, members: Sequence[int]) -> np.ndarray | float:
        """By site: the share in which all these species may be, and the reaction may happen."""
        species = self.description.species
        own = reaction.place if reaction else EVERYWHERE
        place = reduce(Place.__and__, {species[k].place for k in members}, own)
        if place == EVERYWHERE:
            return 1.0
        largest = max(set(members), key=lambda k: (species[k].radius, k))
        shares = self.lattices.share(place, largest)[self.lattices.sites.hosts[:, largest]]
        if reaction and not shares.any():
            raise InputError(
                f"reaction '{reaction.equation}': its region and those of its species have no "
                "part of the box in common. Let them overlap, or join them by a membrane."
            )
        return shares
