"""Covariances and modes that are undefined at a point, against their known limits."""

import re

import numpy as np
import pytest
from scipy.special import exprel, hyp0f1, j1, kv
from support import assert_same, grid

import dolfin_swe as swe
from dolfin_swe.formulas.given import formula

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


@pytest.mark.parametrize(
    "covariance", ["1/r", "-log(r)", "sin(1/r)", "sqrt(r - 1)", "r^2 + 1/r", "exp(-r) + 1e-3/r"]
)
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


NEAR = {
    "(1 - cos(x - 0.3))/(x - 0.3)^2": lambda d: np.sinc(d / (2 * np.pi)) ** 2 / 2,
    "(exp(x - 0.3) - 1)/(x - 0.3)": lambda d: exprel(d),
    "(exp(x - 0.3) - 1)*(x - 0.3)^-1": lambda d: exprel(d),
    "sin(pi*x/0.3)/(0.3 - x)": lambda d: np.pi / 0.3 * np.sinc(d / 0.3),
    "(sin(x - 0.3) - (x - 0.3))/(x - 0.3)^3": lambda d: d**2 / 120 - 1 / 6,
}


@pytest.mark.parametrize("unit", [1e-9, 1, 1e6])
@pytest.mark.parametrize("text", NEAR)
def test_a_formula_keeps_its_digits_at_and_near_its_limit(text, unit):
    offsets = np.array([0, 5e-17, -1e-16, 2e-12, -1e-9, 1e-7, 1e-5, -1e-3])
    read = formula("u0", re.sub(r"\bx\b", "(x/L)", text), (), 1, {"L": unit})
    assert_same(read(unit * (0.3 + offsets[None])), NEAR[text](offsets), 1e-7)


def test_jumps_and_poles_keep_their_values_and_time_has_limits_too():
    def at(text, x, t=0.0):
        return formula("exact", text, "t", 1)(np.array([[x]]), t=t)[0]

    assert at("sin(t)/t + x", 2.0) == pytest.approx(3, abs=1e-12)
    assert at("(1 - cos(x))/x", 1e-12) == pytest.approx(5e-13, abs=1e-11)
    assert at("x^2 + 1/x^2", 0.0) == np.inf
    assert np.isnan(at("x/abs(x)", 0.0)) and at("1/x^2", 0.0) == np.inf
    assert at("where(x == 0, 7, sin(x)/x)", 0.0) == 7 and at("(x < 0.3)/x", 0.3) == 0


def test_a_kernel_that_cancels_to_the_fifth_order():
    r = np.array([0, 1e-12, 1e-5, 1e-3, 0.02, 0.1, 0.3, 2])
    found = swe.noise.Kernel("15*((3 - r^2)*sin(r) - 3*r*cos(r))/r^5").between(r[None], np.zeros(1))
    assert_same(found, hyp0f1(3.5, -(r**2) / 4), 1e-8)
