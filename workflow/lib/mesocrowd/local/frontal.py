"""A multifrontal Cholesky solver that works straight from element matrices.

Meshes here have a few thousand unknowns, where assembling and analysing a sparse matrix costs
several times more than factorising it.
"""

import numpy as np

from mesocrowd.jit import kernel


@kernel
def minimum_degree(cells: np.ndarray, n: int) -> np.ndarray:
    """The step at which to eliminate each of n vertices, so as to keep the fronts small."""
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
    return step


@kernel
def solve(
    matrices: np.ndarray, dofs: np.ndarray, steps: np.ndarray, free: np.ndarray, values: np.ndarray
) -> bool:
    """Overwrite the free rows of `values`, the right-hand sides, with the solutions.

    The other rows hold Dirichlet data. `steps[c, i]` is the step of the first vertex that
    carries unknown i of cell c. Returns whether the matrix was positive definite.
    """
    count, columns = values.shape
    step_count = steps.max() + 1
    due = np.empty(count, np.int64)
    first_cell, next_cell = np.full(step_count, -1), np.empty(len(dofs), np.int64)
    for c in range(len(dofs)):
        earliest = step_count
        for i in range(dofs.shape[1]):
            due[dofs[c, i]] = steps[c, i]
            earliest = min(earliest, steps[c, i])
        next_cell[c], first_cell[earliest] = first_cell[earliest], c

    first_child, next_child = np.full(step_count, -1), np.empty(step_count, np.int64)
    place, seen = np.empty(count, np.int64), np.full(count, -1)
    listed, local = np.empty(count, np.int64), np.empty(count + columns, np.uint64)
    unknowns, fronts = [listed[:0].copy()], [np.empty((0, 0))]
    unknowns.pop()
    fronts.pop()
    pivots = np.zeros(step_count, np.int64)
    for step in range(step_count):
        size = 0
        c = first_cell[step]
        while c >= 0:
            for i in range(dofs.shape[1]):
                dof = dofs[c, i]
                if free[dof] and seen[dof] != step:
                    seen[dof], listed[size] = step, dof
                    size += 1
            c = next_cell[c]
        child = first_child[step]
        while child >= 0:
            for dof in unknowns[child][pivots[child] :]:
                if seen[dof] != step:
                    seen[dof], listed[size] = step, dof
                    size += 1
            child = next_child[child]
        ordered = np.empty(size, np.int64)
        own, back, parent = 0, size, step_count
        for i in range(size):
            dof = listed[i]
            if due[dof] == step:
                ordered[own], place[dof] = dof, own
                own += 1
            else:
                back -= 1
                ordered[back], place[dof], parent = dof, back, min(parent, due[dof])

        # The upper triangle of the front, with its right-hand sides as further columns.
        width = size + columns
        front = np.zeros((size, width))
        for i in range(own):
            for k in range(columns):
                front[i, size + k] = values[ordered[i], k]
        c = first_cell[step]
        while c >= 0:
            for i in range(dofs.shape[1]):
                if free[dofs[c, i]]:
                    row = place[dofs[c, i]]
                    for j in range(dofs.shape[1]):
                        if free[dofs[c, j]]:
                            front[np.uint64(row), np.uint64(place[dofs[c, j]])] += matrices[c, i, j]
                        else:
                            for k in range(columns):
                                front[row, size + k] -= matrices[c, i, j] * values[dofs[c, j], k]
            c = next_cell[c]
        child = first_child[step]
        while child >= 0:
            update, members = fronts[child], unknowns[child]
            for i in range(pivots[child], len(members)):
                local[i] = place[members[i]]
            for k in range(columns):
                local[len(members) + k] = size + k
            for i in range(pivots[child], len(members)):
                a = local[i]
                for j in range(np.uint64(i), np.uint64(update.shape[1])):
                    front[min(a, local[j]), max(a, local[j])] += update[np.uint64(i), j]
            if update.size > 4096:
                fronts[child] = update[: pivots[child]].copy()
            child = next_child[child]

        for i in range(size):
            row_i = front[i, i:]
            for p in range(min(i, own)):
                row_p, factor = front[p, i:], front[p, i] * front[p, p]
                for j in range(width - i):
                    row_i[j] -= factor * row_p[j]
            if i < own:
                if not row_i[0] > 0:
                    return False
                row_i[0] = 1 / row_i[0]
        unknowns.append(ordered)
        fronts.append(front)
        pivots[step] = own
        if parent < step_count:
            next_child[step], first_child[parent] = first_child[parent], step

    for step in range(step_count - 1, -1, -1):
        front, ordered = fronts[step], unknowns[step]
        for i in range(pivots[step] - 1, -1, -1):
            for k in range(columns):
                total = front[i, len(ordered) + k]
                for j in range(np.uint64(i + 1), np.uint64(len(ordered))):
                    total -= front[i, j] * values[np.uint64(ordered[j]), k]
                values[ordered[i], k] = total * front[i, i]
    return True
