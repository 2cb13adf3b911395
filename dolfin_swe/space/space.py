"""Continuous piecewise linear functions that vanish on the Dirichlet boundary."""

from functools import cached_property

import dolfinx
import numpy as np
import scipy.sparse

from dolfin_swe.arrays import Array, as_block, empty_block
from dolfin_swe.errors import InputError
from dolfin_swe.kernels.linear import column_dots
from dolfin_swe.meshes.cells import summed_over_ranks
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.runtime.parallel import reduced
from dolfin_swe.space import quadrature
from dolfin_swe.space.assembly import assemble
from dolfin_swe.space.halo import Halo, offsets
from dolfin_swe.space.matrix import BlockMatrix


class Space:
    """The space on `domain`, fixed on the facets of the mask `dirichlet`. All calls are collective.

    A block has `size` rows, the free dofs that this rank owns. An *extended* block has a row for
    every local vertex: those, then the free ghosts, then the fixed vertices.
    """

    def __init__(self, domain: Domain, dirichlet: Array, lumped: bool = False) -> None:
        self.domain = domain
        self.cells = domain.cells
        self.comm = domain.cells.comm
        self.dirichlet = dirichlet
        self.lumped = lumped
        self.rule = quadrature.load_rule(self.cells.dimension, lumped)
        self.function_space = dolfinx.fem.functionspace(domain.mesh, ("Lagrange", 1))
        index_map = self.function_space.dofmap.index_map
        cell_dofs = self.cells.in_order(self.function_space.dofmap.list)

        on_fixed_facet = dirichlet.sum(axis=1, keepdims=True) > dirichlet
        fixed = summed_over_ranks(index_map, cell_dofs[on_fixed_facet], 1) > 0
        owned = np.flatnonzero(~fixed[: index_map.size_local])
        starts = offsets(self.comm, len(owned))
        self.size = len(owned)
        self.first = int(starts[self.comm.rank])
        self.dofs = int(starts[-1])
        if self.dofs == 0:
            raise InputError("the mesh has no free dof: all vertices lie on the Dirichlet boundary")
        numbered = self.first + 1 + np.arange(self.size)
        self._numbers = summed_over_ranks(index_map, owned, numbered) - 1
        ghosts = index_map.size_local + np.flatnonzero(~fixed[index_map.size_local :])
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
        keys = summed_over_ranks(index_map, cell_dofs, self.cells.keys.view(np.int64)[:, None])
        self.keys = keys[owned].view(np.uint64)

    @cached_property
    def vertex_weights(self) -> Array:
        """∫φ_i over this rank's cells, for each extended row."""
        vertices = self.cells.dimension + 1
        shares = np.repeat(self.cells.volumes / vertices, vertices)
        return np.bincount(self.cell_rows.ravel(), shares, len(self.points)).astype(float)

    @cached_property
    def mass(self) -> BlockMatrix:
        """M, consistent or lumped."""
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
        from scipy.sparse.csgraph import connected_components

        rows = len(self.points)
        cells = self.cell_rows
        links = (cells[:, 1:].ravel(), cells[:, :-1].ravel())
        graph = scipy.sparse.coo_array((np.ones(len(links[0])), links), (rows, rows))
        parts, part = connected_components(graph, directed=False)
        held = np.zeros(parts)
        held[part[self.size + self.halo.count :]] = 1
        spreading = True
        while spreading:
            before = np.count_nonzero(held)
            np.maximum.at(held, part, self.extended(self.owned_sum(held[part, None]))[:, 0] > 0)
            spreading = bool(reduced(self.comm, np.count_nonzero(held) - before))
        return bool(reduced(self.comm, parts - np.count_nonzero(held)))

    def stiffness(self, conductivity: Array | float) -> BlockMatrix:
        """K_ij = ∫ conductivity ∇φ_i·∇φ_j, with one conductivity for each cell."""
        return BlockMatrix(self.comm, assemble(self.function_space, self._numbers, 0, conductivity))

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
        out = empty_block(len(self.points), width)
        out.fill(0)
        return out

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
