"""One multigrid cycle for (1 − step · (diffusion + reactions)) x = b.

Diffusion over more than a voxel is left to coarser lattices. On each lattice, the reactions that
outpace its jumps couple a site's species into blocks, which the smoother inverts exactly.
"""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from scipy import sparse

from mesocrowd.core.threads import side_by_side
from mesocrowd.solvers.ode.bdf import Preconditioner
from mesocrowd.solvers.ode.blocks import Blocks, Entries
from mesocrowd.solvers.ode.diffusion import Diffusion, numbered
from mesocrowd.solvers.ode.unknowns import even_cuts

STRONG = 0.3  # of the diagonal, in tolerances; the iteration copes with weaker couplings by itself
COARSEN = 4.0  # jumps of one molecule in a step; with fewer, the smoother alone is quicker
DAMPING = 0.8  # Jacobi's, which then smooths best in 2D and nearly so in 3D
SWEEPS = 2  # on each lattice

# A species -> the species that it acts on, and the Jacobian's entries by those and reacting site
Column = Callable[[int], tuple[np.ndarray, np.ndarray]]


class Lattice:
    """One level. `rows` has the unknown that each species has at each reacting site, or −1."""

    def __init__(self, diffusion: Diffusion, rows: np.ndarray) -> None:
        self.diffusion, self.rows = diffusion, rows

    @cached_property
    def coarser(self) -> tuple["Lattice", sparse.csr_array]:
        """The next level, made when a step needs it; and the sum over each of its sites."""
        coarser = self.diffusion.coarser
        rows = np.append(coarser.parents, np.int32(-1))[self.rows]
        first, site = numbered(rows)
        ends = site, np.arange(len(site))
        sums = sparse.csr_array((np.ones(len(site)), ends), (len(first), len(site)))
        return Lattice(coarser.diffusion, rows[:, first]), sums

    def preconditioner(self, column: Column, sizes: np.ndarray, step: float) -> Preconditioner:
        """The cycle for one Jacobian of the reactions. `sizes` are the unknowns' tolerances."""
        lattice, smoothers = self, [_Smoother(self, sizes, step)]
        while step * lattice.diffusion.jump_rate >= COARSEN:
            sizes = np.bincount(lattice.diffusion.coarser.parents, sizes)
            lattice = lattice.coarser[0]
            smoothers.append(_Smoother(lattice, sizes, step))

        def enter(first: int, last: int) -> None:
            for source in range(first, last):
                targets, values = column(source)
                for smoother in smoothers if len(targets) else ():
                    smoother.enter(source, targets, values)
                    if smoother is not smoothers[-1]:
                        values = smoother.lattice.merged(source, values)

        side_by_side(enter, even_cuts(len(self.rows), self.rows.size, self.diffusion.threads))
        for smoother in smoothers:
            smoother.finish()
        return partial(_cycle, smoothers)

    def merged(self, source: int, values: np.ndarray) -> np.ndarray:
        """Entries of the Jacobian, as they act on the sums over merged sites."""
        shares = self.diffusion.coarser.shares[self.rows[source]]
        return (self.coarser[1] @ (values * shares).T).T


class _Smoother:
    """Gauss–Seidel for the unknowns that stand alone, and damped Jacobi for the blocks."""

    def __init__(self, lattice: Lattice, sizes: np.ndarray, step: float) -> None:
        self.lattice, self._step, self._sizes = lattice, step, sizes
        self._diagonal = 1 + step * lattice.diffusion.leaving
        # Where several sites act on one unknown, their weak entries add up.
        guests = np.bincount(lattice.rows.ravel() + 1, minlength=len(sizes) + 1)[1:].clip(1)
        self._limits = np.append(STRONG / step * sizes * self._diagonal / guests, np.inf)[
            lattice.rows
        ]
        self._entries: dict[int, Entries] = {}
        self._blocks: Blocks | None = None

    def enter(self, source: int, targets: np.ndarray, values: np.ndarray) -> None:
        """Take one species' entries on the diagonal, and the strong ones beside it."""
        rows = self.lattice.rows
        own, present = rows[source], rows[source] >= 0
        strong = abs(values) * (self._sizes[own] * present) > self._limits[targets]
        for itself in np.flatnonzero(targets == source):
            np.add.at(self._diagonal, own[present], -self._step * values[itself][present])
            strong[itself] = False
        n, site = np.divmod(np.flatnonzero(strong), len(own))
        if len(n):
            kept = -self._step * values[n, site]
            self._entries[source] = Entries(kept, rows[targets[n], site], own[site])

    def finish(self) -> None:
        """Invert what was entered."""
        diffusion, parts = self.lattice.diffusion, [a for _, a in sorted(self._entries.items())]
        del self._limits, self._sizes, self._entries
        with np.errstate(divide="ignore"):
            self._inverse = self._held = 1 / self._diagonal
        if parts:
            entries = Entries(*map(np.concatenate, zip(*parts, strict=True)))
            self._blocks = blocks = Blocks(entries, diffusion.size, diffusion.threads)
            lag = (1 / DAMPING - 1) * self._step * diffusion.leaving[blocks.members]
            blocks.invert(self._diagonal[blocks.members] + lag)
            self._inverse[blocks.members], self._held = 0, np.zeros(diffusion.size)
        del self._diagonal

    def sweep(self, b: np.ndarray, x: np.ndarray) -> None:
        """Improve x."""
        self.lattice.diffusion.sweep(b, x, self._step, self._inverse, 1 / DAMPING - 1, self._held)
        if self._blocks:
            self._blocks.apply(self._held, x)


def _cycle(smoothers: list[_Smoother], b: np.ndarray, x: np.ndarray) -> None:
    """Start from the next lattice's solution, and smooth it."""
    diffusion = smoothers[0].lattice.diffusion
    if len(smoothers) > 1:
        coarse_b, coarse_x = np.zeros((2, diffusion.coarser.diffusion.size))
        diffusion.transfer(b, coarse_b, False)
        _cycle(smoothers[1:], coarse_b, coarse_x)
        diffusion.transfer(x, coarse_x, True)
    else:
        x[:] = 0
    for _ in range(SWEEPS):
        smoothers[0].sweep(b, x)
