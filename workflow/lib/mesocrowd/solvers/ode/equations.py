"""The reaction-diffusion equations of a network.

Unknowns are mean amounts, in one vector in which the site varies fastest. Two of a kind meet at
the rate k·n².
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import linalg, sparse

from mesocrowd.core.errors import SolveError
from mesocrowd.core.jit import kernel
from mesocrowd.model.expressions import TIME, names_in
from mesocrowd.solvers.network import Channel, Network
from mesocrowd.solvers.ode import bdf
from mesocrowd.solvers.ode.laws import Laws
from mesocrowd.solvers.ode.preconditioner import STIFF, Hierarchy

CHUNK = 256  # sites whose reactions are worked out together, so that they stay in the cache
TRACE = 1e-3  # of the scarcest species' amount: below it, errors count absolutely
RUNNING_OUT = 1e-3  # of a trace: where a law that ignores its reactant is turned down
ROUNDING = 2e-14  # of the sum of some flows


def bytes_needed(sites: int, species: int, reactions: int) -> float:
    """The memory that solving takes at its peak, the network included. It errs on the high side."""
    coupled = min(species, 2 * reactions)  # the size of a site's block in the preconditioner
    return sites * (700.0 * species + 100.0 * reactions + 20.0 * coupled**2)


class Equations:
    """What an integrator asks of a network. Its time counts from the start of an interval."""

    def __init__(self, network: Network, tolerance: float, threads: int = 1) -> None:
        self._network, self._tolerance, self._threads = network, tolerance, threads
        count, kinds = network.volumes.shape
        self.shape = kinds, count
        # By species and site: the unknown that the site's reactions take and make.
        self._rows = (network.sites.hosts.T + count * np.arange(kinds)[:, None]).astype(np.int32)
        self._guests = np.flatnonzero(self._rows.ravel() != np.arange(kinds * count))
        self._moving = any(len(jumps.rates) for jumps in network.jumps)
        self.laws = Laws(network, self._seen(network.volumes.T.ravel()))
        self._timed = any(TIME in names_in(channel.law or 0.0) for channel in network.channels)
        self._mass_action = [channel for channel in network.channels if channel.law is None]
        self._tables = _tables(self._mass_action, count)
        volumes = network.capacities.T
        self._sizes = (volumes / volumes.mean(axis=1, keepdims=True).clip(1e-300)).clip(1e-3)
        self._trace, self._start, self._last = 0.0, 0.0, np.inf

    def begin(self, start: float, end: float, amounts: np.ndarray, scarcest: float) -> None:
        """Prepare for an interval. A law may jump at its `end`, and is not asked there."""
        self._start, self._last = float(start), float(max(start, np.nextafter(end, 0)))
        self._set_trace(scarcest)
        slope = self.slope(0.0, amounts)
        if not np.isfinite(slope).all() and (name := self.undefined(0.0, amounts)):
            raise SolveError(
                f"The law of '{name}' is infinite or undefined in some voxel at time {start:.6g}, "
                "as when it divides by a species that is absent. Correct the law."
            )
        absent = ~amounts.reshape(self.shape).any(axis=1)
        later = np.linspace(0, end - start, 8)[1:] if self._timed and absent.any() else ()
        slopes = np.nan_to_num(
            [slope, *(self.slope(time, amounts) for time in later)], posinf=0, neginf=0
        )
        made = abs(slopes.reshape(-1, *self.shape).sum(axis=2)).max(axis=0)[absent] * (end - start)
        self._set_trace(min(scarcest, TRACE * made[made > 0].min(initial=np.inf)))

    def slope(self, time: float, amounts: np.ndarray) -> np.ndarray:
        """The time derivative."""
        seen, reacting = self._seen(amounts), np.zeros(self.shape)
        if self._mass_action:
            _react(seen, reacting, *self._tables)
        if self.laws.channels:
            self.laws.add(self.clock(time), seen, reacting)
        result = reacting.ravel()
        if len(self._guests):
            owed, result[self._guests] = result[self._guests], 0
            np.add.at(result, self._rows.ravel()[self._guests], owed)
        if self._moving:
            result += self._diffusion @ amounts
        return result

    def clock(self, time: float) -> float:
        """The model's time."""
        return min(self._start + time, self._last)

    def rates(self, time: float, amounts: np.ndarray) -> Iterator[tuple[Channel, np.ndarray]]:
        """Each channel's events per time, by site."""
        seen = self._seen(amounts)
        yield from self.laws.rates(self.clock(time), seen)
        for channel in self._mass_action:
            yield channel, channel.constants * seen[list(channel.reactants)].prod(axis=0)

    def undefined(self, time: float, amounts: np.ndarray) -> str | None:
        """The name of a channel that has no finite rate."""
        rates = self.rates(time, self.without_noise(amounts))
        return next((channel.name for channel, a in rates if not np.isfinite(a).all()), None)

    def at_rest(self, amounts: np.ndarray, duration: float) -> bool:
        """Whether all flows cancel to rounding, so that nothing changes however long one waits.

        Very long steps multiply that rounding, so an integrator cannot find this out by itself.
        """
        if self._timed:
            return False
        weights, slope = self.weights(amounts).ravel(), self.slope(0.0, amounts)
        negligible = abs(amounts) * weights < 1e-3
        gross, net, flows = np.zeros(self.shape), np.zeros(self.shape[0]), []
        for channel, rates in self.rates(0.0, np.where(negligible, 0, amounts)):
            for k, change in channel.changes.items():
                gross[k] += abs(change * rates)
                net[k] += change * rates.sum()
                flows.append((k, abs(change * rates).sum()))
        totals, least = gross.sum(axis=1), 1 / weights.reshape(self.shape).max(axis=1) / duration
        gross = gross.ravel() + abs(self._diffusion) @ abs(amounts)
        return bool(
            ((abs(slope) <= ROUNDING * gross) | (negligible & (slope * amounts < 0))).all()
            and (abs(net) <= ROUNDING * totals).all()
            # A slow reaction must not be lost in the rounding of fast ones.
            and all(flow < least[k] or flow > 1e6 * ROUNDING * totals[k] for k, flow in flows)
        )

    def without_noise(self, amounts: np.ndarray) -> np.ndarray:
        """With 0 for what is negative, unless the species is known to be so."""
        least = np.where(self.laws.signed, -np.inf, 0.0)[:, None]
        return np.maximum(amounts.reshape(self.shape), least).ravel()

    def weights(self, amounts: np.ndarray) -> np.ndarray:
        """One over the error that each unknown may have, by species and site."""
        sizes = abs(amounts).reshape(self.shape)
        sizes += (0.1 * sizes.mean(axis=1, keepdims=True) + self._trace) * self._sizes
        if self._network.mixed:  # their one site is not to be lost in the mean square
            sizes[list(self._network.mixed)] /= self.shape[1] ** 0.5
        return np.divide(1 / self._tolerance, sizes.clip(1e-290, out=sizes), out=sizes)

    def preconditioner(self, time: float, amounts: np.ndarray, step: float) -> bdf.Preconditioner:
        """Roughly solves (1 − step · Jacobian) x = b."""
        if self.shape[1] == 1:
            nudges, slope = 1e-7 * (abs(amounts) + self._trace), self.slope(time, amounts)
            changes = np.array([self.slope(time, amounts + a) - slope for a in np.diag(nudges)])
            matrix = np.eye(len(amounts)) - step * np.nan_to_num(changes.T / nudges)
            factors = linalg.lapack.dgetrf(matrix)[:2]
            return lambda right_side: linalg.lapack.dgetrs(*factors, right_side)[0]
        return self._hierarchy.solver(self._stiff_jacobian(time, amounts, step), step)

    def _set_trace(self, least: float) -> None:
        self._trace = TRACE * least / self.shape[1] if least < np.inf else 1e-200
        self.laws.set_scarce(RUNNING_OUT * self._trace * self._sizes)

    def _seen(self, amounts: np.ndarray) -> np.ndarray:
        return amounts[self._rows] if len(self._guests) else amounts.reshape(self.shape)

    @cached_property
    def _diffusion(self) -> sparse.csr_array:
        return _diffusion(self._network)

    @cached_property
    def _hierarchy(self) -> Hierarchy:
        return Hierarchy(self._diffusion, self._network.capacities.T.ravel(), self._network.sites)

    def _partials(self, time: float, seen: np.ndarray) -> Iterator[tuple[Channel, int, np.ndarray]]:
        """The derivative of each channel's rate by each of its species, at all sites."""
        for channel in self._mass_action:
            for n, species in enumerate(channel.reactants):
                partner = seen[channel.reactants[1 - n]] if len(channel.reactants) == 2 else 1.0
                yield channel, species, channel.constants * np.maximum(partner, 0)
        yield from self.laws.partials(self.clock(time), seen, self._trace)

    def _stiff_jacobian(self, time: float, amounts: np.ndarray, step: float) -> sparse.coo_array:
        """The reactions' Jacobian; only its diagonal where a species reacts little in a step."""
        entries: dict[int, dict[int, np.ndarray]] = {}
        for channel, source, partial in self._partials(time, self._seen(amounts)):
            column = entries.setdefault(source, {})
            for target, change in channel.changes.items():
                column[target] = column.get(target, 0.0) + change * partial
        parts = [(np.empty(0), np.empty(0, np.int32), np.empty(0, np.int32))]
        while entries:
            source, column = entries.popitem()
            stiff = (
                source in self._network.mixed
                or step * np.max([abs(values) for values in column.values()], axis=0) > STIFF
            )
            for target, values in column.items():
                if (source in self._network.mixed) != (target in self._network.mixed):
                    continue  # a bath would join all its partners into one block
                kept = (values != 0) & (stiff | (target == source))
                parts.append((values[kept], self._rows[target, kept], self._rows[source, kept]))
        values, targets, sources = map(np.concatenate, zip(*parts, strict=True))
        return sparse.coo_array((values, (targets, sources)), self._diffusion.shape)

    @cached_property
    def _conserved(self) -> np.ndarray:
        """Rows of weights: the sums over species that no channel changes, each with few terms."""
        stoichiometry = self._network.stoichiometry()
        basis = linalg.null_space(stoichiometry).T if len(stoichiometry) else np.eye(self.shape[0])
        if not len(basis):
            return basis
        pivots = linalg.qr(basis, pivoting=True)[2][: len(basis)]
        reduced = np.linalg.solve(basis[:, pivots], basis)
        return np.where(abs(reduced) > 1e-11, reduced, 0)

    def conserving(self, amounts: np.ndarray, totals_at_start: np.ndarray) -> np.ndarray:
        """Scale each species by the least that restores the conserved sums.

        The iterations, and cutting off negative amounts, move them by about the tolerance.
        """
        laws, totals = self._conserved, amounts.sum(axis=1)
        if not len(laws):
            return amounts
        matrix = (laws * abs(amounts).sum(axis=1)) @ laws.T
        scale = 1 / np.sqrt(np.diag(matrix).clip(1e-200))
        missing = laws @ (totals_at_start - totals) * (np.diag(matrix) > 1e-200)
        multipliers = (
            scale * np.linalg.lstsq(matrix * np.outer(scale, scale), missing * scale, 1e-12)[0]
        )
        return amounts + abs(amounts) * (multipliers @ laws).clip(-1)[:, None]


