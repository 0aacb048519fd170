"""What a lattice model predicts in the long run, by sparse solves."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import splu

from mesocrowd.errors import SolveError
from mesocrowd.lattice.rates import Links, Rates, classes, grid_of, links_of


def _reaching(matrix: sparse.csr_array, ends: np.ndarray) -> np.ndarray:
    """The rows from which a path of D[to, from] leads to one of `ends`."""
    count = len(ends)
    graph = sparse.block_array([[matrix > 0, None], [ends[None], np.zeros((1, 1))]], format="csr")
    return np.isin(np.arange(count), breadth_first_order(graph, count, return_predecessors=False))


def mean_times(rates: Rates, operator: str = "mesoscopic", sink: np.ndarray | float = 0.0) -> np.ndarray:
    """Mean time to absorption from each row, with `sink` as further rates. It may be infinite."""
    table = rates.table
    matrix = sparse.csr_array(rates.matrix(operator) - sparse.diags_array(sink * np.ones(len(table))))
    absorbing = (table["status"] == "absorbing").to_numpy()
    ends = absorbing | (table["rate_loss"].to_numpy() + sink > 0)
    finite = ~_reaching(matrix, ~_reaching(matrix, ends))
    times, rows = np.where(finite, 0.0, np.inf), np.flatnonzero(finite & ~absorbing)
    times[rows] = splu(sparse.csc_array(-matrix[rows][:, rows].T)).solve(np.ones(len(rows)))
    return times


def _bulk(rates: Rates, operator: str) -> tuple[np.ndarray, Links]:
    """The largest set of rows that all reach each other, and its links. Dead ends are cut off."""
    links = links_of(rates, operator)
    group = classes(len(rates.table), links)[0]
    bulk = group == np.bincount(group).argmax()
    if bulk.sum() < 2:
        raise SolveError("No two nodes of the lattice are connected. Lower phi or r.")
    kept, row = bulk[links.sources] & bulk[links.targets], np.cumsum(bulk) - 1
    sources, targets, directions, values = (column[kept] for column in links)
    return bulk, Links(row[sources], row[targets], directions, values)


def _pinned(links: Links, count: int) -> tuple[np.ndarray, sparse.linalg.SuperLU]:
    """The equilibrium, and the factors of the generator without its first row and column."""
    jumps = sparse.csc_array((links.rates, (links.targets, links.sources)), (count, count))
    matrix = sparse.csc_array(jumps - sparse.diags_array(jumps.sum(axis=0)))
    factors = splu(matrix[1:, 1:])
    shares = np.append(1, factors.solve(-matrix[1:, [0]].toarray().ravel()))
    return shares / shares.sum(), factors


def equilibrium(rates: Rates, operator: str = "mesoscopic") -> np.ndarray:
    """Each row's long-run share of molecules in the bulk of a closed box."""
    bulk, links = _bulk(rates, operator)
    shares = np.zeros(len(bulk))
    shares[bulk] = _pinned(links, int(bulk.sum()))[0]
    return shares


def long_time_diffusivity(rates: Rates, operator: str = "mesoscopic") -> np.ndarray:
    """The diffusion tensor of a molecule in the bulk of a periodic lattice, about its drift."""
    bulk, links = _bulk(rates, operator)
    grid, count = grid_of(rates), int(bulk.sum())
    shares, factors = _pinned(links, count)
    steps = grid.h * np.kron(np.eye(grid.dimension), [[1], [-1]])[links.directions]
    drift = np.column_stack([np.bincount(links.sources, links.rates * s, count) for s in steps.T])
    # With this corrector added, position less mean drift is a martingale.
    corrector = np.zeros_like(drift)
    corrector[1:] = factors.solve((shares @ drift - drift)[1:], trans="T")
    steps += corrector[links.targets] - corrector[links.sources]
    return (steps.T * shares[links.sources] * links.rates) @ steps / 2
