"""A stiff integrator that needs no matrix, only the slope and a preconditioner.

The formulas are the numerical differentiation formulas of orders 1 to 5, in backward differences,
from Shampine and Reichelt (SIAM J. Sci. Comput. 18, 1, 1997). scipy's BDF has them too, but it
factorises the whole Jacobian, which costs far more than linear time on a lattice. Here each
step's equations are solved by Anderson's acceleration of a preconditioned iteration.
"""

import functools
from collections.abc import Callable, Mapping
from typing import Protocol

import numpy as np
from scipy.linalg import lapack

from mesocrowd.solvers.ode.unknowns import Unknowns
from mesocrowd.solvers.ode.vectors import Vectors

# (b, x): overwrites x
Preconditioner = Callable[[np.ndarray, np.ndarray], None]

MAX_ORDER = 5
KAPPA = np.array([0, -0.1850, -1 / 9, -0.0823, -0.0415, 0, 0])
HARMONIC = np.append(0, np.cumsum(1 / np.arange(1, MAX_ORDER + 2)))
LEADING = (1 - KAPPA) * HARMONIC
ERROR = KAPPA * HARMONIC + 1 / np.arange(1, MAX_ORDER + 3)
SAFETY = 0.8  # of the step that would just meet the tolerance
SOLVED = 0.1  # the last correction of a step's iteration, in tolerances
MAX_ITERATIONS = 16
STALE = 1.45  # a preconditioner serves steps up to this factor from its own
LIFETIME = 50  # steps, after which it is renewed
USUAL = 3  # iterations in a step; each further one ages it by a step

# The rows of a stepper's vectors. The backward differences come first, and the updates last.
TRIAL, KNOWN, CORRECTION, UPDATES = range(MAX_ORDER + 3, MAX_ORDER + 7)
_SAVED: tuple[str, ...] = ("time", "_stop", "_step", "_order", "_equal_steps", "_weights", "_start")
_SAVED += ("_built_for", "_built_when", "_built_at", "_age")


class Equations(Protocol):
    """y' = slope(time, y). All vectors are packed."""

    unknowns: Unknowns

    def residual(
        self, known: np.ndarray, time: float, y: np.ndarray, step: float, out: np.ndarray, /
    ) -> None:
        """Set `out` to known − y + step · slope."""

    def weigh(self, y: np.ndarray, weights: np.ndarray, /) -> None:
        """One over each unknown's tolerance. Each species' mean square error is held to 1."""

    def preconditioner(self, time: float, y: np.ndarray, step: float, /) -> Preconditioner:
        """Roughly solves (1 − step · Jacobian) x = b."""


class Stuck(Exception):
    """No step is short enough to meet the tolerance."""


