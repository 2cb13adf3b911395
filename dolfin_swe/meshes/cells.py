"""A rank's own cells, described in a way that does not depend on the partition."""

import math
from collections.abc import Iterator
from functools import cached_property

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from dolfin_swe.core.arrays import Array, scrambled
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.fenicsx import geometry_nodes
from dolfin_swe.core.parallel import lasting, reduced

_KEY_RESOLUTION = 2.0**36
_DEGENERATE = 1e-12  # a cell's measure, relative to its longest edge


def measures(corners: Array) -> Array:
    """The length, area or volume of simplices with corners of shape (cells, vertices, axes)."""
    edges = corners[:, 1:] - corners[:, :1]
    dimension, axes = edges.shape[1:]
    if dimension == 1:
        return np.linalg.norm(edges[:, 0], axis=1)
    if dimension == axes:
        return np.abs(np.linalg.det(edges)) / math.factorial(dimension)
    return np.linalg.norm(np.cross(edges[:, 0], edges[:, 1]), axis=1) / 2


def degenerate(corners: Array) -> Array:
    """Which simplices are flat, whatever the scale of the mesh."""
    longest = np.linalg.norm(corners[:, 1:] - corners[:, :1], axis=2).max(axis=1)
    return ~(measures(corners) > _DEGENERATE * longest ** (corners.shape[1] - 1))


def summed_over_ranks(
    index_map: dolfinx.common.IndexMap, indices: Array, values: ArrayLike
) -> Array:
    """For each owned and ghost index, the wrapping 64-bit sum of its `values`. Collective."""
    total = dolfinx.la.vector(index_map, dtype=np.int64)
    np.add.at(total.array, indices, np.asarray(values))
    total.scatter_reverse(dolfinx.la.InsertMode.add)
    total.scatter_forward()
    return total.array.copy()


