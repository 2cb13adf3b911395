"""The projection of the initial data, and the share of them that a mesh cannot see."""

import numpy as np
import pytest
from support import assert_same, discretised, grid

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


def area_at_start(problem, samples=1, **options):
    observables = {"area": "integral(u)"}
    result = swe.simulate(
        problem, 1e-9, 1e-9, samples, observables=observables, keep_values=True, **options
    )
    return result.observables["area"].values[:, 0]


@pytest.mark.parametrize("flipped", [False, True])
@pytest.mark.parametrize("block", [1, 16])
def test_each_sample_gets_the_projection_that_its_own_draw_needs(flipped, block):
    def u0(x, rng):
        return np.sin(np.pi * x[0]) + ((rng.random() < 0.5) ^ flipped)

    line = grid(1, 16)
    alone = [area_at_start(swe.Problem(line, g=0, u0=f"sin(pi*x) + {n}"))[0] for n in (0, 1)]
    found = area_at_start(swe.Problem(line, g=0, u0=u0), 16, solver=swe.Solver(block=block))
    assert_same(np.unique(found.round(10)), alone, 1e-9)


def test_a_formula_takes_its_limit_at_a_vertex():
    line = grid(1, 8, bounds=[-np.pi, np.pi])
    wanted = area_at_start(swe.Problem(line, g=0, u0=lambda x: np.sinc(x[0] / np.pi)))
    assert_same(area_at_start(swe.Problem(line, g=0, u0="sin(x)/x")), wanted, 1e-12)
    for text in ("sqrt(x)", "(pi^2 - x^2)*x/x^3"):
        with pytest.raises(swe.InputError, match="not finite"):
            area_at_start(swe.Problem(line, u0=text))
