"""What the cell problem of a whole box gives, by either solver."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Fields:
    """Steady states under a unit mean gradient of concentration along each axis, on a grid.

    Attributes
    ----------
    concentration
        Indexed by the gradient's axis, then x, y and perhaps z. It is NaN in solids, and in free
        space that does not lead across the box along that axis. Among soft obstacles it is the
        concentration over K, which is continuous.
    flux
        Indexed by the gradient's axis, the flux's component, then x, y and perhaps z. It is per
        area of solid and free space together.
    origin
        The low corner of the first cell.
    spacing
        The size of a cell along each axis.
    """

    concentration: np.ndarray
    flux: np.ndarray
    origin: np.ndarray
    spacing: np.ndarray


@dataclass(frozen=True)
class CellSolution:
    """All but `error` and `fields` are means over the whole box, with γ₀ = 1."""

    conductivity: np.ndarray
    accessible: float
    connected: float
    error: float  # relative, of the conductivity's trace
    fields: Fields | None = None
    partition: float = 1.0  # the mean K of the accessible space
