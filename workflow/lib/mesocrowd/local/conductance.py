"""States and conductances of the conservative scheme, for one block of voxels.

The parts of a voxel that are joined within the voxels around it form one state. Near percolation
the way round may be the bottleneck of the whole medium, so there only slivers are joined.

The conductance between two states is ‖flux‖/‖difference of their means‖ over the drives of `flows`:
the geometric mean of the two least-squares fits, one of which errs low and the other high. One
number for the block then leans towards either fit, until the network dissipates as much as the
medium. A conductance is positive wherever a face is open, and exists nowhere else.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import spsolve

from mesocrowd.errors import SolveError
from mesocrowd.geometry.medium import Medium
from mesocrowd.geometry.percolation import groups_of
from mesocrowd.local import flows
from mesocrowd.local.fem.attempts import with_retries
from mesocrowd.local.flows import Flows
from mesocrowd.local.node import failure
from mesocrowd.local.result import ABSORBING, Accuracy

LIMITS = (1e-9, 20.0)  # on a conductance, where an open face has 1
LEAN = 2.0  # at ± this power of (1 + cos)/2, a conductance is about a least-squares fit
CRAMPED = {2: 0.35, 3: 0.1}  # free shares; overlapping balls close a medium at 0.32 and 0.03
SLIVER = 0.003  # of a voxel
PER_GRAIN = 3.0  # cut cells to a crowder's radius, in space
CELLS_A_VOXEL = (8, 32)


@dataclass(frozen=True)
class Network:
    """Rows are states, or links up an axis. Lengths are in h, and γ₀ = 1."""

    voxels: np.ndarray
    volumes: np.ndarray
    centroids: np.ndarray
    wall_areas: np.ndarray
    losses: np.ndarray  # rates of absorption by the solids
    links: np.ndarray
    conductances: np.ndarray
    retries: int


def cells_a_voxel(medium: Medium, h: float, accuracy: Accuracy) -> tuple[int, bool]:
    """One resolution in space for all blocks, so that they agree; and whether it is enough."""
    assert medium.box is not None
    centre = np.add(medium.box.low, medium.box.high) / 2
    grain = medium.grain(centre, float(np.linalg.norm(medium.box.size)) / 2 + h)
    wanted = max(CELLS_A_VOXEL[0], PER_GRAIN * h / grain) * (0.01 / accuracy.time) ** 0.25
    return 2 * int(np.ceil(min(wanted, CELLS_A_VOXEL[1]) / 2)), wanted <= CELLS_A_VOXEL[1]


def network(
    medium: Medium,
    origin: np.ndarray,
    h: float,
    lines: Sequence[np.ndarray],
    accuracy: Accuracy,
    per_voxel: int,
) -> Network | None:
    """Of the voxels between `lines`, in h from `origin`. Nothing if they are all solid."""
    reactivities = np.minimum(np.array(medium.reactivities) * h, ABSORBING)
    block = medium, origin, h, lines, reactivities
    try:
        if len(lines) == 2:
            found, retries = with_retries(lambda *how: flows.in_plane(*block, accuracy, *how))
        else:
            found, retries = flows.in_space(*block, per_voxel), 0
    except SolveError as error:
        centre = origin + h * np.array([x.mean() for x in lines])
        raise failure(medium, centre, h, h * max(map(len, lines)), error) from None
    return None if found is None else _reduce(found, lines, retries)


def _states(found: Flows, lines: Sequence[np.ndarray]) -> np.ndarray:
    _, voxel, counts = np.unique(found.voxels, axis=0, return_inverse=True, return_counts=True)
    links, state = np.unique(found.links, axis=0), np.arange(len(voxel))
    for cut in np.flatnonzero(counts > 1):
        parts = np.flatnonzero(voxel == cut)
        place, volumes = found.voxels[parts[0]], found.volumes[parts]
        near = (abs(found.voxels - place) <= 1).all(axis=1)
        room = np.prod(
            [np.ptp(x[max(k - 1, 0) : k + 3]) for x, k in zip(lines, place, strict=True)]
        )
        roomy = found.volumes[near].sum() > CRAMPED[len(lines)] * room
        group = groups_of(len(voxel), links[near[links].all(axis=1)])[parts]
        largest = parts[np.where(group[:, None] == group, volumes, -1).argmax(axis=1)]
        state[parts] = np.where(roomy | (volumes < SLIVER), largest, parts)
    return np.unique(state, return_inverse=True)[1]


def _sums(index: np.ndarray, values: np.ndarray) -> np.ndarray:
    totals = np.zeros((index.max(initial=-1) + 1, *values.shape[1:]))
    np.add.at(totals, index, values)
    return totals


def _reduce(found: Flows, lines: Sequence[np.ndarray], retries: int) -> Network:
    state = _states(found, lines)
    volumes, wall_areas = _sums(state, found.volumes), _sums(state, found.wall_areas)
    contents = _sums(state, found.contents)
    means = contents / volumes[:, None]
    voxels = found.voxels[np.unique(state, return_index=True)[1]]
    links, link = np.unique(state[found.links], axis=0, return_inverse=True)
    fluxes = _sums(link, found.fluxes)
    # A half voxel at a wall forms a whole one with its mirror image, centred on the wall.
    for wall in range(wall_areas.shape[1]):
        axis, mirrored = wall // 2, wall_areas[:, wall] > 0
        means[mirrored, axis] = lines[axis][-1 + wall % 2]
        fluxes[mirrored[links].all(axis=1), axis] = 0
    absorbed = _sums(state, found.absorbed).clip(0)
    losses = absorbed / np.maximum(contents[:, -1], absorbed / ABSORBING + 1e-300)
    centroids = _sums(state, found.moments) / volumes[:, None]
    ends = (voxels == 0) | (voxels == [len(x) - 2 for x in lines])
    conductances = _fitted(links, fluxes, means, centroids, flows.EPSILON * volumes, ends)
    return Network(voxels, volumes, centroids, wall_areas, losses, links, conductances, retries)


def _fitted(
    links: np.ndarray,
    fluxes: np.ndarray,
    means: np.ndarray,
    centroids: np.ndarray,
    masses: np.ndarray,
    ends: np.ndarray,
) -> np.ndarray:
    """Conductances. In the network's drive a, the states `ends[:, a]` keep their true means."""
    (a, b), d = links.T, centroids.shape[1]
    drops = means[a] - means[b]
    flux, drop = (np.linalg.norm(x, axis=1).clip(1e-150) for x in (fluxes, drops))
    agreement = ((1 + (fluxes * drops).sum(axis=1) / (flux * drop)) / 2).clip(0.3, 1)
    true = (fluxes * drops)[:, :d].sum() + masses @ ((means[:, :d] - centroids) ** 2).sum(axis=1)

    def leaning(power: float) -> np.ndarray:
        return (flux / drop * agreement**power).clip(*LIMITS)

    def excess(power: float) -> float:
        conductances, energy = leaning(power), 0.0
        graph = sparse.coo_array((conductances, (a, b)), (len(masses),) * 2)
        matrix = sparse.csr_array(laplacian(graph + graph.T) + sparse.diags_array(masses + 1e-12))
        for axis, (fixed, x) in enumerate(zip(ends.T, centroids.T, strict=True)):
            u, free = means[:, axis] * fixed, ~fixed
            u[free] = spsolve(matrix[free][:, free], (masses * x - matrix @ u)[free])
            energy += conductances @ (u[a] - u[b]) ** 2 + masses @ (u - x) ** 2
        return float(energy - true)

    low, high = excess(LEAN), excess(-LEAN)
    if low * high >= 0:
        return leaning(LEAN * np.sign(low))
    return leaning(optimize.brentq(excess, -LEAN, LEAN, xtol=1e-6))
