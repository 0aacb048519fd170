"""One node's jump rate and splitting probabilities, in either dimension."""

import hashlib
import os
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mesocrowd.core.errors import InputError, SolveError, require_positive, warn_of
from mesocrowd.geometry.box import DIRECTIONS, Box
from mesocrowd.geometry.layout import Layout
from mesocrowd.geometry.mask_solid import MaskSolid
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.soft.field import SoftField
from mesocrowd.geometry.soft.options import SoftOptions
from mesocrowd.geometry.soft.phases import AtPoints
from mesocrowd.geometry.soft.reading import with_soft
from mesocrowd.geometry.voxels import VoxelMask
from mesocrowd.local.grid import first_exit as on_grid
from mesocrowd.local.result import ABSORBING, Exit, accuracy_named
from mesocrowd.readers import LayoutLike

CONTACT = 1e-8  # a start nearer than this to a crowder, in h, counts as covered
REMEMBERED = 50_000


@dataclass(frozen=True)
class NodeRates:
    """How fast, and where to, a tracer leaves one node.

    Attributes
    ----------
    lambda_ii
        The jump rate: 1 over the mean time to travel the distance h.
    theta
        The splitting probabilities, by direction: "xp" for +x, "xm" for −x, and so on.
    trapped
        Whether there is no way out. The rate and the probabilities are then all 0.
    error
        An estimate of the relative error of `lambda_ii`.
    converged
        Whether the estimated errors met the tolerance.
    retries
        The number of failed tries before this result.
    """

    lambda_ii: float
    theta: dict[str, float]
    trapped: bool
    error: float
    converged: bool
    retries: int


def solve_node(
    layout: LayoutLike,
    h: float,
    r: float,
    *,
    at: Sequence[float] | None = None,
    gamma0: float = 1.0,
    accuracy: str = "default",
    surface: str = "smooth",
    soft: Mapping[str, Any] | SoftOptions | None = None,
) -> NodeRates:
    """The jump rate and splitting probabilities of one node, from its first exit.

    Parameters
    ----------
    layout
        The crowders: a layout, the path of a file, or a NumPy mask indexed by [z,] y and x.
    h
        The lattice spacing.
    r
        The tracer's radius.
    at
        The node's position. The default is the origin.
    gamma0
        The tracer's diffusivity in free space.
    accuracy
        "default" or "fine".
    surface
        For an image: "smooth" finds the surface between the voxels, and "voxels" takes them as
        they are.
    soft
        Soft obstacles, by the keys of a config: "materials", "membranes", "shells", "potential",
        "diffusivity_map" and "partition_map". For example {"shells": ["0.1:1:5"]}.

    Returns
    -------
    NodeRates
        λ_ii and θ, with an estimate of their error.

    Examples
    --------
    A disc on the right slows the tracer from the free rate, 4, and turns it to the left.

    >>> from mesocrowd import make_layout
    >>> node = solve_node(make_layout({"x": [0.5], "y": [0], "radius": 0.3}), h=1, r=0)
    >>> node.lambda_ii < 4 and node.theta["xp"] < node.theta["xm"]
    True
    """
    require_positive(h=h, gamma0=gamma0)
    require_positive(r=r, or_zero=True)
    given, (layout, softness) = layout, with_soft(layout, soft)
    # What was read before this call has had its warnings.
    warn_of(
        [*(() if layout is given else layout.notes), *(() if softness is soft else softness.notes)]
    )
    node = np.zeros(layout.dimension) if at is None else np.array(at, dtype=float)
    if not len(layout) and len(node) in (2, 3):
        layout = Layout.empty(len(node))
    if node.shape != (layout.dimension,) or not np.isfinite(node).all():
        raise InputError(f"The layout is {layout.dimension}D: give the node that many numbers.")
    if surface != "smooth" and not isinstance(layout, VoxelMask):
        raise InputError(f"The surface '{surface}' is for images. Leave the option out.")

    def placed(mask: VoxelMask, _: str = "") -> MaskSolid:
        around = Box.of(np.add.outer(node, [-h, h]).ravel().tolist())
        doubts.extend(_near_the_edge(mask, around))
        return MaskSolid(mask, around, r + softness.width + h / 4, surface)

    doubts: list[str] = []
    solid = placed(layout) if isinstance(layout, VoxelMask) else layout
    field = SoftField.of(softness, layout, solid, r, gamma0, placed)
    warn_of(doubts)
    solver = ExitSolver(Medium((solid,), (0.0,), r, soft=field), h, accuracy)
    if not solver.free(node[None])[0]:
        raise InputError(
            f"The node at ({', '.join(f'{x:g}' for x in node)}) is covered by a crowder inflated "
            f"by r = {r:g}. Move the node, or use `mesocrowd rates`, which treats covered nodes."
        )
    result = solver.solve(node)
    if not result.converged:
        warn_of([f"warning: not converged; λ may be off by {result.error:.0%} or more"])
    theta = dict(zip(DIRECTIONS, result.theta.tolist(), strict=False))
    rate = result.rate * gamma0 / h**2
    return NodeRates(rate, theta, result.trapped, result.error, result.converged, result.retries)


