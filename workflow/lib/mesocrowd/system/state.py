"""The state of one trajectory, and what events do to it."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np

from mesocrowd.core.errors import SolveError
from mesocrowd.geometry.regions import ImageRegion
from mesocrowd.model.dynamics import Assign
from mesocrowd.model.events import Action, Add, Amount, Change
from mesocrowd.model.expressions import TIME, Call, evaluate, names_in, total
from mesocrowd.model.forms import as_monomial
from mesocrowd.model.quantities import naming
from mesocrowd.system.amounts import Adding, Planner, Step
from mesocrowd.system.setup import Setup

KEPT_STEPS = 32
SAVED = "time", "amounts", "fixed", "held", "signed", "scarcest", "parameters", "_changed"


def names_of(part: object) -> frozenset[str]:
    """The names in the expressions of an action."""
    if isinstance(part, Add):
        profile = 1.0 if isinstance(part.profile, ImageRegion) else part.profile
        return names_in(part.amount.value) | names_in(profile)
    keys = {"value", "factor", "fraction"} & {each.name for each in fields(part)}  # type: ignore[arg-type]
    return frozenset().union(*(names_in(getattr(part, key)) for key in keys))


class State:
    """One object serves a solver's trajectories in turn.

    Attributes
    ----------
    amounts
        By site and species, those that the solver follows.
    fixed
        Those of the `clamped` species, which it does not.
    signed
        By species: whether its amounts may be negative.
    scarcest
        The least amount that has been put in.
    """

    def __init__(self, model: Setup, clamped: Sequence[int]) -> None:
        self._model, self._readings, self._clamped = model, model.readings, clamped
        self._planner, self._dynamics = (
            Planner(model.lattices, model.warn),
            model.description.dynamics,
        )
        self.has_apart = bool(clamped) or bool(model.lattices.held.any())
        self._step = lru_cache(KEPT_STEPS + 2 * len(model.description.events))(self._plan)
        self._named = {
            name
            for event in self._dynamics.triggered
            for part in (event.condition, event.delay, event.priority or 0.0)
            for name in names_in(part)
        }
        self._named.update(
            *(names_of(a) for event in self._dynamics.triggered for a in event.actions)
        )

    def reset(self, rng: np.random.Generator | None) -> None:
        """To time 0. Amounts are drawn, or their means if there is no `rng`."""
        model, first = self._model, self._model.stages[0]
        self._rng, self._changed = rng, dict[str, float]()
        self.time, self.parameters, self.held = 0.0, first.parameters, first.held
        self.amounts, self.fixed = np.zeros((2, *model.lattices.volumes.shape))
        self.signed, self.scarcest = np.isin(model.names, self._dynamics.variables), model.scarcest
        for step in first.steps:
            self._take(step)
        self.apply("The initial value", self._dynamics.start, self.parameters)

    def saved(self) -> dict[str, Any]:
        """For a checkpoint."""
        return {name: getattr(self, name) for name in SAVED}

    def restore(self, saved: Mapping[str, Any], rng: np.random.Generator | None) -> None:
        """From a checkpoint, in the place of `reset`."""
        vars(self).update(saved)
        self._rng = rng

    @property
    def apart(self) -> np.ndarray:
        """The amounts that the solver leaves out: clamped ones, and those of held walls."""
        if not self.has_apart:
            return self.fixed
        return self.fixed + self.held.clip(0) * self._model.lattices.volumes

    def values(self) -> dict[str, float]:
        """Of all that events may name."""
        read = self._readings.values(self._named, self.amounts + self.apart) if self._named else {}
        return {**self.parameters, TIME: self.time, **read}

    def apply(
        self, key: str, actions: Sequence[Action | Assign], values: Mapping[str, float]
    ) -> None:
        """Carry out one event's actions. All see the same `values`."""
        self.amounts, changes = self.amounts.copy(), {}
        now = self.values() if any(isinstance(action, Assign) for action in actions) else values
        with naming(key):
            for action in actions:
                if isinstance(action, Change):
                    changes[action.parameter] = float(evaluate(action.value, values))
                elif isinstance(action, Assign):
                    value = evaluate(action.value, values) * evaluate(action.factor, now)
                    self._assign(key, action, float(value))
                else:
                    used = tuple((a, values[a]) for a in sorted(names_of(action)) if a in values)
                    self._take(self._step(action, used))
            if any(self.parameters[name] != value for name, value in changes.items()):
                quantities = self._model.description.quantities
                self.parameters = {**self.parameters, **quantities.values(self._changed | changes)}
                self.held = self._planner.held(self.parameters)
        self._changed |= changes
        for amounts in (self.amounts, self.fixed):
            for k, home in self._readings.homes.items():
                amounts[:, k], amounts[home, k] = 0, amounts[:, k].sum()

    def _plan(self, action: Action, values: tuple[tuple[str, float], ...]) -> Step:
        assert not isinstance(action, Change)
        return self._planner.step(action, dict(values))

    def _take(self, step: Step) -> None:
        if isinstance(step, Adding) and step.count > 0:
            self.scarcest = min(self.scarcest, step.count)
        if step.species in self._clamped:
            step.apply(self.fixed, None)
        else:
            step.apply(self.amounts, self._rng)

    def _assign(self, key: str, action: Assign, value: float) -> None:
        """A new amount is spread evenly, as is a rise. A multiple or a fall keeps the pattern."""
        name, k = action.species, self._model.names.index(action.species)
        variable = name in self._dynamics.variables
        own, counted = name if variable else total(name), self._rng and k not in self._clamped
        value *= self._readings.volumes[k] if variable else 1.0
        if not np.isfinite(value) or (counted and value < 0):
            raise SolveError(f"{key} makes {name} {value:g} at time {self.time:.6g}. Correct it.")
        if value < 0 and not self.signed[k]:
            self._model.warn(f"{key} takes {name} below 0. Its amounts are shown as they are.")
            self.signed[k] = True
        column = (self.fixed if k in self._clamped else self.amounts)[:, k]
        if own not in names_in(action.value):
            column[:] = 0
        present, even = column.sum(), self._step(Add(name, Amount(1.0)), ()).odds
        if k in self._readings.homes:
            even = 1.0 * (np.arange(len(even)) == self._readings.homes[k])
        multiple = isinstance(action.value, Call) and as_monomial(action.value, [own])
        in_pattern = (
            present > 0 and value >= 0 and (multiple or value < present) and not self.signed[k]
        )
        self.scarcest = min(self.scarcest, abs(value)) if value and not present else self.scarcest
        if not counted:
            column[:] = (
                column / present * value if in_pattern else column + (value - present) * even
            )
            return
        assert self._rng is not None
        whole = (
            round(value)
            if abs(value - round(value)) < 1e-9
            else int(value) + (self._rng.random() < value % 1)
        )
        if whole < present:
            column[:] = self._rng.multivariate_hypergeometric(column.astype(np.int64), whole)
        else:
            odds = column / present if in_pattern else even
            Adding(k, odds, whole - present).apply(self.amounts, self._rng)
