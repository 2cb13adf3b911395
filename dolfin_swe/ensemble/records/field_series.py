"""The moments of u at every recorded time."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.files import Json
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.context import Context
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.footprint import Footprint
from dolfin_swe.ensemble.observers.field_moments import as_fields, field_footprint, moment_frame
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.records.record import Collector, Found, Record
from dolfin_swe.ensemble.results.field_names import Frames, frames_of, moment_names
from dolfin_swe.ensemble.results.fields import Fields
from dolfin_swe.ensemble.results.showing import Brief
from dolfin_swe.ensemble.schedule import Schedule
from dolfin_swe.ensemble.statistics.kept import FirstSample
from dolfin_swe.ensemble.statistics.moments import FieldMoments
from dolfin_swe.ensemble.statistics.over_time import OverTime
from dolfin_swe.stepping.time_loop import Batch, TimeLoop


@dataclass(repr=False)
class FieldSeries(Brief):
    """The mean, variance and standard error of u, and u of sample 0, at each of the `times`.

    Each is a list of functions. In a system it is a dictionary of such lists, by the field's name.
    """

    times: Array
    fields: Fields

    @property
    def mean(self) -> Frames:
        """The mean of u."""
        return frames_of(self.fields, "mean")

    @property
    def variance(self) -> Frames:
        """The variance of u."""
        return frames_of(self.fields, "variance")

    @property
    def stderr(self) -> Frames:
        """The standard error of `mean`."""
        return frames_of(self.fields, "stderr")

    @property
    def sample(self) -> Frames:
        """The field u of sample 0."""
        return frames_of(self.fields, "sample")


@dataclass(frozen=True, kw_only=True)
class FieldSeriesRecord(Record):
    """The `field_series` of a result. It is shown and saved with the fields at the end.

    Args:
        field_series: Record the mean and the variance of u at all recorded times.
    """

    field_series: bool = False

    name, advice = "field_series", "raise `every`"

    def case_keys(self) -> dict[str, Json]:
        return {"output.field_series": bool(self.field_series)}

    def footprint(self, context: Context) -> Footprint:
        return field_footprint(context, context.schedule.looks)

    def collectors(self, context: Context, readings: Readings) -> Sequence[Collector]:
        return [_FieldsOverTime(readings.loop, context.schedule, context.is_alike)]


class _FieldsOverTime(Observer, Collector):
    """The moments of u, and u of the first sample, at each recorded time."""

    def __init__(self, loop: TimeLoop, schedule: Schedule, is_alike: bool) -> None:
        keys, replicates = loop.finest.system.keys, loop.design.replicates
        self._loop, self._is_alike = loop, is_alike
        self._schedule = schedule
        self.ticks = schedule.ticks_of_looks()
        self._moments = OverTime(lambda: FieldMoments(keys, (), replicates), schedule.looks)
        self._first = OverTime(functools.partial(FirstSample, keys), schedule.looks)
        self.statistics = {"fields/moments": self._moments, "fields/first": self._first}

    def observe(self, batch: Batch) -> None:
        look = self._schedule.look(batch)
        if look is not None:
            samples, u = batch.without_spares(self._loop.state(batch)[0])
            self._moments.add(samples, u, look)
            self._first.add(samples, u, look)

    def finish(self, layout: Layout, found: Found) -> list[str]:
        level, times = self._loop.finest, self._schedule.times()
        frames = [
            moment_frame(level, t, moments.total(layout), first.total(layout), self._is_alike)
            for t, moments, first in zip(times, self._moments.parts, self._first.parts, strict=True)
        ]
        names = moment_names(level.problem.unknowns.fields)
        found["field_series"] = FieldSeries(times, as_fields(level, names, frames))
        return []
