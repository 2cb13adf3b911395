"""The drift is claimed only where the trace formula holds."""

import numpy as np
import pytest
from support import discretised, grid

import dolfin_swe as swe
from dolfin_swe.studies.theory.drift import expected_drift


@pytest.mark.parametrize(
    ("potential", "f", "expected"),
    [
        ("1 - cos(1e6*u)", "-2e6*sin(5e5*u)*cos(5e5*u)", 2),
        (lambda u: np.asarray(u) ** 4, None, 2),
        (lambda u: np.asarray(u) ** 4, "-4*u^3", 2),
        (lambda u: np.asarray(u) ** 4, "-u^3", None),
        ("1e-9*u^2", "-1e-9*u", None),
        ("u^2 + max(u - 50, 0)^2", "-2*u", None),
        ("where(t < 4, 0, u)", None, None),
        ("u^2", "-2*u + (abs(t - 1.1) < 1e-6)", None),
    ],
)
def test_the_force_must_be_that_of_a_steady_potential(potential, f, expected):
    level = discretised(swe.Problem(grid(1, 4), potential=potential, f=f, g=2).frozen(8))
    assert expected_drift(level, 1.0, [(1.0, np.ones((3, 1)))]) == expected
