"""From crowders and a box to a rate table, tile by tile."""

import copy
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from mesocrowd import __version__
from mesocrowd.core.errors import InputError, require_positive, suggestion, warn_of
from mesocrowd.core.machine import require_memory
from mesocrowd.geometry.box import Boundary, Box, reactivity
from mesocrowd.geometry.fingerprint import fingerprint
from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.sanity import check_layout
from mesocrowd.geometry.soft.options import SHARP, SoftOptions
from mesocrowd.geometry.soft.reading import with_soft
from mesocrowd.geometry.voxels import Crowders, VoxelMask
from mesocrowd.geometry.zones import Interface, Zones
from mesocrowd.lattice.conservative import ConservativeScheme
from mesocrowd.lattice.exit_time import ExitTimeScheme
from mesocrowd.lattice.grid import Grid, tile_side
from mesocrowd.lattice.rates import Rates
from mesocrowd.lattice.solving import solve_together
from mesocrowd.local.connectivity import connectivity, free_share
from mesocrowd.readers import LayoutLike, as_layout, in_one_frame

SCHEMES: dict[str, Any] = {"exit-time": ExitTimeScheme, "conservative": ConservativeScheme}
MARGIN = 3.0  # in h: how far beyond the box a local problem may look
ROUGH = (
    "warning: the rates at {} nodes did not converge, or rest on details finer than their grid "
    "(see the column converged). Lower h, or set the accuracy to fine"
)


def compute_rates(
    layout: LayoutLike | None,
    box: Sequence[float] | None,
    h: float,
    r: float,
    *,
    boundary: Boundary = "reflecting",
    scheme: str = "exit-time",
    gamma0: float = 1.0,
    accuracy: str = "default",
    crowder_boundary: str | float = "reflecting",
    outline: LayoutLike | None = None,
    outline_boundary: str | float = "reflecting",
    surface: str = "smooth",
    soft: Mapping[str, Any] | None = None,
    cores: int = 1,
    progress: bool = False,
) -> Rates:
    """Jump rates on a Cartesian lattice in a box.

    Parameters
    ----------
    layout
        The crowders: a layout, the path of a file, a NumPy mask indexed by [z,] y and x, or None.
    box
        X0, X1, Y0, Y1, and Z0, Z1 in 3D. Its sides are multiples of h. For an image, None takes
        as much of it as whole voxels cover.
    h
        The lattice spacing.
    r
        The tracer's radius.
    boundary
        At the box's walls: "reflecting", "absorbing", "periodic" or "robin:KAPPA". Give one for
        all, or a mapping by axis or wall, such as {"x": "periodic", "ym": "absorbing"}.
    scheme
        "conservative", which has the true equilibrium and lets nothing through a wall, or the
        paper's "exit-time".
    gamma0
        The tracer's diffusivity in free space.
    accuracy
        "default" or "fine".
    crowder_boundary
        At the crowders: "reflecting", "absorbing", or a reactivity κ.
    outline
        A cell's outline, in any form that `layout` may have. Tracers stay inside it.
    outline_boundary
        At the outline, as for `crowder_boundary`.
    surface
        For an image: "smooth" finds the surface between the voxels, and "voxels" takes them as
        they are.
    soft
        Soft obstacles, by the keys of a config: "materials", "membranes", "shells", "potential",
        "diffusivity_map" and "partition_map". For example {"shells": ["0.1:1:5"]}.
    cores
        The number of processes. Outside Linux, more than one needs the usual
        `if __name__ == "__main__":` guard.
    progress
        Whether long steps show a bar on standard error.

    Returns
    -------
    Rates
        The table of rates, and its parameters.

    Examples
    --------
    No jump crosses a wall that is one pixel thick.

    >>> import numpy as np
    >>> solid = np.zeros((16, 32), bool)
    >>> solid[:, 13] = True
    >>> rates = compute_rates(solid, None, h=8, r=0, scheme="conservative")
    >>> rates.about["percolates"]
    [False, True]
    """
    options = RateOptions(
        boundary, scheme, gamma0, accuracy, crowder_boundary, outline_boundary, surface
    )
    crowders, softness = with_soft(layout, soft)
    cell = None if outline is None else as_layout(outline)
    rates = RateProblem(crowders, box, h, r, cell, options, softness).run(cores, progress)
    warn_of(rates.about["notes"])
    return rates


