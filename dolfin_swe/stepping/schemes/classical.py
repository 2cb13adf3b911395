"""The Euler–Maruyama family and Störmer–Verlet."""

from dolfin_swe.core.arrays import Array, as_block
from dolfin_swe.core.errors import UnstableStep
from dolfin_swe.linalg.kernels.calls import combine
from dolfin_swe.model.discretisation.wave import Wave
from dolfin_swe.stepping.schemes.scheme import TERMS, Noise, Scheme


class _Theta(Scheme):
    """X⁺ = X + kA(θX⁺ + (1 − θ)X) + kF(X) + G(X)ΔW, as one solve for w = θv⁺ + (1 − θ)v."""

    theta: float
    supports = TERMS
    rotations_per_step = 0.0

    def __init__(self, wave: Wave, step: float) -> None:
        super().__init__(wave, step)
        self.solve = wave.solver(1.0, (self.theta * step) ** 2, self.theta * step)

    @staticmethod
    def order(beta: float) -> float:
        return min(beta / 2, 1.0)

    def advance(self, u: Array, v: Array, t: float, dW: Noise) -> tuple[Array, Array]:
        wave, k, theta = self.wave, self.step, self.theta
        load = wave.load(u, t, k, dW, wave.midway(u, v, t, dW)) - k * (wave.stiffness @ u)
        w = self.solve(wave.mass @ v + theta * load)
        return u + k * w, v + (w - v) / theta


class SemiImplicitEuler(_Theta):
    """X⁺ = X + kAX⁺ + kF(X) + G(X)ΔW."""

    name = "semi-implicit-euler"
    theta = 1.0


class CrankNicolson(_Theta):
    """X⁺ = X + kA(X⁺ + X)/2 + kF(X) + G(X)ΔW."""

    name = "crank-nicolson"
    theta = 0.5

    @staticmethod
    def order(beta: float) -> float:
        return min(2 * beta / 3, 1.0)


class BackwardEuler(_Theta):
    """X⁺ = X + kAX⁺ + kF(X⁺) + G(X)ΔW, by fixed-point iteration."""

    name = "backward-euler"
    supports = TERMS
    theta = 1.0

    def advance(self, u: Array, v: Array, t: float, dW: Noise) -> tuple[Array, Array]:
        wave, k = self.wave, self.step
        noise = wave.load(u, t, 0, dW, wave.midway(u, v, t, dW))
        known = wave.mass @ v + noise - k * (wave.stiffness @ u)
        free = u + k * self.solve(known)

        def update(x: Array) -> Array:
            velocity = (x - u) / k if "velocity" in wave.terms else None
            return free + k * self.solve(wave.load(x, t + k, k, v=velocity))

        new = wave.fixed_point(update, free)
        return new, (new - u) / k


class Euler(Scheme):
    """X⁺ = X + kAX + kF(X) + G(X)ΔW. It is unstable for every step, so no order is uniform in h."""

    name = "euler"
    supports = TERMS
    rotations_per_step = 0.0

    def advance(self, u: Array, v: Array, t: float, dW: Noise) -> tuple[Array, Array]:
        wave, k = self.wave, self.step
        drag = wave.solver(1.0, 0.0)(wave.damped(v)) if wave.terms else wave.damping * v
        kick = wave.kick(u, t, k, dW, wave.midway(u, v, t, dW))
        return u + k * v, v - k * (wave.laplacian(u) + drag) + kick


class Verlet(Scheme):
    """Half a drift, a full kick with −Λ_h u + f and the noise, and half a drift."""

    name = "verlet"
    supports = TERMS
    rotations_per_step = 0.0

    def __init__(self, wave: Wave, step: float) -> None:
        super().__init__(wave, step)
        if step * wave.max_frequency > 2:
            raise UnstableStep(
                f"verlet is unstable at step = {step:.6g}, where k·ω_max = "
                f"{step * wave.max_frequency:.4g} exceeds 2; the largest stable step is "
                f"{2 / wave.max_frequency * (1 - 1e-5):.6g}"
            )
        self.solve = wave.solver(1.0, 0.0, step / 2)

    order = staticmethod(CrankNicolson.order)

    def advance(self, u: Array, v: Array, t: float, dW: Noise) -> tuple[Array, Array]:
        wave, k = self.wave, self.step
        v = as_block(v)
        u = combine([1, k / 2], [as_block(u), v])
        if wave.terms:
            rest = -k * (wave.stiffness @ u + wave.damped(v))
            v = v + wave.response(self.solve, rest, u, v, t + k / 2, k, dW)
            return u + k / 2 * v, v
        friction = k * wave.damping / (1 + k * wave.damping / 2)  # by the trapezoidal rule
        load = wave.load(u, t + k / 2, k, dW)
        change = self.solve(combine([1, -k], [load, wave.stiffness @ u], out=load))
        v = combine([1 - friction, 1], [v, as_block(change)])
        return combine([1, k / 2], [u, v], out=u), v
