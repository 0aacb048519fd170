"""How far a run's totals are off because of its lattice, judged by a run on one twice as coarse."""

import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from mesocrowd.core.errors import SolveError
from mesocrowd.solvers.coarse import SKIN, coarsened
from mesocrowd.system.course import Course
from mesocrowd.system.setup import Setup

# Doubling h multiplies an error by 4 once the lattice is fine, and by 2 or less while it is coarse.
# The change is divided by what lies between 3 and 1, on the cautious side.
GROWTH = 1.5
TOLERANCE = 1e-5  # of the equations in the runs that are compared
NEGLIGIBLE = 1e-6  # of a species' greatest total: a region that never holds more is not judged
MOST_FOR_THE_SSA = 300_000  # sites times species, whose equations still cost less than its events
SWINGS = 3  # peaks, of a tenth of its range or more, that make a total an oscillation
OSCILLATING = (
    "The phase of an oscillation has no error estimate, and that of {} changes with the lattice. "
    "Compare the period and the amplitude at another h."
)


@dataclass(frozen=True, eq=False)
class Estimate:
    """`errors` are by time, region and species, in molecules; NaN where there is no estimate.

    `worst` is the greatest of them as a share of its total's greatest value, or NaN. The `remark`
    says why some are missing, and the `warning` which is too large.
    """

    errors: np.ndarray
    worst: float = np.nan
    remark: str = ""
    warning: str = ""


def estimate_errors(model: Setup, totals: np.ndarray | None = None) -> Estimate:
    """`totals` are those of the equations, if they have been solved."""
    described = model.description
    unknown = np.full((len(described.times), len(model.regions), len(model.readings.names)), np.nan)
    if described.spatial_tolerance is None:
        return Estimate(unknown)
    if not (reason := _obstacle(model, "ode" not in described.solvers)):
        try:
            fine = _totals(model, None) if totals is None else totals
            errors = abs(_totals(model, _classes(model)) - fine) / GROWTH
            return _judged(model, fine, errors, described.spatial_tolerance)
        except SolveError as error:
            reason = str(error).removesuffix(".")
    return Estimate(unknown, remark=f"The lattice's error is not estimated: {reason}.")


def _obstacle(model: Setup, stochastic: bool) -> str:
    if any(kind.table for kind in model.description.species):
        return "stored rates have no other lattice to compare with"
    if model.description.moving:
        return "moving crowders are drawn on this very lattice"
    if max(model.lattices.grid.shape) < 3:
        return "it has too few voxels"
    if stochastic and model.lattices.volumes.size > MOST_FOR_THE_SSA:
        return "its equations are large. Give solver: both to have them solved"
    return ""


def _classes(model: Setup) -> np.ndarray:
    """By site and species. Cells merge within a zone, and skins within a membrane."""
    lattices = model.lattices
    classes = np.zeros(lattices.volumes.shape, np.int64)
    for k in lattices.dissolved:
        classes[:, k] = lattices.at_sites(model.geometry.lattice(lattices.species[k]).zones, k)
    for number, layer in enumerate(lattices.layers.values()):
        classes[np.ix_(layer.contact_sites, np.array(list(layer.skins), int))] = SKIN - number
    return classes


def _totals(model: Setup, classes: np.ndarray | None) -> np.ndarray:
    quiet = copy.copy(model)  # what the equations have to say is not about the run itself
    quiet.warn = lambda message: None  # type: ignore[method-assign]
    merging = None if classes is None else partial(coarsened, classes=classes, known={})
    course = Course(quiet, "ode", max(TOLERANCE, model.description.tolerance), merging)
    return np.array([output.totals for output in course.follow(0)])


def _judged(model: Setup, totals: np.ndarray, errors: np.ndarray, tolerance: float) -> Estimate:
    greatest, names = abs(totals).max(axis=0), model.readings.names
    noise = TOLERANCE * model.scarcest if np.isfinite(model.scarcest) else 0  # the integrator's
    judged = greatest > np.maximum(NEGLIGIBLE * greatest.max(axis=0), noise)
    shares = np.where(judged, errors.max(axis=0) / greatest.clip(1e-300), 0)
    drifting = []
    for region, species in np.argwhere(shares > tolerance):
        if _oscillates(totals[:, region, species]):
            errors[:, region, species], shares[region, species] = np.nan, 0
            drifting.append(names[species])
    remark = OSCILLATING.format(", ".join(dict.fromkeys(drifting))) if drifting else ""
    shares = np.nan_to_num(shares)
    if (worst := float(shares.max())) <= tolerance:
        return Estimate(errors, worst, warning=remark)
    region, species = np.unravel_index(shares.argmax(), shares.shape)
    name, grid = list(model.regions)[region], model.lattices.grid
    where = "the whole box" if name == "all" else name
    halvings = max(1, int(np.ceil(np.log(worst / tolerance) / np.log(4))))
    warning = (
        f"The lattice is too coarse: {names[species]} in {where} "
        f"may be off by {worst:.0%} of its greatest amount. {_cause(model, name)} Try "
        f"h = {grid.h / 2**halvings:g}, or h: auto."
    )
    return Estimate(errors, worst, warning=f"{warning} {remark}".strip())


def _oscillates(course: np.ndarray) -> bool:
    height = 0.1 * np.ptp(course[len(course) // 2 :]) + 1e-3 * abs(course).max()
    rises = np.diff(course[np.append(True, abs(np.diff(np.round(course / height))) > 0)]) > 0
    return bool(np.count_nonzero(rises[:-1] & ~rises[1:]) >= SWINGS)


def _cause(model: Setup, region: str) -> str:
    """The likeliest, from the signs that cost nothing."""
    lattices, grid = model.lattices, model.lattices.grid
    shares, sizes = model.regions[region].shares, lattices.volumes
    if (shares**2 * sizes).sum() < 0.9 * (shares * sizes).sum():
        exact = all(
            a.recipes[0].get("scheme") == "conservative" for a in lattices.species if a.recipes
        )
        advice = "" if exact else ", which the conservative scheme avoids"
        return f"That region's edge cuts voxels{advice}."
    speeds = [kind.gamma0 for kind in lattices.species if kind.gamma0]
    times = model.description.times
    if speeds and times[-1] and 2 * min(speeds) * times[times > 0].min() < grid.h**2:
        return "By the first output, molecules have diffused less than a voxel."
    if model.description.reactions:
        return "Its reactions make gradients that are steep on the scale of a voxel."
    return "Its gradients are steep on the scale of a voxel, as they are at a small source or sink."
