"""A multifrontal Cholesky solver that works straight from element matrices.

Meshes here have a few thousand unknowns, where assembling and analysing a sparse matrix costs
several times more than factorising it. A front is the upper triangle of one step's dense matrix,
with its right-hand sides as further columns, and rows padded to a multiple of `LANES`. Indices are
unsigned where that spares numba its test for negative ones.
"""

from collections.abc import Callable
from typing import Any, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from mesocrowd.jit import kernel

LANES = 8
index = cast(Callable[[Any], int], np.uint64)


@intrinsic
def _vector_update(
    typing: Any, rows: Any, to: Any, source: Any, stride: Any, factors: Any, first: Any, count: Any
) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(rows)(context, builder, arguments[0]).data
        scalars = context.make_array(factors)(context, builder, arguments[4]).data
        _, target, start, step, _, offset, length = arguments
        vector, zero = ir.VectorType(ir.DoubleType(), LANES), cgutils.int32_t(0)
        everywhere = ir.Constant(ir.VectorType(cgutils.int32_t, LANES), None)

        def at(place: Any) -> Any:
            return builder.bitcast(builder.gep(data, [place]), vector.as_pointer())

        total = cgutils.alloca_once_value(builder, builder.load(at(target), align=8))
        with cgutils.for_range(builder, length) as loop:
            factor = builder.load(builder.gep(scalars, [builder.add(offset, loop.index)]))
            factor = builder.insert_element(ir.Constant(vector, None), factor, zero)
            row = builder.load(at(builder.add(start, builder.mul(loop.index, step))), align=8)
            factor = builder.shuffle_vector(factor, factor, everywhere)
            product = builder.fmul(factor, row, flags=["contract"])
            builder.store(builder.fsub(builder.load(total), product, flags=["contract"]), total)
        builder.store(builder.load(total), at(target), align=8)

    return numba.void(rows, *[numba.int64] * 3, factors, *[numba.int64] * 2), emit


# For p < count: rows[to:][:LANES] -= factors[first + p] * rows[source + p * stride:][:LANES].
# The compiler leaves loops this short unvectorised.
_subtract = cast(Callable[[np.ndarray, int, int, int, np.ndarray, int, int], None], _vector_update)


@kernel
def _padded(count: int) -> int:
    return (count + LANES - 1) // LANES * LANES


