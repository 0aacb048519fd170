"""The state that the equations of a network tend to."""

import numpy as np

from mesocrowd.core.errors import SolveError
from mesocrowd.solvers.network import Network
from mesocrowd.solvers.ode import bdf
from mesocrowd.solvers.ode.equations import Equations

FOREVER = 1e20
MAX_STEPS = 5000


def steady_state(
    network: Network, amounts: np.ndarray, tolerance: float, scarcest: float, threads: int = 1
) -> np.ndarray:
    """The amounts, by site and species, that the time course from these `amounts` tends to."""
    equations, start = Equations(network, tolerance, threads), amounts.T.astype(float).ravel()
    equations.begin(0.0, FOREVER, start, scarcest)
    stepper = bdf.Stepper(equations, start, FOREVER)
    with np.errstate(all="ignore"):
        for _ in range(MAX_STEPS):
            if equations.at_rest(stepper.state, FOREVER):
                state = equations.without_noise(stepper.state).reshape(equations.shape)
                return equations.conserving(state, amounts.sum(axis=0)).T
            try:
                stepper.advance()
            except bdf.Stuck:
                break
    raise SolveError(
        "The model reaches no steady state: its amounts grow without bound, or oscillate. "
        "Give a list of times, and look at the time course."
    )