def _diffusion(network: Network) -> sparse.csr_array:
    """The generator of all jumps."""
    count, blocks = len(network.sites), []
    for sources, targets, rates in network.jumps:
        leaving = sparse.diags_array(np.bincount(sources, rates, count), dtype=float)
        links = targets.astype(np.int32), sources.astype(np.int32)
        blocks.append(sparse.csr_array((rates, links), (count, count)) - leaving)
    return sparse.csr_array(sparse.block_diag(blocks, "csr"))


def _tables(channels: list[Channel], count: int) -> tuple[np.ndarray, ...]:
    """The arguments of `_react` that describe the channels."""
    constants = np.array([channel.constants for channel in channels], float).reshape(-1, count)
    pairs = np.array([(*channel.reactants, -1, -1)[:2] for channel in channels], np.int64)
    starts = np.cumsum([0] + [len(channel.changes) for channel in channels])
    changes = np.array([pair for c in channels for pair in c.changes.items()], float)
    return constants, pairs.reshape(-1, 2), starts, changes.reshape(-1, 2)


@kernel
def _react(
    amounts: np.ndarray,
    slope: np.ndarray,
    constants: np.ndarray,
    reactants: np.ndarray,
    starts: np.ndarray,
    changes: np.ndarray,
) -> None:
    """Add mass action to `slope`. `changes` has rows (species, change), channel after channel."""
    rates = np.empty(CHUNK)
    for first in range(0, amounts.shape[1], CHUNK):
        last = min(first + CHUNK, amounts.shape[1])
        for channel in range(len(constants)):
            own = constants[channel, first:last]
            for i in range(len(own)):
                rates[i] = own[i]
            for species in reactants[channel]:
                if species >= 0:
                    present = amounts[species, first:last]
                    for i in range(len(present)):
                        rates[i] *= present[i]
            for k in range(starts[channel], starts[channel + 1]):
                changed, change = slope[int(changes[k, 0]), first:last], changes[k, 1]
                for i in range(len(changed)):
                    changed[i] += change * rates[i]
