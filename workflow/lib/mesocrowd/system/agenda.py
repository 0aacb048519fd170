"""When triggered events happen, and in which order: by the rules of SBML Level 3."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mesocrowd.core.errors import SolveError
from mesocrowd.model.dynamics import Triggered
from mesocrowd.model.expressions import evaluate

MAX_AT_ONCE = 10_000
Values = Mapping[str, float]


class _Due(NamedTuple):
    time: float
    event: Triggered
    values: Values  # when it was triggered


class Agenda:
    """Of one trajectory. `rng` decides between equal priorities."""

    def __init__(
        self, events: Sequence[Triggered], times: np.ndarray, rng: np.random.Generator
    ) -> None:
        """`times` are those of the output."""
        self._events, self._times, self._rng = events, times, rng
        self._holding, self._waiting = [not event.armed for event in events], list[_Due]()

    @property
    def next_time(self) -> float:
        """That of the first delayed event."""
        return min((due.time for due in self._waiting), default=np.inf)

    def saved(self) -> dict[str, Any]:
        """For a checkpoint."""
        numbers = {id(event): number for number, event in enumerate(self._events)}
        waiting = [(a.time, numbers[id(a.event)], dict(a.values)) for a in self._waiting]
        return {"holding": self._holding, "waiting": waiting}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """From a checkpoint."""
        self._holding = saved["holding"]
        self._waiting = [_Due(time, self._events[k], seen) for time, k, seen in saved["waiting"]]

    def due(
        self, now: float, holding: Callable[[], Sequence[bool]], values: Callable[[], Values]
    ) -> Iterator[tuple[Triggered, Values]]:
        """The events that happen now, and the values that each sees. Carry each out in turn.

        `holding` says which conditions hold. It is asked after each event, which may change them.
        """
        for _ in range(MAX_AT_ONCE):
            self._update(now, list(holding()), values)
            ready = [k for k, due in enumerate(self._waiting) if due.time <= now]
            if not ready:
                return
            current = values()
            ranks = [self._rank(self._waiting[k].event, current) for k in ready]
            _, event, earlier = self._waiting.pop(ready[ranks.index(max(ranks))])
            yield event, current if event.late else earlier
        raise SolveError(
            f"{event.key}: events set each other off without end at time {now:.6g}. Correct them."
        )

    def _update(self, now: float, holding: list[bool], values: Callable[[], Values]) -> None:
        for event, before, after in zip(self._events, self._holding, holding, strict=True):
            if after and not before:
                delay = float(evaluate(event.delay, current := values()))
                if not delay >= 0:
                    raise SolveError(f"{event.key}: its delay is {delay:g}. Give 0 or more.")
                self._waiting.append(_Due(self._after(now, delay), event, current))
            elif before and not (after or event.persistent):
                self._waiting = [due for due in self._waiting if due.event is not event]
        self._holding = holding

    def _after(self, now: float, delay: float) -> float:
        """What is due at once with an output or another event is so despite rounding."""
        if not delay:
            return now
        time = snapped(now + delay, np.append(self._times, [due.time for due in self._waiting]))
        before = float(np.nextafter(now, 0))
        strict = before < now and float(f"{before:.12g}") == before  # it came from time > T
        return max(
            now, float(np.nextafter(time, np.inf)) if strict and time in self._times else time
        )

    def _rank(self, event: Triggered, values: Values) -> tuple[float, float]:
        if event.priority is None:
            return -np.inf, 0.0
        return float(evaluate(event.priority, values)), self._rng.random()


def snapped(time: float, times: np.ndarray) -> float:
    """The one of the `times` that is meant, if only rounding parts them."""
    nearest = times[abs(times - time).argmin()]
    return float(nearest if abs(nearest - time) <= 1e-12 * time < np.inf else time)
