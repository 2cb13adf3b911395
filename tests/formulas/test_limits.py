"""Covariances and modes that are undefined at a point, against their known limits."""

import numpy as np
import pytest
from scipy.special import j1, kv
from support import assert_same, grid

import dolfin_swe as swe

LIMITS = {
    "sin(r)/r": 1,
    "r/r": 1,
    "(1 - cos(r))/r^2": 0.5,
    "(1 - cos(r/1000))/r^2": 0.5e-6,
    "3*(sin(r) - r*cos(r))/r^3": 1,
    "1 + exp(-(1e4*r)^2)*sin(1e4*r)/(1e4*r)": 2,
    "1 + r^2*log(r)": 1,
    "(1 - exp(-r))/r": 1,
    lambda r: 2 * j1(r) / r: 1,
    lambda r: r * kv(1, r): 1,
    lambda x, y: np.sin(x[0] - y[0]) / (x[0] - y[0]): 1,
}


@pytest.mark.parametrize("covariance", LIMITS)
def test_a_covariance_has_its_limit_at_the_distance_zero(covariance):
    x = np.array([[0.0, 0.3]])
    found = swe.noise.Kernel(covariance).between(x, x + np.array([1e-15, 0]))
    assert_same(found, [LIMITS[covariance]] * 2, 1e-6)


@pytest.mark.parametrize("covariance", ["1/r", "-log(r)", "sin(1/r)", "sqrt(r - 1)"])
def test_one_without_a_limit_is_refused(covariance):
    with pytest.raises(swe.InputError, match="must be finite"):
        swe.simulate(swe.Problem(grid(1, 4), noise=swe.noise.Kernel(covariance)), 1, 1, 1)


def test_a_mode_has_its_limit_at_a_vertex():
    first, second = (
        swe.simulate(swe.Problem(grid(1, 4), dirichlet="none", noise=swe.noise.Modes([e])), 1, 1, 1)
        for e in ("sin(pi*x)/(pi*x)", lambda x: np.sinc(x[0]))
    )
    assert_same(first.sample.x.array, second.sample.x.array, 1e-12)


@pytest.mark.parametrize(
    "settings",
    [{"length": 1e300}, {"length": 1e-20, "smoothness": 20}, {"length": 1, "amplitude": 1e300}],
)
def test_sizes_that_would_overflow_are_refused(settings):
    with pytest.raises(swe.InputError, match="take other units"):
        swe.noise.Matern(**settings)
