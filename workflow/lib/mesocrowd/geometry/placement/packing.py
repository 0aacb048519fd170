"""Put crowders into a periodic window without overlap, in time linear in their number.

A body is a row (form, a, b): a capsule with a spine of half-length a and radius b (form 0), or
a plane rectangle (1) or ellipse (2) with half-axes a and b. Points have three coordinates; in
the plane the window has depth 0.
"""

import numpy as np

from mesocrowd.jit import kernel

CAPSULE, RECTANGLE, ELLIPSE = 0, 1, 2
DIRECTIONS = 96
MAX_BEADS = 20
CROWDED = 30  # failed tries of one body, after which marking the shade pays
Vector = tuple[float, float, float]


@kernel
def _spines(offset: Vector, u: Vector, a: float, v: Vector, b: float) -> Vector:
    """The shortest vector from the segment ±a·u to the segment offset ± b·v."""
    uv = u[0] * v[0] + u[1] * v[1] + u[2] * v[2]
    ou = offset[0] * u[0] + offset[1] * u[1] + offset[2] * u[2]
    ov = offset[0] * v[0] + offset[1] * v[1] + offset[2] * v[2]
    s = min(a, max(-a, (ou - uv * ov) / max(1 - uv * uv, 1e-12)))
    t = min(b, max(-b, s * uv - ov))
    s = min(a, max(-a, ou + t * uv))
    return (
        offset[0] + t * v[0] - s * u[0],
        offset[1] + t * v[1] - s * u[1],
        offset[2] + t * v[2] - s * u[2],
    )


@kernel
def _support(body: Vector, u: Vector, nx: float, ny: float) -> float:
    along, across = body[1] * abs(nx * u[0] + ny * u[1]), body[2] * abs(nx * u[1] - ny * u[0])
    if body[0] == ELLIPSE:
        return np.sqrt(along * along + across * across)
    return along + (across if body[0] == RECTANGLE else body[2])


@kernel
def _collide(offset: Vector, one: Vector, u: Vector, two: Vector, v: Vector) -> bool:
    """Never false for bodies that touch. Exact for two capsules and for two rectangles."""
    x, y, z = _spines(offset, u, one[1], v, two[1])
    squared = x * x + y * y + z * z
    if squared > (one[2] + two[2]) ** 2:
        return False
    if squared == 0 or (one[0] == CAPSULE and two[0] == CAPSULE):
        return True
    # Convex bodies are apart if some direction separates their shadows.
    for k in range(4 if one[0] == RECTANGLE and two[0] == RECTANGLE else 4 + DIRECTIONS):
        if k < 4:
            w = u if k < 2 else v
            nx, ny = (w[0], w[1]) if k % 2 else (-w[1], w[0])
        else:
            nx, ny = np.cos(np.pi * k / DIRECTIONS), np.sin(np.pi * k / DIRECTIONS)
        shadows = _support(one, u, nx, ny) + _support(two, v, nx, ny)
        if abs(nx * offset[0] + ny * offset[1]) > shadows:
            return False
    return True


@kernel
def _on_node(at: Vector, body: Vector, u: Vector, spacing: np.ndarray, clear: float) -> bool:
    """Whether a body comes within `clear` of a multiple of `spacing`. Never, if `clear` < 0."""
    reach = body[1] + body[2] + clear
    first = [np.ceil((at[k] - reach) / spacing[k]) for k in range(3)]
    x = first[0] * spacing[0] - at[0]
    while clear >= 0 and x <= reach:
        y = first[1] * spacing[1] - at[1]
        while y <= reach:
            z = first[2] * spacing[2] - at[2]
            while z <= reach:
                if _collide((x, y, z), body, u, (0.0, 0.0, clear), u):
                    return True
                z += spacing[2]
            y += spacing[1]
        x += spacing[0]
    return False


@kernel
def _cells(window: np.ndarray, side: float, count: int) -> np.ndarray:
    most = 2 + 2 * count ** (1 / 3 if window[2] > 0 else 1 / 2)
    cells = np.ones(3, np.int64)
    for axis in range(3):
        cells[axis] = max(1, int(min(window[axis] / side, most)))
    return cells


