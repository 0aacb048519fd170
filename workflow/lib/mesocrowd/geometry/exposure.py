"""The exposed outline of a union of discs and strips.

A body is a row (ax, ay, bx, by, ρ): a disc if a = b, otherwise the rectangle of half-width ρ
along ab, whose ends the caller hides inside discs. A disc with ρ < 0 is solid *outside* radius
|ρ|. Bodies must be in general position.

An edge is a row (x0, y0, x1, y1, turn): a circular arc whose direction turns left by `turn`
radians, or a straight line if that is 0. Free space lies on its left.
"""

import numpy as np

from mesocrowd.jit import int64, kernel

TAU = 2 * np.pi
MAX_TURN = 0.8


@kernel
def _remove(spans: np.ndarray, count: int, low: float, high: float) -> int:
    """Take (low, high) out of the first `count` spans; return how many are left."""
    if high <= low:
        return count
    for k in range(count - 1, -1, -1):
        start, end = spans[k, 0], spans[k, 1]
        if high <= start or low >= end:
            continue
        if low > start:
            spans[k, 1] = low
            if high < end:
                spans[count, 0], spans[count, 1] = high, end
                count += 1
        elif high < end:
            spans[k, 0] = high
        else:
            count -= 1
            spans[k, 0], spans[k, 1] = spans[count, 0], spans[count, 1]
    return count


@kernel
def _remove_angles(spans: np.ndarray, count: int, low: float, high: float) -> int:
    shift = TAU * np.floor(low / TAU)
    count = _remove(spans, count, low - shift, high - shift)
    return _remove(spans, count, low - shift - TAU, high - shift - TAU)


@kernel
def _cover_circle(
    spans: np.ndarray, count: int, x: float, y: float, radius: float, body: np.ndarray
) -> int:
    """Remove the angles at which a circle runs through `body`."""
    dx, dy, other = body[0] - x, body[1] - y, abs(body[4])
    ux, uy = body[2] - body[0], body[3] - body[1]
    if ux == 0 and uy == 0:
        distance, inverted = np.sqrt(dx * dx + dy * dy), body[4] < 0
        # Heron's factors keep the angle accurate for tiny and for nearly tangent circles.
        apart = radius + (other - distance)
        holds = other + (distance - radius)
        held = radius + (distance - other)
        if held <= 0:
            return count if inverted else 0
        if apart <= 0 or holds <= 0:
            return 0 if inverted else count
        half = 2 * np.arctan(np.sqrt(apart * holds / (held * (radius + distance + other))))
        towards = np.arctan2(dy, dx)
        if inverted:
            return _remove_angles(spans, count, towards + half, towards + TAU - half)
        return _remove_angles(spans, count, towards - half, towards + half)

    length = np.sqrt(ux * ux + uy * uy)
    along, across = -(dx * ux + dy * uy) / length, (dx * uy - dy * ux) / length
    if abs(across) >= radius + other or along <= -radius or along >= length + radius:
        return count
    # In the strip's frame, the sine of the angle is bounded by its sides, the cosine by its ends.
    below = np.arcsin(max(-1.0, (-other - across) / radius))
    above = np.arcsin(min(1.0, (other - across) / radius))
    front = np.arccos(max(-1.0, min(1.0, (length - along) / radius)))
    back = np.arccos(max(-1.0, min(1.0, -along / radius)))
    heading = np.arctan2(uy, ux)
    for low, high in ((below, above), (np.pi - above, np.pi - below)):
        for first, last in ((front, back), (-back, -front), (TAU - back, TAU - front)):
            start, end = max(low, first), min(high, last)
            if end > start:
                count = _remove_angles(spans, count, heading + start, heading + end)
    return count


