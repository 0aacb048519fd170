"""Exact trajectories of a reaction network on a lattice, which can be paused, saved and resumed."""

import json
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from mesocrowd.core.errors import InputError, SolveError
from mesocrowd.core.machine import LIBRARIES, available_memory
from mesocrowd.model.expressions import TIME, evaluate, names_in
from mesocrowd.solvers.network import Network
from mesocrowd.solvers.ssa import kernel, tables
from mesocrowd.solvers.ssa.kernel import MAX_MOLECULES
from mesocrowd.solvers.switches import Watch, varies_smoothly

NEGLIGIBLE = 1e-9  # events; a law that is negative by no more than this is so by rounding
NO_WATCH = Watch([], {})
SAVED = "rows", "lists", "starts", "sizes", "tree", "tally", "lowest"  # of the kernel's state
# Bytes at the peak: while the tables of a 3D lattice are built, and while the lists grow.
ROW_BYTES, MOLECULE_BYTES = 700, 16
REMEDY = (
    "Check the amounts, their units and the rates of the reactions that make them, or use the "
    "solver 'ode'."
)


def check_count(molecules: float) -> None:
    """Refuse more molecules than the SSA can hold."""
    if molecules > MAX_MOLECULES:
        raise SolveError(f"There are over {MAX_MOLECULES:.0e} molecules. {REMEDY}")


def bytes_needed(sites: int, species: int, molecules: float) -> float:
    """About the most memory that the SSA takes, with a few reactions for each species."""
    return float(ROW_BYTES * sites * species + MOLECULE_BYTES * molecules)


def events_per_time(network: Network, counts: np.ndarray) -> float:
    """The rate of all jumps and reactions, for counts by site and species. Laws are at time 0."""
    counts = np.asarray(counts, float)
    total = sum(counts[jumps.sources, k] @ jumps.rates for k, jumps in enumerate(network.jumps))
    seen, volumes = network.sites.seen(counts), network.sites.seen(network.volumes)
    values = dict(
        zip(network.names, (seen / np.where(volumes > 0, volumes, np.inf)).T, strict=True)
    )
    for channel in network.channels:
        rates = channel.constants
        if channel.law is None:
            for n, k in enumerate(channel.reactants):
                rates = rates * (seen[:, k] - channel.reactants[:n].count(k)).clip(0)
        else:
            fields = network.fields(names_in(channel.law))
            with np.errstate(all="ignore"):
                rates = rates * evaluate(channel.law, {**values, **fields, TIME: 0.0})
            rates = rates * (seen[:, list(channel.reactants)] > 0).all(axis=1)
        total += rates[np.isfinite(rates)].clip(0).sum()
    return float(total)


