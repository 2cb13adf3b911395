"""Uniform nested refinement that gives the same cells on any partition."""

import itertools
from dataclasses import dataclass

import dolfinx
import numpy as np

from dolfin_swe.core import fenicsx
from dolfin_swe.core.arrays import Array
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.meshes.shapes import refuse_too_many

type _Ends = tuple[int, ...]  # two vertices of a cell, or one of them twice

# Children, by the pairs of parent vertices whose midpoints they join.
_CHILDREN = {
    1: ["00 01", "01 11"],
    2: ["00 01 02", "01 11 12", "02 12 22", "01 02 12"],
    3: ["00 01 02 03", "01 11 12 13", "02 12 22 23", "03 13 23 33"],
}
# The octahedron inside a tetrahedron is cut along one diagonal, which a ring of points surrounds.
_OCTAHEDRON = (("02 13", "01 03 23 12"), ("03 12", "01 02 23 13"), ("01 23", "02 03 13 12"))


@dataclass
class Refinement:
    """A refined domain. Each of its cells lies on the same rank as its parent.

    `corners[c]` holds the barycentric coordinates of the vertices of cell c in `parents[c]`.
    """

    domain: Domain
    parents: Array
    corners: Array


def refine(coarse: Domain) -> Refinement:
    """Halve every edge, and pass the tags on. Collective."""
    cells = coarse.cells
    dimension = cells.dimension
    comm = cells.comm
    refuse_too_many("refinement", cells.total * 2**dimension, comm)
    pairs: list[_Ends] = list(itertools.combinations_with_replacement(range(dimension + 1), 2))
    numbers, points = _numbered_midpoints(cells, pairs)
    children = _patterns(dimension, pairs)[_shortest_diagonal(cells)]
    joined = np.take_along_axis(numbers[:, None, :], children, axis=2).reshape(-1, dimension + 1)

    def stay(*_: object) -> dolfinx.cpp.graph.AdjacencyList_int32:
        here = np.full((len(joined), 1), comm.rank, dtype=np.int32)
        return fenicsx.adjacency(here)

    fine = Domain(fenicsx.create_mesh(comm, joined, points, stay if comm.size > 1 else None))
    listed = fine.mesh.topology.original_cell_index - (comm.exscan(len(joined)) or 0)
    parents = listed // 2**dimension
    midpoints = np.array([np.bincount(pair, minlength=dimension + 1) / 2 for pair in pairs])
    corners = midpoints[fine.cells.in_order(children.reshape(-1, dimension + 1)[listed])]

    # The facet opposite child vertex i lies in the parent's facet j if only i is off that facet.
    off = corners > 0
    inside = off & (off.sum(axis=1, keepdims=True) == 1)
    fine.cell_groups = {tag: mask[parents] for tag, mask in coarse.cell_groups.items()}
    fine.facet_groups = {
        tag: (inside & mask[parents][:, None, :]).any(axis=2)
        for tag, mask in coarse.facet_groups.items()
    }
    fine.names = coarse.names
    fine.pairs = coarse.pairs
    fine.sides = coarse.sides
    fine.coarser = coarse
    fine.coarsest = coarse.coarsest
    fine.notes = coarse.notes
    fine.ancestors = coarse.ancestors[parents]
    return Refinement(fine, parents, corners)


def _patterns(dimension: int, pairs: list[_Ends]) -> Array:
    """Indices into `pairs`, of shape (diagonals, children, vertices)."""
    cuts = [_CHILDREN[dimension]]
    if dimension == 3:
        cuts = [_CHILDREN[3] + _around(axis, ring.split()) for axis, ring in _OCTAHEDRON]
    index = {f"{a}{b}": n for n, (a, b) in enumerate(pairs)}
    return np.array([[[index[p] for p in child.split()] for child in cut] for cut in cuts])


def _around(axis: str, ring: list[str]) -> list[str]:
    """The four tetrahedra that share a diagonal of the octahedron."""
    return [f"{axis} {ring[i - 1]} {ring[i]}" for i in range(4)]


def _shortest_diagonal(cells: Cells) -> Array:
    """The cut that keeps tetrahedra in shape; ties fall the same way whatever the rounding."""
    if cells.dimension < 3:
        return np.zeros(cells.count, dtype=int)
    signs = np.array([[1, -1, 1, -1], [1, -1, -1, 1], [1, 1, -1, -1]])
    lengths = np.linalg.norm(signs @ cells.corners(slice(None)), axis=2)
    return (lengths * (1 + 1e-7 * np.arange(3))).argmin(axis=1)


def _numbered_midpoints(cells: Cells, pairs: list[_Ends]) -> tuple[Array, Array]:
    """Global numbers of each cell's midpoints, and this rank's share of their coordinates.

    The dofs of P2 are exactly these points, and DOLFINx numbers them across the ranks.
    """
    space = dolfinx.fem.functionspace(cells.mesh, ("Lagrange", 2))
    reference = space.element.basix_element.points
    doubled = np.rint(2 * np.column_stack([1 - reference.sum(axis=1), reference])).astype(int)
    dof_between = np.zeros((cells.dimension + 1,) * 2, dtype=int)
    for dof, weights in enumerate(doubled):
        a, b = np.repeat(np.arange(len(weights)), weights)
        dof_between[a, b] = dof_between[b, a] = dof
    first, second = np.array(pairs).T
    local = dof_between[cells.order[:, first], cells.order[:, second]]
    dofs = np.take_along_axis(space.dofmap.list[: cells.count], local, axis=1)

    index_map = space.dofmap.index_map
    coordinates = np.full((index_map.size_local + index_map.num_ghosts, cells.x.shape[1]), np.nan)
    coordinates[dofs] = (cells.x[cells.nodes[:, first]] + cells.x[cells.nodes[:, second]]) / 2
    numbers = index_map.local_to_global(dofs.ravel()).reshape(dofs.shape)
    return numbers, coordinates[: index_map.size_local]
