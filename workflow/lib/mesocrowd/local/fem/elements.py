"""scikit-fem's quadratic and cubic Lagrange elements on a curved mesh."""

from functools import cache, cached_property

import numpy as np
from skfem import ElementTriP2, ElementTriP3
from skfem.quadrature import get_quadrature_line, get_quadrature_tri

from mesocrowd.errors import SolveError
from mesocrowd.local.fem import cholesky, curved
from mesocrowd.local.fem.mesh import NEXT, REFERENCE, Mesh
from mesocrowd.local.fem.ordering import minimum_degree

POINTS, WEIGHTS = (np.ascontiguousarray(part.T) for part in get_quadrature_tri(6))
LINE_POINTS, LINE_WEIGHTS = (part.ravel() for part in get_quadrature_line(7))


class Element:
    """Tables of one element. Unknowns go by vertex, then along each side, then inside."""

    def __init__(self, order: int) -> None:
        self._element = {2: ElementTriP2, 3: ElementTriP3}[order]()
        inner = np.arange(1, order)[:, None] / order
        sides = [REFERENCE[k] + inner * (REFERENCE[NEXT[k]] - REFERENCE[k]) for k in range(3)]
        self.nodes = np.concatenate([REFERENCE, *sides, np.full((order - 2, 2), 1 / 3)])
        offsets = self.nodes[:, None] - self._element.doflocs
        self._index = np.abs(offsets).sum(axis=2).argmin(axis=1)
        self.on_side = np.array(
            [[k, *(3 + (order - 1) * k + np.arange(order - 1)), NEXT[k]] for k in range(3)]
        )
        self.at_points = self.values(POINTS)
        self.along_side = self.values(np.outer(LINE_POINTS, [1, 0]))[:, self.on_side[0]]
        self.slopes = self.gradients(POINTS)
        pairs = np.einsum("iaq,jbq->abqij", self.slopes, self.slopes)
        tensor = np.array([pairs[0, 0], pairs[0, 1] + pairs[1, 0], pairs[1, 1]])
        self.stiffness = tensor.reshape(3 * len(POINTS), -1)
        self.mass = np.einsum("qi,qj->qij", self.at_points, self.at_points).reshape(len(POINTS), -1)
        self._powers = np.array([(a, b) for a in range(order + 1) for b in range(order + 1 - a)])
        self._monomials = np.linalg.inv((self.nodes[:, None] ** self._powers).prod(axis=2))

    def at(self, point: np.ndarray) -> np.ndarray:
        """`values` at one point, at a fraction of the cost."""
        return (point**self._powers).prod(axis=1) @ self._monomials

    def gradients(self, points: np.ndarray) -> np.ndarray:
        """Indexed by basis function, reference axis and point."""
        return np.array([self._element.lbasis(points.T, i)[1] for i in self._index])

    def values(self, points: np.ndarray) -> np.ndarray:
        """Basis functions (columns) at reference points (rows)."""
        return np.array([self._element.lbasis(points.T, i)[0] for i in self._index]).T


element = cache(Element)


