"""Vertices that seams make one: each class of them has a master, and the others are its images."""

from collections.abc import Sequence

from mpi4py import MPI

import dolfinx
import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.meshes.joints import components
from dolfin_swe.meshes.seams import Seam, paired


class Images:
    """Finds the images among the local dofs of `index_map`; each cell has `cell_dofs`. Collective.

    Every rank knows all the vertices on the seams, which are few.
    """

    def __init__(
        self,
        cells: Cells,
        seams: Sequence[Seam],
        index_map: dolfinx.common.IndexMap,
        cell_dofs: Array,
    ) -> None:
        self._comm = cells.comm
        local = np.arange(index_map.size_local + index_map.num_ghosts, dtype=np.int32)
        self.is_image = np.zeros(len(local), dtype=bool)
        self._classes = 0
        if not seams:
            return
        labels = np.asarray(index_map.local_to_global(local))
        vertices, classes, masters = _classes(cells, seams, labels[cell_dofs])
        self._dofs = np.flatnonzero(np.isin(labels, vertices))
        vertex = np.searchsorted(vertices, labels[self._dofs])
        self._classes = len(masters)
        self._class = classes[vertex]
        self._is_owned = self._dofs < index_map.size_local
        self.is_image[self._dofs] = masters[self._class] != vertex

    def summed(self, values: Array) -> Array:
        """Whole numbers for the local dofs, each replaced by the sum over its class. Collective."""
        if self._classes:
            totals = np.zeros(self._classes, dtype=np.int64)
            np.add.at(totals, self._class[self._is_owned], values[self._dofs[self._is_owned]])
            values[self._dofs] = np.sum(self._comm.allgather(totals), axis=0)[self._class]
        return values

    def largest_gap(self, values: Array) -> float:
        """The largest difference between the values at two dofs of one class. Collective."""
        if not self._classes:
            return 0.0
        ends = np.full((2, self._classes), -np.inf)
        for end, sign in zip(ends, (1, -1), strict=True):
            np.maximum.at(end, self._class, sign * values[self._dofs])
        return float(reduced(self._comm, ends, MPI.MAX).sum(axis=0).max())


def _classes(cells: Cells, seams: Sequence[Seam], labels: Array) -> tuple[Array, Array, Array]:
    """The sorted labels of the vertices on seams, the class of each, and each class's master."""
    pairs, positions = zip(*(paired(cells, seam, labels) for seam in seams), strict=True)
    vertices, first, ends = np.unique(np.hstack(pairs), return_index=True, return_inverse=True)
    _, classes = components(len(vertices), *ends.reshape(2, -1))
    # A master lies on the lower sides, and is the same on any ranks.
    targeted = np.sum([np.isin(vertices, own[1]) for own in pairs], axis=0)
    x = np.concatenate(positions, axis=1).reshape(-1, cells.x.shape[1])[first]
    order = np.lexsort((*x.T, targeted, classes))
    return vertices, classes, order[np.unique(classes[order], return_index=True)[1]]