class Stochastic:
    """The SSA for one network, one trajectory at a time. `events` counts those simulated so far."""

    def __init__(self, network: Network) -> None:
        self.events, self._network, self._rules = 0, network, tables.rules_of(network)
        self._candidates = kernel.Candidates.of(len(self._rules.solo.caps))
        kinds = len(network.names)
        self._in_laws = np.isin(range(kinds), tables.species_read(self._rules.laws.steps, kinds))
        self._paused: tuple[kernel.State, float, np.random.Generator] | None = None

    def follow(
        self,
        counts: np.ndarray,
        start: float,
        times: np.ndarray,
        rng: np.random.Generator,
        watch: Watch | None = None,
        tick: Callable[[float], None] | None = None,
        resume: Mapping[str, np.ndarray] | None = None,
    ) -> Iterator[tuple[float, np.ndarray, bool]]:
        """Each of the `times`, with the counts and False. If the `watch` stops it: that, and True.

        Laws keep the value of time that they have at the `start`. The work is done in slices of
        at most about 0.1 s, whose ends depend on the trajectory alone. After each, and before any
        output there, `tick` is given the time.

        To `resume` what was `saved` in a tick, give the same times and watch. Those times that had
        been yielded may be left out, and are skipped if not. `counts`, `start` and the state of
        `rng` are then replaced by the saved ones.
        """
        if resume is None:
            state, now = self._state(np.asarray(counts, np.int64), start, watch), float(start)
        else:
            state, start, now = self._restored(resume, watch, rng)
            times = times[np.searchsorted(times, now) :]
        self._rules.laws.fields[:, -1] = start
        for time in map(float, times):
            while now < time and not state.tally[kernel.STOPPED]:
                if state.tally[kernel.FULL]:
                    state = self._enlarged(state)
                stream = rng.integers(2**64, dtype=np.uint64)
                now = kernel.advance(state, self._rules, self._candidates, now, time, stream, rng)
                self.events += int(state.tally[kernel.EVENTS])
                check_count(state.tally[kernel.MOLECULES])
                self._check_laws(state.lowest, time - start)
                if tick:
                    self._paused = state, now, rng
                    try:
                        tick(now)
                    finally:
                        self._paused = None
            if state.tally[kernel.STOPPED]:
                yield now, self._counts(state), True
                return
            yield time, self._counts(state), False

    def advance(self, counts: np.ndarray, duration: float, rng: np.random.Generator) -> np.ndarray:
        """The counts after some time."""
        return next(self.follow(counts, 0.0, np.array([duration]), rng))[1]

    def saved(self) -> dict[str, np.ndarray]:
        """Within a tick: copies of all that `follow` needs to go on exactly as it will."""
        if self._paused is None:
            raise RuntimeError("The SSA can be saved only within a tick.")
        state, now, rng = self._paused
        return {name: getattr(state, name).copy() for name in SAVED} | {
            "readings": state.watched.readings.copy(),
            "sides": state.watched.sides.copy(),
            "times": np.array([self._rules.laws.fields[0, -1], now]),
            "rng": np.frombuffer(json.dumps(rng.bit_generator.state).encode(), np.uint8).copy(),
        }

    def _restored(
        self, saved: Mapping[str, np.ndarray], watch: Watch | None, rng: np.random.Generator
    ) -> tuple[kernel.State, float, float]:
        """The state, and the times at which it started and was saved."""
        start, now = saved["times"].tolist()
        empty = self._state(np.zeros(self._network.volumes.shape, np.int64), start, watch)
        state = empty._replace(
            **{name: np.array(saved[name]) for name in SAVED},
            watched=empty.watched._replace(
                readings=np.array(saved["readings"]), sides=np.array(saved["sides"])
            ),
        )

        def shapes(state: kernel.State) -> list[tuple[int, ...]]:
            fixed = state.rows, state.sizes, state.tree, state.lowest, *state.watched
            return [array.shape for array in fixed]

        if shapes(state) != shapes(empty):  # the kernel checks no index
            raise SolveError("The saved state is of another model. Start the run afresh.")
        rng.bit_generator.state = json.loads(saved["rng"].tobytes())
        return state, start, now

    def _counts(self, state: kernel.State) -> np.ndarray:
        return state.rows[:-2, kernel.COUNT].reshape(self._network.volumes.shape).astype(np.int64)

    def _state(self, counts: np.ndarray, time: float, watch: Watch | None) -> kernel.State:
        """numpy makes the arrays: it asks for large pages, which halve a random look-up's cost."""
        rules, tally = self._rules, np.zeros(kernel.STOPPED + 1, np.int64)
        tally[kernel.MOLECULES] = counts.sum()
        check_count(tally[kernel.MOLECULES])
        watched, tracked = self._watched(watch, time, counts)
        mean, read = counts.mean(axis=0), np.diff(rules.site.starts).reshape(counts.shape) > 0
        usual = np.maximum(counts, np.ceil(mean + 2 * np.sqrt(mean)))
        ceilings = np.where(read, usual, kernel.UNWATCHED)
        rows = np.zeros((counts.size + 2, 3), np.int32)
        rows[:-2, kernel.COUNT] = counts.ravel()
        rows[:-2, kernel.CEILING] = np.where(tracked, kernel.TRACKED, ceilings).ravel()
        return kernel.State(
            rows,
            *self._lists(counts),
            np.zeros(2 * max(len(rules.site.constants), 1)),
            tally,
            np.zeros(len(rules.laws.starts) - 1),
            np.zeros(len(rules.laws.steps) + 1),
            np.zeros(counts.shape[1] + 2, np.int64),
            watched,
        )

    def _lists(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The groups' lists end to end, their starts and their sizes. The tree's entry is last."""
        groups, totals = self._rules.solo.groups, counts.sum(axis=0)
        members = [groups == group for group in range(len(self._rules.solo.caps))]
        sizes = np.array([totals[species].sum() for species in members], np.int64)
        # Even a short list has room for enough events to pay for the next rebuilding of them all.
        spare = (sizes.sum() + counts.size) // (4 * len(sizes) + 1) + 1024
        starts = np.append(0, np.cumsum(sizes + sizes // 2 + spare))
        lists = np.full(starts[-1] + 1, counts.size, np.uint32)
        lists[-1] += 1
        rows = np.arange(counts.size, dtype=np.uint32).reshape(counts.shape)
        for species, first, size in zip(members, starts, sizes, strict=False):
            lists[first:][:size] = np.repeat(rows[:, species].ravel(), counts[:, species].ravel())
        return lists, starts, sizes

    def _enlarged(self, state: kernel.State) -> kernel.State:
        """With new lists, made from the counts, after one was full."""
        molecules, (sites, kinds) = state.tally[kernel.MOLECULES], self._network.volumes.shape
        needed = bytes_needed(sites, kinds, molecules) + LIBRARIES
        if needed > (available := available_memory()):
            raise SolveError(
                f"The molecules have multiplied to {molecules:.1e}, and more will not fit into the "
                f"{available / 1e9:.1f} GB of memory. {REMEDY}"
            )
        state.rows[:, kernel.LEFTOVERS] = state.tally[kernel.FULL] = 0
        lists, starts, sizes = self._lists(self._counts(state))
        return state._replace(lists=lists, starts=starts, sizes=sizes)

    def _watched(
        self, watch: Watch | None, time: float, counts: np.ndarray
    ) -> tuple[kernel.Watched, np.ndarray]:
        """And the species to track: those in laws, and those whose jumps can change a sum."""
        if watch is None or not watch.comparisons:
            watch = NO_WATCH
        if any(map(varies_smoothly, watch.comparisons)):
            raise InputError(
                "a trigger compares amounts with a value that varies smoothly in time, which the "
                "SSA cannot follow. Compare each with a constant, or use the solver 'ode'."
            )
        weights = np.zeros((*counts.shape, len(watch.gauges)))
        for n, (species, values) in enumerate(watch.gauges):
            weights[:, species, n] = values
        steps, numbers, outputs = watch.program
        watched = kernel.Watched(
            weights.reshape(counts.size, -1),
            watch.readings(time, counts),
            steps,
            numbers.copy(),
            outputs,
            watch.sides(time, counts),
        )
        return watched, self._in_laws | np.ptp(weights, axis=0).any(axis=1)

    def _check_laws(self, lowest: np.ndarray, duration: float) -> None:
        for number in np.flatnonzero(lowest * duration < -NEGLIGIBLE):
            problem = "negative" if np.isfinite(lowest[number]) else "infinite or undefined"
            raise SolveError(
                f"The law of '{tables.with_laws(self._network)[number].name}' is {problem} for the "
                "molecules in some voxel. The SSA needs a rate of 0 or more for any counts: "
                "correct the law, and give each direction its own."
            )
