"""The integrator for one well-mixed voxel, whose Jacobian is small enough to factorise."""

import warnings

import numpy as np
import scipy

from mesocrowd.solvers.ode import bdf
from mesocrowd.solvers.ode.equations import Equations

STRICTER = 0.1  # LSODA's tolerance over the model's, which makes it as accurate as on a lattice
PATIENCE = 1000  # steps, which must double the time or cover a SHARE of what is left
SHARE = 1e-3
SLOWEST = 1e-4  # that share, once the tolerances have been eased
EASED = 1e-6  # of a species' own amount, or of a usual one: below it, errors then count absolutely


class Stepper:
    """LSODA, with the interface of `bdf.Stepper`.

    One very scarce species sets all absolute tolerances, and rounding may keep the others from
    meeting that. So if LSODA fails or crawls they are eased, and then `bdf` takes over.
    """

    def __init__(
        self, equations: Equations, start: np.ndarray, stop: float, tolerance: float
    ) -> None:
        self._equations, self._stop, self._tolerance = equations, stop, STRICTER * tolerance
        self.time, self.state, self._eased = 0.0, start, False
        self._absent, self._any_absent = start == 0, True
        self._least = STRICTER / equations.weights(0 * start).ravel()
        self._other: bdf.Stepper | None = None
        self._restart()

    def at(self, time: float) -> np.ndarray:
        """The solution at a time within the last step."""
        if time == self.time:
            return self.state
        return self._other.at(time) if self._other else self._solver.dense_output()(time)

    def advance(self) -> None:
        """Take one step."""
        while self._other is None:
            if self._step():
                self.time, self.state = self._solver.t, self._solver.y
                return
            if self._eased or not self.state.any():
                self._other = bdf.Stepper(self._equations, self.state, self._stop, self.time)
                break
            sizes = abs(self.state)
            sizes = np.where(sizes > 0, sizes, np.median(sizes[sizes > 0]))
            self._least = np.maximum(self._least, EASED * self._tolerance * sizes)
            self._eased = True
            self._restart()
        self._other.advance()
        self.time, self.state = self._other.time, self._other.state

    def _restart(self) -> None:
        tolerances = {"rtol": self._tolerance, "atol": self._least}
        self._solver = scipy.integrate.LSODA(
            self._slope, self.time, self.state, self._stop, **tolerances
        )
        self._steps, self._checked = 0, self.time

    def _slope(self, time: float, state: np.ndarray) -> np.ndarray:
        """A species that nothing has made stays apart, lest rounding seed it and it then grow."""
        if not self._any_absent:
            return self._equations.slope(time, state)
        slope = self._equations.slope(time, np.where(self._absent, 0.0, state))
        if np.count_nonzero(slope[self._absent]) or self._steps <= 1:
            self._absent &= slope == 0
            self._any_absent = bool(self._absent.any())
        return slope

    def _step(self) -> bool:
        self._steps += 1
        if self._steps % PATIENCE == 0:
            share = SLOWEST if self._eased else SHARE
            if self.time - self._checked < min(share * (self._stop - self.time), self._checked):
                return False
            self._checked = self.time
        with warnings.catch_warnings(action="ignore"):  # it reports its failure twice
            failed = self._solver.step()
        return not failed and self._solver.t > self.time and np.isfinite(self._solver.y.sum())
