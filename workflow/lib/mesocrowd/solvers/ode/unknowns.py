"""Which amounts of a network are unknowns, and how the work on them is divided."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from mesocrowd.core.threads import side_by_side
from mesocrowd.solvers.network import Network

GRAIN = 30_000  # unknowns; with fewer, handing them to a thread takes as long as the work
SAME = 1e-14  # the relative difference that rounding leaves between multiples of one array


class Unknowns:
    """The amounts that can change, *packed* in one vector in which the site varies fastest.

    In a cell most sites are solid or another compartment for any one species, and are left out.

    Attributes
    ----------
    live
        By species and site: whether that is an unknown.
    bounds
        Where each species' unknowns start, and where the last ones end.
    reacting
        The sites at which some channel acts. The first `apart` of them share no unknown.
    rows
        By species and reacting site: the unknown that its reactions take and make, or −1.
    """

    def __init__(self, network: Network, threads: int = 1) -> None:
        acting = np.zeros(len(network.sites), bool)
        for channel in network.channels:
            acting |= channel.constants != 0
        self.live, self.threads, hosts = _live(network), threads, network.sites.hosts
        self.counts = self.live.sum(axis=1)
        self.bounds = np.append(0, np.cumsum(self.counts))
        self.size = int(self.bounds[-1])
        self._places = None if self.size == self.live.size else np.flatnonzero(self.live)

        guest = (hosts != np.arange(len(hosts))[:, None]).any(axis=1)
        plain, guests = np.flatnonzero(acting & ~guest), np.flatnonzero(acting & guest)
        self.reacting, self.apart = np.append(plain, guests), len(plain)
        numbers = np.full(self.live.shape, -1, np.int32)
        numbers[self.live] = np.arange(self.size, dtype=np.int32)
        self.rows = np.ascontiguousarray(np.take_along_axis(numbers, hosts[self.reacting].T, 1))
        self._site_cuts = even_cuts(self.apart, self.apart * len(self.live), threads)
        self.species_cuts = balanced_cuts(self.bounds, threads)

    def packed(self, amounts: np.ndarray) -> np.ndarray:
        """From a vector of all species and sites. It may be the same array."""
        return amounts if self._places is None else amounts.take(self._places)

    def unpacked(self, packed: np.ndarray, others: np.ndarray | float = 0.0) -> np.ndarray:
        """And back, with `others` for what is no unknown."""
        if self._places is None:
            return packed
        amounts = np.full(self.live.size, others)
        amounts[self._places] = packed
        return amounts

    def seen(self, packed: np.ndarray) -> np.ndarray:
        """By species and reacting site, as that site's reactions see them."""
        return np.append(packed, 0.0)[self.rows]

    def by_site(self, work: Callable[..., None], *arguments: Any) -> None:
        """Run a kernel that adds to the unknowns of the reacting sites, from first to last."""
        side_by_side(work, self._site_cuts, *arguments)
        if self.apart < len(self.reacting):
            work(self.apart, len(self.reacting), *arguments)


def even_cuts(count: int, work: float, threads: int) -> list[int]:
    """Divide `count` like items, which are as much `work` as that many unknowns."""
    parts = max(1, min(threads, int(work // GRAIN)))
    return [count * part // parts for part in range(parts + 1)]


def balanced_cuts(bounds: np.ndarray, threads: int) -> list[int]:
    """Divide the items whose work lies between these `bounds`."""
    even = even_cuts(int(bounds[-1]), bounds[-1], threads)[1:-1]
    inner = {int(abs(bounds - cut).argmin()) for cut in even} - {0, len(bounds) - 1}
    return [0, *sorted(inner), len(bounds) - 1]


def multiples(
    arrays: Iterable[np.ndarray], alike: Callable[[int, int], bool] = lambda *_: True
) -> tuple[list[int], np.ndarray]:
    """For each array, the first that is `alike` and of which it is a multiple; and the factor.

    Species mostly jump, and reactions mostly vary in space, alike but for a factor. Storing that
    pattern once keeps it in the processor's cache.

    >>> multiples(np.array([[1.0, 2], [1, 3], [3, 6]]))
    ([0, 1, 0], array([1., 1., 3.]))
    """
    known: dict[tuple[int, bytes], list[tuple[int, np.ndarray, float]]] = {}
    firsts, factors = [], []
    for n, array in enumerate(arrays):
        size = float(abs(array).max(initial=0.0)) or 1.0
        sample = (array[:: len(array) // 61 + 1] / size).astype(np.float32)
        candidates = known.setdefault((len(array), sample.tobytes()), [])
        for first, other, its_size in candidates:
            factor = size / its_size
            if alike(first, n) and (abs(factor * other - array) <= SAME * abs(array)).all():
                break
        else:
            first, factor = n, 1.0
            candidates.append((n, array, size))
        firsts.append(first)
        factors.append(factor)
    return firsts, np.array(factors)


def _live(network: Network) -> np.ndarray:
    live = np.ascontiguousarray(((network.capacities > 0) | (network.volumes > 0)).T)
    if len(network.sites) == 1 or live.all():
        return np.ones_like(live)
    for row, (sources, targets, _) in zip(live, network.jumps, strict=True):
        row[sources] = row[targets] = True
    for channel in network.channels:
        acting = np.flatnonzero(channel.constants)
        for k in {*channel.reactants, *channel.changes}:
            live[k, network.sites.hosts[acting, k]] = True
    return live
