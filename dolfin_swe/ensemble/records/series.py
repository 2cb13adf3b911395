"""The mean and the variance of every observable at the recorded times."""

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.context import Context
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.footprint import LARGEST_IN_JSON, Footprint
from dolfin_swe.ensemble.observables.observables import (
    BUILT_IN,
    finite_columns,
    is_finite,
)
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.observers.sparse_records import BetweenRecords, steps_between
from dolfin_swe.ensemble.records import series_figures
from dolfin_swe.ensemble.records.averages import TimeAverage
from dolfin_swe.ensemble.records.record import Collector, Found, Record
from dolfin_swe.ensemble.results.showing import Brief
from dolfin_swe.ensemble.statistics.groups import GroupSums
from dolfin_swe.ensemble.statistics.intervals import (
    wilson_interval,
)
from dolfin_swe.ensemble.statistics.kept import KeptValues
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.ensemble.statistics.over_time import OverTime
from dolfin_swe.ensemble.views.labelled import Axis, Labelled, Rows, with_errors
from dolfin_swe.ensemble.views.wording import TextTable, measured, shown_name
from dolfin_swe.model.problem import Problem
from dolfin_swe.stepping.time_loop import Batch

_READ_AGAIN = 16  # times, on the last state of a single sample without noise


@dataclass(repr=False)
class Statistic(Brief):
    """An observable at each of the result's times: arrays of the shape (times, …).

    For a truth value the mean is a probability, and `interval` holds the lower and upper ends of
    its 95 % interval. `values`, if kept, has a row for each sample. An observable that is an array
    has coordinates along its `axes`.
    """

    mean: Array
    variance: Array
    stderr: Array
    interval: Array | None = None
    values: Array | None = None
    axes: dict[str, Array] | None = None
    time_average: TimeAverage | None = None

    def labelled_axes(self, name: str) -> list[Axis]:
        """The `axes` as a Dataset has them, if the observable has that `name`."""
        return [
            Axis(f"{name}_{axis}" if axis.startswith("index") else axis, values, owner=name)
            for axis, values in (self.axes or {}).items()
        ]


@dataclass(frozen=True, kw_only=True)
class SeriesRecord(Record):
    """The `observables` and the `energy_drift` of a result, which every run has."""

    name, advice = "recording the observables", "raise `every`, or keep no values"

    def is_asked(self, context: Context) -> bool:
        return True

    def footprint(self, context: Context) -> Footprint:
        times = context.schedule.looks
        size = times * context.size(context.shapes)
        arrays = [times * math.prod(shape) for shape in context.shapes.values() if shape]
        scalars, in_json = size - sum(arrays), sum(n for n in arrays if n <= LARGEST_IN_JSON)
        kept = context.samples * context.keep_values
        in_batch = context.level.plan.width * (size if kept else scalars)
        between = 2 * len(steps_between(context)) * len(context.probes) * context.level.system.count
        return Footprint.of(
            stored=(context.moments + kept) * size + in_batch + between,
            working=(14 + context.moments + 3 * kept) * size + 2 * in_batch + 4 * between,
            text=(3 + kept / 2) * scalars + 3 / 2 * in_json,
            binary=(3 + kept) * size,
        )

    def collectors(self, context: Context, readings: Readings) -> Sequence[Collector]:
        collectors: list[Collector] = [_ObservableSeries(context, readings)]
        if steps_between(context):
            collectors.append(BetweenRecords(context, readings))
        return collectors

    @staticmethod
    def arrays(result: Any) -> Iterator[Labelled]:
        for name, own in result.observables.items():
            axes = [Axis("time", result.times), *own.labelled_axes(name)]
            parts = {"": own.mean, "variance": own.variance}
            parts |= with_errors(own.mean, own.stderr, own.interval)
            rows = None if own.axes else Rows("observables.csv")
            yield Labelled(name, axes, parts, rows, prefix=name, is_users=True)
            rows = None if own.axes else Rows("values.csv")
            axes = [Axis("sample"), *axes]
            yield Labelled(f"{name}_values", axes, {"": own.values}, rows, column=name)

    @staticmethod
    def tables(result: Any, is_brief: bool) -> Iterator[TextTable]:
        header = [f"at t = {result.times[-1]:g}", "mean ± standard error"]
        after = result.case.get("statistics", {}).get("after")
        if after is not None:
            header += [f"average over t ≥ {after:g}", "its 95 % interval"]
        rows = [
            [shown_name(result, name), *_cells(own)] for name, own in result.observables.items()
        ]
        rows += [] if is_brief else _energy_rows(result)
        yield TextTable(header, [row + [""] * (len(header) - len(row)) for row in rows])

    figures = staticmethod(series_figures.available)


