"""Conjugate gradients with algebraic multigrid, for matrices too large to factor."""

from mpi4py import MPI

import numpy as np
from petsc4py import PETSc

from dolfin_swe.core.arrays import Array, as_block
from dolfin_swe.core.errors import SolverError
from dolfin_swe.core.parallel import reduced
from dolfin_swe.linalg.kernels.calls import column_dots
from dolfin_swe.linalg.matrix import BlockMatrix

MAX_ITERATIONS = 500
_SMOOTHED_RANGE = 6  # the smoother damps the eigenvalues above the largest over this


class Multigrid:
    """A⁻¹ for a positive definite A. All calls are collective.

    PETSc's GAMG builds the hierarchy. The cycles run here, on all samples of a block at once.
    """

    def __init__(self, matrix: BlockMatrix, tolerance: float) -> None:
        self.comm = matrix.comm
        self.matrix = matrix
        self.tolerance = tolerance
        copy = matrix.petsc()
        hierarchy = PETSc.PC().create(matrix.comm)
        copy.setOption(PETSc.Mat.Option.SPD, True)
        hierarchy.setType("gamg")
        hierarchy.setOperators(copy)
        hierarchy.setUp()
        self._levels = []
        for index in range(hierarchy.getMGLevels() - 1, 0, -1):
            up = hierarchy.getMGInterpolation(index)
            down = up.transpose(PETSc.Mat())
            smoother = hierarchy.getMGSmoother(index - 1)
            coarse, preconditioning = smoother.getOperators()
            transfers = (BlockMatrix.from_petsc(self.comm, each) for each in (up, down))
            self._levels.append(_Level(matrix, *transfers))
            matrix = BlockMatrix.from_petsc(self.comm, coarse)
            for item in (up, smoother, down, coarse, preconditioning):
                item.destroy()
        hierarchy.destroy()
        copy.destroy()
        whole = np.concatenate(self.comm.allgather(matrix.rows.toarray()))
        self._coarsest = np.linalg.inv(whole)[:, matrix.first : matrix.first + matrix.size].copy()
        self._coarsest_rows = slice(matrix.first, matrix.first + matrix.size)

    def __call__(self, b: Array, tolerance: float = 0.0) -> Array:
        """Iterate until the error in the energy norm is below the tolerance in every column."""
        residual = np.array(as_block(b))
        x = np.zeros_like(residual)
        direction = self._cycle(residual, 0)
        size = reduced(self.comm, column_dots(residual, direction))
        goal = (tolerance or self.tolerance) ** 2 * size
        for _ in range(MAX_ITERATIONS):
            # A column that is not a number counts as done: the time loop reports it.
            active = size > goal
            if not active.any():
                return np.where(np.isfinite(size), x, np.nan)
            image = self.matrix @ direction
            curvature = reduced(self.comm, column_dots(direction, image))
            length = np.divide(size, curvature, out=np.zeros_like(size), where=active)
            residual -= np.multiply(image, length, out=image)
            x += np.multiply(direction, length, out=image)
            improved = self._cycle(residual, 0)
            previous, size = size, reduced(self.comm, column_dots(residual, improved))
            direction *= np.divide(size, previous, out=np.zeros_like(size), where=active)
            direction += improved
        raise SolverError(f"multigrid did not converge in {MAX_ITERATIONS} iterations")

    def _cycle(self, b: Array, depth: int) -> Array:
        if depth == len(self._levels):
            return reduced(self.comm, self._coarsest @ b)[self._coarsest_rows]
        level = self._levels[depth]
        scaled = level.row_scales * b
        x = level.iteration.sweep(scaled, level.weight, level.weight, scaled)
        correction = self._cycle(level.down @ level.matrix.sweep(x, -1, 1, b), depth + 1)
        level.up.sweep(correction, 1, 1, x, out=x)
        half = level.iteration.sweep(x, 1, 1, scaled)
        return level.iteration.sweep(
            half, level.weight, level.weight, scaled, 1 - level.weight, x, x
        )


class _Level:
    """Transfers, and two steps of Chebyshev's iteration as the smoother."""

    def __init__(self, matrix: BlockMatrix, up: BlockMatrix, down: BlockMatrix) -> None:
        self.matrix, self.up, self.down = matrix, up, down
        upper = float(reduced(matrix.comm, matrix.gershgorin(), MPI.MAX))
        lower = upper / _SMOOTHED_RANGE
        scales = 2 / (upper + lower) / matrix.diagonal()
        self.row_scales = scales[:, None]
        self.iteration = matrix.jacobi_iteration(scales)
        self.weight = 1 / (1 - ((upper - lower) / (upper + lower)) ** 2 / 2)
