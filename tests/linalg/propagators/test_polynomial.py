"""Chebyshev series in the Laplacian, and the check that they must pass."""

import numpy as np
import pytest
from linalg.propagators.reference import (
    assert_rotates,
    pencil_of,
)
from support import graded, grid, wave_of

import dolfin_swe as swe
from dolfin_swe.linalg.costs import CostTable
from dolfin_swe.linalg.propagators import polynomial, symbols
from dolfin_swe.linalg.solvers.jacobi import ChebyshevJacobi


def test_polynomial_with_loose_iterative_mass_solves(monkeypatch):
    monkeypatch.setattr(CostTable, "best_solver", lambda *_: "jacobi")
    wave = wave_of(swe.Problem(graded(3, 5)), propagator="chebyshev")
    assert isinstance(wave.pencil.solve_mass, ChebyshevJacobi)
    assert_rotates(wave.route.rotation(step := 6 / wave.max_frequency, 0, uses=0), wave, step)


def test_a_function_that_hides_below_the_first_node_is_noticed():
    pencil = pencil_of(grid(1, 4096))
    hidden = symbols.scalar(lambda x: 1 + np.exp(-x / 100))
    assert polynomial.expansion(hidden, pencil.largest, 1e-10, 8192).degree == 1
    assert polynomial.checked(hidden, pencil, 8192) is None


@pytest.mark.parametrize("tolerance", [1e-14, 1e-10, 1e-4])
@pytest.mark.parametrize(("phase", "damping"), [(1e-3, 0), (3, 5), (2000, 0)])
def test_ordinary_rotations_pass_the_check(phase, damping, tolerance):
    pencil = pencil_of(grid(1, 64), tolerance=tolerance)
    flow = symbols.rotation(phase / pencil.largest**0.5, damping)
    assert phase / 2 < polynomial.checked(flow, pencil, 8192).degree <= 1.1 * phase + 12
