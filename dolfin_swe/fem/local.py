"""Matrices over one rank's own cells or facets, with a row and a column for each local vertex.

They hold what the matrices of the free dofs cannot: the couplings to fixed vertices and to images.
"""

import numpy as np
from scipy.sparse import csr_array

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import Comm
from dolfin_swe.fem.quadrature import Rule

_ROUNDING = 1e-13


def summed(size: int, rows: Array, elements: Array) -> csr_array:
    """The sum of small matrices, each with its `rows`, which are also its columns."""
    count = rows.shape[1]
    places = np.repeat(rows, count, axis=1).ravel(), np.tile(rows, count).ravel()
    return csr_array((elements.ravel(), places), (size, size))


def products(rule: Rule, weights: Array) -> Array:
    """∫ w φ_i φ_j on simplices, from w times the simplex's measure at the rule's points."""
    basis = rule.barycentric
    return np.einsum("cq,qij->cij", weights * rule.weights, basis[:, :, None] * basis[:, None])


def condensed(comm: Comm, local: csr_array, numbers: Array, starts: Array) -> csr_array:
    """This rank's rows of the sum over all ranks, on the free dofs. Collective.

    `numbers` holds each vertex's global number, or −1, and `starts` each rank's first.
    """
    entries = local.tocoo()
    row, column = numbers[entries.row], numbers[entries.col]
    owner = np.where(column >= 0, np.searchsorted(starts, row, side="right") - 1, -1)
    shares = [
        (row[owner == rank], column[owner == rank], entries.data[owner == rank])
        for rank in range(comm.size)
    ]
    received = comm.alltoall(shares) if comm.size > 1 else shares
    row, column, values = map(np.concatenate, zip(*received, strict=True))
    first, stop = starts[comm.rank : comm.rank + 2].tolist()
    places = (row - first).astype(np.int32), column.astype(np.int32)
    rows = csr_array((values, places), (stop - first, int(starts[-1])))
    # Right angles make entries vanish; dropping them shortens every product.
    diagonal = rows.diagonal(first) if stop > first else np.empty(0)
    rows.data[np.abs(rows.data) <= _ROUNDING * np.repeat(diagonal, np.diff(rows.indptr))] = 0
    rows.eliminate_zeros()
    return rows
