"""The kernel of the spatial stochastic simulation algorithm: exact, by thinning.

Thinning draws *candidates* at a rate that bounds the true one, and turns down the surplus. A *row*
is a species in a site: site · kinds + species.

Solo events are jumps and first-order reactions. Species of about one speed form a *group*, which
has a list of their molecules' rows. Every entry becomes a candidate at one rate, the group's `cap`.
The alias table of its row then says what happens, which may be nothing. That costs O(1) an event.

Site events are the rest: sources, pairs, rate laws, and what exceeds the cap in a few fast sites.
Each, in each site, is a leaf of a sum tree of bounds, so a candidate costs the logarithm of the
sites and reactions. The bounds rest on *ceilings* of the counts, so most events leave them alone.
A ceiling rises when its count passes it, and falls when candidates are turned down because of it.
Then only the leaves that read it are renewed. A law has no such bound: the species in it are
tracked, and each change of their counts renews those leaves.

The lists have spare entries and the tree a spare rate, so the candidates form one Poisson process
until a spare is used up. They are therefore drawn in batches, whose look-ups the processor
overlaps. Two more rows follow the true ones, one for the spare entries and one for the tree.

A molecule that a site event consumes stays in its list until it is next a candidate. Molecules in
a site are alike, so it is enough to know how many of a row's entries are such *leftovers*.

Triggers watch sums over the sites. Each event that changes one updates it, and the simulation stops
at the event that changes a trigger's comparison.

All of this is one file because numba's cache needs it so.
"""

import math
from typing import NamedTuple

import numpy as np
from numba.extending import register_jitable

from mesocrowd.core.jit import int64, kernel, prefetch, uniform
from mesocrowd.solvers.programs import INPUT, NUMBER, operate

COUNT, CEILING, LEFTOVERS = 0, 1, 2  # the columns of `State.rows`
FIRST, SECOND, OUTCOME, LAW = range(4)  # the columns of `SiteEvents.terms`
EVENTS, WORK, MOLECULES, TOUCHED, BUILT, FULL, STOPPED = range(7)  # the entries of `State.tally`
# An outcome is the row jumped to, or TREE, or REACTION − (site · reactions + reaction).
TREE, REACTION = -1, -2
NONE = -1  # for a row, entry, group or law
EXCESS = -1  # in the place of a site event's outcome: what a row has beyond its cap
UNWATCHED, TRACKED = 2**31 - 1, -1  # ceilings that no count passes, and that every count does
NEEDS = -3  # a step of a law's program: it is 0 without so many molecules of a species
MAX_MOLECULES = 100_000_000
BATCH = 128
CACHED = 2**20  # bytes of tables, below which loading them ahead costs more than it saves
SPARE = 32  # one part in so many
# Work is counted in plain jumps, which take 4 ns in the processor's cache and 40 ns beyond it.
SLICE = 2_000_000  # the work of one call
DETOUR = 8  # the work of a walk through the tree, or of any other candidate that is no plain jump

# The helpers allocate nothing, so they need no reference counts. A step is always inlined.
OPTIONS = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
step = register_jitable(**OPTIONS, forceinline=True)
routine = register_jitable(**OPTIONS, forceinline=False)


class SoloEvents(NamedTuple):
    """Each species' group or NONE, each group's cap, and two flat views of the alias tables."""

    groups: np.ndarray
    caps: np.ndarray
    thresholds: np.ndarray
    outcomes: np.ndarray
    width: int  # slots a row


class SiteEvents(NamedTuple):
    """By leaf: a constant, and as `terms` its reactants' rows, its outcome and its law.

    `readers` has the leaves that read each row, end to end.
    """

    constants: np.ndarray
    terms: np.ndarray
    starts: np.ndarray
    readers: np.ndarray


class Laws(NamedTuple):
    """A `Program` for each law, end to end. `volumes` go by row.

    Their inputs are the concentrations, and then a site's row of `fields`.
    """

    starts: np.ndarray
    steps: np.ndarray
    numbers: np.ndarray
    volumes: np.ndarray
    fields: np.ndarray


class Watched(NamedTuple):
    """Sums with `weights` by row, which are the `readings` but the first.

    Then a `Program` of those, and the values of its outputs at the start.
    """

    weights: np.ndarray
    readings: np.ndarray
    steps: np.ndarray
    values: np.ndarray
    outputs: np.ndarray
    sides: np.ndarray


class Changes(NamedTuple):
    """The species that each reaction changes, and by how much, end to end."""

    starts: np.ndarray
    species: np.ndarray
    amounts: np.ndarray


