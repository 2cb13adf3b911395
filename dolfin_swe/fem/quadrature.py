"""Quadrature rules on a simplex."""

import functools
from typing import NamedTuple

import basix
import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.fenicsx import SIMPLICES

_FINE_POINTS = 400_000
_FINE_DEGREES = {1: (255, 127, 63, 31, 15), 2: (30, 20, 14, 10, 6), 3: (15, 12, 9, 7, 5)}


class Rule(NamedTuple):
    """Points in barycentric coordinates, and positive weights that sum to 1."""

    barycentric: Array
    weights: Array


def simplex(dimension: int) -> basix.CellType:
    """Basix's interval, triangle or tetrahedron."""
    return basix.CellType[SIMPLICES[dimension - 1]]


@functools.cache
def rule(dimension: int, degree: int) -> Rule:
    """A rule that is exact for polynomials of `degree`."""
    if dimension == 0:
        return Rule(np.ones((1, 1)), np.ones(1))
    family = basix.QuadratureType.xiao_gimbutas if dimension > 1 else basix.QuadratureType.default
    points, weights = map(np.array, basix.make_quadrature(simplex(dimension), degree, family))
    return Rule(np.column_stack([1 - points.sum(axis=1), points]), weights / weights.sum())


def load_rule(dimension: int, lumped: bool, degree: int = 1) -> Rule:
    """The rule for f, g and V: the vertices, or one that is exact for (g(u) φ)² if g is affine."""
    if not lumped:
        return rule(dimension, 4 * degree)
    return Rule(np.eye(dimension + 1), np.full(dimension + 1, 1 / (dimension + 1)))


def fine_degree(dimension: int, cells: int) -> int:
    """The degree for initial data, which may jump inside a cell: higher on coarser meshes."""
    *high, least = _FINE_DEGREES[dimension]
    return next((d for d in high if cells * len(rule(dimension, d).weights) <= _FINE_POINTS), least)
