"""The values and the gradient of a block at given points."""

import weakref
from functools import cached_property

import numpy as np
import scipy.sparse
from dolfinx import geometry
from numpy.typing import ArrayLike

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import reduced
from dolfin_swe.fem.space import Space
from dolfin_swe.meshes.cells import Cells

_OUTSIDE = 1e-9  # in barycentric coordinates
_OFF_SURFACE = 0.25  # in cell sizes: flat cells miss the curved surface that they stand for
_FEW_POINTS = 4  # for which a dense product is faster

_trees = weakref.WeakKeyDictionary[Cells, geometry.BoundingBoxTree]()


class Probes:
    """Interpolates at `points`, of shape (points, axes). All calls are collective.

    `weights` has a row for each point and a column for each row of an extended block. A point's
    row is empty on all ranks but the one that holds its cell. This rank has the `cells` of the
    points with the numbers `held`.
    """

    def __init__(self, space: Space, points: Array, what: str = "probe") -> None:
        self.space = space
        self.count = len(points)
        self.held, self.cells, barycentric = _located(space.cells, points, what)
        self.weights = self._matrix(space.basis.values(barycentric))

        # Each free vertex of a cell is read by the rank that owns it, which needs no halo.
        entries = self.weights.tocoo()
        own = np.stack([entries.row, space.row_numbers[entries.col], entries.data])
        point, number, weight = np.concatenate(space.comm.allgather(own), axis=1)
        row = number.astype(np.int64) - space.first
        is_owned = (row >= 0) & (row < space.size)
        self._rows, column = np.unique(row[is_owned], return_inverse=True)
        places = point[is_owned].astype(np.int64), column
        owned = scipy.sparse.csr_array((weight[is_owned], places), (self.count, len(self._rows)))
        self._owned = owned.toarray() if self.count <= _FEW_POINTS else owned

    def values(self, block: Array, offsets: Array | None = None) -> Array:
        """The values of a block with its extended `offsets`, in a row for each point."""
        values = self._owned @ block[self._rows]
        if offsets is not None:
            values += self.weights @ offsets
        return reduced(self.space.comm, values)

    def gradients(self, extended: Array) -> Array:
        """The gradients of an extended block at the points, as (axes, points, samples)."""
        return reduced(self.space.comm, np.stack([each @ extended for each in self._slopes]))

    @cached_property
    def _slopes(self) -> list[scipy.sparse.csr_array]:
        gradients = self.space.cells.gradients(self.cells)
        return [self._matrix(along) for along in np.moveaxis(gradients, -1, 0)]

    def _matrix(self, by_function: Array) -> scipy.sparse.csr_array:
        rows = self.space.cell_rows[self.cells]
        places = np.repeat(self.held, rows.shape[1]), rows.ravel()
        shape = self.count, len(self.space.points)
        return scipy.sparse.csr_array((by_function.ravel(), places), shape)


def coordinates(point: ArrayLike, axes: int, what: str = "probe") -> Array:
    """The coordinates of one point. Further ones may be given if they are 0."""
    position = np.atleast_1d(_numbers(point))
    if position.ndim != 1 or not _has_axes(position[None], axes):
        raise InputError(f"a {what} needs {axes} coordinate(s) on this mesh, not {point!r}")
    return position[:axes]


def coordinate_rows(points: ArrayLike, axes: int) -> Array:
    """The coordinates of points, as (points, axes). On a line, each may be a plain number."""
    rows = _numbers(points)
    if axes == 1 and rows.ndim == 1:
        rows = rows[:, None]
    if rows.ndim != 2 or not len(rows) or not _has_axes(rows, axes):
        raise InputError(
            f"the points need a row each, with {axes} finite coordinate(s) on this mesh; they have "
            f"the shape {rows.shape}"
        )
    return rows[:, :axes]


def _numbers(given: ArrayLike) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        return np.empty(0)


def _has_axes(rows: Array, axes: int) -> bool:
    return bool(rows.shape[1] >= axes and not rows[:, axes:].any() and np.isfinite(rows).all())


def _located(cells: Cells, points: Array, what: str) -> tuple[Array, Array, Array]:
    """The points that this rank holds, their cells, and their barycentric coordinates there."""
    point, cell = _near_pairs(cells, points)
    weights = cells.barycentric(cell, points[point, None])[:, 0]
    misses = np.where(weights.min(axis=1) >= -_OUTSIDE, 0.0, np.inf)
    if cells.dimension < points.shape[1]:
        corners = cells.corners(cell)
        weights = weights.clip(0) / weights.clip(0).sum(axis=1, keepdims=True)
        gaps = np.einsum("cj,cja->ca", weights, corners) - points[point]
        sizes = np.ptp(corners, axis=1).max(axis=1)
        misses = (np.linalg.norm(gaps, axis=1) / sizes / _OFF_SURFACE).round(12)
    hits = np.flatnonzero(misses <= 1)

    # Where cells meet, their keys decide, so that the choice is the same on any ranks.
    own = cells.keys[cell[hits]], misses[hits], point[hits]
    shares = cells.comm.allgather(own)
    keys, all_misses, all_points = map(np.concatenate, zip(*shares, strict=True))
    order = np.lexsort((keys, all_misses, all_points))
    found, first = np.unique(all_points[order], return_index=True)
    if len(found) < len(points):
        lost = points[np.setdiff1d(np.arange(len(points)), found)[0]]
        raise InputError(f"the {what} at {lost.tolist()} lies outside the mesh")
    best = order[first] - sum(len(share[0]) for share in shares[: cells.comm.rank])
    chosen = hits[best[(best >= 0) & (best < len(hits))]]
    return point[chosen], cell[chosen], weights[chosen]


def _near_pairs(cells: Cells, points: Array) -> tuple[Array, Array]:
    """Pairs of a point and a cell whose bounding box, a little enlarged, holds it. Collective."""
    if cells not in _trees:
        is_surface = cells.dimension < points.shape[1]
        margin = _OFF_SURFACE * cells.diameter if is_surface else 10 * _OUTSIDE * cells.extent
        own = np.arange(cells.count, dtype=np.int32)
        _trees[cells] = geometry.bb_tree(cells.mesh, cells.dimension, entities=own, padding=margin)
    in_space = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    near = geometry.compute_collisions_points(_trees[cells], np.ascontiguousarray(in_space, float))
    return np.repeat(np.arange(len(points)), np.diff(near.offsets)), near.array.copy()