class Voxels(NamedTuple):
    """Whether any site uses another's molecules, and `Sites.hosts`."""

    shared: bool
    hosts: np.ndarray


class Rules(NamedTuple):
    """What stays fixed."""

    solo: SoloEvents
    site: SiteEvents
    laws: Laws
    changes: Changes
    voxels: Voxels


class State(NamedTuple):
    """What changes. A group's list lies between two of the `starts`, and has `sizes` in use."""

    rows: np.ndarray
    lists: np.ndarray
    starts: np.ndarray
    sizes: np.ndarray
    tree: np.ndarray
    tally: np.ndarray
    lowest: np.ndarray  # the most negative propensity that each law has given
    stack: np.ndarray  # for laws
    touched: np.ndarray  # the rows whose readers the current event must renew
    watched: Watched


class Candidates(NamedTuple):
    """Their process, for each group and then the tree; and the current batch of them."""

    lengths: np.ndarray  # how many entries of the list take part
    rates: np.ndarray  # of one entry
    limits: np.ndarray  # running sums of length × rate, from 0
    entries: np.ndarray
    draws: np.ndarray  # two variates each: for the entry, and for the outcome
    rows: np.ndarray  # the entries' rows when the batch was drawn
    outcomes: np.ndarray

    @staticmethod
    def of(groups: int) -> "Candidates":
        """Room for them. Nothing in it lasts from one call of the kernel to the next."""
        process = np.ones(groups + 1, np.int64), np.zeros(groups + 1), np.zeros(groups + 2)
        choices = np.zeros(BATCH, np.uint64), np.zeros((2, BATCH))
        return Candidates(*process, *choices, np.zeros(BATCH, np.uint32), np.zeros(BATCH, np.int32))


@kernel
def advance(
    state: State,
    rules: Rules,
    candidates: Candidates,
    now: float,
    until: float,
    stream: np.uint64,
    rng: np.random.Generator,
) -> float:
    """Simulate, and return the time reached: early after a SLICE of work, or if FULL or STOPPED."""
    tally = state.tally
    if not tally[BUILT]:
        _build_tree(state, rules)
    tally[BUILT], tally[EVENTS], tally[WORK] = 1, 0, 0
    while now < until and tally[WORK] < SLICE and not (tally[FULL] or tally[STOPPED]):
        rate = _set_process(state, rules, candidates)
        horizon = min(until, now + SLICE / 4 / rate)
        count = rng.poisson(rate * (horizon - now))
        stream, tried, valid = _try_candidates(state, rules, candidates, count, stream)
        # Given their number, the candidates are uniform in time, and the nth is a beta variate.
        now = horizon if valid else now + (horizon - now) * rng.beta(tried, count - tried + 1)
        tally[WORK] += tried + 4 * DETOUR  # those two variates are slow
    return min(now, until)


