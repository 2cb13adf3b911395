"""Rational approximations of powers."""

import numpy as np
import pytest

from dolfin_swe.linalg.solvers import fractional


@pytest.mark.parametrize("alpha", [1e-6, 0.125, 0.5, 0.75, 0.999])
@pytest.mark.parametrize("ratio", [1, 1e4, 1e10])
def test_rational_powers(alpha, ratio):
    a, b = fractional.fractional_power(alpha, 7.0, 7 * ratio, 1e-10).T
    x = 7 * ratio ** np.random.default_rng(1).random((5000, 1))
    np.testing.assert_allclose((1 / (a + b * x)).sum(axis=1), x[:, 0] ** -alpha, rtol=1.1e-10)
    assert min(a.min(), b.min()) >= 0 and len(a) <= 4 + 4 * np.log10(4 * ratio)


@pytest.mark.parametrize("alpha", [1e-6, 0.3, 0.999])
@pytest.mark.parametrize(("ratio", "tolerance"), [(1e20, 1e-10), (1e60, 1e-4)])
def test_rational_powers_over_a_very_wide_range(alpha, ratio, tolerance):
    a, b = fractional.fractional_power(alpha, 7.0, 7 * ratio, tolerance).T
    x = np.geomspace(7, 7 * ratio, 3000)
    np.testing.assert_allclose(
        (1 / (a + b * x[:, None])).sum(axis=1), x**-alpha, rtol=1.1 * tolerance
    )
