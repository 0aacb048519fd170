"""The rates of all the laws that are not mass action, at the reacting sites."""

from collections.abc import Callable, Iterator

import numpy as np

from mesocrowd.core.jit import kernel
from mesocrowd.model.expressions import (
    TIME,
    Expression,
    call,
    chained,
    evaluate,
    names_in,
)
from mesocrowd.model.forms import needs
from mesocrowd.solvers import programs
from mesocrowd.solvers.network import Channel, Network
from mesocrowd.solvers.ode.unknowns import Unknowns
from mesocrowd.solvers.programs import Program, operate

CHUNK = 64  # sites that are worked out together
Partials = Callable[[int], Iterator[tuple[Channel, np.ndarray]]]


class Laws:
    """Amounts that are `seen` are by species and reacting site.

    The integrator's error leaves amounts a little below 0, where a law may be undefined or have a
    pole. There it is continued by reflection, 2 f(0) − f(|x|), which has no kink and pulls x back.
    Species that are `signed` are truly negative, and a law takes them as they are.
    """

    def __init__(self, network: Network, unknowns: Unknowns) -> None:
        self.channels = [channel for channel in network.channels if channel.law is not None]
        self._names, self._unknowns = network.names, unknowns
        self.signed = np.zeros(len(network.names), bool)
        if not self.channels:
            return
        sites, count = unknowns.reacting, len(network.sites)
        volumes = unknowns.seen(unknowns.packed(network.volumes.T.ravel()))
        self._scales = 1 / np.where(volumes > 0, volumes, np.inf)
        self._laws = [_guarded(channel, network.names) for channel in self.channels]
        self._named_in = [names_in(law) for law in self._laws]
        named = set().union(*self._named_in)
        self._scarce = [k for k, name in enumerate(self._names) if _scarce(name) in named]
        fields = {_scarce(self._names[k]): np.zeros(count) for k in self._scarce}
        fields |= network.fields(named)
        self._fields = np.array(list(fields.values()), float).reshape(-1, count).take(sites, axis=1)
        self._inputs = [*self._names, *fields, TIME]
        self._program = Program.of(self._laws, self._inputs)
        self._constants = np.array([c.constants for c in self.channels], float).take(sites, axis=1)
        entries = [(n, *pair) for n, c in enumerate(self.channels) for pair in c.changes.items()]
        self._entries = np.array(entries, float).reshape(-1, 3)

    def set_scarce(self, amounts: np.ndarray) -> None:
        """Those, packed, at which a law that ignores its reactant is turned down by half."""
        if self.channels:
            scarce = (self._unknowns.seen(amounts) * self._scales)[self._scarce]
            self._fields[: len(self._scarce)] = scarce.clip(1e-300)

    def add(self, time: float, amounts: np.ndarray, factor: float, slope: np.ndarray) -> None:
        """Add a multiple of the laws' part of the time derivative. Both vectors are packed."""
        inputs = time, amounts, self._unknowns.rows, self._scales, self.signed, self._fields
        tables = *self._program, self._constants, self._entries
        self._unknowns.by_site(_add, factor, slope, *inputs, *tables)

    def rates(self, time: float, seen: np.ndarray) -> Iterator[tuple[Channel, np.ndarray]]:
        """Each law's events per time."""
        values = self._named(time, seen) if self.channels else {}
        for n, channel in enumerate(self.channels):
            yield channel, self._rates(n, values)

    def partials(self, time: float, seen: np.ndarray, trace: float) -> Partials:
        """For a species, the derivatives of the rates by it."""
        if not self.channels:
            return lambda _: iter(())
        seen = np.where(self.signed[:, None], seen, abs(seen))
        values = self._named(time, seen)
        rates = [self._rates(n, values) for n in range(len(self.channels))]

        def by(species: int) -> Iterator[tuple[Channel, np.ndarray]]:
            name, nudge = self._names[species], 1e-7 * (abs(seen[species]) + trace)
            nudged = values | {name: (seen[species] + nudge) * self._scales[species]}
            for n in (n for n, named in enumerate(self._named_in) if name in named):
                partial = (self._rates(n, nudged) - rates[n]) / nudge
                yield self.channels[n], np.nan_to_num(partial, posinf=0, neginf=0)

        return by

    def _rates(self, n: int, values: dict[str, np.ndarray | float]) -> np.ndarray:
        constants = self._constants[n]
        return constants * np.where(constants, evaluate(self._laws[n], values), 0)

    def _named(self, time: float, amounts: np.ndarray) -> dict[str, np.ndarray | float]:
        return dict(zip(self._inputs, [*amounts * self._scales, *self._fields, time], strict=True))


