"""The value of a block at a point."""

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError
from dolfin_swe.runtime.parallel import reduced
from dolfin_swe.space.space import Space

_OUTSIDE = 1e-9  # in barycentric coordinates
_OFF_SURFACE = 0.25  # in cell sizes: flat cells miss the curved surface that they stand for


class Probe:
    """Interpolates at `point`. Collective."""

    def __init__(self, space: Space, point: ArrayLike) -> None:
        self.space = space
        cells = space.cells
        position = _coordinates(point, cells.x.shape[1])
        miss = np.inf
        self._rows = np.empty(0, dtype=int)
        self._weights = np.empty(0)
        for chunk in cells.chunks():
            corners = cells.corners(chunk)
            size = np.ptp(corners, axis=1).max(axis=1)
            near = np.flatnonzero(np.abs(corners[:, 0] - position).max(axis=1) <= 1.5 * size)
            weights = cells.barycentric(chunk.start + near, position[None, None])[:, 0]
            misses = -weights.min(axis=1) / _OUTSIDE
            if cells.dimension < len(position):
                weights = weights.clip(0) / weights.clip(0).sum(axis=1, keepdims=True)
                gap = np.einsum("cj,cja->ca", weights, corners[near]) - position
                misses = np.linalg.norm(gap, axis=1) / size[near] / _OFF_SURFACE
            if len(near) and misses.min() < miss:
                best = misses.argmin()
                miss = misses[best]
                self._weights = weights[best]
                self._rows = space.cell_rows[chunk.start + near[best]]
        least, holder = space.comm.allreduce((miss, space.comm.rank), MPI.MINLOC)
        if least > 1:
            raise InputError(f"the probe at {position.tolist()} lies outside the mesh")
        # Each free vertex of the cell is read by the rank that owns it.
        weights = space.zero_extended(1)
        if holder == space.comm.rank:
            weights[self._rows, 0] = self._weights
        owned = space.owned_sum(weights)[:, 0]
        self._rows = np.flatnonzero(owned)
        self._weights = owned[self._rows]

    def __call__(self, block: Array) -> Array:
        return reduced(self.space.comm, self._weights @ block[self._rows])


def _coordinates(point: ArrayLike, axes: int) -> Array:
    try:
        position = np.atleast_1d(np.asarray(point, dtype=float))
    except (TypeError, ValueError):
        position = np.empty(0)
    if position.ndim != 1 or len(position) < axes or position[axes:].any():
        raise InputError(f"a probe needs {axes} coordinate(s) on this mesh, not {point!r}")
    return position[:axes]
