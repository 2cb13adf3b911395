"""Reduces the elements of a mesh file to straight simplices."""

import itertools
import re

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError

# The dimension and the number of vertices of each family; higher-order nodes follow the vertices.
FAMILIES = {
    "vertex": (0, 1), "line": (1, 2), "triangle": (2, 3), "quad": (2, 4),
    "tetra": (3, 4), "pyramid": (3, 5), "wedge": (3, 6), "hexahedron": (3, 8),
}  # fmt: skip
_FACES = {
    "pyramid": ("0123", "014", "124", "234", "304"),
    "wedge": ("012", "345", "0143", "1254", "2035"),
    "hexahedron": ("0123", "4567", "0154", "1265", "2376", "3047"),
}
_VTK_NAMES = {"curve": "line", "quadrilateral": "quad", "tetrahedron": "tetra"}


def family_of(cell_type: str) -> str:
    """The family of one of meshio's cell types: tetra10 is a tetra."""
    name = re.sub(r"^vtk_lagrange_|\d+$", "", cell_type.lower())
    if (family := _VTK_NAMES.get(name, name)) not in FAMILIES:
        raise InputError(f"it has cells of type {cell_type}, which cannot be split into simplices")
    return family


def split(family: str, elements: Array, points: Array) -> tuple[Array, Array]:
    """Simplices that fill the elements and match across their faces, and the element of each."""
    indices = np.arange(len(elements))
    if family == "quad":
        return _split_quadrilaterals(elements, points), np.tile(indices, 2)
    if family not in _FACES:
        return elements, indices
    # Cones from the lowest-numbered vertex: two neighbours then cut a face along the same diagonal.
    apex = elements.min(axis=1)
    tetrahedra, parents = [], []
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
