"""Exact trajectories of a reaction network on a lattice."""

import numpy as np

from mesocrowd.errors import SolveError
from mesocrowd.simulate import events
from mesocrowd.simulate.network import Network

MAX_MOLECULES = 100_000_000


class Stochastic:
    """The tables that the kernel needs, for one network."""

    def __init__(self, network: Network) -> None:
        count, kinds = len(network.sites), len(network.jumps)
        listed, self.events = [], 0
        for s, jumps in enumerate(network.jumps):
            parts = [jumps]
            for k, reactants in enumerate(network.reactants):
                if reactants == (s,):
                    sites = np.flatnonzero(network.constants[:, k])
                    parts.append((sites, np.full(len(sites), -2 - k), network.constants[sites, k]))
            sources, outcomes, rates = map(np.concatenate, zip(*parts, strict=True))
            order = np.argsort(sources, kind="stable")
            columns = np.arange(len(order)) - np.searchsorted(sources[order], sources[order])
            listed.append((sources[order], columns, outcomes[order], rates[order]))

        width = 1 + max(columns.max(initial=0) for _, columns, _, _ in listed)
        thresholds = np.zeros((kinds, count, width))
        self._outcomes = np.full((kinds, count, width + 1), events.NOTHING, np.int32)
        for s, (sources, columns, outcomes, rates) in enumerate(listed):
            thresholds[s, sources, columns], self._outcomes[s, sources, columns] = rates, outcomes
        thresholds = thresholds.cumsum(axis=2)
        totals = thresholds[:, :, -1]
        self._caps = np.array([_cap(rates) for rates in totals])
        self._thresholds = thresholds / totals.clip(self._caps[:, None] + 1e-300)[:, :, None]

        channels, constants = [], []
        for k, reactants in enumerate(network.reactants):
            if len(reactants) != 1:
                channels.append([*(*reactants, -1, -1)[:2], k])
                constants.append(network.constants[:, k])
        for s in np.flatnonzero(totals.max(axis=1) > self._caps).tolist():
            channels.append([s, -1, -1])
            constants.append((totals[s] - self._caps[s]).clip(0))
        self._channels = np.array(channels, np.int64).reshape(-1, 3)
        self._constants = np.array(constants).reshape(-1, count).T.copy()
        self._changes = network.changes

    def advance(self, counts: np.ndarray, duration: float, rng: np.random.Generator) -> np.ndarray:
        counts, now = np.array(counts, np.int64, order="C"), 0.0
        tables = self._thresholds, self._outcomes, self._changes, self._channels, self._constants
        while now < duration:
            if counts.sum() > MAX_MOLECULES:
                raise SolveError(
                    f"There are over {MAX_MOLECULES:.0e} molecules. Check the rates of the "
                    "reactions that make them, or use the solver 'ode'."
                )
            clock = now, float(duration), rng.integers(2**64, dtype=np.uint64)
            now, happened = events.advance(counts, self._caps, *tables, *clock)
            self.events += happened
        return counts


def _cap(totals: np.ndarray) -> float:
    """Above the total rate of nearly every site, but not at the mercy of a few fast ones."""
    rates = totals[totals > 0]
    return float(min(rates.max(), 1.5 * np.quantile(rates, 0.9))) if len(rates) else 0.0
