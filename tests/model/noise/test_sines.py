"""Sine noise has the problem's boundary conditions."""

import pytest
from support import grid

import dolfin_swe as swe


@pytest.mark.parametrize("dirichlet", [["left"], ["right", "top"], ["left", "right"]])
def test_its_trace_is_the_limit_of_the_discrete_one(dirichlet):
    mesh = grid(2, 24, bounds=[[0, 0], [2, 1]])
    sine, discrete = (
        swe.simulate(swe.Problem(mesh, noise=noise, dirichlet=dirichlet), 1, 1, 2)
        for noise in (swe.noise.Sine(3, 4), swe.noise.Laplacian(3))
    )
    assert sine.noise_trace / sine.noise_trace_kept == pytest.approx(discrete.noise_trace, rel=8e-3)


@pytest.mark.parametrize(("dirichlet", "cause"), [("none", "matern"), ("x < 0.6", "each side")])
def test_other_boundaries_are_refused(dirichlet, cause):
    with pytest.raises(swe.InputError, match=cause):
        swe.simulate(swe.Problem(grid(2, 4), noise=swe.noise.Sine(2), dirichlet=dirichlet), 1, 1, 2)
