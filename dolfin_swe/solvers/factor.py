"""Sparse factors, computed by SuperLU and applied to blocks by this package's kernels."""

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


def triangles(
    matrix: scipy.sparse.csr_array, order: Array | None, tolerance: float, by_dof: bool
) -> Packed:
    """L D Lᵀ of a symmetric SciPy matrix that needs no pivoting, by SuperLU.

    The columns of L count dofs if `by_dof`, and otherwise follow the order of elimination.
    """
    from scipy.sparse.linalg import splu

    if not matrix.shape[0]:
        return Packed(*[packed_rows(matrix)] * 2, np.empty(0, np.int32), np.empty(0))
    size = matrix.shape[0]
    method = "MMD_AT_PLUS_A" if order is None else "NATURAL"
    order = np.arange(size) if order is None else order
    try:
        ordered = matrix[order][:, order].tocsc()
        lu = splu(ordered, method, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise SolverError(f"a sparse factorisation failed: {error}") from None
    if (lu.perm_r != lu.perm_c).any():
        raise SolverError("a matrix that should be definite is not")
    pivots = lu.U.diagonal()
    order = order[np.argsort(lu.perm_c)].astype(np.int32)
    lower = -scipy.sparse.tril(lu.L, -1, format="csr")
    # The fill of a matrix like M decays fast, and what is far below the tolerance is dropped.
    rows = np.repeat(np.arange(size), np.diff(lower.indptr))
    scales = np.sqrt(np.abs(pivots))
    small = np.abs(lower.data) * scales[lower.indices] < _NEGLIGIBLE * tolerance * scales[rows]
    lower.data[small] = 0
    lower.eliminate_zeros()
    both = lower, lower.T.tocsr()
    if by_dof:
        for triangle in both:
            triangle.indices = order[triangle.indices]
    return Packed(*(packed_rows(triangle, lower.dtype) for triangle in both), order, 1 / pivots)


class Factor:
    """The inverse of a positive definite SciPy matrix, L D Lᵀ."""

    def __init__(
        self, matrix: scipy.sparse.csr_array, order: Array | None, tolerance: float
    ) -> None:
        self.packed = triangles(matrix, order, tolerance, by_dof=True)

    def __call__(self, b: Array, tolerance: float = 0.0) -> Array:
        return self._substitute(as_block(b), empty_block(*b.shape), backward=True)

    def forward(self, b: Array) -> Array:
        """L⁻¹b."""
        return self._substitute(as_block(b), empty_block(*b.shape), backward=False)

    def backward(self, y: Array) -> Array:
        """L⁻ᵀD⁻¹y, in place."""
        return self._substitute(None, y, backward=True)

    def inverse_pivots(self) -> Array:
        """The diagonal of D⁻¹, by dof."""
        order, inverses = map(np.asarray, self.packed.members[2:])
        return inverses[np.argsort(order)]

    def _substitute(self, b: Array | None, x: Array, backward: bool) -> Array:
        width = x.shape[1]
        kernels(width).factor_solve(width, self.packed.pointer, pointer(b), pointer(x), backward)
        return x
