"""Sparse factors."""

import numpy as np
import pytest
from linalg.propagators.reference import (
    blocks,
    pencil_of,
)
from scipy.sparse import csr_array, diags_array
from support import assert_same, graded

from dolfin_swe.core.errors import SolverError
from dolfin_swe.linalg.solvers import factor
from dolfin_swe.linalg.solvers.factor import Factor


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_solves_in_any_units(scale):
    pencil = pencil_of(graded(3, 10))
    (x,) = scale * blocks(pencil, 1)
    x[:, 1] = 0
    solve = Factor(pencil.mass.rows, pencil.elimination_order, 1e-10)
    assert_same(solve(pencil.mass.rows @ x), x, 2e-9)


def entries(solve):
    """In all its panels."""
    return solve.packed.members[1][-1, 2]


@pytest.mark.parametrize("width", [1, 3, 4, 48, 64])
@pytest.mark.parametrize("size", [1, 2, 7, 150])
def test_any_pattern_order_and_width(size, width):
    rng = np.random.default_rng(size)
    links = rng.normal(size=(size, size)) * (rng.random((size, size)) < 1.5 / size)
    dense = links @ links.T + np.diag(rng.uniform(0.1, 1, size))  # a forest, with lone dofs
    b = rng.normal(size=(size, width))
    solve = Factor(csr_array(dense), rng.permutation(size), 0)
    assert_same(solve(b), np.linalg.solve(dense, b), 1e-12)
    assert_same(solve.backward(solve.forward(b)), solve(b), 1e-15)
    assert np.log(solve.pivots).sum() == pytest.approx(np.linalg.slogdet(dense)[1])


def test_dropping_saves_entries_and_keeps_the_tolerance():
    pencil = pencil_of(graded(2, 64))
    (x,) = blocks(pencil, 1)
    whole, thinned = (Factor(pencil.mass.rows, pencil.elimination_order, t) for t in (0, 1e-4))
    assert entries(thinned) < 0.9 * entries(whole)
    assert_same(thinned(pencil.mass @ x), x, 1e-5)
    assert_same(whole(pencil.mass @ x), x, 1e-13)


@pytest.mark.parametrize("corner", [1.0, np.nan])
def test_a_singular_matrix_is_refused(corner):
    with pytest.raises(SolverError, match="singular or not finite"):
        Factor(csr_array([[1.0, 1.0], [1.0, corner]]), np.arange(2), 0)


@pytest.mark.parametrize(("dimension", "cells"), [(2, 48), (3, 12)])
def test_the_order_is_good_without_metis(dimension, cells, monkeypatch):
    monkeypatch.setattr(factor, "_has_metis", lambda: False)
    monkeypatch.setattr(factor, "_TOLERATED_FILL", 0)
    pencil = pencil_of(graded(dimension, cells))
    size = pencil.mass.size
    dissected = entries(Factor(pencil.mass.rows, pencil.elimination_order, 0))
    assert dissected / size == pytest.approx(factor.usual_fill(size, dimension), rel=0.25)
    assert dissected < 0.9 * entries(Factor(pencil.mass.rows, np.arange(size), 0))


@pytest.mark.full
def test_more_complex_dofs_than_superlu_takes():
    size = 7_500_000
    matrix = diags_array([1, 1, 1, 8j, 1, 1, 1], offsets=range(-3, 4), shape=(size, size))
    _, pivots = factor.factored(matrix.tocsr(), np.arange(size), 0, by_dof=False)
    corner = matrix.tocsr()[:60, :60].toarray()
    limit = np.linalg.det(corner) / np.linalg.det(corner[1:, 1:])
    assert pivots[-1] == pytest.approx(limit, rel=1e-12)
