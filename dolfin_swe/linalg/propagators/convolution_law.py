"""The law of the stochastic convolution over one step, as functions of an eigenvalue λ.

A mode that starts at rest and is driven by a Brownian motion W ends the step k with

    u = ∫S(k − s) dW(s),    v = ∫S′(k − s) dW(s),

where S is its response to an impulse. Gram–Schmidt on the functions 1, s (if it is wanted), S and
S′ writes u and v in independent increments of variance k: ΔW, that behind ∫s dW, and two more.
"""

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.linalg.propagators import symbols

_GAUSS = np.polynomial.legendre.leggauss(32)
_OSCILLATING = 6.0  # radians in a step, from which closed forms do not cancel


def coefficients(
    step: float, damping: float, with_integral: bool, eigenvalues: Array, viscosity: float = 0.0
) -> Array:
    """The factors of the four increments in u/k and in v, as an array of shape (2, 4, …)."""
    if damping * step > 1e150:  # its square would overflow
        raise InputError(f"damping · step = {damping * step:g} is too large; take a shorter step")
    flat = np.ravel(eigenvalues) * step**2
    decay = damping * step + viscosity / step * flat
    frequency2 = flat - decay**2 / 4
    oscillates = frequency2 > np.maximum(_OSCILLATING, decay) ** 2
    result = np.empty((2, 4, len(flat)))
    result[..., oscillates] = _in_closed_form(
        frequency2[oscillates], decay[oscillates], with_integral
    )
    result[..., ~oscillates] = _by_quadrature(
        flat[~oscillates], damping * step, viscosity / step, with_integral
    )
    return result.reshape(2, 4, *np.shape(eigenvalues))


def _by_quadrature(
    eigenvalues: Array, damping: float, viscosity: float, with_integral: bool
) -> Array:
    """The `coefficients` for a step of 1, by Gram–Schmidt on the values at Gauss points."""
    decay = damping + viscosity * eigenvalues.max(initial=0)
    ages, weights = symbols.graded_rule(1.0, decay, _GAUSS)
    roots = np.sqrt(weights)
    flows = [
        symbols.rotation(age, damping, viscosity).entries(eigenvalues)[:, 1]
        for age in ages.tolist()
    ]
    rest = np.stack(flows, axis=-1) * roots  # (u or v, eigenvalue, age)

    result = np.zeros((2, 4, len(eigenvalues)))
    polynomials = [roots, 3**0.5 * (1 - 2 * ages) * roots]
    for number, polynomial in enumerate(polynomials[: 1 + with_integral]):
        result[:, number] = rest @ polynomial
        rest -= result[:, number, :, None] * polynomial
    result[0, 2] = np.linalg.norm(rest[0], axis=-1)
    direction = rest[0] / np.maximum(result[0, 2], 1e-300)[:, None]
    result[1, 2] = (rest[1] * direction).sum(axis=-1)
    result[1, 3] = np.linalg.norm(rest[1] - result[1, 2, :, None] * direction, axis=-1)
    return result


def _in_closed_form(frequency2: Array, decay: Array, with_integral: bool) -> Array:
    """The `coefficients` for a step of 1, from S = Im(e^(zs))/μ with z = −decay/2 + iμ."""
    frequency = np.sqrt(frequency2)
    z = -decay / 2 + 1j * frequency
    factors = np.array([np.ones_like(z), z]) / frequency
    mean = np.expm1(z) / z
    first_moment = (np.exp(z) - mean) / z

    result = np.zeros((2, 4, len(z)))
    result[:, 0] = (factors * mean).imag
    if with_integral:
        result[:, 1] = 3**0.5 * (factors * (mean - 2 * first_moment)).imag
    envelope = -np.expm1(-decay.clip(1e-300)) / decay.clip(1e-300)
    gram = factors[:, None] * (factors.conj() * envelope - factors * np.expm1(2 * z) / (2 * z))
    rest = gram.real / 2 - np.einsum("ine,jne->ije", result, result)
    result[0, 2] = np.sqrt(rest[0, 0])
    result[1, 2] = rest[0, 1] / result[0, 2]
    result[1, 3] = np.sqrt(rest[1, 1] - result[1, 2] ** 2)
    return result
