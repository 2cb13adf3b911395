"""All eigenpairs of K x = λ M x on one rank, each accurate relative to its own eigenvalue.

A dense solver errs by ε λ_max in every eigenvalue, which on a graded mesh swamps the low ones. The
problem M x = μ (K + σM) x has the same vectors, with μ = 1/(λ + σ), and there the relative error of
λ is ε (λ + σ)²/(σλ): small within a few decades of σ. So a wide spectrum is taken in slices.

Where tiny cells lie away from the Dirichlet boundary, even K's diagonal is too coarse: its rounding
acts as a potential of size ε/h. Then the problem is solved once more in the basis of the vectors
found so far, with K applied to differences of neighbouring values, which needs no diagonal.
"""

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array, eye_array, triu
from slepc4py import SLEPc

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import SolverError
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.linalg.propagators.target import ROUNDING

_REACH = 1e3  # a slice holds the eigenvalues within this factor of its shift
_ROW_ROUNDING = 4e-15  # a row sum of K below this share of the diagonal is really zero
_SLACK = 10  # in tolerances


def eigenpairs(
    stiffness: csr_array, mass: csr_array, zero_modes: int, tolerance: float
) -> tuple[Array, Array]:
    """Ascending eigenvalues and M-orthonormal eigenvectors."""
    values, vectors = _at_once(stiffness, mass)
    if _are_accurate(stiffness, values, vectors, zero_modes, tolerance):
        return values, vectors
    values, vectors = _in_slices(stiffness, mass, values[-1], zero_modes)
    if _are_accurate(stiffness, values, vectors, zero_modes, tolerance):
        return values, vectors
    projected = csr_array(_projected(stiffness, vectors))
    values, mixing = _in_slices(projected, eye_array(len(values)).tocsr(), values[-1], zero_modes)
    return values, vectors @ mixing


def count_zero_modes(stiffness: csr_array) -> int:
    """The connected parts of the mesh on which K annihilates the constants."""
    from scipy.sparse.csgraph import connected_components

    parts, part = connected_components(stiffness, directed=False)
    is_held = np.abs(stiffness.sum(axis=1)) > 1e-11 * stiffness.diagonal()
    return int(parts - len(np.unique(part[is_held])))


def _at_once(stiffness: csr_array, mass: csr_array) -> tuple[Array, Array]:
    size = mass.shape[0]
    stiffness_scale = stiffness.diagonal().mean()
    mass_scale = mass.diagonal().mean()
    left = BlockMatrix(MPI.COMM_SELF, stiffness / stiffness_scale).petsc()
    right = BlockMatrix(MPI.COMM_SELF, mass / mass_scale).petsc()
    eps = SLEPc.EPS().create(MPI.COMM_SELF)
    eps.setOperators(left, right)
    eps.setProblemType(SLEPc.EPS.ProblemType.GHEP)
    eps.setType(SLEPc.EPS.Type.LAPACK)
    eps.setWhichEigenpairs(SLEPc.EPS.Which.SMALLEST_REAL)
    eps.setDimensions(size)
    eps.solve()
    if eps.getConverged() < size:
        raise SolverError(f"SLEPc found only {eps.getConverged()} of {size} eigenpairs")
    vector = left.createVecRight()
    values = np.empty(size)
    vectors = np.empty((size, size))
    for index in range(size):
        values[index] = eps.getEigenpair(index, vector).real
        vectors[:, index] = vector.array_r
    for item in (vector, eps, left, right):
        item.destroy()
    return values.clip(0) * stiffness_scale / mass_scale, _normalised(vectors, mass)


def _are_accurate(
    stiffness: csr_array, values: Array, vectors: Array, zero_modes: int, tolerance: float
) -> bool:
    """Whether ΦᵀKΦ is diag(λ) in the energy norm, to the tolerance or as on an even mesh."""
    sizes = np.maximum(values, values[zero_modes])
    if ROUNDING * sizes[-1] <= tolerance * sizes[0]:
        return True
    if sizes[0] <= ROUNDING * sizes[-1]:
        return False
    defect = _projected(stiffness, vectors)
    defect[np.diag_indices_from(defect)] -= values
    defect /= np.sqrt(sizes)
    defect /= np.sqrt(sizes)[:, None]
    rounding = ROUNDING * (stiffness.diagonal() @ vectors**2 / sizes).max()
    rounding = min(rounding, ROUNDING * len(values) ** 2)
    return bool(np.abs(defect).max() <= _SLACK * max(tolerance, rounding))


def _projected(stiffness: csr_array, vectors: Array) -> Array:
    """ΦᵀKΦ, from xᵀKx = Σ_edges −K_ij (x_i − x_j)² + Σ_i (row sum)_i x_i²."""
    size = len(vectors)
    edges = triu(stiffness, 1).tocoo()
    sums = stiffness.sum(axis=1)
    sums[np.abs(sums) <= _ROW_ROUNDING * stiffness.diagonal()] = 0
    held = np.flatnonzero(sums)
    projected = vectors[held].T @ (sums[held, None] * vectors[held])
    for begin in range(0, edges.nnz, size):
        some = slice(begin, begin + size)
        differences = vectors[edges.row[some]] - vectors[edges.col[some]]
        projected -= differences.T @ (edges.data[some, None] * differences)
    return projected


def _in_slices(
    stiffness: csr_array, mass: csr_array, top: float, zero_modes: int
) -> tuple[Array, Array]:
    size = mass.shape[0]
    values = np.zeros(size)
    vectors = np.empty((size, size))
    missing = size  # the lowest so many pairs
    while missing:
        shift = top / _REACH
        found, modes = _near(stiffness, mass, shift, missing)
        start = _slice_start(found, shift / _REACH, zero_modes)
        values[start:missing] = found[start:]
        vectors[:, start:missing] = modes[:, start:]
        top = max(found[start - 1], shift / _REACH**3)
        missing = start
    values[:zero_modes] = 0
    return values, _normalised(vectors, mass)


def _near(stiffness: csr_array, mass: csr_array, shift: float, count: int) -> tuple[Array, Array]:
    """The lowest `count` pairs, of which those near `shift` are accurate."""
    from scipy.linalg import LinAlgError, eigh

    pair = (shift * mass).toarray(order="F"), (stiffness + shift * mass).toarray(order="F")
    try:
        shares, modes = eigh(*pair, overwrite_a=True, overwrite_b=True)
    except LinAlgError:
        raise SolverError(
            "the cells or wave speeds differ so much that rounding makes the stiffness singular"
        ) from None
    return shift * (1 / shares[::-1][:count] - 1), modes[:, ::-1][:, :count]


def _slice_start(values: Array, lowest: float, zero_modes: int) -> int:
    """Where to cut: at the widest gap just above `lowest`, so that no cluster is parted."""
    first = int(np.searchsorted(values, lowest))
    if first <= zero_modes:
        return 0
    last = min(int(np.searchsorted(values, 10 * lowest)), len(values) - 1)
    if first > last:
        return first
    return first + int(np.argmin(values[first - 1 : last] / values[first : last + 1]))


def _normalised(vectors: Array, mass: csr_array) -> Array:
    vectors /= np.sqrt(np.einsum("ij,ij->j", vectors, mass @ vectors))
    return vectors
