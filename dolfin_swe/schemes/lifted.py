"""Lets any scheme step a problem with Dirichlet values or a periodic jump."""

from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.lift import Lift, Passage
from dolfin_swe.schemes.scheme import Noise, Scheme, StaggeredScheme

_REMEMBERED_VALUES = 2**20  # of passages, for the batches to come


class Lifted(StaggeredScheme):
    """The `inner` scheme steps u − L and its velocity, which obey homogeneous conditions.

    While L stands still, a staggered scheme may lag as it would without.
    """

    def __init__(self, inner: Scheme, lift: Lift, dofs: int) -> None:
        super().__init__(inner.wave, inner.step)
        self.name = inner.name
        self.increments = inner.increments
        self.takes = inner.takes
        self._inner = inner
        self._staggered = inner if isinstance(inner, StaggeredScheme) and not lift.moves else None
        self._lift = lift
        self._passages: dict[int, Passage] = {}
        self._room = _REMEMBERED_VALUES // (dofs + 100)  # the same on all ranks

    def advance_lagging(
        self, u: Array, v: Array, t: float, dW: Noise, was_lagging: bool
    ) -> tuple[Array, Array]:
        self.wave.frame, before, after = self._passage(t)
        u, v = u - before[0], v - before[1]
        if self._staggered:
            u, v = self._staggered.advance_lagging(u, v, t, dW, was_lagging)
        else:
            u, v = self._inner.advance(u, v, t, dW)
        return u + after[0], v + after[1]

    def catch_up(self, u: Array, v: Array) -> tuple[Array, Array]:
        if not self._staggered:
            return u, v
        self.wave.frame, (position, _), _ = self._passage(0.0)
        u, v = self._staggered.catch_up(u - position, v)
        return u + position, v

    def _passage(self, t: float) -> Passage:
        number = round(t / self.step) if self._lift.moves else 0
        passage = self._passages.get(number)
        if passage is None:
            passage = self._lift.passage(number * self.step, (number + 1) * self.step)
            if len(self._passages) <= self._room:
                self._passages[number] = passage
        return passage
