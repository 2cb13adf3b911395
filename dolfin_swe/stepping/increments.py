"""What each path gets of the noise: the intervals that were drawn, joined to its own steps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dolfin_swe.core.arrays import Array, BlockOperator
from dolfin_swe.core.errors import InputError
from dolfin_swe.model.discretisation import convolution
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.discretisation.wave import Wave
from dolfin_swe.stepping.draws import Draws
from dolfin_swe.stepping.schemes.scheme import TAKES, Noise

type Slot = tuple[int, int]  # a level, and a length in ticks


class IncrementDemand(NamedTuple):
    """A scheme of that `name` `takes` one of `TAKES` over intervals of so many `ticks`."""

    level: int
    ticks: int
    takes: str
    name: str


class Interval(NamedTuple):
    """The noise over [t, t + k]: ΔW and, where they are needed, ∫(s − t) dW and the convolution."""

    increment: Array
    time_integral: Array | None = None
    convolution: tuple[Array, Array] | None = None


def taken(interval: Interval | None, takes: str) -> Noise:
    """The `dW` of a scheme. There is no interval without noise."""
    if takes == "time integral":
        return (interval.increment, interval.time_integral) if interval else (None, None)
    if interval is None:
        return None
    return interval.convolution if takes == "convolution" else interval.increment


class Intervals:
    """Serves the `requests` from ticks of that `duration`. All calls are collective."""

    def __init__(
        self, hierarchy: Hierarchy, requests: Sequence[IncrementDemand], duration: float
    ) -> None:
        for request in requests:
            _require_possible(hierarchy, request)
        self._duration = duration
        self._has_integral = any(each.takes == "time integral" for each in requests)
        self._summands = _summands(requests)
        self._convolutions: dict[int, convolution.Convolution] = {}
        self._flows: dict[Slot, BlockOperator] = {}  # over a summand of that slot
        for request in requests if hierarchy.problem.is_noisy else ():
            if request.takes == "convolution":
                self._prepare_convolution(hierarchy, request.level, request.ticks)

    def ending_at(
        self, tick: int, draws: Draws, unfinished: dict[Slot, Interval]
    ) -> dict[Slot, Interval]:
        """Those that end with this tick. The longer ones that go on are kept in `unfinished`."""
        finished = self.drawn(tick - 1, draws)
        for slot, summand in self._summands.items():
            level, length = slot
            interval = finished.get((level, summand))
            if interval is None:
                continue
            if slot in unfinished:
                elapsed = (tick - summand) % length * self._duration
                interval = self._joined(slot, unfinished.pop(slot), interval, elapsed)
            if tick % length == 0:
                finished[slot] = interval
            else:
                unfinished[slot] = interval
        return finished

    def drawn(self, tick: int, draws: Draws) -> dict[Slot, Interval]:
        """Those of one tick's length that begin after that many ticks."""
        k = self._duration
        increments = draws.increments(tick, k)
        if not (self._has_integral or self._convolutions):
            return {(level, 1): Interval(dW) for level, dW in increments.items()}
        slopes = draws.independent(1, tick, k) if self._has_integral else {}
        others = [draws.independent(number, tick, k) for number in (2, 3) if self._convolutions]
        intervals = {}
        for level, dW in increments.items():
            slope = slopes.get(level)
            integral = None if slope is None else k / 2 * dW + k / math.sqrt(12) * slope
            convolved = None
            if level in self._convolutions:
                convolved = self._convolutions[level](
                    dW, slope, (others[0][level], others[1][level])
                )
            intervals[level, 1] = Interval(dW, integral, convolved)
        return intervals

    def _joined(self, slot: Slot, first: Interval, second: Interval, elapsed: float) -> Interval:
        """`second` begins when the time `elapsed` has passed since `first` began."""
        integral = convolved = None
        if first.time_integral is not None and second.time_integral is not None:
            integral = first.time_integral + second.time_integral + elapsed * second.increment
        if slot in self._flows and first.convolution and second.convolution:
            u, v = self._flows[slot](*first.convolution)
            convolved = u + second.convolution[0], v + second.convolution[1]
        return Interval(first.increment + second.increment, integral, convolved)

    def _prepare_convolution(self, hierarchy: Hierarchy, number: int, length: int) -> None:
        level = hierarchy.levels[number]
        if number not in self._convolutions:
            self._convolutions[number] = convolution.Convolution(
                level, self._duration, self._has_integral
            )
        while length > 1 and (number, length) not in self._flows:
            summand = self._summands[number, length]
            self._flows[number, length] = Wave(level).rotation(summand * self._duration)
            length = summand


def _summands(requests: Sequence[IncrementDemand]) -> dict[Slot, int]:
    """For each level and length, the longest shorter length that adds up to it."""
    needed = sorted({(request.level, request.ticks) for request in requests})
    summands = {}
    for level, length in needed:
        divisors = [n for own, n in needed if own == level and n < length and length % n == 0]
        if length > 1:
            summands[level, length] = max(divisors, default=1)
    return summands


def _require_possible(hierarchy: Hierarchy, request: IncrementDemand) -> None:
    problem = hierarchy.problem
    if request.takes not in TAKES:
        raise InputError(f"{request.name}.takes must be one of {TAKES}, not {request.takes!r}")
    reason = None
    if request.takes == "convolution":
        reason = convolution.obstacle(hierarchy.levels[request.level])
    if request.takes != "increment" and problem.g.constant != 0 and problem.noise.correlation_time:
        reason = "it needs noise that is white in time, without a correlation_time"
    if reason:
        raise InputError(f"the scheme {request.name} cannot be used: {reason}; take strang")
