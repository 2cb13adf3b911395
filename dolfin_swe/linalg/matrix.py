"""A sparse matrix, distributed by rows, that multiplies blocks."""

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from dolfin_swe.core.arrays import Array, as_block, empty_block
from dolfin_swe.core.kernels.compiler import NULL, pointer
from dolfin_swe.core.parallel import Comm
from dolfin_swe.linalg.halo import Halo, offsets
from dolfin_swe.linalg.kernels.calls import kernels, packed_rows


class BlockMatrix:
    """This rank's `rows`, a SciPy matrix with global column numbers. All calls are collective.

    The rank owns `columns` rows of the blocks that are multiplied; by default, as many as here.
    """

    def __init__(
        self,
        comm: Comm,
        rows: scipy.sparse.sparray,
        columns: int | None = None,
        dtype: type = np.float64,
    ) -> None:
        self.comm = comm
        self.rows = scipy.sparse.csr_array(rows)
        self.dtype = dtype
        self.size: int = rows.shape[0]
        self.columns = self.size if columns is None else columns
        starts = offsets(comm, self.columns)
        self.first = int(starts[comm.rank])
        indices = self.rows.indices
        ghosts = np.unique(indices[(indices < self.first) | (indices >= self.first + self.columns)])
        self.halo = Halo(comm, starts, ghosts)
        own = self.rows if comm.size == 1 else self.rows[:, self.first : self.first + self.columns]
        self.local = packed_rows(own, dtype)
        self._remote = packed_rows(self.rows[:, ghosts], dtype) if len(ghosts) else None

    def __matmul__(self, x: Array) -> Array:
        return self.sweep(x)

    def sweep(
        self,
        x: Array,
        a: float = 1.0,
        b: float = 0.0,
        y: Array | None = None,
        c: float = 0.0,
        z: Array | None = None,
        out: Array | None = None,
    ) -> Array:
        """a A x + b y + c z in one pass. `out` may be y or z."""
        x = as_block(x, self.dtype)
        if x.ndim != 2 or len(x) != self.columns:
            raise ValueError(f"a block of {self.columns} rows is needed, not shape {x.shape}")
        width = x.shape[1]
        out = empty_block(self.size, width, self.dtype) if out is None else out
        ghosts = self.halo.fetch(x)
        remote = self._remote.pointer if self._remote else NULL
        product = self.local.pointer, remote, pointer(x), pointer(ghosts), a
        addends = b, pointer(y), c, pointer(z)
        kernels(width, self.dtype is np.float32).sweep(width, *product, *addends, pointer(out))
        return out

    def diagonal(self) -> Array:
        """This rank's part of the diagonal."""
        return self.rows.diagonal(self.first) if self.size else np.empty(0)

    def gershgorin(self) -> float:
        """An upper bound on the eigenvalues of diag(A)⁻¹A from this rank's rows. Not collective."""
        return np.max(abs(self.rows).sum(axis=1) / self.diagonal(), initial=0)

    def jacobi_iteration(self, factors: Array, dtype: type = np.float64) -> "BlockMatrix":
        """The matrix I − diag(factors) A."""
        index = np.arange(self.size + 1)
        ones = np.ones(self.size), self.first + index[:-1], index
        identity = scipy.sparse.csr_array(ones, self.rows.shape)
        return BlockMatrix(self.comm, identity - self.scaled_rows(factors), dtype=dtype)

    def scaled_rows(self, factors: Array) -> scipy.sparse.csr_array:
        """This rank's rows of diag(factors) A."""
        rows = self.rows
        data = rows.data * np.repeat(factors, np.diff(rows.indptr))
        return scipy.sparse.csr_array((data, rows.indices, rows.indptr), rows.shape)

    def petsc(self) -> PETSc.Mat:
        """A PETSc copy, for the caller to destroy."""
        rows = self.rows.sorted_indices()
        csr = (rows.indptr.astype(PETSc.IntType), rows.indices.astype(PETSc.IntType), rows.data)
        sizes = ((self.size, PETSc.DECIDE), (self.columns, PETSc.DECIDE))
        return PETSc.Mat().createAIJ(sizes, csr=csr, comm=self.comm)

    @classmethod
    def from_petsc(cls, comm: Comm, matrix: PETSc.Mat) -> "BlockMatrix":
        """A copy of a PETSc matrix."""
        starts, columns, values = matrix.getValuesCSR()
        (rows, _), (owned_columns, all_columns) = matrix.getSizes()
        own = scipy.sparse.csr_array((values, columns, starts), (rows, all_columns))
        return cls(comm, own, owned_columns)
