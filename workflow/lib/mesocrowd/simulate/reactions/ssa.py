"""Exact trajectories of a reaction network on a lattice."""

import numpy as np

from mesocrowd.errors import SolveError
from mesocrowd.simulate.alias import alias_tables
from mesocrowd.simulate.reactions import ssa_kernel
from mesocrowd.simulate.reactions.network import Network

MAX_MOLECULES = 100_000_000


class Stochastic:
    """The tables that the kernel needs, for one network."""

    def __init__(self, network: Network) -> None:
        count, kinds = len(network.sites), len(network.jumps)
        parts = [
            (kinds * sources + s, kinds * targets + s, rates)
            for s, (sources, targets, rates) in enumerate(network.jumps)
        ]
        for k, reactants in enumerate(network.reactants):
            if len(reactants) == 1:
                rows = kinds * np.arange(count) + reactants[0]
                parts.append((rows, np.full(count, -2 - k), network.constants[:, k]))
        totals = np.zeros((count, kinds))
        for rows, _, rates in parts:
            totals += np.bincount(rows, rates, totals.size).reshape(totals.shape)
        self._caps, self.events = np.array([_cap(rates) for rates in totals.T]), 0
        # Up to its cap, a molecule jumps on the spot. Rounding alone is not worth a column.
        idle, rows = (
            (self._caps - totals) * (totals < (1 - 1e-14) * self._caps),
            np.arange(totals.size),
        )
        parts += [(rows, rows, idle.ravel()), ([totals.size + 1], [ssa_kernel.TREE], [1.0])]
        self._tables = alias_tables(totals.size + 2, *map(np.concatenate, zip(*parts, strict=True)))

        channels, constants = [], []
        for k, reactants in enumerate(network.reactants):
            if len(reactants) != 1:
                channels.append([*(*reactants, -1, -1)[:2], k])
                constants.append(network.constants[:, k])
        for s in np.flatnonzero(totals.max(axis=0) > self._caps).tolist():
            channels.append([s, -1, -1])
            constants.append((totals[:, s] - self._caps[s]).clip(0))
        self._channels = np.array(channels, np.int64).reshape(-1, 3)
        self._constants = np.array(constants).reshape(-1, count).T.copy()
        self._changes = network.changes

    def advance(self, counts: np.ndarray, duration: float, rng: np.random.Generator) -> np.ndarray:
        counts, now = np.array(counts, np.int64, order="C"), 0.0
        tables = self._tables, self._changes, self._channels, self._constants
        while now < duration:
            if counts.sum() > MAX_MOLECULES:
                raise SolveError(
                    f"There are over {MAX_MOLECULES:.0e} molecules. Check the rates of the "
                    "reactions that make them, or use the solver 'ode'."
                )
            clock = now, float(duration), rng.integers(2**64, dtype=np.uint64), rng
            held = ssa_kernel.molecules(counts, self._caps, self._channels)
            now, happened = ssa_kernel.advance(*held, self._caps, *tables, *clock)
            counts = held[0][:-2, ssa_kernel.COUNT].reshape(counts.shape).astype(np.int64)
            self.events += happened
        return counts


def _cap(totals: np.ndarray) -> float:
    """Above the total rate of nearly every site, but not at the mercy of a few fast ones."""
    rates = totals[totals > 0]
    return float(min(rates.max(), 1.5 * np.quantile(rates, 0.9))) if len(rates) else 0.0
