"""The lowest eigenmodes of Λ_h, approximately, and the same on any ranks.

An eigensolver picks the signs of its vectors, and their rotation within a multiple eigenvalue, by
rounding errors. A fixed number of steps of inverse subspace iteration, from vectors that follow
from the mesh alone, has no such freedom. Its columns are orthonormal to rounding error however far
they are from eigenvectors, and that is all that the law of a quasi-random sample rests on.
"""

from typing import NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array, uniform
from dolfin_swe.core.parallel import reduced
from dolfin_swe.linalg.solvers.pencil import LinearSolver, Pencil

_COUNT = 8
_ITERATIONS = 8
_TOLERANCE = 1e-11


class LowestModes(NamedTuple):
    """A block with M-orthonormal columns, and their Rayleigh quotients."""

    vectors: Array
    eigenvalues: Array


def lowest_modes(pencil: Pencil) -> LowestModes:
    """Eight, or as many as there are dofs. Collective."""
    space, solve = pencil.space, smoothing_solver(pencil)
    count = min(_COUNT, space.dofs)
    columns = np.arange(_COUNT, dtype=np.uint64)
    vectors = uniform(space.keys[:, None] + columns) - 0.5
    vectors[:, 0] = 1  # the lowest mode has one sign
    vectors[:, count:] = 0
    for _ in range(_ITERATIONS):
        loads = pencil.unit * (pencil.mass @ vectors)
        vectors = _orthonormal(pencil, solve(loads, _TOLERANCE), count)
    vectors = _orthonormal(pencil, vectors, count)
    eigenvalues = space.dots(vectors, pencil.stiffness @ vectors).clip(0)
    return LowestModes(np.ascontiguousarray(vectors[:, :count]), eigenvalues[:count])


def smoothing_solver(pencil: Pencil) -> LinearSolver:
    """K⁻¹, or without one (K + σM)⁻¹ for a σ near the lowest eigenvalues. Collective."""
    if not pencil.has_zero_mode:
        return pencil.solver(0.0, 1.0)
    return pencil.solver(pencil.slowest, 1.0)


def _orthonormal(pencil: Pencil, vectors: Array, count: int) -> Array:
    """Gram–Schmidt in the M inner product, on the first `count` columns."""
    gram = reduced(pencil.comm, vectors.T @ (pencil.mass @ vectors))[:count, :count]
    # On a strongly graded mesh the columns may be dependent to rounding; later passes mend that.
    lower = np.linalg.cholesky(gram + 1e-14 * np.diag(np.diag(gram)))
    change = np.zeros((_COUNT, _COUNT))
    change[:count, :count] = np.linalg.inv(lower).T
    return vectors @ change
