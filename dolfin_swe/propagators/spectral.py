"""The spectral route: all eigenpairs from SLEPc, and then dense products."""

from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse
from slepc4py import SLEPc

from dolfin_swe.arrays import Array, BlockOperator, Operator
from dolfin_swe.errors import SolverError
from dolfin_swe.propagators.route import Route
from dolfin_swe.propagators.symbols import Symbol
from dolfin_swe.runtime.parallel import reduced, together
from dolfin_swe.solvers.pencil import Pencil
from dolfin_swe.space.matrix import BlockMatrix


class Spectral(Route):
    """F(Λ_h) = Φ F(λ) ΦᵀM. Each rank keeps its own rows of the eigenvectors Φ."""

    name = "spectral"

    def __init__(self, pencil: Pencil) -> None:
        super().__init__(pencil)
        comm = pencil.comm
        parts = comm.gather((pencil.stiffness.rows, pencil.mass.rows))
        shares: Any = None
        with together(comm):
            if comm.rank == 0:
                values, vectors = _eigenpairs(*map(scipy.sparse.vstack, zip(*parts, strict=True)))
                cuts = np.cumsum([mass.shape[0] for _, mass in parts])[:-1]
                shares = [(values, rows) for rows in np.split(vectors, cuts)]
        self.eigenvalues, self.vectors = comm.scatter(shares) if comm.size > 1 else shares[0]

    def operator(self, symbol: Symbol) -> BlockOperator:
        entries, mass = symbol.entries(self.eigenvalues), self.pencil.mass

        def apply(*blocks: Array) -> tuple[Array, ...]:
            modes = np.split(
                self._modes(np.hstack([mass @ x for x in blocks])), len(blocks), axis=1
            )
            mixed = [
                sum(f[:, None] * x for f, x in zip(row, modes, strict=True)) for row in entries
            ]
            nodal = np.split(self.vectors @ np.hstack(mixed), len(blocks), axis=1)
            return tuple(map(np.ascontiguousarray, nodal))

        return apply

    def power(self, shift: float, exponent: float) -> Operator:
        factors = (shift + self.eigenvalues[:, None]) ** -exponent
        return lambda load: self.vectors @ (factors * self._modes(load))

    def _modes(self, load: Array) -> Array:
        return reduced(self.pencil.comm, self.vectors.T @ load)


def _eigenpairs(stiffness: Any, mass: Any) -> tuple[Array, Array]:
    """Ascending eigenvalues and M-orthonormal eigenvectors."""
    size, scales = mass.shape[0], (stiffness.diagonal().mean(), mass.diagonal().mean())
    pair = [
        BlockMatrix(MPI.COMM_SELF, m / s).petsc()
        for m, s in zip((stiffness, mass), scales, strict=True)
    ]
    eps = SLEPc.EPS().create(MPI.COMM_SELF)
    eps.setOperators(*pair)
    eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    eps.setType(SLEPc.EPS.Type.LAPACK)
    eps.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
    eps.setDimensions(size)
    eps.solve()
    if eps.getConverged() < size:
        raise SolverError(f"SLEPc found only {eps.getConverged()} of {size} eigenpairs")
    vector = pair[0].createVecRight()
    values, vectors = np.empty(size), np.empty((size, size))
    for index in range(size):
        values[index] = eps.getEigenpair(index, vector).real
        vectors[:, index] = vector.array_r
    for item in (vector, eps, *pair):
        item.destroy()
    vectors /= np.sqrt(np.einsum("ij,ij->j", vectors, mass @ vectors))
    return values.clip(0) * scales[0] / scales[1], vectors
