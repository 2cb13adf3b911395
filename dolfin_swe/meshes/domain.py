"""A mesh together with its named parts."""

import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from numbers import Integral
from typing import NamedTuple, Protocol, runtime_checkable

import dolfinx
import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.core.fenicsx import SIMPLICES, geometry_nodes
from dolfin_swe.core.parallel import reduced
from dolfin_swe.meshes.cells import Cells

type Tag = int | str
type Groups = dict[Tag, Array]

SIDES = (("left", "right"), ("bottom", "top"), ("back", "front"))
_ON_A_SIDE = 1e-11  # the distance from a side of the bounding box, relative to the box's width


@runtime_checkable
class PhysicalGroup(Protocol):
    """A value of DOLFINx's `physical_groups`."""

    dim: int
    tag: int


type Names = Mapping[str, int | PhysicalGroup]


class Motion(NamedTuple):
    """The map from a row x to x @ linear + shift."""

    linear: Array
    shift: Array


type Pair = tuple[str, str, Motion]  # two facet tags, and what carries the first onto the second


@dataclass
class Tags:
    """Masks of a rank's cells and facets, in DOLFINx's vertex order, which no motion changes."""

    cells: Groups = field(default_factory=dict)
    facets: Groups = field(default_factory=dict)
    pairs: list[Pair] = field(default_factory=list)
    # If the file's solids were split: splits them anew, alike on these pairs of points. Collective.
    split_alike: "Callable[[Array], Domain] | None" = None


_tags_of_meshes: weakref.WeakKeyDictionary[dolfinx.mesh.Mesh, Tags] = weakref.WeakKeyDictionary()


def attach_tags(mesh: dolfinx.mesh.Mesh, tags: Tags) -> None:
    """Give these tags to every `Domain` that is built on `mesh` without tags of its own."""
    _tags_of_meshes[mesh] = tags


class Domain:
    """A DOLFINx simplex `mesh` with tagged cells and facets. Collective.

    `cell_tags` and `facet_tags` are DOLFINx `MeshTags`. `names` maps names to their numbers, or is
    the `physical_groups` that DOLFINx reads from gmsh. Boundary facets on a side of the bounding
    box are also named left, right (x), bottom, top (y) and back, front (z), unless that name is
    taken. A mesh from `read` or `polygon` brings its tags along.
    """

    def __init__(
        self,
        mesh: dolfinx.mesh.Mesh,
        cell_tags: dolfinx.mesh.MeshTags | None = None,
        facet_tags: dolfinx.mesh.MeshTags | None = None,
        names: Names | None = None,
    ) -> None:
        _check(mesh)
        self.mesh = mesh
        self.cells = cells = Cells(mesh)
        self.notes: list[str] = []
        self.coarser: Domain | None = None  # the domain whose edges were halved to make this one
        # The cells from which all refinement began, and each cell's ancestor among them.
        self.coarsest = cells
        self.ancestors = np.arange(cells.count, dtype=np.int32)

        # Masks and not MeshTags, because a cell or facet may be in several groups.
        attached = _tags_of_meshes.get(mesh, Tags())
        self.pairs = attached.pairs  # the periodic ones that the mesh's file declares
        has_own_tags = cell_tags is not None or facet_tags is not None
        self.split_alike = None if has_own_tags else attached.split_alike
        cell_groups = dict(attached.cells)
        facet_groups = {tag: cells.in_order(mask) for tag, mask in attached.facets.items()}
        if cell_tags is not None:
            marked = _marked("cell_tags", cell_tags, cells, cells.dimension)
            cell_groups = {n: np.isin(np.arange(cells.count), found) for n, found in marked.items()}
        if facet_tags is not None:
            marked = _marked("facet_tags", facet_tags, cells, cells.dimension - 1)
            facet_groups = {tag: facet_groups[tag] for pair in self.pairs for tag in pair[:2]}
            facet_groups |= {n: cells.facet_mask(found) for n, found in marked.items()}
        self.names: Names = dict(names or {})
        cell_groups |= _named(cell_groups, self.names, cells.dimension)
        facet_groups |= _named(facet_groups, self.names, cells.dimension - 1)
        self.set_groups(cell_groups, facet_groups)

    def current(self) -> "Domain":
        """This domain on the coordinates that its mesh has now: itself, unless they have changed.

        Tags stay with their cells and facets, and the sides are those of the new bounding box, as
        in a domain built afresh. Collective.
        """
        if not self.cells.have_moved():
            return self
        moved = Domain(self.mesh, names=self.names)
        moved.notes = list(self.notes)
        moved.pairs = self.pairs
        moved.split_alike = self.split_alike
        facet_groups = {
            tag: moved.cells.in_order(self.cells.in_mesh_order(mask))
            for tag, mask in self.facet_groups.items()
            if tag not in self.sides
        }
        moved.set_groups(dict(self.cell_groups), facet_groups)
        return moved

    def set_groups(self, cell_groups: Groups, facet_groups: Groups) -> None:
        """Take these masks as the tags, and add the `sides` whose names are free. Collective."""
        taken = {str(tag).casefold() for tag in (*cell_groups, *facet_groups, *self.names)}
        sides = {name: mask for name, mask in box_sides(self.cells).items() if name not in taken}
        self.sides = set(sides)
        self.cell_groups = cell_groups
        self.facet_groups = facet_groups | sides


