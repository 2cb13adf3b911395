"""What each path gets of the noise: the intervals that were drawn, joined to its own steps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from dolfin_swe.core.arrays import Array, BlockOperator, Blocks
from dolfin_swe.core.errors import InputError
from dolfin_swe.model.discretisation import convolution
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.discretisation.wave import Wave
from dolfin_swe.model.processes import process_of
from dolfin_swe.stepping.batch import Path
from dolfin_swe.stepping.draws import Draws
from dolfin_swe.stepping.schemes.scheme import TAKES, Noise

type Slot = tuple[int, int]  # a level, and a length in ticks

# The blocks of the noise over [t, t + k]: ΔW and, where they are needed, ∫(s − t) dW and the
# stochastic convolution's u and v.
_BLOCKS = ("dW", "integral", "u", "v")


class Due(NamedTuple):
    """What is to be done at the end of a tick. Ticks that agree in it can share a recording.

    Each of the `sums` is a slot that gets a summand, whether that begins it and whether it ends it,
    and, if that matters, the time since its beginning. Each of the `parts` is the number of a path,
    and that of the increment of its step which is now complete.
    """

    sums: tuple[tuple[Slot, bool, bool, float], ...]
    parts: tuple[tuple[int, int], ...]


class Intervals:
    """Serves the `paths` from ticks of that `duration`. All calls are collective.

    `due` has an entry for each tick of a period.
    """

    def __init__(self, hierarchy: Hierarchy, paths: Sequence[Path], duration: float) -> None:
        for path in paths:
            _require_possible(hierarchy, path)
        self._paths = paths
        self._duration = duration
        self._process = process_of(hierarchy.problem)
        self._finest = max(path.level for path in paths)
        self._has_integral = any(path.scheme.takes == "time integral" for path in paths)
        self._summands = _summands(paths)
        self._convolutions: dict[int, convolution.Convolution] = {}
        self._flows: dict[Slot, BlockOperator] = {}  # over a summand of that slot
        for path in paths if hierarchy.problem.is_noisy else ():
            if path.scheme.takes == "convolution":
                self._prepare_convolution(hierarchy, path.level, path.increment_ticks)
        period = math.lcm(*(path.stride for path in paths))
        self.due = [self._due(ticks) for ticks in range(1, period + 1)]

    def advance(
        self, due: Due, tick: int, draws: Draws, state: Blocks
    ) -> tuple[Array | None, list[tuple[int, Noise]]]:
        """Draw the interval number `tick`. Longer ones that go on are kept in the `state`.

        It gives the finest level's increment, and the number and `dW` of each path that now steps.
        """
        finished = self._drawn(tick, draws, state)
        for slot, begins, ends, elapsed in due.sums if finished else ():
            interval = finished[slot[0], self._summands[slot]]
            if not begins:
                interval = self._joined(slot, _taken_out(state, str(slot)), interval, elapsed)
            if ends:
                finished[slot] = interval
            else:
                _keep(state, str(slot), interval)
        steps = []
        for number, part in due.parts:
            path = self._paths[number]
            interval = finished.get((path.level, path.increment_ticks), {})
            if path.scheme.increments == 1:
                steps.append((number, _as_taken(interval, path)))
            elif part + 1 < path.scheme.increments:
                _keep(state, f"part{part} of {number}", interval)
            else:
                parts = [
                    *(_taken_out(state, f"part{n} of {number}") for n in range(part)),
                    interval,
                ]
                steps.append((number, tuple(_as_taken(each, path) for each in parts)))
        return finished[self._finest, 1]["dW"] if finished else None, steps

    def _due(self, ticks: int) -> Due:
        sums = []
        for (level, length), summand in self._summands.items():
            if ticks % summand == 0:
                before = (ticks - summand) % length
                elapsed = before * self._duration * self._has_integral
                sums.append(((level, length), before == 0, ticks % length == 0, elapsed))
        parts = [
            (number, (ticks - 1) % path.stride // path.increment_ticks)
            for number, path in enumerate(self._paths)
            if ticks % path.increment_ticks == 0
        ]
        return Due(tuple(sums), tuple(parts))

    def _drawn(self, tick: int, draws: Draws, state: Blocks) -> dict[Slot, Blocks]:
        k = self._duration
        intervals = {(level, 1): {"dW": dW} for level, dW in draws.advance(state, tick, k).items()}
        if not (self._has_integral or self._convolutions):
            return intervals
        slopes = draws.further(1, tick, k) if self._has_integral else {}
        others = [draws.further(number, tick, k) for number in (2, 3) if self._convolutions]
        for (level, _), own in intervals.items():
            if self._has_integral:
                own["integral"] = k / 2 * own["dW"] + k / math.sqrt(12) * slopes[level]
            if level in self._convolutions:
                own["u"], own["v"] = self._convolutions[level](
                    own["dW"], slopes.get(level), (others[0][level], others[1][level])
                )
        return intervals

    def _joined(self, slot: Slot, first: Blocks, second: Blocks, elapsed: float) -> Blocks:
        """`second` begins when the time `elapsed` has passed since `first` began."""
        joined = {"dW": self._process.join(first["dW"], second["dW"])}
        if self._has_integral:
            joined["integral"] = first["integral"] + second["integral"] + elapsed * second["dW"]
        if slot in self._flows:
            u, v = self._flows[slot](first["u"], first["v"])
            joined["u"], joined["v"] = u + second["u"], v + second["v"]
        return joined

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


def _keep(state: Blocks, place: str, interval: Blocks) -> None:
    for name, block in interval.items():
        state[place + name] = block


def _taken_out(state: Blocks, place: str) -> Blocks:
    return {name: state.pop(place + name) for name in _BLOCKS if place + name in state}


def _as_taken(interval: Blocks, path: Path) -> Noise:
    """The `dW` of the path's scheme. Without noise the interval has no blocks."""
    if path.scheme.takes == "increment":
        return interval.get("dW")
    if path.scheme.takes == "time integral":
        return interval.get("dW"), interval.get("integral")
    return (interval["u"], interval["v"]) if interval else None


def _summands(paths: Sequence[Path]) -> dict[Slot, int]:
    """For each level and length, the longest shorter length that adds up to it."""
    needed = sorted({(path.level, path.increment_ticks) for path in paths})
    summands = {}
    for level, length in needed:
        divisors = [n for own, n in needed if own == level and n < length and length % n == 0]
        if length > 1:
            summands[level, length] = max(divisors, default=1)
    return summands


def _require_possible(hierarchy: Hierarchy, path: Path) -> None:
    name, takes = path.scheme.name, path.scheme.takes
    if takes not in TAKES:
        raise InputError(f"{name}.takes must be one of {TAKES}, not {takes!r}")
    reason = convolution.obstacle(hierarchy.levels[path.level]) if takes == "convolution" else None
    if takes != "increment" and not process_of(hierarchy.problem).is_white:
        reason = "it needs noise that is white in time, without a correlation_time"
    if reason:
        raise InputError(f"the scheme {name} cannot be used: {reason}; take strang")
