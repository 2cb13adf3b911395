"""Moves functions up and white noise down between a space and its refinement."""

from functools import cached_property

from mpi4py import MPI

import numpy as np
import scipy.sparse

from dolfin_swe.core.arrays import Array
from dolfin_swe.fem import quadrature
from dolfin_swe.fem.space import Space
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.meshes.refinement import Refinement


class Transfer:
    """Links the spaces on a domain and on its `refinement`."""

    def __init__(self, coarse: Space, fine: Space, refinement: Refinement) -> None:
        self.coarse = coarse
        self.fine = fine
        self.refinement = refinement
        self._restrictions: dict[int, BlockMatrix] = {}
        _, seen = np.unique(fine.cell_rows, return_index=True)
        cell, vertex = np.divmod(seen[: fine.size], fine.basis.size)
        values = coarse.basis.values(refinement.corners[cell, vertex, None])
        matrix = coarse.evaluation(refinement.parents[cell], values)
        self._prolongation = BlockMatrix(MPI.COMM_SELF, matrix, len(coarse.points))

    def prolong_extended(self, extended: Array) -> Array:
        """The fine block for the functions of a coarse extended one, boundary values included."""
        return self._prolongation @ extended

    def restrict_load(self, load: Array) -> Array:
        """∫ξφ_i for the coarse φ_i, from that for the fine ones. Collective."""
        return self.coarse.owned_sum(self._transposed @ load)

    @cached_property
    def _transposed(self) -> BlockMatrix:
        return BlockMatrix(MPI.COMM_SELF, self._prolongation.rows.T.tocsr(), self.fine.size)

    def restrict(self, white: Array, slots: int) -> Array:
        """The L2 projection of cell-wise white noise onto the coarse cells; it is white again."""
        if slots not in self._restrictions:
            self._restrictions[slots] = self._restriction(slots)
        return self._restrictions[slots] @ white

    def _restriction(self, slots: int) -> BlockMatrix:
        dimension, corners = self.fine.cells.dimension, self.refinement.corners
        barycentric, weights = quadrature.rule(dimension, 4)
        digits = 3 ** np.arange((dimension + 1) ** 2).reshape(dimension + 1, -1)
        codes = (np.rint(2 * corners).astype(int) * digits).sum(axis=(1, 2))
        _, examples, kind = np.unique(codes, return_index=True, return_inverse=True)
        in_parent = self.coarse.basis.noise_values(barycentric @ corners[examples], slots)
        in_child = self.fine.basis.noise_values(barycentric, slots)
        overlaps = np.einsum("q,kqs,qr->ksr", weights, in_parent, in_child) / 2 ** (dimension / 2)
        children = np.argsort(self.refinement.parents, kind="stable")
        starts = 2**dimension * np.arange(self.coarse.cells.count + 1)
        shape = (self.coarse.cells.count * slots, len(children) * slots)
        matrix = scipy.sparse.bsr_array((overlaps[kind[children]], children, starts), shape)
        return BlockMatrix(MPI.COMM_SELF, matrix.tocsr(), shape[1])
