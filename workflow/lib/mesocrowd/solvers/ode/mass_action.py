"""The rates of all the channels that follow mass action, at the reacting sites."""

from collections.abc import Iterator

import numpy as np

from mesocrowd.core.jit import kernel
from mesocrowd.solvers.network import Channel, Network
from mesocrowd.solvers.ode.unknowns import Unknowns, multiples

CHUNK = 128  # sites whose reactions are worked out together, so that they stay in the cache


class MassAction:
    """Two of a kind meet at the rate k·n²."""

    def __init__(self, network: Network, unknowns: Unknowns) -> None:
        self.channels = channels = [each for each in network.channels if each.law is None]
        self._unknowns, sites = unknowns, unknowns.reacting
        firsts, self._factors = list(range(len(channels))), np.ones(len(channels))
        if len(sites) > CHUNK:
            firsts, self._factors = multiples(channel.constants for channel in channels)
        stored, self._patterns = np.unique(np.array(firsts, int), return_inverse=True)
        constants = np.array([channels[n].constants for n in stored], float)
        self._constants = constants.reshape(-1, len(network.sites)).take(sites, axis=1)
        pairs = np.array([(*channel.reactants, -1, -1)[:2] for channel in channels], np.int64)
        self._tables = (
            unknowns.rows,
            self._constants,
            self._patterns,
            self._factors,
            pairs.reshape(-1, 2),
            np.cumsum([0] + [len(channel.changes) for channel in channels]),
            np.array([pair for c in channels for pair in c.changes.items()], float).reshape(-1, 2),
        )

    def add(self, amounts: np.ndarray, factor: float, slope: np.ndarray) -> None:
        """Add a multiple of their part of the time derivative. Both vectors are packed."""
        self._unknowns.by_site(_react, amounts, factor, slope, *self._tables)

    def rates(self, seen: np.ndarray) -> Iterator[tuple[Channel, np.ndarray]]:
        """Each channel's events per time."""
        for n, channel in enumerate(self.channels):
            yield channel, self._constant(n) * seen[list(channel.reactants)].prod(axis=0)

    def partials(self, seen: np.ndarray, species: int) -> Iterator[tuple[Channel, np.ndarray]]:
        """The derivatives of the rates by one species."""
        for n, channel in enumerate(self.channels):
            for place in (a for a, k in enumerate(channel.reactants) if k == species):
                partial = self._constant(n)
                if len(channel.reactants) == 2:
                    partial *= np.maximum(seen[channel.reactants[1 - place]], 0)
                yield channel, partial

    def _constant(self, n: int) -> np.ndarray:
        return self._factors[n] * self._constants[self._patterns[n]]


@kernel
def _react(
    first: int,
    last: int,
    amounts: np.ndarray,
    factor: float,
    slope: np.ndarray,
    rows: np.ndarray,
    constants: np.ndarray,
    patterns: np.ndarray,
    factors: np.ndarray,
    reactants: np.ndarray,
    starts: np.ndarray,
    changes: np.ndarray,
) -> None:
    """`changes` has rows (species, change), channel after channel."""
    kinds = len(rows)
    work = np.ones((2 * kinds + 2, min(CHUNK, last - first)))
    # The last row that is seen stays 1, and stands in for a reactant that a channel lacks.
    seen, made, rates = work[: kinds + 1], work[kinds + 1 :], work[2 * kinds + 1]
    for start in range(first, last, CHUNK):
        stop = min(start + CHUNK, last)
        for species in range(kinds):
            places, present, gain = rows[species, start:stop], seen[species], made[species]
            for i in range(len(places)):
                present[i] = amounts[np.uint32(places[i])] if places[i] >= 0 else 0.0
                gain[i] = 0.0
        for channel in range(len(patterns)):
            own, size = constants[patterns[channel], start:stop], factors[channel]
            one, other = seen[reactants[channel, 0]], seen[reactants[channel, 1]]
            for i in range(len(own)):
                rates[i] = size * own[i] * one[i] * other[i]
            for k in range(starts[channel], starts[channel + 1]):
                gain, change = made[int(changes[k, 0])], changes[k, 1]
                for i in range(len(own)):
                    gain[i] += change * rates[i]
        for species in range(kinds):
            places, gain = rows[species, start:stop], made[species]
            for i in range(len(places)):
                if places[i] >= 0:
                    slope[np.uint32(places[i])] += factor * gain[i]
