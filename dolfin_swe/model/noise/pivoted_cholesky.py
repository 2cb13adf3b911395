"""A covariance function as a sum of modes, to which each finer mesh adds its own.

Cholesky's method with pivoting picks the point of the largest variance that the modes so far leave
out, and adds the mode that makes it up. For pivots P with C(P, P) = L Lᵀ, the modes are
C(x, P) L⁻ᵀ. Further pivots leave the earlier modes as they are.
"""

from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array, uniform
from dolfin_swe.core.errors import InputError
from dolfin_swe.model.noise.karhunen_loeve import CovarianceFunction, checked_matrix

MOST_MODES = 2000
_INDEFINITE = 1e-2  # a correlation that no modes can give; less may be the function's own error
_NO_VARIANCE = 1e-12  # of the largest
_TIE_BREAK = 0.01  # so that rounding does not choose among the points of a symmetric mesh


@dataclass(frozen=True)
class Pivots:
    """The `points` P, of shape (axes, modes), and the factor L, `lower`. Not collective.

    Unless it `is_complete`, it stopped short of its tolerance.
    """

    points: Array
    lower: Array
    is_complete: bool = True

    def modes(self, x: Array, function: CovarianceFunction) -> Array:
        """The modes of that `function` at points x of shape (axes, n), as (n, modes)."""
        from scipy.linalg import solve_triangular

        modes = np.empty((x.shape[1], len(self.lower)))
        for start in range(0, x.shape[1] if len(self.lower) else 0, 500):
            some = slice(start, start + 500)
            shared = function(self.points[:, :, None], x[:, None, some])
            modes[some] = solve_triangular(self.lower, shared, lower=True, check_finite=False).T
        return modes

    def extended(self, x: Array, function: CovarianceFunction, tolerance: float) -> "Pivots":
        """These pivots and more from x, until no point lacks the share `tolerance` of variance."""
        from scipy.linalg.lapack import dpstrf

        count = len(self.lower)
        if count == MOST_MODES:
            return Pivots(self.points, self.lower, is_complete=False)
        known = self.modes(x, function)
        whole = function(x, x)
        scales = np.sqrt(np.maximum(whole, _NO_VARIANCE * np.abs(whole).max()))
        scales *= 1 + _TIE_BREAK * uniform(np.arange(len(scales), dtype=np.uint64))
        rest = checked_matrix(function(x[:, :, None], x[:, None])) - known @ known.T
        rest /= scales * scales[:, None]
        factor, order, rank, _ = dpstrf(rest, tol=tolerance, lower=True)
        if rest.diagonal().max() <= tolerance:  # LAPACK takes the first pivot however small it is
            rank = 0
        order -= 1
        factor, rest = np.tril(factor[:, :rank]), rest[np.ix_(order, order)]

        # A variance that turns negative shows the function's own error, which small pivots magnify.
        lowest = (rest.diagonal()[:, None] - np.cumsum(factor**2, axis=1)).min(axis=0)
        sound = int(np.cumprod(factor.diagonal() ** 2 > -10 * lowest).sum())
        if np.abs(rest - factor[:, :sound] @ factor[:, :sound].T).max() > _INDEFINITE:
            raise InputError("the covariance function is not positive semidefinite on this domain")
        added = min(sound, MOST_MODES - count)
        chosen = order[:added]
        lower = np.pad(self.lower, (0, added))
        lower[count:] = np.hstack([known[chosen], scales[chosen, None] * factor[:added, :added]])
        return Pivots(np.hstack([self.points, x[:, chosen]]), lower, is_complete=added == rank)
