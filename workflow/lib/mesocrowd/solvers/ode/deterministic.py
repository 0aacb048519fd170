"""Follow the equations of a network in time, until a trigger may fire."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mesocrowd.core.errors import SolveError
from mesocrowd.model.expressions import TIME
from mesocrowd.solvers.network import Network
from mesocrowd.solvers.ode import bdf, mixed
from mesocrowd.solvers.ode.equations import NOISE, Equations
from mesocrowd.solvers.switches import Watch, first_change

STALLED = 50  # steps in which nothing changes, after which an equilibrium is looked for
GROWN = 0.5  # of the size that an amount's tolerance refers to
Solver = bdf.Stepper | mixed.Stepper


class _Rest(NamedTuple):
    """One last step, in which nothing changes."""

    state: np.ndarray
    time: float

    def at(self, _: float) -> np.ndarray:
        return self.state


@dataclass(eq=False)
class _Integration:
    """One under way. Its `stepper` set out at the time `start` from the state `first`."""

    stepper: Solver
    start: float
    first: np.ndarray
    steps: int
    earlier: np.ndarray  # the state when an equilibrium was last looked for


class Deterministic:
    """The equations of one network, integrated to a relative `tolerance` in each step.

    Attributes
    ----------
    scarcest
        The smallest amount that the model puts in. It sets the absolute tolerance, so that an
        enzyme is as accurate as its substrate.
    signed
        By species: whether its amounts may be below 0. Those of others are only by the
        integrator's error, which is cut off.
    warnings
        About the species that have gone below 0.
    """

    def __init__(
        self, network: Network, tolerance: float, scarcest: float, threads: int = 1
    ) -> None:
        self._network, self._tolerance, self.scarcest = network, tolerance, scarcest
        self._equations, self.warnings = Equations(network, tolerance, threads), list[str]()
        self.signed = self._equations.laws.signed

    def states(
        self, amounts: np.ndarray, times: np.ndarray, _: object = None
    ) -> Iterator[np.ndarray]:
        """The amounts by site and species at each time, from `amounts` at time 0."""
        return (state for _, state, _ in self.follow(amounts, 0.0, times))

    def follow(
        self,
        amounts: np.ndarray,
        start: float,
        times: np.ndarray,
        _: object = None,
        watch: Watch | None = None,
        tick: Callable[[float], None] | None = None,
        resume: Mapping[str, Any] | None = None,
    ) -> Iterator[tuple[float, np.ndarray, bool]]:
        """Each of the `times`, with the amounts and False. Where the `watch` stops it, True.

        `tick` is called with the time between steps. To `resume` from what was `saved` in one, give
        the same `amounts` and `start`, and the times that were still to come.
        """
        equations, totals, waiting = self._equations, amounts.sum(axis=0), times[::-1].tolist()
        while waiting and waiting[-1] - start <= max(4 * np.spacing(start), 1e-200):
            yield waiting.pop(), amounts, False
        if not waiting:
            return
        sides = watch.sides(start, amounts).tobytes() if watch and watch.comparisons else None

        def changed(time: float) -> bool:
            assert watch is not None
            seen = stepper.at(time).reshape(equations.shape).T
            return watch.sides(equations.clock(time), seen).tobytes() != sides

        timeless = watch is None or not any(TIME in each.names for each in watch.comparisons)
        if resume is None:
            first = amounts.T.astype(float).ravel()
            self._now = _Integration(self._stepper(first, start, times[-1]), start, first, 0, first)
        else:
            self._now = self._restored(resume, times[-1])
        steps = self._steps(times[-1], timeless, tick)
        while waiting:
            with np.errstate(all="ignore"):
                while True:
                    stepper, start, before = next(steps)
                    stopped = sides is not None and changed(stepper.time)
                    if stopped or waiting[-1] - start <= stepper.time:
                        break
            reached = first_change(changed, before, stepper.time) if stopped else stepper.time
            while len(waiting) > stopped and waiting[-1] - start <= reached:
                time = waiting.pop()
                yield time, self._shown(stepper.at(time - start), totals), False
            if stopped:  # as they are, lest cutting off the noise undo the change
                state = stepper.at(reached).reshape(equations.shape).T.copy()
                yield min(start + reached, times[-1]), state, True
                return

    def saved(self) -> dict[str, Any] | None:
        """Within a tick. None for a single voxel, whose integrator keeps its state to itself."""
        if not isinstance(stepper := self._now.stepper, bdf.Stepper):
            return None
        return vars(self._now) | {"stepper": stepper.saved(), "signed": self.signed}

    def _restored(self, saved: Mapping[str, Any], end: float) -> _Integration:
        start, first, self.signed[:] = saved["start"], saved["first"], saved["signed"]
        with np.errstate(all="ignore"):
            self._equations.begin(start, end, first, self.scarcest)
            stepper = bdf.Stepper.restored(self._equations, saved["stepper"])
        return _Integration(stepper, start, first, saved["steps"], saved["earlier"])

    def _steps(
        self, end: float, may_rest: bool, tick: Callable[[float], None] | None
    ) -> Iterator[tuple[Solver | _Rest, float, float]]:
        """After each step: the stepper, the time at which it set out, and its time before."""
        equations, now = self._equations, self._now
        while True:
            stepper, now.steps = now.stepper, now.steps + 1
            before, state = stepper.time, stepper.state.copy()
            self._advance(stepper, now.start)
            if stepper.state.min() < 0 and self._turns_negative(stepper):
                # The step is taken again, with the species as it is.
                now.start, now.first = now.start + before, state
                now.stepper = self._stepper(state, now.start, end)
                continue
            yield stepper, now.start, before
            if may_rest and now.steps % STALLED == 0:
                state = stepper.state.copy()
                still = (abs(state - now.earlier) * equations.weights(state).ravel()).max() < 100
                if still and equations.at_rest(state, end - now.start):
                    yield _Rest(state, end - now.start), now.start, stepper.time
                now.earlier = state
            if tick:
                tick(now.start + stepper.time)

    def _stepper(self, state: np.ndarray, start: float, end: float) -> Solver:
        with np.errstate(all="ignore"):
            self._equations.begin(start, end, state, self.scarcest)
            if len(self._network.sites) == 1:
                return mixed.Stepper(self._equations, state, end - start, self._tolerance)
            return bdf.Stepper(self._equations, state, end - start)

    def _advance(self, stepper: Solver, start: float) -> None:
        try:
            stepper.advance()
        except bdf.Stuck:
            equations, step = self._equations, 1e-6 * stepper.time
            ahead = stepper.state + step * equations.slope(stepper.time, stepper.state)
            name = equations.undefined(stepper.time + step, np.nan_to_num(ahead))
            raise SolveError(
                f"The equations cannot be followed beyond time {start + stepper.time:.6g}. "
                + (
                    f"The law of '{name}' becomes infinite or undefined. Correct it."
                    if name
                    else "Do amounts blow up, or does a law switch back and forth without end?"
                )
            ) from None

    def _shown(self, state: np.ndarray, totals_at_start: np.ndarray) -> np.ndarray:
        equations = self._equations
        amounts = equations.without_noise(state)
        if len(self._network.sites) == 1 and (amounts == state).all():
            return amounts[None]  # with a full Jacobian, the steps conserve what they should
        return equations.conserving(amounts.reshape(equations.shape), totals_at_start).T

    def _turns_negative(self, stepper: Solver) -> bool:
        """Whether a law takes from a species that is used up. That is then `signed`."""
        equations, names = self._equations, self._network.names
        depths = -stepper.state.reshape(equations.shape) * equations.weights(stepper.state)
        # Once a law has made one species negative, others follow, however little.
        low = (depths > NOISE * (not self.warnings)) & ~self.signed[:, None]
        if not low.any():
            return False
        empty, found = equations.without_noise(stepper.state), False
        falling = low & (equations.slope(stepper.time, empty).reshape(equations.shape) < 0)
        for k in np.flatnonzero(falling.any(axis=1)).tolist():
            at = falling[k][self._network.sites.hosts[:, k]]
            taken = {
                channel: (channel.changes[k] * rates[at]).min()
                for channel, rates in equations.rates(stepper.time, empty)
                if k in channel.changes
            }
            if not taken or taken[channel := min(taken, key=taken.__getitem__)] >= 0:
                continue
            if not (channel.signed or channel.law is None) and depths[k].max() <= NOISE:
                continue
            said = f"The law of '{channel.name}' takes {names[k]} below 0"
            if not (channel.signed or channel.law is None):
                raise SolveError(
                    f"{said} by time {equations.clock(stepper.time):.6g}. Make it fall to 0 with "
                    f"{names[k]}, or bound it: max(0, …)."
                )
            self.warnings.append(f"{said}. Its amounts are shown as they are, and act as such.")
            self.signed[k] = found = True
        # Else it is the integrator's error. That is harmless, unless the equations make it grow.
        grown = (low & ~self.signed[:, None] & (depths > GROWN / self._tolerance)).any(axis=1)
        for k in np.flatnonzero(grown).tolist():
            said = f"Errors have taken {names[k]} well below 0, and it is shown as 0 there."
            if (said := f"{said} Lower the tolerance.") not in self.warnings:
                self.warnings.append(said)
        return found
