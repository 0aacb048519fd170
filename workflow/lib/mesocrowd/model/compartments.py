"""A model's compartments and membranes, and the zones by which they cut the lattice.

Labels with a material, a membrane or an anchored species, and the regions that confine a species,
become zones too. So those keys run on the same cells as `compartments` do.
"""

import itertools
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from mesocrowd.core.errors import InputError, suggestion
from mesocrowd.core.labels import label as as_label
from mesocrowd.geometry.box import DIRECTIONS
from mesocrowd.geometry.regions import BoxRegion, ImageRegion, Place, Region, Zone
from mesocrowd.geometry.zones import MOST_REGIONS, Interface
from mesocrowd.lattice.zone_recipe import Cutter
from mesocrowd.model.fillings import KEYS, Filling
from mesocrowd.model.quantities import naming
from mesocrowd.model.regions import RegionReader

SOLIDS = ("crowders", "outline", "solid")  # 'solid' is what lies in no compartment


@dataclass(frozen=True)
class Membrane:
    """The surface between an `inner` and an `outer` side.

    Each side is a region, one of `SOLIDS` or a wall of the box; None is all the rest. Where a
    solid or a wall takes part, it is the inner side. A membrane is `declared` under `compartments`,
    or else implied by the keys `surface`, `membranes` and `gamma0`.
    """

    name: str
    inner: Region | str
    outer: Region | None = None
    declared: bool = True


