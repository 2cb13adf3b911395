"""Sparse factors, computed by SuperLU and applied to blocks by this package's kernels."""

from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from dolfin_swe.arrays import Array, Operator, as_block, empty_block
from dolfin_swe.errors import SolverError
from dolfin_swe.kernels.compiler import pointer
from dolfin_swe.kernels.linear import Packed, kernels, packed_rows
from dolfin_swe.runtime.parallel import reduced
from dolfin_swe.space.matrix import BlockMatrix

_WIDTH = 32
_DISSECT_ABOVE = 500  # dofs
_NEGLIGIBLE = 1e-4  # of the tolerance


def elimination_order(mass: BlockMatrix, stiffness: BlockMatrix, dimension: int) -> Array | None:
    """In 1D along the line; otherwise METIS's nested dissection, if it is at hand and worth it."""
    if dimension == 1:
        from scipy.sparse.csgraph import reverse_cuthill_mckee

        return reverse_cuthill_mckee(stiffness.rows, symmetric_mode=True)
    if mass.size < _DISSECT_ABOVE or not PETSc.Sys.hasExternalPackage("metis"):
        return None
    copy = BlockMatrix(mass.comm, abs(mass.rows) + abs(stiffness.rows)).petsc()
    rows, columns = copy.getOrdering("metisnd")
    order = np.array(rows.getIndices())
    for item in (rows, columns, copy):
        item.destroy()
    return order


def triangles(matrix: Any, order: Array | None, tolerance: float, by_dof: bool) -> Packed:
    """L D Lᵀ of a symmetric SciPy matrix that needs no pivoting, by SuperLU.

    The columns of L count dofs if `by_dof`, and otherwise follow the order of elimination.
    """
    from scipy.sparse.linalg import splu

    size, method = matrix.shape[0], "MMD_AT_PLUS_A" if order is None else "NATURAL"
    order = np.arange(size) if order is None else order
    try:
        ordered = matrix[order][:, order].tocsc()
        lu = splu(ordered, method, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise SolverError(f"a sparse factorisation failed: {error}") from None
    if (lu.perm_r != lu.perm_c).any():
        raise SolverError("a matrix that should be definite is not")
    pivots, order = lu.U.diagonal(), order[np.argsort(lu.perm_c)].astype(np.int32)
    lower = -scipy.sparse.tril(lu.L, -1, format="csr")
    # The fill of a matrix like M decays fast, and what is far below the tolerance is dropped.
    rows, scales = np.repeat(np.arange(size), np.diff(lower.indptr)), np.sqrt(np.abs(pivots))
    small = np.abs(lower.data) * scales[lower.indices] < _NEGLIGIBLE * tolerance * scales[rows]
    lower.data[small] = 0
    lower.eliminate_zeros()
    both = lower, lower.T.tocsr()
    for triangle in both if by_dof else ():
        triangle.indices = order[triangle.indices]
    return Packed(*(packed_rows(triangle, lower.dtype) for triangle in both), order, 1 / pivots)


class Factor:
    """The inverse of a positive definite SciPy matrix."""

    def __init__(self, matrix: Any, order: Array | None, tolerance: float) -> None:
        self.packed = triangles(matrix, order, tolerance, by_dof=True)

    def __call__(self, b: Array, tolerance: float = 0.0) -> Array:
        x = empty_block(*(b := as_block(b)).shape)
        kernels(b.shape[1]).factor_solve(b.shape[1], self.packed.pointer, pointer(b), pointer(x))
        return x


class DistributedFactor:
    """The inverse of a positive definite matrix on several ranks, by substructuring. Collective.

    The dofs that are coupled to a lower rank form the interface. Each rank factors the rest of its
    own, and all hold the inverse of the interface's dense Schur complement. A solve is two local
    ones and one sum. On blocks this is several times faster than MUMPS.
    """

    def __init__(self, matrix: BlockMatrix, dimension: int) -> None:
        self.comm, rows, first = matrix.comm, matrix.rows, matrix.first
        shared = np.diff(rows[:, :first].indptr) > 0
        self._own = np.flatnonzero(shared)
        parts = self.comm.allgather(first + self._own)
        interface, start = np.concatenate(parts), sum(map(len, parts[: self.comm.rank]))
        self._places = start + np.arange(len(self._own))

        # The interface keeps its rows, as an identity, so that blocks need no copying.
        inner, index = np.repeat(~shared, np.diff(rows.indptr)), np.arange(matrix.size + 1)
        masked = scipy.sparse.csr_array((rows.data * inner, rows.indices, rows.indptr), rows.shape)
        local = masked[:, first : first + matrix.size].tocsr()
        local.data *= ~shared[local.indices]
        local += scipy.sparse.csr_array((1.0 * shared, index[:-1], index), local.shape)
        self._factor: Operator = np.array
        if matrix.size:
            alone = BlockMatrix(MPI.COMM_SELF, local)
            self._factor = Factor(local, elimination_order(alone, alone, dimension), 0)
        coupling = masked[:, interface].tocsr()
        coupling.eliminate_zeros()
        self._near = np.flatnonzero(np.diff(coupling.indptr))
        self._coupling = coupling[self._near]

        schur = np.zeros((len(interface),) * 2)
        schur[self._places] = rows[self._own][:, interface].toarray()
        touched = np.unique(coupling.indices)
        for columns in np.split(touched, range(_WIDTH, len(touched), _WIDTH)):
            units = np.zeros((matrix.size, _WIDTH))
            units[self._near, : len(columns)] = self._coupling[:, columns].toarray()
            schur[:, columns] -= self._coupling.T @ self._factor(units)[self._near, : len(columns)]
        self._inverse = np.linalg.inv(reduced(self.comm, schur))

    def __call__(self, b: Array, tolerance: float = 0.0) -> Array:
        rest = -(self._coupling.T @ self._factor(b)[self._near])
        rest[self._places] += b[self._own]
        on_interface = self._inverse @ reduced(self.comm, rest)
        b = np.array(b)
        b[self._near] -= self._coupling @ on_interface
        b[self._own] = on_interface[self._places]
        return self._factor(b)
