"""Evaluates a DOLFINx function that lies on another mesh of the problem's domain."""

from collections.abc import Iterator

from mpi4py import MPI

import basix
import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import reduced
from dolfin_swe.formulas.from_ufl import Field
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.meshes.domain import Domain

_INSIDE = 1e-9  # a distance from a cell that is only rounding, relative to the cell's radius
_CURVED = 0.5  # by which a curved boundary may bulge out of a cell, relative to its radius
_POINTS_AT_ONCE = 2**14
_LIKELY = ([1], [2, 3, 4], [5, 6, 7, 8, 9, 10])  # the nearest centres, whose cells are tried first


class CopiedField(Field):
    """A component of a function, of which each rank keeps the polynomial on every cell.

    Building it is collective on the function's mesh and on that of the `target` cells. It refuses
    two meshes that differ by more than two approximations of one curved boundary can.
    """

    def __init__(self, field: Field, target: Cells) -> None:
        super().__init__(field.function, field.component)
        space = field.function.function_space
        cells = Domain(space.mesh).cells
        self._element = basix.create_element(
            basix.ElementFamily.P,
            space.mesh.basix_cell(),
            space.ufl_element().embedded_superdegree,
            basix.LagrangeVariant.equispaced,
            discontinuous=True,
        )
        nodes = np.asarray(self._element.points)
        x = cells.points(slice(None), np.column_stack([1 - nodes.sum(axis=1), nodes]))
        own = field.at(x, np.arange(cells.count)[:, None]), cells.corners(slice(None))
        self._values, corners = (np.concatenate(cells.comm.allgather(each)) for each in own)
        self._simplices = _Simplices(corners)
        if not _is_same_domain(cells, self._simplices, target):
            raise InputError(
                f"it is a function on a mesh of another domain, {_described(cells)}, and the "
                f"problem's is {_described(target)}; interpolate it onto the problem's mesh"
            )

    def at(self, x: Array, cells: Array) -> Array:
        """The values at points of shape (axes, ...); just outside its mesh, the nearest ones."""
        cell, weights, _ = self._simplices.nearest(x.reshape(len(x), -1).T)
        basis = np.asarray(self._element.tabulate(0, weights[:, 1:].copy()))[0, ..., 0]
        return (basis * self._values[cell]).sum(axis=1).reshape(x.shape[1:])


def _is_same_domain(source: Cells, whole: "_Simplices", target: Cells) -> bool:
    """Whether each mesh has all its vertices in or at the other. Collective on the target's."""
    if source.dimension != target.dimension:
        return False
    if _is_box(source) and _is_box(target):
        boxes = [_in_space(np.array([each.lower, each.upper])) for each in (source, target)]
        return bool(np.abs(boxes[0] - boxes[1]).max() <= 1e-6 * target.extent)
    vertices = np.unique(whole.corners.reshape(-1, 3), axis=0)
    is_covered = np.zeros(len(vertices), dtype=bool)
    if target.count:
        is_covered = _Simplices(target.corners(slice(None))).nearest(vertices)[2] <= _CURVED
    is_outside = (whole.nearest(target.x)[2] > _CURVED).any()
    is_outside |= not reduced(target.comm, is_covered, MPI.MAX).all()
    return not reduced(target.comm, is_outside)


def _is_box(cells: Cells) -> bool:
    widths = cells.upper - cells.lower
    return len(widths) == cells.dimension and cells.measure > (1 - 1e-9) * widths.prod()


def _described(cells: Cells) -> str:
    box = " × ".join(f"[{a:.6g}, {b:.6g}]" for a, b in zip(cells.lower, cells.upper, strict=True))
    size = ("length", "area", "volume")[cells.dimension - 1]
    return f"of the {size} {cells.measure:.6g} within {box}"


def _in_space(points: Array) -> Array:
    """The points, padded to three coordinates along the last axis."""
    return np.pad(points, [(0, 0)] * (points.ndim - 1) + [(0, 3 - points.shape[-1])])


class _Simplices:
    """Finds the nearest of the simplices with these `corners`, (cells, vertices, axes)."""

    def __init__(self, corners: Array) -> None:
        from scipy.spatial import KDTree

        self.corners = corners = _in_space(corners)
        self._centres = corners.mean(axis=1)
        self._radii = np.linalg.norm(corners - self._centres[:, None], axis=2).max(axis=1)
        self._edges = corners[:, 1:] - corners[:, :1]
        self._inverses = np.linalg.pinv(self._edges)
        self._tree = KDTree(self._centres)
        # One search radius for each class of sizes keeps the candidates few on a graded mesh.
        sizes = np.floor(np.log2(self._radii))
        classes = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
        self._classes = [(each, KDTree(self._centres[each])) for each in classes]

    def nearest(self, points: Array) -> tuple[Array, Array, Array]:
        """For each row: a cell, barycentric coordinates in it, and the distance in its radii."""
        points = _in_space(points)
        cells, misses = np.zeros(len(points), dtype=int), np.full(len(points), np.inf)

        def attempt(point: Array, cell: Array) -> None:
            miss = self._placed(points[point], cell)[1]
            np.minimum.at(misses, point, miss)
            is_best = miss == misses[point]
            cells[point[is_best]] = cell[is_best]

        for some in np.array_split(np.arange(len(points)), 1 + len(points) // _POINTS_AT_ONCE):
            for ranks in _LIKELY:
                some = some[misses[some] > _INSIDE]
                likely = self._tree.query(points[some], np.minimum(ranks, len(self._radii)))[1]
                attempt(some.repeat(len(ranks)), likely.ravel())
            some = some[misses[some] > _INSIDE]
            for index, cell in self._candidates(points[some]):
                attempt(some[index], cell)
        return cells, *self._placed(points, cells)

    def _candidates(self, points: Array) -> Iterator[tuple[Array, Array]]:
        """Pairs of a point and a cell that it may lie in or at."""
        from scipy.spatial import KDTree

        tree = KDTree(points)
        for members, centres in self._classes:
            reach = (1 + _CURVED) * self._radii[members].max()
            pairs = tree.sparse_distance_matrix(centres, reach, output_type="ndarray")
            cell = members[pairs["j"]]
            is_near = pairs["v"] <= (1 + _CURVED) * self._radii[cell]
            yield pairs["i"][is_near], cell[is_near]

    def _placed(self, points: Array, cells: Array) -> tuple[Array, Array]:
        offsets = points - self.corners[cells, 0]
        along = np.einsum("pa,pae->pe", offsets, self._inverses[cells])
        weights = np.column_stack([1 - along.sum(axis=1), along]).clip(0)
        weights /= weights.sum(axis=1, keepdims=True)
        gaps = np.einsum("pe,pea->pa", weights[:, 1:], self._edges[cells]) - offsets
        return weights, np.linalg.norm(gaps, axis=1) / self._radii[cells]