@kernel
def _grouped(keys: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The positions of key k, in rising order, are `members[starts[k]:starts[k + 1]]`."""
    starts, members = np.zeros(count + 2, np.int64), np.empty(len(keys), np.uint64)
    for key in keys:
        starts[key + 2] += 1
    for k in range(count):
        starts[k + 2] += starts[k + 1]
    for i in range(len(keys)):
        members[starts[keys[i] + 1]] = i
        starts[keys[i] + 1] += 1
    return starts, members


@kernel
def _analyse(dofs: np.ndarray, steps: np.ndarray, parents: np.ndarray, free: np.ndarray) -> tuple:
    """Each step's cells, children and unknowns, and how many of those, the first, it eliminates."""
    due, earliest = np.empty(len(free), np.int64), np.full(len(dofs), len(parents))
    for c in range(len(dofs)):
        for i in range(dofs.shape[1]):
            due[index(dofs[c, i])], earliest[c] = steps[c, i], min(earliest[c], steps[c, i])
    cell_starts, cells = _grouped(earliest, len(parents))
    child_starts, children = _grouped(parents, len(parents) + 1)
    seen, listed = np.full(len(free), -1), np.empty(len(free) + 1, np.uint64)
    starts, pivots = np.zeros(len(parents) + 1, np.int64), np.empty(len(parents), np.int64)
    unknowns = np.empty(8 * len(free), np.uint64)
    for step in range(len(parents)):
        size = 0
        for m in range(cell_starts[step], cell_starts[step + 1]):
            for i in range(dofs.shape[1]):
                listed[index(size)] = dof = index(dofs[cells[m], i])
                size += free[dof] & (seen[dof] != step)
                seen[dof] = step
        for m in range(child_starts[step], child_starts[step + 1]):
            child = np.int64(children[m])
            for i in range(starts[child] + pivots[child], starts[child + 1]):
                listed[index(size)] = dof = unknowns[index(i)]
                size += seen[dof] != step
                seen[dof] = step
        own, back = starts[step], starts[step] + size
        if back > len(unknowns):
            unknowns = np.concatenate((unknowns, unknowns))
        starts[step + 1] = back
        for i in range(size):
            unknowns[index(own)] = unknowns[index(back - 1)] = listed[i]
            now = due[listed[i]] == step
            own, back = own + now, back - (not now)
        pivots[step] = own - starts[step]
    return cell_starts, cells, child_starts, children, starts, unknowns, pivots


@kernel
def _factorise(
    matrices: np.ndarray, dofs: np.ndarray, free: np.ndarray, values: np.ndarray, plan: tuple
) -> tuple[np.ndarray, np.ndarray]:
    """The pivot rows of all fronts, and where each front begins. No rows if a pivot is not > 0."""
    cell_starts, cells, child_starts, children, starts, unknowns, pivots = plan
    columns, count = values.shape[1], len(pivots)
    # What a front leaves for its parent waits on a stack, where the children of a step lie on top.
    begins, waits = np.zeros(count + 1, np.int64), np.empty(count, np.int64)
    top = highest = largest = 0
    for step in range(count):
        size = starts[step + 1] - starts[step]
        width, rest = _padded(size + columns), size - pivots[step]
        if child_starts[step] < child_starts[step + 1]:
            top = waits[children[child_starts[step]]]
        waits[step], top = top, top + rest * (rest + 1) // 2 + rest * columns
        begins[step + 1] = begins[step] + pivots[step] * width
        highest, largest = max(highest, top), max(largest, width)
    rows, stack = np.empty(begins[-1] + largest**2), np.empty(highest)
    place, local = np.empty(len(free), np.uint64), np.empty(largest + dofs.shape[1], np.uint64)
    factors = np.empty(largest)

    for step in range(count):
        size, own, begin = starts[step + 1] - starts[step], pivots[step], begins[step]
        width = _padded(size + columns)
        front, line, sides = rows[begin : begin + size * width], index(width), index(size)
        for i in range(len(front)):
            front[i] = 0.0
        for i in range(size):
            place[unknowns[index(starts[step] + i)]] = i
        for i in range(own):
            for k in range(columns):
                front[index(i * width + size + k)] = values[unknowns[index(starts[step] + i)], k]
        for m in range(cell_starts[step], cell_starts[step + 1]):
            c, inner = cells[m], True
            for i in range(dofs.shape[1]):
                local[i] = place[index(dofs[c, i])]
                inner &= free[index(dofs[c, i])]
            for i in range(dofs.shape[1]):
                row = local[i] * line
                if inner:
                    for j in range(dofs.shape[1]):
                        front[row + local[j]] += matrices[c, i, j]
                elif free[dofs[c, i]]:
                    for j in range(dofs.shape[1]):
                        if free[dofs[c, j]]:
                            front[row + local[j]] += matrices[c, i, j]
                            continue
                        for k in range(columns):
                            front[row + sides + index(k)] -= (
                                matrices[c, i, j] * values[dofs[c, j], k]
                            )
        for m in range(child_starts[step], child_starts[step + 1]):
            child = np.int64(children[m])
            first, top = starts[child] + pivots[child], waits[child]
            rest = starts[child + 1] - first
            for i in range(rest):
                local[i] = place[unknowns[index(first + i)]]
            for k in range(columns):
                local[rest + k] = size + k
            for i in range(rest):
                a = local[i]
                for j in range(i, rest + columns):
                    b = local[index(j)]
                    front[min(a, b) * line + max(a, b)] += stack[index(top)]
                    top += 1

        for i in range(size):
            for p in range(min(i, own)):
                factors[p] = front[index(p * width + i)] * front[index(p * width + p)]
            for j in range(i // LANES * LANES, width, LANES):
                _subtract(front, i * width + j, j, width, factors, 0, min(i, own))
            if i < own:
                if not front[i * width + i] > 0:
                    return rows[:0], begins
                front[i * width + i] = 1 / front[i * width + i]
        top = waits[step]
        for i in range(own, size):
            for j in range(i, size + columns):
                stack[index(top)] = front[index(i * width + j)]
                top += 1
    return rows, begins


@kernel
def _substitute(rows: np.ndarray, begins: np.ndarray, values: np.ndarray, plan: tuple) -> None:
    starts, unknowns, pivots = plan[4:]
    columns, largest = values.shape[1], 0
    for step in range(len(pivots)):
        largest = max(largest, starts[step + 1] - starts[step])
    lanes = _padded(columns)
    known = np.zeros(largest * lanes)
    for step in range(len(pivots) - 1, -1, -1):
        size, own = starts[step + 1] - starts[step], pivots[step]
        for i in range(own, size):
            for k in range(columns):
                known[index(i * lanes + k)] = values[unknowns[index(starts[step] + i)], k]
        for i in range(own - 1, -1, -1):
            row = begins[step] + i * _padded(size + columns)
            for k in range(columns):
                known[index(i * lanes + k)] = rows[index(row + size + k)]
            for k in range(i * lanes, (i + 1) * lanes, LANES):
                _subtract(known, k, k + lanes, lanes, rows, row + i + 1, size - i - 1)
            for k in range(columns):
                known[index(i * lanes + k)] *= rows[index(row + i)]
                values[unknowns[index(starts[step] + i)], k] = known[index(i * lanes + k)]


def solve(
    matrices: np.ndarray,
    dofs: np.ndarray,
    steps: np.ndarray,
    parents: np.ndarray,
    free: np.ndarray,
    values: np.ndarray,
) -> bool:
    """Overwrite the free rows of `values`, the right-hand sides, with the solutions.

    The other rows hold Dirichlet data. `steps[c, i]` is the step of the first vertex that carries
    unknown i of cell c, and `parents` is the steps' tree, both from `minimum_degree`. Returns
    whether the matrix was positive definite.
    """
    plan = _analyse(dofs, steps, parents, free)
    rows, begins = _factorise(matrices, dofs, free, values, plan)
    if len(rows):
        _substitute(rows, begins, values, plan)
    return bool(len(rows))
