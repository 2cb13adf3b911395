"""The scripts that a skilled user would write for f = −sin(u), g = u. They use nothing of ours."""

from typing import Any

from mpi4py import MPI

import dolfinx
import dolfinx.fem.petsc
import numpy as np
import scipy.linalg
import ufl
from petsc4py import PETSc
from slepc4py import SLEPc


class BatchedNumpy:
    """White noise on a 1D mesh: 128 samples in the dense eigenbasis, and a 3-point Gauss load."""

    samples = 128

    def __init__(self, nodes: np.ndarray, step: float) -> None:
        h, self.step = np.diff(nodes), step
        mass = np.diag((h[:-1] + h[1:]) / 3) + np.diag(h[1:-1] / 6, 1) + np.diag(h[1:-1] / 6, -1)
        stiffness = (
            np.diag(1 / h[:-1] + 1 / h[1:]) - np.diag(1 / h[1:-1], 1) - np.diag(1 / h[1:-1], -1)
        )
        eigenvalues, self.modes = scipy.linalg.eigh(stiffness, mass)
        omega = np.sqrt(eigenvalues)[:, None]
        self.cos, sin = np.cos(step * omega), np.sin(step * omega)
        self.forward, self.back = sin / omega, -omega * sin
        points, weights = np.polynomial.legendre.leggauss(3)
        self.points, self.weights = (points + 1) / 2, weights[:, None, None] / 2 * h[:, None]
        self.start = self.modes.T @ mass @ np.sin(np.pi * nodes[1:-1, None])
        self.rng = np.random.default_rng(1)

    def run(self, steps: int) -> np.ndarray:
        """‖u‖² of each sample."""
        a, b = (
            np.repeat(self.start, self.samples, axis=1),
            np.zeros((len(self.start), self.samples)),
        )
        u = np.zeros((len(a) + 2, self.samples))
        for _ in range(steps):
            u[1:-1], load = self.modes @ a, np.zeros_like(a)
            for point, weight in zip(self.points, self.weights, strict=True):
                value = (1 - point) * u[:-1] + point * u[1:]
                noise = np.sqrt(self.step * weight) * self.rng.standard_normal(value.shape)
                density = value * noise - self.step * weight * np.sin(value)
                load += (1 - point) * density[1:] + point * density[:-1]
            b += self.modes.T @ load
            a, b = self.cos * a + self.forward * b, self.back * a + self.cos * b
        return (a * a).sum(axis=0)


class DolfinxScript:
    """Q = Λ_h^-2, one sample at a time: assembled loads, factored M and K, and SLEPc's MFN."""

    samples = 1

    def __init__(self, mesh: Any, step: float) -> None:
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        trial, test, self.step = ufl.TrialFunction(space), ufl.TestFunction(space), step
        dimension = mesh.topology.dim
        mesh.topology.create_connectivity(dimension - 1, dimension)
        facets = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        self.u, self.w = dolfinx.fem.Function(space), dolfinx.fem.Function(space)
        fixed = dolfinx.fem.locate_dofs_topological(space, dimension - 1, facets)
        self.free = np.setdiff1d(np.arange(len(self.u.x.array)), fixed).astype(np.int32)
        self.mass, self.solve_mass = self._factored(trial * test * ufl.dx)
        self.stiffness, self.solve_stiffness = self._factored(
            ufl.inner(ufl.grad(trial), ufl.grad(test)) * ufl.dx
        )
        dx = ufl.dx(metadata={"quadrature_degree": 3})
        self.load = dolfinx.fem.form((-step * ufl.sin(self.u) + self.u * self.w) * test * dx)

        # White noise has the load Σ over the cells of (a root of the cell's mass matrix) · normals.
        self.cells, vertices = space.dofmap.list, dimension + 1
        x = space.tabulate_dof_coordinates()[:, :dimension]
        volumes = (
            abs(np.linalg.det(x[self.cells[:, 1:]] - x[self.cells[:, :1]])) / (2, 6)[dimension - 2]
        )
        self.root = np.linalg.cholesky((np.eye(vertices) + 1) / (vertices * (vertices + 1))).T
        self.scales, self.rng = np.sqrt(step * volumes)[:, None], np.random.default_rng(1)
        self.start = np.sin(np.pi * x[self.free]).prod(axis=1)

        # The state is (u, k v), which balances the two blocks of the first-order system.
        self.first, self.second = self.mass.createVecs()
        system = PETSc.Mat().createPython([2 * len(self.free)] * 2, self, MPI.COMM_SELF)
        system.setUp()
        self.state, self.next = system.createVecs()
        self.exponential = SLEPc.MFN().create(MPI.COMM_SELF)
        self.exponential.setOperator(system)
        self.exponential.getFN().setType(SLEPc.FN.Type.EXP)
        self.exponential.setTolerances(1e-10)

    def _factored(self, form: Any) -> tuple[Any, Any]:
        whole = dolfinx.fem.petsc.assemble_matrix(dolfinx.fem.form(form))
        whole.assemble()
        index = PETSc.IS().createGeneral(self.free, MPI.COMM_SELF)
        matrix, factor = whole.createSubMatrix(index, index), PETSc.PC().create(MPI.COMM_SELF)
        factor.setType("cholesky")
        factor.setFactorOrdering("metisnd")
        factor.setOperators(matrix)
        factor.setUp()
        return matrix, factor

    def _solved(self, factor: Any, load: np.ndarray) -> np.ndarray:
        self.first.array[:] = load
        factor.apply(self.first, self.second)
        return self.second.array_r

    def mult(self, _: Any, x: Any, y: Any) -> None:
        """The first-order system, for MFN."""
        size = len(self.free)
        self.second.array[:] = x.array_r[:size]
        self.stiffness.mult(self.second, self.first)
        self.solve_mass.apply(self.first, self.second)
        y.array[:size], y.array[size:] = x.array_r[size:], -(self.step**2) * self.second.array_r

    def run(self, steps: int) -> np.ndarray:
        """‖u‖² of the sample."""
        size, total = len(self.free), len(self.u.x.array)
        self.state.array[:size], self.state.array[size:] = self.start, 0
        for _ in range(steps):
            local = self.scales * (self.rng.standard_normal(self.cells.shape) @ self.root)
            white = np.bincount(self.cells.ravel(), local.ravel(), total)[self.free]
            self.w.x.array[self.free] = self._solved(self.solve_stiffness, white)
            self.u.x.array[self.free] = self.state.array_r[:size]
            load = dolfinx.fem.assemble_vector(self.load).array[self.free]
            self.state.array[size:] += self.step * self._solved(self.solve_mass, load)
            self.exponential.solve(self.state, self.next)
            self.state, self.next = self.next, self.state
        self.first.array[:] = self.state.array_r[:size]
        self.mass.mult(self.first, self.second)
        return np.array([self.first.dot(self.second)])
