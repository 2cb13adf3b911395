"""How the cells of a file meet, and whether they make one body without overlaps."""

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError

_JUST_OUTSIDE = 1e-5  # a step across the boundary, relative to the height of the cell
_NEAREST_CELLS = 12
_FACETS_AT_ONCE = 2**14
_REMEDY = "in gmsh, join bodies with BooleanFragments"


def identities(rows: Array) -> Array:
    """One comparable value for each set of vertices."""
    ordered = np.ascontiguousarray(np.sort(rows, axis=1).astype(">i8"))
    return ordered.view(f"V{8 * rows.shape[1]}").ravel()


def components(size: int, first: Array, second: Array) -> tuple[int, Array]:
    """The number of connected parts, and the part of each node, if links join these nodes."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(first), dtype=bool), (first, second)), shape=(size, size))
    return connected_components(graph, directed=False)


class SharedFacets:
    """The facets of a whole mesh. Entry (c, j) is the facet of cell c opposite its vertex j."""

    def __init__(self, cells: Array) -> None:
        count = cells.shape[1]
        self.cells = cells
        self.vertices = np.stack([np.delete(cells, j, axis=1) for j in range(count)], axis=1)
        self._distinct, numbers, sharing = np.unique(
            identities(self.vertices.reshape(-1, count - 1)),
            return_inverse=True,
            return_counts=True,
        )
        if sharing.max() > 2:
            raise InputError("more than two of its cells meet in one facet: they overlap or branch")
        self.numbers = numbers.reshape(cells.shape)
        self.on_boundary = sharing[self.numbers] == 1

    def among(self, rows: Array) -> Array:
        """The mask of the facets that have the vertices of one of `rows`."""
        return np.isin(self._distinct, identities(rows))[self.numbers]


def notes_on_joints(points: Array, facets: SharedFacets) -> list[str]:
    """What a user should know of bodies that overlap, or that touch without sharing facets."""
    notes = []
    used = points[np.unique(facets.cells)]
    twins = len(used) - len(np.unique(used, axis=0))
    if twins:
        notes.append(f"{twins} of its points coincide with others; it is cut open there")
    pieces = _count_pieces(facets)
    is_flat = points.shape[1] == facets.cells.shape[1] - 1
    contact = _first_contact(points, facets) if is_flat and not twins else None
    if pieces > 1:
        meeting = "" if contact is None else f", though they overlap or touch near {_at(contact)}"
        notes.append(
            f"it is in {pieces} pieces that are not joined{meeting}, so no wave passes from one "
            f"to another; {_REMEDY}"
        )
    fold = _first_fold(points, facets) if is_flat else None
    if fold is not None:
        notes.append(f"its cells overlap: some are turned inside out near {_at(fold)}")
    elif pieces == 1 and contact is not None:
        notes.append(
            f"its cells overlap, or touch without being joined, near {_at(contact)}; {_REMEDY}"
        )
    return notes


def _at(point: Array) -> str:
    return f"({', '.join(f'{coordinate:.6g}' for coordinate in point)})"


def _count_pieces(facets: SharedFacets) -> int:
    count, per_cell = facets.cells.shape
    cells = np.repeat(np.arange(count), per_cell)
    their_facets = count + facets.numbers.ravel()
    return components(their_facets.max() + 1, cells, their_facets)[0]


def _first_contact(points: Array, facets: SharedFacets) -> Array | None:
    """The middle of a boundary facet that has another cell just outside it, if one is found."""
    from scipy.spatial import KDTree

    cells = facets.cells
    owners, opposite = np.nonzero(facets.on_boundary)
    middles = points[facets.vertices[owners, opposite]].mean(axis=1)
    outside = middles + _JUST_OUTSIDE * (middles - points[cells[owners, opposite]])
    tree = KDTree(points[cells].mean(axis=1), balanced_tree=False)
    ranks = np.arange(min(_NEAREST_CELLS, len(cells))) + 1
    for start in range(0, len(owners), _FACETS_AT_ONCE):
        chunk = slice(start, start + _FACETS_AT_ONCE)
        near = tree.query(outside[chunk], ranks)[1]
        corners = points[cells[near]]
        edges = (corners[:, :, 1:] - corners[:, :, :1]).swapaxes(2, 3)
        offsets = outside[chunk, None] - corners[:, :, 0]
        weights = np.linalg.solve(edges, offsets[..., None])[..., 0]
        inside = (weights.min(axis=2) >= -1e-12) & (weights.sum(axis=2) <= 1 + 1e-12)
        touching = (inside & (near != owners[chunk, None])).any(axis=1)
        if touching.any():
            return middles[chunk][touching][0]
    return None


def _first_fold(points: Array, facets: SharedFacets) -> Array | None:
    """The middle of a facet that has both of its cells on the same side, if there is one."""
    order = np.argsort(facets.cells, axis=1)
    corners = points[np.take_along_axis(facets.cells, order, axis=1)]
    orientation = np.sign(np.linalg.det(corners[:, 1:] - corners[:, :1]))
    # With sorted vertices, the side of facet j on which the cell lies alternates with j.
    sides = orientation[:, None] * (-1) ** np.argsort(order, axis=1)
    balance = np.bincount(facets.numbers.ravel(), sides.ravel())
    folded = np.abs(balance[facets.numbers]) == 2
    return points[facets.vertices[folded][0]].mean(axis=0) if folded.any() else None
