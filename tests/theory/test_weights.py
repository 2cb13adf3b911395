"""The factors of an observable's integrand that the mesh misses."""

import pytest
from support import SINES, grid

import dolfin_swe as swe


@pytest.mark.parametrize(
    ("dimension", "weight", "is_missed"),
    [
        (1, "(0.41 < x < 0.412)", True),
        (1, "sin(32*pi*x)", True),
        (2, "exp(-((x - 0.4)^2 + (y - 0.3)^2)/0.003^2)", True),
        (1, "(0.25 < x < 0.3125)", False),
        (1, "sin(4*pi*x)", False),
        (2, "((x - 0.4)^2 + (y - 0.5)^2 < 0.1)", False),
    ],
)
def test_a_detector_that_the_mesh_misses_is_warned_of(dimension, weight, is_missed):
    problem = swe.Problem(grid(dimension, 32), u0=SINES[dimension - 1], g=0)
    result = swe.simulate(problem, 0.1, 0.1, 1, observables={"seen": f"integral(u*{weight})"})
    assert any("does not resolve the integrand" in note for note in result.warnings) == is_missed
