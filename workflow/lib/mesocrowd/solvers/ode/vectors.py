"""Long vectors of unknowns, combined and multiplied in one pass over memory."""

import numpy as np

from mesocrowd.core.jit import kernel, summing_kernel
from mesocrowd.core.threads import side_by_side
from mesocrowd.solvers.ode.unknowns import Unknowns, even_cuts

CHUNK = 512  # elements of each vector that are worked on together, so that they stay in the cache
GAP = 520  # elements between vectors, lest a power of two put them all in one set of the cache


class Vectors:
    """A number of packed vectors. Results do not depend on the number of threads."""

    def __init__(self, count: int, unknowns: Unknowns) -> None:
        self._unknowns, self._store = unknowns, np.zeros((count, unknowns.size + GAP))
        self.rows = self._store[:, : unknowns.size]
        self._cuts = even_cuts(unknowns.size, unknowns.size, unknowns.threads)

    def combine(self, targets: np.ndarray, coefficients: np.ndarray) -> None:
        """Set each target in turn to a sum of the vectors, with its row of coefficients."""
        side_by_side(_combine, self._cuts, self._store, targets, coefficients)

    def products(self, row: int, first: int, weights: np.ndarray) -> np.ndarray:
        """By species: the mean weighted products of a vector with those from `first` to itself."""
        unknowns = self._unknowns
        means = np.zeros((len(unknowns.counts), row + 1 - first))
        vectors = self._store[first : row + 1]
        side_by_side(_products, unknowns.species_cuts, unknowns.bounds, vectors, weights, means)
        return means


@kernel
def _combine(
    first: int, last: int, vectors: np.ndarray, targets: np.ndarray, coefficients: np.ndarray
) -> None:
    """Terms are taken three at a time, so that their reading overlaps."""
    total, terms = np.zeros(CHUNK), np.zeros(coefficients.shape[1] + 2, np.int64)
    for start in range(first, last, CHUNK):
        stop = min(start + CHUNK, last)
        for n in range(len(targets)):
            count = 0
            for row in range(coefficients.shape[1]):
                terms[count] = row
                count += coefficients[n, row] != 0
            for k in range(0, count, 3):
                one, two, three = (
                    terms[k],
                    terms[min(k + 1, count - 1)],
                    terms[min(k + 2, count - 1)],
                )
                a = coefficients[n, one]
                b = coefficients[n, two] * (k + 1 < count)
                c = coefficients[n, three] * (k + 2 < count)
                x, y, z = vectors[one, start:stop], vectors[two, start:], vectors[three, start:]
                for i in range(len(x)):
                    total[i] += a * x[i] + b * y[i] + c * z[i]
            x = vectors[targets[n], start:stop]
            for i in range(len(x)):
                x[i] = total[i]
                total[i] = 0.0


@summing_kernel
def _products(
    first: int,
    last: int,
    bounds: np.ndarray,
    vectors: np.ndarray,
    weights: np.ndarray,
    means: np.ndarray,
) -> None:
    weighted = np.zeros(CHUNK)
    for species in range(first, last):
        low, high = bounds[species], bounds[species + 1]
        for start in range(low, high, CHUNK):
            stop = min(start + CHUNK, high)
            own, part = weights[start:stop], vectors[len(vectors) - 1, start:stop]
            for i in range(len(own)):
                weighted[i] = own[i] * part[i]
            for row in range(len(vectors)):
                part, total = vectors[row, start:stop], 0.0
                for i in range(len(own)):
                    total += weighted[i] * (own[i] * part[i])
                means[species, row] += total / (high - low)
