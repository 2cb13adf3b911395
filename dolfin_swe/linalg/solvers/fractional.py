"""Short rational approximations of λ^-α, with real poles and positive weights."""

import functools
import math

import numpy as np

from dolfin_swe.core.arrays import Array

_MOST_TERMS = 80
_MOST_TRIES = 30


def expected_terms(ratio: float, tolerance: float) -> int:
    """Zolotarev's estimate of the number of terms for a spectrum with λ_max/λ_min = `ratio`."""
    return math.ceil(math.log(16 * ratio) * math.log(4 / tolerance) / (2 * math.pi**2))


@functools.lru_cache(maxsize=64)
def fractional_power(alpha: float, lower: float, upper: float, tolerance: float) -> Array:
    """Rows (a, b) with Σ 1/(a + bλ) = λ^-α to a relative `tolerance` on [lower, upper], 0 < α < 1.

    λ^-α = sin(πα)/π ∫ σ^-α/(λ + σ) dσ. A fine quadrature of this integral is a diagonal system with
    hundreds of poles. Its Galerkin projection onto the rational Krylov space of Zolotarev's points
    is nearly the best approximation of its degree, and the result is checked on a grid. Over a
    very wide range rounding spoils it, and a longer sum is taken.
    """
    centre = math.sqrt(lower * upper)
    half_range = max(math.sqrt(upper / lower), 1.5)
    poles, weights = _quadrature(alpha)
    grid = np.geomspace(1 / half_range, half_range, 2000)
    fewest = max(1, expected_terms(half_range**2, tolerance) - 2)
    for terms in range(fewest, min(fewest + _MOST_TRIES, _MOST_TERMS)):
        with np.errstate(all="ignore"):
            a, b = _projected(poles, weights, _zolotarev_points(half_range, terms))
            error = np.abs((1 / (a + b * grid[:, None])).sum(axis=1) * grid**alpha - 1).max()
        if error <= tolerance:
            break
    else:
        a, b = _trapezoidal(alpha, half_range, tolerance)
    return centre**alpha * np.column_stack([a, b / centre])


def _projected(poles: Array, weights: Array, points: Array) -> tuple[Array, Array]:
    basis = np.empty((len(poles), 0))
    vector = np.sqrt(weights)
    for point in points:
        vector = vector / (point * (1 - poles) + 1 + poles)
        for _ in range(2):
            vector -= basis @ (basis.T @ vector)
        vector = vector / np.linalg.norm(vector)
        basis = np.column_stack([basis, vector])
    if not np.isfinite(basis).all():
        return np.full(1, np.nan), np.full(1, np.nan)
    nodes, axes = np.linalg.eigh(basis.T @ (poles[:, None] * basis))
    shares = (np.sqrt(weights) @ basis @ axes) ** 2
    return (1 + nodes).clip(0) / shares, (1 - nodes).clip(0) / shares


def _trapezoidal(alpha: float, half_range: float, tolerance: float) -> tuple[Array, Array]:
    """The rule in log σ itself, whose relative error is 2e^(−2π²/spacing) on any range.

    Its terms far outside the range form geometric series. Each series is replaced by the one term
    that agrees with it to second order.
    """
    spacing = 2 * math.pi**2 / math.log(8 / tolerance)
    last = math.ceil(math.log(half_range / math.sqrt(tolerance / 8)) / spacing)
    shifts = np.exp(spacing * np.arange(-last, last + 1))
    weights = spacing * math.sin(math.pi * alpha) / math.pi * shifts ** (1 - alpha)

    def series(rate: float) -> float:
        return -1 / math.expm1(-rate * spacing)

    weights[0] *= series(1 - alpha)
    shifts[0] *= series(2 - alpha) / series(1 - alpha)
    stretch = series(alpha) / series(1 + alpha)
    weights[-1] *= series(alpha) * stretch
    shifts[-1] *= stretch
    return shifts / weights, 1 / weights


def _quadrature(alpha: float) -> tuple[Array, Array]:
    """The trapezoidal rule in log σ, with the poles mapped to t = (σ − 1)/(σ + 1) in [−1, 1]."""
    spacing = 0.25
    y = np.arange(-200, 201) * spacing
    scale = spacing * math.sin(math.pi * alpha) / math.pi
    weights = scale * np.exp((1 - alpha) * y) * 2 / (1 + np.exp(y))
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
