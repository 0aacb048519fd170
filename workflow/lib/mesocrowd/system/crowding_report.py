"""What each species and reaction got from the crowders below the pixel, and what is in doubt."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy

from mesocrowd.core.errors import InputError
from mesocrowd.geometry.regions import Label, Zone
from mesocrowd.kinetics.cautions import TOLERANCE
from mesocrowd.model.chemistry import Reaction
from mesocrowd.model.description import Species
from mesocrowd.model.fillings import Filling
from mesocrowd.model.membrane_reactions import members
from mesocrowd.system.backgrounds import Filled, rate_factor
from mesocrowd.system.density_maps import cell_densities
from mesocrowd.system.geometry import Geometry

SPECK = 1e-3  # an island of under this share of its compartment is an obstacle, and no organelle


def crowding_table(geometry: Geometry) -> list[dict[str, Any]]:
    """A row for each filled compartment and each species or reaction in it.

    Under a density map, the row is for the mean φ.
    """
    rows: list[dict[str, Any]] = []
    for filled, kinds in _inhabited(geometry):
        phi, where = _mean_phi(filled, kinds[0]), {"compartment": filled.filling.name}
        for kind in kinds:
            gamma0 = filled.gamma0(kind)
            values = [*gamma0 * filled.diffusivity(kind, phi), *filled.partition(kind, phi)]
            found = dict(zip(("D", "D_error", "K", "K_error"), map(float, values), strict=True))
            rows.append(
                where | {"species": kind.name, "radius": kind.radius, "gamma0": gamma0} | found
            )
        partitions = {kind.name: filled.partition(kind, phi)[0] for kind in kinds}
        for reaction in (each for each in _reactions(filled) if each.law is None):
            made, used = (
                np.prod([partitions.get(name, 1.0) for name in side])
                for side in (reaction.products, reaction.reactants)
            )
            factor, error = rate_factor(filled, reaction, phi)
            if reaction.membrane and filled.filling.bits:  # a membrane acts on activities
                factor, error = float(1 / used), 0.0
                for kind in (a for a in kinds if a.name in reaction.reactants):
                    error += filled.partition(kind, phi)[1] / partitions[kind.name]
            found = {"rate_factor": factor, "rate_factor_error": float(factor * error)}
            found["equilibrium_factor"] = float(made / used)
            rows.append(where | {"reaction": _written(reaction)} | found)
    return rows


def crowding_notes(rows: list[dict[str, Any]]) -> list[str]:
    """The table as lines of text."""
    return [
        f"{row['species']} in {row['compartment']}: radius {row['radius']:.3g}, gamma0 "
        f"{row['gamma0']:.3g}, D {row['D']:.3g} ± {row['D_error']:.1g}, K {row['K']:.3g} ± "
        f"{row['K_error']:.1g}"
        if "species" in row
        else f"'{row['reaction']}' in {row['compartment']}: rate × {row['rate_factor']:.3g} ± "
        f"{row['rate_factor_error']:.1g}, equilibrium × {row['equilibrium_factor']:.3g}"
        for row in rows
    ]


def crowding_cautions(geometry: Geometry) -> Iterator[str]:
    """The warnings. It refuses a measured law where the image holds the obstacles too."""
    for filled, kinds in _inhabited(geometry):
        filling, name = filled.filling, filled.filling.name
        for kind in (each for each in kinds if not each.habitat.sized):
            yield f"{kind.name} has no radius or mass, so in {name} it counts as a point."
        if filling.law is not None:
            yield from _about_obstacles(geometry, filling) if filling.bits else ()
            continue
        densest = list(filled.levels.values())[-1]
        where = f"{'Where it is densest, in' if filling.density else 'In'} {name}"
        for kind in kinds:
            for doubt in densest.doubts(kind.radius, filled.gamma0(kind)):
                yield f"{where}, {kind.name} {doubt}"
        width = 2 * max((each.size for each in densest.mixture.present.kinds), default=0)
        if width > (h := kinds[0].grid.h) / 2:
            yield (
                f"The crowders of {name} are {width:g} across, which is not small beside h = "
                f"{h:g}. Their D and K hold only over several of them. Raise h, or draw the "
                "largest in the image."
            )
        if filling.density and (bias := _roughness(filled, kinds)) > TOLERANCE:
            yield (
                f"In {name}, phi varies within the cells, which take its mean. That puts K or D "
                f"off by about {bias:.0%}. Lower h; or if that is noise, smooth the image."
            )
        for reaction in _reactions(filled):
            if reaction.law is not None:
                yield (
                    f"The law of '{reaction.equation}' is taken to hold among the crowders of "
                    f"{name}, and is not shifted. For a constant from dilute solution, give rate."
                )


def _inhabited(geometry: Geometry) -> Iterator[tuple[Filled, list[Species]]]:
    for filling in geometry.model.compartments.fillings.values():
        if kinds := [kind for kind in geometry.model.species if filling in kind.habitat.fillings]:
            yield Filled(geometry, filling), kinds


def _reactions(filled: Filled) -> Iterator[Reaction]:
    """Those that its crowders bear on."""
    model, filling = filled.geometry.model, filled.filling
    species = {kind.name: kind for kind in model.species}
    for reaction in model.reactions if filling.law is None else ():
        living = [filling in species[name].habitat.fillings for name in members(reaction, species)]
        zones = [each for each in reaction.place.inside if isinstance(each, Zone)]
        allowed = not filling.bits or all(zone.bits & filling.bits for zone in zones)
        if any(living) if reaction.membrane else all(living) and allowed:
            yield reaction


def _written(reaction: Reaction) -> str:
    """One direction of it."""
    return " -> ".join(" + ".join(side) or "0" for side in (reaction.reactants, reaction.products))


def _volumes(filled: Filled, kind: Species) -> np.ndarray:
    lattice = filled.geometry.lattice(kind)
    return lattice.walk.volumes * (lattice.zones & filled.filling.bits != 0) + 1e-300


def _mean_phi(filled: Filled, kind: Species) -> float:
    if not filled.filling.density:
        return 0.0
    means = cell_densities(filled.geometry, filled.filling, kind)[0]
    return float(np.average(means, weights=_volumes(filled, kind)))


def _roughness(filled: Filled, kinds: list[Species]) -> float:
    """By how much the mean resistance within the cells exceeds that at their mean φ."""
    kind = max(kinds, key=lambda each: each.radius)
    means, spreads = cell_densities(filled.geometry, filled.filling, kind)
    spreads = np.minimum(spreads, np.minimum(means, max(filled.levels) - means))
    low, middle, high = (
        (filled.partition(kind, phi)[0] * filled.diffusivity(kind, phi)[0]).clip(1e-9)
        for phi in (means - spreads, means, means + spreads)
    )
    excess = np.minimum((middle / low + middle / high) / 2 - 1, 1)
    return float(np.average(excess, weights=_volumes(filled, kind)))


def _about_obstacles(geometry: Geometry, filling: Filling) -> Iterator[str]:
    name, recipe = filling.name, geometry.model.geometry or {}
    solid, others = geometry.once(("specks", filling.bits), lambda: _specks(geometry, filling))
    drawn = "layout" in recipe and not geometry.sources.is_image(recipe["layout"])
    if drawn or solid > TOLERANCE:
        raise InputError(
            f"compartments.{name}.diffusivity: a measured law includes all obstruction, and the "
            f"layout's obstacles in {name} would add to it. Make them a part of the compartment, "
            "as in label: [1, 2], or give crowders instead of the law."
        )
    if others > TOLERANCE:
        yield (
            f"Small compartments within {name} take {others:.0%} as much room as it, and obstruct "
            "on top of its measured diffusivity. Give a law that was measured between them."
        )


def _specks(geometry: Geometry, filling: Filling) -> tuple[float, float]:
    """Of the small islands in a compartment: the solid ones' and the others' volume, over its."""
    shape, zones = geometry.shape(Zone(filling.bits)), geometry.problem.medium.zones
    assert isinstance(shape, Label) and zones is not None
    whole = tuple(slice(0, n) for n in shape.mask.solid.shape)
    solid = zones.solid.solid[whole]
    inside = shape.mask.solid[whole] & ~solid
    islands = scipy.ndimage.label(~inside)[0]
    small = (np.bincount(islands.ravel()) < SPECK * inside.sum())[islands] & ~inside
    volume = max(inside.sum(), 1)
    return float((small & solid).sum() / volume), float((small & ~solid).sum() / volume)
