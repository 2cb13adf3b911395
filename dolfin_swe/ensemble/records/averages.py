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
from dolfin_swe.stepping.design import Replicates

ROUNDING = 1e-7  # relative; what the solvers' tolerance may add up to
SMALLEST = 1e-140  # the square of a small part of it still fits in a double
_FEW_VISITS = 5  # independent ones, to the rarer side of a condition
_FEWEST_MEMORIES = 10  # correlation times, within which few paths cannot be told from random walks
_TELLING_PATHS = 64  # so many show the growth of a random walk
_SPOT_GROUPS = Replicates(32, run=1)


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
        at_spots = sum(math.prod(_spot_shape(context, size)) for size in sizes) * _SPOT_GROUPS.count
        own = Footprint.of(sum(sums) + at_spots, working=8 * max(sums), text=7 * sum(sizes))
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


def _spot_shape(context: Context, size: int) -> tuple[int, int]:
    """The readings and the entries at which an observable is watched for a swinging mean."""
    assert context.window is not None
    entries = stationarity.some_entries(np.arange(size), axis=0)
    return len(stationarity.spots(context.window.count)), len(entries)


class _TimeAverages(Consumer, Collector):
    label = "averages"

    def __init__(self, context: Context, conditions: set[str]) -> None:
        assert context.window is not None
        self.names = list(context.shapes)
        self.scatters: dict[tuple[str, str], Scatter] = {}
        self._context, self._window = context, context.window
        self._conditions = set() if context.over_time.is_one_group else conditions
        self._moments = {name: Moments(shape) for name, shape in context.shapes.items()}
        self._sums = {
            (kind, name): GroupSums(shape, grouping)
            for kind, grouping in _groupings(context).items()
            for name, shape in context.shapes.items()
        }
        self._spots = stationarity.spots(self._window.count)
        groups = Grouping(context.samples, context.by_sample.replicates or _SPOT_GROUPS)
        for name in self.names:
            self._sums["spots", name] = GroupSums(
                _spot_shape(context, context.size([name])), groups
            )
        self.statistics = {"/".join(key): each for key, each in self._sums.items()}
        self.statistics |= {f"moments/{name}": each for name, each in self._moments.items()}

    def consume(self, samples: Array, chunk: Mapping[str, Array], stretch: int, first: int) -> None:
        part = slice(*np.searchsorted(self._spots, [first, first + len(chunk["energy"])]))
        for name, values in chunk.items():
            if len(seen := values[self._spots[part] - first]):
                seen = stationarity.some_entries(seen.reshape(len(seen), -1, len(samples)), axis=1)
                self._sums["spots", name].add(samples, seen, terms=len(seen), part=part)
            sums = values.sum(axis=0)
            self._sums["sums", name].add(samples, sums, stretch, terms=len(values))
            singles = self._sums.get(("singles", name))
            if singles and (own := samples < singles.cells.groups).any():
                singles.add(samples[own], sums[..., own], stretch, terms=len(values))
            pooled = np.moveaxis(values, 0, -2).reshape(*values.shape[1:-1], -1)
            self._moments[name].add(np.tile(samples, len(values)), pooled)

    def finish(self, layout: Layout, found: Found) -> Iterator[str]:
        drifting, too_short, timed, untested = [], [], [], []
        grouping, drives = self._context.over_time, self._context.drives
        for name, series in found["observables"].items():
            sums = singles = self._sums["sums", name].total(layout)
            scatter, variance = sums.scatter(), self._moments[name].total(layout).variance
            # Of an array, the entries that are 0 but for rounding are judged by the others.
            rounding = ROUNDING * np.sqrt(scatter.mean**2 + variance).max()
            varies = variance > rounding**2
            is_alike = grouping.is_one_group and not (series.stderr > rounding).any()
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

            # A sample's mirror image is no second witness.
            independent = singles.means()[
                :, :: grouping.replicates.run if grouping.replicates else 1
            ]
            is_driven = varies.any() and bool(drives or name in self._context.timed)
            timed += [name] if is_driven and not drives else []
            if rounding > ROUNDING * SMALLEST and (
                (
                    varies.any()
                    and not is_driven
                    and (is_alike or self._swings(name, layout, rounding))
                )
                or drifts(scatter.shares, spread, rounding)
                or stationarity.has_trend(independent, rounding)
            ):
                drifting.append(name)
            elif np.mean(bar.too_short & (bar.stderr > rounding)) > 0.1:
                too_short.append(name)
            elif paths < _TELLING_PATHS and not is_driven:
                is_slow = varies & (_FEWEST_MEMORIES * memory > self._window.length)
                untested += [name] if np.mean(is_slow) > 0.5 else []
            series.time_average = TimeAverage(
                mean=scatter.mean[()],
                stderr=bar.stderr[()],
                interval=interval,
                degrees=np.asarray(bar.degrees, dtype=float)[()],
                variance=variance[()],
                correlation_time=np.where(varies, memory, np.nan)[()],
                stationary=name not in drifting and not is_driven,
            )
            if not scatter.mean.ndim:
                self.scatters[name, "time average"] = scatter
        yield from self._doubts(drifting, too_short)
        if untested:
            yield (
                f"the run is too short to tell whether {', '.join(untested)} is stationary: the "
                f"window holds fewer than {_FEWEST_MEMORIES} correlation times, as it would if "
                f"the mean wandered off. Take a later end, or {_TELLING_PATHS} samples"
            )
        if timed:
            yield (
                f"the text of {', '.join(timed)} depends on t, so it does not count as stationary; "
                "its time average is that over the window"
            )

    def _swings(self, name: str, layout: Layout, rounding: float) -> bool:
        total = self._sums["spots", name].total(layout)
        sizes = total.counts[0] / len(self._spots)
        if round(sizes.sum(), 6) < self._context.samples:  # an earlier release has begun the run
            return False
        return stationarity.swings(total.sums[0] / sizes[:, None, None], sizes, rounding)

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
