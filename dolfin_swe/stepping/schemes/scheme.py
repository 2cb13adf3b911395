"""What a time integrator is."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from typing import Any

from dolfin_swe.core.arrays import Array
from dolfin_swe.model.discretisation.wave import Wave

TAKES = ("increment", "time integral", "convolution")
# What an equation may have that a scheme has to know of, with the words for a message.
TERMS = {
    "viscosity": "viscosity",
    "friction": "damping that is no function of Λ_h, as where it varies or a boundary absorbs",
    "velocity": "an f or g that reads the velocity",
}

# What a scheme `takes`, or a tuple of such for a scheme with several `increments`.
type Noise = Any


class Scheme(ABC):
    """A one-step method. Subclass it with `advance`, and pass the class as `scheme`.

    `wave` offers the operators of the equation, and knows the route, the noise and the ranks.
    The built-in classes are in `dolfin_swe.schemes.SCHEMES`, by their names.

    A step that keeps no state and has no side effect is recorded once, and then repeated by
    compiled code. Any other is called every time, as is every step beside a Python observable.

    Attributes:
        name: That in results; by default the name of the class.
        increments: If more than 1, `dW` is a tuple: the increments over that many parts of a step.
        takes: With "time integral", `dW` is the pair ΔW, ∫(s − t) dW(s).
        supports: Which of "viscosity", "friction" and "velocity" the step takes care of. A problem
            with any other is refused.
        rotations_per_step, functions_per_step: How often a step applies the linear flow, and other
            functions of Λ_h to a pair of blocks. They only guide the choice of the route.
    """

    name: str
    increments = 1
    takes = "increment"
    rotations_per_step = 1.0
    functions_per_step = 0.0
    supports: Collection[str] = ()

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)
        # A step of one's own may leave out what the step that it replaces took care of.
        deciding = {"supports", "__init__", "advance", "advance_lagging", "catch_up"}
        nearest = next(vars(base) for base in cls.__mro__ if vars(base).keys() & deciding)
        cls.supports = nearest.get("supports", ())

    def __init__(self, wave: Wave, step: float) -> None:
        self.wave, self.step = wave, step

    @staticmethod
    def order(beta: float) -> float | None:
        """The strong order in u, uniformly in h, for noise of regularity β > 0; None if unknown."""
        return None

    @abstractmethod
    def advance(self, u: Array, v: Array, t: float, dW: Noise) -> tuple[Array, Array]:
        """The blocks u and v at t + step. It must not change its arguments. Collective.

        `dW` is the Wiener increment, for `wave.kick` and `wave.load`; it is None without noise.
        Increments may be added and scaled, and their rows mean nothing else to a scheme.
        """


class StaggeredScheme(Scheme):
    """A scheme whose step ends with what can be merged into the start of the next.

    The time loop leaves that part out, and calls `catch_up` only when the state is looked at.
    """

    lags = True  # otherwise `advance_lagging` takes the whole step

    @abstractmethod
    def advance_lagging(
        self, u: Array, v: Array, t: float, dW: Noise, was_lagging: bool
    ) -> tuple[Array, Array]:
        """A step without its last part, from a state that may lack that of the step before."""

    @abstractmethod
    def catch_up(self, u: Array, v: Array) -> tuple[Array, Array]:
        """The last part of a step."""

    def advance(self, u: Array, v: Array, t: float, dW: Noise) -> tuple[Array, Array]:
        u, v = self.advance_lagging(u, v, t, dW, was_lagging=False)
        return self.catch_up(u, v) if self.lags else (u, v)


def staggered(scheme: Scheme) -> StaggeredScheme | None:
    """The scheme, if it may lag. A subclass with an `advance` of its own must be called there."""
    if isinstance(scheme, StaggeredScheme) and type(scheme).advance is StaggeredScheme.advance:
        return scheme if scheme.lags else None
    return None
