"""One trajectory of a model, across its events and the redraws of moving crowders."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from mesocrowd.core.errors import SolveError
from mesocrowd.model.events import Add, Convert, Scale, Where
from mesocrowd.model.expressions import (
    COMPARISONS,
    POSITION,
    TIME,
    Expression,
    call,
    calls_in,
    evaluate,
    names_in,
    substitute,
)
from mesocrowd.solvers.coarse import Coarse, Merging
from mesocrowd.solvers.network import Network
from mesocrowd.solvers.ode.deterministic import Deterministic
from mesocrowd.solvers.ode.steady import steady_state
from mesocrowd.solvers.ssa.stochastic import Stochastic
from mesocrowd.solvers.switches import Watch, switching_times
from mesocrowd.system.agenda import Agenda, snapped
from mesocrowd.system.setup import Setup, Stage
from mesocrowd.system.state import State, names_of

KEPT_SOLVERS = 4  # for parameters that events switch back and forth
LARGE = 10_000  # unknowns, beyond which only one set of equations is kept
MAX_STALLS = 1000  # stops in a row at which time hardly moves
FEW = 100  # molecules; the rounding of more does not matter
Solver = Stochastic | Deterministic
Tick = Callable[[float], None]


class Output(NamedTuple):
    """At the time number `step`: the solver's `amounts`, those `apart`, and `totals` by region."""

    step: int
    amounts: np.ndarray
    apart: np.ndarray
    totals: np.ndarray


@dataclass
class _Counts:
    """How far a trajectory has come. It goes in legs, from one change of the model to the next."""

    outputs: int = 0
    events: int = 0  # of those that have a time
    redraws: int = 0
    stalls: int = 0
    drawn: Mapping[str, Any] | None = None  # the crowders' stream, before their last draw
    doubts: list[str] = field(default_factory=list)  # the equations' warnings


class _Leg(NamedTuple):
    """The one that is under way: its solver, and the time and the amounts at its start."""

    solver: Solver
    time: float
    amounts: np.ndarray