def _scarce(name: str) -> str:
    return f"<scarce {name}>"


def _guarded(channel: Channel, names: list[str]) -> Expression:
    """A law that stops where a reactant runs out, unless it is signed; and 0 for 0/0 there."""
    assert channel.law is not None
    law, reactants = channel.law, [names[k] for k in dict.fromkeys(channel.reactants)]
    if reactants:
        present = chained("and", reactants, 1.0) if len(reactants) > 1 else reactants[0]
        law = call("if", call("or", present, call("==", law, law)), law, 0.0)
    for name in () if channel.signed else reactants:
        if not needs(channel.law, name):
            left = call("/", name, call("+", name, _scarce(name)))
            law = call("+", call("min", law, 0.0), call("*", call("max", law, 0.0), left))
    return law


@kernel
def _add(
    begin: int,
    end: int,
    factor: float,
    slope: np.ndarray,
    time: float,
    amounts: np.ndarray,
    rows: np.ndarray,
    scales: np.ndarray,
    signed: np.ndarray,
    fields: np.ndarray,
    steps: np.ndarray,
    numbers: np.ndarray,
    outputs: np.ndarray,
    constants: np.ndarray,
    entries: np.ndarray,
) -> None:
    """`entries` has rows (law, species, change)."""
    kinds, work = len(rows), np.empty((len(steps) + len(outputs), min(CHUNK, end - begin)))
    values, rates = work[: len(steps)], work[len(steps) :]
    for k in range(len(steps)):
        for i in range(work.shape[1]):
            values[k, i] = numbers[k]
    for first in range(begin, end, CHUNK):
        width, negative, acting = min(CHUNK, end - first), False, False
        for n in range(len(constants)):
            for i in range(width):
                acting |= constants[n, first + i] != 0
        if not acting:
            continue
        for reflected in range(2):
            for k in range(len(steps)):
                code, a, b, c = steps[k, 0], steps[k, 1], steps[k, 2], steps[k, 3]
                if code == programs.MULTIPLY:
                    for i in range(width):
                        values[k, i] = values[a, i] * values[b, i]
                elif code == programs.ADD:
                    for i in range(width):
                        values[k, i] = values[a, i] + values[b, i]
                elif code == programs.DIVIDE:
                    for i in range(width):
                        values[k, i] = values[a, i] / values[b, i]
                elif code >= 0:
                    for i in range(width):
                        values[k, i] = operate(code, values[a, i], values[b, i], values[c, i])
                elif code == programs.INPUT and a < kinds:
                    for i in range(width):
                        value = amounts[rows[a, first + i]] * scales[a, first + i]
                        if value < 0 and not signed[a]:
                            value, negative = -value * reflected, True
                        values[k, i] = value
                elif code == programs.INPUT:
                    for i in range(width):
                        values[k, i] = (
                            fields[a - kinds, first + i] if a - kinds < len(fields) else time
                        )
            for n in range(len(outputs)):
                for i in range(width):
                    value = values[outputs[n], i]
                    if reflected:  # a law that is undefined at 0 is left at its mirror image
                        value = 2 * rates[n, i] - value if np.isfinite(rates[n, i]) else value
                    rates[n, i] = value
            if not negative:
                break
        for k in range(len(entries)):
            n, species = int(entries[k, 0]), int(entries[k, 1])
            for i in range(width):
                if constants[n, first + i]:
                    rate = constants[n, first + i] * rates[n, i]
                    slope[rows[species, first + i]] += factor * entries[k, 2] * rate
