"""The error of the voxels that a wall holds at its concentration, or empties.

Their middle is a quarter of the way to the next node, and so is not at the wall's level. They are
never merged, so no coarser lattice shows this.
"""

import numpy as np

from mesocrowd.system.setup import Setup


class WallVoxels:
    """Holds, for each species, the links from other sites to those at walls."""

    def __init__(self, model: Setup) -> None:
        self._model, self._links, lattices = model, {}, model.lattices
        for k in lattices.dissolved:
            walk, sites = lattices.walks[k], lattices.sites.of_rows[k]
            pinned = walk.absorbing | lattices.held[sites[: len(walk)], k]
            inward = pinned[walk.targets] & ~pinned[walk.sources] & (walk.rates > 0)
            if inward.any() and model.names[k] in model.readings.names:
                self._links[k] = sites[walk.sources[inward]], sites[walk.targets[inward]]

    def errors(self, amounts: np.ndarray) -> np.ndarray:
        """By region and name, from amounts by site and species.

        The flow through the wall is off by as much as those voxels are. So a region far from them
        has its share of their error too.
        """
        model, lattices = self._model, self._model.lattices
        errors = np.zeros((len(model.regions), len(model.readings.names)))
        for k, (inner, wall) in self._links.items():
            capacities, own = lattices.volumes[:, k] * lattices.partitions[:, k], abs(amounts[:, k])
            levels = amounts[:, k] / capacities.clip(1e-300)
            steps = abs(levels[inner] - levels[wall]) / np.bincount(wall)[wall]
            at_walls = np.bincount(wall, capacities[wall] * steps / 4, len(own))
            beyond = own * at_walls.sum() / max(own.sum(), 1e-300)
            shares = np.array([region.shares[:, k] for region in model.regions.values()])
            column = model.readings.names.index(model.names[k])
            errors[:, column] = np.maximum(shares @ at_walls, shares @ beyond)
        return errors
