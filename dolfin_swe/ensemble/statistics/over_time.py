"""Moments at each of many times, fed as a batch passes them, so that it need keep no history."""

import copy
from collections.abc import Callable
from typing import Self

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.core.shards import Stored, nested
from dolfin_swe.ensemble.statistics.accumulator import Accumulator


class OverTime[Part: Accumulator](Accumulator):
    """A `new` statistic for each of that many `times`."""

    def __init__(self, new: Callable[[], Part], times: int) -> None:
        self.parts = [new() for _ in range(times)]

    def add(self, samples: Array, values: Array, index: int = 0) -> None:
        self.parts[index].add(samples, values)

    def stacked(self, name: str) -> Array:
        """An attribute of all parts, with the times along the first axis."""
        return np.array([getattr(part, name) for part in self.parts])

    def total(self, layout: Layout) -> Self:
        result = copy.copy(self)
        result.parts = [part.total(layout) for part in self.parts]
        return result

    def state(self) -> dict[str, Array]:
        state: dict[str, Array] = {}
        for index, part in enumerate(self.parts):
            state |= nested(str(index), part.state())
        return state

    def absorb(self, stored: Stored) -> None:
        for index, part in enumerate(self.parts):
            part.absorb(stored.under(str(index)))