class Discretisation:
    """What the two orders share on one mesh."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self.maps = mesh.maps(POINTS)
        self.tensor, self.volume = curved.metric(self.maps, WEIGHTS)
        steps, self.parents = minimum_degree(mesh.cells, mesh.vertex_count)
        self.vertex_steps = steps[mesh.cells]


class Space:
    """Continuous polynomials of one order, with the stiffness matrix of −Δ cell by cell."""

    def __init__(self, shared: Discretisation, order: int) -> None:
        self.shared, self.mesh, self.element = shared, shared.mesh, element(order)
        cells, (edges, edge_count) = self.mesh.cells, self.mesh.edges
        size, per_edge = len(self.element.nodes), order - 1
        self.dofs = np.empty((len(cells), size), np.int64)
        self._steps = np.empty_like(self.dofs)
        self.dofs[:, :3], self._steps[:, :3] = cells, shared.vertex_steps
        first = self.mesh.vertex_count + per_edge * edges
        edge_steps = np.minimum(shared.vertex_steps, shared.vertex_steps[:, NEXT])
        backwards = cells > cells[:, NEXT]
        for i in range(per_edge):
            columns = self.element.on_side[:, 1 + i]
            self.dofs[:, columns] = first + np.where(backwards, per_edge - 1 - i, i)
            self._steps[:, columns] = edge_steps
        self.size = self.mesh.vertex_count + per_edge * edge_count
        if order == 3:
            self.dofs[:, 9] = self.size + np.arange(len(cells))
            self._steps[:, 9] = np.minimum(edge_steps[:, 0], edge_steps[:, 1])
            self.size += len(cells)
        tensor = shared.tensor.reshape(len(cells), -1)
        self.matrices = (tensor @ self.element.stiffness).reshape(-1, size, size)

    @cached_property
    def positions(self) -> np.ndarray:
        """Where each cell's unknowns sit."""
        return self.mesh.maps(self.element.nodes)[:, :, :2]

    def gather(self, by_cell: np.ndarray) -> np.ndarray:
        """Sum values given for each cell's unknowns into one vector."""
        return np.bincount(self.dofs.ravel(), by_cell.ravel(), self.size)

    def load(self, density: np.ndarray | float = 1.0) -> np.ndarray:
        """∫ f φ for each basis function φ, from f at the quadrature points."""
        return self.gather((density * self.shared.volume) @ self.element.at_points)

    def side_dofs(self, cells: np.ndarray, sides: np.ndarray) -> np.ndarray:
        return self.dofs[cells[:, None], self.element.on_side[sides]]

    def gradient_energy(self, field: np.ndarray, mass: float) -> float:
        """∫|∇u|², once `add_mass` has added a constant `mass`."""
        u = field[self.dofs]
        whole = np.vdot(u, self.matrices @ u[:, :, None])
        return float(
            whole - mass * np.vdot(self.shared.volume, (u @ self.element.at_points.T) ** 2)
        )

    def slopes(self) -> np.ndarray:
        """∫ ∂φ/∂x and ∫ ∂φ/∂y over each cell, for its basis functions φ."""
        xs, xt, ys, yt = np.moveaxis(self.shared.maps[:, :, 2:] * WEIGHTS[:, None], 2, 0)
        by_s, by_t = self.element.slopes.transpose(1, 2, 0)
        return np.stack([yt @ by_s - ys @ by_t, xs @ by_t - xt @ by_s], axis=2)

    def outflow(self, cells: np.ndarray, sides: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """−∫ ∂u/∂n over the given sides (rows), for each field (columns)."""
        flows = np.empty((len(cells), fields.shape[1]))
        for k in range(3):
            chosen, (ds, dt) = cells[sides == k], REFERENCE[NEXT[k]] - REFERENCE[k]
            points = REFERENCE[k] + np.outer(LINE_POINTS, [ds, dt])
            tensor, _ = curved.metric(self.mesh.maps(points, chosen), LINE_WEIGHTS)
            normal = np.stack([tensor[:, a] * dt - tensor[:, a + 1] * ds for a in (0, 1)], axis=1)
            weights = np.einsum("caq,iaq->ci", normal, self.element.gradients(points))
            flows[sides == k] = -np.einsum("ci,cik->ck", weights, fields[self.dofs[chosen]])
        return flows

    def add_mass(self, density: np.ndarray | float) -> None:
        """Add density·u to the operator, from its values at the quadrature points."""
        mass = (density * self.shared.volume) @ self.element.mass
        self.matrices += mass.reshape(self.matrices.shape)

    def add_robin(self, by_label: np.ndarray) -> np.ndarray:
        """Impose −∂u/∂n = rate·u on labelled sides. Returns ∫ rate·φ there, for each φ."""
        return self.gather(self.add_robin_by_cell(by_label))

    def add_robin_by_cell(self, by_label: np.ndarray) -> np.ndarray:
        cells, sides = np.nonzero(np.append(by_label, 0)[self.mesh.sides] > 0)
        along, rates = self.element.along_side, by_label[self.mesh.sides[cells, sides]]
        load = np.zeros(self.dofs.shape)
        for k in range(3):
            chosen, tangent = cells[sides == k], REFERENCE[NEXT[k]] - REFERENCE[k]
            maps = self.mesh.maps(REFERENCE[k] + np.outer(LINE_POINTS, tangent), chosen)
            speed = np.hypot(maps[..., 2:4] @ tangent, maps[..., 4:6] @ tangent)
            weight = rates[sides == k, None] * speed * LINE_WEIGHTS
            local = self.element.on_side[k]
            mass = np.einsum("cq,qi,qj->cij", weight, along, along)
            self.matrices[np.ix_(chosen, local, local)] += mass
            load[np.ix_(chosen, local)] += weight @ along
        return load

    def solve(self, free: np.ndarray, values: np.ndarray) -> np.ndarray:
        """Solve in place: free rows of `values` hold right-hand sides, the rest Dirichlet data."""
        order = self._steps, self.shared.parents
        if not cholesky.solve(self.matrices, self.dofs, *order, free, values):
            raise SolveError("the stiffness matrix is singular")
        return values
