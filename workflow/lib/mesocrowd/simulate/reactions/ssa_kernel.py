"""The kernel of the spatial stochastic simulation algorithm: exact, by thinning.

Jumps and first-order reactions: every place in a species' list of molecules rings at one rate, its
`cap`, and the table of the molecule's voxel says what happens then, which may be nothing. That
costs O(1) an event.

Everything else (sources, pairs, and what exceeds the cap in a few fast voxels) is bounded voxel by
voxel in a sum tree, at O(log N) an update. The bounds rest on ceilings of the counts: a ceiling
rises when its count passes it, and falls back when its bound rings in vain too often.

The lists have spare places and the tree a spare rate, so the rings form one Poisson process until
a spare is used up. They are therefore drawn in batches, whose look-ups the processor overlaps.

A molecule that the tree removes stays in its species' list as a ghost until it next rings.
Molecules in a voxel are alike, so it is enough to know how many ghosts the voxel has.

A row is a species in a site: site · kinds + species. Two more rows follow them, one for the spare
places and one for the tree.
"""

import numpy as np

from mesocrowd.jit import int64, kernel, prefetch, uniform

COUNT, CEILING, GHOSTS = 0, 1, 2
TREE = -1  # as an outcome; reaction k is −2 − k, and a jump is its target row
UNWATCHED = 2**31 - 1  # the ceiling of a species that no channel of the tree needs
BATCH = 128
MOST_RINGS = 1e6  # in one Poisson variate, on average
SPARE = 32  # one part in so many
TOLERATED = 0.003  # rings in vain, for each ring of the voxel's molecules