@dataclass(frozen=True)
class RateOptions:
    """The keywords of `compute_rates` that are also flags, and keys of a config or model."""

    boundary: Boundary = "reflecting"
    scheme: str = "exit-time"
    gamma0: float = 1.0
    accuracy: str = "default"
    crowder_boundary: str | float = "reflecting"
    outline_boundary: str | float = "reflecting"
    surface: str = "smooth"


class RateProblem:
    """Checks its parameters at once; the result depends on no order or grouping of the tiles."""

    def __init__(
        self,
        layout: Crowders | None,
        box: Sequence[float] | None,
        h: float,
        r: float,
        outline: Crowders | None,
        options: RateOptions,
        soft: SoftOptions | None = None,
        zones: Zones | None = None,
        active: Sequence[int] = (),
    ) -> None:
        """`active` numbers the solids on whose surface something happens."""
        require_positive(h=h, gamma0=options.gamma0)
        require_positive(r=r, or_zero=True)
        if options.scheme not in SCHEMES:
            raise InputError(
                f"There is no scheme '{options.scheme}'. {suggestion(options.scheme, SCHEMES)}"
            )
        if layout is not None:
            layout, outline = in_one_frame(layout, outline)
        limits, remarks = (box, []) if box is not None else box_of_image([layout, outline], h)
        walls = Box.of(limits, options.boundary)
        self.grid = Grid(walls, h, tile_side(walls.dimension, options.scheme, zones is not None))
        self.layout = Layout.empty(self.grid.dimension) if layout is None else layout
        surfaces = (
            reactivity(options.crowder_boundary, "crowder boundary"),
            reactivity(options.outline_boundary, "outline boundary"),
        )
        if outline is None and surfaces[1]:
            raise InputError("There is an outline boundary but no outline. Give --outline.")
        remarks += check_layout(self.layout, self.grid.box, r)
        self.medium = Medium.in_box(
            self.layout,
            self.grid.box,
            r,
            MARGIN * h,
            outline,
            surfaces,
            options.gamma0,
            options.surface,
            soft=soft,
            zones=zones,
        )
        self._given = self.layout, outline, r, options, soft, active
        self._solving = options.accuracy, active
        self.scheme = SCHEMES[options.scheme](self.medium, self.grid, *self._solving)
        self.about: dict[str, Any] = {
            "box": self.grid.box.limits,
            "boundary": self.grid.box.boundary,
            "h": float(h),
            "r": float(r),
            "gamma0": float(options.gamma0),
            "scheme": options.scheme,
            "accuracy": options.accuracy,
            "surface": options.surface,
            "crowder_boundary": str(options.crowder_boundary),
            "outline_boundary": None if outline is None else str(options.outline_boundary),
            "notes": [*self.layout.notes, *remarks]
            + [f"outline, {note}" for note in (outline.notes if outline else ())],
            "unit": self.layout.unit or (outline.unit if outline else ""),
            "y_down": self.layout.y_down,
            "mesocrowd_version": __version__,
        }
        if zones:
            self.about["notes"] += zones.notes(self.grid.box)
            self.about["y_down"] |= zones.solid.y_down
        if soft:
            self.about["soft"] = soft.given
            self.about["notes"] += [*soft.notes, *_soft_doubts(soft, options.scheme)]

    def with_barriers(self, closed: Sequence[Interface], active: Sequence[Interface]) -> Self:
        """The same problem with other interfaces between its zones, for `solve_together`."""
        assert self.medium.zones is not None
        other, zones = copy.copy(self), replace(self.medium.zones, closed=closed, active=active)
        other.medium, other.about = replace(self.medium, zones=zones), dict(self.about)
        other.scheme = ConservativeScheme(other.medium, self.grid, *self._solving)
        return other

    @property
    def fingerprint(self) -> str:
        """Of all that the table depends on."""
        return fingerprint([self._given, self.medium.zones, self.grid])

    def run(self, cores: int = 1, progress: bool = False) -> Rates:
        """Solve all tiles, and assemble them."""
        return solve_together([self], cores, progress)[0]

    def check_memory(self) -> None:
        """Refuse a local problem that is too large for the machine."""
        work = f"A local problem at h = {self.grid.h:g}"
        require_memory(self.scheme.memory, work, "Lower h, or bin the image.")

    def assemble(self, solved: Iterable[pd.DataFrame]) -> Rates:
        """The rates, from all tiles' results."""
        return self.rates(*self.joined(solved))

    def joined(
        self, solved: Iterable[pd.DataFrame], cores: int = 1, progress: bool = False
    ) -> tuple[pd.DataFrame, dict[str, Any]]:
        """The table, and what is found of the medium as a whole."""
        frame, medium, box = pd.concat(solved, ignore_index=True), self.medium, self.grid.box
        table, found = self.scheme.assemble(frame, self.grid, self.about["gamma0"])
        if table["status"].isin(["solid", "outside"]).all():
            raise InputError("No free space is left in the box. Check r, and what is the obstacle.")
        medium = medium if medium.soft and medium.soft.closes else medium.hard
        if "free_volume" in found:  # the conservative scheme's cells say it all
            accessible = found.pop("free_volume") / box.size.prod()
        else:
            accessible, found["percolates"] = connectivity(medium, cores, progress)
        if medium.zones:  # a model's own table
            return table, found | {"accessible_fraction": round(accessible, 7)}

        bare = replace(medium.hard, tracer_radius=0.0)
        is_bare = medium.tracer_radius == 0 and medium.soft is None
        free = accessible if is_bare else free_share(bare, cores, progress)
        inside = replace(bare, solids=medium.solids[1:], reactivities=medium.reactivities[1:])
        room = free_share(inside, cores, progress) if inside.solids else 1.0
        found["phi"] = np.clip(1 - free / room, 0, 1).round(7)
        return table, found | {"accessible_fraction": round(min(accessible / room, 1.0), 7)}

    def rates(self, table: pd.DataFrame, found: Mapping[str, Any]) -> Rates:
        """From what `joined` gives."""
        about = dict(self.about)
        if rough := int((~table["converged"][table["part"] == 0]).sum()):
            about["notes"] = [*about["notes"], ROUGH.format(rough)]
        return Rates(table, about | dict(found), self.medium)


