"""The law of the stochastic convolution, against Van Loan's matrix exponential."""

import numpy as np
import pytest
import scipy.linalg

from dolfin_swe.linalg.propagators.convolution_law import coefficients


@pytest.mark.parametrize("with_integral", [False, True])
@pytest.mark.parametrize("damping", [0, 1e-3, 2, 10])
@pytest.mark.parametrize("phase", [0, 1e-4, 1, 5.9, 6.1, 300])
def test_joint_covariance_with_the_increment_and_its_time_integral(phase, damping, with_integral):
    step = 0.5
    eigenvalue = (phase / step) ** 2
    # The states are u, v, W and ∫W dt.
    flow = np.array([[0, 1, 0, 0], [-eigenvalue, -damping, 0, 0], [0, 0, 0, 0], [0, 0, 1, 0]])
    drive = np.array([0, 1, 1, 0])
    block = scipy.linalg.expm(
        step * np.block([[-flow, np.outer(drive, drive)], [0 * flow, flow.T]])
    )
    exact = block[4:, 4:].T @ block[:4, 4:]

    u, v = coefficients(step, damping, with_integral, np.array([eigenvalue]))[..., 0]
    rows = np.array([step * u, v, [1, 0, 0, 0], [step / 2, -step / 12**0.5, 0, 0]])
    size = 4 if with_integral else 3
    scales = np.sqrt(np.outer(np.diag(exact), np.diag(exact)))
    assert (np.abs(step * rows @ rows.T - exact) / scales)[:size, :size].max() < 1e-9
