"""Noise with a correlation time: the force η with τ dη = −η dt + dW, started stationary.

Over a step k, with a = e^(−k/τ), the integral J = ∫e^(−(k−s)/τ) dW(s) is Gaussian, and is c ΔW plus
an independent part. Then, exactly,

    η⁺ = a η + J/τ,    ∫η dt = ΔW − τ(η⁺ − η).

A scheme gets ∫η dt in the place of ΔW. These integrals add up over steps as increments do.
"""

import math

from dolfin_swe.core.arrays import Array

MEMORY = 37.0  # correlation times, after which a double holds nothing of η's past


def stationary(increment: Array, correlation_time: float) -> Array:
    """η in equilibrium, from a Wiener increment over unit time."""
    return increment / math.sqrt(2 * correlation_time)


def advanced(
    eta: Array, dW: Array, other: Array, step: float, correlation_time: float
) -> tuple[Array, Array]:
    """η after the step, and its integral over it. `other` is like `dW`, and independent of it."""
    x = step / correlation_time
    forgotten = -math.expm1(-x)
    shared = forgotten / x
    if x < 0.1:  # the difference below would cancel
        bracket = math.exp(-x / 2) * x**2 * (1 / 12 + x**2 / 480 + x**4 / 53760 + x**6 / 11612160)
    else:
        bracket = 1 - forgotten / 2 - shared
    weighted = shared * dW + math.sqrt(shared * bracket) * other
    change = weighted - correlation_time * forgotten * eta
    return eta + change / correlation_time, dW - change
