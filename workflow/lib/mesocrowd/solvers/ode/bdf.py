"""A stiff integrator that needs no matrix, only the slope and a preconditioner.

The formulas are the numerical differentiation formulas of orders 1 to 5, in backward differences,
from Shampine and Reichelt (SIAM J. Sci. Comput. 18, 1, 1997). scipy's BDF has them too, but it
factorises the whole Jacobian, which costs far more than linear time on a lattice. Here each
step's equations are solved by Anderson's acceleration of a preconditioned iteration.
"""

from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np

Preconditioner = Callable[[np.ndarray], np.ndarray]

MAX_ORDER = 5
KAPPA = np.array([0, -0.1850, -1 / 9, -0.0823, -0.0415, 0, 0])
HARMONIC = np.append(0, np.cumsum(1 / np.arange(1, MAX_ORDER + 2)))
LEADING = (1 - KAPPA) * HARMONIC
ERROR = KAPPA * HARMONIC + 1 / np.arange(1, MAX_ORDER + 3)
SAFETY = 0.8  # of the step that would just meet the tolerance
SOLVED = 0.1  # the last correction of a step's iteration, in tolerances
MAX_ITERATIONS = 16
STALE = 2.0  # a preconditioner serves steps up to this factor from its own
LIFETIME = 50  # steps, after which it is renewed
USUAL = 3  # iterations in a step; each further one ages it by a step
_SAVED: tuple[str, ...] = ("time", "_stop", "_step", "_order", "_equal_steps", "_differences")
_SAVED += ("_weights", "_built_for", "_built_when", "_built_at", "_age")


class Equations(Protocol):
    """y' = slope(time, y)."""

    def slope(self, time: float, y: np.ndarray, /) -> np.ndarray:
        """The time derivative."""

    def weights(self, y: np.ndarray, /) -> np.ndarray:
        """One over each unknown's tolerance, in rows. Each row's mean square error is held to 1."""

    def preconditioner(self, time: float, y: np.ndarray, step: float, /) -> Preconditioner:
        """Roughly solves (1 − step · Jacobian) x = b."""


class Stuck(Exception):
    """No step is short enough to meet the tolerance."""


