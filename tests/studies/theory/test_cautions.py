"""Warnings, against what they warn of."""

import re

import pytest
from support import grid

import dolfin_swe as swe


@pytest.mark.parametrize("scheme", ["trigonometric", "strang", "drift-preserving"])
def test_the_bias_of_a_damped_run_has_the_size_that_is_said(scheme):
    # With g² = 2 · damping, E‖v‖² is the number of dofs.
    problem = swe.Problem(grid(1, 4), damping=80, g=160**0.5)
    result = swe.simulate(problem, 0.2, 0.01, 4000, scheme=scheme)
    (note,) = result.warnings
    percent, direction = re.search(r"(\d+)% too (\w+)", note).groups()
    said = 1 + int(percent) / (100 if direction == "large" else -100)
    found = result.observables["v_norm2"]
    assert abs(found.mean[-1] / 3 - said) < 4 * found.stderr[-1] / 3 + 0.005 < abs(1 - said)
    assert not swe.simulate(problem, 1e-4, 1e-4, 2, scheme=scheme).warnings


def test_truncated_initial_noise_gets_a_warning():
    problem = swe.Problem(grid(1, 16), g=0, v0_noise=swe.noise.Sine(1, 2))
    assert swe.simulate(problem, 1, 1, 2).warnings == [
        "the modes of v0_noise hold only 76.0% of the trace"  # (1 + 1/4)/ζ(2)
    ]
