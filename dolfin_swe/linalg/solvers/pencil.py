"""The pair (K, M) whose quotient is Λ_h = M⁻¹K: its spectral bounds and its solvers."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Protocol

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc
from scipy.sparse import csr_array
from slepc4py import SLEPc

from dolfin_swe.core.arrays import Array, BlockOperator, Operator, uniform
from dolfin_swe.core.errors import SolverError
from dolfin_swe.core.parallel import reduced
from dolfin_swe.linalg.linear_operator import LinearOperator
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.linalg.solvers import fractional, overlap
from dolfin_swe.linalg.solvers.choice import CostModel
from dolfin_swe.linalg.solvers.factor import Factor, elimination_order
from dolfin_swe.linalg.solvers.jacobi import ChebyshevJacobi, Diagonal
from dolfin_swe.linalg.solvers.multigrid import Multigrid
from dolfin_swe.linalg.solvers.substructuring import DistributedFactor

NEGLIGIBLE = 1e-4  # an eigenvalue, in units of (speed/extent)²
_TIGHTEST_POWER = 1e-10  # rounding in the poles allows no better over a wide spectrum
_TINY = 100  # dofs
_LANCZOS_STEPS = 60
_MARGIN = 1.02  # over SLEPc's estimate of the largest eigenvalue, which comes from below


class LinearSolver(Protocol):
    """Maps a block b to A⁻¹b. An iterative solver may stop at a looser `tolerance`."""

    def __call__(self, b: Array, tolerance: float = 0.0) -> Array: ...


class Pencil:
    """Λ_h = M⁻¹K, for an `inertia` M and a `stiffness` K on one space. All calls are collective.

    `slowest` is about the eigenvalue of the slowest wave that is as long as the domain.
    `is_singular` finds out whether K has a zero mode, and is asked only if that matters.
    """

    def __init__(
        self,
        inertia: LinearOperator,
        stiffness: LinearOperator,
        costs: CostModel,
        slowest: float,
        is_singular: Callable[[], bool],
    ) -> None:
        self.space = inertia.space
        self.comm = inertia.space.comm
        self.costs = costs
        self.tolerance = costs.tolerance
        self.slowest = slowest
        # A power of two near it. Times this, K⁻¹M has results whose squares stay in range.
        self.unit = math.ldexp(1.0, math.frexp(slowest)[1])
        self.negligible = NEGLIGIBLE * slowest  # an eigenvalue that counts as 0
        self.inertia, self._stiffness = inertia, stiffness
        self._is_singular = is_singular
        self._solvers: dict[tuple[float, float], LinearSolver] = {}

    @cached_property
    def mass(self) -> BlockMatrix:
        """M as a sparse matrix."""
        return self.inertia.assembled

    @cached_property
    def stiffness(self) -> BlockMatrix:
        """K as a sparse matrix."""
        return self._stiffness.assembled

    @cached_property
    def has_zero_mode(self) -> bool:
        """Whether 0 is an eigenvalue."""
        return self._is_singular()

    def norm2(self, x: Array) -> Array:
        """xᵀMx for each column: the squared norm in which Λ_h is symmetric."""
        return self.inertia.square(x)

    def solver(self, a: float, b: float, siblings: int = 1, once: bool = False) -> LinearSolver:
        """(aM + bK)⁻¹, set up once. Memory must hold `siblings` such solvers at the same time.

        With `once`, it is for a single block, so set-up time counts and it is not kept.
        """
        if (a, b) in self._solvers:
            return self._solvers[a, b]
        solver = self.new_solver(a, b * self.stiffness.rows if b else None, siblings, once)
        if not once:
            self._solvers[a, b] = solver
        return solver

    def new_solver(
        self, a: float, rest: csr_array | None, siblings: int = 1, once: bool = False
    ) -> LinearSolver:
        """(aM + R)⁻¹ by the cheapest method, where `rest` holds this rank's rows of R, if any."""
        is_mass = rest is None
        if rest is None:
            matrix, bounds = BlockMatrix(self.comm, a * self.mass.rows), self.costs.mass_bounds
        else:
            matrix = BlockMatrix(self.comm, a * self.mass.rows + rest if a else rest)
            bounds = self._jacobi_bounds(matrix, a)
        match self.costs.best_solver(bounds, is_mass, siblings, once):
            case "diagonal":
                return Diagonal(matrix)
            case "factor":
                return Factor(matrix.rows, self.elimination_order, self.tolerance * is_mass)
            case "jacobi":
                return ChebyshevJacobi(matrix, *bounds, self.tolerance / 10)
            case "overlap":
                return self._overlapped(a, ChebyshevJacobi(matrix, *bounds, self.tolerance / 100))
            case "substructuring":
                return DistributedFactor(matrix, self.costs.dimension)
        return Multigrid(matrix, self.tolerance)

    @property
    def solve_mass(self) -> LinearSolver:
        """The solver that maps a block b to M⁻¹b."""
        return self.solver(1.0, 0.0)

    def apply(self, x: Array, tolerance: float = 0.0) -> Array:
        """Λ_h x = M⁻¹K x, where an iterative solve may stop at a looser `tolerance`."""
        solver = self.solve_mass
        if isinstance(solver, ChebyshevJacobi):
            return solver.solve_scaled(self.scaled_stiffness @ x, tolerance)
        if isinstance(solver, Diagonal):
            return self.scaled_stiffness @ x
        return solver(self._stiffness.apply(x))

    def power(self, shift: float, exponent: float) -> Operator:
        """b ↦ (shift + Λ_h)^-exponent M⁻¹b, for an exponent ≥ 0, by shifted solves."""
        whole = math.floor(exponent + 1e-12)
        stages = [[self.solver(shift, 1.0)] for _ in range(whole)]
        if (fraction := exponent - whole) > 1e-12:
            lower = self._lower_bound(shift)
            tolerance = max(self.tolerance, _TIGHTEST_POWER)
            terms = fractional.fractional_power(fraction, lower, shift + self.largest, tolerance)
            stages.append([self.solver(a + b * shift, b, len(terms)) for a, b in terms.tolist()])

        def apply(load: Array) -> Array:
            x = None
            for first, *others in stages or [[self.solve_mass]]:
                load = load if x is None else self.mass @ x
                x = first(load)
                for solve in others:
                    x += solve(load)
            assert x is not None
            return x

        return apply

    @cached_property
    def largest(self) -> float:
        """An upper bound on the eigenvalues of Λ_h, within a few per cent of the largest."""
        return _MARGIN * self.largest_eigenvalue(5e-3)

    @cached_property
    def smallest(self) -> float:
        """λ_min from just below, by Lanczos on Λ_h⁻¹ from a positive vector."""
        if self.has_zero_mode:
            return 0.0
        space = self.space
        solve = self.solver(0.0, 1.0, once=True)
        vector = np.ones((space.size, 1))
        vector /= np.sqrt(self.norm2(vector))
        previous = np.zeros_like(vector)
        diagonal: list[float] = []
        below = [0.0]
        for _ in range(_LANCZOS_STEPS):
            load = self.mass @ vector
            rest = solve(self.unit * load, 1e-9)
            diagonal.append(space.dots(load, rest).item())
            rest -= diagonal[-1] * vector + below[-1] * previous
            ritz, axes = np.linalg.eigh(np.diag(diagonal) + np.diag(below[1:], -1))
            below.append(math.sqrt(self.norm2(rest).item()))
            uncertainty = below[-1] * abs(axes[-1, -1])
            if uncertainty <= 1e-7 * ritz[-1]:
                break
            previous, vector = vector, rest / below[-1]
        return float(self.unit * (1 - 1e-7) / (ritz[-1] + uncertainty))

    @cached_property
    def above_smallest(self) -> float:
        """An upper bound on λ_min that takes no solve: the Rayleigh quotient of a constant."""
        if self.has_zero_mode:
            return 0.0
        ones = np.ones((self.space.size, 1))
        return (self._stiffness.square(ones) / self.norm2(ones)).item()

    def largest_eigenvalue(self, tolerance: float) -> float:
        """λ_max, by SLEPc's Krylov–Schur method."""
        if self.space.dofs <= _TINY:  # where a Krylov space runs out, which SLEPc may not survive
            from scipy.linalg import eigvalsh

            whole = (self.comm.allgather(m.rows.toarray()) for m in (self.stiffness, self.mass))
            return float(eigvalsh(*map(np.concatenate, whole))[-1])

        # SLEPc's tests for breakdown are absolute, so it gets matrices of order one.
        scales = [
            float(reduced(self.comm, m.diagonal().sum())) for m in (self.stiffness, self.mass)
        ]
        stiffness, mass = self.stiffness.petsc(), self.mass.petsc()
        stiffness.scale(self.space.dofs / scales[0])
        mass.scale(self.space.dofs / scales[1])
        start = mass.createVecRight()
        start.array[:] = uniform(self.space.keys) - 0.5
        eps = SLEPc.EPS().create(self.comm)
        eps.setOperators(stiffness, mass)
        eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
        eps.setWhichEigenpairs(SLEPc.EPS.Which.LARGEST_REAL)
        eps.setDimensions(1, 24)
        eps.setTolerances(tolerance, 10_000)
        eps.setInitialSpace(start)
        transform = eps.getST()
        inner = transform.getKSP()
        preconditioner = inner.getPC()
        inner.setType("cg")
        preconditioner.setType("jacobi")
        inner.setTolerances(rtol=tolerance / 30)
        eps.solve()
        value = eps.getEigenvalue(0).real if eps.getConverged() else None
        for item in (preconditioner, inner, transform, eps, start, mass, stiffness):
            item.destroy()
        PETSc.garbage_cleanup(self.comm)
        if value is None:
            raise SolverError("SLEPc did not find the largest eigenvalue")
        return value * scales[0] / scales[1]

    def _lower_bound(self, shift: float) -> float:
        """A positive number below the eigenvalues of shift + Λ_h."""
        if shift > 0:
            return shift
        return shift + self.smallest if shift < 0 else self.smallest / 2

    def _jacobi_bounds(self, matrix: BlockMatrix, a: float) -> tuple[float, float]:
        """Bounds on the eigenvalues of diag(A)⁻¹A, where A is aM and a non-negative rest."""
        least, _ = self.costs.mass_bounds
        share = np.min(a * self.inertia.diagonal() / matrix.diagonal(), initial=1)
        lower, upper = reduced(self.comm, [-least * share, matrix.gershgorin()], MPI.MAX)
        return -lower, 1.001 * upper

    @cached_property
    def elimination_order(self) -> Array:
        """The order for all factors on one rank."""
        return elimination_order(self.mass, self.stiffness, self.costs.dimension)

    def _overlapped(self, a: float, iteration: LinearSolver) -> LinearSolver:
        """(aM)⁻¹ by factors on an overlap, or by `iteration` if that is not accurate."""

        def build(mass: BlockMatrix, stiffness: BlockMatrix) -> BlockOperator:
            order = elimination_order(mass, stiffness, self.costs.dimension)
            factor = Factor(a * mass.rows, order, self.tolerance)
            return lambda b: (factor(b),)

        def exact(b: Array) -> tuple[Array]:
            return (iteration(b),)

        tolerance = self.tolerance / 10
        layers = overlap.expected_layers(0, tolerance)
        found = overlap.checked(
            self.inertia, self.stiffness, layers, build, exact, (1.0,), tolerance
        )
        return iteration if found is None else lambda b, tolerance=0.0: found(b)[0]

    @cached_property
    def scaled_stiffness(self) -> BlockMatrix:
        """K with the `row_scales` of the solver for M. For a lumped mass that is Λ_h."""
        solver = self.solve_mass
        assert isinstance(solver, ChebyshevJacobi | Diagonal)
        return BlockMatrix(self.comm, self.stiffness.scaled_rows(solver.row_scales))
