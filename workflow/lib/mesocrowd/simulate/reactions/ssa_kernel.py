"""The kernel of the spatial stochastic simulation algorithm: exact, by thinning.

Thinning draws *candidates* at a rate that bounds the true one, and turns down the surplus.

Solo events are jumps and first-order reactions. Each species has a list of its molecules, and
every entry becomes a candidate at one rate, the species' `cap`. The alias table of the molecule's
site then says what happens, which may be nothing. That costs O(1) an event.

Site events are the rest: sources, pairs, rate laws, and what exceeds the cap in a few fast sites.
A sum tree holds a bound of them for each site, at O(log N) an update. The bounds rest on
*ceilings* of the counts, so most jumps leave them alone. A ceiling rises when its count passes it,
and falls when its site's candidates are turned down too often. A law has no such bound: the
species in it are tracked, and each of their jumps updates the tree.

The lists have spare entries and the tree a spare rate, so the candidates form one Poisson process
until a spare is used up. They are therefore drawn in batches, whose look-ups the processor
overlaps.

A molecule that a site event consumes stays in its list until it is next a candidate. Molecules in
a site are alike, so it is enough to know how many of a site's entries are such *leftovers*.

A *row* is a species in a site: site · kinds + species. Two more rows follow them, one for the
spare entries and one for the tree. All of this is one file because numba's cache needs it so.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from mesocrowd.jit import int64, kernel, prefetch, uniform

COUNT, CEILING, LEFTOVERS = 0, 1, 2  # the columns of `State.rows`
EVENTS, FULL = 0, 1  # the entries of `State.tally`
# An outcome is the row jumped to, or TREE, or REACTION − (site · reactions + reaction).
TREE, REACTION = -1, -2
EXCESS = -1  # in the place of a site event's reaction: what a species has beyond its cap
UNWATCHED, TRACKED = 2**31 - 1, -1  # ceilings that no count passes, and that every count does
BATCH = 128
MOST_CANDIDATES = 1e6  # in one Poisson variate, on average
SPARE = 32  # one part in so many
TOLERATED = 0.003  # candidates turned down, for each candidate among the site's molecules
# The codes in a law: operations on two numbers, on one, and the three below.
OPERATIONS = "+ - * / ^ min max abs exp ln log10 sqrt tanh floor ceil".split()  # noqa: SIM905
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX = range(7)
ABS, EXP, LN, LOG10, SQRT, TANH, FLOOR, CEIL = range(7, 15)
NUMBER, CONCENTRATION, NEEDS = -1, -2, -3

# The steps allocate nothing. Without reference counts, and inlined, they cost nothing to call.
step = register_jitable(_nrt=False, forceinline=True, error_model="numpy", fastmath={"contract"})


class SoloEvents(NamedTuple):
    """Each species' cap, and two flat views of the alias tables, which have `width` slots a row."""

    caps: np.ndarray
    thresholds: np.ndarray
    outcomes: np.ndarray
    width: int


class SiteEvents(NamedTuple):
    """By channel: its reaction, two reactants or −1, and a column of constants by site."""

    reactions: np.ndarray
    reactants: np.ndarray
    constants: np.ndarray


class Laws(NamedTuple):
    """Programs for a stack machine, one for each channel, end to end. `volumes` go by row."""

    starts: np.ndarray
    codes: np.ndarray
    species: np.ndarray
    numbers: np.ndarray
    volumes: np.ndarray


class Changes(NamedTuple):
    """The species that each reaction changes, and by how much, end to end."""

    starts: np.ndarray
    species: np.ndarray
    amounts: np.ndarray


class Voxels(NamedTuple):
    """`Sites.hosts`, whether any site uses another's molecules, and a cycle through such sites."""

    shared: bool
    hosts: np.ndarray
    following: np.ndarray


class Rules(NamedTuple):
    """What stays fixed."""

    solo: SoloEvents
    site: SiteEvents
    laws: Laws
    changes: Changes
    voxels: Voxels