@step
def _set_process(state: State, rules: Rules, candidates: Candidates) -> float:
    """Fix the rates of the candidates, with some to spare, and return their sum."""
    groups, (lengths, rates, limits) = len(state.sizes), candidates[:3]
    rates[groups] = state.tree[1] * (1 + 4 / SPARE)
    for k in range(groups):
        room = state.starts[k + 1] - state.starts[k]
        lengths[k] = min(room, state.sizes[k] + state.sizes[k] // SPARE)
        rates[k] = rules.solo.caps[k]
    for k in range(groups + 1):
        limits[k + 1] = limits[k] + lengths[k] * rates[k]
    return limits[-1]


@step
def _process_holds(state: State, rules: Rules, candidates: Candidates) -> bool:
    """Whether the candidates' rates still bound the true ones, and not too loosely."""
    groups, needed = len(state.sizes), state.tree[1]
    valid = needed <= candidates.rates[groups] and not state.tally[FULL]
    for k in range(groups):
        needed += state.sizes[k] * rules.solo.caps[k]
        valid &= state.sizes[k] <= candidates.lengths[k]
    return valid & (needed > 0.75 * candidates.limits[-1])


@step
def _try_candidates(
    state: State, rules: Rules, candidates: Candidates, count: int, stream: np.uint64
) -> tuple[np.uint64, int, bool]:
    """Returns the stream, how many were tried, and whether their process held to the end."""
    tally, earlier, done, size, valid = state.tally, 0, 0, 0, True
    while valid and earlier + done < count:
        if done == size:
            earlier += size
            done, size = 0, min(2 * size + 4, BATCH, count - earlier)
            stream = _draw_batch(state, rules, candidates, size, stream)
        done, stopped, jumped, row, outcome = _plain_jumps(state, rules, candidates, done, size)
        if stopped:
            stream, variate = uniform(stream)
            _settle(state, rules, candidates, done - 1, jumped, row, outcome, variate)
            for k in range(tally[TOUCHED]):
                _renew(state, rules, state.touched[k])
            tally[TOUCHED] = 0
            tally[WORK] += DETOUR + len(state.watched.steps)
            valid = _process_holds(state, rules, candidates) & (tally[WORK] < SLICE)
            if len(state.watched.outputs) and _changed(state.watched):
                tally[STOPPED], valid = 1, False
    return stream, earlier + done, valid


@step
def _draw_batch(
    state: State, rules: Rules, candidates: Candidates, size: int, stream: np.uint64
) -> np.uint64:
    """Draw the next candidates, and look up what they would do now.

    Each step is a loop of its own, so that the processor overlaps its look-ups.
    """
    entries, draws, rows, outcomes = candidates[3:]
    stream, width = _draw_entries(candidates, state.starts, size, stream), rules.solo.width
    large = 8 * len(rules.solo.thresholds) + 4 * len(state.lists) > CACHED
    for n in range(size * large):
        prefetch(state.lists, entries[n])
    for n in range(size):
        rows[n] = state.lists[entries[n]]
    for n in range(size * large):
        prefetch(rules.solo.thresholds, 2 * (rows[n] * width + int64(draws[1, n] * width)))
    for n in range(size):
        outcomes[n] = _look_up(rules.solo, rows[n], draws[1, n])
    for n in range(size * large):
        prefetch(state.rows, 3 * rows[n])
        prefetch(state.rows, 3 * outcomes[n])
    return stream


@routine
def _draw_entries(
    candidates: Candidates, starts: np.ndarray, size: int, stream: np.uint64
) -> np.uint64:
    """Choose each candidate's entry in the lists, and a variate for its outcome."""
    lengths, rates, limits, entries, draws = candidates[:5]
    for k in range(2):
        for n in range(size):
            stream, draws[k, n] = uniform(stream)
    whole = limits[-1]
    for k in range(len(rates)):
        if lengths[k] * rates[k] > 0:
            low, scale, first, last = limits[k], 1 / rates[k], starts[k], lengths[k] - 1.0
            for n in range(size):
                position = (draws[0, n] * whole - low) * scale
                # A choice of values, unlike a choice of whether to store, is vectorised.
                own = np.uint64(first + np.int32(min(position, last)))
                entries[n] = own if position >= 0 else entries[n]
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
    stopped = jumped = True
    at, last = np.uint64(done), np.uint64(size)
    while at < last:
        entry, outcome = candidates.entries[at], int64(candidates.outcomes[at])
        row = int64(candidates.rows[at])
        if row != lists[entry]:  # it has moved since the batch was drawn
            candidates.rows[at] = lists[entry]
            candidates.outcomes[at] = _look_up(rules.solo, lists[entry], candidates.draws[1, at])
            continue
        at += np.uint64(1)
        source, target = np.uint64(row), np.uint64(outcome)
        if outcome < 0 or rows[source, LEFTOVERS]:
            jumped = False
            break
        events += outcome != row
        lists[entry] = outcome
        rows[source, COUNT] -= 1
        rows[target, COUNT] += 1
        if rows[target, COUNT] > rows[target, CEILING]:
            break
    else:
        stopped = False
    state.tally[EVENTS] += events
    return int64(at), stopped, jumped, row, outcome


@step
def _settle(
    state: State,
    rules: Rules,
    candidates: Candidates,
    number: int,
    jumped: bool,
    row: int,
    outcome: int,
    variate: float,
) -> None:
    """Deal with a candidate that is no plain jump."""
    rows, entry = state.rows, int64(candidates.entries[number])
    if outcome == TREE:
        level, entry = candidates.draws[1, number] * candidates.rates[len(state.sizes)], NONE
        row, outcome = _site_event(state, rules, level, variate)
    elif not jumped:
        leftovers = rows[row, LEFTOVERS]
        if variate * (leftovers + rows[row, COUNT]) < leftovers:
            rows[row, LEFTOVERS] -= 1
            _unlist(state, rules.solo.groups[_species(rules, row)], entry)
            return
    if outcome == row:
        return
    state.tally[EVENTS] += not jumped
    if outcome <= REACTION:
        _react(state, rules, REACTION - outcome, row, entry)
        return
    if entry == NONE:
        group = rules.solo.groups[_species(rules, row)]
        rows[row, LEFTOVERS] += 1
        _list(state, group, outcome)
    else:
        state.lists[entry] = outcome
    rows[row, COUNT] -= not jumped
    rows[outcome, COUNT] += not jumped
    _note(state, row, -1)
    _note(state, outcome, 1)


@step
def _site_event(state: State, rules: Rules, level: float, variate: float) -> tuple[int, int]:
    """The row and outcome at a `level` of the tree. They are equal if it is turned down."""
    tree, node, leaves = state.tree, 1, len(state.tree) // 2
    if level >= tree[1]:
        return NONE, NONE
    while node < leaves:
        for line in range(2):  # all its descendants four levels down
            prefetch(tree, min(16 * node + 8 * line, len(tree) - 1))
        left = tree[np.uint64(2 * node)]
        right = (level >= left) & (tree[np.uint64(2 * node + 1)] > 0)
        level, node = level - left * right, 2 * node + right
    terms, leaf = rules.site.terms, np.uint64(node - leaves)
    if terms[leaf, LAW] == NONE and level >= _mass_action(state, rules, leaf, COUNT):
        for column in (FIRST, SECOND):
            _lower_ceiling(state, rules, terms[leaf, column], variate)
        return NONE, NONE
    if terms[leaf, OUTCOME] != EXCESS:
        return NONE, int64(terms[leaf, OUTCOME])
    row = int64(terms[leaf, FIRST])
    return row, int64(_look_up(rules.solo, row, variate))


@step
def _lower_ceiling(state: State, rules: Rules, row: int, variate: float) -> None:
    """After a candidate was turned down; so seldom that on average one leaf is renewed."""
    if row != NONE:
        rows, readers = state.rows, rules.site.starts[row + 1] - rules.site.starts[row]
        if variate * readers < 1 and rows[row, CEILING] > rows[row, COUNT]:
            rows[row, CEILING] = (rows[row, CEILING] + rows[row, COUNT]) // 2
            _touch(state, row)


@step
def _react(state: State, rules: Rules, code: int, row: int, entry: int) -> None:
    """Carry out a reaction. `entry` is that of a reactant in `row`, if any."""
    rows, changes, reactions = state.rows, rules.changes, len(rules.changes.starts) - 1
    site = _quotient(code, reactions)
    reaction = np.uint64(code - site * reactions)
    first, last = changes.starts[reaction], changes.starts[reaction + np.uint64(1)]
    for k in range(np.uint64(first), np.uint64(last)):
        species, amount = changes.species[k], changes.amounts[k]
        changed, group = _row(rules.voxels, site, species), rules.solo.groups[np.uint64(species)]
        rows[np.uint64(changed), COUNT] += amount
        state.tally[MOLECULES] += amount
        _note(state, changed, amount)
        if group == NONE:
            continue
        if amount < 0:
            listed = (changed == row) & (entry != NONE)
            rows[np.uint64(changed), LEFTOVERS] -= amount + listed
            if listed:
                _unlist(state, group, entry)
        for _ in range(amount):
            _list(state, group, changed)
    state.tally[FULL] |= state.tally[MOLECULES] > MAX_MOLECULES


@step
def _note(state: State, row: int, change: int) -> None:
    """Pass on the change of a count to the triggers' sums and, if need be, to the tree."""
    watched = state.watched
    for k in range(watched.weights.shape[1]):
        watched.readings[k + 1] += watched.weights[row, k] * change
    if state.rows[np.uint64(row), COUNT] > state.rows[np.uint64(row), CEILING]:
        _touch(state, row)


@step
def _touch(state: State, row: int) -> None:
    """The tree waits until the event is complete, as a law may be undefined halfway."""
    state.touched[np.uint64(state.tally[TOUCHED])] = row
    state.tally[TOUCHED] += 1


@routine
def _changed(watched: Watched) -> bool:
    steps, values, changed = watched.steps, watched.values, False
    for k in range(len(steps)):
        code, a, b, c = steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3]
        if code != NUMBER:
            values[k] = (
                watched.readings[a]
                if code == INPUT
                else operate(code, values[a], values[b], values[c])
            )
    for n in range(len(watched.outputs)):
        changed |= abs(values[watched.outputs[n]] - watched.sides[n]) > 0
    return changed