@kernel
def _cover_line(
    spans: np.ndarray, count: int, x: float, y: float, tx: float, ty: float, body: np.ndarray
) -> int:
    """Remove the distances at which the line from (x, y) along unit t runs through `body`."""
    dx, dy, radius = body[0] - x, body[1] - y, abs(body[4])
    ux, uy = body[2] - body[0], body[3] - body[1]
    if ux == 0 and uy == 0:
        nearest, miss = dx * tx + dy * ty, abs(dx * ty - dy * tx)
        half = np.sqrt(max(0.0, (radius - miss) * (radius + miss)))
        if body[4] > 0:
            return _remove(spans, count, nearest - half, nearest + half)
        count = _remove(spans, count, -np.inf, nearest - half)
        return _remove(spans, count, nearest + half, np.inf)

    length = np.sqrt(ux * ux + uy * uy)
    ux, uy = ux / length, uy / length
    low, high = -np.inf, np.inf
    for start, speed, least, most in (
        (-(dx * ux + dy * uy), tx * ux + ty * uy, 0.0, length),
        (dx * uy - dy * ux, ty * ux - tx * uy, -radius, radius),
    ):
        if speed != 0:
            first, second = (least - start) / speed, (most - start) / speed
            low, high = max(low, min(first, second)), min(high, max(first, second))
        elif not least < start < most:
            return count
    return _remove(spans, count, low, high)


@kernel
def exposed_edges(
    bodies: np.ndarray, starts: np.ndarray, others: np.ndarray, cuts: np.ndarray
) -> np.ndarray:
    """Edges, each followed by its body's row. Body 0, a disc, is also cut at the angles `cuts`."""
    edges = []
    spans = np.empty((6 * len(bodies) + len(cuts) + 2, 2))
    for i in range(len(bodies)):
        x, y, radius = bodies[i, 0], bodies[i, 1], abs(bodies[i, 4])
        ux, uy = bodies[i, 2] - x, bodies[i, 3] - y
        length = np.sqrt(ux * ux + uy * uy)
        for side in range(2 if length > 0 else 1):
            sign = 1.0 - 2 * side
            tx, ty = (sign * ux / length, sign * uy / length) if length > 0 else (0.0, 0.0)
            px, py = x + side * ux - radius * ty, y + side * uy + radius * tx
            spans[0, 0], spans[0, 1] = 0.0, length if length > 0 else TAU
            count = int64(1)
            for k in range(starts[i], starts[i + 1]):
                if length > 0:
                    count = _cover_line(spans, count, px, py, tx, ty, bodies[others[k]])
                else:
                    count = _cover_circle(spans, count, x, y, radius, bodies[others[k]])
                if count == 0:
                    break
            if length > 0:
                for k in range(count):
                    a, b = spans[k, 0], spans[k, 1]
                    edges.append((px + a * tx, py + a * ty, px + b * tx, py + b * ty, 0.0, 1.0 * i))
                continue

            count = _join_at_zero(spans, count)
            for cut in cuts[: len(cuts) if i == 0 else 0]:
                for k in range(count):
                    angle = cut if cut > spans[k, 0] else cut + TAU
                    if spans[k, 0] + 1e-7 < angle < spans[k, 1] - 1e-7:
                        spans[count, 0], spans[count, 1] = angle, spans[k, 1]
                        spans[k, 1] = angle
                        count += 1
            for k in range(count):
                a, b = spans[k, 0], spans[k, 1]
                if b - a < 1e-13:  # a seam between two covered spans, left by rounding
                    continue
                if bodies[i, 4] > 0:
                    a, b = b, a
                parts = 1 + int(abs(b - a) / MAX_TURN)
                turn = (b - a) / parts
                for part in range(parts):
                    first, last = a + part * turn, a + (part + 1) * turn
                    x0, y0 = x + radius * np.cos(first), y + radius * np.sin(first)
                    x1, y1 = x + radius * np.cos(last), y + radius * np.sin(last)
                    edges.append((x0, y0, x1, y1, turn, 1.0 * i))
    table = np.empty((len(edges), 6))
    for k in range(len(edges)):
        for column in range(6):
            table[k, column] = edges[k][column]
    return table


@kernel
def _join_at_zero(spans: np.ndarray, count: int) -> int:
    """Make one span of the two that meet at angle 0."""
    for first in range(count):
        for last in range(count):
            if first != last and spans[first, 0] == 0 and spans[last, 1] == TAU:
                spans[last, 1] = TAU + spans[first, 1]
                spans[first, 0], spans[first, 1] = spans[count - 1, 0], spans[count - 1, 1]
                return count - 1
    return count