class Compartments:
    """Compartment k has the bit 2^k in a zone's code, and the other `cutters` follow.

    `filled` has what the model says of crowders and laws, from which `Habitats` reads `fillings`.
    `within` is the model's box, if its lattice reaches beyond that.
    """

    def __init__(self, given: Mapping[str, Any], regions: RegionReader, dimension: int) -> None:
        self.cutters: list[Cutter] = []
        self.within: BoxRegion | None = None
        self.volumes: dict[str, Zone] = {}
        self.membranes: dict[str, Membrane] = {}
        self._regions, self._beyond = regions, (*SOLIDS, *DIRECTIONS[: 2 * dimension])
        self.filled = {
            k: a for k, a in given.items() if isinstance(a, Mapping) and set(KEYS) & set(a)
        }
        self.fillings: dict[str, Filling] = {}
        given = {name: _bare(entry) for name, entry in given.items()}
        for name, entry in given.items():
            with naming(f"compartments.{name}"):
                if name in regions.named:
                    raise InputError("a region has that name too. Rename one.")
                if not is_membrane(entry):
                    self._add_volume(name, entry)
        regions.named |= self.volumes
        for name, entry in given.items():
            if is_membrane(entry):
                with naming(f"compartments.{name}"):
                    self.membranes[name] = self._membrane(name, entry)

    def _add_volume(self, name: str, entry: Any) -> None:
        if isinstance(entry, Mapping) and (not entry or "box" in entry):
            if len(entry) != 1:
                raise InputError("say where it lies in one way: by label, image, box or centre.")
            entry = entry["box"]
        region = self._regions.region(entry, as_compartment=True)
        assert not isinstance(region, Zone)
        self.volumes[name] = Zone(self._append(region))

    def _append(self, region: Cutter) -> int:
        if len(self.cutters) == MOST_REGIONS:
            raise InputError(
                f"there are over {MOST_REGIONS} compartments, materials and confining regions. "
                "Join some, as in label: [2, 3]."
            )
        self.cutters.append(region)
        return 1 << len(self.cutters) - 1

    def _membrane(self, name: str, entry: Mapping[str, Any]) -> Membrane:
        if len(entry) > 1:
            raise InputError("give a membrane either between or surface, and nothing else.")
        sides: list[Any] = (
            list(entry["between"]) if "between" in entry else [entry["surface"], None]
        )
        sides.sort(key=lambda side: side in self._beyond and side not in self.volumes, reverse=True)
        solid = sides[0] in self._beyond and sides[0] not in self.volumes
        inner = sides[0] if solid else self.zone(sides[0], self._beyond)
        outer = None if sides[1] is None else self.zone(sides[1])
        if isinstance(inner, Zone) and outer and inner.bits & outer.bits:
            raise InputError("it has one compartment on both sides. Name two.")
        if inner == "solid" and not self.volumes:
            raise InputError("'solid' is what lies in no compartment. Give one, or use crowders.")
        return Membrane(name, inner, outer)

    @property
    def everywhere(self) -> Zone:
        """All the compartments."""
        return Zone(2 ** len(self.volumes) - 1)

    def zone(self, names: str | Iterable[str], others: Iterable[str] = ()) -> Zone:
        """Of one compartment or several."""
        bits = 0
        for name in [names] if isinstance(names, str) else names:
            if name in self.membranes:
                raise InputError(
                    f"{name} is a membrane, and cannot be one of several. Use two species."
                )
            if name not in self.volumes:
                known = [*self.volumes, *self.membranes, *others]
                advice = suggestion(name, known) if known else "Define it under compartments."
                raise InputError(f"there is no compartment '{name}'. {advice}")
            bits |= self.volumes[name].bits
        return Zone(bits)

    def cut_by(self, region: Region) -> int:
        """The bits of a region, which cuts the lattice from now on."""
        return self.bits(region) or self._append(region)  # type: ignore[arg-type]

    def bits(self, region: Region | str | None) -> int:
        """Those that mark a region in the zones' codes; 0 if it cuts no cell."""
        if isinstance(region, Zone):
            return region.bits
        further = self.cutters[len(self.volumes) :]
        return 1 << len(self.volumes) + further.index(region) if region in further else 0

    def interface(self, membrane: Membrane) -> Interface | None:
        """Of a membrane between zones."""
        inner = self.bits(membrane.inner)
        return Interface(inner, self.bits(membrane.outer)) if inner else None

    def on_label(self, value: float) -> Membrane:
        """The surface of the layout's pixels of one value."""
        label = self._regions.region({"label": value})
        assert isinstance(label, ImageRegion)
        name = f"the surface of label {as_label(value)}"
        return self.membranes.setdefault(name, Membrane(name, label, declared=False))

    def between(self, first: int, second: int) -> Membrane:
        """The interface of two compartments, by their bits. They need not touch."""
        names = [name for name, zone in self.volumes.items() if zone.bits in (first, second)]
        name = f"the interface of {' and '.join(names)}"
        return self.membranes.setdefault(name, Membrane(name, Zone(first), Zone(second), False))

    def on_solid(self, solid: str) -> Membrane:
        """The surface of the crowders or the outline."""
        name = f"the surface of the {solid}"
        return self.membranes.setdefault(name, Membrane(name, solid, declared=False))

    def closed(self, home: Zone | None, place: Place, barriers: Collection[str]) -> list[Interface]:
        """What a species does not pass freely, given its compartments, regions and membranes.

        All is closed that it has no use for, so that species share a lattice wherever they can.
        """
        closed = [self.interface(self.membranes[name]) for name in barriers]
        closed += [Interface(self.bits(region)) for region in place.regions if region != home]
        for pair in itertools.combinations([zone.bits for zone in self.volumes.values()], 2):
            if home and not all(bit & home.bits for bit in pair):
                closed.append(Interface(*pair))
        return sorted({each for part in closed if part for each in self._in_pairs(part)})

    def _in_pairs(self, interface: Interface) -> list[Interface]:
        """One spelling for the interfaces between compartments."""
        bits = [zone.bits for zone in self.volumes.values()]
        if not interface.inner & self.everywhere.bits:
            return [interface]
        outer = interface.outer or ~interface.inner
        pairs = [(a, b) for a in bits for b in bits if a & interface.inner and b & outer]
        return [Interface(*sorted(pair)) for pair in pairs]


def _bare(entry: Any) -> Any:
    """Without what fills it."""
    return (
        {k: a for k, a in entry.items() if k not in KEYS} if isinstance(entry, Mapping) else entry
    )


def is_membrane(entry: Any) -> bool:
    """Whether an entry under `compartments` is one."""
    return isinstance(entry, Mapping) and bool({"between", "surface"} & set(entry))
