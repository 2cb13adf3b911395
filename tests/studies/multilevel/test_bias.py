"""The bias of sequences whose limits are known."""

import numpy as np
import pytest

from dolfin_swe.studies.multilevel.bias import CorrectionMeans, judged

H = 0.5 ** np.arange(6)


def judged_errors(errors, extrapolate, rate=2.0):
    """The bias that is claimed, and the true one."""
    means = np.diff(errors)[::-1]
    bias = judged(CorrectionMeans(means, np.zeros(len(means)), rate, 1e-12), extrapolate)
    return bias.size, abs(errors[-1] + bias.weight * means[0])


@pytest.mark.parametrize(("a", "b"), [(1, 0), (1, 5), (1, -6), (-1, 8)])
def test_it_is_seen_when_the_errors_of_step_and_mesh_cancel(a, b):
    claimed, true = judged_errors(a * H + b * H**2, extrapolate=False)
    assert 0.999 < claimed / true < 2


@pytest.mark.parametrize(
    "errors",
    [H**2 + H**4, H**2 - 3 * H**3, H**2 + H / 200, H + H**2, H**2 * np.log(H / 4), H**1.5, H**0.6],
)
def test_what_extrapolation_leaves_is_not_understated(errors):
    claimed, true = judged_errors(errors, extrapolate=True)
    assert 0.9 * true <= claimed <= judged_errors(errors, extrapolate=False)[0]


def test_extrapolation_gains_on_a_clean_second_order():
    errors = H**2 + H**4
    assert judged_errors(errors, True)[0] < judged_errors(errors, False)[0] / 20


@pytest.mark.parametrize("values", [np.log(H), 1e-6 / H, H**0.1])
@pytest.mark.parametrize("extrapolate", [False, True])
def test_corrections_that_grow_or_barely_fall_have_no_bound(values, extrapolate):
    assert judged_errors(values, extrapolate)[0] == np.inf
