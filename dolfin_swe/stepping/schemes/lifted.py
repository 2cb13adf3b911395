"""Lets any scheme step a problem with Dirichlet values or a periodic jump."""

import math

from dolfin_swe.core.arrays import Array
from dolfin_swe.model.discretisation.lift import Lift
from dolfin_swe.model.discretisation.passages import Passages
from dolfin_swe.stepping.schemes.scheme import Noise, Scheme, StaggeredScheme, staggered


class Lifted(StaggeredScheme):
    """The `inner` scheme steps u − L and its velocity, which obey homogeneous conditions.

    While L stands still, a staggered scheme may lag as it would without.
    """

    def __init__(self, inner: Scheme, lift: Lift, dofs: int) -> None:
        super().__init__(inner.wave, inner.step)
        self.name = inner.name
        self.increments = inner.increments
        self.takes = inner.takes
        self.inner = inner
        self._staggered = None if lift.moves else staggered(inner)
        self._lift = lift
        self._passages = Passages(lift, inner.step, dofs) if lift.moves else None

    def advance_lagging(
        self, u: Array, v: Array, t: float, dW: Noise, was_lagging: bool
    ) -> tuple[Array, Array]:
        passage = self._passages(t) if self._passages else self._lift.standstill
        self.wave.frame, before, after = passage
        u, v = u - before[0], v - before[1]
        if self._staggered:
            u, v = self._staggered.advance_lagging(u, v, t, dW, was_lagging)
        else:
            u, v = self.inner.advance(u, v, t, dW)
        return u + after[0], v + after[1]

    def catch_up(self, u: Array, v: Array) -> tuple[Array, Array]:
        if not self._staggered:
            return u, v
        self.wave.frame, (position, _), _ = self._lift.standstill
        u, v = self._staggered.catch_up(u - position, v)
        return u + position, v

    def prepare(self, number: int) -> float:
        """Ready a recorded step for that step number, and give the first that it cannot take."""
        return self._passages.prepare(number) if self._passages else math.inf
