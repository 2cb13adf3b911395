"""Records that miss a probe's signal are warned of, and no others."""

import pytest
from support import grid

import dolfin_swe as swe

RINGING = {"u0": "sin(pi*x)", "g": 0}  # with a period of 64 steps


@pytest.mark.parametrize(
    ("equation", "samples", "every", "is_sparse"),
    [
        (RINGING, 1, 10, False),
        (RINGING, 1, 24, True),
        (RINGING, 1, 64, True),  # the records are all alike
        (RINGING, 1, 2000, False),  # only the end is asked for
        (RINGING | {"g": 0.1}, 2, 24, True),
        (RINGING | {"g": 1}, 300, 24, True),
        ({"u0": "1e-9*sin(pi*x)", "g": 0}, 1, 24, True),
        ({"u0": "sin(2*pi*x)", "g": 0}, 1, 24, False),  # the probe lies in a node
        ({"damping": 1}, 2, 24, False),  # the mean is nothing but sampling error
        ({"damping": 1}, 300, 24, False),
    ],
)
def test_the_warning(equation, samples, every, is_sparse):
    problem = swe.Problem(grid(1, 16), **equation)
    result = swe.simulate(problem, 32, 1 / 32, samples, every=every, probes=[0, 0.5])
    assert any("too sparse for probe_1:" in note for note in result.warnings) == is_sparse


def test_it_names_the_field_of_a_system():
    problem = swe.Problem(grid(1, 16), fields=["a", "b"], u0=[0, "sin(pi*x)"], g=0)
    result = swe.simulate(problem, 8, 1 / 32, 1, every=24, probes=[0.5, 0])
    assert any("too sparse for probe_0_b:" in note for note in result.warnings)


@pytest.mark.parametrize("centre", [4.05, 4.2, 4.3, 4.4])
@pytest.mark.parametrize("slow", [0, 1])
def test_a_pulse_between_two_records_is_not_missed(centre, slow):
    value = f"exp(-((t - {centre})/0.04)^2) + {slow}*sin(t/4)"  # seven steps wide
    problem = swe.Problem(grid(1, 2), g=0, boundary_value=value)
    for every, is_sparse in ((50, True), (2, False)):
        result = swe.simulate(problem, 20, 1 / 100, 1, scheme="strang", probes=[0], every=every)
        assert any("too sparse" in note for note in result.warnings) == is_sparse
