"""Continuous piecewise linear functions that vanish on the Dirichlet boundary."""

from collections.abc import Callable, Sequence
from functools import cached_property

import dolfinx
import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from dolfin_swe.core.arrays import Array, as_block, empty_block, zero_block
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import reduced
from dolfin_swe.fem import local, quadrature
from dolfin_swe.fem.assembly import assemble
from dolfin_swe.fem.images import Images
from dolfin_swe.linalg.halo import Halo, offsets
from dolfin_swe.linalg.kernels.calls import column_dots
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.meshes.cells import summed_over_ranks
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.meshes.seams import Seam


class Space:
    """The space on `domain`, fixed on the facets of the mask `dirichlet`. All calls are collective.

    A block has `size` rows, the free dofs that this rank owns. An *extended* block has a row for
    every local vertex: those, then the copies of free dofs, then the fixed vertices. A copy is a
    ghost of another rank's vertex, or an image across one of the periodic `seams`.
    """

    def __init__(
        self, domain: Domain, dirichlet: Array, lumped: bool = False, seams: Sequence[Seam] = ()
    ) -> None:
        self.domain = domain
        self.cells = domain.cells
        self.comm = domain.cells.comm
        self.dirichlet = dirichlet
        self.lumped = lumped
        self.seams = seams
        self.rule = quadrature.load_rule(self.cells.dimension, lumped)
        self.function_space = dolfinx.fem.functionspace(domain.mesh, ("Lagrange", 1))
        index_map = self.function_space.dofmap.index_map
        cell_dofs = self.cells.in_order(self.function_space.dofmap.list)
        self._images = images = Images(self.cells, seams, index_map, cell_dofs)

        def total(dofs: Array, values: ArrayLike) -> Array:
            return images.summed(summed_over_ranks(index_map, dofs, values))

        fixed = total(cell_dofs[_vertices_of(dirichlet)], 1) > 0
        is_copy = images.is_image | (np.arange(len(fixed)) >= index_map.size_local)
        owned = np.flatnonzero(~fixed & ~is_copy)
        self._starts = starts = offsets(self.comm, len(owned))
        self.size = len(owned)
        self.first = int(starts[self.comm.rank])
        self.dofs = int(starts[-1])
        if self.dofs == 0:
            raise InputError("the mesh has no free dof: all vertices lie on the Dirichlet boundary")
        if self.dofs == 1 and seams and self.cells.dimension == 1:
            raise InputError("a periodic interval needs at least two cells", "periodic")
        numbered = self.first + 1 + np.arange(self.size)
        self._numbers = total(owned, numbered) - 1
        ghosts = np.flatnonzero(~fixed & is_copy)
        ghosts = ghosts[np.argsort(self._numbers[ghosts])]
        self.halo = Halo(self.comm, starts, self._numbers[ghosts])

        self.row_dofs = np.concatenate([owned, ghosts, np.flatnonzero(fixed)])
        self.row_numbers = self._numbers[self.row_dofs]  # among all free dofs, or −1
        self.cell_rows = np.argsort(self.row_dofs).astype(np.int32)[cell_dofs]
        self.points = np.zeros((len(self.row_dofs), 3))
        self.points[:] = self.function_space.tabulate_dof_coordinates()[self.row_dofs]
        self.points[self.cell_rows] = domain.mesh.geometry.x[self.cells.nodes]
        self.root_volumes = np.sqrt(self.cells.volumes)
        # Summing over the cells around a vertex tells apart the two sides of a slit.
        shares = self.cells.keys.view(np.int64)[:, None]
        if seams:  # on a ring of two cells, both vertices have the same cells around them
            shares = shares * (2 * np.arange(self.cells.dimension + 1) + 1)
        keys = total(cell_dofs, shares)
        self.keys = keys[owned].view(np.uint64)

    @cached_property
    def vertex_weights(self) -> Array:
        """∫φ_i over this rank's cells, for each extended row."""
        vertices = self.cells.dimension + 1
        shares = np.repeat(self.cells.volumes / vertices, vertices)
        return np.bincount(self.cell_rows.ravel(), shares, len(self.points)).astype(float)

    @cached_property
    def slopes(self) -> Array:
        """The gradients of each cell's basis functions, as (cells, 3 axes, vertices)."""
        slopes = np.zeros((self.cells.count, 3, self.cells.dimension + 1))
        for chunk in self.cells.chunks():
            slopes[chunk, : self.cells.x.shape[1]] = self.cells.gradients(chunk).transpose(0, 2, 1)
        return slopes

    @cached_property
    def mass(self) -> BlockMatrix:
        """M, consistent or lumped."""
        if self.seams and not self.lumped:
            return self.condensed(self.local_mass())
        if not self.lumped:
            return BlockMatrix(self.comm, assemble(self.function_space, self._numbers, 1, 0))
        diagonal = self.owned_sum(self.vertex_weights[:, None].copy())[:, 0]
        index = np.arange(self.size + 1)
        rows = (diagonal, self.first + index[:-1], index)
        return BlockMatrix(self.comm, scipy.sparse.csr_array(rows, (self.size, self.dofs)))

    @cached_property
    def has_zero_mode(self) -> bool:
        """Whether a connected part of the mesh has no Dirichlet vertex, so that K is singular."""
        may_be_closed = self.cells.dimension < self.cells.x.shape[1]
        if not (may_be_closed or reduced(self.comm, (self.cells.boundary & ~self.dirichlet).sum())):
            return False
        return not self._all_joined_to(np.arange(self.size + self.halo.count, len(self.points)))

    @cached_property
    def is_one_free_piece(self) -> bool:
        """Whether the mesh is connected and has no Dirichlet vertex: its one zero mode is 1."""
        is_free = not reduced(self.comm, self.dirichlet.sum())
        return is_free and self._all_joined_to(np.flatnonzero(self.row_numbers == 0))

    def _all_joined_to(self, start: Array) -> bool:
        """Whether cells lead from these extended rows, of any rank, to all others."""
        from scipy.sparse.csgraph import connected_components

        rows = len(self.points)
        cells = self.cell_rows
        links = (cells[:, 1:].ravel(), cells[:, :-1].ravel())
        graph = scipy.sparse.coo_array((np.ones(len(links[0])), links), (rows, rows))
        parts, part = connected_components(graph, directed=False)
        held = np.zeros(parts)
        held[part[start]] = 1
        spreading = True
        while spreading:
            before = np.count_nonzero(held)
            np.maximum.at(held, part, self.extended(self.owned_sum(held[part, None]))[:, 0] > 0)
            spreading = bool(reduced(self.comm, np.count_nonzero(held) - before))
        return not reduced(self.comm, parts - np.count_nonzero(held))

    def stiffness(self, conductivity: Array | float) -> BlockMatrix:
        """K_ij = ∫ conductivity ∇φ_i·∇φ_j, with one conductivity for each cell."""
        if self.seams:
            return self.condensed(self.local_stiffness(conductivity))
        return BlockMatrix(self.comm, assemble(self.function_space, self._numbers, 0, conductivity))

    def local_mass(self) -> scipy.sparse.csr_array:
        """M over this rank's cells, on the extended rows. Not collective."""
        unit = local.products(self.rule, np.ones((1, len(self.rule.weights))))
        return self.over_cells(lambda chunk: self.cells.volumes[chunk, None, None] * unit)

    def local_stiffness(self, conductivity: Array | float) -> scipy.sparse.csr_array:
        """K, likewise."""
        scales = (self.cells.volumes * conductivity)[:, None, None]

        def elements(chunk: slice) -> Array:
            gradients = self.cells.gradients(chunk)
            return scales[chunk] * gradients @ gradients.transpose(0, 2, 1)

        return self.over_cells(elements)

    def over_cells(self, elements: Callable[[slice], Array]) -> scipy.sparse.csr_array:
        """The sum of the matrices that `elements` gives for some cells, likewise."""
        size = len(self.points)
        chunks = self.cells.chunks(2)
        parts = (local.summed(size, self.cell_rows[chunk], elements(chunk)) for chunk in chunks)
        return sum(parts, scipy.sparse.csr_array((size, size)))

    def condensed(self, matrix: scipy.sparse.csr_array) -> BlockMatrix:
        """The matrix on the free dofs, from each rank's part on its extended rows."""
        rows = local.condensed(self.comm, matrix, self.row_numbers, self._starts)
        return BlockMatrix(self.comm, rows)

    def rows_on(self, facets: Array, with_images: bool = True) -> Array:
        """Which extended rows are vertices of the facets of a mask, on any rank."""
        dofs = self.row_dofs[self.cell_rows[_vertices_of(facets)]]
        counts = summed_over_ranks(self.function_space.dofmap.index_map, dofs, 1)
        return (self._images.summed(counts) if with_images else counts)[self.row_dofs] > 0

    def gap_across_seams(self, values: Array) -> float:
        """The most by which values at the extended rows differ between a vertex and its images."""
        return self._images.largest_gap(values[np.argsort(self.row_dofs)])

    def extended(self, block: Array, out: Array | None = None) -> Array:
        """The values of a block at all local vertices."""
        out = empty_block(len(self.points), block.shape[1]) if out is None else out
        last = self.size + self.halo.count
        out[: self.size] = block
        out[last:] = 0
        self.halo.fetch(out[: self.size], out[self.size : last])
        return out

    def zero_extended(self, width: int) -> Array:
        """An extended block to assemble into."""
        return zero_block(len(self.points), width)

    def owned_sum(self, assembled: Array) -> Array:
        """The block that an extended one adds up to over the ranks. Works in place."""
        owned = assembled[: self.size]
        self.halo.add_to_owners(assembled[self.size : self.size + self.halo.count], owned)
        return owned

    def dots(self, x: Array, y: Array) -> Array:
        """xᵀy for each sample."""
        return reduced(self.comm, column_dots(x, y))

    def norm2(self, x: Array) -> Array:
        """‖x‖² in L2 for each sample."""
        return self.dots(x, self.mass @ x)

    def function(self, values: Array, name: str) -> dolfinx.fem.Function:
        """The DOLFINx function with these values at the owned free dofs."""
        function = dolfinx.fem.Function(self.function_space, name=name)
        column = as_block(values).reshape(self.size, 1)
        function.x.array[self.row_dofs] = self.extended(column)[:, 0]
        return function


def _vertices_of(facets: Array) -> Array:
    """For each cell and vertex, whether it belongs to a facet of the mask."""
    return facets.sum(axis=1, keepdims=True) > facets
