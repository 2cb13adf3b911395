"""The continuous finite element functions that vanish on the Dirichlet boundary."""

from collections.abc import Callable, Sequence
from functools import cached_property

import dolfinx
import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_array, diags_array

from dolfin_swe.core.arrays import Array, as_block
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import reduced
from dolfin_swe.fem.assembly import Assembler
from dolfin_swe.fem.basis import Basis
from dolfin_swe.fem.images import Images
from dolfin_swe.linalg.halo import offsets
from dolfin_swe.linalg.linear_operator import LinearOperator
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.linalg.numbering import Numbering
from dolfin_swe.meshes.cells import summed_over_ranks
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.meshes.joints import components
from dolfin_swe.meshes.seams import Seam


class Space(Numbering):
    """The P1 space on `domain`, fixed on the facets of the mask `dirichlet`. Calls are collective.

    It numbers the functions of its `basis`: `cell_rows` holds those of each cell, as rows of an
    extended block. That has a row for every local vertex, at `points`. A copy of a free dof is a
    ghost of another rank's vertex, or an image across one of the periodic `seams`.
    """

    def __init__(
        self, domain: Domain, dirichlet: Array, lumped: bool = False, seams: Sequence[Seam] = ()
    ) -> None:
        self.domain = domain
        self.cells = domain.cells
        self.dirichlet = dirichlet
        self.lumped = lumped
        self.seams = seams
        self.basis = Basis(self.cells, lumped)
        self.rule = self.basis.rule
        self.function_space = dolfinx.fem.functionspace(domain.mesh, ("Lagrange", 1))
        index_map = self.function_space.dofmap.index_map
        cell_dofs = self.cells.in_order(self.function_space.dofmap.list)
        self._images = images = Images(self.cells, seams, index_map, cell_dofs)

        def total(dofs: Array, values: ArrayLike) -> Array:
            return images.summed(summed_over_ranks(index_map, dofs, values))

        fixed = total(cell_dofs[_vertices_of(dirichlet)], 1) > 0
        is_copy = images.is_image | (np.arange(len(fixed)) >= index_map.size_local)
        owned = np.flatnonzero(~fixed & ~is_copy)
        starts = offsets(self.cells.comm, len(owned))
        if starts[-1] == 0:
            raise InputError("the mesh has no free dof: all vertices lie on the Dirichlet boundary")
        if starts[-1] == 1 and seams and self.cells.dimension == 1:
            raise InputError("a periodic interval needs at least two cells", "periodic")
        numbers = total(owned, starts[self.cells.comm.rank] + 1 + np.arange(len(owned))) - 1
        copies = np.flatnonzero(~fixed & is_copy)
        copies = copies[np.argsort(numbers[copies])]

        self.row_dofs = np.concatenate([owned, copies, np.flatnonzero(fixed)])
        self.cell_rows = np.argsort(self.row_dofs).astype(np.int32)[cell_dofs]
        self.points = np.zeros((len(self.row_dofs), 3))
        self.points[:] = self.function_space.tabulate_dof_coordinates()[self.row_dofs]
        self.points[self.cell_rows] = domain.mesh.geometry.x[self.cells.nodes]
        self.root_volumes = np.sqrt(self.cells.volumes)
        # Summing over the cells around a vertex tells apart the two sides of a slit.
        shares = self.cells.keys.view(np.int64)[:, None]
        if seams:  # on a ring of two cells, both vertices have the same cells around them
            shares = shares * (2 * np.arange(self.basis.size) + 1)
        keys = total(cell_dofs, shares)[owned].view(np.uint64)
        super().__init__(self.cells.comm, starts, numbers[self.row_dofs], keys)

    def evaluation(self, cells: slice | Array, values: Array) -> csr_array:
        """The matrix from an extended block to its values at points, cell by cell. Not collective.

        `values` are those of the basis, as (cells, points, functions) or, if they are the same in
        each cell, as (points, functions). With gradients for values, it gives a derivative.
        """
        columns, values = np.broadcast_arrays(self.cell_rows[cells][:, None], values)
        starts = np.arange(0, values.size + 1, self.basis.size, dtype=np.int32)
        entries = values.flatten(), columns.flatten(), starts
        matrix = csr_array(entries, (len(starts) - 1, len(self.points)))
        matrix.eliminate_zeros()
        return matrix

    def products(self, cells: slice | Array, values: Array, weights: Array) -> csr_array:
        """Σ weight · φ_i φ_j over the points of an `evaluation`, with their `weights`."""
        pairs = values[..., :, None] * values[..., None, :]
        sums = weights[:, None] @ pairs.reshape(*values.shape[:-1], self.basis.size**2)
        rows = self.cell_rows[cells]
        places = rows.repeat(self.basis.size), np.tile(rows, self.basis.size).ravel()
        matrix = csr_array((sums.ravel(), places), (len(self.points),) * 2)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def vertex_weights(self) -> Array:
        """∫φ_i over this rank's cells, for each extended row."""
        shares = np.repeat(self.cells.volumes / self.basis.size, self.basis.size)
        return np.bincount(self.cell_rows.ravel(), shares, len(self.points)).astype(float)

    @cached_property
    def mass(self) -> BlockMatrix:
        """The matrix ∫φ_i φ_j of the L2 product, consistent or lumped.

        It is also the covariance of the load of white noise. The inertia is the equation's own.
        """
        return self.condensed(self._mass_form())

    @property
    def l2(self) -> LinearOperator:
        """The L2 product as an operator, which also acts on boundary values."""
        return LinearOperator(self, self._mass_form, assembled=self.mass)

    def norm2(self, x: Array) -> Array:
        """‖x‖² in L2 for each sample."""
        return self.dots(x, self.mass @ x)

    def stiffness(self, conductivity: Array | float) -> BlockMatrix:
        """The matrix of `stiffness_form` on the free dofs."""
        return self.condensed(self.stiffness_form(conductivity))

    def stiffness_form(self, conductivity: Array | float) -> csr_array:
        """∫ conductivity ∇φ_i·∇φ_j on the extended rows, with one conductivity for each cell."""
        return self._assembler(0.0, conductivity)

    def weighted_form(self, weight: Callable[[slice, Array], Array]) -> csr_array:
        """∫ weight φ_i φ_j on the extended rows, by the load's rule. Not collective.

        `weight` maps some cells and their points, as (axes, cells, points), to its values there.
        """
        basis, rule = self.basis, self.rule
        total = csr_array((len(self.points),) * 2)
        for chunk in self.cells.chunks(4):
            values = weight(chunk, basis.points(chunk, rule.barycentric))
            weights = basis.weights(chunk, rule) * values
            total += self.products(chunk, basis.values(rule.barycentric), weights)
        return total

    def _mass_form(self) -> csr_array:
        if self.lumped:
            return diags_array(self.vertex_weights, format="csr")
        return self._assembler(1.0, 0.0)

    @cached_property
    def _assembler(self) -> Assembler:
        return Assembler(self.function_space, self.row_dofs)

    @cached_property
    def has_zero_mode(self) -> bool:
        """Whether −Δ is singular: a connected part of the mesh has no Dirichlet vertex."""
        return self.has_loose_piece(np.zeros(len(self.points), dtype=bool))

    def has_loose_piece(self, is_held: Array) -> bool:
        """Whether a connected part of the mesh has neither a Dirichlet vertex nor a held row.

        The constants on such a part are the zero modes of a scalar stiffness.
        """
        may_be_closed = self.cells.dimension < self.cells.x.shape[1]
        if not (may_be_closed or reduced(self.comm, (self.cells.boundary & ~self.dirichlet).sum())):
            return False
        return not self._all_joined_to(np.flatnonzero(is_held | (self.row_numbers < 0)))

    @cached_property
    def is_one_free_piece(self) -> bool:
        """Whether the mesh is connected and has no Dirichlet vertex: its one zero mode is 1."""
        is_free = not reduced(self.comm, self.dirichlet.sum())
        return is_free and self._all_joined_to(np.flatnonzero(self.row_numbers == 0))

    def _all_joined_to(self, start: Array) -> bool:
        """Whether cells lead from these extended rows, of any rank, to all others."""
        rows = self.cell_rows
        parts, part = components(len(self.points), rows[:, 1:].ravel(), rows[:, :-1].ravel())
        held = np.zeros(parts)
        held[part[start]] = 1
        spreading = True
        while spreading:
            before = np.count_nonzero(held)
            np.maximum.at(held, part, self.extended(self.owned_sum(held[part, None]))[:, 0] > 0)
            spreading = bool(reduced(self.comm, np.count_nonzero(held) - before))
        return not reduced(self.comm, parts - np.count_nonzero(held))

    def rows_on(self, facets: Array, with_images: bool = True) -> Array:
        """Which extended rows are vertices of the facets of a mask, on any rank."""
        dofs = self.row_dofs[self.cell_rows[_vertices_of(facets)]]
        counts = summed_over_ranks(self.function_space.dofmap.index_map, dofs, 1)
        return (self._images.summed(counts) if with_images else counts)[self.row_dofs] > 0

    def gap_across_seams(self, values: Array) -> float:
        """The most by which values at the extended rows differ between a vertex and its images."""
        return self._images.largest_gap(values[np.argsort(self.row_dofs)])

    def function(self, values: Array, name: str) -> dolfinx.fem.Function:
        """The DOLFINx function with these values at the owned free dofs."""
        function = dolfinx.fem.Function(self.function_space, name=name)
        column = as_block(values).reshape(self.size, 1)
        function.x.array[self.row_dofs] = self.extended(column)[:, 0]
        return function


def _vertices_of(facets: Array) -> Array:
    """For each cell and vertex, whether it belongs to a facet of the mask."""
    return facets.sum(axis=1, keepdims=True) > facets
