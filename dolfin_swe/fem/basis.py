"""The finite element on the cells of a mesh: its functions, its mapping and its quadrature."""

import itertools
import math
from functools import cached_property

import basix
import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.fem import quadrature
from dolfin_swe.meshes.cells import Cells


class Basis:
    """Basix's Lagrange `element` on straight simplices, with `size` functions φ_j on each.

    A point of the reference cell is given by its barycentric coordinates, in the order of the
    cell's sorted vertices. At degree 1 these are the φ_j, which the compiled loops rely on. `rule`
    integrates f, g and V, and with `lumped` its points are the vertices. No call is collective.
    """

    def __init__(self, cells: Cells, lumped: bool = False, degree: int = 1) -> None:
        self.cells = cells
        self.lumped = lumped
        self.degree = degree
        self.element = basix.create_element(
            basix.ElementFamily.P,
            quadrature.simplex(cells.dimension),
            degree,
            basix.LagrangeVariant.gll_warped,
        )
        self.size: int = self.element.dim
        self.rule = quadrature.load_rule(cells.dimension, lumped, degree)

    def values(self, reference: Array) -> Array:
        """φ_j at reference points of shape (…, vertices), as (…, functions)."""
        if self.degree == 1:
            return reference
        points = reference.reshape(-1, reference.shape[-1])[:, 1:].copy()
        return self.element.tabulate(0, points).reshape(*reference.shape[:-1], self.size)

    def gradients(self, cells: slice | Array, reference: Array) -> Array:
        """∇φ_j at the same reference points of each cell, as (cells, points, functions, axes).

        At degree 1 they are the same at all points, and that axis has the length 1.
        """
        inverse_map = self.cells.gradients(cells)[:, None]
        if self.degree == 1:
            return inverse_map
        derivatives = self.element.tabulate(1, reference[:, 1:].copy())[1:, ..., 0]
        return np.moveaxis(derivatives, 0, -1) @ inverse_map[:, :, 1:]

    def points(self, cells: slice | Array, reference: Array) -> Array:
        """Where the same reference points lie in each cell, as (axes, cells, points)."""
        return self.cells.points(cells, reference)

    def weights(self, cells: slice | Array, rule: quadrature.Rule) -> Array:
        """The weights of the rule's points in an integral over each cell, as (cells, points)."""
        return self.cells.volumes[cells, None] * rule.weights

    @cached_property
    def slopes(self) -> Array:
        """The constant ∇φ_j of degree 1, for the compiled loops: (cells, 3 axes, functions)."""
        slopes = np.zeros((self.cells.count, 3, self.size))
        for chunk in self.cells.chunks():
            slopes[chunk, : self.cells.x.shape[1]] = self.cells.gradients(chunk).transpose(0, 2, 1)
        return slopes

    @cached_property
    def mass_bounds(self) -> tuple[float, float]:
        """Bounds on the eigenvalues of diag(M)⁻¹M on any mesh: those of one cell (Wathen)."""
        values = self.values(self.rule.barycentric)
        mass = values.T @ (self.rule.weights[:, None] * values)
        scales = np.diag(mass) ** -0.5
        eigenvalues = np.linalg.eigvalsh(scales[:, None] * mass * scales).round(12)
        return float(eigenvalues[0]), float(eigenvalues[-1])

    def noise_slots(self, is_multiplicative: bool) -> int:
        """The normals on each cell that give ∫ g φ_i dW its exact law, if g is affine in u."""
        degree = 2 * self.degree if is_multiplicative and not self.lumped else self.degree
        return math.comb(self.cells.dimension + degree, degree)

    def noise_values(self, reference: Array, slots: int) -> Array:
        """The polynomials in which white noise is expanded, at reference points (…, vertices).

        They are orthogonal on the cell and have the mean square 1. The first d + 1 span P1, and
        treat the vertices alike. The others complete P2. The released seeds' paths rest on them.
        """
        return _monomials(reference) @ self._orthonormaliser[:, :slots]

    @cached_property
    def _orthonormaliser(self) -> Array:
        barycentric, weights = quadrature.rule(self.cells.dimension, 4)
        values, linear = _monomials(barycentric), self.cells.dimension + 1
        gram = values.T @ (weights[:, None] * values)
        change = np.eye(len(gram))
        change[:linear, linear:] = -np.linalg.solve(gram[:linear, :linear], gram[:linear, linear:])
        # The inverse square root is unique, so no eigensolver's choice of signs reaches the noise.
        squares, axes = np.linalg.eigh(change.T @ gram @ change)
        return change @ (axes / np.sqrt(squares)) @ axes.T


def _monomials(barycentric: Array) -> Array:
    first, second = zip(*itertools.combinations(range(barycentric.shape[-1]), 2), strict=True)
    return np.concatenate(
        [barycentric, barycentric[..., first] * barycentric[..., second]], axis=-1
    )
