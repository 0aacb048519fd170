"""Which bounding boxes overlap, in time linear in boxes plus overlaps."""

import numpy as np

from mesocrowd.jit import kernel


@kernel
def overlapping_boxes(boxes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For rows (x0, y0, x1, y1): box i overlaps `others[starts[i]:starts[i + 1]]`."""
    n = len(boxes)
    x0 = y0 = np.inf
    x1 = y1 = -np.inf
    for i in range(n):
        x0, x1 = min(x0, boxes[i, 0]), max(x1, boxes[i, 0])
        y0, y1 = min(y0, boxes[i, 1]), max(y1, boxes[i, 1])
    side = 1 + int(np.sqrt(n / 8))
    scale = side / max(x1 - x0, y1 - y0, 1e-300)
    span = np.empty((n, 4), np.int64)
    ends = np.zeros(side * side + 1, np.int64)
    for i in range(n):
        for k in range(4):
            span[i, k] = int(min((boxes[i, k] - (y0 if k % 2 else x0)) * scale, side - 1.0))
        for a in range(span[i, 0], span[i, 2] + 1):
            for b in range(span[i, 1], span[i, 3] + 1):
                ends[a * side + b] += 1
    for cell in range(side * side):
        ends[cell + 1] += ends[cell]
    members = np.empty(ends[-1], np.int64)
    for i in range(n):
        for a in range(span[i, 0], span[i, 2] + 1):
            for b in range(span[i, 1], span[i, 3] + 1):
                ends[a * side + b] -= 1
                members[ends[a * side + b]] = i

    starts = np.zeros(n + 1, np.int64)
    others = np.empty(32 * n, np.int64)
    seen = np.full(n, -1)
    count = 0
    for i in range(n):
        if count + n > len(others):
            longer = np.empty(2 * len(others), np.int64)
            for k in range(count):
                longer[k] = others[k]
            others = longer
        seen[i] = i
        left, bottom, right, top = boxes[i, 0], boxes[i, 1], boxes[i, 2], boxes[i, 3]
        for a in range(span[i, 0], span[i, 2] + 1):
            for k in range(ends[a * side + span[i, 1]], ends[a * side + span[i, 3] + 1]):
                j = members[k]
                others[count] = j
                count += (
                    (seen[j] != i)
                    & (boxes[j, 0] <= right)
                    & (boxes[j, 2] >= left)
                    & (boxes[j, 1] <= top)
                    & (boxes[j, 3] >= bottom)
                )
                seen[j] = i
        starts[i + 1] = count
    return starts, others
