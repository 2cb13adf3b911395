"""Solves with matrices close to their diagonal, the mass matrix above all, without a factor."""

import math

from mpi4py import MPI

import numpy as np
import scipy.sparse

from dolfin_swe.core.arrays import Array, as_block, empty_block
from dolfin_swe.core.kernels.compiler import pointer
from dolfin_swe.core.parallel import reduced
from dolfin_swe.linalg.kernels.calls import column_dots, kernels
from dolfin_swe.linalg.matrix import BlockMatrix

_SINGLE_ROUNDING = 6e-8


def iterations(lower: float, upper: float, reduction: float) -> int:
    """How many steps of Chebyshev's iteration on [lower, upper] reduce an error that much."""
    rate = math.acosh((upper + lower) / (upper - lower))
    return max(2, math.ceil(math.acosh(max(1, 1 / reduction)) / rate))


def passes(lower: float, upper: float, tolerance: float) -> list[int]:
    """The iterations in each single-precision pass that together reach `tolerance`."""
    floor = 4 * _SINGLE_ROUNDING * upper / lower
    count = max(1, math.ceil(math.log(tolerance) / math.log(2 * floor)))
    return [iterations(lower, upper, tolerance ** (1 / count) - floor)] * count


class Diagonal:
    """The inverse of a diagonal matrix."""

    def __init__(self, matrix: BlockMatrix) -> None:
        self.row_scales = 1 / matrix.diagonal()
        inverse = scipy.sparse.diags_array(self.row_scales)
        self._inverse = BlockMatrix(MPI.COMM_SELF, inverse)

    def __call__(self, b: Array, tolerance: float = 0.0) -> Array:
        return self._inverse @ b


class ChebyshevJacobi:
    """A⁻¹ when the eigenvalues of diag(A)⁻¹A are known to lie in [lower, upper]. Collective.

    The bounds fix the number of iterations, so there is no test of convergence. The iterations run
    in single precision, at twice the speed; residuals in double precision restore the accuracy.
    """

    def __init__(self, matrix: BlockMatrix, lower: float, upper: float, tolerance: float) -> None:
        self.comm = matrix.comm
        self.bounds = (lower, upper)
        self.tolerance = tolerance
        self.row_scales = 2 / (upper + lower) / matrix.diagonal()
        self._scaled = BlockMatrix(self.comm, matrix.scaled_rows(self.row_scales))
        self._iteration = matrix.jacobi_iteration(self.row_scales, np.float32)
        self._scratch: list[Array] = []

    def __call__(self, b: Array, tolerance: float = 0.0) -> Array:
        return self.solve_scaled(as_block(self.row_scales[:, None] * b), tolerance)

    def solve_scaled(self, b: Array, tolerance: float = 0.0) -> Array:
        """The solution for a right-hand side that is multiplied by `row_scales` already."""
        rows, width = b.shape
        if not self._scratch or self._scratch[0].shape != b.shape:
            self._scratch = [empty_block(rows, width, np.float32) for _ in range(3)]
        norms = np.sqrt(reduced(self.comm, column_dots(b, b))) + 1e-160
        x = empty_block(rows, width)
        library = kernels(width)
        for index, count in enumerate(passes(*self.bounds, tolerance or self.tolerance)):
            residual = self._scaled.sweep(x, -1, 1, b) if index else b
            library.to_single(rows, width, *map(pointer, (residual, 1 / norms, self._scratch[0])))
            correction = self._iterate(count, *self._scratch)
            library.from_single(
                rows, width, *map(pointer, (correction, norms, x if index else None, x))
            )
        return x

    def _iterate(self, count: int, b: Array, *buffers: Array) -> Array:
        lower, upper = self.bounds
        radius2 = ((upper - lower) / (upper + lower)) ** 2
        weight = 2.0
        older, newer = None, b
        for index in range(count - 1):
            weight = 1 / (1 - radius2 * weight / 4)
            out = self._iteration.sweep(
                newer, weight, weight, b, 1 - weight, older, buffers[index % 2]
            )
            older, newer = newer, out
        return newer
