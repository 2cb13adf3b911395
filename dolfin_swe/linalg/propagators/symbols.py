"""Functions of an eigenvalue λ, which a route turns into operators."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError

type Damping = Array | float  # one for all eigenvalues, or one for each

_GAUSS = np.polynomial.legendre.leggauss(16)
_CANCELLING = 1.0  # damping · step, from which v's own entry is much smaller than u's
_CREEPING = 1e4  # damping · step, from which u moves by only v/damping


@dataclass(frozen=True)
class Symbol:
    """A square matrix of smooth functions: `entries(λ)` has shape (size, size, *λ.shape).

    Component i is measured in the norm ‖Λ^(orders[i]/2) ·‖, so errors are relative to the energy.
    """

    entries: Callable[[Array], Array]
    orders: tuple[int, ...]

    def weights(self, eigenvalues: Array) -> Array:
        """What an error in each entry counts for, relative to the size of the whole symbol."""
        weights = self.norm_ratios(eigenvalues)
        return weights / np.abs(weights * self.entries(eigenvalues)).max()

    def norm_ratios(self, eigenvalues: Array) -> Array:
        """The norm of each entry's output over that of its input."""
        orders = np.array(self.orders)
        return np.sqrt(eigenvalues) ** (orders[:, None] - orders)[..., None]


@dataclass(frozen=True)
class Flow(Symbol):
    """The 2 × 2 symbol that carries (u, u′) of a damped wave over one `step`; see `rotation`."""

    step: float
    damping: float
    viscosity: float = 0.0

    def decay(self, largest: float) -> float:
        """The damping of the fastest mode, times the step."""
        return (self.damping + self.viscosity * largest) * self.step

    def norm_ratios(self, eigenvalues: Array) -> Array:
        ratios = super().norm_ratios(eigenvalues)
        if self.damping * self.step >= _CREEPING:  # little of the energy reaches u, but u matters
            ratios[0, 1] = np.maximum(ratios[0, 1], self.damping)
        return ratios

    def energy_weights(self, eigenvalues: Array) -> Array:
        """What an error counts for, relative to the input. Slow modes set v against u/step."""
        with np.errstate(divide="ignore"):
            ratios = self.norm_ratios(eigenvalues)
        ratios[1, 0] = np.minimum(ratios[1, 0], self.step)
        return ratios


def scalar(function: Callable[[Array], Array]) -> Symbol:
    """The 1 × 1 symbol F(λ) = `function`(λ)."""

    def entries(eigenvalues: Array) -> Array:
        values = np.asarray(function(eigenvalues))
        if np.iscomplexobj(values):
            raise InputError("a function of the Laplacian must have real values")
        return np.broadcast_to(values, eigenvalues.shape).astype(float)[None, None]

    return Symbol(entries, (0,))


def require_finite(entries: Array, eigenvalues: Array) -> None:
    """Refuse a symbol that has no value somewhere on the spectrum."""
    is_finite = np.isfinite(entries).all(axis=(0, 1))
    if not is_finite.all():
        where = eigenvalues[is_finite.argmin()]
        raise InputError(f"a function of the Laplacian is not finite at the eigenvalue {where:.6g}")


def rotation(step: float, damping: float, viscosity: float = 0.0) -> Flow:
    """The flow of u″ + (damping + viscosity · λ) u′ + λu = 0 over one step, acting on (u, u′)."""

    def entries(eigenvalues: Array) -> Array:
        own = damping + viscosity * eigenvalues if viscosity else damping
        cosine, sine = _damped_waves(eigenvalues, step, own)
        half = own / 2 * sine
        velocity = cosine - half
        if np.any(own * step >= _CANCELLING):  # that difference cancels where a mode is overdamped
            rate = _decay_rate(eigenvalues, own)
            creeping = np.exp((rate - own) * step) - rate * sine
            velocity = np.where(eigenvalues < own**2 / 4, creeping, velocity)
        return np.array([[cosine + half, sine], [-eigenvalues * sine, velocity]])

    return Flow(entries, (1, 0), step, damping, viscosity)


def impulse_response(step: float, damping: Damping, eigenvalues: Array) -> Array:
    """u after one step from u = 0, u′ = 1; undamped, sin(kω)/ω."""
    return _damped_waves(eigenvalues, step, damping)[1]


def step_response(step: float, damping: Damping, eigenvalues: Array) -> Array:
    """u after one step from rest under a unit force; undamped, (1 − cos(kω))/ω²."""
    slow = eigenvalues * step**2 < 1 + damping * step
    cosine, sine = _damped_waves(eigenvalues, step, damping)
    result = (1 - cosine - damping / 2 * sine) / np.where(slow, 1, eigenvalues)
    # For slow modes that formula cancels, so the impulse response is integrated instead.
    times, weights = graded_rule(step, np.max(damping, initial=0), _GAUSS)
    own = np.broadcast_to(damping, slow.shape)[slow][:, None]
    result[slow] = _damped_waves(eigenvalues[slow][:, None], times, own)[1] @ weights
    return result


def graded_rule(step: float, damping: float, gauss: tuple[Array, Array]) -> tuple[Array, Array]:
    """Times and weights on [0, step] for the response to an impulse, from a rule on [−1, 1].

    The response rises within 1/damping, and the panels double in length from there.
    """
    nodes, weights = gauss
    halvings = int(np.log2(1 + damping * step))
    edges = np.append(0, step * 0.5 ** np.arange(halvings, -1, -1))
    lengths = np.diff(edges)[:, None]
    return (edges[:-1, None] + lengths * (nodes + 1) / 2).ravel(), (lengths * weights / 2).ravel()


def _decay_rate(eigenvalues: Array, damping: Damping) -> Array | float:
    """γ/2 if a mode oscillates; else the slower rate γ/2 − √(γ²/4 − λ), free of cancellation."""
    if not np.any(damping):
        return 0.0
    root = np.sqrt((damping**2 / 4 - eigenvalues).clip(0))
    return np.minimum(eigenvalues / np.maximum(damping / 2 + root, 1e-300), damping / 2)


def _damped_waves(eigenvalues: Array, t: Array | float, damping: Damping) -> tuple[Array, Array]:
    """e^(−γt/2) cos(μt) and e^(−γt/2) sin(μt)/μ with μ² = λ − γ²/4, which may be negative."""
    square = eigenvalues - damping**2 / 4
    phase = np.sqrt(np.abs(square)) * t
    oscillating = square >= 0
    envelope = np.exp(-_decay_rate(eigenvalues, damping) * t)
    gap = -np.expm1(-2 * np.maximum(phase, 1e-300))
    cosine = np.where(oscillating, np.cos(phase), 1 - gap / 2)
    sinc = np.where(oscillating, np.sinc(phase / np.pi), gap / (2 * np.maximum(phase, 1e-300)))
    return envelope * cosine, envelope * t * sinc
