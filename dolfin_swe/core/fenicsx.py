"""What differs between DOLFINx 0.9, 0.10 and 0.11, and what they offer only through internals."""

import weakref
from collections.abc import Callable
from pathlib import Path

from mpi4py import MPI

import basix.ufl
import dolfinx
import ufl

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.stack import release

SIMPLICES = ("interval", "triangle", "tetrahedron")
_RELEASE = release(dolfinx.__version__)

# For each mesh that is alive: a P1 element, and the compiled space and vector of one function.
# These do not refer to the Python mesh, so they go when it does.
_p1_parts: weakref.WeakKeyDictionary[dolfinx.mesh.Mesh, tuple] = weakref.WeakKeyDictionary()


def same_cells(first: dolfinx.mesh.Mesh, second: dolfinx.mesh.Mesh) -> bool:
    """Whether two meshes are one, though Python may hold it in two wrappers."""
    return first.topology._cpp_object is second.topology._cpp_object


def geometry_nodes(mesh: dolfinx.mesh.Mesh) -> Array:
    """The geometry nodes of each local cell, ghosts included."""
    return mesh.geometry.dofmaps[0] if _RELEASE >= (0, 11) else mesh.geometry.dofmap


def simplex_domain(dimension: int, axes: int) -> ufl.Mesh:
    """UFL's mesh of straight simplices of that `dimension`, with that many coordinates."""
    return ufl.Mesh(basix.ufl.element("Lagrange", SIMPLICES[dimension - 1], 1, shape=(axes,)))


def create_mesh(
    comm: MPI.Intracomm, cells: Array, points: Array, partitioner: Callable | None = None
) -> dolfinx.mesh.Mesh:
    """A DOLFINx mesh of straight simplices. Collective."""
    domain = simplex_domain(cells.shape[1] - 1, points.shape[1])
    # The order of the arguments changed in 0.10, but not their names.
    return dolfinx.mesh.create_mesh(comm, cells, x=points, e=domain, partitioner=partitioner)


def compiled_alone(form: ufl.Form, folder: Path) -> dolfinx.fem.Form:
    """A form without subdomains, which this rank compiles alone, with `folder` as FFCx's cache."""
    options = {"cache_dir": folder}
    if _RELEASE >= (0, 11):
        return dolfinx.fem.form(form, jit_comm=MPI.COMM_SELF, jit_options=options)
    compiled = dolfinx.fem.compile_form(MPI.COMM_SELF, form, jit_options=options)
    spaces = [argument.ufl_function_space() for argument in form.arguments()]
    coefficients = {function: function for function in form.coefficients()}
    constants = {constant: constant for constant in form.constants()}
    return dolfinx.fem.create_form(compiled, spaces, spaces[0].mesh, {}, coefficients, constants)


def adjacency(table: Array) -> dolfinx.cpp.graph.AdjacencyList_int32:
    """A table with a row of ranks for each cell, as the graph that a partitioner returns."""
    links = dolfinx.graph.adjacencylist(table)
    return links._cpp_object if _RELEASE >= (0, 10) else links


def prepare_p1_functions(space: dolfinx.fem.FunctionSpace) -> None:
    """Let `p1_function` make functions like those of this P1 space. Collective."""
    if space.mesh not in _p1_parts:
        vector = dolfinx.fem.Function(space).x
        _p1_parts[space.mesh] = space.ufl_element(), space._cpp_object, vector._cpp_object


def p1_function(mesh: dolfinx.mesh.Mesh, name: str) -> dolfinx.fem.Function:
    """A new P1 function on the mesh. Unlike DOLFINx's constructor, this is not collective."""
    element, space, vector = _p1_parts[mesh]
    copy = dolfinx.la.Vector(type(vector)(vector))
    return dolfinx.fem.Function(dolfinx.fem.FunctionSpace(mesh, element, space), copy, name)