def _soft_doubts(soft: SoftOptions, scheme: str) -> Iterator[str]:
    if scheme == "exit-time":
        yield (
            "warning: the exit-time scheme does not keep the equilibrium that K sets, nor the "
            "sides of a membrane apart. Use the scheme conservative"
        )
        return
    coat = [each.conductivity for _, each in soft.shells]
    if any(SHARP * outer < max(coat[:k]) for k, outer in enumerate(coat) if k):
        yield (
            "warning: a voxel mixes the two sides of a shell at once, though this one is a "
            "barrier. Long times are right, but molecules enter and leave the coat too early"
        )
    if soft.map_contrast > SHARP**2:
        yield (
            "warning: a voxel mixes all of a map's pixels, so a barrier that is thinner than h "
            "may leak. Give such a barrier as a material or a membrane"
        )
    if len(values := soft.conductivities) > 2 and values[-1] > 1e4 * values[0]:
        yield (
            "warning: among three materials of such contrast, the lattice's long-time diffusivity "
            "may be off by 15 %. Compare it with `mesocrowd diffusivity`, or lower h"
        )


def box_of_image(layouts: Sequence[Crowders | None], h: float) -> tuple[list[float], list[str]]:
    """As much of the first image as whole voxels cover, and a note on that."""
    image = next((layout for layout in layouts if isinstance(layout, VoxelMask)), None)
    if image is None:
        raise InputError("Only an image has a box of its own. Give --box X0 X1 Y0 Y1 [Z0 Z1].")
    low, high = image.extent
    # A header's pixel size is often rounded, so a thousandth of the image may be missing.
    sides = h * np.floor((high - low) * 1.001 / h)
    if not sides.all():
        raise InputError(
            f"h = {h:g} exceeds the image's shortest side, {(high - low).min():g}. Lower h."
        )
    limits, share = (
        np.column_stack([low, low + sides]).ravel().tolist(),
        (sides / (high - low)).prod(),
    )
    covers = (
        "the whole image" if share > 0.997 else f"{share:.0%} of the image, in whole steps of h"
    )
    return limits, [f"box: {' '.join(f'{x:.6g}' for x in limits)}, {covers} (set --box)"]