class Cells:
    """The cells that this rank owns, with their vertices sorted by position.

    A cell's `key` is a hash of its corners relative to the bounding box. It is the same for any
    partition, numbering, refinement history or unit of length. So `lower`, `upper` and
    `fingerprint()` together say where the cells are, on any number of ranks. The table keeps the
    coordinates that the mesh had when it was built. Building it is collective.
    """

    def __init__(self, mesh: dolfinx.mesh.Mesh) -> None:
        self.mesh = mesh
        self.comm = lasting(mesh.comm)
        self.dimension: int = mesh.topology.dim
        index_map = mesh.topology.index_map(self.dimension)
        self.count: int = index_map.size_local
        self.total: int = index_map.size_global
        self.x: Array = mesh.geometry.x[:, : mesh.geometry.dim].copy()
        self.lower = reduced(self.comm, self.x.min(axis=0, initial=np.inf), MPI.MIN)
        self.upper = reduced(self.comm, self.x.max(axis=0, initial=-np.inf), MPI.MAX)
        self.extent = float((self.upper - self.lower).max())

        grid = np.rint((self.x - self.lower) / self.extent * _KEY_RESOLUTION).astype(np.uint64)
        place = np.argsort(np.lexsort(grid.T[::-1]))
        nodes = geometry_nodes(mesh)[: self.count]
        self.order = np.argsort(place[nodes], axis=1).astype(np.int8)
        self.nodes = self.in_order(nodes)
        self.keys = _hashed(_hashed(grid)[self.nodes])

        self.volumes = np.empty(self.count)
        flat = 0
        for chunk in self.chunks():
            corners = self.corners(chunk)
            self.volumes[chunk] = measures(corners)
            flat += degenerate(corners).sum()
        flat = int(reduced(self.comm, flat))
        if flat:
            raise InputError(
                f"mesh has {flat} degenerate cell(s), of no length, area or volume", key="mesh"
            )
        self.measure = float(reduced(self.comm, self.volumes.sum()))

    def in_order(self, by_vertex: Array) -> Array:
        """Values for each cell and vertex, from DOLFINx's vertex order into the sorted one."""
        return np.take_along_axis(by_vertex[: self.count], self.order, axis=1)

    def in_mesh_order(self, by_sorted_vertex: Array) -> Array:
        """Values for each cell and vertex, from the sorted order back into DOLFINx's."""
        return np.take_along_axis(by_sorted_vertex, np.argsort(self.order, axis=1), axis=1)

    def have_moved(self) -> bool:
        """Whether the mesh's coordinates have changed since the table was built. Collective."""
        present = self.mesh.geometry.x[:, : self.x.shape[1]]
        return bool(reduced(self.comm, not np.array_equal(present, self.x), MPI.MAX))

    def chunks(self, values_per_cell: int = 16) -> Iterator[slice]:
        """Slices of the cells, small enough for temporary arrays to stay in the cache."""
        size = max(1, 2**18 // values_per_cell)
        return (slice(start, min(start + size, self.count)) for start in range(0, self.count, size))

    def corners(self, cells: slice | Array) -> Array:
        """The coordinates of these cells' vertices, as (cells, vertices, axes)."""
        return self.x[self.nodes[cells]]

    def points(self, cells: slice | Array, barycentric: Array) -> Array:
        """Coordinates of shape (axes, cells, points) of the same points in each cell."""
        return np.stack([axis[self.nodes[cells]] @ barycentric.T for axis in self.x.T])

    def gradients(self, cells: slice | Array) -> Array:
        """The gradients of the barycentric coordinates, of shape (cells, vertices, axes)."""
        corners = self.corners(cells)
        edges = corners[:, 1:] - corners[:, :1]
        invert = np.linalg.inv if edges.shape[1] == edges.shape[2] else np.linalg.pinv
        rest = invert(edges).transpose(0, 2, 1)
        return np.concatenate([-rest.sum(axis=1, keepdims=True), rest], axis=1)

    def barycentric(self, cells: Array, points: Array) -> Array:
        """The coordinates in each of `cells` of its `points`, of shape (cells, points, axes)."""
        offsets = points - self.corners(cells)[:, :1]
        result = offsets @ self.gradients(cells).transpose(0, 2, 1)
        result[..., 0] += 1
        return result

    def facet_mask(self, facets: Array) -> Array:
        """For each cell and vertex, whether the opposite facet is one of DOLFINx's `facets`."""
        topology, dimension = self.mesh.topology, self.dimension
        topology.create_connectivity(dimension, dimension - 1)
        of_cells = topology.connectivity(dimension, dimension - 1).array.reshape(-1, dimension + 1)
        mask = np.isin(of_cells, facets)
        return self.in_order(mask[:, ::-1] if dimension == 1 else mask)

    def facet_vertices(self, mask: Array) -> tuple[Array, Array]:
        """For each facet of a mask: its cell, and which of that cell's vertices it has."""
        cell, opposite = np.nonzero(mask)
        vertices = np.arange(self.dimension)
        return cell, vertices + (vertices >= opposite[:, None])

    @cached_property
    def boundary(self) -> Array:
        """The facet mask of the boundary, from the topology. Collective when first read."""
        topology = self.mesh.topology
        topology.create_connectivity(self.dimension - 1, self.dimension)
        if self.dimension > 1:
            return self.facet_mask(dolfinx.mesh.exterior_facet_indices(topology))
        # Without ghost cells, DOLFINx 0.11 takes the points between two ranks for boundary.
        vertices = topology.connectivity(1, 0).array[: 2 * self.count]
        neighbours = summed_over_ranks(topology.index_map(0), vertices, 1)
        return self.facet_mask(np.flatnonzero(neighbours == 1))

    @cached_property
    def diameter(self) -> float:
        """h, the longest edge. Collective when first read."""
        longest = 0.0
        for corners in map(self.corners, self.chunks()):
            edges = corners[:, :, None] - corners[:, None]
            longest = max(longest, np.einsum("cija,cija->cij", edges, edges).max())
        return math.sqrt(reduced(self.comm, longest, MPI.MAX))

    def fingerprint(self, labels: ArrayLike = 0) -> str:
        """A hash of the cells, each with its whole-number label. Collective."""
        own = int(scrambled(self.keys + np.asarray(labels, dtype=np.uint64)).sum())
        return f"{self.comm.allreduce(own) % 2**64:016x}"


def _hashed(rows: Array) -> Array:
    keys = np.zeros(len(rows), dtype=np.uint64)
    for column in rows.T:
        keys = scrambled(keys + column + np.uint64(0x9E3779B97F4A7C15))
    return keys
