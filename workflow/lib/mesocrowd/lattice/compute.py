"""From crowders and a box to a rate table, tile by tile."""

import multiprocessing
import sys
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from mesocrowd import __version__
from mesocrowd.errors import InputError, SolveError, require_positive, suggestion
from mesocrowd.geometry.box import Boundary, Box, reactivity
from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.sanity import check_layout
from mesocrowd.geometry.voxels import Crowders
from mesocrowd.lattice.conservative import ConservativeScheme
from mesocrowd.lattice.exit_time import ExitTimeScheme
from mesocrowd.lattice.grid import Grid, Tile
from mesocrowd.lattice.rates import Rates
from mesocrowd.local.resolved import connectivity

SCHEMES: dict[str, Any] = {"exit-time": ExitTimeScheme, "conservative": ConservativeScheme}
MARGIN = 3.0  # in h: how far beyond the box a local problem may look


def compute_rates(
    layout: Crowders | None,
    box: Sequence[float],
    h: float,
    r: float,
    *,
    boundary: Boundary = "reflecting",
    scheme: str = "exit-time",
    gamma0: float = 1.0,
    accuracy: str = "default",
    crowder_boundary: str | float = "reflecting",
    outline: Crowders | None = None,
    outline_boundary: str | float = "reflecting",
    cores: int = 1,
    progress: bool = False,
) -> Rates:
    """Jump rates on the lattice of spacing h in a box, for a tracer of radius r.

    The keywords are the options of `mesocrowd rates`. `layout` may be None for no crowders.
    """
    problem = RateProblem(
        layout,
        box,
        h,
        r,
        boundary=boundary,
        scheme=scheme,
        gamma0=gamma0,
        accuracy=accuracy,
        crowder_boundary=crowder_boundary,
        outline=outline,
        outline_boundary=outline_boundary,
    )
    return problem.run(cores, progress)


class RateProblem:
    """Checks its parameters at once; the result depends on no order or grouping of the tiles."""

    def __init__(
        self,
        layout: Crowders | None,
        box: Sequence[float],
        h: float,
        r: float,
        *,
        boundary: Boundary = "reflecting",
        scheme: str = "exit-time",
        gamma0: float = 1.0,
        accuracy: str = "default",
        crowder_boundary: str | float = "reflecting",
        outline: Crowders | None = None,
        outline_boundary: str | float = "reflecting",
    ) -> None:
        require_positive(gamma0=gamma0)
        require_positive(r=r, or_zero=True)
        if scheme not in SCHEMES:
            raise InputError(f"There is no scheme '{scheme}'. {suggestion(scheme, SCHEMES)}")
        self.grid = Grid(Box.of(box, boundary), h)
        self.layout = Layout.empty(self.grid.dimension) if layout is None else layout
        surfaces = (
            reactivity(crowder_boundary, "crowder boundary"),
            reactivity(outline_boundary, "outline boundary"),
        )
        if outline is None and surfaces[1]:
            raise InputError("There is an outline boundary but no outline. Give --outline.")
        remarks = check_layout(self.layout, self.grid.box, r)
        self.medium = Medium.in_box(
            self.layout, self.grid.box, r, MARGIN * h, outline, surfaces, gamma0
        )
        self.scheme = SCHEMES[scheme](self.medium, self.grid, accuracy)
        self.about: dict[str, Any] = {
            "box": self.grid.box.limits,
            "boundary": self.grid.box.boundary,
            "h": float(h),
            "r": float(r),
            "gamma0": float(gamma0),
            "scheme": scheme,
            "accuracy": accuracy,
            "crowder_boundary": str(crowder_boundary),
            "outline_boundary": None if outline is None else str(outline_boundary),
            "notes": [*self.layout.notes, *remarks]
            + [f"outline, {note}" for note in (outline.notes if outline else ())],
            "unit": self.layout.unit,
            "y_down": self.layout.y_down,
            "mesocrowd_version": __version__,
        }

    def run(self, cores: int = 1, progress: bool = False) -> Rates:
        tiles, solved = self.grid.tiles, []
        with tqdm(total=len(self.grid), unit=" nodes", disable=not progress) as bar:
            for (first, last), frame in zip(tiles, self.solve(tiles, cores), strict=True):
                solved.append(frame)
                bar.update(int((last - first).prod()))
        return self.assemble(solved)

    def solve(self, tiles: Sequence[Tile], cores: int = 1) -> Iterator[pd.DataFrame]:
        require_positive(cores=cores)
        # The first tile runs here, so that workers inherit compiled kernels and search trees.
        here = len(tiles) if cores == 1 or len(tiles) < 3 else 1
        with threadpool_limits(1):
            yield from map(self.scheme.solve, tiles[:here])
        if tiles[here:]:
            context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
            pool = ProcessPoolExecutor(min(cores, len(tiles) - 1), context, _adopt, (self.scheme,))
            try:
                yield from pool.map(_solve, tiles[here:])
            except BrokenProcessPool:
                raise SolveError(
                    "A worker was killed, most likely for memory. Lower --cores."
                ) from None
            finally:
                pool.shutdown(cancel_futures=True)

    def assemble(self, solved: Iterable[pd.DataFrame]) -> Rates:
        frame, medium = pd.concat(solved, ignore_index=True), self.medium
        table, found = self.scheme.assemble(frame, self.grid, self.about["gamma0"])
        if table["status"].isin(["solid", "outside"]).all():
            raise InputError("No free space is left in the box. Check r, and what is the obstacle.")
        accessible, percolates = connectivity(medium)
        bare = Medium(medium.solids, medium.reactivities, 0.0, medium.box)
        free = accessible if medium.tracer_radius == 0 else connectivity(bare)[0]
        inside = Medium(medium.solids[1:], medium.reactivities[1:], 0.0, medium.box)
        room = connectivity(inside)[0] if inside.solids else 1.0
        found |= {"phi": np.clip(1 - free / room, 0, 1).round(7), "percolates": percolates}
        return Rates(
            table, self.about | found | {"accessible_fraction": round(accessible / room, 7)}
        )


_scheme: Any = None


def _adopt(scheme: Any) -> None:
    global _scheme
    _scheme = scheme
    threadpool_limits(1)


def _solve(tile: Tile) -> pd.DataFrame:
    return _scheme.solve(tile)
