"""Where each species lives, what holds it back, and the recipes of the lattices that it needs."""

import itertools
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from mesocrowd.core.errors import InputError, suggestion
from mesocrowd.geometry.regions import EVERYWHERE, BoxRegion, ImageRegion, Place, Zone
from mesocrowd.geometry.soft.options import NO_BARRIER
from mesocrowd.geometry.sources import Sources
from mesocrowd.geometry.zones import MOST_REGIONS, Interface, parted
from mesocrowd.lattice.zone_recipe import with_regions
from mesocrowd.model.compartments import Compartments
from mesocrowd.model.expressions import names_in
from mesocrowd.model.fillings import OBSTRUCTIONS, Filling, read_filling
from mesocrowd.model.fitted_box import FITTED
from mesocrowd.model.quantities import Quantities, naming
from mesocrowd.model.regions import RegionReader
from mesocrowd.model.species import SpeciesEntry, has_own_speed
from mesocrowd.model.units import SPEED


@dataclass(frozen=True, eq=False)
class Habitat:
    """A species lives in a `place`, or there on a `membrane`.

    `home` is its compartments, `speeds` its γ₀ by a compartment's bit where that differs, and
    `barriers` the permeability of each membrane that it meets. For those that are `permeable` the
    model gives one. A step in γ₀ or in the `fillings` counts as a membrane of infinite
    permeability. It is `sized` if the model gives its radius or mass.
    """

    place: Place = EVERYWHERE
    home: Zone | None = None
    membrane: str | None = None
    speeds: Mapping[int, float] = field(default_factory=dict)
    barriers: Mapping[str, float] = field(default_factory=dict)
    permeable: tuple[str, ...] = ()
    fillings: tuple[Filling, ...] = ()
    sized: bool = True


