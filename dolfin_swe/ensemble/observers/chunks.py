"""Reads the observables at each step of the window, and hands them on in chunks."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.context import Context
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.footprint import Footprint
from dolfin_swe.ensemble.observables.observables import is_finite, require_finite
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.schedule import Schedule
from dolfin_swe.ensemble.statistics.accumulator import Accumulator
from dolfin_swe.ensemble.window import Window
from dolfin_swe.stepping.time_loop import Batch

_CHUNK_VALUES = 2**19


class Consumer(ABC):
    """Takes the readings of the observables with these `names`, a chunk at a time.

    A chunk lies within one stretch of the window. Its arrays have the readings along their first
    axis, and begin with the `tail` readings before the chunk, or with zeros for them.
    """

    label: str
    names: Sequence[str]
    statistics: dict[str, Accumulator]
    tail = 0

    @abstractmethod
    def consume(self, samples: Array, chunk: Mapping[str, Array], stretch: int, first: int) -> None:
        """`first` is the number of the first reading after the tail. Not collective."""


def chunk_footprint(context: Context, names: Sequence[str], tail: int = 0) -> Footprint:
    """What a batch holds of the observables with these `names`, for a consumer with that `tail`."""
    if context.window is None or not names:
        return Footprint()
    size = context.level.plan.width * context.size(names)
    held = size * (tail + _chunk_length(context.window, size, tail))
    return Footprint.of(held, working=3 * held + 16 * tail * size)


def _chunk_length(window: Window, size: int, tail: int) -> int:
    longest_stretch = math.ceil(window.count / window.stretches)
    return min(longest_stretch, max(1, tail, _CHUNK_VALUES // size))


class WindowReader(Observer):
    """Reads the observables at each step of the `window`, and feeds the `consumers`."""

    follows_trails = True

    def __init__(
        self, readings: Readings, schedule: Schedule, window: Window, consumers: Sequence[Consumer]
    ) -> None:
        self._readings = readings
        self.ticks: range = schedule.ticks_of(window.first, window.stride)
        self._buffers = [_Buffer(readings, window, consumer) for consumer in consumers]
        self._names = list(dict.fromkeys(name for each in consumers for name in each.names))
        self.statistics = {
            f"{consumer.label}/{name}": statistic
            for consumer in consumers
            for name, statistic in consumer.statistics.items()
        }

    def observe(self, batch: Batch) -> None:
        numbers, rests = np.divmod(batch.passed - self.ticks.start, self.ticks.step)
        is_due = (numbers >= 0) & (rests == 0)
        if is_due.any():
            values = self._readings.along(batch, batch.passed[is_due], self._names)
            for buffer in self._buffers:
                buffer.extend(batch, int(numbers[is_due][0]), values)


class AtTheEnd(Observer):
    """Gives a `consumer` the last reading alone, in a run that has no window."""

    ticks = range(0)

    def __init__(self, readings: Readings, consumer: Consumer) -> None:
        self._readings = readings
        self._consumer = consumer
        self.statistics = {f"{consumer.label}/{k}": each for k, each in consumer.statistics.items()}

    def observe(self, batch: Batch) -> None:
        if batch.tick == self._readings.loop.ticks:
            values = self._readings(batch)
            chunk = {name: 1.0 * values[name][None, : batch.count] for name in self._consumer.names}
            self._consumer.consume(batch.samples[: batch.count], chunk, stretch=0, first=0)


class _Buffer:
    """Collects one consumer's chunk in the batch's history, which checkpoints hold."""

    def __init__(self, readings: Readings, window: Window, consumer: Consumer) -> None:
        self._window = window
        self._consumer = consumer
        self._shapes = {name: readings.shapes[name] for name in consumer.names}
        self._keys = {name: f"{consumer.label}/{name}" for name in consumer.names}
        size = readings.loop.width * sum(map(math.prod, self._shapes.values()))
        self._length = _chunk_length(window, size, consumer.tail)

    def extend(self, batch: Batch, first: int, values: Mapping[str, Array]) -> None:
        """Take in the readings from the number `first` on."""
        tail = self._consumer.tail
        if first == 0:
            for name, key in self._keys.items():
                shape = (tail + self._length, *self._shapes[name], len(batch.samples))
                batch.history[key] = np.zeros(shape)
        arrays = {name: batch.history[key] for name, key in self._keys.items()}
        length = len(arrays[self._consumer.names[0]]) - tail  # a resumed batch keeps its own
        reading, last = first, first + len(values[self._consumer.names[0]])
        while reading < last:
            stretch, readings = self._window.stretch(reading)
            start = reading - (reading - readings.start) % length
            stop = min(start + length, readings.stop)
            reached = min(stop, last)
            for name, array in arrays.items():
                new = values[name][reading - first : reached - first]
                array[tail + reading - start : tail + reached - start] = new
            if reached == stop:
                self._hand_over(batch, arrays, stretch, range(start, stop))
            reading = reached

    def _hand_over(
        self, batch: Batch, arrays: Mapping[str, Array], stretch: int, readings: range
    ) -> None:
        tail = self._consumer.tail
        chunk = {name: a[: tail + len(readings), ..., : batch.count] for name, a in arrays.items()}
        for name, array in chunk.items():
            if not is_finite(array):
                for reading, row in zip(readings, array[tail:], strict=True):
                    require_finite(name, row, batch.samples, self._window.time(reading))
        self._consumer.consume(batch.samples[: batch.count], chunk, stretch, readings.start)
        for array in arrays.values():
            array[:tail] = array[len(readings) : len(readings) + tail]
