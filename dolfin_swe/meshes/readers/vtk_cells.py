"""VTK's cells and cell data, which its XML and legacy formats have in common."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from .pieces import shared_points
from .raw import Block, Coordinates, Indices, RawMesh, Unreadable, named, tags_in

# The type of the cells in each list of a polygonal data set, in the order of their cell data.
POLYDATA_TYPES = {"Verts": 2, "Lines": 4, "Polys": 7, "Strips": 6}

_FAMILIES = {
    "vertex": (1, 2),
    "line": (3, 4, 21, 35, 68, 75),
    "triangle": (5, 6, 22, 34, 69, 76),
    "quad": (8, 9, 23, 28, 30, 70, 77),
    "polygon": (7, 36),
    "tetra": (10, 24, 71, 78),
    "hexahedron": (11, 12, 25, 29, 33, 72, 79),
    "wedge": (13, 26, 31, 32, 73, 80),
    "pyramid": (14, 27, 37, 74, 81),
}
_FAMILY_OF = {kind: family for family, kinds in _FAMILIES.items() for kind in kinds}
_DIMENSIONS = {"vertex": 0, "line": 1, "triangle": 2, "quad": 2, "polygon": 2}  # or else 3
_EMPTY, _QUADRATIC_POLYGON = 0, 36
_CHAINS = {2: 1, 4: 2, 6: 3}  # poly-vertices, poly-lines and strips: the points of each link
_RINGS = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}  # pixels and voxels count row by row
_DUPLICATE, HIDDEN = 1, 32  # bits of vtkGhostType


@dataclass
class Piece:
    """Cell i is of `types[i]`, and its points are those of `connectivity` up to `ends[i]`."""

    points: Coordinates
    connectivity: Indices
    ends: Indices
    types: Indices
    cell_data: dict[str, NDArray] = field(default_factory=dict)
    point_ids: Indices | None = None
    field_data: dict[str, NDArray] = field(default_factory=dict)

    def flagged(self, bit: int) -> NDArray[np.bool_]:
        """The mask of the cells that have this bit of VTK's ghost array."""
        return self.cell_data.get("vtkGhostType", np.zeros(len(self.types))).astype(int) & bit > 0


def mesh_of(pieces: list[Piece], notes: list[str]) -> RawMesh:
    """One mesh of all pieces. A ghost cell is taken from the piece that owns it."""
    pieces = [piece for piece in pieces if len(piece.types)]
    if not pieces:
        raise Unreadable("it holds no cells")
    for piece in pieces:
        _check(piece)
    points, indices = shared_points([p.points for p in pieces], [p.point_ids for p in pieces])
    hidden = sum(piece.flagged(HIDDEN).sum() for piece in pieces)
    if hidden:
        notes = [*notes, f"{hidden} of its cells are marked as hidden, and are left out"]
    if len(pieces) == 1 and pieces[0].flagged(_DUPLICATE).any():
        notes = [*notes, "it has ghost cells, so it is only one piece of a larger mesh"]
    left_out = HIDDEN | _DUPLICATE if len(pieces) > 1 else HIDDEN

    names = [name for name in pieces[0].cell_data if all(name in p.cell_data for p in pieces)]
    cell_data: dict[str, list[NDArray]] = {name: [] for name in names}
    found = []
    for piece, index in zip(pieces, indices, strict=True):
        for family, nodes, cells in _alike(piece, ~piece.flagged(left_out)):
            found.append((family, index[nodes]))
            for name in names:
                cell_data[name].append(piece.cell_data[name][cells])
    blocks = []
    for (family, nodes), numbered in zip(found, tags_in(cell_data, len(found)), strict=True):
        dimension = _DIMENSIONS.get(family.rstrip("0123456789"), 3)
        groups = named(numbered, dimension, pieces[0].field_data)
        blocks.append(Block(type=family, nodes=nodes, groups=groups))
    return RawMesh(points=points, blocks=blocks, node_sets={}, notes=notes)


def _check(piece: Piece) -> None:
    sizes = {len(piece.types), len(piece.ends), *map(len, piece.cell_data.values())}
    if len(sizes) > 1 or piece.ends[-1] != len(piece.connectivity):
        raise Unreadable("it is damaged: its lists of cells disagree in length")
    if not ((piece.connectivity >= 0) & (piece.connectivity < len(piece.points))).all():
        raise Unreadable("a cell refers to a point that the file does not define")


def _alike(piece: Piece, is_kept: NDArray[np.bool_]) -> Iterator[tuple[str, Indices, Indices]]:
    """For each type and size of cell: its family, the elements' points, and the cell of each."""
    sizes = np.diff(piece.ends, prepend=0)
    for kind in np.unique(piece.types[is_kept & (piece.types != _EMPTY)]).tolist():
        if kind not in _FAMILY_OF:
            what = (
                "general polyhedra" if kind in (15, 16, 41, 42) else f"cells of VTK's type {kind}"
            )
            raise Unreadable(f"it has {what}; split them first, as ParaView's Tetrahedralize does")
        is_of_kind = is_kept & (piece.types == kind)
        for size in np.unique(sizes[is_of_kind]).tolist():
            cells = np.flatnonzero(is_of_kind & (sizes == size))
            nodes = piece.connectivity[piece.ends[cells, None] + np.arange(-size, 0)]
            if kind in _CHAINS:
                links = np.arange(size - _CHAINS[kind] + 1)[:, None] + np.arange(_CHAINS[kind])
                nodes = nodes[:, links].reshape(-1, _CHAINS[kind])
                cells = np.repeat(cells, len(links))
                # A strip turns a corner by naming a point twice.
                is_proper = np.diff(np.sort(nodes, axis=1), axis=1).all(axis=1)
                nodes, cells = nodes[is_proper], cells[is_proper]
            elif kind in _RINGS:
                nodes = nodes[:, _RINGS[kind]]
            corners = size // 2 if kind == _QUADRATIC_POLYGON else size
            family = _FAMILY_OF[kind]
            yield (f"polygon{corners}" if family == "polygon" else family), nodes, cells
