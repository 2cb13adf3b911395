"""White noise under the vertex rule, which needs only one value for each vertex."""

from functools import cached_property

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.kernels.random import Stream
from dolfin_swe.fem.space import Space
from dolfin_swe.fem.transfer import Transfer
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.model.noise.samplers import CellWhite, Directions, Sampler


class VertexWhite(Sampler):
    """The noise of `cells`, averaged over this rank's cells around each vertex: an extended block.

    With a lumped mass it gives the same load, unless g reads a gradient, which jumps at a vertex.
    """

    def __init__(self, cells: CellWhite) -> None:
        super().__init__(cells.space, cells.amplitude)
        self._cells = cells
        space = self.space
        # What the normal of a corner adds to its vertex.
        shares = space.root_volumes[:, None] / np.sqrt(cells.slots)
        self._shares = shares / space.vertex_weights[space.cell_rows]

    @property
    def rows(self) -> int:
        return len(self.space.points)

    def source_rows(self, space: Space) -> int:
        return self._cells.source_rows(space)

    def source(self, stream: Stream, tick: int, duration: float) -> Array:
        return self._cells.source(stream, tick, duration)

    def coarsened(self, source: Array, transfer: Transfer) -> Array:
        return self._cells.coarsened(source, transfer)

    def from_source(self, source: Array) -> Array:
        return self._gather @ source

    def directions(self, modes: Array) -> Directions:
        return self._cells.directions(modes)

    def increment(self, stream: Stream, tick: int, duration: float) -> Array:
        space = self.space
        out = space.zero_extended(stream.width)
        scale = self.amplitude * duration**0.5
        stream.scatter_corners(tick, space.cells.keys, space.cell_rows, self._shares, scale, out)
        return out

    @cached_property
    def _gather(self) -> BlockMatrix:
        corners = self._shares.size
        places = self.space.cell_rows.ravel(), np.arange(corners)
        matrix = csr_array((self._shares.ravel(), places), (self.rows, corners))
        return BlockMatrix(MPI.COMM_SELF, matrix, corners)
