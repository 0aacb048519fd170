"""What each choice of the 3D error estimate's constants would cost, and how wrong it would be.

Every domain is solved on every grid. The truth is extrapolated from the two finest, at the order
that narrow throats show. The rule is to take the cheapest choice whose worst errors are half the
tolerance in λ_ii, and within the solver's own bound on θ.
robustness_3d.py then tests it on other seeds.
"""

import itertools
import multiprocessing

import numpy as np
from domains_3d import domain, throated_domain
from threadpoolctl import threadpool_limits

from mesocrowd.geometry.medium import Medium
from mesocrowd.local.grid.ball import centred_ball
from mesocrowd.local.grid.first_exit import LEVELS, PER_GRAIN, estimated_errors, on_grid
from mesocrowd.local.result import accuracy_named

PLAIN, THROATED = range(100_000, 100_072), range(200_000, 200_030)
ORDER = 1.7
GRIDS, ORIGIN = LEVELS[3], np.zeros(3)


def solved(seed):
    """The number of the solver's first grid, and the answers on all."""
    layout, about = (
        domain(seed, 0.25 if seed % 2 else 0.05) if seed in PLAIN else throated_domain(seed)
    )
    medium = Medium((layout,), (0.0,), about["r"])
    problem = medium, ORIGIN, 1, np.zeros(1), np.full(6, np.nan), ORIGIN
    first = np.clip(np.searchsorted(GRIDS, PER_GRAIN / medium.grain(ORIGIN, 1)), 1, len(GRIDS) - 2)
    return first, [on_grid(*problem, centred_ball(n, (True,) * 6)) for n in GRIDS]


def outcome(first, answers, left, uneven):
    """The cells solved, the true errors of E and θ, and E's stated one; NaN if it never stops."""
    accuracy = accuracy_named("default")
    truth = answers[-1] + (answers[-1] - answers[-2]) / (1.5**ORDER - 1)
    for k in range(first + 1, len(GRIDS)):
        n, coarse, fine = GRIDS[k], answers[k - 1], answers[k]
        if coarse is not None:
            stated = estimated_errors(coarse, fine, (left + uneven / n, 1 + uneven / n))
            if stated[0] <= accuracy.time and stated[1:].max() <= accuracy.theta:
                gaps = abs(fine + (fine - coarse) / ((n / GRIDS[k - 1]) ** 2 - 1) - truth)
                return n**3, gaps[0] / truth[0], gaps[1:].max(), stated[0]
    return GRIDS[-1] ** 3, np.nan, np.nan, np.nan


def report(domains):
    for left, uneven in itertools.product((1, 0.25), (0, 9, 18, 27, 40)):
        cells, time, theta, stated = np.transpose([outcome(*a, left, uneven) for a in domains])
        print(
            f"LEFT_IN_TIME {left}, UNEVEN {uneven}: cost {cells.mean() / 40**3:.2f}, "
            f"{np.isnan(time).sum()} flagged, worst λ_ii {np.nanmax(time):.2%} and θ "
            f"{np.nanmax(theta):.4f}; the stated error covers {np.mean(~(time > stated)):.0%}"
        )


if __name__ == "__main__":
    with multiprocessing.Pool(2, threadpool_limits, (1,)) as pool:
        report(pool.map(solved, [*PLAIN, *THROATED], 1))
