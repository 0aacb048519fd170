"""The reaction-diffusion equations of a network, by a stiff integrator."""

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

from mesocrowd.errors import SolveError
from mesocrowd.simulate.reactions.network import Network

TOLERANCE = 1e-7


class Deterministic:
    """Unknowns are mean amounts by site and species. Two of a kind meet at the rate k·n²."""

    def __init__(self, network: Network) -> None:
        self._network, self._diffusion = network, network.diffusion()
        self._shape = len(network.sites), len(network.jumps)

    def _slope(self, _: float, y: np.ndarray) -> np.ndarray:
        network, amounts = self._network, y.reshape(self._shape)
        meetings = [amounts[:, list(reactants)].prod(axis=1) for reactants in network.reactants]
        reacting = (network.constants * np.column_stack(meetings)) @ network.changes
        return self._diffusion @ y + reacting.ravel()

    def _jacobian(self, _: float, y: np.ndarray) -> sparse.csc_array:
        network, amounts, (count, kinds) = self._network, y.reshape(self._shape), self._shape
        blocks = np.zeros((count, kinds, kinds))
        for k, reactants in enumerate(network.reactants):
            for n, species in enumerate(reactants):
                partner = amounts[:, reactants[1 - n]] if len(reactants) == 2 else 1
                slope = network.constants[:, k] * partner
                blocks[:, :, species] += np.outer(slope, network.changes[k])
        local = sparse.bsr_array((blocks, np.arange(count), np.arange(count + 1)))
        return sparse.csc_array(self._diffusion + local)

    def solve(self, amounts: np.ndarray, times: np.ndarray) -> np.ndarray:
        """Amounts by time, site and species, from `amounts` at time 0."""
        if times[-1] == 0:
            return amounts[None]
        sources = [k for k, reactants in enumerate(self._network.reactants) if not reactants]
        made = self._network.constants[:, sources].sum() * times[-1]
        # The scarcest species sets the scale, so that an enzyme is as accurate as its substrate.
        totals = np.append(amounts.sum(axis=0), made)
        scale = totals[totals > 0].min(initial=max(totals.max(), 1e-300)) / len(amounts)
        with np.errstate(over="ignore", invalid="ignore"):
            result = solve_ivp(
                self._slope,
                (0, times[-1]),
                amounts.ravel(),
                "BDF",
                times,
                jac=self._jacobian,
                rtol=TOLERANCE,
                atol=0.1 * TOLERANCE * scale,
            )
        if not result.success:
            raise SolveError(f"The integrator stopped: {result.message} Do amounts blow up?")
        return result.y.T.reshape(len(times), *self._shape)
