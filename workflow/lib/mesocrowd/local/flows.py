"""Steady flows through a block of voxels, from which conductances are read.

Drive a solves (ε − Δ)u = ε·x_a, with u = x_a on the block's two ends along axis a and no flux
elsewhere. The weak source ε also stirs dead ends and closed compartments. Where solids absorb,
one more drive solves (ε − Δ)u = 1 with their Robin condition. Lengths are in units of h.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.partition import SOLIDS, Partition
from mesocrowd.local.fem.adapt import Solution, adapt
from mesocrowd.local.fem.elements import Space
from mesocrowd.local.fem.tiled import SHARED, TiledMesh
from mesocrowd.local.grid import cut_cells, multigrid
from mesocrowd.local.grid.cut_cells import CutCells, along, layers
from mesocrowd.local.result import Accuracy

EPSILON = 0.01  # more straightens the flow and raises D; less starves the side branches
ENERGY_SLACK = 2.0  # times the tolerance on exit times


@dataclass(frozen=True)
class Flows:
    """Rows are parts, the connected pieces of each voxel, or links; columns are drives."""

    voxels: np.ndarray
    volumes: np.ndarray
    moments: np.ndarray  # ∫x
    wall_areas: np.ndarray
    contents: np.ndarray  # ∫u
    absorbed: np.ndarray  # in the last drive
    links: np.ndarray  # from a part to one in the next voxel up an axis
    fluxes: np.ndarray  # along each link


def in_plane(
    medium: Medium,
    origin: np.ndarray,
    h: float,
    lines: Sequence[np.ndarray],
    reactivities: np.ndarray,
    accuracy: Accuracy,
    attempt: int,
    options: dict[str, float],
) -> Flows | None:
    partition = Partition(medium, origin, h, lines, attempt=attempt)
    count = len(partition.tiles)
    if not count:
        return None
    tiled = TiledMesh(partition, accuracy.detail, options | {"Mesh.MeshSizeMax": 0.5})
    rates = np.zeros(SHARED + tiled.links.size)
    rates[SOLIDS : SOLIDS + len(reactivities)] = reactivities
    absorbing: dict[Space, np.ndarray] = {}

    def problem(space: Space) -> Solution:
        space.add_mass(EPSILON)
        columns, energies = [], []
        for axis in (0, 1):
            values, free = (
                space.load(EPSILON * space.shared.maps[:, :, axis]),
                np.ones(space.size, bool),
            )
            for k, end in enumerate(lines[axis][[-1, 0]]):
                dofs = space.side_dofs(*np.nonzero(space.mesh.sides == 2 * axis + k))
                values[dofs], free[dofs] = end, False
            columns.append(space.solve(free, values[:, None]))
            energies.append(space.gradient_energy(columns[-1][:, 0], EPSILON))
        if rates.any():
            reactive = copy.copy(space)
            reactive.matrices = space.matrices.copy()
            absorbing.clear()
            absorbing[space] = reactive.add_robin_by_cell(rates)
            columns.append(reactive.solve(np.ones(space.size, bool), space.load()[:, None]))
            energies.append(space.gradient_energy(columns[-1][:, 0], EPSILON))
        allowed = ENERGY_SLACK * accuracy.time * np.maximum(energies, 1e-6)
        pairs = np.repeat(np.arange(len(columns)), 2).reshape(-1, 2)
        return Solution(space, np.hstack(columns), np.array(energies), pairs, allowed)

    solution, _ = adapt(tiled.mesh, problem)
    space, mesh = solution.space, solution.space.mesh
    by_cell, weights = solution.fields[space.dofs], space.shared.volume
    cell, side = np.nonzero(mesh.sides >= SHARED)
    label = mesh.sides[cell, side] - SHARED
    fluxes = np.zeros((len(tiled.links), by_cell.shape[2]))
    outward = space.outflow(cell, side, solution.fields)
    np.add.at(fluxes, label // 2, (0.5 - label % 2)[:, None] * outward)
    absorbed = (absorbing.get(space, 0.0) * by_cell[:, :, -1]).sum(axis=1)
    moments = np.einsum("cq,cqa->ca", weights, space.shared.maps[:, :, :2])
    contents = np.einsum("ci,cik->ck", weights @ space.element.at_points, by_cell)
    # The mesh drops small details; the exact areas do not.
    exact = partition.pieces.volumes / tiled.by_part(mesh, weights.sum(axis=1), count)
    return Flows(
        voxels=partition.tiles,
        volumes=partition.pieces.volumes,
        moments=exact[:, None] * tiled.by_part(mesh, moments, count),
        wall_areas=partition.pieces.wall_areas,
        contents=exact[:, None] * tiled.by_part(mesh, contents, count),
        absorbed=tiled.by_part(mesh, absorbed, count),
        links=tiled.links,
        fluxes=fluxes,
    )


def in_space(
    medium: Medium,
    origin: np.ndarray,
    h: float,
    lines: Sequence[np.ndarray],
    reactivities: np.ndarray,
    per_voxel: int,
) -> Flows | None:
    corners = [np.linspace(x[0], x[-1], round(np.ptp(x) * per_voxel) + 1) for x in lines]
    cells = CutCells(medium, origin, h, corners)
    owner = [np.searchsorted(x, c) - 1 for x, c in zip(lines, cells.centres, strict=True)]
    conductances = cells.conductances()
    inner = [c * along(a, np.diff(owner[a], append=-1) == 0) for a, c in enumerate(conductances)]
    part = cut_cells.components(inner, cells.volumes > 0)
    count = int(part.max()) + 1
    del inner
    if not count:
        return None

    def total(values: np.ndarray, where: tuple = ()) -> np.ndarray:
        return np.bincount(part[where].ravel() + 1, values.ravel(), count + 1)[1:]

    ends = [layers(k // 2, -1 + k % 2) for k in range(6)]
    drives = []
    for axis, x in enumerate(cells.centres):
        # Solving for u − x leaves sources at the crowders alone.
        flow = cells.areas[axis]
        leak = EPSILON * cells.volumes
        for end in ends[2 * axis : 2 * axis + 2]:
            leak[end] += flow[end] * 2 * per_voxel
        change = multigrid.solve(conductances, leak, np.diff(flow, axis=axis), 1e-6)
        drives.append(along(axis, x) + change)
    absorption = cells.absorption(reactivities)
    if reactivities.any():
        leak = absorption + EPSILON * cells.volumes
        drives.append(multigrid.solve(conductances, leak, cells.volumes, 1e-6))

    links, fluxes = [], []
    for axis, conductance in enumerate(conductances):
        faces = np.flatnonzero(np.diff(owner[axis]))
        below, above = layers(axis, faces), layers(axis, faces + 1)
        open_ = conductance[below] > 0
        links.append(np.column_stack([part[below][open_], part[above][open_]]))
        flux = [(conductance[below] * (u[below] - u[above]))[open_] for u in drives]
        fluxes.append(np.column_stack(flux))
    first = np.unravel_index(np.unique(part, return_index=True)[1][-count:], part.shape)
    return Flows(
        voxels=np.column_stack([index[k] for index, k in zip(owner, first, strict=True)]),
        volumes=total(cells.volumes),
        moments=np.column_stack(
            [total(cells.volumes * along(a, x)) for a, x in enumerate(cells.centres)]
        ),
        wall_areas=np.column_stack([total(cells.areas[k // 2][e], e) for k, e in enumerate(ends)]),
        contents=np.column_stack([total(cells.volumes * u) for u in drives]),
        absorbed=total(absorption * drives[-1]),
        links=np.concatenate(links),
        fluxes=np.concatenate(fluxes),
    )