def _marked(key: str, tags: dolfinx.mesh.MeshTags, cells: Cells, dimension: int) -> Groups:
    """This rank's entities for each number that any rank uses. Collective."""
    if not isinstance(tags, dolfinx.mesh.MeshTags):
        raise InputError(f"{key} must be dolfinx.mesh.MeshTags, not {type(tags).__name__}", key)
    if tags.dim != dimension:
        raise InputError(f"{key} marks entities of dimension {tags.dim}, not {dimension}", key)
    numbers = set().union(*cells.comm.allgather(set(tags.values.tolist())))
    return {number: tags.find(number) for number in sorted(numbers)}


def _named(groups: Groups, names: Names, dimension: int) -> Groups:
    """The groups of this dimension under their names. gmsh numbers each dimension on its own."""
    named: Groups = {}
    for name, value in names.items():
        if isinstance(value, PhysicalGroup):
            if value.dim == dimension and value.tag in groups:
                named[name] = groups[value.tag]
        elif not isinstance(value, Integral | float):
            raise InputError(
                f"names must map each name to a number or to one of DOLFINx's physical groups, "
                f"and '{name}' is {value!r:.60}",
                key="names",
            )
        elif value in groups:
            named[name] = groups[int(value)]
    return named


def box_sides(cells: Cells) -> Groups:
    """The facet mask of each side of the bounding box that boundary facets lie on. Collective."""
    rim = np.flatnonzero(cells.boundary.any(axis=1))
    corners = cells.corners(rim)
    sides: Groups = {}
    for axis, bounds in enumerate(zip(cells.lower, cells.upper, strict=True)):
        width = bounds[1] - bounds[0]
        if width <= _ON_A_SIDE * cells.extent:
            continue
        tolerance = _ON_A_SIDE * width + 4 * np.spacing(np.abs(bounds).max())
        for name, bound in zip(SIDES[axis], bounds, strict=True):
            on_side = np.abs(corners[..., axis] - bound) <= tolerance
            others_on_side = on_side.sum(axis=1, keepdims=True) - on_side
            mask = np.zeros_like(cells.boundary)
            mask[rim] = cells.boundary[rim] & (others_on_side == cells.dimension)
            if reduced(cells.comm, mask.sum()):
                sides[name] = mask
    return sides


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


def _check(mesh: object) -> None:
    if not isinstance(mesh, dolfinx.mesh.Mesh):
        raise InputError(f"mesh must be a dolfinx.mesh.Mesh, not {type(mesh).__name__}", "mesh")
    cell = mesh.topology.cell_name()
    if cell not in SIMPLICES:
        fault = f"has {cell} cells; it needs intervals, triangles or tetrahedra"
    elif geometry_nodes(mesh).shape[1] != mesh.topology.dim + 1:
        fault = "has curved cells; build it with a geometry of degree 1"
    elif mesh.geometry.x.dtype != np.float64:
        fault = "has single-precision coordinates; build it with dtype=float64"
    else:
        return
    raise InputError(f"mesh {fault}", key="mesh")