def molecules(
    counts: np.ndarray, caps: np.ndarray, channels: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """What `advance` changes: the rows' state, the lists end to end, their sizes, and the tree.

    numpy makes them because it asks for large pages, which halves the cost of a random look-up.
    """
    sites, kinds = counts.shape
    state, watched = (
        np.zeros((counts.size + 2, 3), np.int32),
        np.isin(range(kinds), channels[:, :2]),
    )
    state[:-2, COUNT] = counts.ravel()
    usual = np.ceil(counts.mean(axis=0) + 2 * np.sqrt(counts.mean(axis=0)))
    state[:-2, CEILING] = np.where(watched, np.maximum(counts, usual), UNWATCHED).ravel()
    sizes = counts.sum(axis=0) * (caps > 0)
    room = 2 * sizes.max() + sites + 1024
    places = np.full(kinds * room + 1, counts.size, np.uint32)
    places[-1] += 1
    for s in np.flatnonzero(sizes):
        places[s * room :][: sizes[s]] = np.repeat(np.arange(s, counts.size, kinds), counts[:, s])
    return state, places, sizes, np.zeros(2 << (sites - 1).bit_length())


@kernel
def advance(
    state: np.ndarray,
    places: np.ndarray,
    sizes: np.ndarray,
    tree: np.ndarray,
    caps: np.ndarray,
    tables: np.ndarray,
    changes: np.ndarray,
    channels: np.ndarray,
    constants: np.ndarray,
    now: float,
    until: float,
    stream: np.uint64,
    rng: np.random.Generator,
) -> tuple[float, int]:
    """Returns the time reached and the number of events.

    It returns early when a list is full. `channels` has rows (first reactant, second reactant,
    reaction), with −1 for none; one without a reaction is a species' excess over its cap.
    """
    kinds, empty, width, leaves = len(caps), len(state) - 2, tables.shape[1], len(tree) // 2
    sites, room = empty // kinds, (len(places) - 1) // kinds
    thresholds, outcomes = tables.ravel().view(np.float64), tables.ravel().view(np.int32)

    def propensity(i: int, c: int, of: int) -> float:
        a, b = channels[c, 0], channels[c, 1]
        value = constants[i, c] * (state[i * kinds + a, of] if a >= 0 else 1)
        return value * (max(state[i * kinds + b, of] - (a == b), 0) if b >= 0 else 1)

    def total(i: int, of: int) -> float:
        value = 0.0
        for c in range(len(channels)):
            value += propensity(i, c, of)
        return value

    def look_up(row: int, u: float) -> int:
        x = u * width
        slot = row * width + int64(x)
        return outcomes[np.uint64(4 * slot + 2 + (x >= thresholds[np.uint64(2 * slot)]))]

    def unlist(s: int, entry: int) -> None:
        sizes[s] -= 1
        places[entry] = places[s * room + sizes[s]]
        places[s * room + sizes[s]] = empty

    for i in range(sites):
        tree[leaves + i] = total(i, CEILING)
    for k in range(leaves - 1, 0, -1):
        tree[k] = tree[2 * k] + tree[2 * k + 1]

    lengths, rates, limits = np.ones(kinds + 1, np.int64), np.zeros(kinds + 1), np.zeros(kinds + 2)
    draws, entries = np.empty((2, BATCH)), np.empty(BATCH, np.uint64)
    rows, targets = np.empty(BATCH, np.uint32), np.empty(BATCH, np.int32)
    events, full = 0, False
    while now < until and not full:
        rates[kinds] = tree[1] * (1 + 4 / SPARE)
        for s in range(kinds):
            lengths[s], rates[s] = min(room, sizes[s] + sizes[s] // SPARE), caps[s]
        for s in range(kinds + 1):
            limits[s + 1] = limits[s] + lengths[s] * rates[s]
        horizon = min(until, now + MOST_RINGS / limits[-1])
        rings, done, j, batch = rng.poisson(limits[-1] * (horizon - now)), 0, 0, 0
        valid = True
        while valid and done + j < rings:
            if j == batch:
                done += batch
                j, batch = 0, min(2 * batch + 4, BATCH, rings - done)
                stream = _ring(stream, limits, rates, lengths, room, draws, entries, batch)
                for n in range(batch):
                    prefetch(places, entries[n])
                for n in range(batch):
                    rows[n] = places[entries[n]]
                    prefetch(tables, rows[n] * width + int64(draws[1, n] * width))
                for n in range(batch):
                    targets[n] = look_up(rows[n], draws[1, n])
                    prefetch(state, 3 * rows[n])
                    prefetch(state, 3 * targets[n])

            # Plain jumps change no rate, and stay in this loop.
            entry = row = outcome = 0
            stale, plain = -1, True
            while plain and j < batch:
                at = np.uint64(j)
                j += 1
                entry, outcome = int64(entries[at]), int64(targets[at])
                row = int64(places[np.uint64(entry)])
                if row != rows[at]:
                    outcome = look_up(row, draws[1, at])
                plain = outcome >= 0 and not state[np.uint64(row), GHOSTS]
                if plain:
                    there = np.uint64(outcome)
                    events += outcome != row
                    places[np.uint64(entry)] = outcome
                    state[np.uint64(row), COUNT] -= 1
                    state[there, COUNT] += 1
                    if state[there, COUNT] > state[there, CEILING]:
                        stale, plain, row = outcome // kinds, False, outcome
            if plain:
                continue

            stream, v = uniform(stream)
            i, s = divmod(row, kinds)
            if outcome == TREE:
                u, k, entry, outcome = draws[1, j - 1] * rates[kinds], 1, -1, row
                if u >= tree[1]:
                    continue
                while k < leaves:
                    for line in range(4):
                        prefetch(tree, min(32 * k + 8 * line, len(tree) - 1))
                    right = (u >= tree[2 * k]) & (tree[2 * k + 1] > 0)
                    u, k = u - tree[2 * k] * right, 2 * k + right
                i = k - leaves
                for c in range(len(channels)):
                    u -= propensity(i, c, COUNT)
                    if u < 0:
                        s, outcome = channels[c, 0], -2 - channels[c, 2]
                        if channels[c, 2] < 0:
                            outcome = look_up(i * kinds + s, v)
                        break
                if u >= 0:
                    # An empty voxel is granted a little too, as it would soon raise its ceiling.
                    own = min(16 * limits[kinds] / sites, caps.max())
                    for k in range(kinds):
                        own += caps[k] * state[i * kinds + k, COUNT]
                    if tree[leaves + i] - total(i, COUNT) <= TOLERATED * own:
                        continue
                    stale = i
                    for k in range(i * kinds, (i + 1) * kinds):
                        if state[k, CEILING] < UNWATCHED:
                            state[k, CEILING] = (state[k, CEILING] + state[k, COUNT]) // 2
            elif stale < 0 and v * (state[row, GHOSTS] + state[row, COUNT]) < state[row, GHOSTS]:
                state[row, GHOSTS] -= 1
                unlist(s, entry)
                outcome = row

            if outcome != row:
                events += 1
                stale = outcome // kinds if outcome >= 0 else i
                for k in range(kinds):
                    leaving = (k == s) if outcome >= 0 else max(-changes[-2 - outcome, k], 0)
                    arriving = (k == s) if outcome >= 0 else max(changes[-2 - outcome, k], 0)
                    source, target = i * kinds + k, stale * kinds + k
                    state[source, COUNT] -= leaving
                    state[target, COUNT] += arriving
                    if caps[k] == 0:
                        continue
                    if leaving and k == s and entry >= 0:
                        unlist(s, entry)
                        leaving -= 1
                    state[source, GHOSTS] += leaving
                    for _ in range(arriving):
                        if state[target, GHOSTS]:
                            state[target, GHOSTS] -= 1
                        elif sizes[k] < room:
                            places[k * room + sizes[k]] = target
                            sizes[k] += 1
                        else:
                            full = True

            if stale >= 0:
                for k in range(stale * kinds, (stale + 1) * kinds):
                    if state[k, COUNT] > state[k, CEILING]:
                        state[k, CEILING] = state[k, COUNT] + state[k, COUNT] // 4
                k, value = leaves + stale, total(stale, CEILING)
                if tree[k] != value:
                    tree[k] = value
                    while k > 1:
                        value += tree[k ^ 1]
                        k >>= 1
                        tree[k] = value

            needed, valid = tree[1], tree[1] <= rates[kinds] and not full
            for k in range(kinds):
                needed += sizes[k] * caps[k]
                valid &= sizes[k] <= lengths[k]
            valid &= needed > 0.75 * limits[-1]

        # Given their number, the rings are uniform in time, and the nth is a beta variate.
        done += j
        now = horizon if valid else now + (horizon - now) * rng.beta(done, rings - done + 1)

    return now, events


@kernel
def _ring(
    stream: np.uint64,
    limits: np.ndarray,
    rates: np.ndarray,
    lengths: np.ndarray,
    room: int,
    draws: np.ndarray,
    entries: np.ndarray,
    count: int,
) -> np.uint64:
    """Fill `entries` with the places that ring next, and `draws[1]` with a variate for each."""
    for k in range(2):
        for n in range(count):
            stream, draws[k, n] = uniform(stream)
    whole = limits[-1]
    for s in range(len(rates)):
        if lengths[s] * rates[s] > 0:
            low, scale, first, last = limits[s], 1 / rates[s], s * room, lengths[s] - 1.0
            for n in range(count):
                place = (draws[0, n] * whole - low) * scale
                if place >= 0:
                    entries[n] = first + int64(min(place, last))
    return stream
