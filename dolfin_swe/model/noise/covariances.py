"""Covariances that are functions of the discrete Laplacian."""

import copy
import math
from dataclasses import dataclass, field
from typing import Self

from dolfin_swe.core import checks
from dolfin_swe.core.arrays import Operator
from dolfin_swe.core.errors import InputError
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.model.noise.periodic import power_without_mean
from dolfin_swe.model.noise.samplers import CellWhite, DiscreteLaplacian, Filtered, Sampler

_MOST_SMOOTHNESS = 20


class Covariance:
    """A covariance Q. Subclass it with `root` and `regularity` to add one.

    The noise is `amplitude` · Q^½ applied to white noise. With a `correlation_time` τ, the force
    is g η with τ dη = −η dt + dW, started stationary.
    """

    amplitude: float = 1.0
    correlation_time: float = 0.0

    def root(self, laplacian: DiscreteLaplacian) -> Operator:
        """Q^½, from `laplacian.power` or `laplacian.function`. Collective."""
        raise NotImplementedError(f"{type(self).__name__} must define root(laplacian)")

    def regularity(self, dimension: int) -> float:
        """The supremum of the β with ‖Λ^((β−1)/2) Q^½‖_HS < ∞."""
        raise NotImplementedError(f"{type(self).__name__} must define regularity(dimension)")

    def make_sampler(self, laplacian: DiscreteLaplacian, multiplicative: bool) -> Sampler:
        """The noise's sampler on one mesh; `multiplicative` if g is no constant. Collective."""
        return Filtered(laplacian.space, self.amplitude, self.root(laplacian))

    def laplacian_power(self, dimension: int) -> float:
        """The power of Λ_h in Q^½, for the cost model."""
        return 0.0

    def frozen(self) -> Self:
        """The covariance as it stands now, for one run."""
        return self

    def formulas(self, name: str, dimension: int) -> list[Formula]:
        """The formulas that it is made of, if it is the argument `name` of a problem."""
        return []

    def case_table(self) -> dict[str, object]:
        """The kind and the settings of the covariance, as the keys of a case file."""
        plain = (bool, int, float, str)
        settings = {k: v for k, v in vars(self).items() if isinstance(v, plain) and k[0] != "_"}
        if self.correlation_time:
            settings["correlation_time"] = self.correlation_time
        else:
            settings.pop("correlation_time", None)
        return {"kind": type(self).__name__.lower(), **settings}


@dataclass
class Scaled(Covariance):
    """The settings that all built-in covariances share."""

    amplitude: float = field(default=1.0, kw_only=True)
    correlation_time: float = field(default=0.0, kw_only=True)

    def __post_init__(self) -> None:
        self.check()

    def check(self) -> None:
        """Refuse bad settings, and bring the others into their plain form."""
        self.amplitude = checks.scale("amplitude", self.amplitude, 0)
        self.correlation_time = checks.number("correlation_time", self.correlation_time, 0)

    def frozen(self) -> Self:
        now = copy.copy(self)
        now.check()
        return now


@dataclass
class White(Scaled):
    """Space-time white noise: Q = I, and β < 1 − d/2."""

    def regularity(self, dimension: int) -> float:
        return 1 - dimension / 2

    def make_sampler(self, laplacian: DiscreteLaplacian, multiplicative: bool) -> Sampler:
        return CellWhite(laplacian.space, self.amplitude, multiplicative)


@dataclass
class Laplacian(Scaled):
    """Q = Λ_h^-s for a real s ≥ 0, and β < s + 1 − d/2. With s = 0 it is white noise itself.

    On a periodic mesh without a Dirichlet boundary, it leaves out the constant mode.
    """

    s: float

    def check(self) -> None:
        super().check()
        self.s = _smoothness("s", checks.number("s", self.s, 0))

    def root(self, laplacian: DiscreteLaplacian) -> Operator:
        if laplacian.space.seams and laplacian.space.is_one_free_piece:
            return power_without_mean(laplacian, self.s / 2)
        if laplacian.space.has_zero_mode:
            raise InputError(
                "laplacian noise needs a Dirichlet boundary on each part of the mesh: without one "
                "Λ has the eigenvalue 0, and Λ^-s does not exist; take matern noise"
            )
        return laplacian.power(0.0, self.s / 2)

    def regularity(self, dimension: int) -> float:
        return self.s + 1 - dimension / 2

    def make_sampler(self, laplacian: DiscreteLaplacian, multiplicative: bool) -> Sampler:
        if self.s == 0:
            return CellWhite(laplacian.space, self.amplitude, multiplicative)
        return super().make_sampler(laplacian, multiplicative)

    def laplacian_power(self, dimension: int) -> float:
        return self.s / 2


@dataclass
class Matern(Scaled):
    """Q = τ² (κ² + Λ_h)^-(ν + d/2), with ν = `smoothness` and κ = √(2ν)/`length`; β < ν + 1.

    Away from the boundary the covariance at distance r is variance · 2^(1−ν)/Γ(ν) (κr)^ν K_ν(κr).
    """

    length: float
    smoothness: float = 1.0
    variance: float = 1.0

    def check(self) -> None:
        super().check()
        self.length = checks.scale("length", self.length)
        self.smoothness = _smoothness("smoothness", checks.positive("smoothness", self.smoothness))
        self.variance = checks.positive("variance", self.variance)
        if abs(self.smoothness * math.log10(self.length)) > 280:
            message = f"length^smoothness = {self.length:g}^{self.smoothness:g} is out of range"
            raise InputError(f"{message}; take other units", "length")

    def root(self, laplacian: DiscreteLaplacian) -> Operator:
        nu, half = self.smoothness, laplacian.dimension / 2
        kappa2 = 2 * nu / self.length**2
        ratio = math.gamma(nu + half) / math.gamma(nu) * (4 * math.pi) ** half
        tau = math.sqrt(self.variance * ratio) * kappa2 ** (nu / 2)
        power = laplacian.power(kappa2, self.laplacian_power(laplacian.dimension))
        return lambda load: power(tau * load)

    def regularity(self, dimension: int) -> float:
        return self.smoothness + 1

    def laplacian_power(self, dimension: int) -> float:
        return (self.smoothness + dimension / 2) / 2


def _smoothness(name: str, value: float) -> float:
    if value > _MOST_SMOOTHNESS:
        raise InputError(f"{name} must be at most {_MOST_SMOOTHNESS}, not {value:g}", name)
    return value
