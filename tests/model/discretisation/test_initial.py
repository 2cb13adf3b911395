"""The share of the initial data that a mesh cannot see."""

import pytest
from support import discretised, grid

import dolfin_swe as swe


def shares(dimension, cells, **data):
    level = discretised(swe.Problem(grid(dimension, cells), **data))
    return [field.unresolved_share() for field in level.initial_fields]


def test_a_short_wave_counts_by_its_energy():
    u0 = "sin(pi*x) + 0.05*sin(32*pi*x)"
    assert shares(1, 32, u0=u0)[0] == pytest.approx(2.56 / 3.56, abs=0.01)
    assert shares(1, 256, u0=u0)[0] < 0.02


@pytest.mark.parametrize("given", ["abs(x - 0.5) < 0.21", "x > y + 0.5", "1", "sqrt(x)"])
def test_the_share_of_rough_data_falls(given):
    assert max(shares(1, 255, u0=given, v0=given, dirichlet="none")) < 0.15
    assert max(shares(2, 32, u0=given, v0=given, dirichlet="none")) < 0.15