class State(NamedTuple):
    """What changes. `lists` has `room` entries for each species, of which `sizes` are in use."""

    rows: np.ndarray
    lists: np.ndarray
    room: int
    sizes: np.ndarray
    tree: np.ndarray
    tally: np.ndarray
    stack: np.ndarray  # for laws
    lowest: np.ndarray  # the most negative propensity that each channel's law has given


class Candidates(NamedTuple):
    """Their process, for each species and then the tree; and the current batch of them."""

    lengths: np.ndarray  # how many entries of the list take part
    rates: np.ndarray  # of one entry
    limits: np.ndarray  # running sums of length × rate, from 0
    entries: np.ndarray
    draws: np.ndarray  # two variates each: for the entry, and for the outcome
    rows: np.ndarray  # the entries' rows when the batch was drawn
    outcomes: np.ndarray


@kernel
def advance(
    state: State,
    rules: Rules,
    now: float,
    until: float,
    stream: np.uint64,
    rng: np.random.Generator,
) -> float:
    """Simulate, and return the time reached. That is before `until` if a list is full."""
    kinds = len(rules.solo.caps)
    candidates = Candidates(
        np.ones(kinds + 1, np.int64),
        np.zeros(kinds + 1),
        np.zeros(kinds + 2),
        np.empty(BATCH, np.uint64),
        np.empty((2, BATCH)),
        np.empty(BATCH, np.uint32),
        np.empty(BATCH, np.int32),
    )
    _build_tree(state, rules)
    while now < until and not state.tally[FULL]:
        rate = _set_process(state, rules, candidates)
        horizon = min(until, now + MOST_CANDIDATES / rate)
        count = rng.poisson(rate * (horizon - now))
        stream, tried, valid = _try_candidates(state, rules, candidates, count, stream)
        # Given their number, the candidates are uniform in time, and the nth is a beta variate.
        now = horizon if valid else now + (horizon - now) * rng.beta(tried, count - tried + 1)
    return now


