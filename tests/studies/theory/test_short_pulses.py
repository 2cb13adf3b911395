"""A pulse that a step's mean force cannot stand for is named, until the steps resolve it."""

import numpy as np
import pytest
from support import discretised, grid

import dolfin_swe as swe
from dolfin_swe.studies.theory.short_pulses import missed_in_time

PULSE = "where(abs(t - 0.3037) < 2e-4, 5000, 0)"
BURST = "where(t > 0.3 and t < 0.3004, 1e7*sin(5000*pi*(t - 0.3)), 0)"


def missed(steps, dimension=1, end=1, **terms):
    return missed_in_time(
        discretised(swe.Problem(grid(dimension, 4), **terms).frozen(end)), end, steps
    )


def opaque(t):
    return np.interp(float(t), [0.3, 0.302, 0.304], [0, 500, 0])


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({"f": f"-{PULSE}*v"}, "multiplies a velocity"),
        ({"f": "-where(t < 4e-4, 5000, 0)*v^3"}, "multiplies a velocity"),
        ({"fields": ["a", "b"], "f": [f"{PULSE}*b_t", 0]}, "multiplies a velocity"),
        ({"sources": {"at": 0.3, "f": f"-{PULSE}*v"}}, "multiplies a velocity"),
        ({"f": BURST}, "impulse cancels"),
        ({"flux": {"left": BURST}}, "impulse cancels"),
        ({"g": f"1 + {PULSE}/500", "dimension": 2}, "read only once"),
        ({"g": "1 + 50*exp(-((t - 0.3037)/2e-4)^2 - x)"}, "read only once"),
        ({"g": lambda t: 1 + opaque(t)}, "read only once"),
        ({"sources": {"at": 0.3, "g": PULSE}}, "read only once"),
        ({"boundary_value": {"left": PULSE}}, "read only once"),
        ({"boundary_value": f"sin(t) + x*{PULSE}", "dimension": 2}, "read only once"),
    ],
)
def test_a_pulse_is_named_until_the_steps_resolve_it(terms, cause):
    for steps in (1, 4, 100):
        assert cause in missed(steps, **terms)
    assert missed(2**14, **terms) is None


@pytest.mark.parametrize("steps", [1, 2, 8, 50])
@pytest.mark.parametrize(
    "terms",
    [
        {"f": f"{PULSE}*(1 + u) - v"},
        {"f": f"{PULSE} - where(abs(t - 0.8) < 2e-4, 5000, 0)*x"},
        {"f": "-where(t > 0.3037, 2, 0)*v", "g": "t < 0.61", "boundary_value": "t > 0"},
        {"f": "-sin(5*t)^2*v", "g": "cos(6*t)", "boundary_value": "sin(4*t)^3"},
        {"g": "exp(-(x - t)^2)", "boundary_value": "sqrt(t)"},
    ],
)
def test_blows_jumps_and_smooth_data_are_not(terms, steps):
    assert missed(steps, **terms) is None


@pytest.mark.parametrize("unit", [1e-9, 1e7])
def test_a_pulse_is_named_in_any_unit(unit):
    assert missed(64, end=unit, g=f"(1 + 100*(abs(t/{unit} - 0.3037) < 5e-5))/{unit}^1.5")


def test_a_brake_is_right_or_warned_of():
    problem = swe.Problem(grid(1, 4), dirichlet="none", g=0, v0=1, f=f"-{PULSE}*v")

    def run(steps):
        options = {"scheme": "strang", "observables": {"p": "integral(v)"}}
        result = swe.simulate(problem, 0.5, 0.5 / steps, 1, **options)
        return result.observables["p"].mean[-1], result.warnings

    _, (note,) = run(32)
    assert note.startswith("f has a pulse")
    momentum, notes = run(2**14)
    assert momentum == pytest.approx(np.exp(-2), rel=0.02) and not notes
