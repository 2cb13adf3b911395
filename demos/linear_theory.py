"""The exact theory of a quench while the field is still small, for the kinks and the vortices."""

import numpy as np
from scipy.integrate import solve_ivp


def mode_variances(k2, drive, times):
    """E a² for d(a_t) + a_t dt + k² a dt = drive(t) a dt + dβ from rest, as (times, *k2.shape)."""
    distinct, position = np.unique(np.round(k2, 10), return_inverse=True)

    def slopes(t, moments):
        aa, av, vv = moments.reshape(3, -1)
        stiffness = distinct - drive(t)
        return np.concatenate([2 * av, vv - av - stiffness * aa, 1 - 2 * vv - 2 * stiffness * av])

    start = np.zeros(3 * len(distinct))
    moments = solve_ivp(slopes, (0, times[-1]), start, t_eval=times, rtol=1e-6, atol=1e-9).y
    return moments[position.reshape(k2.shape)].transpose(-1, *range(k2.ndim))
