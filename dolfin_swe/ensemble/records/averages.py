"""Averages over time, with error bars that allow for the memory of a path."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.context import Context
from dolfin_swe.ensemble.footprint import Footprint
from dolfin_swe.ensemble.observers.chunks import Consumer, chunk_footprint
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.records.record import Collector, Found, Record
from dolfin_swe.ensemble.results.showing import Brief
from dolfin_swe.ensemble.statistics import stationarity
from dolfin_swe.ensemble.statistics.error_bars import ErrorBar, Scatter, drifts, error_bar
from dolfin_swe.ensemble.statistics.groups import Grouping, GroupSums
from dolfin_swe.ensemble.statistics.intervals import wilson_interval, worth_in_trials
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.ensemble.views.labelled import Labelled, Rows, with_errors

ROUNDING = 1e-7  # relative; what the solvers' tolerance may add up to
_FEW_VISITS = 5  # independent ones, to the rarer side of a condition


@dataclass(repr=False)
class TimeAverage(Brief):
    """An observable's average over the samples and over the times from `after` on.

    `interval` has the ends of its 95 % interval, by Student's t with these `degrees` of freedom.
    That of a condition is Wilson's, and lies within [0, 1].
    `variance` is that of the observable, and `correlation_time` the integral of its normalised
    autocorrelation over positive lags. All are numbers, or arrays of the observable's shape.
    It is `stationary` unless its law is seen to change in that time, or the problem is driven.
    """

    mean: Array
    stderr: Array
    interval: Array
    degrees: Array
    variance: Array
    correlation_time: Array
    stationary: bool


@dataclass(frozen=True, kw_only=True)
class AveragesRecord(Record):
    """The `time_average` of every observable, in a run with `after`."""

    name, advice = "averaging over time", "take smaller observables"

    def is_asked(self, context: Context) -> bool:
        return context.window is not None

    def footprint(self, context: Context) -> Footprint:
        sizes = [context.size([name]) for name in context.shapes]
        groupings = _groupings(context).values()
        sums = [(size + 1) * each.cells(size).count for size in sizes for each in groupings]
        own = Footprint.of(sum(sums), working=8 * max(sums), text=7 * sum(sizes))
        return Footprint.total([own, chunk_footprint(context, list(context.shapes))])

    def collectors(self, context: Context, readings: Readings) -> Sequence[Collector]:
        return [_TimeAverages(context, readings.conditions)]

    @staticmethod
    def arrays(result: Any) -> Iterator[Labelled]:
        for name, statistic in result.observables.items():
            if (own := statistic.time_average) is not None:
                axes = statistic.labelled_axes(name)
                rows = None if axes else Rows("time_averages.csv", {"observable": name})
                parts = with_errors(own.mean, own.stderr, own.interval)
                yield Labelled(f"{name}_time_average", axes, parts, rows)
                parts = {"correlation_time": own.correlation_time, "stationary": own.stationary}
                yield Labelled(None, axes, parts, rows)


def _groupings(context: Context) -> dict[str, Grouping]:
    """The scatter of replicates says nothing of one path's memory, so some are also kept singly."""
    grouping = context.over_time
    if grouping.replicates is None or grouping.is_one_group:
        return {"sums": grouping}
    return {"sums": grouping, "singles": Grouping(grouping.samples, None, grouping.stretches)}