def _near_the_edge(mask: VoxelMask, around: Box) -> Iterator[str]:
    low, high = mask.extent
    if not mask.free_beyond and ((around.low < low) | (around.high > high)).any():
        spans = " ".join(f"{a:.6g} {b:.6g}" for a, b in zip(low, high, strict=True))
        yield (
            f"warning: the node is nearer than h to the edge of the image ({spans}), or beyond it. "
            "The outermost pixels are taken to go on there. Choose the node with --at"
        )


class ExitSolver:
    """Solves the local domains of one medium, each distinct one once."""

    def __init__(self, medium: Medium, h: float, accuracy: str) -> None:
        self.medium, self.h, self.accuracy = medium, h, accuracy_named(accuracy)
        self._reactivities = np.minimum(np.array(medium.reactivities) * h, ABSORBING)
        self._solved: dict[bytes, Exit] = {}

    def free(self, points: np.ndarray) -> np.ndarray:
        """Whether the tracer fits at each of a cluster of points."""
        free, soft = self.medium.clearance(points, 2 * CONTACT * self.h), self.medium.soft
        if soft and soft.closes:
            free = np.where(soft.partition(AtPoints(points, self.h / 10)) > 0, free, 0)
        return free > CONTACT * self.h

    def solve(
        self, node: np.ndarray, walls: np.ndarray | None = None, start: np.ndarray | None = None
    ) -> Exit:
        """`walls` holds the reactivity, in 1/h, of each wall through the node, and else NaN.

        `start` is a free point, relative to the node and in units of h.
        """
        d = len(node)
        walls = np.full(2 * d, np.nan) if walls is None else walls
        start = np.zeros(d) if start is None else start
        described = all(isinstance(solid, Layout) for solid in self.medium.solids)
        described &= self.medium.soft is None
        capsules = self.medium.capsules(node, self.h, self.h) if described else node[None]
        empty = not len(capsules) if described else self.medium.is_empty(node, self.h)
        if empty and not (np.nan_to_num(walls).any() or start.any()):
            # A reflecting wall mirrors the jump that would cross it.
            inner = np.isnan(walls)
            return Exit(2.0 * d, inner * (2 - inner[np.arange(2 * d) ^ 1]) / (2 * d))

        capsules = capsules[np.lexsort(capsules.T)]
        key = hashlib.sha256(capsules.tobytes() + walls.tobytes() + start.tobytes()).digest()
        if key not in self._solved:
            if len(self._solved) > REMEMBERED:
                self._solved.clear()
            problem = self._reactivities, walls, start, self.accuracy
            try:
                if self.medium.meshed:
                    from mesocrowd.local.fem import first_exit as on_mesh  # it is slow to import

                    self._solved[key] = on_mesh.solve_exit(capsules, *problem)
                else:
                    self._solved[key] = on_grid.solve_exit(self.medium, node, self.h, *problem)
            except SolveError as error:
                raise failure(self.medium, node, self.h, self.h, error) from None
        return self._solved[key]


def failure(
    medium: Medium, node: np.ndarray, h: float, reach: float, error: SolveError
) -> SolveError:
    """Save the crowders around a failed solve, and say where they are."""
    import pandas as pd

    place = " ".join(repr(float(x)) for x in node)
    message = f"The local solve at ({place}) failed: {error}."
    layouts = [solid for solid in medium.solids if isinstance(solid, Layout)]
    if not layouts:
        return SolveError(message)
    near = Layout.joined([a.near(node, reach + medium.tracer_radius) for a in layouts])
    text = pd.DataFrame(near.columns).to_csv(index=False)
    folder = Path(os.environ.get("MESOCROWD_FAILURES", tempfile.gettempdir()))
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / f"failed-{hashlib.sha256(text.encode()).hexdigest()[:12]}.csv"
    path.write_text(text)
    return SolveError(
        f"{message} Its crowders are saved in {path}. Please report it with that file:\n"
        f"    mesocrowd node {path} --h {h!r} --r {medium.tracer_radius!r} --at {place}"
    )