class Habitats:
    """Reads them for all species. Only some models `can_cut` their lattices by zones."""

    def __init__(
        self,
        entries: Sequence[SpeciesEntry],
        given: Mapping[str, Mapping[str, Any]],
        compartments: Compartments,
        regions: RegionReader,
        quantities: Quantities,
        can_cut: bool,
    ) -> None:
        self._compartments, self._regions, self._quantities = compartments, regions, quantities
        self._entries, self._can_cut = entries, can_cut
        geometry = next((entry.geometry for entry in entries if entry.geometry), {})
        for name, filled in compartments.filled.items():
            bits = compartments.bits(compartments.volumes.get(name))
            with naming(f"compartments.{name}"):
                compartments.fillings[name] = read_filling(name, filled, bits, geometry, quantities)
        self.by_name: dict[str, Habitat] = {}
        for entry in entries:
            with naming(f"species.{entry.name}"):
                self.by_name[entry.name] = self._habitat(entry, given[entry.name])

    def _habitat(self, entry: SpeciesEntry, given: Mapping[str, Any]) -> Habitat:
        compartments, place = self._compartments, self._regions.place(given)
        if "surface" in given:
            surface = given["surface"]
            on = compartments.on_solid if isinstance(surface, str) else compartments.on_label
            return Habitat(place, membrane=on(surface).name)
        sized, filled = "radius" in given or "mass" in given, compartments.fillings.values()
        if entry.on_membrane:
            fillings = tuple(each for each in filled if each.name == given["compartment"])
            return Habitat(
                place, membrane=str(given["compartment"]), fillings=fillings, sized=sized
            )
        home = compartments.everywhere if compartments.volumes else None
        home = compartments.zone(given["compartment"]) if "compartment" in given else home
        place &= Place.of(home) if home else EVERYWHERE
        barriers = self._barriers(given.get("permeability", {}), home)
        geometry = entry.geometry if self._can_cut and entry.geometry else {}
        for each in geometry.get("membranes", ()):
            if each["P"] < NO_BARRIER:
                barriers[compartments.on_label(each["value"]).name] = each["P"]
        for each in geometry.get("materials", ()):
            if not each["D"] * each["K"]:
                place &= Place(outside=frozenset([self._regions.region({"label": each["value"]})]))
        speeds = self._speeds(entry, home)
        fillings = tuple(each for each in filled if home and each.bits & home.bits)
        _check_fillings(entry, fillings)
        own = [
            zone.bits for zone in compartments.volumes.values() if home and zone.bits & home.bits
        ]
        for pair in itertools.combinations(own, 2):
            if not (speeds or any(each.bits in pair for each in fillings)):
                continue
            sides = [compartments.interface(compartments.membranes[name]) for name in barriers]
            if not parted(filter(None, sides), *np.array(pair)[:, None]).any():
                barriers[compartments.between(*pair).name] = np.inf
        permeable = [k for k, p in barriers.items() if p or k in given.get("permeability", ())]
        return Habitat(place, home, None, speeds, barriers, tuple(permeable), fillings, sized)

    def _barriers(self, given: Mapping[str, Any], home: Zone | None) -> dict[str, float]:
        compartments, barriers = self._compartments, {}
        for name, membrane in compartments.membranes.items():
            if membrane.declared and (sides := compartments.interface(membrane)):
                outer = sides.outer or ~sides.inner
                if home and home.bits & sides.inner and home.bits & outer:
                    barriers[name] = 0.0
        for name, value in given.items():
            with naming(f"permeability.{name}"):
                if name not in compartments.membranes:
                    known = [key for key, each in compartments.membranes.items() if each.declared]
                    advice = suggestion(name, known) if known else "Define it under compartments."
                    raise InputError(f"there is no such membrane. {advice}")
                if name not in barriers:
                    raise InputError(
                        "the species does not live on both sides. List both under compartment."
                    )
                barriers[name] = self._quantities.number(value, SPEED, least=0)
        return barriers

    def _speeds(self, entry: SpeciesEntry, home: Zone | None) -> dict[int, float]:
        if not entry.speeds:
            return {}
        with naming("gamma0"):
            speeds = {self._compartments.zone(name).bits: a for name, a in entry.speeds.items()}
            assert home and entry.geometry
            if sum(speeds) != home.bits:
                own = [k for k, zone in self._compartments.volumes.items() if zone.bits & home.bits]
                raise InputError(f"give one for each of {', '.join(own)}, and for no other.")
            if has_own_speed(entry.geometry | {"membranes": ()}) and len(set(speeds.values())) > 1:
                raise InputError(
                    "it cannot differ by compartment beside a Robin condition. Write the uptake as "
                    "a reaction on a membrane."
                )
        return speeds

    def cut(self, sources: Sources) -> None:
        """Choose the regions that cut the lattice. Call it once all of the model has been read."""
        if not self._can_cut:
            return
        compartments = self._compartments
        geometry = next((entry.geometry for entry in self._entries if entry.geometry), {})
        if limits := geometry.get(FITTED, {}).get("within"):
            compartments.within = BoxRegion(tuple(limits[::2]), tuple(limits[1::2]))
            compartments.cut_by(compartments.within)
        for habitat in self.by_name.values():
            for region in sorted(habitat.place.regions, key=repr) if not habitat.membrane else ():
                compartments.cut_by(region)
        for each in geometry.get("membranes", ()):
            compartments.cut_by(self._regions.region({"label": each["value"]}))
        layout, materials = geometry.get("layout"), geometry.get("materials", ())
        for label in list(self._regions.labels):
            # Another image's pixels would be lost on the layout's. Its regions count by shares.
            on_the_pixels = label.image == layout if sources.is_image(layout) else True
            roomy = len(compartments.cutters) + len(materials) < MOST_REGIONS
            if sources.is_image(label.image) and on_the_pixels and roomy:
                compartments.cut_by(label)
        for each in materials if compartments.cutters else ():
            compartments.cut_by(self._regions.region({"label": each["value"]}))

    def recipes(self, entry: SpeciesEntry, active: Collection[str]) -> list[dict[str, Any]]:
        """A species' lattice; and if it has permeable membranes, the same with those open.

        Molecules are taken up at the `active` membranes, or pass through them.
        """
        if entry.table or entry.on_membrane:
            return []
        assert entry.geometry is not None and entry.gamma0 is not None
        compartments, habitat, recipe = self._compartments, self.by_name[entry.name], entry.geometry
        membranes = [compartments.membranes[name] for name in sorted(active)]
        if recipe.get("scheme") == "conservative":
            solids = {k for each in membranes for k in _solids(each.inner, recipe)}
            recipe = recipe | ({"active_solids": sorted(solids)} if solids else {})
        if not compartments.cutters:
            return [_of_species(recipe, entry)]

        tight = [name for name in habitat.barriers if name not in habitat.permeable]
        recipes: list[dict[str, Any]] = []
        for barriers in dict.fromkeys([tuple(habitat.barriers), tuple(tight)]):
            closed = compartments.closed(habitat.home, habitat.place, barriers)
            exposed = compartments.closed(None, EVERYWHERE, active) if not recipes else []
            zoned = self._zoned(recipe, closed, [pair for pair in exposed if pair in closed])
            recipes.append(_of_species(zoned, entry))
        return recipes

    def common(self, geometry: dict[str, Any]) -> dict[str, Any]:
        """The recipe of what all species share."""
        return (self._zoned(geometry, [], []) if self._compartments.cutters else geometry) | {
            "r": 0
        }

    def _zoned(
        self, recipe: dict[str, Any], closed: list[Interface], active: list[Interface]
    ) -> dict[str, Any]:
        compartments = self._compartments
        passable = [a["value"] for a in recipe.get("materials", ()) if a["D"] * a["K"]]
        bits = [compartments.bits(self._regions.region({"label": value})) for value in passable]
        # From these the layout's reader still learns that their labels are no obstacles.
        membranes = [each | {"P": 0.0} for each in recipe.get("membranes", ())]
        return with_regions(
            recipe | ({"membranes": membranes} if membranes else {}),
            compartments.cutters,
            compartments=len(compartments.volumes),
            within=compartments.bits(compartments.within),
            closed=list(map(list, closed)),
            active=list(map(list, active)),
            materials=list(map(list, zip(passable, bits, strict=True))),
        )


