"""What a run will take, judged before its rates are computed: memory, disk and the SSA's events.

A run is refused only for what it is sure to need. A voxel is taken to be one site, which is the
least, and the equations' fast reactions are left out of the count.
"""

import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from mesocrowd.core.errors import InputError
from mesocrowd.core.folders import CHECKPOINT
from mesocrowd.core.machine import LIBRARIES, available_memory, require_memory
from mesocrowd.geometry.regions import EVERYWHERE
from mesocrowd.model.description import Model, Species
from mesocrowd.model.events import Add
from mesocrowd.model.expressions import Expression, evaluate, names_in
from mesocrowd.model.limits import rows_of_totals
from mesocrowd.results.picture import SOLID, Picture
from mesocrowd.solvers.ode import equations
from mesocrowd.solvers.ssa import stochastic
from mesocrowd.system.geometry import Geometry
from mesocrowd.system.reporting import picture_of
from mesocrowd.system.tallies import MOST_IN_MEMORY

BYTES_AN_UNKNOWN = 150  # for a species at a site, in the lattices and the state, as measured
BYTES_A_TOTAL = 100  # for a row of the table
SECONDS_AN_EVENT = 1e-8  # at best, on one core
MUCH_MEMORY, MUCH_DISK, MANY_EVENTS = 2e9, 2e9, 1e10  # from which a run says what it will take
SMALL = 1e8  # bytes, for which the machine is not asked
DOUBT = 10  # the factor by which a species' room among solids may be less than the picture's


class _Need(NamedTuple):
    """The `least` and the `most` bytes for something, and what would lower them."""

    least: float
    most: float
    remedy: str


def forecast(geometry: Geometry, folder: Path | None = None) -> list[str]:
    """Refuse a run that cannot fit; or return what is to be said of a large one.

    Its maps are streamed to the `folder`, or else to the temporary one.
    """
    model, said = geometry.model, []
    counts = _molecules(geometry) if "ssa" in model.solvers else {}
    if (events := _events(model, counts)) >= MANY_EVENTS:
        said.append(
            f"The SSA will take roughly {events:.0e} events, which is "
            f"{_duration(events * SECONDS_AN_EVENT)} or more on one core. A larger h, an earlier "
            "last time or the solver 'ode' would be quicker."
        )
    needs = list(_needs(model, sum(counts.values())))
    least, most = sum(need.least for need in needs), sum(need.most for need in needs)
    if least > SMALL:
        require_memory(least, f"A run of {_size(model)}", max(needs).remedy)
    if most + LIBRARIES >= MUCH_MEMORY:
        span = dict.fromkeys(f"{(a + LIBRARIES) / 1e9:.1f}" for a in (least, most))
        said.append(f"A run of {_size(model)} will take about {' to '.join(span)} GB of memory.")
    return said + _check_disk(model, folder or Path(tempfile.gettempdir()))


