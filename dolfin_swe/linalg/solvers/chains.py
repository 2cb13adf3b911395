"""Matrices whose dofs form a chain, as on an interval. Their solves need no lists of rows."""

import numpy as np
from scipy.sparse import csr_array

from dolfin_swe.core.arrays import Array


def is_chain(matrix: csr_array, order: Array) -> bool:
    """Whether the matrix is tridiagonal in that order."""
    if matrix.nnz > 3 * len(order):
        return False
    place = np.argsort(order)
    entries = matrix.tocoo()
    return bool((np.abs(place[entries.row] - place[entries.col]) <= 1).all())


def substitutions(matrix: csr_array, order: Array) -> tuple[Array, Array, Array]:
    """The a, b and c that solve a symmetric chain for r, in that order of its dofs.

    Forwards w[k] = a[k] r[k] + b[k] w[k − 1], and backwards x[k] = w[k] + c[k] x[k + 1].
    """
    matrix = matrix[order][:, order]
    pivots = matrix.diagonal().tolist()
    for k, entry in enumerate(matrix.diagonal(1).tolist()):
        pivots[k + 1] -= entry * (entry / pivots[k])
    inverses, beside = 1 / np.array(pivots), np.pad(matrix.diagonal(1), 1)
    return inverses, -beside[:-1] * inverses, -beside[1:] * inverses
