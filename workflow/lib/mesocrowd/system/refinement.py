"""`h: auto`: refine the lattice, where it matters, until the totals meet the spatial tolerance."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from mesocrowd.core.errors import InputError
from mesocrowd.geometry.box import Box
from mesocrowd.geometry.sources import Sources
from mesocrowd.lattice.blocks import UNIFORM
from mesocrowd.lattice.grid import MAX_NODES
from mesocrowd.lattice.solving import BYTES_A_NODE
from mesocrowd.model.defaults import first_image
from mesocrowd.model.fitted_box import PIXEL
from mesocrowd.model.quantities import Quantities
from mesocrowd.model.species import read_geometry
from mesocrowd.model.units import Units
from mesocrowd.solvers.ode.equations import bytes_needed
from mesocrowd.system.grading import Grading
from mesocrowd.system.lattice_error import Estimate, estimate_errors
from mesocrowd.system.setup import Setup

VOXELS = 16  # along the longest side, at the first try; on fewer the estimate is unsure
BUDGET = 4e9  # bytes
BYTES_A_SITE = 400  # for one species on the lattice before any merging, as measured on 64³ voxels
FINENESS = 2.0  # at first: in the coarser lattice that judges it, neighbours then differ twofold
WORTH_MERGING = 0.5  # the greatest share of the sites that a graded lattice may keep


class Choice(NamedTuple):
    """A lattice to try. `pixel` is the least h, or 0 without an image."""

    h: float | str
    pixel: float
    fineness: float = FINENESS


def is_automatic(spec: Mapping[str, Any]) -> bool:
    """Whether a model leaves its h to be chosen."""
    return spec.get("geometry", {}).get("h") == "auto"


def with_spacing(spec: Mapping[str, Any], h: float | str) -> dict[str, Any]:
    """The same model with this h."""
    return {**spec, "geometry": spec["geometry"] | {"h": h}}


def first_try(spec: Mapping[str, Any], sources: Sources) -> Choice:
    """Among compartments on an image, its h is a power of two in pixels."""
    units = Units.of(spec["units"]) if "units" in spec else None
    quantities = Quantities(units, spec.get("parameters", {}))
    geometry = read_geometry(with_spacing(spec, 1.0)["geometry"], quantities, "geometry")
    image = first_image(geometry, spec, quantities, sources)
    pixel = 0.0 if image is None else float(image.spacing.min())
    if "box" in geometry:
        sides = Box.of(geometry["box"]).size
    elif image is None:
        raise InputError("the key 'geometry.box' is missing. Add it, or give an image.")
    else:
        sides = np.diff(image.extent, axis=0)[0]
    if pixel and "compartments" in spec:
        doublings = math.floor(math.log2(sides.max() / VOXELS / pixel))
        return Choice(pixel * 2**doublings if doublings > 0 else PIXEL, pixel)
    return Choice(float(sides.max() / VOXELS), pixel)


def refined(
    set_up: Callable[[Any], Setup], choice: Choice, cores: int
) -> tuple[Setup, Estimate, Choice]:
    """The model on the first lattice that meets its tolerance, or on the last that is possible.

    Each step halves either h or the merged cells, whichever hold more of the error.
    """
    setup = set_up(choice.h)
    while True:
        estimate, h = _graded(setup, choice.fineness, cores), setup.lattices.grid.h
        tolerance = setup.description.spatial_tolerance
        if tolerance is None or np.isnan(estimate.worst):
            reason = estimate.remark or "spatial_tolerance is off."
            raise InputError(f"geometry.h: auto needs an error estimate. {reason} Give a number.")
        if estimate.worst <= tolerance:
            setup.notes.append(f"h: auto chose {_reached(setup, estimate)}")
            return setup, estimate, choice
        at_pixels = h <= 1.001 * choice.pixel
        halves = estimate.near > estimate.far and not at_pixels
        fineness = choice.fineness * (1 if halves else 2)
        stuck = not halves and ((at_pixels and estimate.near > tolerance) or not setup.merging)
        if limit := "cut the pixels" if stuck else _limit(setup, fineness, halves):
            warning = (
                f"h: auto stopped at {_reached(setup, estimate)}, "
                f"since a finer lattice would {limit}."
            )
            return setup, replace(estimate, warning=warning), choice
        choice = choice._replace(fineness=fineness)
        if halves:
            choice = choice._replace(h=PIXEL if h / 2 < 1.001 * choice.pixel else h / 2)
            setup = set_up(choice.h)


def _graded(setup: Setup, fineness: float, cores: int) -> Estimate:
    """Merge the model's cells if that is worth it, and estimate its error."""
    grading = Grading(setup)
    if not _may_merge(setup) or grading.share(fineness) > WORTH_MERGING:
        fineness = UNIFORM
    setup.merging, setup.fineness = grading.merging(fineness), fineness
    return estimate_errors(setup, threads=cores)


def _may_merge(setup: Setup) -> bool:
    """The SSA's constant for an intrinsic rate is right for one size of cell alone."""
    described = setup.description
    return "ssa" not in described.solvers or all(each.k_r is None for each in described.reactions)


def _limit(setup: Setup, fineness: float, halves: bool) -> str:
    """What stands in the way of the next lattice, if anything does."""
    (sites, species), grid = setup.lattices.volumes.shape, setup.lattices.grid
    growth = 2**grid.dimension if halves else 1
    share = Grading(setup).share(fineness) if _may_merge(setup) else 1.0
    if halves and share <= WORTH_MERGING:
        share /= 2  # the finest cells lie along surfaces
    needed = bytes_needed(int(share * growth * sites), species, len(setup.description.reactions))
    needed += growth * sites * (BYTES_A_NODE + BYTES_A_SITE * species)
    if needed > BUDGET or growth * len(grid) > MAX_NODES:
        return f"need over {BUDGET / 1e9:g} GB"
    return ""


def _reached(setup: Setup, estimate: Estimate) -> str:
    own = np.count_nonzero(setup.lattices.volumes.any(axis=1))
    cells = f"{setup.cells} cells merged from {own}" if setup.merging else f"{own} cells"
    return (
        f"h = {setup.lattices.grid.h:g}, in {cells}, "
        f"with an estimated error of {estimate.worst:.1%}"
    )
