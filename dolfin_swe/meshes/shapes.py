"""The interval, rectangle and box, as DOLFINx builds them."""

import math
from collections.abc import Sequence

from mpi4py import MPI

import dolfinx
import numpy as np
from numpy.typing import ArrayLike

from dolfin_swe.core import checks, resources
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import Comm

_BYTES_PER_CELL = 600  # what DOLFINx needs to build a mesh and its facets


def interval(
    cells: int, bounds: Sequence[float] | None = None, comm: Comm = MPI.COMM_SELF
) -> dolfinx.mesh.Mesh:
    """A mesh of so many equal `cells` on `bounds` = (a, b), by default (0, 1). Collective."""
    return grid(1, cells, bounds, comm)


def rectangle(
    cells: int | Sequence[int], bounds: ArrayLike | None = None, comm: Comm = MPI.COMM_SELF
) -> dolfinx.mesh.Mesh:
    """A mesh of a rectangle, with two triangles in each of `cells` = n or (nx, ny). Collective.

    `bounds` is (lower corner, upper corner), by default that of the unit square.
    """
    return grid(2, cells, bounds, comm)


def box(
    cells: int | Sequence[int], bounds: ArrayLike | None = None, comm: Comm = MPI.COMM_SELF
) -> dolfinx.mesh.Mesh:
    """A mesh of a box, with six tetrahedra in each of `cells` = n or (nx, ny, nz). Collective.

    `bounds` is (lower corner, upper corner), by default that of the unit cube.
    """
    return grid(3, cells, bounds, comm)


def grid(
    dimension: int, cells: ArrayLike | None, bounds: ArrayLike | None, comm: Comm
) -> dolfinx.mesh.Mesh:
    """The interval, rectangle or box of that dimension."""
    counts = _counts(dimension, cells)
    refuse_too_many("cells", math.prod(counts) * math.factorial(dimension), comm)
    corners = _corners(dimension, bounds)
    ghosts = dolfinx.mesh.GhostMode.none
    if dimension == 1:
        lower, upper = corners[:, 0]
        is_tiny = upper - lower < np.finfo(float).eps  # DOLFINx takes that for no length at all
        ends = [0, 1] if is_tiny else [lower, upper]
        mesh = dolfinx.mesh.create_interval(comm, counts[0], ends, ghost_mode=ghosts)
        if is_tiny:
            mesh.geometry.x[:, 0] = lower + (upper - lower) * mesh.geometry.x[:, 0]
        return mesh
    create = dolfinx.mesh.create_rectangle if dimension == 2 else dolfinx.mesh.create_box
    return create(comm, list(corners), counts, ghost_mode=ghosts)


def _counts(dimension: int, cells: ArrayLike | None) -> list[int]:
    listed = cells if isinstance(cells, list | tuple) else np.asarray(cells).ravel().tolist()
    counts = [checks.count("cells", count, most=10**18) for count in listed]
    if len(counts) == 1:
        return counts * dimension
    if len(counts) != dimension:
        raise InputError(f"cells needs 1 or {dimension} numbers, not {len(counts)}", key="cells")
    return counts


def _corners(dimension: int, bounds: ArrayLike | None) -> Array:
    if bounds is None:
        return np.array([[0.0] * dimension, [1.0] * dimension])
    try:
        corners = np.array(bounds, dtype=float)
    except (TypeError, ValueError):
        corners = np.empty(0)
    if dimension == 1:
        corners = corners.reshape(-1, 1)
    has_shape = corners.shape == (2, dimension)
    if has_shape and np.isfinite(corners).all() and (corners[0] < corners[1]).all():
        return corners
    example = [0, 2] if dimension == 1 else [[0] * dimension, [2] + [1] * (dimension - 1)]
    raise InputError(
        f"bounds must be the lower corner and then the upper, as in {example}", key="bounds"
    )


def refuse_too_many(name: str, cells: float, comm: Comm) -> None:
    """Raise before building a mesh that cannot be indexed or held in memory."""
    if cells > checks.MAX_CELLS:
        raise InputError(
            f"{name} gives {cells:.3g} cells; the limit is {checks.MAX_CELLS:.0e}", key=name
        )
    needed = cells * _BYTES_PER_CELL / comm.size
    memory = resources.memory_per_rank(comm)
    if needed > memory:
        raise InputError(
            f"{name} gives {cells:.3g} cells, which need about {resources.gib(needed)} on each "
            f"rank, of {resources.gib(memory)}; take fewer, or share the mesh among more ranks",
            key=name,
        )
