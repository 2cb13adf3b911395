"""The observables of a batch, measured once for all the observers that ask."""

import functools
import math
from collections.abc import Callable, Iterable, Mapping

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.observables.observables import Observables, is_finite, require_finite
from dolfin_swe.stepping.batch import block_names, u_and_v
from dolfin_swe.stepping.time_loop import Batch, TimeLoop
from dolfin_swe.stepping.trail import Trail


class Readings:
    """The `observables` along the one path of a `loop`. All calls are collective.

    `shapes` has the shape of one sample's value for each, and `conditions` names the truth values.
    """

    def __init__(self, loop: TimeLoop, observables: Observables) -> None:
        self.loop = loop
        self.observables = observables
        self.example = observables.at(*loop.state(loop.launch((0, 1))), 0.0)
        self.shapes = {name: self.example[name].shape[:-1] for name in observables.names}
        self.conditions = {name for name in self.shapes if self.example[name].dtype == bool}
        self.scalars = [name for name, shape in self.shapes.items() if not shape]
        loop.reading_size = sum(map(math.prod, self.shapes.values()))
        self._latest: tuple[Array, int, Mapping[str, Array]] | None = None
        self._on_trail: _OnTrail | None = None

    def __call__(self, batch: Batch) -> Mapping[str, Array]:
        """The values by name, as the batch stands now."""
        u, v = self.loop.state(batch)
        if self._latest is None or self._latest[0] is not u or self._latest[1] != batch.tick:
            self._latest = u, batch.tick, self.observables.at(u, v, self.loop.time(batch.tick))
        return self._latest[2]

    def along(self, batch: Batch, ticks: Array, names: Iterable[str]) -> dict[str, Array]:
        """The values at some of the ticks that the batch has `passed`, as (ticks, …, samples)."""
        if batch.tick == 0 or not self.loop.depth(batch):
            return {name: self(batch)[name][None] for name in names}
        if batch.trail is None:  # measured as on a trail, so that the last digit is the same
            state = dict(zip(block_names(), self.loop.state(batch), strict=True))
            trail = Trail.of(ticks, [state], len(batch.samples))
            return _OnTrail(self, trail, lambda _: self(batch)).values(ticks, names)
        if self._on_trail is None or self._on_trail.trail is not batch.trail:
            self._on_trail = _OnTrail(self, batch.trail)
        return self._on_trail.values(ticks, names)

    def require_finite(self, batch: Batch, ticks: Array, values: Mapping[str, Array]) -> None:
        """Raise for the first of the values that `along` gave that cannot enter the statistics."""
        if not all(map(is_finite, values.values())):
            for number, tick in enumerate(ticks.tolist()):
                for name, each in values.items():
                    require_finite(name, each[number], batch.samples, self.loop.time(tick))


class _OnTrail:
    """Measures the states of a `trail` together, where an observable allows that."""

    def __init__(
        self,
        readings: Readings,
        trail: Trail,
        at_tick: Callable[[int], Mapping[str, Array]] | None = None,
    ) -> None:
        self.trail = trail
        self._observables = observables = readings.observables
        self._time = time = readings.loop.time

        def singly(tick: int) -> Mapping[str, Array]:
            return observables.at(*u_and_v(trail.state(tick_numbers()[tick])), time(tick))

        tick_numbers = functools.cache(lambda: {t: n for n, t in enumerate(trail.ticks.tolist())})
        self._at_tick = at_tick or functools.cache(singly)
        self._parts: dict[bytes, tuple[Trail, Mapping[str, Array]]] = {}

    def values(self, ticks: Array, names: Iterable[str]) -> dict[str, Array]:
        if ticks.tobytes() not in self._parts:
            self._parts[ticks.tobytes()] = self._part(ticks)
        part, values = self._parts[ticks.tobytes()]
        return {name: part.by_tick(values[name]) for name in names}

    def _part(self, ticks: Array) -> tuple[Trail, Mapping[str, Array]]:
        part, at_tick = self.trail.only(ticks), self._at_tick
        times = part.by_column([np.repeat(self._time(ticks), part.width)])

        def one_by_one(name: str) -> Array:
            return part.by_column([at_tick(tick)[name] for tick in ticks.tolist()])

        return part, self._observables.at_times(*u_and_v(part.blocks), times, one_by_one)
