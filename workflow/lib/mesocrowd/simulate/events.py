"""The kernel of the spatial stochastic simulation algorithm: exact, by thinning.

Jumps and first-order reactions: every molecule of a species rings at one rate, its `cap`, and
the table of its voxel says what happens then, which may be nothing. That costs O(1) an event.

Everything else (sources, pairs, and what exceeds the cap in a few fast voxels) is bounded voxel by
voxel in a sum tree, at O(log N) an update. The bounds rest on ceilings of the counts: a ceiling
rises when its count passes it, and falls back when a bound rings in vain.

A molecule that the tree removes stays in its species' list as a ghost until it next rings.
Molecules in a voxel are alike, so it is enough to know how many ghosts the voxel has.
"""

import numpy as np

from mesocrowd.jit import int64, kernel, uniform

COUNT, CEILING, GHOSTS = 0, 1, 2
LONGEST = 600.0  # mean waits in one product, which must not underflow
NOTHING = -1  # as an outcome; reaction k is −2 − k, and a jump is its target


@kernel
def advance(
    counts: np.ndarray,
    caps: np.ndarray,
    thresholds: np.ndarray,
    outcomes: np.ndarray,
    changes: np.ndarray,
    channels: np.ndarray,
    constants: np.ndarray,
    now: float,
    until: float,
    stream: np.uint64,
) -> tuple[float, int]:
    """Update `counts` (site, species). Returns the time reached and the number of events.

    It returns early when a list is full. `channels` has rows (first reactant, second reactant,
    reaction), with −1 for none; one without a reaction is a species' excess over its cap.
    """
    sites, kinds = counts.shape
    state = np.zeros((sites, kinds, 4), np.int32)
    sizes, watched = np.zeros(kinds, np.int64), np.zeros(kinds + 1, np.bool_)
    for i in range(sites):
        for s in range(kinds):
            state[i, s, COUNT] = state[i, s, CEILING] = counts[i, s]
            sizes[s] += counts[i, s] * (caps[s] > 0)
    room = 2 * sizes.max() + sites + 1024
    places, sizes[:] = np.empty((kinds, room), np.uint32), 0
    for i in range(sites):
        for s in range(kinds):
            for _ in range(counts[i, s] * (caps[s] > 0)):
                places[s, sizes[s]] = i
                sizes[s] += 1
    for c in range(len(channels)):
        watched[channels[c, 0]] = watched[channels[c, 1]] = True
    leaves = 1
    while leaves < sites:
        leaves *= 2
    tree, limits = np.zeros(2 * leaves), np.zeros(kinds + 1)
    per_cap = 1 / np.maximum(caps, 1e-300)

    def propensity(i: int, c: int, of: int) -> float:
        a, b = channels[c, 0], channels[c, 1]
        value = constants[i, c] * (state[i, a, of] if a >= 0 else 1)
        return value * (max(state[i, b, of] - (a == b), 0) if b >= 0 else 1)

    def bound(i: int) -> float:
        total = 0.0
        for c in range(len(channels)):
            total += propensity(i, c, CEILING)
        return total

    for i in range(sites):
        tree[leaves + i] = bound(i)
    for k in range(leaves - 1, 0, -1):
        tree[k] = tree[2 * k] + tree[2 * k + 1]

    events, width, full = 0, thresholds.shape[2], False
    while now < until and not full:
        for s in range(kinds):
            limits[s + 1] = limits[s] + sizes[s] * caps[s]
        listed, total = limits[kinds], limits[kinds] + tree[1]
        s, slot, outcome, stale, i, u = 0, -1, NOTHING, -1, 0, 0.0
        horizon = min(until, now + LONGEST / total)
        survival, least = 1.0, np.exp((now - horizon) * total)

        # Plain jumps change no rate, and stay in this loop. Their exponential waits add up as
        # the logarithm of a product.
        while True:
            stream, factor = uniform(stream)
            stream, u = uniform(stream)
            survival, u = survival * factor, u * total
            if survival <= least or u >= listed:
                break
            kind = np.uint64(0)
            for k in range(1, kinds):
                kind += np.uint64(u >= limits[k])
            entry = np.uint64(min(int((u - limits[kind]) * per_cap[kind]), sizes[kind] - 1))
            site, column = places[kind, entry], np.uint64(0)
            stream, v = uniform(stream)
            for k in range(width):
                column += np.uint64(v >= thresholds[kind, site, k])
            target = outcomes[kind, site, column]
            if target < NOTHING or state[site, kind, GHOSTS]:
                s, slot, i, outcome = (
                    int64(kind),
                    int64(entry),
                    int64(site),
                    int64(target),
                )
                break
            there = np.uint32(target if target >= 0 else np.int32(site))
            events += target >= 0
            places[kind, entry] = there
            state[site, kind, COUNT] -= 1
            state[there, kind, COUNT] += 1
            if watched[kind] and state[there, kind, COUNT] > state[there, kind, CEILING]:
                stale = int64(there)
                break
        if survival <= least:
            now = horizon
            continue
        now -= np.log(survival) / total
        stream, v = uniform(stream)

        if slot >= 0:
            ghosts = state[i, s, GHOSTS]
            if v * (ghosts + state[i, s, COUNT]) < ghosts:
                state[i, s, GHOSTS] -= 1
                sizes[s] -= 1
                places[s, slot] = places[s, sizes[s]]
                continue
        elif stale < 0:
            u, k = u - listed, 1
            while k < leaves:
                right = u >= tree[2 * k] and tree[2 * k + 1] > 0
                u, k = u - tree[2 * k] * right, 2 * k + right
            i = stale = k - leaves
            for c in range(len(channels)):
                u -= propensity(i, c, COUNT)
                if u < 0:
                    outcome, s = -2 - channels[c, 2], channels[c, 0]
                    if channels[c, 2] < 0:
                        column = np.uint64(0)
                        for k in range(width):
                            column += np.uint64(v >= thresholds[s, i, k])
                        outcome = int64(outcomes[s, i, column])
                    break
            for k in range(kinds if u >= 0 else 0):
                state[i, k, CEILING] = state[i, k, COUNT]

        if outcome != NOTHING:
            events += 1
            stale = outcome if outcome >= 0 else i
            for k in range(kinds):
                leaving = (k == s) if outcome >= 0 else max(-changes[-2 - outcome, k], 0)
                arriving = (k == s) if outcome >= 0 else max(changes[-2 - outcome, k], 0)
                state[i, k, COUNT] -= leaving
                state[stale, k, COUNT] += arriving
                if caps[k] == 0:
                    continue
                if leaving and k == s and slot >= 0:
                    sizes[k], leaving = sizes[k] - 1, leaving - 1
                    places[k, slot] = places[k, sizes[k]]
                state[i, k, GHOSTS] += leaving
                for _ in range(arriving):
                    if state[stale, k, GHOSTS]:
                        state[stale, k, GHOSTS] -= 1
                    elif sizes[k] < room:
                        places[k, sizes[k]] = stale
                        sizes[k] += 1
                    else:
                        full = True

        if stale >= 0:
            for k in range(kinds):
                count = state[stale, k, COUNT]
                if count > state[stale, k, CEILING]:
                    state[stale, k, CEILING] = count + count // 4
            k, value = leaves + stale, bound(stale)
            if tree[k] != value:
                tree[k] = value
                while k > 1:
                    k //= 2
                    tree[k] = tree[2 * k] + tree[2 * k + 1]

    for i in range(sites):
        for s in range(kinds):
            counts[i, s] = state[i, s, COUNT]
    return now, events
