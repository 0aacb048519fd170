"""Species and reactions on common sites: what both solvers start from."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from mesocrowd.errors import InputError, suggestion
from mesocrowd.lattice.walk import Walk
from mesocrowd.simulate.binding import collins_kimball

NOTHING = ("", "0", "∅", "@")


@dataclass(frozen=True)
class Reaction:
    """Mass action. `rate` is the mesoscopic constant, unless `k_r` and `sigma` stand for it."""

    equation: str
    reactants: tuple[int, ...]
    products: tuple[int, ...]
    rate: float | None
    k_r: float | None
    sigma: float

    @staticmethod
    def of(entry: Mapping[str, Any], radii: Mapping[str, float], dimension: int) -> "Reaction":
        equation, names = entry["equation"], list(radii)

        def refuse(message: str) -> InputError:
            return InputError(f"reaction '{equation}': {message}")

        sides = re.split(r"-+>|→", equation)
        if len(sides) != 2 or "<" in equation:
            raise refuse("write it as 'A + B -> C', and its reverse as a second reaction.")
        found: list[list[int]] = [[], []]
        for side, members in zip(sides, found, strict=True):
            for term in side.split("+") if side.strip() not in NOTHING else ():
                count, name = re.findall(r"^\s*(\d*)\s*\*?\s*(.*?)\s*$", term)[0]
                if name not in names:
                    raise refuse(f"there is no species '{name}'. {suggestion(name, names)}")
                members += [names.index(name)] * min(int(count or 1), 1000)
        if len(found[0]) > 2:
            raise refuse("more than two molecules meet. Split it into steps.")
        if not (found[0] or found[1]):
            raise refuse("it names no species. Remove it.")
        if ("rate" in entry) == ("k_r" in entry):
            raise refuse("give either rate or k_r.")
        if "k_r" in entry and len(found[0]) != 2:
            raise refuse("k_r is for two reactants. Give rate.")
        if "k_r" in entry and dimension != 3:
            raise refuse("Collins and Kimball's formula holds in 3D only. Give rate (area/time).")
        sigma = entry.get("sigma", sum(radii[names[k]] for k in found[0]))
        if "k_r" in entry and sigma == 0:
            raise refuse("both radii are 0. Give the reaction radius, sigma.")
        reactants, products = map(tuple, found)
        return Reaction(equation, reactants, products, entry.get("rate"), entry.get("k_r"), sigma)


class Sites:
    """The places that hold molecules: voxels, or the sides of cut voxels.

    Species of different radii may cut a voxel differently. Their rows then share a site if they
    lie on the same side, as told by the centres of their free space.
    """

    def __init__(self, walks: Sequence[Walk], centres: Sequence[np.ndarray]) -> None:
        grid = self.grid = walks[0].grid
        nodes, places = list(range(len(grid))), dict[int, list[tuple[int, np.ndarray]]]()
        cut = np.max([np.bincount(walk.nodes) for walk in walks], axis=0) > 1
        self.of_rows = [walk.nodes.copy() for walk in walks]
        # The species with the most room goes first: the others' free space lies within its own.
        for k in np.argsort([-walk.volumes.sum() for walk in walks], kind="stable"):
            taken = set()
            for row in np.flatnonzero(cut[walks[k].nodes]):
                node, centre = int(walks[k].nodes[row]), centres[k][row]
                known = places.setdefault(node, [])
                site = min(known, key=lambda a: np.linalg.norm(a[1] - centre), default=(-1,))[0]
                if site < 0 or site in taken:
                    site = len(nodes) if known else node
                    nodes += [node] * bool(known)
                    known.append((site, centre))
                taken.add(site)
                self.of_rows[k][row] = site
        self.nodes = np.array(nodes)

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def positions(self) -> np.ndarray:
        return self.grid.position(self.grid.indices[self.nodes])

    def spread(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """From each species' rows to (site, species), with zeros where a species has no row."""
        result = np.zeros((len(self), len(values)), values[0].dtype)
        for k, (sites, column) in enumerate(zip(self.of_rows, values, strict=True)):
            result[sites, k] = column
        return result


class Network:
    """The rates of all events while the crowders stand still.

    `jumps[s]` is (sources, targets, rates) among sites. `constants[i, k]` times the counts of
    reaction k's reactants is its propensity in site i. After the model's reactions comes one for
    each species' absorption.
    """

    def __init__(
        self, sites: Sites, walks: Sequence[Walk], room: np.ndarray, reactions: Sequence[Reaction]
    ) -> None:
        self.sites, kinds = sites, len(walks)
        volumes = sites.spread([walk.volumes for walk in walks])
        gamma = sites.spread([walk.gamma for walk in walks])
        open_ = sites.spread([~(walk.closed | walk.absorbing) for walk in walks])
        self.jumps, losses, constants = [], [], []
        for walk, site in zip(walks, sites.of_rows, strict=True):
            lost = walk.absorbing[walk.targets]
            kept = ~lost & (walk.rates > 0)
            self.jumps.append(
                (site[walk.sources[kept]], site[walk.targets[kept]], walk.rates[kept])
            )
            losses.append(walk.loss + np.bincount(walk.sources, walk.rates * lost, len(walk)))
        for reaction in reactions:
            reactants, products = list(reaction.reactants), list(reaction.products)
            constant = np.full(len(sites), reaction.rate or 0.0)
            if reaction.k_r is not None:
                relative = gamma[:, reactants].sum(axis=1)
                # The formula is for one pair, and n molecules of one species make n(n − 1)/2.
                constant = collins_kimball(reaction.k_r, reaction.sigma, relative)
                constant /= 1 + (reactants[0] == reactants[1])
            if len(reactants) == 2:
                # One reactant's free space holds the other's, so they meet at the larger's odds.
                constant = constant / volumes[:, reactants].max(axis=1).clip(1e-300)
            elif not reactants:
                constant = constant * (volumes * open_)[:, products].min(axis=1)
            constants.append(constant * room[:, reactants + products].all(axis=1))
        self.constants = np.column_stack([*constants, sites.spread(losses)])
        self.reactants = [r.reactants for r in reactions] + [(k,) for k in range(kinds)]
        made = [r.products for r in reactions] + [()] * kinds
        self.changes = np.array(
            [
                [after.count(k) - before.count(k) for k in range(kinds)]
                for before, after in zip(self.reactants, made, strict=True)
            ]
        )

    def diffusion(self) -> sparse.csr_array:
        """The generator of all jumps, on vectors in which the species varies fastest."""
        kinds, size = len(self.jumps), len(self.jumps) * len(self.sites)
        sources, targets = (
            np.concatenate([kinds * jumps[end] + k for k, jumps in enumerate(self.jumps)])
            for end in (0, 1)
        )
        rates = np.concatenate([jumps[2] for jumps in self.jumps])
        matrix = sparse.coo_array((rates, (targets, sources)), (size, size))
        return sparse.csr_array(
            matrix - sparse.diags_array(np.bincount(sources, rates, size), dtype=float)
        )
