"""A load that is shorter than a step delivers its impulse, and a smooth one is left alone."""

import numpy as np
import pytest
from support import assert_same, discretised, grid

import dolfin_swe as swe
from dolfin_swe.stepping.schemes import SCHEMES, stepper

HAMMER = "where(t < 0.001, 1000, 0)"


def momentum(end=0.1, step=0.01, scheme="strang", cells=8, **terms):
    problem = swe.Problem(grid(1, cells), **{"g": 0, "dirichlet": "none"} | terms)
    result = swe.simulate(problem, end, step, 1, scheme=scheme, observables={"p": "integral(v)"})
    return result.observables["p"].mean[-1]


@pytest.mark.parametrize("scheme", SCHEMES)
def test_every_scheme_delivers_a_hammer_blow(scheme):
    assert momentum(scheme=scheme, sources={"at": 0.3, "f": HAMMER}) == pytest.approx(1, 1e-5)


@pytest.mark.parametrize(
    "pulse",
    [
        "exp(-((t - 0.0437)/1e-6)^2)/1e-6/sqrt(pi)",
        "exp(-((t - 0.0437)/0.004)^2)/0.004/sqrt(pi)",
        "1e9*(abs(t - 0.0712) < 0.5e-9)",
        "100*(t <= 0.01)",
        "1e3*(abs(t - 0.012) < 0.25e-3) + 1e7*(abs(t - 0.0833) < 0.25e-7)",
        "10 + 1e3*sin(2000*pi*t + 1)",
    ],
)
@pytest.mark.parametrize("scheme", ["strang", "trigonometric"])
def test_a_pulse_of_any_length_and_place_is_found(pulse, scheme):
    assert momentum(scheme=scheme, flux={"right": pulse}) == pytest.approx(1, 1e-4)


@pytest.mark.parametrize("impulse", [1, 0.05])
def test_a_blow_is_found_beside_a_much_larger_load(impulse):
    # The step of the blow takes the mean of the sine too, which moves its share by k³f″/24.
    f, step = f"1000*(sin(2*pi*t) + {impulse}*where(abs(t - 0.3037) < 5e-7, 1000, 0))", 1 / 128
    slack = step**3 * 1000 * (2 * np.pi) ** 2 / 24
    assert momentum(1, step, f=f) == pytest.approx(impulse, abs=slack)


def opaque(t):
    return np.interp(float(t), [0.031, 0.032, 0.033], [0, 1000, 0])


@pytest.mark.parametrize(
    "terms",
    [
        {"f": f"2*x*{HAMMER}"},
        {"f": f"{HAMMER}*sin(x)/x/0.94608307"},
        {"f": "where(t < 0.001 and x < 0.125, 8000, 0) + 1e-9*sin(u)"},
        {"f": "exp(-((t - 0.0437)/1e-5)^2 - x)/1e-5/sqrt(pi)/(1 - exp(-1))"},
        {"f": "exp(-((t - 0.0437)/0.004)^2 - x)/0.004/sqrt(pi)/(1 - exp(-1))"},
        {"f": lambda x, t: 2 * x[0] * opaque(t)},
        {"sources": {"at": 0.3, "f": lambda t: opaque(t)}},
        {"sources": {"at": 0.3, "f": f"{HAMMER} - 1e-9*v"}, "cells": 256},
        {"flux": {"left": HAMMER}, "absorbing": "right", "cells": 256},
    ],
)
def test_every_kind_of_load_delivers_its_impulse(terms):
    assert momentum(**terms) == pytest.approx(1, 1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_a_pulse_in_a_long_compiled_run_and_in_any_unit(unit):
    pulse = f"where(abs(t/{unit} - 7.7777) < 1e-5, 5e4/{unit}, 0)"
    terms = {"speed": 1 / unit, "sources": {"at": 0.3, "f": pulse}}
    assert momentum(10 * unit, 0.01 * unit, **terms) == pytest.approx(1, 1e-5)


def test_the_noise_of_a_step_with_a_pulse_acts_once():
    def end(**terms):
        problem = swe.Problem(grid(1, 8), **terms)
        return swe.sample_path(problem, 0, 0.1, 0.01).u[-1].x.array

    assert_same(end(f=HAMMER), end() + end(f=HAMMER, g=0), 1e-9)


@pytest.mark.parametrize(
    "f",
    [
        "sin(15*t)",
        "t^3",
        "1e6 + 1e-3*cos(t)",
        "exp(-((t - 1)/0.1)^2)",
        "exp(-100*(x - t)^2)",
        "max(t - 0.33, 0)",
        "t - t",
        "where(t < 1.03, t, 0) + where(t >= 1.03, 2.06 - t, 0)",
        "x*sin(9*t)",
        "sin(x - 9*t)",
        lambda x, t: x[0] * np.sin(9 * float(t)),
        lambda x, t: x[0] * np.interp(float(t), [0, 3], [0, 1]),
    ],
)
def test_a_load_that_the_step_resolves_is_sampled_as_ever(f):
    level = discretised(swe.Problem(grid(1, 8), f=f).frozen(3))
    assert type(stepper(SCHEMES["strang"], level, 0.1)) is SCHEMES["strang"]