@kernel
def _around(at: Vector, window: np.ndarray, cells: np.ndarray, found: np.ndarray) -> int:
    """List the cell of a point, then the cells that touch it. Returns how many there are."""
    i, j = int(at[0] / window[0] * cells[0]), int(at[1] / window[1] * cells[1])
    k = int(at[2] / window[2] * cells[2]) if window[2] > 0 else 0
    count = 0
    for a in range(min(3, cells[0])):
        row = (i + a - 3 * (a // 2)) % cells[0]
        for b in range(min(3, cells[1])):
            column = row * cells[1] + (j + b - 3 * (b // 2)) % cells[1]
            for c in range(min(3, cells[2])):
                found[count] = column * cells[2] + (k + c - 3 * (c // 2)) % cells[2]
                count += 1
    return count


@kernel
def _offset(at: Vector, centres: np.ndarray, j: int, window: np.ndarray) -> Vector:
    x, y, z = centres[j, 0] - at[0], centres[j, 1] - at[1], centres[j, 2] - at[2]
    return (
        x - window[0] * (int(2 * x > window[0]) - int(2 * x < -window[0])),
        y - window[1] * (int(2 * y > window[1]) - int(2 * y < -window[1])),
        z - window[2] * (int(2 * z > window[2]) - int(2 * z < -window[2])),
    )


@kernel
def _shade(shaded: np.ndarray, size: np.ndarray, at: Vector, radius: float) -> None:
    """Mark the voxels of a periodic grid that lie wholly within `radius` of a point."""
    radius -= 0.501 * np.sqrt(size[0] ** 2 + size[1] ** 2 + size[2] ** 2)
    nx, ny, nz = shaded.shape
    for c in _span(at[2], radius, size[2]):
        left = radius**2 - ((c + 0.5) * size[2] - at[2]) ** 2
        for a in _span(at[0], np.sqrt(max(left, 0)), size[0]):
            rest, i, k = left - ((a + 0.5) * size[0] - at[0]) ** 2, a % nx, c % nz
            for b in _span(at[1], np.sqrt(max(rest, 0)), size[1]):
                shaded[i, b if 0 <= b < ny else b % ny, k] = True


@kernel
def _bead(at: Vector, u: Vector, radius: float, k: int) -> Vector:
    """The centre of ball k of a string, counting outwards on alternate sides."""
    along = radius * (k + 1 if k % 2 else -k)
    return at[0] + along * u[0], at[1] + along * u[1], at[2] + along * u[2]


@kernel
def _voxel(x: float, count: int) -> int:
    k = int(np.floor(x))
    return k if 0 <= k < count else k % count


@kernel
def _span(x: float, reach: float, size: float) -> range:
    """The voxels of an axis whose centres lie within `reach` of x. A flat axis has one."""
    if size == 0:
        return range(int(reach > 0))
    return range(int(np.floor((x - reach) / size + 0.5)), int(np.ceil((x + reach) / size - 0.5)))


@kernel
def add_in_sequence(
    bodies: np.ndarray,
    window: np.ndarray,
    spacing: np.ndarray,
    clear: float,
    exclusive: bool,
    patience: int,
    rng: np.random.Generator,
) -> tuple[np.ndarray, np.ndarray]:
    """Centres and axes of the bodies placed before one failed `patience` times in a row."""
    n, side, balls = len(bodies), 1e-300, 0
    # A body holds a string of touching balls: one at its centre, and `beads` on either side.
    cores, beads = np.empty(n), np.zeros(n, np.int64)
    for i in range(n):
        form, a, b = bodies[i, 0], bodies[i, 1], bodies[i, 2]
        side, cores[i] = max(side, 2 * (a + b)), b if form == CAPSULE else min(a, b)
        if form != ELLIPSE and a > b > 0:
            beads[i] = min((a - b) / (2 * b), MAX_BEADS)
        balls += 1 + beads[i] // 2
    # Near jamming most tries put a ball deep in another's shade, which a look-up shows.
    least, marked = cores.min() if n else 1.0, 0
    voxels = _cells(window, max(least / 2, 1e-300), min(16 * balls, 10_000_000))
    shaded, size = np.zeros((voxels[0], voxels[1], voxels[2]), np.bool_), window / voxels
    scale = (1 / size[0], 1 / size[1], 1 / size[2] if size[2] > 0 else 0.0)
    cells = _cells(window, side, n)
    latest, earlier = np.full(cells[0] * cells[1] * cells[2], -1), np.empty(n, np.int64)
    centres, axes, around = np.empty((n, 3)), np.empty((n, 3)), np.empty(27, np.int64)
    for i in range(n):
        body = (bodies[i, 0], bodies[i, 1], bodies[i, 2])
        for tries in range(patience):
            while exclusive and tries == CROWDED and marked < i:
                at = (centres[marked, 0], centres[marked, 1], centres[marked, 2])
                u = (axes[marked, 0], axes[marked, 1], axes[marked, 2])
                for k in range(2 * beads[marked] + 1):
                    _shade(shaded, size, _bead(at, u, cores[marked], k), cores[marked] + least)
                marked += 1
            depth, u = rng.random() * window[2] if window[2] > 0 else 0.0, (1.0, 0.0, 0.0)
            at = (rng.random() * window[0], rng.random() * window[1], depth)
            if body[1] > 0:
                angle, z = 2 * np.pi * rng.random(), 2 * rng.random() - 1 if depth > 0 else 0.0
                u = (np.sqrt(1 - z * z) * np.cos(angle), np.sqrt(1 - z * z) * np.sin(angle), z)
            blocked = False
            for k in range(2 * beads[i] + 1 if marked else 0):
                x, y, z = _bead(at, u, cores[i], k)
                row, column = _voxel(x * scale[0], voxels[0]), _voxel(y * scale[1], voxels[1])
                if shaded[row, column, _voxel(z * scale[2], voxels[2])]:
                    blocked = True
                    break
            if blocked:
                continue
            for k in range(_around(at, window, cells, around)):
                j = latest[around[k]]
                while j >= 0 and exclusive and not blocked:
                    offset = _offset(at, centres, j, window)
                    reach = body[1] + body[2] + bodies[j, 1] + bodies[j, 2]
                    if offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2 <= reach * reach:
                        other = (bodies[j, 0], bodies[j, 1], bodies[j, 2])
                        v = (axes[j, 0], axes[j, 1], axes[j, 2])
                        blocked = _collide(offset, body, u, other, v)
                    j = earlier[j]
            if not (blocked or _on_node(at, body, u, spacing, clear)):
                break
        else:
            return centres[:i], axes[:i]
        for axis in range(3):
            centres[i, axis], axes[i, axis] = at[axis], u[axis]
        earlier[i], latest[around[0]] = latest[around[0]], i
    return centres, axes


@kernel
def equilibrate(
    centres: np.ndarray,
    radii: np.ndarray,
    window: np.ndarray,
    spacing: np.ndarray,
    clear: float,
    sweeps: int,
    rng: np.random.Generator,
) -> bool:
    """Push overlapping discs or spheres apart, then run Metropolis sweeps. False if they jam."""
    n, stride = len(radii), 0.3 * radii.min()
    cells = _cells(window, 2 * radii.max() + 2 * stride, n)
    earlier, around = np.empty(n, np.int64), np.empty(27, np.int64)
    pushing, push = True, np.empty(3)
    for _ in range(5000 + sweeps):
        latest, overlaps = np.full(cells[0] * cells[1] * cells[2], -1), 0
        for i in range(n):
            _around((centres[i, 0], centres[i, 1], centres[i, 2]), window, cells, around)
            earlier[i], latest[around[0]] = latest[around[0]], i
        for i in range(n):
            for axis in range(3):
                push[axis] = centres[i, axis]
                if window[axis] > 0 and not pushing:
                    push[axis] = (push[axis] + stride * (2 * rng.random() - 1)) % window[axis]
            at, before = (push[0], push[1], push[2]), overlaps
            for k in range(_around(at, window, cells, around) + 1):
                # The last round is for the nearest node, which does not give way.
                node = k == min(3, cells[0]) * min(3, cells[1]) * min(3, cells[2])
                j = n if node else latest[around[k]]
                while j >= 0:
                    if node:
                        offset = (
                            np.rint(at[0] / spacing[0]) * spacing[0] - at[0],
                            np.rint(at[1] / spacing[1]) * spacing[1] - at[1],
                            np.rint(at[2] / spacing[2]) * spacing[2] - at[2],
                        )
                        contact = radii[i] + clear if clear >= 0 else -1.0
                    else:
                        offset, contact = _offset(at, centres, j, window), radii[i] + radii[j]
                    distance = np.sqrt(offset[0] ** 2 + offset[1] ** 2 + offset[2] ** 2)
                    if j != i and distance <= contact:
                        overlaps += 1
                        for axis in range(3):
                            push[axis] -= offset[axis] * (1.005 * contact / distance - 1)
                    j = -1 if node else earlier[j]
            for axis in range(3):
                if window[axis] > 0 and (pushing or overlaps == before):
                    centres[i, axis] = push[axis] % window[axis]
        sweeps -= not pushing
        pushing = pushing and overlaps > 0
        if sweeps == 0:
            return True
    return False
