"""The long-time diffusivity of the resolved medium itself: the truth for any lattice model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from mesocrowd.core.errors import InputError, require_positive, suggestion, warn_of
from mesocrowd.core.machine import require_memory
from mesocrowd.core.progress import progress_bar
from mesocrowd.geometry.box import Box
from mesocrowd.geometry.layout import AXES
from mesocrowd.geometry.mask_solid import MaskSolid
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.sanity import check_layout
from mesocrowd.geometry.soft.options import SoftOptions
from mesocrowd.geometry.soft.reading import with_soft
from mesocrowd.geometry.voxels import Crowders, VoxelMask
from mesocrowd.local.cell_solution import CellSolution, Fields
from mesocrowd.local.connectivity import cell_counts, resolution_for_shapes
from mesocrowd.local.grid import cell_problem as on_grid
from mesocrowd.local.grid import pixel_error
from mesocrowd.local.grid.blocks import BoxGrid
from mesocrowd.local.grid.soft_cells import SOFT_WEIGHT
from mesocrowd.local.result import Accuracy, accuracy_named
from mesocrowd.readers import LayoutLike

FACES = {"periodic": "periodic", "mirror": "reflecting"}
# Discs or polygon edges, with their periodic images. Meshes of more take minutes and gigabytes,
# so a grid serves instead.
MAX_MESHED = 30_000
BYTES_AN_EDGE = 2e5  # measured peaks, as are the next two
BYTES_A_PIXEL = {2: 48, 3: 36}
BYTES_A_CELL = 70
DOUBTFUL = 0.02  # a larger error is worth a warning
MOST_PARTS = 4  # into which a pixel is divided along an axis, to resolve shells
COARSER = 1.5  # the ratio of the two grids that exact shapes are extrapolated from


@dataclass(frozen=True)
class Diffusivity:
    """Long-time diffusion of tracers in equilibrium over the accessible space, pockets included.

    Attributes
    ----------
    tensor
        The diffusion tensor. It is exactly 0 along a direction that does not percolate.
    accessible_fraction
        The share of the box that the tracer's centre may occupy.
    connected_fraction
        The share of the box from which a tracer can travel without limit.
    tortuosity
        γ₀ over the tensor's mean eigenvalue.
    error
        An estimate of that mean's relative error. For an image it includes the pixels' size.
    tortuosity_by_axis
        γ₀ over each diagonal entry: with mirrored faces, TauFactor's τ. It may be infinite.
    notes
        What was assumed about the box and any file that was read, and any warnings.
    fields
        Concentration and flux, if they were asked for.
    partition
        The mean partition coefficient K of the accessible space: 1 without soft obstacles.
    """

    tensor: np.ndarray
    accessible_fraction: float
    connected_fraction: float
    tortuosity: float
    error: float
    tortuosity_by_axis: tuple[float, ...] = ()
    notes: tuple[str, ...] = ()
    fields: Fields | None = field(default=None, repr=False)
    partition: float = 1.0


def effective_diffusivity(
    layout: LayoutLike,
    box: Sequence[float] | None = None,
    r: float = 0.0,
    *,
    gamma0: float = 1.0,
    accuracy: str = "default",
    faces: str | None = None,
    surface: str = "smooth",
    soft: Mapping[str, Any] | SoftOptions | None = None,
    fields: bool = False,
    cores: int = 1,
    progress: bool = False,
) -> Diffusivity:
    """The long-time diffusivity in the endless medium that repeats a box.

    Parameters
    ----------
    layout
        The crowders: a layout, the path of a file, or a NumPy mask indexed by [z,] y and x.
    box
        X0, X1, Y0, Y1, and Z0, Z1 in 3D. For an image the default is the whole of it.
    r
        The tracer's radius.
    gamma0
        The tracer's diffusivity in free space.
    accuracy
        "default" or "fine".
    faces
        How the box repeats: "periodic" or "mirror". The default is periodic if a box is given,
        and else mirror, which suits an image whose opposite faces do not match.
    surface
        For an image: "smooth" finds the surface between the voxels, and "voxels" takes them as
        they are, on the plain five- or seven-point stencil.
    soft
        Soft obstacles, by the keys of a config: "materials", "membranes", "shells", "potential",
        "diffusivity_map" and "partition_map". For example {"shells": ["0.1:1:5"]}.
    fields
        Whether to keep the concentration and the flux.
    cores
        The number of threads.
    progress
        Whether long steps show a bar on standard error.

    Returns
    -------
    Diffusivity
        The tensor, tortuosities and accessible shares, with an estimate of the error.

    Examples
    --------
    A straight channel is open along x, and closed along y.

    >>> import numpy as np
    >>> solid = np.ones((8, 8), bool)
    >>> solid[3] = False
    >>> effective_diffusivity(solid).tensor.diagonal().round(6).tolist()
    [1.0, 0.0]
    """
    require_positive(gamma0=gamma0, cores=cores)
    require_positive(r=r, or_zero=True)
    (crowders, softness), tolerance = with_soft(layout, soft), accuracy_named(accuracy)
    reading = [] if crowders is layout else list(crowders.notes)
    cell = _cell(crowders, box, faces)
    whole_image = (
        f"box: the whole image, {'periodic' if all(cell.periodic) else 'mirrored at its faces'}"
    )
    notes = [whole_image] if box is None else []
    notes += reading + check_layout(crowders, cell, r) + softness.notes
    warn_of(notes)  # before the long work
    doubts: list[str] = []
    if len(crowders) or fields or softness.maps:
        options: dict[str, Any] = {"gamma0": gamma0, "surface": surface, "soft": softness}
        medium = Medium.in_box(crowders, cell, r, 0.3 * cell.size.min(), cropped=True, **options)
        solved = _solve(medium, tolerance, fields, cores, progress, doubts)
        labels = medium.soft.labels.solids[1:] if medium.soft and medium.soft.labels else []
        for mask in [*medium.masks, *labels]:
            doubts += _mismatched_faces(mask, cell)
    else:
        solved = CellSolution(np.eye(cell.dimension), 1.0, 1.0, 0.0)
    if solved.accessible == 0:
        raise InputError(
            f"No free space is left in the box for a tracer of radius {r:g}. Check r, its units, "
            "and what is the obstacle."
        )
    if solved.error > DOUBTFUL:
        remedy = "a finer image" if isinstance(crowders, VoxelMask) else "a smaller box"
        doubts.append(f"warning: the error may be {solved.error:.0%}; {remedy} would lower it")
    warn_of(doubts)

    # Adding 0 turns −0 into 0.
    capacity = solved.accessible * solved.partition
    tensor = (solved.conductivity + solved.conductivity.T) / (2 * capacity) + 0.0
    # Only rounding can lie outside these limits.
    np.fill_diagonal(tensor, tensor.diagonal().clip(0, np.inf if softness else 1))
    with np.errstate(divide="ignore"):
        by_axis, mean = 1 / tensor.diagonal(), cell.dimension / np.trace(tensor)
    if solved.fields:
        solved.fields.flux[:] *= gamma0
    return Diffusivity(
        gamma0 * tensor,
        solved.accessible,
        solved.connected,
        float(mean),
        solved.error,
        tuple(by_axis.tolist()),
        tuple(dict.fromkeys(notes + doubts)),
        solved.fields,
        solved.partition,
    )


def _cell(crowders: Crowders, box: Sequence[float] | None, faces: str | None) -> Box:
    faces = faces or ("mirror" if box is None else "periodic")
    if faces not in FACES:
        raise InputError(f"There are no faces '{faces}'. {suggestion(faces, FACES)}")
    if box is not None:
        return Box.of(box, FACES[faces])
    if not isinstance(crowders, VoxelMask):
        raise InputError("Only an image has a box of its own. Give --box X0 X1 Y0 Y1 [Z0 Z1].")
    return Box.of(crowders.extent.T.ravel().tolist(), FACES[faces])


def _solve(
    medium: Medium, accuracy: Accuracy, fields: bool, cores: int, progress: bool, doubts: list[str]
) -> CellSolution:
    """On a mesh or on grids. Warnings are added to `doubts`."""

    def on(grid: BoxGrid, as_bytes: bool, with_fields: bool) -> CellSolution:
        dimension, shape = medium.dimension, " × ".join(map(str, grid.shape))
        each: float = BYTES_A_PIXEL[dimension] if as_bytes else BYTES_A_CELL
        each = SOFT_WEIGHT * BYTES_A_CELL if medium.soft else each
        each += with_fields * 4 * (dimension * (dimension + 1) + 4)
        remedy = "Choose a smaller --box, or use `mesocrowd rates`, which works tile by tile."
        require_memory(each * np.prod(grid.shape, dtype=float), f"A grid of {shape} cells", remedy)
        return on_grid.solve_cell(grid, as_bytes, with_fields, cores, progress)

    if medium.masks:
        pixels = np.array(medium.masks[0].shape)
        # The two plates of an axis need a cell each.
        parts = np.maximum(accuracy.parts, 1 + (pixels == 1))
        if medium.soft:
            wanted = medium.parts_of_a_pixel(medium.soft.grain / 3)
            parts = np.maximum(parts, wanted.clip(max=MOST_PARTS).astype(int))
            if (wanted > parts).any():
                doubts.append(
                    "warning: a shell is under half a pixel wide, and may leak. Use a finer image"
                )
        solved = on(BoxGrid.uniform(medium, (pixels * parts).tolist()), not medium.soft, fields)
        grown = medium.tracer_radius > 0 and not (medium.masks[0].smooth or medium.soft)
        return replace(solved, error=solved.error * pixel_error.GROWN) if grown else solved

    # Cells are cheap in 2D, where a grid must match what the meshes do for hard shapes.
    per_grain = (1.2 if medium.soft and medium.dimension == 2 else 0.6) / accuracy.time**0.5
    resolution, as_bytes = resolution_for_shapes(medium, per_grain), medium.meshed
    if medium.soft and medium.soft.grain * resolution < 3:
        doubts.append(
            "warning: the grid has under two cells across a shell, which may leak. Use a "
            "smaller box"
        )
    fine = BoxGrid.uniform(medium, cell_counts(medium, resolution))
    edges = len(medium.solids[0].capsules)
    if medium.meshed and edges <= MAX_MESHED:
        from mesocrowd.local.fem import attempts, cell_problem  # slow to import, and seldom needed

        require_memory(edges * BYTES_AN_EDGE, "Meshing this box", "Choose a smaller --box.")
        with progress_bar(progress, "solving", "meshes") as bar:
            solved, _ = attempts.with_retries(
                partial(cell_problem.solve_cell, medium, accuracy, bar.update)
            )
        return replace(solved, fields=on(fine, as_bytes, True).fields) if fields else solved
    coarse = BoxGrid.uniform(medium, cell_counts(medium, resolution / COARSER))
    return _extrapolated(on(fine, as_bytes, fields), on(coarse, as_bytes, False), medium)


def _extrapolated(fine: CellSolution, coarse: CellSolution, medium: Medium) -> CellSolution:
    """By Richardson's rule for an error of second order, unless the grids differ in topology."""
    a, b = fine.conductivity.diagonal(), coarse.conductivity.diagonal()
    weight = ((a == 0) == (b == 0)).all() / (COARSER**2 - 1)
    accessible = min(1.0, fine.accessible + weight * (fine.accessible - coarse.accessible))
    # Pockets come and go with the grid, so their share is not extrapolated.
    connected = accessible * fine.connected / max(fine.accessible, 1e-300)
    conductivity = fine.conductivity + weight * (fine.conductivity - coarse.conductivity)
    partition = fine.partition + weight * (fine.partition - coarse.partition)
    most = 2 * a if medium.soft else accessible * (1 + 1e-6)
    possible = (conductivity.diagonal() >= a / 2) & (conductivity.diagonal() <= most)
    error = float(abs(a - b).sum() / max(a.sum(), b.sum(), 1e-300))
    error += abs(fine.partition - coarse.partition) / fine.partition
    if min(accessible, partition) <= 0 or not possible.all():
        return replace(fine, error=error)
    shares = float(accessible), float(min(connected, accessible))
    return CellSolution(conductivity, *shares, error, fine.fields, float(partition))


def _mismatched_faces(mask: MaskSolid, cell: Box) -> Iterator[str]:
    """An image is not periodic if it changes more across a wall than between any two layers."""
    if not all(cell.periodic):
        return
    free, axes = ~mask.pixels([0] * mask.dimension, mask.shape), []
    for axis, name in enumerate(AXES[: mask.dimension]):
        stack = np.moveaxis(free, axis, 0)
        others = tuple(range(1, mask.dimension))
        changes = np.count_nonzero(stack != np.roll(stack, 1, 0), axis=others)
        narrower = min(stack[0].sum(), stack[-1].sum())
        blocked = (stack[0] & stack[-1]).sum() < narrower / 2
        if blocked or changes[0] > changes[1:].max(initial=0):
            axes.append(name)
    if axes:
        yield (
            f"warning: the image's opposite faces do not match along {' and '.join(axes)}, but it "
            "was wrapped as periodic, which blocks paths there. Use --faces mirror"
        )
