"""Conjugate gradients with multigrid."""

import pytest
from linalg.propagators.reference import (
    blocks,
    pencil_of,
)
from support import assert_same, graded, grid

import dolfin_swe as swe
from dolfin_swe.linalg.solvers import multigrid


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_solves_in_any_units(scale):
    pencil = pencil_of(graded(3, 10))
    (x,) = scale * blocks(pencil, 1)
    x[:, 1] = 0
    solve = multigrid.Multigrid(pencil.stiffness, 1e-11)
    assert_same(solve(pencil.stiffness.rows @ x), x, 2e-9)


def test_raises_if_it_does_not_converge(monkeypatch):
    pencil = pencil_of(grid(2, 30))
    monkeypatch.setattr(multigrid, "MAX_ITERATIONS", 2)
    with pytest.raises(swe.SolverError, match="multigrid did not converge"):
        multigrid.Multigrid(pencil.stiffness, 1e-10)(blocks(pencil)[0])
