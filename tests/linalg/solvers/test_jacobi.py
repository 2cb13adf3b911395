"""The Chebyshev–Jacobi iteration."""

import pytest
from linalg.propagators.reference import (
    blocks,
    pencil_of,
)
from support import assert_same, graded

from dolfin_swe.linalg.solvers.jacobi import ChebyshevJacobi


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_solves_in_any_units(scale):
    pencil = pencil_of(graded(3, 10))
    (x,) = scale * blocks(pencil, 1)
    x[:, 1] = 0
    solve = ChebyshevJacobi(pencil.mass, 0.5, 2.5, 1e-11)
    assert_same(solve(pencil.mass.rows @ x), x, 2e-9)