def affordable_cores(model: Model, molecules: float, cores: int) -> int:
    """As many as the memory holds workers for, each with a solver of its own."""
    each = sum(need.least for need in _needs(model, molecules))
    if cores <= 1 or each <= SMALL:
        return cores
    return int(np.clip(available_memory() // each, 1, cores))


def _size(model: Model) -> str:
    return f"{len(model.species):,} species on {len(model.species[0].grid):,} voxels"


def _needs(model: Model, molecules: float) -> Iterator[_Need]:
    sites, species, reactions = len(model.species[0].grid), len(model.species), len(model.reactions)
    coarser = "Raise h, choose a smaller box, or leave out some species."
    common = BYTES_AN_UNKNOWN * sites * species + min(_bytes_of_maps(model), MOST_IN_MEMORY)
    solvers = []
    if "ode" in model.solvers:
        least, most = (equations.bytes_needed(sites, species, n) for n in (0, reactions))
        solvers.append(_Need(least, most, coarser))
    if "ssa" in model.solvers:
        empty, full = (stochastic.bytes_needed(sites, species, n) for n in (0, molecules))
        fewer = f"Its {molecules:.2g} molecules take most of that. Use the solver 'ode'."
        solvers.append(_Need(full / 2, full, fewer if full > 2 * empty else coarser))  # half in 2D
    yield _Need(common, common, coarser)
    yield max(solvers)
    runs = (1 if a == "ode" and not model.moving else model.trajectories for a in model.solvers)
    table = BYTES_A_TOTAL * rows_of_totals(model) / model.trajectories * sum(runs)
    yield _Need(table, table, "List fewer times, trajectories or regions.")


def _bytes_of_maps(model: Model) -> float:
    return 8.0 * len(model.species[0].grid) * len(model.species) * len(model.map_times)


def _check_disk(model: Model, folder: Path) -> list[str]:
    """A sum of trajectories needs three files: the last sum, a trajectory and the new sum."""
    if (size := _bytes_of_maps(model)) <= MOST_IN_MEMORY:
        return []
    summed = model.trajectories > 1 and ("ssa" in model.solvers or model.moving)
    size *= len(model.solvers) + 2 * bool(summed)
    nearest = next(place for place in (folder, *folder.absolute().parents) if place.exists())
    own = sum(path.stat().st_size for path in (folder / CHECKPOINT).glob("*"))
    said = f"The maps will take {size / 1e9:.1f} GB or more in {folder} while the run lasts"
    if size > (free := shutil.disk_usage(nearest).free + own):
        raise InputError(
            f"{said}, and {free / 1e9:.1f} GB are free. List fewer map_times, or run where there "
            "is more room: with --out, the keyword checkpoint, or TMPDIR."
        )
    return [f"{said}."] * (size >= MUCH_DISK)


def _molecules(geometry: Geometry) -> dict[str, float]:
    """By species, roughly how many are put in at the start. Too many for the SSA are refused."""
    model, counts, certain = geometry.model, dict[str, float](), 0.0
    kinds = {kind.name: kind for kind in model.species}
    for action in (action for event in model.initial for action in event.actions):
        if isinstance(action, Add) and action.species not in model.dynamics.clamped:
            count, least = _added(geometry, action, kinds[action.species])
            counts[action.species] = counts.get(action.species, 0.0) + count
            certain += least
    if certain > stochastic.MAX_MOLECULES:
        raise InputError(
            f"initial: there are about {sum(counts.values()):.2g} molecules, most of them "
            f"{max(counts, key=counts.__getitem__)}, and the SSA's limit is "
            f"{stochastic.MAX_MOLECULES:.0e}. Check the amounts and their units, or use the solver "
            "'ode'."
        )
    return counts


def _added(geometry: Geometry, action: Add, kind: Species) -> tuple[float, float]:
    """About how many molecules, and how many at least. What needs the lattice counts as none."""
    model, amount = geometry.model, action.amount
    value = _known(amount.value, model)
    if amount.per is None:
        return value, value
    if kind.habitat.membrane or kind.table or action.where.at or action.profile != 1:
        return 0.0, 0.0
    place, count = action.where.place & kind.place, value * kind.grid.box.size.prod()
    if place == EVERYWHERE and not model.crowded:
        is_closed = not kind.held and np.isfinite(kind.grid.box.reactivities).all()
        return count, count if is_closed else count / DOUBT  # such walls' voxels get none
    if max(count / stochastic.MAX_MOLECULES, count * _jumps(model, kind) / MANY_EVENTS) < 1:
        return count / DOUBT, 0.0  # too few to be worth a look at the geometry
    count = value * geometry.total_volume(place)
    picture = Picture.unpacked({"box": kind.grid.box.limits, "picture": picture_of(geometry)})
    if picture and amount.per != "total":
        count *= np.mean(picture.values != SOLID)
    return count, count / DOUBT


def _known(expression: Expression | None, model: Model) -> float:
    """Its value at the start, or 0 if it needs more than the parameters or is no amount."""
    values = model.quantities.initial
    if expression is None or not names_in(expression) <= values.keys():
        return 0.0
    value = float(evaluate(expression, values))
    return value if 0 <= value < np.inf else 0.0


def _jumps(model: Model, kind: Species) -> float:
    """Of one molecule in free space, over all trajectories."""
    grid = kind.grid
    directions = 2 * sum(count > 1 for count in grid.shape)
    return directions * kind.gamma0 / grid.h**2 * model.times[-1] * model.trajectories


def _events(model: Model, counts: dict[str, float]) -> float:
    """The jumps of the molecules that there are at the start. Reactions are mostly far fewer."""
    if "ssa" not in model.solvers or any(event.stop for event in model.dynamics.triggered):
        return 0.0
    return sum(counts.get(kind.name, 0.0) * _jumps(model, kind) for kind in model.species)


def _duration(seconds: float) -> str:
    for unit, size in (("years", 365 * 86400), ("days", 86400), ("hours", 3600)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{seconds / 60:.0f} minutes"
