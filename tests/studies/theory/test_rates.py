"""The expected rates follow the roughest of the noise and the initial data."""

import numpy as np
import pytest
from support import graded, grid

import dolfin_swe as swe
from dolfin_swe.stepping.schemes import SCHEMES
from dolfin_swe.studies.theory.rates import expected_rates


@pytest.mark.parametrize(
    ("equation", "beta"),
    [
        ({"u0": "sin(pi*x)*sin(7*pi*x)^2"}, 3),
        ({"u0": "exp(-200*(x - 0.5)^2)"}, 3),
        ({"u0": "x*(1 - x)"}, 2.5),
        ({"u0": "min(x, 1 - x)"}, 1.5),
        ({"u0": lambda x: np.interp(x[0], [0, 0.31, 1], [0, 1, 0])}, 1.5),
        ({"u0": "sin(pi*x)", "dirichlet": "none"}, 1.5),
        ({"u0": "0.25 < x < 0.75"}, 0.5),
        ({"u0": 1}, 0.5),
        ({"v0": "abs(x - 0.4) < 0.13"}, 1.5),
        ({"u0_noise": swe.noise.Matern(0.3, 0.75)}, 0.75),
        ({"v0_noise": swe.noise.Matern(0.3, 0.75)}, 1.75),
    ],
)
def test_the_rate_in_space(equation, beta):
    for mesh in (grid(1, 4), graded(1, 50), grid(2, 6)):
        problem = swe.Problem(mesh, g=0, **{"dirichlet": "x == 0 or x == 1"} | equation)
        assert expected_rates(problem, SCHEMES["trigonometric"]).space == 2 * beta / 3


def test_the_rate_of_a_plucked_string_is_measured_as_expected():
    problem = swe.Problem(grid(1, 8), g=0, u0="min(x, 1 - x)")
    series = swe.converge(problem, 0.3, 0.3, 1, refinements=5).series[0]
    assert series.expected_rate == 1
    assert series.rate == pytest.approx(1, abs=0.15)