def _check_fillings(entry: SpeciesEntry, fillings: Sequence[Filling]) -> None:
    geometry = entry.geometry or {}
    for filling in fillings:
        if has_own_speed(geometry | {"membranes": ()}):
            raise InputError(
                f"a Robin condition cannot go with what fills {filling.name}. Write the uptake as "
                "a reaction on a membrane."
            )
        if filling.law is not None and entry.thickened and "gamma0" in names_in(filling.law):
            raise InputError(
                f"{filling.name} has a measured diffusivity, which includes the cytoplasm's "
                "viscosity. Give the model that of water, such as 0.89 mPa*s."
            )
        if filling.law is not None and (entry.speeds or any(map(geometry.get, OBSTRUCTIONS))):
            raise InputError(
                f"{filling.name} has a measured diffusivity, which includes all that slows a "
                "molecule there. Give one gamma0, that in dilute solution, and no soft obstacles."
            )


def _of_species(recipe: dict[str, Any], entry: SpeciesEntry) -> dict[str, Any]:
    """Species that differ in γ₀ alone share one table, if no surface has a speed of its own."""
    gamma0 = entry.gamma0 if entry.gamma0 and has_own_speed(recipe) else 1.0
    return recipe | {"r": entry.radius, "gamma0": gamma0}


def _solids(side: Any, recipe: Mapping[str, Any]) -> list[int]:
    """The numbers, in a medium, of the solids that a membrane's inner side may be."""
    if isinstance(side, ImageRegion):
        hard = recipe.get("obstacle", "none" if recipe.get("membranes") else "") != "none"
        return [0] * hard
    return {"crowders": [0], "outline": [1], "solid": [0, 1, 2]}.get(side, [])
