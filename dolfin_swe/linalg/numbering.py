"""How the rows of a block are shared out among the ranks."""

import numpy as np
from scipy.sparse import csr_array

from dolfin_swe.core.arrays import Array, empty_block, zero_block
from dolfin_swe.core.parallel import Comm, reduced
from dolfin_swe.linalg.halo import Halo
from dolfin_swe.linalg.kernels.calls import column_dots
from dolfin_swe.linalg.matrix import BlockMatrix

_ROUNDING = 1e-13  # of a matrix entry, relative to the diagonal


class Numbering:
    """The unknowns of a distributed system. All calls are collective.

    Of the `dofs` unknowns this rank owns `size`, from the number `first` on, and a block has a row
    for each of those. An *extended* block has further rows: first copies of unknowns, and then
    values that are fixed. `row_numbers` holds the global number of each extended row, or −1 if it
    is fixed. `keys` names each owned row in a way that is the same on any ranks.
    """

    def __init__(self, comm: Comm, starts: Array, row_numbers: Array, keys: Array) -> None:
        self.comm = comm
        self._starts = starts
        self.first = int(starts[comm.rank])
        self.size = len(keys)
        self.dofs = int(starts[-1])
        self.row_numbers = row_numbers
        self.keys = keys
        self._free = int(np.count_nonzero(row_numbers >= 0))
        self.halo = Halo(comm, starts, row_numbers[self.size : self._free])

    def extended(self, block: Array, out: Array | None = None) -> Array:
        """The extended block with these owned rows, their copies, and 0 in the fixed rows."""
        out = empty_block(len(self.row_numbers), block.shape[1]) if out is None else out
        out[: self.size] = block
        out[self._free :] = 0
        self.halo.fetch(out[: self.size], out[self.size : self._free])
        return out

    def zero_extended(self, width: int) -> Array:
        """An extended block of zeros, to assemble into. Not collective."""
        return zero_block(len(self.row_numbers), width)

    def owned_sum(self, assembled: Array) -> Array:
        """The block that the extended ones of all ranks add up to. Works in place."""
        owned = assembled[: self.size]
        self.halo.add_to_owners(assembled[self.size : self._free], owned)
        return owned

    def dots(self, x: Array, y: Array) -> Array:
        """xᵀy for each column of two blocks."""
        return reduced(self.comm, column_dots(x, y))

    def condensed(self, local: csr_array) -> BlockMatrix:
        """The matrix on the unknowns that the `local` ones, on extended rows, add up to."""
        rows = self._with_global_columns(local[: self.size, : self._free])
        copies = self._with_global_columns(local[self.size : self._free, : self._free]).tocoo()
        if self.comm.size > 1 or copies.nnz:
            numbers = self.row_numbers[self.size + copies.row]
            cuts = np.searchsorted(numbers, self._starts[1:-1])
            shares = zip(
                *(np.split(a, cuts) for a in (numbers, copies.col, copies.data)), strict=True
            )
            received = self.comm.alltoall(list(shares))
            row, column, values = map(np.concatenate, zip(*received, strict=True))
            rows += csr_array((values, ((row - self.first).astype(np.int32), column)), rows.shape)
        rows.sum_duplicates()
        # Right angles make entries vanish; dropping them shortens every product.
        diagonal = rows.diagonal(self.first) if self.size else np.empty(0)
        rows.data[np.abs(rows.data) <= np.repeat(_ROUNDING * diagonal, np.diff(rows.indptr))] = 0
        rows.eliminate_zeros()
        return BlockMatrix(self.comm, rows)

    def _with_global_columns(self, rows: csr_array) -> csr_array:
        columns = self.row_numbers.astype(np.int32)[rows.indices]
        return csr_array((rows.data, columns, rows.indptr), (rows.shape[0], self.dofs))