class _ObservableSeries(Observer, Collector):
    """The moments of each observable at each recorded time, and of the energy's growth.

    A batch remembers the series of a scalar until its end. An array goes into its moments at once,
    unless its values are to be kept.
    """

    follows_trails = True

    def __init__(self, context: Context, readings: Readings) -> None:
        self._is_alike = context.is_alike
        self._readings = readings
        self._loop = loop = readings.loop
        self._schedule = schedule = context.schedule
        self.ticks = schedule.ticks_of_looks()
        replicates, looks = loop.design.replicates, schedule.looks
        self._remembered = list(readings.shapes) if context.keep_values else readings.scalars

        self._drift = Moments((), replicates)
        self._scalars = {name: Moments((looks,), replicates) for name in readings.scalars}
        self._arrays = {
            name: OverTime(functools.partial(Moments, shape, replicates), looks)
            for name, shape in readings.shapes.items()
            if shape
        }
        self._kept = {
            name: KeptValues((looks, *shape))
            for name, shape in readings.shapes.items()
            if context.keep_values
        }
        # The values at the end by group, so that two runs can be compared in pairs.
        self._final = {
            name: GroupSums((), context.by_sample) for name in readings.scalars if context.paired
        }
        # A function may draw random numbers of its own, which a single sample cannot show.
        is_text = readings.observables.is_built_from_text
        self._again = {
            name: Moments(shape)
            for name, shape in readings.shapes.items()
            if context.is_alike and context.samples == 1 and not is_text(name)
        }
        self.statistics = {"drift": self._drift}
        self.statistics |= {f"again/{name}": each for name, each in self._again.items()}
        self.statistics |= {f"final/{name}": each for name, each in self._final.items()}
        self.statistics |= {f"series/{name}": each for name, each in self._scalars.items()}
        self.statistics |= {f"arrays/{name}": each for name, each in self._arrays.items()}
        self.statistics |= {f"values/{name}": each for name, each in self._kept.items()}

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
            self._feed_all(batch)

    def finish(self, layout: Layout, found: Found) -> Iterator[str]:
        series = {name: self._statistic(name, layout) for name in self._readings.shapes}
        for name, own in series.items():
            is_certain = self._readings.observables.is_built_from_text(name) or (
                name in self._again and np.all(self._again[name].total(layout).variance == 0)
            )
            if self._is_alike and is_certain:
                own.variance[:] = own.stderr[:] = 0
        self.scatters = {
            (name, ""): own.total(layout).scatter() for name, own in self._final.items()
        }
        drift = self._drift.total(layout)
        stderr = 0.0 if self._is_alike else float(drift.stderr)
        found["observables"], found["samples"] = series, drift.count
        found["energy_drift"] = {
            "measured": float(drift.mean),
            "stderr": None if math.isnan(stderr) else stderr,
        }
        if undefined := [name for name, each in series.items() if np.isnan(each.mean[0]).any()]:
            yield f"{', '.join(undefined)}: undefined at t = 0, so the mean there is not a number"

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

    def _feed_all(self, batch: Batch) -> None:
        for name in self._scalars:
            self.feed(f"series/{name}", batch, batch.history[f"series/{name}"])
        for _ in range(_READ_AGAIN if self._again else 0):
            values = self._readings.observables.at(*self._loop.state(batch), self._loop.end)
            for name in self._again:
                self.feed(f"again/{name}", batch, values[name])
        for name in self._final:
            self.feed(f"final/{name}", batch, self._readings(batch)[name])
        for name in self._kept:
            self.feed(f"values/{name}", batch, batch.history[f"series/{name}"])
        energy = batch.history["series/energy"]
        self.feed("drift", batch, (energy[-1] - energy[0]) / self._loop.end)


def _cells(statistic: Statistic) -> list[str]:
    if statistic.mean.ndim > 1:
        return [f"an array of {' × '.join(map(str, statistic.mean.shape[1:]))}"]
    cells = [measured(statistic.mean[-1], statistic.stderr[-1])]
    if statistic.interval is not None:
        cells[0] += "  (95 %: {:.3g} to {:.3g})".format(*statistic.interval[:, -1])
    if (average := statistic.time_average) is not None:
        doubt = "" if average.stationary else "  (not stationary)"
        cells.append(measured(float(average.mean), float(average.stderr)) + doubt)
        cells.append("{:.5g} to {:.5g}".format(*average.interval))
    return cells


def _energy_rows(result: Any) -> list[list[str]]:
    drift, equation, rows = result.energy_drift, result.case["equation"], []
    # Any other run tends to an equilibrium instead, or has ended.
    loses_energy = any(equation.get(term.name) for term in Problem.terms if term.dissipates)
    if not loses_energy and not result.case.get("statistics", {}).get("stop"):
        rows.append(["energy drift, measured", measured(drift["measured"], drift["stderr"])])
    if drift["expected"] is not None:
        spread = drift["expected"] * result.noise_trace_stderr / (result.noise_trace or 1)
        rows.append(["½ g² Tr(P_h Q P_h)", measured(drift["expected"], spread)])
    if result.noise_trace_kept is not None:
        rows.append(["share of Tr Q lost to truncation", f"{1 - result.noise_trace_kept:.3g}"])
    return rows
