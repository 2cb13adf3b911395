"""P1 fields as plain arrays, which become DOLFINx functions when they are asked for.

Each DOLFINx mesh holds several communicators, of which MPI has only about 2,000, and none can be
pickled. So a result keeps its mesh as arrays. Its functions are built on the user's own mesh while
that exists, and otherwise on a copy with the same numbering.
"""

import copy
import weakref
from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

import dolfinx
import numpy as np

from dolfin_swe.core import fenicsx
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.fenicsx import create_mesh, geometry_nodes
from dolfin_swe.core.parallel import Comm, lasting

_MOST_OPEN = 48  # so many fields may hold DOLFINx objects at once; then the oldest lets go
_LARGEST_GATHERED = 2**22  # cells plus values of a shared mesh that each rank keeps whole

_open: list[weakref.ref["Fields"]] = []


@dataclass(frozen=True)
class MeshArrays:
    """A whole mesh, in the order in which it was first given to DOLFINx."""

    cells: Array
    points: Array


class Fields:
    """Functions with these `names`, whose values are the columns of `values`.

    `values` has a row for each dof of the P1 `space` on this rank, ghosts included. Building the
    object is collective on the mesh's communicator, and nothing else is.
    """

    def __init__(
        self, space: dolfinx.fem.FunctionSpace, names: Sequence[str], values: Array
    ) -> None:
        mesh = space.mesh
        fenicsx.prepare_p1_functions(space)
        self.names = list(names)
        self.whole: MeshArrays | None = None
        self._values = values
        self._rows = np.arange(len(values))  # of `_values`, for the dofs of the mesh in use
        self._mesh: weakref.ref[dolfinx.mesh.Mesh] | None = weakref.ref(mesh)
        self._held_mesh: dolfinx.mesh.Mesh | None = None
        self._functions: dict[int, dolfinx.fem.Function] = {}

        cells = mesh.topology.index_map(mesh.topology.dim).size_global
        size = cells + len(names) * space.dofmap.index_map.size_global
        if mesh.comm.size == 1 or size <= _LARGEST_GATHERED:
            self._gather(space)
        if mesh.comm.size > 1:  # no rank could build a shared mesh again on its own
            self._hold(mesh)

    def function(self, column: int) -> dolfinx.fem.Function:
        """The DOLFINx function of that column, which is built when it is first asked for."""
        if column not in self._functions:
            mesh = self._mesh() if self._mesh else None
            mesh = mesh or self._rebuilt_mesh()
            self._hold(mesh)
            function = fenicsx.p1_function(mesh, self.names[column])
            function.x.array[:] = self._values[self._rows, column]
            self._functions[column] = function
        return self._functions[column]

    def values(self, column: int) -> Array:
        """The values of one function at this rank's dofs, without building it."""
        if column in self._functions:
            return self._functions[column].x.array
        return self._values[self._rows, column]

    def functions(self, name: str) -> list[dolfinx.fem.Function]:
        """The DOLFINx functions of all columns with this name, in their order."""
        return [self.function(column) for column, own in enumerate(self.names) if own == name]

    def columns(self, name: str) -> Array:
        """A row for each function of this name: its values at the `whole` mesh's vertices."""
        self._require_whole()
        self._write_back()
        return self._values[:, [own == name for own in self.names]].T

    def points(self) -> Array:
        """The coordinates of those vertices, one in each row."""
        return self._require_whole().points

    def alone(self) -> "Fields":
        """The same fields on a mesh that is shared with no other rank."""
        if self._held_mesh is None or self._held_mesh.comm.size == 1:
            mesh = self._mesh() if self._mesh else None
            if mesh is None or mesh.comm.size == 1:
                return self
        return copy.copy(self)

    def release(self) -> None:
        """Drop the DOLFINx objects, and keep what a user has written into the functions."""
        self._write_back()
        self._functions = {}
        self._held_mesh = None

    def __repr__(self) -> str:
        return f"Fields({', '.join(dict.fromkeys(self.names))})"

    def __getstate__(self) -> dict[str, object]:
        self._write_back()
        return vars(self) | {"_mesh": None, "_held_mesh": None, "_functions": {}}

    def _write_back(self) -> None:
        for column, function in self._functions.items():
            self._values[self._rows, column] = function.x.array

    def _hold(self, mesh: dolfinx.mesh.Mesh) -> None:
        if self._held_mesh is None and self.whole is not None:
            _open[:] = [each for each in _open if each() is not None]
            _open.append(weakref.ref(self))
            oldest = _open.pop(0)() if len(_open) > _MOST_OPEN else None
            if oldest is not None:
                oldest.release()
        self._held_mesh = mesh

    def _gather(self, space: dolfinx.fem.FunctionSpace) -> None:
        self.whole, self._rows = whole_mesh(space)
        values = np.empty((len(self.whole.points), len(self.names)))
        comm = lasting(space.mesh.comm)
        values[_joined(comm, self._rows)] = _joined(comm, self._values)
        self._values = values

    def _require_whole(self) -> MeshArrays:
        if self.whole is None:
            raise ValueError(
                "this copy of a result holds only one rank's part of a large shared mesh; use "
                "`save` and `load` to carry such fields to another process"
            )
        return self.whole

    def _rebuilt_mesh(self) -> dolfinx.mesh.Mesh:
        whole = self._require_whole()
        mesh = create_mesh(MPI.COMM_SELF, whole.cells.astype(np.int64), whole.points)
        space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
        fenicsx.prepare_p1_functions(space)
        self._rows = np.asarray(mesh.geometry.input_global_indices)[_node_of_dof(space)]
        self._mesh = weakref.ref(mesh)
        return mesh


def whole_mesh(space: dolfinx.fem.FunctionSpace) -> tuple[MeshArrays, Array]:
    """The mesh of a P1 space, and the vertex of each of this rank's dofs. Collective."""
    mesh, comm = space.mesh, lasting(space.mesh.comm)
    owned = mesh.topology.index_map(mesh.topology.dim).size_local
    node_numbers = np.asarray(mesh.geometry.input_global_indices)
    node_of_dof = _node_of_dof(space)
    numbers, first = np.unique(_joined(comm, node_numbers[node_of_dof]), return_index=True)
    order = np.argsort(_joined(comm, np.asarray(mesh.topology.original_cell_index)[:owned]))
    cells = np.searchsorted(numbers, _joined(comm, node_numbers[geometry_nodes(mesh)[:owned]]))
    points = _joined(comm, mesh.geometry.x[node_of_dof, : mesh.geometry.dim])
    whole = MeshArrays(cells[order].astype(np.int32), points[first])
    return whole, np.searchsorted(numbers, node_numbers[node_of_dof])


def _joined(comm: Comm, part: Array) -> Array:
    return part if comm.size == 1 else np.concatenate(comm.allgather(part))


def _node_of_dof(space: dolfinx.fem.FunctionSpace) -> Array:
    index_map = space.dofmap.index_map
    nodes = np.empty(index_map.size_local + index_map.num_ghosts, dtype=np.int64)
    nodes[space.dofmap.list] = geometry_nodes(space.mesh)
    return nodes
