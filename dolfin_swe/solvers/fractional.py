"""Short rational approximations of λ^-α, with real poles and positive weights."""

import functools
import math

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.errors import SolverError

_MOST_TERMS = 80


def expected_terms(ratio: float, tolerance: float) -> int:
    """Zolotarev's estimate of the number of terms for a spectrum with λ_max/λ_min = `ratio`."""
    return math.ceil(math.log(16 * ratio) * math.log(4 / tolerance) / (2 * math.pi**2))


@functools.lru_cache(maxsize=64)
def fractional_power(alpha: float, lower: float, upper: float, tolerance: float) -> Array:
    """Rows (a, b) with Σ 1/(a + bλ) = λ^-α to a relative `tolerance` on [lower, upper], 0 < α < 1.

    λ^-α = sin(πα)/π ∫ σ^-α/(λ + σ) dσ. A fine quadrature of this integral is a diagonal system with
    hundreds of poles. Its Galerkin projection onto the rational Krylov space of Zolotarev's points
    is nearly the best approximation of its degree, and the result is checked on a grid.
    """
    centre, half_range = math.sqrt(lower * upper), max(math.sqrt(upper / lower), 1.5)
    poles, weights = _quadrature(alpha)
    grid = np.geomspace(1 / half_range, half_range, 2000)
    for terms in range(max(1, expected_terms(half_range**2, tolerance) - 2), _MOST_TERMS):
        points = _zolotarev_points(half_range, terms)
        basis, vector = np.empty((len(poles), 0)), np.sqrt(weights)
        for point in points:
            vector = vector / (point * (1 - poles) + 1 + poles)
            for _ in range(2):
                vector -= basis @ (basis.T @ vector)
            basis = np.column_stack([basis, vector := vector / np.linalg.norm(vector)])
        nodes, axes = np.linalg.eigh(basis.T @ (poles[:, None] * basis))
        shares = (np.sqrt(weights) @ basis @ axes) ** 2
        a, b = (1 + nodes).clip(0) / shares, (1 - nodes).clip(0) / shares
        if np.abs((1 / (a + b * grid[:, None])).sum(axis=1) * grid**alpha - 1).max() <= tolerance:
            return centre**alpha * np.column_stack([a, b / centre])
    raise SolverError(
        f"no rational approximation of λ^-{alpha:g} on [{lower:.3g}, {upper:.3g}] reaches the "
        f"tolerance {tolerance:g}; take a looser one, or the spectral route"
    )


def _quadrature(alpha: float) -> tuple[Array, Array]:
    """The trapezoidal rule in log σ, with the poles mapped to t = (σ − 1)/(σ + 1) in [−1, 1]."""
    spacing = 0.25
    y = np.arange(-200, 201) * spacing
    weights = (
        spacing
        * math.sin(math.pi * alpha)
        / math.pi
        * np.exp((1 - alpha) * y)
        * 2
        / (1 + np.exp(y))
    )
    # Beyond the ends t is ±1 to rounding, and the weights are geometric series.
    weights[0] /= -math.expm1(-(1 - alpha) * spacing)
    weights[-1] /= -math.expm1(-alpha * spacing)
    return np.tanh(y / 2), weights


def _zolotarev_points(half_range: float, count: int) -> Array:
    from scipy.special import ellipj, ellipkm1

    complement = half_range**-4
    phases = (2 * np.arange(count) + 1) / (2 * count) * ellipkm1(complement)
    # The points are symmetric about 1 on a logarithmic scale, and dn is accurate on this half.
    large = half_range * ellipj(phases[: (count + 1) // 2], 1 - complement)[2]
    return np.concatenate([large, 1 / large[: count // 2]])