class Stepper:
    """Holds the solution's backward differences at the current step size.

    It takes and gives vectors of all species and sites, and works on packed ones. A step's error
    may be `slack` times the tolerance to which its equations are solved.
    """

    def __init__(
        self,
        equations: Equations,
        start: np.ndarray,
        stop: float,
        time: float = 0.0,
        slack: float = 1.0,
    ) -> None:
        self._errors = ERROR / slack
        self._equations, self._stop, self._start = equations, stop, start.copy()
        self._vectors = Vectors(UPDATES + MAX_ITERATIONS, equations.unknowns)
        self._rows = rows = self._vectors.rows
        self._weights = np.empty(rows.shape[1])
        self._state: np.ndarray | None = self._start
        rows[0] = equations.unknowns.packed(start)
        equations.weigh(rows[0], self._weights)
        equations.residual(rows[0], time, rows[0], 1.0, rows[1])
        self.time, self._order, self._equal_steps = float(time), 1, 0
        self._step = float(np.clip(1 / max(self._norm(1), 1e-300), 1e-30 * stop, stop))
        # A slope of 0 says nothing of what a law in time is about to do.
        self._step = max(min(self._step, 1e-4 * stop), 1e-14 * time)
        rows[1] *= self._step
        self._preconditioner: Preconditioner | None = None
        self._built_for, self._built_when, self._built_at, self._age = 0.0, time, np.empty(0), 0

    def saved(self) -> dict[str, np.ndarray]:
        """Copies of all that the next steps depend on."""
        saved = {name: np.array(getattr(self, name)) for name in _SAVED}
        saved["preconditioned"] = np.array(self._preconditioner is not None)
        return saved | {"differences": self._rows[:TRIAL].copy()}

    @staticmethod
    def restored(equations: Equations, saved: Mapping[str, np.ndarray]) -> "Stepper":
        """One that goes on bit for bit as the saved one, if the equations were begun alike."""
        self = Stepper(equations, saved["_start"], float(saved["_stop"]))
        for name in _SAVED:
            value = np.array(saved[name])
            setattr(self, name, value if value.ndim else value.item())
        self._rows[:TRIAL], self._state = saved["differences"], None
        if saved["preconditioned"]:
            built = self._built_when, self._built_at, self._built_for
            self._preconditioner = equations.preconditioner(*built)
        return self

    @property
    def state(self) -> np.ndarray:
        """The solution after the last step. The next one may overwrite it."""
        if self._state is None:
            self._state = self._equations.unknowns.unpacked(self._rows[0], self._start)
        return self._state

    def at(self, time: float) -> np.ndarray:
        """The solution at a time within the last step."""
        weights = _newton_weights(np.array([(time - self.time) / self._step]), self._order)
        self._vectors.combine(np.array([TRIAL]), weights)
        return self._equations.unknowns.unpacked(self._rows[TRIAL].copy(), self._start)

    def advance(self) -> None:
        """Take one step, as many times as needed."""
        if self._equal_steps > self._order:
            self._adapt()
        self._equations.weigh(self._rows[0], self._weights)
        while True:
            if self.time + self._step >= self._stop * (1 + 1e-12):
                self._resize((self._stop - self.time) / self._step)
            if not self._step > max(1e-15 * self.time, 1e-60 * self._stop):
                raise Stuck
            error = self._errors[self._order] * self._norm(CORRECTION) if self._solve() else np.inf
            if error <= 1:
                break
            self._resize(max(0.2, SAFETY * error ** (-1 / (self._order + 1))))
        self.time += self._step
        if self.time > self._stop * (1 - 1e-12):
            self.time = self._stop
        self._equal_steps, self._state = self._equal_steps + 1, None
        self._vectors.combine(*_accepting(self._order))

    def _norm(self, row: int) -> float:
        return float(self._vectors.products(row, row, self._weights).max()) ** 0.5

    def _adapt(self) -> None:
        """Choose the order that allows the longest step."""
        orders = range(max(1, self._order - 1), min(MAX_ORDER, self._order + 1) + 1)
        errors = {k: self._errors[k] * self._norm(k + 1) + 1e-30 for k in orders}
        factors = {k: SAFETY * error ** (-1 / (k + 1)) for k, error in errors.items()}
        self._order = max(factors, key=factors.__getitem__)
        self._resize(min(10, factors[self._order]))

    def _resize(self, factor: float) -> None:
        """Sample the same polynomial at another spacing."""
        back = -np.arange(self._order + 1.0)
        # From values to differences is the same matrix as from differences to values.
        matrix = _newton_weights(back, self._order) @ _newton_weights(factor * back, self._order)
        self._vectors.combine(np.arange(1, self._order + 1), np.triu(matrix)[1:])
        self._step, self._equal_steps = self._step * factor, 0

    def _solve(self) -> bool:
        """Find the CORRECTION that the implicit formula adds to the extrapolated solution."""
        step = self._step / LEADING[self._order]
        while True:
            if self._preconditioner is None or not 1 / STALE < self._built_for / step < STALE:
                self._preconditioner = None  # frees its memory first
                self._built_when, self._built_at = self.time, self._rows[0].copy()
                self._built_for, self._age = step, 0
                self._preconditioner = self._equations.preconditioner(
                    self.time, self._built_at, step
                )
            solved, iterations = self._iterate(self._preconditioner, step)
            fresh, self._age = self._age == 0, self._age + max(iterations - USUAL, 0) + 1
            if self._age > LIFETIME or not solved:
                self._preconditioner = None
            if solved or fresh:
                return solved

    def _iterate(self, precondition: Preconditioner, step: float) -> tuple[bool, int]:
        """Solve y = known + step · slope(y). Also returns the number of iterations.

        Anderson's method takes the mix of all the iterates so far that has the least update. Each
        iterate is the extrapolated solution plus a sum of the updates, so only those are stored.
        """
        vectors, rows = self._vectors, self._rows
        trial, known, residual = rows[TRIAL], rows[KNOWN], rows[CORRECTION]
        vectors.combine(*_extrapolating(self._order))
        gram = np.zeros((len(self._equations.unknowns.counts), MAX_ITERATIONS, MAX_ITERATIONS))
        iterates, current = np.eye(MAX_ITERATIONS), np.zeros(MAX_ITERATIONS)
        for n in range(MAX_ITERATIONS):
            self._equations.residual(known, self.time + self._step, trial, step, residual)
            precondition(residual, rows[UPDATES + n])
            products = vectors.products(UPDATES + n, UPDATES, self._weights)
            gram[:, n, : n + 1] = gram[:, : n + 1, n] = products
            size = products[:, n].max() ** 0.5
            if not size < 1e100:
                break
            iterates[n] += current
            mixed = _least_mix(gram[:, : n + 1, : n + 1].sum(axis=0)) @ iterates[: n + 1]
            move, current = mixed - current, mixed
            # An outdated preconditioner may understate the update. The mix then goes further.
            if n and size < SOLVED and (gram @ move @ move).max() < (2 * SOLVED) ** 2:
                self._sum_updates(CORRECTION, 0.0, mixed)
                return True, n + 1
            self._sum_updates(TRIAL, 1.0, move)
        return False, MAX_ITERATIONS

    def _sum_updates(self, row: int, kept: float, coefficients: np.ndarray) -> None:
        terms = np.zeros((1, len(self._rows)))
        terms[0, row], terms[0, UPDATES:] = kept, coefficients
        self._vectors.combine(np.array([row]), terms)


