"""Which cells of a grid hang together."""

import numpy as np

from mesocrowd.core.jit import int64, kernel


def components(conductances: np.ndarray, live: np.ndarray) -> np.ndarray:
    """Number the groups of live cells that conductances join, without wrapping; others get −1."""
    as_3d = (None,) * (3 - live.ndim)
    cx, cy, cz = (np.ascontiguousarray(conductances[a])[as_3d] for a in (0, -2, -1))
    return _components(cx, cy, cz, np.ascontiguousarray(live)[as_3d]).reshape(live.shape)


def sums_by_group(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    """The sum of `values` over each of `count` groups, leaving out the cells of group −1."""
    sums = np.zeros(count + 1)
    _add_up(groups.ravel(), values.ravel(), sums)
    return sums[:-1]


@kernel
def deepest_of_groups(groups: np.ndarray, depths: np.ndarray, count: int) -> np.ndarray:
    """The flat index of each group's cell of greatest depth."""
    greatest, cells = np.full(count + 1, -np.inf), np.zeros(count + 1, np.int64)
    group, depth = groups.ravel(), depths.ravel()
    for k in range(len(group)):
        if depth[k] > greatest[group[k]]:
            greatest[group[k]], cells[group[k]] = depth[k], k
    return cells[:-1]


@kernel
def _add_up(groups: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    """Neighbours are mostly of one group, and a run of them is summed before it is stored."""
    group, total = -1, 0.0
    for k in range(len(groups)):
        if groups[k] != group:
            sums[group] += total
            group, total = groups[k], 0.0
        total += values[k]
    sums[group] += total


@kernel
def _components(cx: np.ndarray, cy: np.ndarray, cz: np.ndarray, live: np.ndarray) -> np.ndarray:
    nx, ny, nz = live.shape
    root = np.arange(live.size, dtype=np.int32)
    for i in range(nx):
        for j in range(ny):
            for k in range(nz):
                cell = own = (i * ny + j) * nz + k
                for joined, stride in (
                    (k > 0 and cz[i, j, k - 1] > 0, int64(1)),
                    (j > 0 and cy[i, j - 1, k] > 0, nz),
                    (i > 0 and cx[i - 1, j, k] > 0, ny * nz),
                ):
                    if joined and root[cell - stride] != own:
                        other = cell - stride
                        while root[other] != other:
                            root[other] = root[root[other]]
                            other = root[other]
                        root[max(own, other)] = min(own, other)
                        own = min(own, other)
                root[cell] = own
    count, flat = 0, live.ravel()
    for cell in range(live.size):
        if root[cell] != cell:
            root[cell] = root[root[cell]]
        else:
            root[cell] = count if flat[cell] else -1
            count += flat[cell]
    return root.reshape(live.shape)
