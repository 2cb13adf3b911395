"""Sparse Cholesky factors: on one rank with this package's block kernels, on several with MUMPS."""

from typing import Any

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from dolfin_swe.arrays import Array, as_block, empty_block
from dolfin_swe.errors import SolverError
from dolfin_swe.kernels.compiler import pointer
from dolfin_swe.kernels.linear import Packed, kernels, packed_rows
from dolfin_swe.space.matrix import BlockMatrix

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
    """MUMPS's factor of a positive definite matrix. All calls are collective."""

    def __init__(self, matrix: BlockMatrix) -> None:
        self._comm, self._matrix = matrix.comm, matrix.petsc()
        self._matrix.setOption(PETSc.Mat.Option.SPD, True)
        self._solver = PETSc.PC().create(matrix.comm)
        self._solver.setType("cholesky")
        self._solver.setFactorSolverType("mumps")
        self._solver.setOperators(self._matrix)
        self._solver.setUp()
        self._dense: dict[int, tuple[Any, Any]] = {}
        if reason := self._solver.getFailedReason():
            self.close()
            raise SolverError(f"MUMPS could not factor a matrix (PETSc's reason {reason})")

    def __call__(self, b: Array, tolerance: float = 0.0) -> Array:
        rows, width = b.shape
        if width not in self._dense:
            sizes = ((rows, PETSc.DECIDE), (PETSc.DECIDE, width))
            given = PETSc.Mat().createDense(sizes, comm=self._comm)
            given.setUp()
            given.assemble()
            self._dense[width] = given, given.duplicate()
        given, found = self._dense[width]
        given.getDenseArray()[:] = b
        self._solver.matApply(given, found)
        x = empty_block(rows, width)
        x[:] = found.getDenseArray()
        return x

    def close(self) -> None:
        """Free PETSc's objects, which the garbage collector cannot do on all ranks at once."""
        for item in (*sum(self._dense.values(), ()), self._solver, self._matrix):
            item.destroy()
