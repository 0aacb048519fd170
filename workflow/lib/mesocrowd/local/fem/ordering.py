"""An order of elimination for a mesh's vertices that keeps a sparse factorisation small."""

import numpy as np

from mesocrowd.jit import kernel


@kernel
def minimum_degree(cells: np.ndarray, n: int) -> tuple[np.ndarray, np.ndarray]:
    """The step at which to eliminate each of n vertices, and each step's parent (n if none).

    A step's parent is the next to involve its neighbours. Each subtree's steps are consecutive.
    """
    start, degree = np.zeros(n + 1, np.int64), np.zeros(n, np.int64)
    for c in range(len(cells)):
        for k in range(3):
            start[cells[c, k] + 1] += 2
    room = start[1:] + 4
    for v in range(n):
        start[v + 1] = start[v] + room[v]
    pool, used = np.empty(4 * start[n], np.int64), start[n]
    for c in range(len(cells)):
        for k in range(3):
            v = cells[c, k]
            for w in (cells[c, (k + 1) % 3], cells[c, (k + 2) % 3]):
                known = False
                for i in range(start[v], start[v] + degree[v]):
                    known |= pool[i] == w
                if not known:
                    pool[start[v] + degree[v]] = w
                    degree[v] += 1

    # Linked lists of vertices by degree; entry n + d heads the list for degree d.
    after, before = np.arange(2 * n + 1), np.arange(2 * n + 1)
    for v in range(n):
        head = n + degree[v]
        after[v], before[v] = after[head], head
        before[after[head]] = v
        after[head] = v
    step, seen = np.empty(n, np.int64), np.full(n, -1)
    least = stamp = 0
    for now in range(n):
        while after[n + least] == n + least:
            least += 1
        v = after[n + least]
        after[before[v]], before[after[v]] = after[v], before[v]
        step[v] = now
        for i in range(start[v], start[v] + degree[v]):
            w, count = pool[i], 0
            target = start[w]
            if degree[w] + degree[v] > room[w]:
                room[w] = 2 * (degree[w] + degree[v])
                if used + room[w] > len(pool):
                    pool = np.concatenate((pool, pool))
                target, used = used, used + room[w]
            stamp += 1
            seen[v] = seen[w] = stamp
            for owner in (w, v):
                for j in range(start[owner], start[owner] + degree[owner]):
                    x = pool[j]
                    if seen[x] != stamp:
                        seen[x], pool[target + count] = stamp, x
                        count += 1
            start[w], degree[w], least = target, count, min(least, count)
            after[before[w]], before[after[w]] = after[w], before[w]
            after[w], before[w] = after[n + count], n + count
            before[after[n + count]] = w
            after[n + count] = w
    parents = np.full(n, n)
    for v in range(n):
        for i in range(start[v], start[v] + degree[v]):
            parents[step[v]] = min(parents[step[v]], step[pool[i]])
    return _depth_first(step, parents)


@kernel
def _depth_first(step: np.ndarray, parents: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    n = len(step)
    sizes = np.ones(n + 1, np.int64)
    for s in range(n):
        sizes[parents[s]] += sizes[s]
    moved, unused = np.full(n + 1, n), np.full(n + 1, n)
    new_step, new_parents = np.empty(n, np.int64), np.empty(n, np.int64)
    for s in range(n - 1, -1, -1):
        moved[s] = unused[s] = unused[parents[s]] - 1
        unused[parents[s]] -= sizes[s]
        new_parents[moved[s]] = moved[parents[s]]
    for v in range(n):
        new_step[v] = moved[step[v]]
    return new_step, new_parents
