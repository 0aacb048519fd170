"""How far a run's totals are off because of its lattice, judged by a run on one twice as coarse."""

import copy
from dataclasses import dataclass
from functools import partial

import numpy as np

from mesocrowd.core.errors import SolveError
from mesocrowd.lattice.blocks import UNIFORM
from mesocrowd.model.fitted_box import PIXEL
from mesocrowd.solvers.coarse import Merging
from mesocrowd.system.course import Course
from mesocrowd.system.grading import Grading
from mesocrowd.system.setup import Setup
from mesocrowd.system.wall_voxels import WallVoxels

# Doubling h multiplies an error by 4 once the lattice is fine, and by 2 or less while it is coarse.
# The change is divided by what lies between 3 and 1, on the cautious side.
GROWTH = 1.5
FEW_NODES = 12  # along the longest side: the coarser lattice then has too few to hold a front
RATIO = 4  # of the changes at two successive doublings of h, if the error goes as h²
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
    says why some are missing, and the `warning` which is too large. Of that one, `near` is due to
    the smallest cells, and `far` to the merged ones.
    """

    errors: np.ndarray
    worst: float = np.nan
    remark: str = ""
    warning: str = ""
    near: float = 0.0
    far: float = 0.0


def estimate_errors(model: Setup, totals: np.ndarray | None = None, threads: int = 1) -> Estimate:
    """`totals` are those of the equations, if they have been solved.

    On a lattice that is graded, the smallest cells are doubled first, and then
    all others. The two changes are added up in size, since they may differ in sign.
    """
    described, grading, fineness = model.description, Grading(model), model.fineness
    unknown = np.full((len(described.times), len(model.regions), len(model.readings.names)), np.nan)
    if described.spatial_tolerance is None:
        return Estimate(unknown)
    if not (reason := _obstacle(model, grading.share(fineness))):
        solved = partial(_totals, model, threads=threads)
        try:
            fine = solved(model.merging)[0] if totals is None else totals
            near, at_walls = solved(grading.merging(fineness, least=1))
            far = near
            if fineness != UNIFORM:
                far = solved(grading.merging(fineness / 2, least=1))[0]
            change = abs(near - fine)
            if _may_agree_by_chance(model):
                coarsest = solved(grading.merging(fineness, least=2))[0]
                change = np.maximum(change, abs(coarsest - near) / RATIO)
            parts = np.array([change / GROWTH + at_walls, abs(far - near) / GROWTH])
            return _judged(model, fine, parts, described.spatial_tolerance)
        except SolveError as error:
            reason = str(error).removesuffix(".")
    return Estimate(unknown, remark=f"The lattice's error is not estimated: {reason}.")


def _may_agree_by_chance(model: Setup) -> bool:
    """Whether h is to be doubled once more. As it grows, a front first speeds up and then slows."""
    nonlinear = any(a.law is not None or len(a.reactants) > 1 for a in model.description.reactions)
    return nonlinear and model.fineness == UNIFORM and max(model.lattices.grid.shape) <= FEW_NODES


def _obstacle(model: Setup, share: float) -> str:
    """`share` is that of the sites which is left after merging."""
    described = model.description
    if any(kind.table for kind in described.species):
        return "stored rates have no other lattice to compare with"
    if described.moving:
        return "moving crowders are drawn on this very lattice"
    if max(model.lattices.grid.shape) < 3:
        return "it has too few voxels"
    if "ode" not in described.solvers and share * model.lattices.volumes.size > MOST_FOR_THE_SSA:
        return "its equations are large. Give solver: both to have them solved"
    return ""


def _totals(model: Setup, merging: Merging | None, threads: int) -> tuple[np.ndarray, np.ndarray]:
    """And their errors that are due to the voxels at walls."""
    quiet = copy.copy(model)  # what the equations have to say is not about the run itself
    quiet.warn = lambda message: None  # type: ignore[method-assign]
    course = Course(quiet, "ode", max(TOLERANCE, model.description.tolerance), merging, threads)
    walls, totals, errors = WallVoxels(model), [], []
    for output in course.follow(0):
        totals.append(output.totals)
        errors.append(walls.errors(output.amounts + output.apart))
    return np.array(totals), np.array(errors)


def _judged(model: Setup, totals: np.ndarray, parts: np.ndarray, tolerance: float) -> Estimate:
    errors = parts.sum(axis=0)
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
    near, far = parts[:, :, region, species].max(axis=1) / greatest[region, species]
    name, grid = list(model.regions)[region], model.lattices.grid
    where = "the whole box" if name == "all" else name
    halvings = max(1, int(np.ceil(np.log(worst / tolerance) / np.log(4))))
    advice = f"Try h = {grid.h / 2**halvings:g}, or h: auto."
    if model.spec.get("geometry", {}).get("h") == PIXEL:
        advice = "Only a finer image would mend that."
    warning = (
        f"The lattice is too coarse: {names[species]} in {where} "
        f"may be off by {worst:.0%} of its greatest amount. {_cause(model, name)} {advice}"
    )
    return Estimate(errors, worst, warning=f"{warning} {remark}".strip(), near=near, far=far)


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
