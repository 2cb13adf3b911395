"""The interval, rectangle and box, as DOLFINx builds them."""

import math
from collections.abc import Sequence
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from dolfin_swe import checks
from dolfin_swe.errors import InputError
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.runtime import resources
from dolfin_swe.runtime.parallel import Comm

_BYTES_PER_CELL = 600  # what DOLFINx needs to build a mesh and its facets


def interval(cells: int, bounds: Sequence[float] | None = None, comm: Comm = MPI.COMM_SELF) -> Any:
    """`cells` equal cells on `bounds` = (a, b), by default (0, 1)."""
    return grid(1, cells, bounds, comm)


def rectangle(cells: int | Sequence[int], bounds: Any = None, comm: Comm = MPI.COMM_SELF) -> Any:
    """Two triangles in each of nx × ny cells; `bounds` = (lower corner, upper corner)."""
    return grid(2, cells, bounds, comm)


def box(cells: int | Sequence[int], bounds: Any = None, comm: Comm = MPI.COMM_SELF) -> Any:
    """Six tetrahedra in each of nx × ny × nz cells; `bounds` = (lower corner, upper corner)."""
    return grid(3, cells, bounds, comm)


def grid(dimension: int, cells: Any, bounds: Any, comm: Comm) -> Any:
    """The interval, rectangle or box of that dimension."""
    listed = cells if isinstance(cells, list | tuple) else np.ravel(cells).tolist()
    counts = [checks.count("cells", n, most=10**18) for n in listed]
    counts *= dimension if len(counts) == 1 else 1
    if len(counts) != dimension:
        raise InputError(f"cells needs 1 or {dimension} numbers, not {len(counts)}")
    refuse_too_many("cells", math.prod(counts) * math.factorial(dimension), comm)
    try:
        given = [[0] * dimension, [1] * dimension] if bounds is None else bounds
        corners = np.array(given, dtype=float).reshape(2, dimension)
        valid = np.isfinite(corners).all() and (corners[0] < corners[1]).all()
        valid &= dimension == 1 or np.shape(given) == (2, dimension)
    except (TypeError, ValueError):
        valid = np.False_
    if not valid:
        example = [0, 2] if dimension == 1 else [[0] * dimension, [2] + [1] * (dimension - 1)]
        raise InputError(f"bounds must be the lower corner and then the upper, as in {example}")
    ghosts = dolfinx.mesh.GhostMode.none
    if dimension == 1:
        return dolfinx.mesh.create_interval(comm, counts[0], corners[:, 0], ghost_mode=ghosts)
    create = dolfinx.mesh.create_rectangle if dimension == 2 else dolfinx.mesh.create_box
    return create(comm, list(corners), counts, ghost_mode=ghosts)


def with_named_sides(mesh: dolfinx.mesh.Mesh) -> Domain:
    """A grid whose sides are tagged left, right (x), bottom, top (y) and back, front (z)."""
    return Domain(mesh)


def refuse_too_many(name: str, cells: float, comm: Comm) -> None:
    """Raise before building a mesh that cannot be indexed or held in memory."""
    if cells > checks.MAX_CELLS:
        raise InputError(f"{name} gives {cells:.3g} cells; the limit is {checks.MAX_CELLS:.0e}")
    needed, memory = cells * _BYTES_PER_CELL / comm.size, resources.memory_per_rank()
    if needed > memory:
        raise InputError(
            f"{name} gives {cells:.3g} cells, which need about {resources.gib(needed)} on each "
            f"rank, of {resources.gib(memory)}; take fewer, or share the mesh among more ranks"
        )
