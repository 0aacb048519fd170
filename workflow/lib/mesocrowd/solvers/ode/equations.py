"""The reaction-diffusion equations of a network.

The unknowns are mean amounts. A vector has all species and sites, with the site varying fastest,
unless it is said to be packed (see `Unknowns`).
"""

import itertools
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import linalg

from mesocrowd.core.errors import SolveError
from mesocrowd.core.jit import summing_kernel
from mesocrowd.core.threads import side_by_side
from mesocrowd.model.expressions import TIME, names_in
from mesocrowd.solvers.network import Channel, Network
from mesocrowd.solvers.ode import bdf
from mesocrowd.solvers.ode.diffusion import Diffusion
from mesocrowd.solvers.ode.laws import Laws
from mesocrowd.solvers.ode.mass_action import MassAction
from mesocrowd.solvers.ode.preconditioner import Column, Lattice
from mesocrowd.solvers.ode.unknowns import Unknowns

TRACE = 1e-3  # of the scarcest species' amount: below it, errors count absolutely
RUNNING_OUT = 1e-3  # of a trace: where a law that ignores its reactant is turned down
MOST_DECADES = 40  # between the time that a species takes to level off and the end of a run
NOISE = 10  # tolerances by which an amount may lie below 0, before the cause is looked for
ROUNDING = 2e-14  # of the sum of some flows


def bytes_needed(sites: int, species: int, reactions: int) -> float:
    """The memory that solving takes at its peak, the network included. It errs on the high side."""
    coupled = min(species, 2 * reactions)  # the size of a site's block in the preconditioner
    return sites * (700.0 * species + 100.0 * reactions + 20.0 * coupled**2)


