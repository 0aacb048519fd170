"""The state that the equations of a network tend to, by pseudo-transient continuation.

The implicit steps grow without bound, and so turn into Newton's method for slope = 0. Unlike that
method alone, they keep every conserved sum, and of several steady states they find the one that
the start leads to.
"""

import numpy as np

from mesocrowd.core.errors import SolveError
from mesocrowd.solvers.network import Network
from mesocrowd.solvers.ode import bdf
from mesocrowd.solvers.ode.equations import NOISE, Equations

FOREVER = 1e20
ON_THE_WAY = 1e-4  # the steps' tolerance. Their equations are still solved to the model's own
MAX_STEPS = 5000  # a hundred periods of an oscillation, or a front's way over as many voxels
TURNOVERS = 1e8  # of the busiest amount. What has not begun to change by then is lost in rounding


def steady_state(
    network: Network, amounts: np.ndarray, tolerance: float, scarcest: float, threads: int = 1
) -> np.ndarray:
    """The amounts, by site and species, that the time course from these `amounts` tends to."""
    equations, start = Equations(network, tolerance, threads), amounts.T.astype(float).ravel()
    with np.errstate(all="ignore"):
        equations.begin(0.0, FOREVER, start, scarcest)
        state = _settled(equations, start, slack=max(1.0, ON_THE_WAY / tolerance))
    depths = (-state.reshape(equations.shape) * equations.weights(state)).max(axis=1)
    if depths.max() > NOISE:
        raise SolveError(
            f"The steady state has {network.names[depths.argmax()]} below 0. Give a list of times: "
            "that run names the law which is the cause."
        )
    state = equations.without_noise(state).reshape(equations.shape)
    return equations.conserving(state, amounts.sum(axis=0)).T


def _settled(equations: Equations, start: np.ndarray, slack: float) -> np.ndarray:
    """The first state that a tenfold time has not changed, if slow changes would have shown."""
    if equations.at_rest(start, FOREVER):
        return start
    stepper, since, earlier = bdf.Stepper(equations, start, FOREVER, slack=slack), 0.0, start
    for _ in range(MAX_STEPS):
        try:
            stepper.advance()
        except bdf.Stuck:
            break
        if stepper.time < min(10 * since, FOREVER):
            continue
        state = stepper.state.copy()
        if (abs(state - earlier) * equations.weights(state).ravel()).max() < 1:
            turnovers = stepper.time * equations.turnover(state).max()
            late = turnovers > TURNOVERS or stepper.time == FOREVER
            if since and (late or equations.at_rest(state, FOREVER)):
                return state
        if (since := stepper.time) == FOREVER:
            break
        earlier = state
    raise SolveError(
        "The model reaches no steady state: its amounts grow without bound, oscillate, or take "
        f"over {MAX_STEPS} steps to settle. Give a list of times, and look at the time course. If "
        "its rates span over eight decades, rounding keeps the steps short: write tolerance: 1e-6."
    )
