"""Reduces the elements of a mesh file to straight simplices."""

import itertools
import re
from typing import NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError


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
_VTK_NAMES = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}


def family_of(cell_type: str) -> Family:
    """The family of one of meshio's cell types: tetra10 is a tetra."""
    name = re.sub(r"^vtk_lagrange_|\d+$", "", cell_type.lower())
    for family in _FAMILIES:
        if family.name == _VTK_NAMES.get(name, name):
            return family
    raise InputError(f"it has cells of type {cell_type}, which cannot be split into simplices")


def split(family: str, elements: Array, points: Array) -> tuple[Array, Array]:
    """Simplices that fill the elements and match across their faces, and the element of each."""
    indices = np.arange(len(elements))
    if family == "quad":
        pieces = _split_quadrilaterals(elements, points)
        parents = np.tile(indices, 2)
    elif family in _FACES:
        pieces, parents = _split_solids(family, elements)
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