class Course:
    """Trajectories of one solver. Both solvers meet the same crowders in the same trajectory.

    `passages` has the time at which each named event first happened in the last one, or NaN.
    """

    def __init__(
        self,
        model: Setup,
        solver: str,
        tolerance: float = 0.0,
        merging: Merging | None = None,
        threads: int = 1,
    ) -> None:
        """The equations may have another `tolerance`, and the cells another `merging`."""
        self._tolerance = tolerance or model.description.tolerance
        self._merging, self._threads = merging or model.merging, threads
        self._model, self._name, described = model, solver, model.description
        self._triggered, self._readings = described.dynamics.triggered, model.readings
        self._clamped = self._find_clamped() if solver == "ssa" else []
        self._state, self.passages = State(model, self._clamped), dict[str, float]()
        self._solvers: dict[object, tuple[Solver, Coarse | None]] = {}
        self._watches: dict[object, tuple[Watch, np.ndarray]] = {}
        parts = [a for r in described.reactions for a in (r.rate, r.k_r, r.law) if a is not None]
        self._timed = [part for part in parts if TIME in names_in(part)]
        self._in_rates = self._parameters_in(parts)
        self._in_switches = self._parameters_in(
            [*self._timed, *(e.condition for e in self._triggered)]
        )
        for event in self._triggered if solver == "ssa" else ():
            for name in self._readings.cut_regions(event.condition):
                model.warn(
                    f"{event.key}: the region of {name} cuts voxels, and a molecule in one of "
                    "those counts by a fraction. For a sharp edge, make it a compartment."
                )

    def follow(
        self, run: int, tick: Tick | None = None, resume: Mapping[str, Any] | None = None
    ) -> Iterator[Output]:
        """The state at each output time, after any event then. It depends on `run` alone.

        Waiting times have no memory, so the SSA stays exact when it is stopped for a change. `tick`
        is called often with the time that has been reached, and may ask for `saved`. With that to
        `resume` from, the outputs that were still to come follow.
        """
        described, state = self._model.description, self._state
        self._begin(run, resume)
        times, counts, midway = described.times, self._counts, resume and resume["solver"]
        if described.steady:
            yield self._steady()
            return
        while counts.outputs < len(times):
            if tick and not midway:
                tick(state.time)
            if not self._carry_out():
                last = self._output()
                yield from (last._replace(step=k) for k in range(last.step, len(times)))
                return
            (watch, switches), start = self._watch(), state.time
            end = self._end_of_leg(switches)
            first, last_before = counts.outputs, int(np.searchsorted(times, end))
            stops = np.append(times[first:last_before], end) if end <= times[-1] else times[first:]
            for stopped in self._advance(stops, watch, tick, midway):
                if not stopped and counts.outputs < last_before:
                    yield self._output()
                    counts.outputs += 1
            midway = None
            counts.stalls = counts.stalls + 1 if state.time - start < 1e-11 * start else 0
            if counts.stalls > MAX_STALLS:
                raise SolveError(
                    f"Triggers switch back and forth without end at time {start:.6g}. Leave a gap "
                    "between the levels at which they act."
                )
        if stops_sought := [event.key for event in self._triggered if event.stop]:
            self._model.warn(
                f"{stops_sought[0]} did not end every trajectory in time. The mean of the other "
                "first-passage times is too short: run for longer."
            )

    def saved(self) -> dict[str, Any] | None:
        """Within a tick, all that the rest depends on; or None if the solver cannot say.

        In the middle of a leg that is the state at its start, and the solver's own.
        """
        state, solver = self._state.saved(), None
        if self._leg:
            if (solver := self._leg.solver.saved()) is None:
                return None
            state |= {"time": self._leg.time, "amounts": self._leg.amounts}
        return {
            "state": state,
            "solver": solver,
            "agenda": self._agenda.saved(),
            "counts": asdict(self._counts),
            "passages": self.passages,
            "streams": [each.bit_generator.state for each in (self._rng, self._crowders)],
        }

    def network(self, crowders: np.random.Generator) -> Network:
        """The rates as they are now."""
        state = self._state
        stage = Stage(state.time, [], state.parameters, state.held)
        network = self._model.network(self._name, crowders, stage)
        fixed = {k: state.fixed[:, k].copy() for k in self._clamped}
        return network.clamping(fixed) if fixed else network

    def _begin(self, run: int, resume: Mapping[str, Any] | None) -> None:
        described = self._model.description
        self._rng, self._crowders = (
            np.random.default_rng([described.seed, run, k]) for k in (0, 1)
        )
        self._agenda = Agenda(self._triggered, described.times, self._rng)
        self._leg: _Leg | None = None
        if resume is None:
            self._state.reset(self._rng if self._name == "ssa" else None)
            self._counts = _Counts()
            self.passages = {event.name: np.nan for event in self._triggered if event.name}
            return
        self._state.restore(resume["state"], self._rng if self._name == "ssa" else None)
        self._agenda.restore(resume["agenda"])
        self._counts, self.passages = _Counts(**resume["counts"]), resume["passages"]
        self._rng.bit_generator.state, self._crowders.bit_generator.state = resume["streams"]

    def _carry_out(self) -> bool:
        """All that is due now: events, and the crowders' move. False if the trajectory ends."""
        state, counts, timed = self._state, self._counts, self._model.description.events
        going = self._settle()
        while going and counts.events < len(timed) and timed[counts.events].time <= state.time:
            state.apply(timed[counts.events].key, timed[counts.events].actions, state.values())
            counts.events += 1
            going = self._settle()
        if self._next_redraw <= state.time:
            counts.drawn, counts.redraws = self._crowders.bit_generator.state, counts.redraws + 1
        elif counts.drawn:  # they stay as they were last drawn
            self._crowders.bit_generator.state = counts.drawn
        return going

    @property
    def _next_redraw(self) -> float:
        described, redraws = self._model.description, self._counts.redraws
        if not described.moving:
            return np.inf
        time = redraws and redraws * described.moving.tau
        return time if not redraws or time < described.times[-1] else np.inf

    def _end_of_leg(self, switches: np.ndarray) -> float:
        """The next time at which the model is known to change."""
        timed = [event.time for event in self._model.description.events[self._counts.events :][:1]]
        switch = switches[np.searchsorted(switches, self._state.time, "right") :][:1]
        return min([*timed, self._agenda.next_time, self._next_redraw, *switch])

    def _advance(
        self, stops: np.ndarray, watch: Watch, tick: Tick | None, resume: Any
    ) -> Iterator[bool]:
        """Bring the state to each stop in turn. True where the watch stops it early."""
        state, rng, (solver, coarse) = self._state, self._rng, self._solver()
        if isinstance(solver, Deterministic):
            solver.scarcest, solver.signed[:] = state.scarcest, state.signed
            solver.warnings = self._counts.doubts
        self._leg = _Leg(solver, state.time, state.amounts)
        start = coarse.merged(state.amounts) if coarse else state.amounts
        watch = coarse.watching(watch) if coarse else watch
        reached = solver.follow(start, state.time, stops, rng, watch, tick, resume)
        for time, amounts, stopped in reached:
            if coarse:
                amounts = coarse.spread(amounts, rng if self._name == "ssa" else None)
            state.time, state.amounts = time, amounts.astype(float, copy=False)
            if isinstance(solver, Deterministic):
                state.signed |= solver.signed
                for message in solver.warnings:
                    self._model.warn(message)
            yield stopped
        self._leg = None

    def _steady(self) -> Output:
        state, (network, coarse) = self._state, self._merged_network()
        start = coarse.merged(state.amounts) if coarse else state.amounts
        found = steady_state(network, start, self._tolerance, state.scarcest, self._threads)
        state.time, state.amounts = np.inf, coarse.spread(found) if coarse else found
        return self._output()

    def _settle(self) -> bool:
        """Carry out the triggered events that are due. False if one ends the trajectory."""
        state = self._state

        def holding() -> list[bool]:
            return self._watch()[0].holding(state.time, state.amounts).tolist()

        for event, values in (
            self._agenda.due(state.time, holding, state.values) if self._triggered else ()
        ):
            state.apply(event.key, event.actions, values)
            if event.name and np.isnan(self.passages[event.name]):
                self.passages[event.name] = state.time
            if event.stop:
                return False
        return True

    def _output(self) -> Output:
        state, amounts = self._state, self._state.amounts
        if amounts.min() < 0:
            amounts = np.where(state.signed, amounts, amounts.clip(0))
        apart = state.apart
        whole = np.ascontiguousarray(amounts + apart if state.has_apart else amounts)
        totals = self._readings.totals(state.time, whole, state.parameters)
        return Output(self._counts.outputs, amounts, apart, totals)

    def _parameters_in(self, parts: list[Expression]) -> list[str]:
        return sorted(set().union(*map(names_in, parts)) & set(self._model.stages[0].parameters))

    def _key(self, parameters: list[str]) -> object:
        state = self._state
        clamped = state.fixed[:, self._clamped].tobytes()
        return tuple(state.parameters[name] for name in parameters), clamped, self._held_key()

    def _held_key(self) -> bytes:
        return self._state.held[self._model.lattices.held].tobytes()

    def _watch(self) -> tuple[Watch, np.ndarray]:
        """What the solver must look out for, and the times at which it must stop."""
        if (key := self._key(self._in_switches)) not in self._watches:
            if len(self._watches) >= KEPT_SOLVERS:
                self._watches.clear()
            state, times = self._state, self._model.description.times
            conditions = [_exact(e.condition, state.parameters, times) for e in self._triggered]
            laws = [substitute(law, state.parameters) for law in self._timed]
            switches = switching_times([*conditions, *laws], float(times[-1]))
            self._watches[key] = self._readings.watch(conditions, state.apart), switches
        return self._watches[key]

    def _solver(self) -> tuple[Solver, Coarse | None]:
        """And the merged cells on which it works, if those are not the lattice's own."""
        key, described = self._key(self._in_rates), self._model.description
        if key in self._solvers and not described.moving:
            return self._solvers[key]
        large = self._name == "ode" and self._state.amounts.size > LARGE
        if len(self._solvers) >= KEPT_SOLVERS or large:
            self._solvers.clear()
        network, coarse = self._merged_network()
        if self._name == "ssa":
            self._solvers[key] = Stochastic(network), coarse
        else:
            equations = Deterministic(network, self._tolerance, self._state.scarcest, self._threads)
            self._solvers[key] = equations, coarse
        return self._solvers[key]

    def _merged_network(self) -> tuple[Network, Coarse | None]:
        network = self.network(self._crowders)
        coarse = self._merging(network) if self._merging else None
        return coarse.network if coarse else network, coarse

    def _find_clamped(self) -> list[int]:
        """The fixed species that stay evenly spread. Others must be molecules, so as to move."""
        model, described = self._model, self._model.description
        if not described.dynamics.clamped:
            return []
        channels = model.network("ssa", np.random.default_rng(0)).channels
        moved = {model.names[k] for channel in channels for k in channel.changes}
        timed = [event.actions for event in (*described.initial, *described.events)]
        for actions in (*timed, *(event.actions for event in self._triggered)):
            for action in actions:
                if isinstance(action, Convert):
                    moved |= {action.species, action.target}
                elif isinstance(action, Add | Scale) and (
                    action.where != Where()
                    or getattr(action, "profile", 1) != 1
                    or not names_of(action).isdisjoint(POSITION)
                ):
                    moved.add(action.species)
        counts = dict(zip(model.names, model.initial(None).sum(axis=0), strict=True))
        for name in sorted(moved.intersection(described.dynamics.clamped)):
            if counts[name] < FEW and abs(counts[name] - round(counts[name])) > 1e-6:
                model.warn(
                    f"The model moves the boundary species {name}, so the SSA must round its "
                    f"{counts[name]:.3g} molecules at random. Make it a parameter instead."
                )
        return [model.names.index(name) for name in described.dynamics.clamped if name not in moved]


def event_times(model: Setup) -> list[float]:
    """Those of the events that need no amounts to tell when they are triggered."""
    described, times = model.description, {float(event.time) for event in model.description.events}
    for event in described.dynamics.triggered:
        condition = _exact(event.condition, model.stages[0].parameters, described.times)
        if names_in(condition) == {TIME}:
            switches = switching_times([condition], float(described.times[-1]))
            times.update(switches[evaluate(condition, {TIME: switches}) != 0].tolist())
    return sorted(times)


def _exact(condition: Expression, parameters: Mapping[str, float], times: np.ndarray) -> Expression:
    """With numbers for parameters. A time that only rounding parts from an output's is that."""
    condition, moved = substitute(condition, parameters), dict[Expression, Expression]()
    for node in calls_in(condition):
        if node.operation in COMPARISONS and TIME in node.arguments:
            parts = [snapped(a, times) if isinstance(a, float) else a for a in node.arguments]
            moved[node] = call(node.operation, *parts)
    return substitute(condition, moved)
