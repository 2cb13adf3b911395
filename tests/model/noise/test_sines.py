"""Sine noise has the problem's boundary conditions."""

import numpy as np
import pytest
from support import grid

import dolfin_swe as swe
from dolfin_swe.model.noise import sines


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


@pytest.mark.parametrize("s", [2, 30, 49, 50, 400, 1e300])
@pytest.mark.parametrize("length", [1e-10, 1.0, 1e3])
def test_the_share_of_the_trace_for_any_exponent_and_unit(s, length):
    lengths, fixed = length * np.array([1.0, 6.0]), np.ones((2, 2), dtype=bool)
    numbers = np.arange(1, 1000)
    ratios = (36 * numbers[:, None] ** 2 + numbers**2) / 37
    _, lowest = sines.lowest_modes(lengths, 1, fixed)
    share = sines.share_of_trace(lowest, lengths, s, fixed)
    assert 1 / share == pytest.approx((ratios**-s).sum(), rel=1e-4 if s == 2 else 1e-12)
