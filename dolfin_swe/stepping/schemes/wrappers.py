"""Schemes around a scheme, which take over what it would get wrong."""

import math

from dolfin_swe.core.arrays import Array, Pending
from dolfin_swe.model.discretisation.concentrated import SteadyForces
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.discretisation.loads import Loads
from dolfin_swe.model.discretisation.pulses import Pulses
from dolfin_swe.model.discretisation.wave import Wave
from dolfin_swe.stepping.schemes.scheme import Noise, Scheme, StaggeredScheme, staggered


class Wrapper(StaggeredScheme):
    """Steps as the `inner` scheme does, and lags if that does.

    One that never lags can still catch up, since a checkpoint may hold a state of the inner scheme.
    """

    def __init__(self, inner: Scheme) -> None:
        super().__init__(inner.wave, inner.step)
        self.name, self.increments, self.takes = inner.name, inner.increments, inner.takes
        self.inner = inner
        self._staggered = staggered(inner)
        self.lags = self._staggered is not None

    def advance_lagging(
        self, u: Array, v: Array, t: float, dW: Noise, was_lagging: bool
    ) -> tuple[Array, Array]:
        if self.lags and self._staggered:
            return self._staggered.advance_lagging(u, v, t, dW, was_lagging)
        return self.inner.advance(u, v, t, dW)

    def catch_up(self, u: Array, v: Array) -> tuple[Array, Array]:
        inner = self.inner if isinstance(self.inner, Wrapper) else self._staggered
        return inner.catch_up(u, v) if inner else (u, v)

    def prepare(self, number: int) -> float:
        """Ready a recorded step for that step number, and give the first that it cannot take."""
        return self.inner.prepare(number) if isinstance(self.inner, Wrapper) else math.inf


class WithSteadyForces(Wrapper):
    """The `inner` scheme steps the bulk of `level`, and the forces on points and sides follow."""

    def __init__(self, inner: Scheme, level: Discretisation) -> None:
        super().__init__(inner)
        self.wave, self.lags = Wave(level), False
        self._forces = SteadyForces(level, inner.wave, self.step)

    def advance_lagging(
        self, u: Array, v: Array, t: float, dW: Noise, was_lagging: bool
    ) -> tuple[Array, Array]:
        frame = self.wave.frame
        self.inner.wave.frame = frame and frame._replace(drag=None)
        return self._forces(u, *self.inner.advance(u, v, t, dW), t, frame)


class WithPulses(Wrapper):
    """In the steps of the `pulses`, which Python takes, each force is its mean over the step."""

    def __init__(self, inner: Scheme, pulses: Pulses, loads: Loads) -> None:
        super().__init__(inner)
        self._pulses, self._loads = pulses, loads

    def advance_lagging(
        self, u: Array, v: Array, t: float, dW: Noise, was_lagging: bool
    ) -> tuple[Array, Array]:
        rule = [] if isinstance(t, Pending) else self._pulses.rule(round(t / self.step))
        with self._loads.averaged(rule):
            return super().advance_lagging(u, v, t, dW, was_lagging)

    def prepare(self, number: int) -> float:
        return min(super().prepare(number), self._pulses.next_from(number))


def layers(scheme: Scheme) -> list[Scheme]:
    """The scheme and all that it wraps, the innermost last."""
    return [scheme, *layers(scheme.inner)] if isinstance(scheme, Wrapper) else [scheme]
