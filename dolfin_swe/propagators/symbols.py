"""Functions of an eigenvalue λ, which a route turns into operators."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dolfin_swe.arrays import Array

_GAUSS = np.polynomial.legendre.leggauss(16)


@dataclass(frozen=True)
class Symbol:
    """A square matrix of smooth functions: `entries(λ)` has shape (size, size, *λ.shape).

    Component i is measured in the norm ‖Λ^(orders[i]/2) ·‖, so errors are relative to the energy.
    """

    entries: Callable[[Array], Array]
    orders: tuple[int, ...]

    def weights(self, eigenvalues: Array) -> Array:
        """What an error in each entry counts for, relative to the size of the whole symbol."""
        orders = np.array(self.orders)
        weights = np.sqrt(eigenvalues) ** (orders[:, None] - orders)[..., None]
        return weights / np.abs(weights * self.entries(eigenvalues)).max()


def scalar(function: Callable[[Array], Array]) -> Symbol:
    """The symbol of one function."""
    return Symbol(lambda eigenvalues: function(eigenvalues)[None, None], (0,))


def rotation(step: float, damping: float) -> Symbol:
    """The flow of u″ + damping · u′ + λu = 0 over one step, acting on (u, u′)."""

    def entries(eigenvalues: Array) -> Array:
        cosine, sine = _damped_waves(eigenvalues, step, damping)
        half = damping / 2 * sine
        return np.array([[cosine + half, sine], [-eigenvalues * sine, cosine - half]])

    return Symbol(entries, (1, 0))


def impulse_response(step: float, damping: float, eigenvalues: Array) -> Array:
    """u after one step from u = 0, u′ = 1; undamped, sin(kω)/ω."""
    return _damped_waves(eigenvalues, step, damping)[1]


def step_response(step: float, damping: float, eigenvalues: Array) -> Array:
    """u after one step from rest under a unit force; undamped, (1 − cos(kω))/ω²."""
    slow = eigenvalues * step**2 < 1 + damping * step
    cosine, sine = _damped_waves(eigenvalues, step, damping)
    result = (1 - cosine - damping / 2 * sine) / np.where(slow, 1, eigenvalues)
    # For slow modes that formula cancels, so the impulse response is integrated instead. It rises
    # within 1/damping, and the panels double in length from there.
    nodes, weights = _GAUSS
    edges = np.append(0, step * 0.5 ** np.arange(int(np.log2(1 + damping * step)), -1, -1))
    times = (edges[:-1, None] + np.diff(edges)[:, None] * (nodes + 1) / 2).ravel()
    weights = (np.diff(edges)[:, None] * weights / 2).ravel()
    result[slow] = _damped_waves(eigenvalues[slow][:, None], times, damping)[1] @ weights
    return result


def _damped_waves(eigenvalues: Array, t: Array | float, damping: float) -> tuple[Array, Array]:
    """e^(−γt/2) cos(μt) and e^(−γt/2) sin(μt)/μ with μ² = λ − γ²/4, which may be negative."""
    square = eigenvalues - damping**2 / 4
    phase = np.sqrt(np.abs(square)) * t
    oscillating = square >= 0
    envelope = np.exp(np.where(oscillating, 0, phase) - damping / 2 * t)
    gap = -np.expm1(-2 * np.maximum(phase, 1e-300))
    cosine = np.where(oscillating, np.cos(phase), 1 - gap / 2)
    sinc = np.where(oscillating, np.sinc(phase / np.pi), gap / (2 * np.maximum(phase, 1e-300)))
    return envelope * cosine, envelope * t * sinc
