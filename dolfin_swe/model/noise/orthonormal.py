"""Gram–Schmidt for columns that may depend on each other."""

import numpy as np

from dolfin_swe.core.arrays import Array

_NEGLIGIBLE = 1e-3


def independent_columns(candidates: Array, most: int) -> Array:
    """Up to `most` orthonormal columns from the first `candidates`, which are of length near 1.

    A candidate that adds next to nothing is skipped. Unlike a pivoted QR factorisation this keeps
    the order, and the result is continuous in the candidates, so rounding does not decide it.
    """
    basis = np.zeros((len(candidates), min(most, len(candidates))))
    found = 0
    for candidate in candidates.T:
        rest = candidate - basis @ (basis.T @ candidate)
        if np.linalg.norm(rest) > _NEGLIGIBLE:
            rest -= basis @ (basis.T @ rest)
            basis[:, found] = rest / np.linalg.norm(rest)
            found += 1
        if found == basis.shape[1]:
            break
    return basis[:, :found]
