"""Reduces the elements of a mesh file to straight simplices."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.meshes.joints import components


class Family(NamedTuple):
    """A shape of element. Its higher-order nodes, if it has any, follow its corners."""

    name: str
    dimension: int
    corners: int


_FAMILIES = (
    Family("vertex", 0, 1),
    Family("line", 1, 2),
    Family("triangle", 2, 3),
    Family("quad", 2, 4),
    Family("tetra", 3, 4),
    Family("pyramid", 3, 5),
    Family("wedge", 3, 6),
    Family("hexahedron", 3, 8),
)
_FACES = {
    "pyramid": ("0123", "014", "124", "234", "304"),
    "wedge": ("012", "345", "0143", "1254", "2035"),
    "hexahedron": ("0123", "4567", "0154", "1265", "2376", "3047"),
}
_SMALL_POLYGONS = {"polygon3": "triangle", "polygon4": "quad"}


def family_of(cell_type: str) -> Family:
    """The family of one of meshio's cell types: tetra10 is a tetra. polygon5 has five corners."""
    name = _SMALL_POLYGONS.get(cell_type) or cell_type.rstrip("0123456789")
    if re.fullmatch(r"polygon\d+", cell_type) and int(cell_type[7:]) > 4:
        return Family("polygon", 2, int(cell_type[7:]))
    for family in _FAMILIES:
        if family.name == name:
            return family
    raise InputError(f"it has cells of type {cell_type}, which cannot be split into simplices")


def split(
    family: str, elements: Array, points: Array, order: Array | None = None
) -> tuple[Array, Array]:
    """Simplices that fill the elements and match across their faces, and the element of each.

    The face of a solid is cut from its first vertex, by number or in the given `order` of all.
    """
    indices = np.arange(len(elements))
    if family == "quad":
        pieces = _split_quadrilaterals(elements, points)
        parents = np.tile(indices, 2)
    elif family == "polygon":
        pieces = _split_polygons(elements, points)
        parents = np.tile(indices, elements.shape[1] - 2)
    elif family in _FACES:
        order = np.arange(len(points)) if order is None else order
        places, parents = _split_solids(family, np.argsort(order)[elements])
        pieces = order[places]
    else:
        return elements, indices
    # An element may name a corner twice, to stand for a simpler shape.
    proper = np.diff(np.sort(pieces, axis=1), axis=1).all(axis=1)
    return pieces[proper], parents[proper]


def _split_solids(family: str, elements: Array) -> tuple[Array, Array]:
    indices = np.arange(len(elements))
    # Cones from the lowest-numbered vertex: two neighbours then cut a face along the same diagonal.
    apex = elements.min(axis=1)
    tetrahedra = []
    parents = []
    for face in _FACES[family]:
        ring = elements[:, [int(vertex) for vertex in face]]
        turn = (ring.argmin(axis=1)[:, None] + np.arange(len(face))) % len(face)
        ring = np.take_along_axis(ring, turn, axis=1)
        away = ring[:, 0] != apex
        for first in range(1, len(face) - 1):
            tetrahedra.append(np.column_stack([apex, ring[:, [0, first, first + 1]]])[away])
            parents.append(indices[away])
    return np.concatenate(tetrahedra), np.concatenate(parents)


def periodic_order(points: Array, pairs: Array) -> Array:
    """An order for `split` that cuts two faces alike if `pairs`, as (2, count), joins them."""
    joined = components(len(points), *pairs)[1]
    # In a mesh that is one cell wide, a face holds points that are joined to each other. Their
    # order along a skew direction is the same on the face's translate.
    return np.lexsort((points @ np.sqrt([2, 3, 5]), joined))


def possible_facets(elements: Array, vertices: int) -> Array:
    """Every simplex that a split of these facets may yield."""
    choices = itertools.combinations(range(elements.shape[1]), vertices)
    return np.concatenate([elements[:, choice] for choice in choices])


def _split_quadrilaterals(quads: Array, points: Array) -> Array:
    """Cut along the diagonal whose halves are more alike; in a dart, only one lies inside."""

    def evenness(ring: Array) -> Array:
        a, b, c, d = points[ring.T]
        return np.einsum("ij,ij->i", np.cross(b - a, c - a), np.cross(c - a, d - a))

    turned = np.roll(quads, 1, axis=1)
    kept = evenness(quads)
    quads = np.where((evenness(turned) > kept + 1e-9 * np.abs(kept))[:, None], turned, quads)
    return np.concatenate([quads[:, [0, 1, 2]], quads[:, [0, 2, 3]]])


def _split_polygons(rings: Array, points: Array) -> Array:
    """Clip one ear after another: the best-shaped corner whose triangle holds no other vertex."""
    corners = points[rings] - points[rings[:, :1]]
    normal = np.cross(corners, np.roll(corners, -1, axis=1)).sum(axis=1)

    def area(a: Array, b: Array, c: Array) -> Array:
        return np.einsum("i...j,ij->i...", np.cross(b - a, c - a), normal)

    rows = np.arange(len(rings))[:, None]
    triangles = []
    for size in range(rings.shape[1], 3, -1):
        a, b, c = (points[np.roll(rings, shift, axis=1)] for shift in (1, 0, -1))
        ears = area(a, b, c)
        is_free = np.ones(ears.shape, dtype=bool)
        for shift in range(2, size - 1):
            other = np.roll(b, shift, axis=1)
            inside = np.min([area(a, b, other), area(b, c, other), area(c, a, other)], axis=0)
            is_free &= inside < -1e-9 * np.abs(ears)
        shape = ears / np.square([b - a, c - b, a - c]).sum(axis=(0, 3))
        tip = np.where(is_free, shape, -np.inf).argmax(axis=1)[:, None]
        triangles.append(rings[rows, (tip + np.arange(-1, 2)) % size])
        rings = rings[rows, (tip + np.arange(1, size)) % size]
    return np.concatenate([*triangles, rings])
