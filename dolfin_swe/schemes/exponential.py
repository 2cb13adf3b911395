"""Schemes that follow the linear flow exactly."""

import functools
from typing import Any

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.wave import Wave
from dolfin_swe.errors import NotConverged
from dolfin_swe.propagators import symbols
from dolfin_swe.schemes.scheme import Scheme

_GAUSS_POINTS = (2, 3, 4, 6, 8, 12, 16, 24, 32)


class Trigonometric(Scheme):
    """A kick, v ← v + P_h(k f(u) + g(u)ΔW), and then the exact rotation."""

    name = "trigonometric"

    def __init__(self, wave: Wave, step: float) -> None:
        super().__init__(wave, step)
        self.rotate, self.solve_mass = wave.rotation(step), wave.solver(1.0, 0.0)

    @staticmethod
    def order(beta: float) -> float:
        return min(beta, 1.0)

    def advance(self, u: Array, v: Array, t: float, dW: Any) -> tuple[Array, Array]:
        kicked = self.wave.kick(u, t, self.step, dW)
        kicked += v
        u, v = self.rotate(u, kicked)
        return u, v


class DriftPreserving(Trigonometric):
    """Half the noise, an energy-conserving exponential step, and the other half.

    With F = P_h ∫₀¹ f(u + θ(u⁺ − u)) dθ, the middle step is the rotation plus
    (ω⁻²(1 − cos kω) F, ω⁻¹ sin kω F). For additive noise the mean energy then grows by exactly
    ½ Tr(P_h Q P_h) per unit time.
    """

    name, increments, rotations_per_step = "drift-preserving", 2, 3.0

    def __init__(self, wave: Wave, step: float) -> None:
        super().__init__(wave, step)
        self.displace = wave.function(functools.partial(symbols.step_response, step, wave.damping))
        self.accelerate = wave.function(
            functools.partial(symbols.impulse_response, step, wave.damping)
        )
        self.rule = 0  # an index into _GAUSS_POINTS, which only grows

    def advance(self, u: Array, v: Array, t: float, dW: Any) -> tuple[Array, Array]:
        wave = self.wave
        free_u, free_v = self.rotate(u, v + wave.kick(u, t, 0, dW[0]))
        new = free_u
        while True:
            new = wave.fixed_point(lambda x: free_u + self.displace(self._force(u, x, t)), new)
            force = self._force(u, new, t, self.rule + 1)
            error = wave.norm2(force - self._force(u, new, t))
            bound = wave.tolerance**2 * (wave.norm2(force) + wave.norm2(free_v) / self.step**2)
            if not (inexact := error > 100 * bound).any():
                break
            if (rule := self.rule + 1) == len(_GAUSS_POINTS) - 1:
                message = "the average of f over a step did not converge; if f has a kink or a "
                raise NotConverged(message + "jump, loosen the tolerance", int(inexact.argmax()))
            self.rule = rule
        return new, free_v + self.accelerate(force) + wave.kick(new, t + self.step, 0, dW[1])

    def _force(self, u: Array, new: Array, t: float, rule: int | None = None) -> Array:
        """F, by Gauss's rule in θ."""
        points = _gauss(_GAUSS_POINTS[self.rule if rule is None else rule])
        change, wave = new - u, self.wave
        loads = [wave.load(u + theta * change, t + theta * self.step, w) for theta, w in points]
        return self.solve_mass(sum(loads[1:], loads[0]))


@functools.cache
def _gauss(points: int) -> list[tuple[float, float]]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return list(zip((nodes + 1) / 2, weights / 2, strict=True))