@step
def _list(state: State, group: int, row: int) -> None:
    """Give a new molecule an entry: a leftover's, if its row has one."""
    at, own = np.uint64(row), np.uint64(group)
    end = state.starts[own] + state.sizes[own]
    if state.rows[at, LEFTOVERS]:
        state.rows[at, LEFTOVERS] -= 1
    elif end < state.starts[own + np.uint64(1)]:
        state.lists[np.uint64(end)] = row
        state.sizes[own] += 1
    else:
        state.tally[FULL] = 1


@step
def _unlist(state: State, group: int, entry: int) -> None:
    """The list's last entry fills the gap."""
    own = np.uint64(group)
    state.sizes[own] -= 1
    last = np.uint64(state.starts[own] + state.sizes[own])
    state.lists[np.uint64(entry)] = state.lists[last]
    state.lists[last] = len(state.rows) - 2


@step
def _quotient(a: int, b: int) -> int:
    """a // b for numbers that are not negative, without the cost of allowing for those that are."""
    return int64(np.uint64(a) // np.uint64(b))


@step
def _species(rules: Rules, row: int) -> np.uint64:
    return np.uint64(row) % np.uint64(len(rules.solo.groups))


@step
def _row(voxels: Voxels, site: int, species: int) -> int:
    """The row of the molecules that a site's reactions take and make."""
    host = voxels.hosts[site, species] if voxels.shared else site
    return host * voxels.hosts.shape[1] + species


@step
def _renew(state: State, rules: Rules, row: int) -> None:
    """Raise a row's ceiling if it was passed, and renew the bounds that read it."""
    rows, tree, events, one = state.rows, state.tree, rules.site, np.uint64(1)
    at = np.uint64(row)
    if rows[at, COUNT] > rows[at, CEILING] != TRACKED:
        rows[at, CEILING] = rows[at, COUNT] + rows[at, COUNT] // 4
    for k in range(np.uint64(events.starts[at]), np.uint64(events.starts[at + one])):
        leaf = np.uint64(events.readers[k])
        node, value = np.uint64(len(tree) // 2) + leaf, _bound(state, rules, leaf)
        state.tally[WORK] += DETOUR
        if tree[node] != value:
            tree[node] = value
            while node > one:
                value += tree[node ^ one]
                node >>= one
                tree[node] = value


@step
def _build_tree(state: State, rules: Rules) -> None:
    tree, leaves = state.tree, len(state.tree) // 2
    for leaf in range(len(rules.site.constants)):
        tree[leaves + leaf] = _bound(state, rules, np.uint64(leaf))
    for node in range(leaves - 1, 0, -1):
        tree[node] = tree[2 * node] + tree[2 * node + 1]


@step
def _bound(state: State, rules: Rules, leaf: np.uint64) -> float:
    """Of a site event's rate. A law's is its rate."""
    laws, law = rules.laws, rules.site.terms[leaf, LAW]
    if law == NONE:
        return _mass_action(state, rules, leaf, CEILING)
    site = _quotient(REACTION - rules.site.terms[leaf, OUTCOME], len(rules.changes.starts) - 1)
    state.tally[WORK] += laws.starts[law + 1] - laws.starts[law]
    value = rules.site.constants[leaf] * _law(
        laws, law, rules.voxels, site, state.rows, state.stack
    )
    if not 0 <= value < math.inf:  # that is no rate: it counts as 0, and the caller is told
        state.lowest[law], value = min(state.lowest[law], value if value < 0 else -math.inf), 0.0
    return value


@step
def _mass_action(state: State, rules: Rules, leaf: np.uint64, column: int) -> float:
    """A site event's rate by the column COUNT, or its bound by the column CEILING."""
    value, terms = rules.site.constants[leaf], rules.site.terms
    first, second = terms[leaf, FIRST], terms[leaf, SECOND]
    if first != NONE:
        value *= _count(state, first, column)
    if second != NONE:
        value *= max(_count(state, second, column) - (first == second), 0)
    return value


@step
def _count(state: State, row: int, column: int) -> int:
    """A tracked species' count is its own ceiling."""
    return max(state.rows[np.uint64(row), COUNT], state.rows[np.uint64(row), np.uint64(column)])


@routine
def _law(
    laws: Laws, law: int, voxels: Voxels, site: int, rows: np.ndarray, stack: np.ndarray
) -> float:
    """Run a law's program. It is too long to inline, and so takes no more than it needs."""
    steps, kinds = laws.steps, voxels.hosts.shape[1]
    for k in range(laws.starts[law], laws.starts[law + 1]):
        code, a = steps[k, 0], steps[k, 1]
        if code >= 0:
            stack[k] = operate(code, stack[a], stack[steps[k, 2]], stack[steps[k, 3]])
        elif code == NUMBER:
            stack[k] = laws.numbers[k]
        elif code == NEEDS:
            if rows[_row(voxels, site, a), COUNT] < laws.numbers[k]:
                return 0.0
        elif a < kinds:
            row = _row(voxels, site, a)
            stack[k] = rows[row, COUNT] / laws.volumes[row]
        else:
            stack[k] = laws.fields[site, a - kinds]
    return stack[laws.starts[law + 1] - 1]
