"""From the content of a model file to its `Model`."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mesocrowd.core.errors import InputError, suggestion
from mesocrowd.geometry.sources import Sources
from mesocrowd.lattice.grid import Grid
from mesocrowd.lattice.rates import Rates
from mesocrowd.model.baths import Baths, stand_in
from mesocrowd.model.chemistry import Reaction
from mesocrowd.model.compartments import Compartments, is_membrane
from mesocrowd.model.defaults import can_be_cut, completed
from mesocrowd.model.description import Model, Moving, Species
from mesocrowd.model.events import EventReader
from mesocrowd.model.exact_regions import cut_where_amounts_change
from mesocrowd.model.habitats import Habitats
from mesocrowd.model.limits import check_maps, check_totals, grids_of
from mesocrowd.model.membrane_reactions import MembraneReactions, members
from mesocrowd.model.quantities import Quantities, naming, words_in
from mesocrowd.model.regions import RegionReader
from mesocrowd.model.rules import Rules
from mesocrowd.model.schedule import Schedule, check_steady, output_times
from mesocrowd.model.soft_species import with_all_labels
from mesocrowd.model.species import (
    Solvent,
    SpeciesEntry,
    is_on_membrane,
    on_walls,
    read_geometry,
    read_species,
)
from mesocrowd.model.units import DIFFUSIVITY, LENGTH, TIME, Units
from mesocrowd.tables import read_about

if TYPE_CHECKING:
    from mesocrowd.model.sbml import SbmlModel

MAX_REDRAWS = 1e6


class ModelReader:
    """Reads a model. It opens SBML, the headers of stored tables, and an image for its size."""

    def __init__(
        self, spec: Mapping[str, Any], sources: Sources, known: dict[Any, Any] | None = None
    ) -> None:
        """`spec` has passed the model's schema. What is read from files is kept in `known`."""
        self._spec, self._sources, self._warnings = spec, sources, list[str]()
        self._folder, self._known = sources.folder, {} if known is None else known
        with naming("units"):
            self._units = Units.of(spec["units"]) if "units" in spec else None
        self._sbml = self._read_sbml()
        if space := self._sbml and self._sbml.space:
            self._spec, sources.objects = space.spec, {**sources.objects, **space.images}
            self._units = Units.of(space.spec["units"]) if "units" in space.spec else None
        self._baths = Baths(self._spec, self._sbml)
        spec = self._spec = self._baths.spec
        self._warnings += self._baths.warnings
        names = [*(self._sbml.species if self._sbml else ()), *spec.get("species", ())]
        self._rules = Rules(spec.get("rules", {}), names)
        self.quantities = self._read_parameters()
        self._rules.check(self.quantities.initial, spec["solver"] != "ode")
        self._geometry = None
        if spec.get("geometry", {}).get("h") == "auto":
            raise InputError(
                "geometry.h: the workflow plans its lattices ahead, and takes no auto. Run "
                "`mesocrowd simulate` once, and give the h that it chose."
            )
        if "geometry" in spec:
            self._geometry = read_geometry(spec["geometry"], self.quantities, "geometry")
            self._geometry = completed(self._geometry, spec, self.quantities, sources)
        elif "compartments" in spec:
            raise InputError("compartments need a geometry. Add one, with the lattice's h.")

        if not (names or self._rules.variables):
            raise InputError("the key 'species' is missing. Add it, or name a file under sbml.")
        if both := set(names) & set(self.quantities.initial):
            raise InputError(f"{min(both)} is both a species and a parameter. Rename one.")
        membranes = [k for k, entry in spec.get("compartments", {}).items() if is_membrane(entry)]
        own = {name: spec.get("species", {}).get(name) or {} for name in names}
        for name, home in self._sbml.homes.items() if self._sbml else ():
            if own[name].get("compartment", home) != home:
                raise InputError(f"species.{name} is in {home}, by the SBML file. Leave that out.")
            own[name] = own[name] | {"compartment": home}
        self._given = {
            name: entry if is_on_membrane(entry, membranes) else spec.get("all_species", {}) | entry
            for name, entry in own.items()
        }
        for name in (*(self._sbml.variables if self._sbml else ()), *self._rules.variables):
            self._given[name] = {"radius": 0, "gamma0": 0}
        others = [
            a
            for k, a in self._given.items()
            if k not in self._baths.species and not is_on_membrane(a, membranes)
        ]
        self._given |= {name: stand_in(name, own[name], others) for name in self._baths.species}
        self._solvent = Solvent.of(spec, self.quantities)
        declared = membranes if "compartments" in spec else None
        entries = [
            read_species(name, entry, self._geometry, self.quantities, self._solvent, declared)
            for name, entry in self._given.items()
        ]
        self._geometry = with_all_labels(self._geometry, entries)
        self._entries = [replace(a, geometry=with_all_labels(a.geometry, entries)) for a in entries]

    @property
    def recipes(self) -> list[dict[str, Any]]:
        """For the workflow: those of the rate tables that it must compute, each once."""
        if self._sbml and self._sbml.space:
            raise InputError("the workflow takes no geometry from SBML. Use mesocrowd simulate.")
        # A stored table may yet have to be made by the workflow. Its header bears on no recipe.
        missing = [a.table for a in self._entries if a.table and a.table not in self._known]
        if any(isinstance(path := self._sources / a, Path) and not path.exists() for a in missing):
            return self._with_stand_ins().recipes if self._geometry else []
        check_maps(self.model)
        recipes = (
            [] if "moving" in self._spec else [r for a in self.model.species for r in a.needed]
        )
        return [recipe for k, recipe in enumerate(recipes) if recipe not in recipes[:k]]

    def _with_stand_ins(self) -> "ModelReader":
        common = {**(self._geometry or {}), "gamma0": 1.0, "unit": ""}
        headers = {a.table: common | {"r": a.radius or 1e-9} for a in self._entries if a.table}
        reader = copy.copy(self)
        reader._known = self._known | headers
        return reader

    @cached_property
    def model(self) -> Model:
        """It refuses all that can be refused before any rates are computed."""
        spec, quantities = self._spec, self.quantities
        tables = {e.name: self._table_header(e) for e in self._entries if e.table}
        grids = grids_of(self._entries, tables)
        dimension = grids[0].dimension
        if self._units and self._units.thickness and dimension == 3:
            raise InputError("units: a thickness is for 2D models. Leave it out.")

        regions = RegionReader(self._geometry or {}, dimension, quantities)
        for name, entry in spec["regions"].items():
            with naming(f"regions.{name}"):
                regions.named[name] = regions.region(entry)
        compartments = Compartments(spec.get("compartments", {}), regions, dimension)
        can_cut = not tables and can_be_cut(self._geometry, spec, self._sources)
        habitats = Habitats(self._entries, self._given, compartments, regions, quantities, can_cut)
        anchored = [entry.name for entry in self._entries if entry.on_membrane]
        per = spec.get("concentrations", "accessible")
        sizes = self._baths.sizes(quantities, dimension)
        reader = EventReader(
            self._given, quantities, regions, dimension, per, self._warnings, anchored, sizes
        )
        times, map_times = output_times(spec, quantities)
        baths = self._baths.species, sizes, self._baths.outlets
        reactions = self._reactions(
            reader, MembraneReactions(compartments, habitats.by_name, *baths)
        )
        schedule = Schedule(spec, self._sbml, reader)
        initial, events, dynamics = schedule.initial(), schedule.events(times), schedule.dynamics()
        dynamics += self._rules.dynamics(reader)

        if can_cut and self._geometry:
            images = self._geometry, regions.labels, self._sources, self._known
            cut_where_amounts_change(compartments, [*initial, *events], *images)
        habitats.cut(self._sources)
        active = {name for each in habitats.by_name.values() for name in each.permeable}
        active |= self._reacting(reactions, habitats)
        species = [
            self._species(entry, tables.get(entry.name), grid, reader, habitats, active)
            for entry, grid in zip(self._entries, grids, strict=True)
        ]
        model = Model(
            quantities,
            self._geometry,
            self._geometry and habitats.common(self._geometry),
            species,
            compartments,
            sorted(active),
            compartments.volumes | regions.named,
            reactions,
            initial,
            events,
            times,
            map_times,
            solvers=("ssa", "ode") if spec["solver"] == "both" else (spec["solver"],),
            operator=spec["operator"],
            trajectories=spec["trajectories"],
            seed=spec["seed"],
            tolerance=spec["tolerance"],
            spatial_tolerance=_unless_off(spec["spatial_tolerance"]),
            moving=self._moving(times[-1]),
            dynamics=dynamics,
            notes=self._sbml.notes if self._sbml else [],
            warnings=self._warnings + (self._sbml.warnings if self._sbml else []),
        )
        check_totals(model)
        check_steady(model)
        self._check_use(model)
        return model

    def _reacting(self, reactions: list[Reaction], habitats: Habitats) -> set[str]:
        """The membranes on which a species of the volume reacts."""
        found, stored = set(), {entry.name for entry in self._entries if entry.table}
        for reaction in (each for each in reactions if each.membrane):
            for name in members(reaction, habitats.by_name):
                if name in stored:
                    raise InputError(
                        f"species.{name} binds to a surface, which its stored table does not "
                        "show. Give it a radius instead."
                    )
                if not habitats.by_name[name].membrane:
                    found.add(str(reaction.membrane))
        return found

    def _read_sbml(self) -> "SbmlModel | None":
        if "sbml" not in self._spec:
            return None
        from mesocrowd.model.sbml import SbmlModel  # libSBML is slow to import

        entry = self._spec["sbml"]
        entry = {"file": entry} if isinstance(entry, str) else entry
        return SbmlModel(self._folder / entry["file"], entry, self._spec)

    def _read_parameters(self) -> Quantities:
        own, imported = (
            self._spec.get("parameters", {}),
            self._sbml.parameters if self._sbml else {},
        )
        quantities = Quantities(
            self._units,
            imported | own,
            set(imported) - set(own),
            self._rules.assigned,
            self._rules.variables,
        )
        for name in set(own) & set(imported):
            if any(quantities.dimension_of(name) or ()):
                raise InputError(
                    f"parameters.{name} is the SBML file's. Give a bare number, in its units."
                )
        return quantities

    def _table_header(self, entry: SpeciesEntry) -> dict[str, Any]:
        if entry.table not in self._known:
            source = self._sources / str(entry.table)
            stored = source.about if isinstance(source, Rates) else read_about(source, "rates")
            self._known[entry.table] = stored
        about: dict[str, Any] = self._known[entry.table]
        if self._units and about.get("unit"):
            with naming(f"species.{entry.name}.rates"):
                if self._units.convert(f"1 {about['unit']}") != (1, LENGTH):
                    raise InputError(
                        f"its lengths are in {about['unit']}, and the model's in "
                        f"{self._units.length}. Make {about['unit']} the length under units."
                    )
        return about

    def _species(
        self,
        entry: SpeciesEntry,
        about: Mapping[str, Any] | None,
        grid: Grid,
        reader: EventReader,
        habitats: Habitats,
        active: set[str],
    ) -> Species:
        key, given = f"species.{entry.name}", self._given[entry.name]
        radius = about["r"] if about else entry.radius
        assert radius is not None
        if entry.radius not in (None, radius):
            raise InputError(f"{key}: its table is for radius {radius}. Leave radius out.")
        with naming(key):
            gamma0 = entry.gamma0
            if about and gamma0 is None:
                gamma0 = self._solvent.diffusivity(radius) if self._solvent else about["gamma0"]
            assert gamma0 is not None
        assumed = "gamma0" not in given and not entry.on_membrane
        if self._units and not self._solvent and assumed:
            self._warnings.append(
                f"{key} has no gamma0, so it diffuses at {gamma0:g} "
                f"{self._units.spelt(DIFFUSIVITY)}. Give gamma0, or the model a viscosity."
            )
        if self._solvent and assumed and grid.dimension == 2:
            self._warnings.append(
                "Stokes–Einstein holds for a sphere in a 3D fluid. In a membrane, give gamma0."
            )
        with naming(f"{key}.boundary"):
            walls = on_walls(entry.walls, grid.box)
            held = {w: reader.amount(c) for w, c in walls.items() if isinstance(c, Mapping)}
            if any(grid.box.boundary[wall] != "reflecting" for wall in held):
                raise InputError("a held wall must be reflecting in the table. Compute it so.")
        lattices = entry.table, habitats.recipes(entry, active)
        habitat = habitats.by_name[entry.name]
        return Species(entry.name, float(radius), gamma0, grid, *lattices, habitat, held)

    def _reactions(self, reader: EventReader, membranes: MembraneReactions) -> list[Reaction]:
        reactions = list[Reaction]()
        for each in self._sbml.reactions() if self._sbml else ():
            apart = self._sbml and self._sbml.keeps_compartments
            reactions += membranes.placed(each) if apart else [membranes.imported(each)]
        for entry in self._spec["reactions"]:
            with naming(f"reaction '{entry['equation']}'"):
                place = reader.regions.place(entry)
                reactions += membranes.read(entry, self.quantities, reader.dimension, place)
        return reactions + self._rules.reactions(reader, membranes)

    def _moving(self, stop: float) -> Moving | None:
        if not (entry := self._spec.get("moving")):
            return None
        recipes = [species.geometry or {} for species in self._entries]
        others = {key for recipe in recipes for key in recipe} - {"box", "h", "boundary", "unit"}
        with naming("moving"):
            if others or any(species.table or species.on_membrane for species in self._entries):
                raise InputError(
                    "the ensemble stands for the crowders. Give no rate tables or surfaces, and "
                    "only box, h and boundary under geometry."
                )
            tau, select = (
                self.quantities.positive(entry["tau"], TIME),
                dict(entry.get("select", {})),
            )
            if MAX_REDRAWS < stop / tau < math.inf:  # a steady state is refused later
                raise InputError(f"over {MAX_REDRAWS:.0e} redraws. Raise tau, or stop earlier.")
            if "R" in select:
                select["R"] = self.quantities.positive(select["R"], LENGTH)
        return Moving(self._folder / entry["ensemble"], tau, select)

    def _check_use(self, description: Model) -> None:
        """Catch changes that would have no effect, and names that an SBML file does not have."""
        spec = self._spec
        constant = [
            spec.get(key)
            for key in ("geometry", "regions", "compartments", "viscosity", "temperature")
        ]
        constant += [{k: v for k, v in e.items() if k != "boundary"} for e in self._given.values()]
        constant += [
            self._baths.volumes,
            spec.get("moving"),
            [entry.get("sigma") for entry in spec["reactions"]],
        ]
        for number, entry in enumerate(spec.get("events", ())):
            if "change" in entry and self.quantities.depends(constant, entry["change"]):
                raise InputError(
                    f"events[{number}]: {entry['change']} sets a size, a diffusivity or a region, "
                    "and those stay fixed. Convert to another species instead."
                )
        if self._sbml is None:
            return
        own = {key: value for key, value in spec.items() if key not in ("species", "parameters")}
        own |= {key: list(spec.get(key, {}).values()) for key in ("species", "parameters")}
        used = words_in(own)
        for key, known in (("species", self._sbml.species), ("parameters", self._sbml.parameters)):
            for name in set(spec.get(key, ())) - set(known) - used:
                raise InputError(
                    f"{key}.{name} is not in the SBML file, and nothing uses it. "
                    + suggestion(name, known)
                )


def _unless_off(value: float | str | bool | None) -> float | None:
    return value if isinstance(value, float) else None