@step
def _set_process(state: State, rules: Rules, candidates: Candidates) -> float:
    """Fix the rates of the candidates, with some to spare, and return their sum."""
    kinds, (lengths, rates, limits) = len(state.sizes), candidates[:3]
    rates[kinds] = state.tree[1] * (1 + 4 / SPARE)
    for k in range(kinds):
        lengths[k] = min(state.room, state.sizes[k] + state.sizes[k] // SPARE)
        rates[k] = rules.solo.caps[k]
    for k in range(kinds + 1):
        limits[k + 1] = limits[k] + lengths[k] * rates[k]
    return limits[-1]


@step
def _process_holds(state: State, rules: Rules, candidates: Candidates) -> bool:
    """Whether the candidates' rates still bound the true ones, and not too loosely."""
    kinds, needed = len(state.sizes), state.tree[1]
    valid = needed <= candidates.rates[kinds] and not state.tally[FULL]
    for k in range(kinds):
        needed += state.sizes[k] * rules.solo.caps[k]
        valid &= state.sizes[k] <= candidates.lengths[k]
    return valid & (needed > 0.75 * candidates.limits[-1])


@step
def _try_candidates(
    state: State, rules: Rules, candidates: Candidates, count: int, stream: np.uint64
) -> tuple[np.uint64, int, bool]:
    """Returns the stream, how many were tried, and whether their process held to the end."""
    earlier, done, size, valid = 0, 0, 0, True
    while valid and earlier + done < count:
        if done == size:
            earlier += size
            done, size = 0, min(2 * size + 4, BATCH, count - earlier)
            stream = _draw_batch(state, rules, candidates, size, stream)
        done, stopped, jumped, row, outcome = _plain_jumps(state, rules, candidates, done, size)
        if not stopped:
            continue
        stream, variate = uniform(stream)
        if jumped:
            _after_jump(state, rules, row, outcome)
        elif outcome == TREE:
            level = candidates.draws[1, done - 1] * candidates.rates[-1]
            if not _site_event(state, rules, candidates, level, variate):
                continue
        else:
            _solo_event(state, rules, int64(candidates.entries[done - 1]), outcome, variate)
        valid = _process_holds(state, rules, candidates)
    return stream, earlier + done, valid


@step
def _draw_batch(
    state: State, rules: Rules, candidates: Candidates, size: int, stream: np.uint64
) -> np.uint64:
    """Draw the next candidates, and start to load all that they will need."""
    lengths, rates, limits, entries, draws, rows, outcomes = candidates
    for k in range(2):
        for n in range(size):
            stream, draws[k, n] = uniform(stream)
    whole, width = limits[-1], rules.solo.width
    for k in range(len(rates)):
        if lengths[k] * rates[k] > 0:
            low, scale, first, last = limits[k], 1 / rates[k], k * state.room, lengths[k] - 1.0
            for n in range(size):
                position = (draws[0, n] * whole - low) * scale
                if position >= 0:
                    entries[n] = first + int64(min(position, last))
    for n in range(size):
        prefetch(state.lists, entries[n])
    for n in range(size):
        rows[n] = state.lists[entries[n]]
        prefetch(rules.solo.thresholds, 2 * (rows[n] * width + int64(draws[1, n] * width)))
    for n in range(size):
        outcomes[n] = _look_up(rules.solo, rows[n], draws[1, n])
        prefetch(state.rows, 3 * rows[n])
        prefetch(state.rows, 3 * outcomes[n])
    return stream


@step
def _look_up(solo: SoloEvents, row: int, variate: float) -> int:
    """The outcome in a row's alias table. Unsigned indices spare numba's test for negative ones."""
    x = variate * solo.width
    slot = row * solo.width + int64(x)
    return solo.outcomes[np.uint64(4 * slot + 2 + (x >= solo.thresholds[np.uint64(2 * slot)]))]


@step
def _plain_jumps(
    state: State, rules: Rules, candidates: Candidates, done: int, size: int
) -> tuple[int, bool, bool, int, int]:
    """The hot loop: carry out jumps, until a candidate needs more or the batch is done.

    Returns the number done, whether the last needs more, whether it has jumped, its row and its
    outcome.
    """
    rows, lists = state.rows, state.lists
    row = outcome = events = 0
    stopped = jumped = False
    while not stopped and done < size:
        at = np.uint64(done)
        done += 1
        entry, outcome = candidates.entries[at], int64(candidates.outcomes[at])
        row = int64(lists[entry])
        if row != candidates.rows[at]:  # it has moved since the batch was drawn
            outcome = _look_up(rules.solo, row, candidates.draws[1, at])
        jumped = outcome >= 0 and not rows[np.uint64(row), LEFTOVERS]
        stopped = not jumped
        if jumped:
            target = np.uint64(outcome)
            events += outcome != row
            lists[entry] = outcome
            rows[np.uint64(row), COUNT] -= 1
            rows[target, COUNT] += 1
            stopped = rows[target, COUNT] > rows[target, CEILING]
    state.tally[EVENTS] += events
    return done, stopped, jumped, row, outcome


@step
def _solo_event(state: State, rules: Rules, entry: int, outcome: int, variate: float) -> None:
    """A first-order reaction, or any candidate from a row with leftovers."""
    row = int64(state.lists[entry])
    leftovers = state.rows[row, LEFTOVERS]
    if variate * (leftovers + state.rows[row, COUNT]) < leftovers:
        state.rows[row, LEFTOVERS] -= 1
        _unlist(state, row % len(state.sizes), entry)
    elif outcome != row:
        _carry_out(state, rules, row, outcome, entry)


@step
def _site_event(
    state: State, rules: Rules, candidates: Candidates, level: float, variate: float
) -> bool:
    """A candidate of the tree, at a `level` below its rate. Returns whether anything changed."""
    tree, kinds = state.tree, len(state.sizes)
    if level >= tree[1]:
        return False
    node, leaves = 1, len(tree) // 2
    while node < leaves:
        for line in range(4):
            prefetch(tree, min(32 * node + 8 * line, len(tree) - 1))
        right = (level >= tree[2 * node]) & (tree[2 * node + 1] > 0)
        level, node = level - tree[2 * node] * right, 2 * node + right
    site = node - leaves
    for channel in range(len(rules.site.reactions)):
        level -= _propensity(state, rules, site, channel, False)
        if level < 0:
            row, reaction = -1, rules.site.reactions[channel]
            outcome = REACTION - (site * (len(rules.changes.starts) - 1) + reaction)
            if reaction == EXCESS:
                row = site * kinds + rules.site.reactants[channel, 0]
                outcome = _look_up(rules.solo, row, variate)
            _carry_out(state, rules, row, outcome, -1)
            return True
    return _lower_ceilings(state, rules, candidates, site)


@step
def _carry_out(state: State, rules: Rules, row: int, outcome: int, entry: int) -> None:
    """A jump from `row`, or a reaction. `entry` is that of a molecule in `row`, or −1."""
    state.tally[EVENTS] += 1
    if outcome >= 0:
        _remove(state, rules, row, 1, entry)
        _insert(state, rules, outcome, 1)
        _after_jump(state, rules, row, outcome)
        return
    changes = rules.changes
    site, reaction = divmod(REACTION - outcome, len(changes.starts) - 1)
    for k in range(changes.starts[reaction], changes.starts[reaction + 1]):
        changed = _row(rules, site, changes.species[k])
        if changes.amounts[k] < 0:
            _remove(state, rules, changed, -changes.amounts[k], entry if changed == row else -1)
        else:
            _insert(state, rules, changed, changes.amounts[k])
    _update_voxel(state, rules, site)


@step
def _remove(state: State, rules: Rules, row: int, number: int, entry: int) -> None:
    species = row % len(state.sizes)
    state.rows[row, COUNT] -= number
    if rules.solo.caps[species] > 0:
        if entry >= 0:
            _unlist(state, species, entry)
        state.rows[row, LEFTOVERS] += number - (entry >= 0)


@step
def _insert(state: State, rules: Rules, row: int, number: int) -> None:
    species = row % len(state.sizes)
    state.rows[row, COUNT] += number
    if rules.solo.caps[species] == 0:
        state.tally[FULL] |= state.rows[row, COUNT] > UNWATCHED // 2  # before it overflows
        return
    for _ in range(number):
        if state.rows[row, LEFTOVERS]:
            state.rows[row, LEFTOVERS] -= 1
        elif state.sizes[species] < state.room:
            state.lists[species * state.room + state.sizes[species]] = row
            state.sizes[species] += 1
        else:
            state.tally[FULL] = 1


@step
def _unlist(state: State, species: int, entry: int) -> None:
    """The list's last entry fills the gap."""
    state.sizes[species] -= 1
    last = species * state.room + state.sizes[species]
    state.lists[entry] = state.lists[last]
    state.lists[last] = len(state.rows) - 2


@step
def _row(rules: Rules, site: int, species: int) -> int:
    """The row of the molecules that a site's reactions take and make."""
    host = rules.voxels.hosts[site, species] if rules.voxels.shared else site
    return host * len(rules.solo.caps) + species


@step
def _after_jump(state: State, rules: Rules, source: int, target: int) -> None:
    kinds = len(state.sizes)
    if source != target:
        _update_voxel(state, rules, target // kinds)
        if state.rows[source, CEILING] == TRACKED:
            _update_voxel(state, rules, source // kinds)


@register_jitable(_nrt=False, error_model="numpy", fastmath={"contract"})
def _update_voxel(state: State, rules: Rules, site: int) -> None:
    """Raise the ceilings that were passed, and renew the bound of each site that shares them."""
    rows, tree, first = state.rows, state.tree, site
    while True:
        for species in range(len(state.sizes)):
            row = _row(rules, site, species)
            if rows[row, COUNT] > rows[row, CEILING] != TRACKED:
                rows[row, CEILING] = rows[row, COUNT] + rows[row, COUNT] // 4
        node, value = len(tree) // 2 + site, _total(state, rules, site, True)
        if tree[node] != value:
            tree[node] = value
            while node > 1:
                value += tree[node ^ 1]
                node >>= 1
                tree[node] = value
        if rules.voxels.shared:
            site = rules.voxels.following[site]
        if site == first:
            return


@step
def _lower_ceilings(state: State, rules: Rules, candidates: Candidates, site: int) -> bool:
    """After a candidate was turned down: tighten the site's bound if it wastes too many."""
    rows, caps, sites = state.rows, rules.solo.caps, len(rules.site.constants)
    # An empty site is granted a little too, as it would soon raise its ceiling.
    own = 0.0
    for cap in caps:
        own = max(own, min(16 * candidates.limits[len(caps)] / sites, cap))
    for species in range(len(caps)):
        own += caps[species] * rows[_row(rules, site, species), COUNT]
    wasted = state.tree[len(state.tree) // 2 + site] - _total(state, rules, site, False)
    if wasted <= TOLERATED * own:
        return False
    for species in range(len(caps)):
        row = _row(rules, site, species)
        if TRACKED < rows[row, CEILING] < UNWATCHED:
            rows[row, CEILING] = (rows[row, CEILING] + rows[row, COUNT]) // 2
    _update_voxel(state, rules, site)
    return True


@step
def _build_tree(state: State, rules: Rules) -> None:
    tree, leaves = state.tree, len(state.tree) // 2
    for site in range(len(rules.site.constants)):
        tree[leaves + site] = _total(state, rules, site, True)
    for node in range(leaves - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]


@step
def _total(state: State, rules: Rules, site: int, bound: bool) -> float:
    total = 0.0
    for channel in range(len(rules.site.reactions)):
        total += _propensity(state, rules, site, channel, bound)
    return total


@step
def _propensity(state: State, rules: Rules, site: int, channel: int, bound: bool) -> float:
    """A site event's rate, or its `bound` by the ceilings."""
    value = rules.site.constants[site, channel]
    if rules.laws.starts[channel] < rules.laws.starts[channel + 1]:
        return _by_law(state, rules, site, channel) if value > 0 else 0.0
    first, second = rules.site.reactants[channel, 0], rules.site.reactants[channel, 1]
    if first >= 0:
        value *= _count(state, _row(rules, site, first), bound)
    if second >= 0:
        value *= max(_count(state, _row(rules, site, second), bound) - (first == second), 0)
    return value


@step
def _count(state: State, row: int, bound: bool) -> int:
    count = state.rows[row, COUNT]
    return max(count, state.rows[row, CEILING]) if bound else count


@register_jitable(_nrt=False, error_model="numpy")
def _by_law(state: State, rules: Rules, site: int, channel: int) -> float:
    """The propensity by a law. One that is no rate counts as 0, and is kept for the caller."""
    laws, stack, top = rules.laws, state.stack, -1
    for k in range(laws.starts[channel], laws.starts[channel + 1]):
        code = laws.codes[k]
        if code == NEEDS:
            if state.rows[_row(rules, site, laws.species[k]), COUNT] < laws.numbers[k]:
                return 0.0
        elif code == CONCENTRATION:
            row, top = _row(rules, site, laws.species[k]), top + 1
            stack[top] = state.rows[row, COUNT] / laws.volumes[row]
        elif code == NUMBER:
            top += 1
            stack[top] = laws.numbers[k]
        elif code < ABS:
            top -= 1
            stack[top] = _binary(code, stack[top], stack[top + 1])
        else:
            stack[top] = _unary(code, stack[top])
    value = rules.site.constants[site, channel] * stack[0]
    if 0 <= value < math.inf:
        return value
    state.lowest[channel] = min(state.lowest[channel], value if value < 0 else -math.inf)
    return 0.0


@step
def _binary(code: int, a: float, b: float) -> float:
    if code <= SUBTRACT:
        return a + b if code == ADD else a - b
    if code <= DIVIDE:
        return a * b if code == MULTIPLY else a / b
    return a**b if code == POWER else min(a, b) if code == MIN else max(a, b)


@step
def _unary(code: int, a: float) -> float:
    if code <= EXP:
        return abs(a) if code == ABS else np.exp(a)
    if code <= LOG10:
        return np.log(a) if code == LN else np.log10(a)
    if code <= TANH:
        return np.sqrt(a) if code == SQRT else np.tanh(a)
    return np.floor(a) if code == FLOOR else np.ceil(a)