class Equations:
    """What an integrator asks of a network. Its time counts from the start of an interval."""

    def __init__(self, network: Network, tolerance: float, threads: int = 1) -> None:
        self._network, self._tolerance = network, tolerance
        self.shape, self.unknowns = network.volumes.shape[::-1], Unknowns(network, threads)
        self.laws, self._mass_action = (
            Laws(network, self.unknowns),
            MassAction(network, self.unknowns),
        )
        self._moving = any(len(jumps.rates) for jumps in network.jumps)
        self._timed = any(TIME in names_in(channel.law or 0.0) for channel in network.channels)
        volumes = network.capacities.T
        sizes = (volumes / volumes.mean(axis=1, keepdims=True).clip(1e-300)).clip(1e-3)
        self._sizes = self.unknowns.packed(sizes.ravel())
        self._tolerances = np.full(self.shape[0], float(tolerance))
        for k in network.mixed:  # its one site is not to be lost in the mean square
            self._tolerances[k] /= self.unknowns.counts[k] ** 0.5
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
        absent = ~np.asarray(amounts.reshape(self.shape).any(axis=1))
        later = np.linspace(0, end - start, 8)[1:] if self._timed and absent.any() else ()
        slopes = itertools.chain([slope], (self.slope(time, amounts) for time in later))
        totals = np.nan_to_num(
            [a.reshape(self.shape).sum(axis=1) for a in slopes], posinf=0, neginf=0
        )
        if (making := abs(totals).max(axis=0) * absent).any():
            growth = (slope.reshape(self.shape).clip(0) * absent[:, None]).ravel()
            duration = self._time_to_gather(amounts, growth, making > 0, end - start)
            self._set_trace(min(scarcest, TRACE * duration * making[making > 0].min()))

    def _time_to_gather(
        self, amounts: np.ndarray, growth: np.ndarray, made: np.ndarray, duration: float
    ) -> float:
        """The `duration`, unless what is `made` levels off so early that it stays a trace."""
        for _ in range(MOST_DECADES):
            if not duration * self.turnover(amounts + duration * growth)[made].max() > TRACE**-2:
                break
            duration /= 10
        return duration

    def slope(self, time: float, amounts: np.ndarray) -> np.ndarray:
        """The time derivative."""
        packed = self.unknowns.packed(amounts)
        slope = np.empty(len(packed))
        self.residual(packed, time, packed, 1.0, slope)
        return self.unknowns.unpacked(slope)

    def residual(
        self, known: np.ndarray, time: float, packed: np.ndarray, step: float, out: np.ndarray
    ) -> None:
        """Set `out` to known − packed + step · slope."""
        if self._moving:
            self._lattice.diffusion.residual(known, packed, step, out)
        else:
            np.subtract(known, packed, out)
        if self._mass_action.channels:
            self._mass_action.add(packed, step, out)
        if self.laws.channels:
            self.laws.add(self.clock(time), packed, step, out)

    def clock(self, time: float) -> float:
        """The model's time."""
        return min(self._start + time, self._last)

    def rates(self, time: float, amounts: np.ndarray) -> Iterator[tuple[Channel, np.ndarray]]:
        """Each channel's events per time, by site."""
        seen = self.unknowns.seen(self.unknowns.packed(amounts))
        laws = self.laws.rates(self.clock(time), seen)
        for channel, rates in itertools.chain(laws, self._mass_action.rates(seen)):
            by_site = np.zeros(self.shape[1])
            by_site[self.unknowns.reacting] = rates
            yield channel, by_site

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
        gross = gross.ravel() + 2 * self.unknowns.unpacked(self._lattice.diffusion.leaving) * abs(
            amounts
        )
        return bool(
            ((abs(slope) <= ROUNDING * gross) | (negligible & (slope * amounts < 0))).all()
            and (abs(net) <= ROUNDING * totals).all()
            # A slow reaction must not be lost in the rounding of fast ones.
            and all(flow < least[k] or flow > 1e6 * ROUNDING * totals[k] for k, flow in flows)
        )

    def turnover(self, amounts: np.ndarray) -> np.ndarray:
        """By species: the greatest rate at which a molecule jumps or is used up."""
        lost = np.zeros(self.shape)
        for channel, rates in self.rates(0.0, amounts):
            for k, change in channel.changes.items():
                lost[k] += np.maximum(-change * rates, 0)
        rates = lost * self.weights(amounts) * self._tolerances[:, None]
        if self._moving:
            rates += self.unknowns.unpacked(self._lattice.diffusion.leaving).reshape(self.shape)
        return rates.max(axis=1)

    def without_noise(self, amounts: np.ndarray) -> np.ndarray:
        """With 0 for what is negative, unless the species is known to be so."""
        least = np.where(self.laws.signed, -np.inf, 0.0)[:, None]
        return np.maximum(amounts.reshape(self.shape), least).ravel()

    def weights(self, amounts: np.ndarray) -> np.ndarray:
        """One over the error that each unknown may have, by species and site."""
        weights = np.empty(self.unknowns.size)
        self.weigh(self.unknowns.packed(amounts), weights)
        return self.unknowns.unpacked(weights).reshape(self.shape)

    def weigh(self, packed: np.ndarray, weights: np.ndarray) -> None:
        """The same, packed."""
        floor = self._sizes, 0.1 / self.shape[1], self._trace
        arguments = self.unknowns.bounds, packed, *floor, self._tolerances, weights
        side_by_side(_weigh, self.unknowns.species_cuts, *arguments)

    def preconditioner(self, time: float, packed: np.ndarray, step: float) -> bdf.Preconditioner:
        """Roughly solves (1 − step · Jacobian) x = b."""
        if self.shape[1] > 1:
            weights = np.empty(len(packed))
            self.weigh(packed, weights)
            return self._lattice.preconditioner(self._jacobian(time, packed), 1 / weights, step)
        nudges, slope = 1e-7 * (abs(packed) + self._trace), self.slope(time, packed)
        changes = np.array([self.slope(time, packed + a) - slope for a in np.diag(nudges)])
        matrix = np.eye(len(packed)) - step * np.nan_to_num(changes.T / nudges)
        factors = linalg.lapack.dgetrf(matrix)[:2]
        return lambda b, x: np.copyto(x, linalg.lapack.dgetrs(*factors, b)[0])

    def _set_trace(self, least: float) -> None:
        self._trace = float(TRACE * least / self.shape[1]) if least < np.inf else 1e-200
        self.laws.set_scarce(RUNNING_OUT * self._trace * self._sizes)

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice(Diffusion.of(self._network, self.unknowns), self.unknowns.rows)

    def _jacobian(self, time: float, packed: np.ndarray) -> Column:
        """That of the reactions, one species at a time."""
        seen, mixed = self.unknowns.seen(packed), self._network.mixed
        of_laws = self.laws.partials(self.clock(time), seen, self._trace)

        def column(source: int) -> tuple[np.ndarray, np.ndarray]:
            partials = [*self._mass_action.partials(seen, source), *of_laws(source)]
            changed = {k for channel, _ in partials for k in channel.changes}
            # A bath would join all its partners into one block.
            targets = sorted(k for k in changed if (k in mixed) == (source in mixed))
            if not targets:
                return np.empty(0, int), seen[:0]
            changes = [[channel.changes.get(k, 0.0) for channel, _ in partials] for k in targets]
            return np.array(targets), np.array(changes, float) @ np.array([a for _, a in partials])

        return column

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


@summing_kernel
def _weigh(
    first: int,
    last: int,
    bounds: np.ndarray,
    packed: np.ndarray,
    sizes: np.ndarray,
    share: float,
    trace: float,
    tolerances: np.ndarray,
    weights: np.ndarray,
) -> None:
    """An error is relative to the amount, plus a `share` of its species' total and a `trace`."""
    for species in range(first, last):
        low, high, total = np.uint64(bounds[species]), np.uint64(bounds[species + 1]), 0.0
        for i in range(low, high):
            total += abs(packed[i])
        floor, strictness = share * total + trace, 1 / tolerances[species]
        for i in range(low, high):
            weights[i] = strictness / max(abs(packed[i]) + floor * sizes[i], 1e-290)
