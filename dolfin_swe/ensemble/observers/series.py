"""The observables over time."""

import functools
import math

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.footprint import LARGEST_IN_JSON, Extent, Footprint
from dolfin_swe.ensemble.observables.observables import BUILT_IN, finite_columns, is_finite
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.results.result import Statistic
from dolfin_swe.ensemble.schedule import Schedule
from dolfin_swe.ensemble.statistics.groups import Grouping, GroupSums
from dolfin_swe.ensemble.statistics.intervals import wilson_interval
from dolfin_swe.ensemble.statistics.kept import KeptValues
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.ensemble.statistics.over_time import OverTime
from dolfin_swe.stepping.time_loop import Batch


class ObservableSeries(Observer):
    """The moments of each observable at each look, and of the energy's growth per unit time.

    The values of the first `kept_samples` are kept too. A batch remembers the series of a scalar
    until its end. An array goes into its moments at once, unless it is to be kept.
    """

    follows_trails = True

    def __init__(self, readings: Readings, schedule: Schedule, kept_samples: int = 0) -> None:
        self.notes: list[str] = []
        self._readings = readings
        self._loop = loop = readings.loop
        self._schedule = schedule
        self.ticks = schedule.ticks_of_looks()
        replicates, looks = loop.design.replicates, schedule.looks
        self._remembered = list(readings.shapes) if kept_samples else readings.scalars

        self.drift = Moments((), replicates)
        self._scalars = {name: Moments((looks,), replicates) for name in readings.scalars}
        self._arrays = {
            name: OverTime(functools.partial(Moments, shape, replicates), looks)
            for name, shape in readings.shapes.items()
            if shape
        }
        self._kept = {
            name: KeptValues((looks, *shape))
            for name, shape in readings.shapes.items()
            if kept_samples
        }
        self.statistics = {"drift": self.drift}
        self.statistics |= {f"series/{name}": each for name, each in self._scalars.items()}
        self.statistics |= {f"arrays/{name}": each for name, each in self._arrays.items()}
        self.statistics |= {f"values/{name}": each for name, each in self._kept.items()}

    @staticmethod
    def footprint(extent: Extent, keeps_values: bool) -> Footprint:
        """With or without each sample's values."""
        size = extent.times * extent.size(extent.shapes)
        scalars = extent.times * sum(not shape for shape in extent.shapes.values())
        samples = extent.by_sample.samples if keeps_values else 0
        in_batch = extent.width * (size if keeps_values else scalars)
        arrays = [extent.times * math.prod(shape) for shape in extent.shapes.values() if shape]
        in_json = sum(size for size in arrays if size <= LARGEST_IN_JSON)
        return Footprint.of(
            stored=(extent.moments + samples) * size + in_batch,
            working=(14 + extent.moments + 3 * samples) * size + 2 * in_batch,
            text=(3 + samples / 2) * scalars + 3 / 2 * in_json,
            binary=(3 + samples) * size,
        )

    def observe(self, batch: Batch) -> None:
        ticks, looks = self._schedule.looks_passed(batch)
        if not len(ticks):
            return
        values = self._checked(batch, ticks)
        for name in self._remembered:
            if batch.tick == 0:
                shape = (self._schedule.looks, *values[name].shape[1:])
                batch.history[f"series/{name}"] = np.zeros(shape)
            batch.history[f"series/{name}"][looks] = values[name]
        for name, moments in self._arrays.items():
            for look, each in zip(looks.tolist(), values[name], strict=True):
                moments.add(*batch.without_spares(each), look)
        if batch.tick == self._loop.ticks:
            self._finish(batch)

    def summary(self, layout: Layout, is_alike: bool) -> dict[str, Statistic]:
        """Over all groups; `is_alike` says that all samples have one path. Collective."""
        found = {name: self._statistic(name, layout) for name in self._readings.shapes}
        # A function may draw random numbers of its own, so its spread is what was measured.
        for name in filter(self._readings.observables.is_built_from_text, found):
            if is_alike:
                found[name].variance[:] = found[name].stderr[:] = 0
        if undefined := [name for name, each in found.items() if np.isnan(each.mean[0]).any()]:
            self.notes.append(
                f"{', '.join(undefined)}: undefined at t = 0, so the mean there is not a number"
            )
        return found

    def _checked(self, batch: Batch, ticks: Array) -> dict[str, Array]:
        """Only at the start may an observable be undefined, as a ratio is for a state at rest."""
        values = self._readings.along(batch, ticks, self._readings.shapes)
        required = {name: values[name] for name in (values if batch.tick else BUILT_IN)}
        self._readings.require_finite(batch, ticks, required)
        for name, each in values.items():
            if name not in required and not is_finite(each):
                values[name] = np.where(finite_columns(each), each, np.nan)
        return values

    def _statistic(self, name: str, layout: Layout) -> Statistic:
        if name in self._scalars:
            moments = self._scalars[name].total(layout)
            statistic = Statistic(moments.mean, moments.variance, moments.stderr)
            counts = moments.effective_count
        else:
            series = self._arrays[name].total(layout)
            mean, variance, stderr = map(series.stacked, ("mean", "variance", "stderr"))
            statistic = Statistic(mean, variance, stderr)
            statistic.axes = self._readings.observables.axes(name, self._readings.shapes[name])
            is_independent = self._loop.design.replicates is None
            counts = series.parts[0].count if is_independent else series.stacked("effective_count")
        if name in self._readings.conditions:
            statistic.interval = wilson_interval(statistic.mean, counts)
        if self._kept:
            statistic.values = self._kept[name].total(layout).values
        return statistic

    def _finish(self, batch: Batch) -> None:
        for name in self._scalars:
            self.feed(f"series/{name}", batch, batch.history[f"series/{name}"])
        for name in self._kept:
            self.feed(f"values/{name}", batch, batch.history[f"series/{name}"])
        energy = batch.history["series/energy"]
        self.feed("drift", batch, (energy[-1] - energy[0]) / self._loop.end)


class FinalSums(Observer):
    """The scalar observables at the end, by group, so that two runs can be compared in pairs."""

    ticks = range(0)

    def __init__(self, readings: Readings, grouping: Grouping) -> None:
        self._readings = readings
        self.sums = {name: GroupSums((), grouping) for name in readings.scalars}
        self.statistics = {f"final/{name}": each for name, each in self.sums.items()}

    def observe(self, batch: Batch) -> None:
        if batch.tick == self._readings.loop.ticks:
            for name in self.sums:
                self.feed(f"final/{name}", batch, self._readings(batch)[name])
