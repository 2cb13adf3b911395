"""What a time integrator is."""

from abc import ABC, abstractmethod
from typing import Any

from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.wave import Wave


class Scheme(ABC):
    """A one-step method. Subclass it with `advance`, and pass the class as `scheme`.

    `wave` offers the operators of the equation, and knows the route, the noise and the ranks.
    """

    name: str  # in results; by default the name of the class
    increments = 1  # if more, `dW` is a tuple: the increments over that many parts of a step
    rotations_per_step = 1.0  # in one step, for the cost model

    def __init_subclass__(cls) -> None:
        cls.name = vars(cls).get("name", cls.__name__)

    def __init__(self, wave: Wave, step: float) -> None:
        self.wave, self.step = wave, step

    @staticmethod
    def order(beta: float) -> float | None:
        """The strong order in u, uniformly in h, for noise of regularity β > 0; None if unknown."""
        return None

    @abstractmethod
    def advance(self, u: Array, v: Array, t: float, dW: Any) -> tuple[Array, Array]:
        """The blocks u and v at t + step. It must not change its arguments. Collective.

        `dW` is the Wiener increment, for `wave.kick` and `wave.load`; it is None if g = 0.
        """
