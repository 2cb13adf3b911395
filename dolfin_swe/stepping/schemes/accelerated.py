"""The accelerated exponential scheme of Wang, Gan and Tang (2014)."""

from dolfin_swe.core.arrays import Array
from dolfin_swe.model.discretisation.wave import Wave
from dolfin_swe.stepping.schemes.scheme import Noise, Scheme


class Accelerated(Scheme):
    """The exact flow under the noise and under the force of the step's start.

    X⁺ = e^(kA) X + ∫e^((k−s)A) ds F(X) + ∫e^((k−s)A) G dW(s). The last integral is sampled with its
    exact law, so the linear equation has no error in law at any step.
    """

    name = "accelerated"
    takes = "convolution"
    functions_per_step = 3.0
    supports = ("viscosity", "velocity")

    def __init__(self, wave: Wave, step: float) -> None:
        super().__init__(wave, step)
        self.rotate = wave.rotation(step)
        self.displace, self.accelerate = wave.responses(step)

    @staticmethod
    def order(beta: float) -> float:
        return min(2 * beta, 1.0)

    def advance(self, u: Array, v: Array, t: float, dW: Noise) -> tuple[Array, Array]:
        force = self.wave.kick(u, t, 1.0, v=v)
        u, v = self.rotate(u, v)
        u += self.displace(force)
        v += self.accelerate(force)
        return (u, v) if dW is None else (u + dW[0], v + dW[1])