class _TimeAverages(Consumer, Collector):
    label = "averages"

    def __init__(self, context: Context, conditions: set[str]) -> None:
        assert context.window is not None
        self.names = list(context.shapes)
        self.scatters: dict[str, Scatter] = {}
        self._context, self._window = context, context.window
        self._conditions = set() if context.over_time.is_one_group else conditions
        self._moments = {name: Moments(shape) for name, shape in context.shapes.items()}
        self._sums = {
            (kind, name): GroupSums(shape, grouping)
            for kind, grouping in _groupings(context).items()
            for name, shape in context.shapes.items()
        }
        self.statistics = {"/".join(key): each for key, each in self._sums.items()}
        self.statistics |= {f"moments/{name}": each for name, each in self._moments.items()}

    def consume(self, samples: Array, chunk: Mapping[str, Array], stretch: int, first: int) -> None:
        for name, values in chunk.items():
            sums = values.sum(axis=0)
            self._sums["sums", name].add(samples, sums, stretch, terms=len(values))
            singles = self._sums.get(("singles", name))
            if singles and (own := samples < singles.cells.groups).any():
                singles.add(samples[own], sums[..., own], stretch, terms=len(values))
            pooled = np.moveaxis(values, 0, -2).reshape(*values.shape[1:-1], -1)
            self._moments[name].add(np.tile(samples, len(values)), pooled)

    def finish(self, layout: Layout, found: Found) -> Iterator[str]:
        drifting, too_short = [], []
        grouping, drives = self._context.over_time, self._context.drives
        is_late = found["times"] >= self._window.time(0)
        for name, series in found["observables"].items():
            sums = singles = self._sums["sums", name].total(layout)
            scatter, variance = sums.scatter(), self._moments[name].total(layout).variance
            # Of an array, the entries that are 0 but for rounding are judged by the others.
            rounding = ROUNDING * np.sqrt(scatter.mean**2 + variance).max()
            varies = variance > rounding**2
            mean, stderr = series.mean[is_late], series.stderr[is_late]
            is_alike = grouping.is_one_group and not (stderr > rounding).any()
            paths = 1 if is_alike else grouping.samples
            spread = variance / paths
            bar = memory_bar = error_bar(scatter.shares, spread)
            interval = bar.interval(scatter.mean)
            if name in self._conditions:
                interval = self._of_probability(scatter.mean, bar)
                yield from _about_rare_visits(name, scatter.mean, bar)
            if ("singles", name) in self._sums:
                singles = self._sums["singles", name].total(layout)
                paths = singles.cells.groups
                memory_bar = error_bar(singles.scatter().shares, variance / paths)
            with np.errstate(all="ignore"):  # the squared error of n paths is 2τ variance / nT
                memory = paths * self._window.length * memory_bar.stderr**2 / (2 * variance)

            degrees = (grouping.samples if grouping.is_one_group else sums.cells.groups) - 1
            swings = is_alike or stationarity.swings(mean, stderr, degrees, variance, rounding)
            if (
                (swings and varies.any() and not drives)
                or drifts(scatter.shares, spread, rounding)
                or stationarity.has_trend(singles.means(), rounding)
            ):
                drifting.append(name)
            elif np.mean(bar.too_short & (bar.stderr > rounding)) > 0.1:
                too_short.append(name)
            series.time_average = TimeAverage(
                mean=scatter.mean[()],
                stderr=bar.stderr[()],
                interval=interval,
                degrees=np.asarray(bar.degrees, dtype=float)[()],
                variance=variance[()],
                correlation_time=np.where(varies, memory, np.nan)[()],
                stationary=name not in drifting and not (drives and varies.any()),
            )
            if not scatter.mean.ndim:
                self.scatters[f"{name} (time average)"] = scatter
        yield from self._doubts(drifting, too_short)

    def _of_probability(self, mean: Array, bar: ErrorBar) -> Array:
        """Wilson's interval. Where nothing was seen, each path counts as a single trial."""
        replicates = self._context.over_time.replicates
        paths = math.ceil(self._context.samples / (replicates.run if replicates else 1))
        worth = worth_in_trials(mean, bar.quantile * bar.stderr)
        interval = wilson_interval(mean, np.where(np.isnan(worth), paths, worth))
        are_alike = (bar.stderr == 0) & (np.minimum(mean, 1 - mean) > 0)
        return np.where(are_alike, mean, interval)

    def _doubts(self, drifting: list[str], too_short: list[str]) -> Iterator[str]:
        if self._context.drives:
            yield (
                f"the run is driven, and so not stationary: {', '.join(self._context.drives)} "
                f"still depends on t from after = {self._window.after:g} on. Its time averages are "
                "those over that window, as over the cycles of a periodic drive, not equilibrium "
                "values"
            )
        if drifting:
            yield (
                f"the run is not yet stationary at after = {self._window.after:g}: the mean or "
                f"the spread of {', '.join(drifting)} still changes, so its time average is no "
                "equilibrium value; raise `after`, if the equation has an equilibrium"
            )
        if too_short:
            yield (
                f"the run is too short for {', '.join(too_short)} to forget its past, or not yet "
                "stationary, so the standard error of the time average is itself uncertain; use "
                "its `interval`, and raise `end` or `samples`"
            )


def _about_rare_visits(name: str, mean: Array, bar: ErrorBar) -> Iterator[str]:
    rarer = np.minimum(mean, 1 - mean)
    if np.all((rarer <= 0) | (rarer < math.sqrt(_FEW_VISITS) * bar.stderr)):
        yield (
            f"{name} {'held' if mean.mean() < 0.5 else 'failed'} too seldom for the standard "
            "error of its time average to be sure; use its `interval`, and raise `end` or `samples`"
        )
