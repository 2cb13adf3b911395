"""Quadrature rules on a simplex, and the polynomials in which white noise is expanded."""

import functools
import itertools
from typing import NamedTuple

import basix
import numpy as np

from dolfin_swe.core.arrays import Array

_FINE_POINTS = 400_000
_FINE_DEGREES = {1: (255, 127, 63, 31, 15), 2: (30, 20, 14, 10, 6), 3: (15, 12, 9, 7, 5)}


class Rule(NamedTuple):
    """Points in barycentric coordinates, and positive weights that sum to 1."""

    barycentric: Array
    weights: Array


@functools.cache
def rule(dimension: int, degree: int) -> Rule:
    """A rule that is exact for polynomials of `degree`."""
    if dimension == 0:
        return Rule(np.ones((1, 1)), np.ones(1))
    cell = basix.CellType[("interval", "triangle", "tetrahedron")[dimension - 1]]
    family = basix.QuadratureType.xiao_gimbutas if dimension > 1 else basix.QuadratureType.default
    points, weights = map(np.array, basix.make_quadrature(cell, degree, family))
    return Rule(np.column_stack([1 - points.sum(axis=1), points]), weights / weights.sum())


def load_rule(dimension: int, lumped: bool) -> Rule:
    """The rule for f, g and V. Degree 4 is exact for (g(u) φ)² when g is affine."""
    vertices = dimension + 1
    return Rule(np.eye(vertices), np.full(vertices, 1 / vertices)) if lumped else rule(dimension, 4)


def fine_degree(dimension: int, cells: int) -> int:
    """The degree for initial data, which may jump inside a cell: higher on coarser meshes."""
    *high, least = _FINE_DEGREES[dimension]
    return next((d for d in high if cells * len(rule(dimension, d).weights) <= _FINE_POINTS), least)


def noise_basis(barycentric: Array, slots: int) -> Array:
    """Polynomials of mean square 1 that are orthogonal on the cell, at points (..., vertices).

    The first d + 1 span P1, and treat the vertices alike. The others complete P2.
    """
    return _monomials(barycentric) @ _orthonormaliser(barycentric.shape[-1] - 1)[:, :slots]


def _monomials(barycentric: Array) -> Array:
    first, second = zip(*itertools.combinations(range(barycentric.shape[-1]), 2), strict=True)
    return np.concatenate(
        [barycentric, barycentric[..., first] * barycentric[..., second]], axis=-1
    )


@functools.cache
def _orthonormaliser(dimension: int) -> Array:
    barycentric, weights = rule(dimension, 4)
    values, linear = _monomials(barycentric), dimension + 1
    gram = values.T @ (weights[:, None] * values)
    change = np.eye(len(gram))
    change[:linear, linear:] = -np.linalg.solve(gram[:linear, :linear], gram[:linear, linear:])
    # The inverse square root is unique, so no eigensolver's choice of signs reaches the noise.
    squares, axes = np.linalg.eigh(change.T @ gram @ change)
    return change @ (axes / np.sqrt(squares)) @ axes.T
