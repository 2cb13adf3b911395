"""Whole fields: their moments at the end or over time, and the frames of single samples."""

from collections.abc import Sequence

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.context import Context
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.footprint import Footprint
from dolfin_swe.ensemble.results.field_names import moment_names, path_names
from dolfin_swe.ensemble.results.fields import Fields
from dolfin_swe.ensemble.schedule import Schedule
from dolfin_swe.ensemble.statistics.kept import FirstSample
from dolfin_swe.ensemble.statistics.moments import FieldMoments
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.stepping.time_loop import Batch, TimeLoop


def field_footprint(context: Context, times: int) -> Footprint:
    """The bytes of the moments of u at that many `times`, whose file also holds the mesh."""
    space, size = context.level.space, _rows_per_rank(context.level) * times
    in_file = 4 * size * space.comm.size + (space.cells.dimension + 4) * space.cells.total
    return Footprint.of((context.moments + 3) * size, (13 + context.moments) * size, binary=in_file)


class FinalField(Observer):
    """The moments of u at the end, and u of the first sample."""

    ticks = range(0)

    def __init__(self, loop: TimeLoop) -> None:
        self._loop = loop
        self._moments = FieldMoments(loop.finest.system.keys, (), loop.design.replicates)
        self._first = FirstSample(loop.finest.system.keys)
        self.statistics = {"field": self._moments, "first": self._first}

    def observe(self, batch: Batch) -> None:
        if batch.tick == self._loop.ticks:
            u, _ = self._loop.state(batch)
            self.feed("field", batch, u)
            self.feed("first", batch, u)

    def summary(self, layout: Layout, is_alike: bool) -> tuple[Fields, Array]:
        """The fields over all groups, and the block of sample 0. Collective on all ranks."""
        level, first = self._loop.finest, self._first.total(layout)
        frame = moment_frame(level, self._loop.end, self._moments.total(layout), first, is_alike)
        names = moment_names(level.problem.unknowns.fields)
        return as_fields(level, names, [frame]), first.field[:, None].copy()


class Frames(Observer):
    """u and v of a batch of one sample, at each recorded time."""

    def __init__(self, loop: TimeLoop, schedule: Schedule) -> None:
        schedule.require_room(48.0 * _rows_per_rank(loop.finest))
        self._loop = loop
        self._schedule = schedule
        self.ticks = schedule.ticks_of_looks()
        self._frames: list[Array] = []
        self.statistics = {}

    def observe(self, batch: Batch) -> None:
        if self._schedule.look(batch) is not None:
            self._frames.append(np.concatenate(state_at_vertices(self._loop, batch), axis=-1))

    def fields(self) -> Fields:
        """Collective on the mesh's communicator."""
        level = self._loop.finest
        return as_fields(level, path_names(level.problem.unknowns.fields), self._frames)


def state_at_vertices(loop: TimeLoop, batch: Batch) -> tuple[Array, Array]:
    """u and v as (fields, DOLFINx's local dofs, samples). Collective on the mesh's communicator."""
    (u, v), t = loop.state(batch), loop.time(batch.tick)
    return loop.finest.vertex_values(u, t, "u"), loop.finest.vertex_values(v, t, "v")


def as_fields(level: Discretisation, names: list[str], frames: Sequence[Array]) -> Fields:
    """Each frame is (fields, local dofs, functions), and has functions with these `names`.

    Collective on the mesh's communicator.
    """
    values = np.hstack([of_field for frame in frames for of_field in frame])
    return Fields(level.space.function_space, names * len(frames), values)


def moment_frame(
    level: Discretisation, t: float, moments: FieldMoments, first: FirstSample, is_alike: bool
) -> Array:
    """The mean, variance, standard error and first sample at the vertices. Collective."""
    spreads = np.column_stack([moments.variance, moments.stderr])
    if is_alike:  # it needs no second sample
        spreads[:] = 0
    values = level.vertex_values(np.column_stack([moments.mean, first.field]), t)
    return np.concatenate(
        [values[..., :1], level.vertex_values(spreads, None), values[..., 1:]], axis=-1
    )


def _rows_per_rank(level: Discretisation) -> float:
    """The dofs of all fields that a rank holds, on average."""
    return level.system.count * level.space.dofs / level.space.comm.size
