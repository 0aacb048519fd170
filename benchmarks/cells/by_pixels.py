"""The truth of a job: finite volumes on every pixel. It shares no code with mesocrowd.

Time is stepped by the second-order Runge–Kutta–Chebyshev method of Sommeijer, Shampine and Verwer.
The steps grow from the sharp start, and the answer has the means after each of them.
"""

import sys

import numba
import numpy as np
from job import Job, answer
from numpy.polynomial import Chebyshev

STEPS = 100
DAMPING = 2 / 13
BLOCK = 512  # pixels, whose slopes stay in the processor's first cache


class Pixels:
    """The open pixels, sorted by compartment, so that each species has a range of them."""

    def __init__(self, job):
        names, zones = list(job.homes), np.pad(job.zones, 1)
        places = np.flatnonzero(zones)
        places = places[np.argsort(zones.flat[places], kind="stable")]
        edges = np.searchsorted(zones.flat[places], np.arange(len(job.compartments) + 1) + 1)
        self.ranges = {name: edges[k : k + 2] for k, name in enumerate(job.compartments)}
        numbers = np.full(zones.size, -1)
        numbers[places] = np.arange(len(places))
        strides = np.array(zones.strides)
        beside = numbers[places[:, None] + np.r_[strides, -strides]]
        spans = [np.ravel([self.ranges[place] for place in job.homes[name]]) for name in names]
        spans, kinds = np.unique([(s.min(), s.max()) for s in spans], axis=0, return_inverse=True)
        # Across a closed face, a pixel is its own neighbour.
        own = np.arange(len(places))[:, None]
        neighbours = [np.where((beside >= a) & (beside < b), beside, own) for a, b in spans]
        hops = np.array([job.gamma0[name] for name in names]) / job.pixel**2
        self.diffusion = np.array(neighbours, np.uint32), kinds, spans[kinds], hops
        rows, rates = [], []
        for place in job.compartments:
            for *sides, rate in job.reactions_in(place):
                left, right = ([*map(names.index, side), -1][:2] for side in sides)
                rows.append([*self.ranges[place], *left, *right])
                rates.append(rate)
        self.reactions = np.array(rows), np.array(rates)
        self.stiffness = 1.05 * 12 * hops.max()  # with a margin for the reactions
        self.start = np.zeros((len(names), len(places)))
        x = (places % zones.shape[2] - 0.5) * job.pixel
        self.pools = {(n, p): (names.index(n), slice(*self.ranges[p])) for n, p in job.pools}
        for pool, (k, span) in self.pools.items():
            level, _, low, high = job.start(*pool)
            self.start[k, span] = level * ((x[span] > low) & (x[span] < high))

    def step(self, state, dt):
        """One step, of as many stages as make it stable."""
        count = 2 + int(np.sqrt(1 + 1.54 * dt * self.stiffness))
        w0, terms = 1 + DAMPING / count**2, [Chebyshev.basis(j) for j in range(count + 1)]
        w1 = terms[-1].deriv()(w0) / terms[-1].deriv(2)(w0)
        b = [t.deriv(2)(w0) / t.deriv()(w0) ** 2 for t in (terms[2], terms[2], *terms[2:])]
        slope = np.zeros_like(state)
        combine(slope, state, state, state, (1.0, 0.0, 0.0, 0.0, 0.0), state, *self.tables)
        older, last = state.copy(), state + b[1] * w1 * dt * slope
        for j in range(2, count + 1):
            mu, nu, push = 2 * b[j] * w0 / b[j - 1], -b[j] / b[j - 2], 2 * b[j] * w1 / b[j - 1] * dt
            weights = push, mu, nu, 1 - mu - nu, -(1 - b[j - 1] * terms[j - 1](w0)) * push
            combine(older, last, older, state, weights, slope, *self.tables)
            older, last = last, older
        return last

    @property
    def tables(self):
        return self.diffusion, self.reactions


@numba.njit(fastmath=True)
def combine(out, last, older, first, weights, first_slope, diffusion, reactions):
    """A weighted sum of the slope at `last`, then `last`, `older`, `first` and `first_slope`."""
    (neighbours, kinds, spans, hops), (rows, rates) = diffusion, reactions
    slopes, flow = np.empty((len(last), BLOCK)), np.empty(BLOCK)
    for base in range(0, last.shape[1], BLOCK):
        slopes[:] = 0
        for r in range(len(rows)):
            low, high = max(rows[r, 0], base), min(rows[r, 1], base + BLOCK)
            if low >= high:
                continue
            flow[:] = rates[r]
            for k in rows[r, 2:4]:
                if k >= 0:
                    c = last[k, low:high]
                    for i in range(len(c)):
                        flow[i] *= c[i]
            for k, sign in zip(rows[r, 2:], (-1.0, -1.0, 1.0, 1.0)):  # noqa: B905
                if k >= 0:
                    slope = slopes[k, low - base : high - base]
                    for i in range(len(slope)):
                        slope[i] += sign * flow[i]
        for k in range(len(last)):
            c, near, (w0, w1, w2, w3, w4) = last[k], neighbours[kinds[k]], weights
            low, high = max(spans[k, 0], base), min(spans[k, 1], base + BLOCK)
            for i in range(np.uint64(low), np.uint64(max(low, high))):
                around = -6 * c[i]
                for face in range(6):
                    around += c[near[i, face]]
                rise = slopes[k, i - np.uint64(base)] + hops[k] * around
                rest = w2 * older[k, i] + w3 * first[k, i] + w4 * first_slope[k, i]
                out[k, i] = w0 * rise + w1 * c[i] + rest


def solve(job, steps=STEPS):
    """The times, and each pool's mean at them."""
    pixels, times = Pixels(job), job.times[-1] * np.linspace(0, 1, steps + 1) ** 2
    state = pixels.start
    means = {pool: [state[where].mean()] for pool, where in pixels.pools.items()}
    for dt in np.diff(times):
        state = pixels.step(state, dt)
        for pool, where in pixels.pools.items():
            means[pool].append(state[where].mean())
    return times, means


if __name__ == "__main__":
    job = Job(sys.argv[1])
    answer(job, *solve(job, *map(int, sys.argv[2:])))
