"""A mesh together with its named parts."""

from collections.abc import Mapping
from typing import Any

import dolfinx
import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError, unknown
from dolfin_swe.meshes.cells import Cells, geometry_nodes

type Tag = int | str


class Domain:
    """A DOLFINx simplex `mesh` with tagged cells and facets. Collective.

    `cell_tags` and `facet_tags` are DOLFINx `MeshTags`, and `names` maps names to their numbers.
    A `Problem` needs a domain in place of a plain mesh only to refer to tags.
    """

    def __init__(
        self,
        mesh: Any,
        cell_tags: Any = None,
        facet_tags: Any = None,
        names: Mapping[str, int] | None = None,
    ) -> None:
        _check(mesh)
        self.mesh = mesh
        self.cells = cells = Cells(mesh)
        self.notes: list[str] = []
        # The mesh that this one was refined from, and each cell's ancestor in it.
        self.coarsest, self.ancestors = cells, np.arange(cells.count, dtype=np.int32)
        # Masks and not MeshTags, because a cell or facet may be in several groups.
        self.cell_groups: dict[Tag, Array] = {
            tag: np.isin(np.arange(cells.count), found)
            for tag, found in self._groups("cell_tags", cell_tags, cells.dimension, names)
        }
        self.facet_groups: dict[Tag, Array] = {
            tag: cells.facet_mask(found)
            for tag, found in self._groups("facet_tags", facet_tags, cells.dimension - 1, names)
        }

    def _groups(
        self, name: str, tags: Any, dimension: int, names: Mapping[str, int] | None
    ) -> list[tuple[Tag, Array]]:
        if tags is None:
            return []
        if tags.dim != dimension:
            raise InputError(f"{name} marks entities of dimension {tags.dim}, not {dimension}")
        numbers = set().union(*self.mesh.comm.allgather(set(tags.values.tolist())))
        labels: dict[Tag, int] = {number: number for number in sorted(numbers)}
        labels |= {label: number for label, number in (names or {}).items() if number in numbers}
        return [(label, tags.find(number)) for label, number in labels.items()]


def group(groups: Mapping[Tag, Array], tag: Tag, kind: str) -> Array:
    """The mask of `tag`: a number, or a name in any letter case."""
    if tag in groups:
        return groups[tag]
    alike = [key for key in groups if str(key).casefold() == str(tag).casefold()]
    if len(alike) != 1:
        raise InputError(unknown(kind, tag, groups))
    return groups[alike[0]]


def is_convex(cells: Cells) -> bool:
    """Whether a flat mesh fills its convex hull. Collective."""
    if cells.measure > (1 - 1e-9) * np.prod(cells.upper - cells.lower):
        return True
    if cells.dimension == 1:
        return False
    from scipy.spatial import ConvexHull

    rim = cells.x[np.unique(cells.nodes[cells.boundary.any(axis=1)])]
    points = (np.concatenate(cells.comm.allgather(rim)) - cells.lower) / cells.extent
    # The triangles on a curved convex surface meet at slightly reflex angles.
    slack = 1e-6 if cells.dimension == 2 else 5e-3
    return cells.measure > (1 - slack) * ConvexHull(points).volume * cells.extent**cells.dimension


def _check(mesh: Any) -> None:
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise InputError(f"mesh must be a dolfinx.mesh.Mesh, not {type(mesh).__name__}")
    cell = mesh.topology.cell_name()
    if cell not in ("interval", "triangle", "tetrahedron"):
        raise InputError(f"mesh has {cell} cells; it needs intervals, triangles or tetrahedra")
    if geometry_nodes(mesh).shape[1] != mesh.topology.dim + 1:
        raise InputError("mesh has curved cells; build it with a geometry of degree 1")
    if mesh.geometry.x.dtype != np.float64:
        raise InputError("mesh has single-precision coordinates; build it with dtype=float64")
