"""Noise with a correlation time."""

import math
from collections.abc import Sequence

from dolfin_swe.core.arrays import Array
from dolfin_swe.model.noise.process import Process


class OrnsteinUhlenbeck(Process):
    """The force η with τ dη = −η dt + dW.

    Over a step k, with a = e^(−k/τ), the integral J = ∫e^(−(k−s)/τ) dW(s) is Gaussian, and is c ΔW
    plus an independent part. Then, exactly, η⁺ = a η + J/τ and ∫η dt = ΔW − τ(η⁺ − η).
    """

    blocks = ("force",)
    drivers = 2

    def __init__(self, correlation_time: float) -> None:
        self._tau = correlation_time
        self.memory = 37 * correlation_time

    def start(self, normals: Sequence[Array]) -> Sequence[Array]:
        return [normals[0] / math.sqrt(2 * self._tau)]

    def advance(
        self, state: Sequence[Array], dW: Sequence[Array], duration: float
    ) -> tuple[Sequence[Array], Array]:
        (eta,), x = state, duration / self._tau
        forgotten = -math.expm1(-x)
        shared = forgotten / x
        if x < 0.1:  # the difference below would cancel
            series = 1 / 12 + x**2 / 480 + x**4 / 53760 + x**6 / 11612160
            bracket = math.exp(-x / 2) * x**2 * series
        else:
            bracket = 1 - forgotten / 2 - shared
        weighted = shared * dW[0] + math.sqrt(shared * bracket) * dW[1]
        change = weighted - self._tau * forgotten * eta
        return [eta + change / self._tau], dW[0] - change

    def spectrum(self, omega: Array) -> Array:
        return 1 / (1 + (omega * self._tau) ** 2)