class Stepper:
    """Holds the solution's backward differences at the current step size."""

    def __init__(
        self, equations: Equations, start: np.ndarray, stop: float, time: float = 0.0
    ) -> None:
        self._equations, self._stop, self._weights = equations, stop, equations.weights(start)
        slope = equations.slope(time, start)
        self.time, self._order, self._equal_steps = time, 1, 0
        with np.errstate(over="ignore"):
            self._step = float(np.clip(1 / max(self._norm(slope), 1e-300), 1e-30 * stop, stop))
        # A slope of 0 says nothing of what a law in time is about to do.
        self._step = max(min(self._step, 1e-4 * stop), 1e-14 * time)
        self._differences = np.zeros((MAX_ORDER + 3, len(start)))
        self._differences[:2] = start, self._step * slope
        self._history = np.empty((2, MAX_ITERATIONS, len(start)))
        self._preconditioner: Preconditioner | None = None
        self._built_for, self._built_when, self._built_at, self._age = 0.0, time, start, 0

    def saved(self) -> dict[str, np.ndarray]:
        """Copies of all that the next steps depend on."""
        saved = {name: np.array(getattr(self, name)) for name in _SAVED}
        return saved | {"preconditioned": np.array(self._preconditioner is not None)}

    @staticmethod
    def restored(equations: Equations, saved: Mapping[str, np.ndarray]) -> "Stepper":
        """One that goes on bit for bit as the saved one, if the equations were begun alike."""
        self = Stepper(equations, saved["_differences"][0], float(saved["_stop"]))
        for name in _SAVED:
            value = np.array(saved[name])
            setattr(self, name, value if value.ndim else value.item())
        if saved["preconditioned"]:
            built = self._built_when, self._built_at, self._built_for
            self._preconditioner = equations.preconditioner(*built)
        return self

    @property
    def state(self) -> np.ndarray:
        """The solution after the last step. The next one overwrites it."""
        return self._differences[0]

    def at(self, time: float) -> np.ndarray:
        """The solution at a time within the last step."""
        weights = _newton_weights(np.array([(time - self.time) / self._step]), self._order)
        return weights[0] @ self._differences[: self._order + 1]

    def advance(self) -> None:
        """Take one step, as many times as needed."""
        differences = self._differences
        if self._equal_steps > self._order:
            self._adapt()
        self._weights = self._equations.weights(differences[0])
        while True:
            if self.time + self._step >= self._stop * (1 + 1e-12):
                self._resize((self._stop - self.time) / self._step)
            if not self._step > max(1e-15 * self.time, 1e-60 * self._stop):
                raise Stuck
            order, correction = self._order, self._solve()
            error = np.inf if correction is None else ERROR[order] * self._norm(correction)
            if correction is not None and error <= 1:
                break
            self._resize(max(0.2, SAFETY * error ** (-1 / (order + 1))))
        self.time += self._step
        if self.time > self._stop * (1 - 1e-12):
            self.time = self._stop
        self._equal_steps += 1
        np.subtract(correction, differences[order + 1], out=differences[order + 2])
        differences[order + 1] = correction
        for k in range(order, -1, -1):
            differences[k] += differences[k + 1]

    def _norm(self, vector: np.ndarray) -> float:
        return _largest_rms(vector.reshape(self._weights.shape) * self._weights)

    def _adapt(self) -> None:
        """Choose the order that allows the longest step."""
        orders = range(max(1, self._order - 1), min(MAX_ORDER, self._order + 1) + 1)
        errors = {k: ERROR[k] * self._norm(self._differences[k + 1]) + 1e-30 for k in orders}
        factors = {k: SAFETY * error ** (-1 / (k + 1)) for k, error in errors.items()}
        self._order = max(factors, key=factors.__getitem__)
        self._resize(min(10, factors[self._order]))

    def _resize(self, factor: float) -> None:
        """Sample the same polynomial at another spacing."""
        back, rows = -np.arange(self._order + 1.0), self._differences[: self._order + 1]
        # From values to differences is the same matrix as from differences to values.
        values = _newton_weights(factor * back, self._order)
        rows[1:] = (_newton_weights(back, self._order) @ values)[1:, 1:] @ rows[1:]
        self._step, self._equal_steps = self._step * factor, 0

    def _solve(self) -> np.ndarray | None:
        """What the implicit formula adds to the extrapolated solution; None if it is not found."""
        order, rows = self._order, self._differences[: self._order + 1]
        mix = np.array([np.ones(order + 1), HARMONIC[: order + 1] / LEADING[order]])
        (predicted, past), step = mix @ rows, self._step / LEADING[order]
        while True:
            if self._preconditioner is None or not 1 / STALE < self._built_for / step < STALE:
                self._preconditioner = None  # frees its memory first
                self._preconditioner = self._equations.preconditioner(self.time, rows[0], step)
                self._built_for, self._age = step, 0
                self._built_when, self._built_at = self.time, rows[0].copy()
            correction, iterations = self._iterate(self._preconditioner, predicted, past, step)
            fresh, self._age = self._age == 0, self._age + max(iterations - USUAL, 0) + 1
            if self._age > LIFETIME or correction is None:
                self._preconditioner = None
            if correction is not None or fresh:
                return correction

    def _iterate(
        self, precondition: Preconditioner, predicted: np.ndarray, past: np.ndarray, step: float
    ) -> tuple[np.ndarray | None, int]:
        """Solve d = step · slope(predicted + d) − past. Also returns the number of iterations.

        Anderson's method takes the mix of all the iterates so far that has the least update.
        """
        iterates, updates = self._history
        correction, gram = np.zeros_like(predicted), np.zeros((MAX_ITERATIONS, MAX_ITERATIONS))
        for n in range(MAX_ITERATIONS):
            residual = self._equations.slope(self.time + self._step, predicted + correction)
            residual *= step
            residual -= past
            residual -= correction
            update = precondition(residual)
            np.add(correction, update, out=iterates[n])
            np.multiply(update, self._weights.ravel(), out=updates[n])
            size = _largest_rms(updates[n].reshape(self._weights.shape))
            if not size < 1e100:
                break
            gram[n, : n + 1] = gram[: n + 1, n] = updates[: n + 1] @ updates[n]
            mixed = _least_mix(gram[: n + 1, : n + 1]) @ iterates[: n + 1]
            # An outdated preconditioner may understate the update. The mix then goes further.
            if n and size < SOLVED and self._norm(mixed - correction) < 2 * SOLVED:
                return mixed, n + 1
            correction = mixed
        return None, MAX_ITERATIONS


def _largest_rms(rows: np.ndarray) -> float:
    return float(np.sqrt(np.einsum("ij,ij->i", rows, rows).max() / rows.shape[1]))


def _least_mix(gram: np.ndarray) -> np.ndarray:
    """The weights, of sum 1, that give the shortest mix of vectors with these inner products."""
    scale = 1 / np.sqrt(np.diag(gram) + 1e-200)
    scaled = gram * np.outer(scale, scale) + 1e-10 * np.eye(len(gram))
    weights = scale * np.linalg.solve(scaled, scale)
    return weights / weights.sum()


def _newton_weights(offsets: np.ndarray, order: int) -> np.ndarray:
    """By offset in steps and by backward difference: its weight in the polynomial's value."""
    factors = (offsets[:, None] + np.arange(order)) / np.arange(1, order + 1)
    return np.column_stack([np.ones(len(offsets)), factors.cumprod(axis=1)])
