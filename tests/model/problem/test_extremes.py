"""Sizes near the ends of the range of floats give the right answer, or a clear refusal."""

import numpy as np
import pytest
from support import assert_same, wave_of

import dolfin_swe as swe
from dolfin_swe.model.discretisation.modes import lowest_modes


@pytest.mark.parametrize(
    ("arguments", "step", "key"),
    [
        ({"speed": 1e300}, 1, "speed"),
        ({"speed": "1e300*(1 + x)"}, 1, "speed"),
        ({"speed": "1e-155*(1 + x)"}, 1, "speed"),
        ({"damping": 1e300}, 1, "damping"),
        ({"viscosity": 1e300}, 1, "viscosity"),
        ({}, 1e300, "step"),
        ({}, 1e-300, "step"),
    ],
)
def test_a_size_whose_square_is_out_of_range_is_refused(arguments, step, key):
    with pytest.raises(swe.InputError, match=f"^{key} .* take other units"):
        swe.simulate(swe.Problem(swe.meshes.interval(8), **arguments), step, step, 2)


def test_a_damping_whose_product_with_the_step_overflows_is_refused():
    problem = swe.Problem(swe.meshes.interval(8), damping=1e99)
    with pytest.raises(swe.InputError, match="shorter step"):
        swe.simulate(problem, 1e99, 1e99, 2, scheme="accelerated")


@pytest.mark.parametrize(("speed", "length"), [(1e99, 1), (1e-99, 1), (1, 1e-20)])
def test_the_lowest_eigenvalue_in_any_unit(speed, length):
    pencil = wave_of(swe.Problem(swe.meshes.interval(8, (length, 2 * length)), speed=speed)).pencil
    cosine = np.cos(np.pi / 8)
    exact = 6 * 8**2 * (1 - cosine) / (2 + cosine)
    found = np.array([pencil.smallest, lowest_modes(pencil).eigenvalues[0]])
    assert_same(found / (speed / length) ** 2, np.full(2, exact), 1e-6)
