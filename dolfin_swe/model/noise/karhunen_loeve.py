"""The leading eigenfunctions of a covariance function, by Nyström's method."""

import hashlib
from collections.abc import Callable

import numpy as np

from dolfin_swe.core.arrays import Array, uniform
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import on_root, reduced
from dolfin_swe.meshes.cells import Cells

# The covariance of points x and y, whose coordinates run along the first axis.
type CovarianceFunction = Callable[[Array, Array], Array]

POINTS = (600, 1500, 2000)  # by dimension

ROUNDING = 1e-8

# The last few solutions, by a digest of all that they follow from, for the next run.
_REMEMBERED = 3
_solutions: dict[tuple[bytes, float, int], Array] = {}


class Expansion:
    """Modes √μ_j e_j that can be evaluated anywhere, and so on every refinement. Collective.

    It keeps the fewest that hold the share `keep` of the trace, and at most `most`. Negative
    eigenvalues are refused beyond the share `slack` of the largest.
    """

    def __init__(
        self, cells: Cells, function: CovarianceFunction, keep: float, most: int, slack: float
    ) -> None:
        self.points, weights = spread_points(cells, POINTS[cells.dimension - 1])

        def solve() -> Array:
            root = np.sqrt(weights)[:, None]
            matrix = root * function(self.points[:, :, None], self.points[:, None]) * root.T
            digest = hashlib.sha256(np.ascontiguousarray(matrix).data)
            digest.update(root.data)
            key = (digest.digest(), keep, most)
            if key not in _solutions:
                _solutions[key] = _coefficients(matrix, root, keep, most, slack)
            if len(_solutions) > _REMEMBERED:
                del _solutions[next(iter(_solutions))]
            return _solutions[key]

        self.coefficients = on_root(cells.comm, solve)

    def __call__(self, x: Array, function: CovarianceFunction) -> Array:
        """The modes of that same `function` at points x of shape (axes, n), as (n, modes)."""
        chunks = np.array_split(x, 1 + x.shape[1] // 500, axis=1)
        parts = [function(c[:, :, None], self.points[:, None]) @ self.coefficients for c in chunks]
        return np.concatenate(parts)


def _coefficients(matrix: Array, root: Array, keep: float, most: int, slack: float) -> Array:
    """Each mode's factors for the covariances with the points, whose weights are `root`²."""
    values, vectors = np.linalg.eigh(checked_matrix(matrix))
    if values[0] < -slack * values[-1]:
        raise InputError("the covariance function is not positive semidefinite on this domain")
    values, vectors = values[::-1], vectors[:, ::-1]
    count = min(most, np.searchsorted(np.cumsum(values), keep * values.sum()) + 1)
    count = min(count, (values > 1e-10 * values[0]).sum())
    values, vectors = values[:count], vectors[:, :count]
    # Turning the modes towards a fixed matrix leaves their law, and removes the signs and
    # rotations that the eigensolver happened to pick.
    fixed = uniform(np.arange(vectors.size, dtype=np.uint64) + 1).reshape(vectors.shape) - 0.5
    left, _, right = np.linalg.svd(vectors.T @ fixed)
    return root * vectors / np.sqrt(values) @ (left @ right)


def checked_matrix(matrix: Array) -> Array:
    """This matrix of covariances, unless it is not finite, not symmetric or without variance."""
    if not np.isfinite(matrix).all() or matrix.trace() <= 0:
        raise InputError("the covariance function must be finite, and positive at distance 0")
    if np.abs(matrix - matrix.T).max() > 1e-10 * np.abs(matrix).max():
        raise InputError("the covariance function is not symmetric")
    return matrix


def spread_points(cells: Cells, count: int, salt: int = 0) -> tuple[Array, Array]:
    """About `count` points spread by volume, as (axes, points), and their weights. Collective.

    They depend on the cells' keys alone. Another `salt` gives other points.
    """
    cell_keys = cells.keys + np.uint64(salt << 32)
    expected = count * cells.volumes / cells.measure
    numbers = np.floor(expected + uniform(cell_keys)).astype(int)
    owners = np.repeat(np.arange(cells.count), numbers)
    within = np.arange(len(owners)) - np.repeat(np.cumsum(numbers) - numbers, numbers)
    # In each cell, a shifted Kronecker sequence; sorted coordinates map the cube to the simplex.
    strides = np.array([0.6180339887498949, 0.4142135623730951, 0.7320508075688772])
    axes = np.arange(1, cells.dimension + 1, dtype=np.uint64)
    shifts = uniform(cell_keys[owners, None] + axes)
    cube = np.sort((shifts + within[:, None] * strides[: cells.dimension]) % 1, axis=1)
    barycentric = np.diff(cube, axis=1, prepend=0, append=1)
    own = np.einsum("pj,pja->pa", barycentric, cells.corners(owners))
    keys = np.concatenate(cells.comm.allgather(cells.keys[owners] + within.astype(np.uint64)))
    points = np.concatenate(cells.comm.allgather(own))[np.argsort(keys)]
    return points.T.copy(), np.full(len(points), cells.measure / reduced(cells.comm, len(own)))
