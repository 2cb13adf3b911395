"""A direct solver for a matrix that several ranks share.

The dofs that are coupled to a lower rank form the interface Γ. Without them, the ranks' other dofs
do not touch one another. So rank r factors its own block as L D Lᵀ, and keeps W = L⁻¹C, where C
couples that block to Γ. Eliminating all blocks leaves the small, dense Schur complement

    S = A_ΓΓ − Σ_r WᵀD⁻¹W,

whose inverse every rank holds. Then A x = b takes three steps, with one sum over the ranks:

    y = L⁻¹b_r,    x_Γ = S⁻¹(b_Γ − Σ_r WᵀD⁻¹y),    x_r = L⁻ᵀD⁻¹(y − W x_Γ).

On blocks of samples this is several times faster than MUMPS.
"""

from mpi4py import MPI

import numpy as np
import scipy.sparse

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.linalg.solvers.factor import Factor, elimination_order

_WIDTH = 32  # columns of C that are substituted at a time
_DENSE_ROWS = 1024  # rows of W that are made dense at a time


class DistributedFactor:
    """The inverse of a positive definite matrix, by substructuring. Collective."""

    def __init__(self, matrix: BlockMatrix, dimension: int) -> None:
        self.comm = matrix.comm
        rows, first = matrix.rows, matrix.first
        shared = np.diff(rows[:, :first].indptr) > 0
        self._own = np.flatnonzero(shared)
        parts = self.comm.allgather(first + self._own)
        interface = np.concatenate(parts)
        start = sum(map(len, parts[: self.comm.rank]))
        self._places = start + np.arange(len(self._own))

        # The interface keeps its rows, as an identity, so that blocks need no copying.
        inner = np.repeat(~shared, np.diff(rows.indptr))
        index = np.arange(matrix.size + 1)
        masked = scipy.sparse.csr_array((rows.data * inner, rows.indices, rows.indptr), rows.shape)
        local = masked[:, first : first + matrix.size].tocsr()
        local.data *= ~shared[local.indices]
        local += scipy.sparse.csr_array((1.0 * shared, index[:-1], index), local.shape)
        alone = BlockMatrix(MPI.COMM_SELF, local)
        order = elimination_order(alone, alone, dimension) if matrix.size else np.empty(0)
        self._factor = Factor(local, order, 0)

        response = _forward_substituted(self._factor, masked[:, interface].tocsc())
        self._near = np.flatnonzero(np.diff(response.indptr))
        response = response[self._near]
        scales = 1 / self._factor.pivots[self._near, None]
        self._spread = BlockMatrix(MPI.COMM_SELF, response, len(interface))
        self._collect = BlockMatrix(MPI.COMM_SELF, -(response * scales).T, len(self._near))

        schur = np.zeros((len(interface),) * 2)
        schur[self._places] = rows[self._own][:, interface].toarray()
        for begin in range(0, len(self._near), _DENSE_ROWS):
            chunk = slice(begin, begin + _DENSE_ROWS)
            touched = np.unique(response[chunk].indices)
            dense = response[chunk][:, touched].toarray()
            schur[np.ix_(touched, touched)] -= dense.T @ (scales[chunk] * dense)
        self._inverse = np.linalg.inv(reduced(self.comm, schur))

    def __call__(self, b: Array, tolerance: float = 0.0) -> Array:
        y = self._factor.forward(b)
        near = y[self._near]
        rest = self._collect @ near
        rest[self._places] += b[self._own]
        on_interface = self._inverse @ reduced(self.comm, rest)
        y[self._near] = self._spread.sweep(on_interface, -1, 1, near, out=near)
        y[self._own] = on_interface[self._places]
        return self._factor.backward(y)


def _forward_substituted(factor: Factor, columns: scipy.sparse.csc_array) -> scipy.sparse.csr_array:
    """L⁻¹ times a sparse matrix. It fills only the separators that reach the interface."""
    columns.eliminate_zeros()
    touched = np.flatnonzero(np.diff(columns.indptr))
    entries = []
    for some in np.split(touched, range(_WIDTH, len(touched), _WIDTH)):
        block = np.zeros((columns.shape[0], _WIDTH))
        block[:, : len(some)] = columns[:, some].toarray()
        block = factor.forward(block)
        row, column = np.nonzero(block)
        entries.append((block[row, column], row, some[column]))
    values, row, column = map(np.concatenate, zip(*entries, strict=True))
    return scipy.sparse.csr_array((values, (row, column)), columns.shape)