@functools.cache
def _extrapolating(order: int) -> tuple[np.ndarray, np.ndarray]:
    """How the first trial, and the formula's known part, follow from the differences."""
    past = HARMONIC[: order + 1] / LEADING[order]
    return np.array([TRIAL, KNOWN]), np.array([np.ones(order + 1), 1 - past])


@functools.cache
def _accepting(order: int) -> tuple[np.ndarray, np.ndarray]:
    """How the differences take up a step's correction, from the highest down."""
    unit = np.eye(UPDATES)
    sums = [unit[k] + unit[k + 1] for k in range(order, -1, -1)]
    highest = [unit[CORRECTION] - unit[order + 1], unit[CORRECTION]]
    return np.arange(order + 2, -1, -1), np.array(highest + sums)


def _least_mix(gram: np.ndarray) -> np.ndarray:
    """The weights, of sum 1, that give the shortest mix of vectors with these inner products."""
    if len(gram) == 1:
        return np.ones(1)
    scale = (gram.diagonal() + 1e-200) ** -0.5
    scaled = gram * scale * scale[:, None]
    scaled.flat[:: len(gram) + 1] += 1e-10
    weights = scale * lapack.dgesv(scaled, scale)[2]
    return weights / weights.sum()


def _newton_weights(offsets: np.ndarray, order: int) -> np.ndarray:
    """By offset in steps and by backward difference: its weight in the polynomial's value."""
    factors = (offsets[:, None] + np.arange(order)) / np.arange(1, order + 1)
    return np.column_stack([np.ones(len(offsets)), factors.cumprod(axis=1)])
