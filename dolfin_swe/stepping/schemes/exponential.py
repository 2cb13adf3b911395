"""Schemes that follow the linear flow exactly."""

import functools
from collections.abc import Collection

import numpy as np

from dolfin_swe.core.arrays import Array, BlockOperator, Operator
from dolfin_swe.core.errors import NotConverged
from dolfin_swe.model.discretisation.wave import Wave
from dolfin_swe.stepping.schemes.scheme import TERMS, Noise, Scheme, StaggeredScheme

_ROUNDING = 1e-15
_GAUSS_POINTS = (2, 3, 4, 6, 8, 12, 16, 24, 32)


class Trigonometric(Scheme):
    """A kick, v ← v + P_h(k f(u) + g(u)ΔW), and then the exact rotation."""

    name = "trigonometric"
    supports: Collection[str] = TERMS

    def __init__(self, wave: Wave, step: float) -> None:
        super().__init__(wave, step)
        self.rotate = wave.rotation(step)
        self.solve_mass = wave.solver(1.0, 0.0)

    @staticmethod
    def order(beta: float) -> float:
        return min(beta, 1.0)

    def advance(self, u: Array, v: Array, t: float, dW: Noise) -> tuple[Array, Array]:
        kicked = self.wave.impulse(u, v, t, self.step, dW)
        kicked += v
        u, v = self.rotate(u, kicked)
        return u, v


class Strang(StaggeredScheme):
    """Half a rotation, the kick at the middle of the step, and half a rotation.

    The symmetry gives it weak order 2. Two halves in a row are one rotation, so a step costs as
    much as a trigonometric one.
    """

    name = "strang"
    supports = TERMS
    smooth: Operator | None = None  # a filter for the force

    def __init__(self, wave: Wave, step: float) -> None:
        super().__init__(wave, step)
        self.rotate_half = wave.rotation(step / 2, at_looks=True)

    @functools.cached_property
    def rotate(self) -> BlockOperator:
        """A run that looks after every step never needs it."""
        return self.wave.rotation(self.step)

    order = staticmethod(Trigonometric.order)

    def advance_lagging(
        self, u: Array, v: Array, t: float, dW: Noise, was_lagging: bool
    ) -> tuple[Array, Array]:
        u, v = self.rotate(u, v) if was_lagging else self.rotate_half(u, v)
        v += self.wave.impulse(u, v, t + self.step / 2, self.step, dW, self.smooth)
        return u, v

    def catch_up(self, u: Array, v: Array) -> tuple[Array, Array]:
        u, v = self.rotate_half(u, v)
        return u, v


class Gautschi(Strang):
    """Strang's scheme with the filtered force Φ P_h f(Φu), where Φ = sinc(kω).

    Φ vanishes at the frequencies with kω = π, 2π, …, which are in tune with the kicks, so no step
    resonates. The noise and all that depends on the velocity act unfiltered.
    """

    name = "gautschi"
    supports = TERMS
    functions_per_step = 1.0

    def __init__(self, wave: Wave, step: float) -> None:
        super().__init__(wave, step)
        self.smooth = wave.function(lambda values: np.sinc(step / np.pi * np.sqrt(values.clip(0))))


class DriftPreserving(Trigonometric):
    """Half the noise, an energy-conserving exponential step, and the other half.

    With F = P_h ∫₀¹ f(u + θ(u⁺ − u)) dθ, the middle step is the rotation plus
    (ω⁻²(1 − cos kω) F, ω⁻¹ sin kω F). For additive noise the mean energy then grows by exactly
    ½ Tr(P_h Q P_h) per unit time.
    """

    name = "drift-preserving"
    increments = 2
    rotations_per_step = 3.0
    supports = ("viscosity",)

    def __init__(self, wave: Wave, step: float) -> None:
        super().__init__(wave, step)
        self.displace, self.accelerate = wave.responses(step)
        self.rule = 0  # an index into _GAUSS_POINTS, which only grows

    def advance(self, u: Array, v: Array, t: float, dW: Noise) -> tuple[Array, Array]:
        wave = self.wave
        free_u, free_v = self.rotate(u, v + wave.kick(u, t, 0, dW[0]))
        new = free_u
        while True:
            new = wave.fixed_point(lambda x: free_u + self.displace(self._force(u, x, t)), new)
            force = self._force(u, new, t, self.rule + 1)
            error = wave.norm2(force - self._force(u, new, t))
            bound = wave.tolerance**2 * (wave.norm2(force) + wave.norm2(free_v) / self.step**2)
            inexact = error > 100 * bound + self._rounding2(u, t)
            if not inexact.any():
                break
            if self.rule + 2 == len(_GAUSS_POINTS):
                raise NotConverged(
                    "the average of f over a step did not converge; if f has a kink or a jump, "
                    "loosen the tolerance",
                    int(inexact.argmax()),
                )
            self.rule += 1
        return new, free_v + self.accelerate(force) + wave.kick(new, t + self.step, 0, dW[1])

    def _rounding2(self, u: Array, t: float) -> Array:
        """The squared rounding error of a force. At an equilibrium the force is nothing else."""
        return (_ROUNDING / self.step**2) ** 2 * self.wave.norm2(self.wave.solution(u, t))

    def _force(self, u: Array, new: Array, t: float, rule: int | None = None) -> Array:
        """The mean force F between u and `new`, by Gauss's rule in θ."""
        points = _gauss(_GAUSS_POINTS[self.rule if rule is None else rule])
        change, wave = new - u, self.wave
        loads = [wave.load(u + theta * change, t + theta * self.step, w) for theta, w in points]
        return self.solve_mass(sum(loads[1:], loads[0]))


@functools.cache
def _gauss(points: int) -> list[tuple[float, float]]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return list(zip((nodes + 1) / 2, weights / 2, strict=True))
