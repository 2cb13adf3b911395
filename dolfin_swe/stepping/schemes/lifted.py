"""Lets any scheme step a problem with Dirichlet values or a periodic jump."""

import math

from dolfin_swe.core.arrays import Array
from dolfin_swe.model.discretisation.lift import Lift
from dolfin_swe.model.discretisation.passages import Passages
from dolfin_swe.stepping.schemes.scheme import Noise, Scheme
from dolfin_swe.stepping.schemes.wrappers import Wrapper


class Lifted(Wrapper):
    """The `inner` scheme steps u − L and its velocity, which obey homogeneous conditions.

    While L stands still, a staggered scheme may lag as it would without.
    """

    def __init__(self, inner: Scheme, lift: Lift, dofs: int) -> None:
        super().__init__(inner)
        self.lags &= not lift.moves
        self._lift = lift
        self._passages = Passages(lift, inner.step, dofs) if lift.moves else None

    def advance_lagging(
        self, u: Array, v: Array, t: float, dW: Noise, was_lagging: bool
    ) -> tuple[Array, Array]:
        passage = self._passages(t) if self._passages else self._lift.standstill
        self.wave.frame, before, after = passage
        u, v = u - before[0], v - before[1]
        u, v = super().advance_lagging(u, v, t, dW, was_lagging)
        return u + after[0], v + after[1]

    def catch_up(self, u: Array, v: Array) -> tuple[Array, Array]:
        if self._lift.moves:
            return u, v
        self.wave.frame, (position, _), _ = self._lift.standstill
        u, v = super().catch_up(u - position, v)
        return u + position, v

    def prepare(self, number: int) -> float:
        return self._passages.prepare(number) if self._passages else math.inf
