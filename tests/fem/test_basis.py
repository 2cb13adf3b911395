"""The element on the cells, against polynomials and published bounds."""

import numpy as np
import pytest
from support import assert_same, discretised, graded

import dolfin_swe as swe
from dolfin_swe.fem import quadrature
from dolfin_swe.fem.basis import Basis
from dolfin_swe.fem.facets import Facets
from dolfin_swe.meshes.domain import Domain


@pytest.mark.parametrize("degree", [1, 2, 3])
@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_polynomial_of_its_degree_is_interpolated_and_integrated_exactly(dimension, degree):
    basis = Basis(Domain(graded(dimension, 2)).cells, degree=degree)
    slope, cells = np.array([1.0, -2.0, 3.0])[:dimension], slice(None)
    nodes = np.column_stack([1 - basis.element.points.sum(axis=1), basis.element.points])
    nodal = np.tensordot(slope, basis.points(cells, nodes), 1) ** degree
    reference = basis.rule.barycentric
    x = basis.points(cells, reference)
    linear = np.tensordot(slope, x, 1)

    assert_same(nodal @ basis.values(reference).T, linear**degree, 1e-12)
    gradients = (nodal[:, None, :, None] * basis.gradients(cells, reference)).sum(axis=2)
    wanted = degree * linear[..., None] ** (degree - 1) * slope
    assert_same(np.broadcast_to(gradients, wanted.shape), wanted, 1e-11)
    integral = (basis.weights(cells, basis.rule) * x[0] ** (4 * degree)).sum()
    assert integral == pytest.approx(1 / (4 * degree + 1))


@pytest.mark.parametrize(
    ("dimension", "degree", "bounds"),
    [(1, 1, (0.5, 1.5)), (2, 1, (0.5, 2)), (3, 1, (0.5, 2.5)), (3, 2, (0.25, 4.35))],
)
def test_the_bounds_of_the_mass_matrix_are_those_of_the_element(dimension, degree, bounds):
    cells = Domain(graded(dimension, 2)).cells
    assert Basis(cells, degree=degree).mass_bounds == pytest.approx(bounds, rel=1e-3)
    assert Basis(cells, lumped=True).mass_bounds == (1, 1)


def test_weighted_products_on_cells_and_facets_are_exact():
    space = discretised(swe.Problem(graded(2, 3))).space
    x, y = space.points.T[:2]
    assert x @ space.weighted_form(lambda _, at: at[0] ** 2) @ y == pytest.approx(1 / 8)
    facets = Facets(space, space.cells.boundary, quadrature.rule(1, 4))
    assert x @ facets.products(facets.points[0] ** 2) @ y == pytest.approx(1 / 4 + 1 / 2)
    assert x @ facets.tests() @ facets.points[1].ravel() == pytest.approx(1)
