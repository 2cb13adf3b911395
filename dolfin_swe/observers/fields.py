"""Whole fields: their moments at the end, and the frames of single samples."""

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.results.fields import Fields
from dolfin_swe.sampling.ensemble import Observer
from dolfin_swe.sampling.schedule import Schedule
from dolfin_swe.sampling.time_loop import Batch, TimeLoop
from dolfin_swe.space.space import Space
from dolfin_swe.statistics.kept import FirstSample
from dolfin_swe.statistics.moments import FieldMoments


class FinalField(Observer):
    """The moments of u at the end, and u of the first sample."""

    def __init__(self, loop: TimeLoop) -> None:
        self._loop = loop
        self.moments = FieldMoments(loop.finest.system.keys, (), loop.design.replicates)
        self.first = FirstSample(loop.finest.system.keys)
        self.statistics = {"field": self.moments, "first": self.first}

    def observe(self, batch: Batch) -> None:
        if batch.tick == self._loop.ticks:
            u, _ = self._loop.state(batch)
            self.feed("field", batch, u)
            self.feed("first", batch, u)


class Frames(Observer):
    """u and v of a batch of one sample, at each look."""

    def __init__(self, loop: TimeLoop, schedule: Schedule) -> None:
        space = loop.finest.space
        schedule.require_room(32.0 * space.dofs / space.comm.size)
        self._loop = loop
        self._schedule = schedule
        self._columns: list[Array] = []
        self.statistics = {}

    def observe(self, batch: Batch) -> None:
        if self._schedule.look(batch) is not None:
            self._columns += [block[:, 0] for block in self._loop.state(batch)]

    def fields(self) -> Fields:
        """Collective on the mesh's communicator."""
        names = ["u", "v"] * self._schedule.looks
        return as_fields(self._loop.finest.space, names, self._columns)


def as_fields(space: Space, names: list[str], columns: list[Array]) -> Fields:
    """Functions with these values at the free dofs. Collective on the mesh's communicator."""
    extended = space.extended(np.column_stack(columns))
    values = np.empty(extended.shape)
    values[space.row_dofs] = extended
    return Fields(space.function_space, names, values)
