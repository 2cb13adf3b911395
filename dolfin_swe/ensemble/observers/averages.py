"""Averages over time, and covariances over time lags."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from dolfin_swe.core import resources
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.footprint import Extent, Footprint
from dolfin_swe.ensemble.observers.chunks import Consumer, chunk_footprint
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.results.result import Statistic
from dolfin_swe.ensemble.results.statistics import Correlation, Spectrum, TimeAverage
from dolfin_swe.ensemble.statistics import lags, stationarity
from dolfin_swe.ensemble.statistics.error_bars import ErrorBar, Scatter, drifts, error_bar
from dolfin_swe.ensemble.statistics.groups import Grouping, GroupSums
from dolfin_swe.ensemble.statistics.intervals import wilson_interval, worth_in_trials
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.ensemble.window import Window
from dolfin_swe.stepping.design import Replicates

type Pair = tuple[str, str]

_ROUNDING = 1e-7  # relative; what the solvers' tolerance may add up to
_FEW_VISITS = 5  # independent ones, to the rarer side of a condition
_LOST_IN_THE_MEAN = 1e-24  # a variance over the squared mean
_LOST_IN_THE_SWING = 1e-13  # a variance over that of the ensemble's mean in time
_SMALL_PATHS = 2**21  # numbers; up to here the groups' paths are kept in case the mean moves
_NOT_DIED_AWAY = 0.1  # of the largest covariance
_NEAR_NYQUIST = 0.05  # of the power, in the highest quarter of the frequencies


class TimeAverages(Consumer):
    """Of all observables. `notes` has what `summary` has found doubtful."""

    label = "averages"

    def __init__(
        self, readings: Readings, window: Window, grouping: Grouping, drives: Sequence[str]
    ) -> None:
        self.names = list(readings.shapes)
        self._drives = drives
        self._grouping = grouping
        self.notes: list[str] = []
        self.scatters: dict[str, Scatter] = {}  # of the scalars, after `summary`
        self._window = window
        self._conditions = set() if grouping.is_one_group else readings.conditions
        run = grouping.replicates.run if grouping.replicates else 1
        self._independent_paths = math.ceil(grouping.samples / run)
        self._sums = {name: GroupSums(shape, grouping) for name, shape in readings.shapes.items()}
        self._moments = {name: Moments(shape) for name, shape in readings.shapes.items()}
        self.statistics = {f"sums/{name}": each for name, each in self._sums.items()}
        self.statistics |= {f"moments/{name}": each for name, each in self._moments.items()}
        # The scatter of replicates says nothing of one path's memory, so some are also kept singly.
        self._singles: dict[str, GroupSums] = {}
        if grouping.replicates and not grouping.is_one_group:
            singly = Grouping(grouping.samples, stretches=grouping.stretches)
            self._singles = {name: GroupSums(own, singly) for name, own in readings.shapes.items()}
        self.statistics |= {f"singles/{name}": each for name, each in self._singles.items()}

    @staticmethod
    def footprint(extent: Extent) -> Footprint:
        """Of the sums by group and stretch, which are kept a second time for replicates."""
        groupings = [extent.over_time]
        if extent.by_sample.replicates:
            groupings.append(Grouping(extent.by_sample.samples, None, extent.over_time.stretches))
        sizes = [extent.size([name]) for name in extent.shapes]
        sums = [(size + 1) * each.cells(size).count for size in sizes for each in groupings]
        own = Footprint.of(sum(sums), working=8 * max(sums), text=7 * sum(sizes))
        return Footprint.total([own, chunk_footprint(extent, list(extent.shapes))])

    def consume(self, samples: Array, chunk: Mapping[str, Array], stretch: int, first: int) -> None:
        for name, values in chunk.items():
            self._sums[name].add(samples, values.sum(axis=0), stretch, terms=len(values))
            if name in self._singles:
                own = samples < self._singles[name].cells.groups
                if own.any():
                    sums = values[..., own].sum(axis=0)
                    self._singles[name].add(samples[own], sums, stretch, terms=len(values))
            pooled = np.moveaxis(values, 0, -2).reshape(*values.shape[1:-1], -1)
            self._moments[name].add(np.tile(samples, len(values)), pooled)

    def summary(
        self, layout: Layout, series: Mapping[str, Statistic], times: Array
    ) -> dict[str, TimeAverage]:
        """Over all groups, given the `series` at the recorded `times`. Collective on all ranks."""
        found, drifting, too_short = {}, [], []
        grouping, is_late = self._grouping, times >= self._window.time(0)
        for name in self.names:
            sums = self._sums[name].total(layout)
            singles = self._singles[name].total(layout) if name in self._singles else sums
            scatter, variance = sums.scatter(), self._moments[name].total(layout).variance
            # Of an array, the entries that are 0 but for rounding are judged by the others.
            rounding = _ROUNDING * np.sqrt(scatter.mean**2 + variance).max()
            varies = variance > rounding**2
            mean, stderr = series[name].mean[is_late], series[name].stderr[is_late]
            is_alike = grouping.is_one_group and not (stderr > rounding).any()
            paths = 1 if is_alike else grouping.samples
            bar = error_bar(scatter.shares, variance / paths)
            interval = bar.interval(scatter.mean)
            if name in self._conditions:
                interval = self._of_probability(name, scatter.mean, bar)
            memory_bar = bar
            if singles is not sums:
                paths = singles.cells.groups
                memory_bar = error_bar(singles.scatter().shares, variance / paths)
            with np.errstate(all="ignore"):  # the squared error of n paths is 2τ variance / nT
                memory = paths * self._window.length * memory_bar.stderr**2 / (2 * variance)

            spread = variance / (1 if is_alike else grouping.samples)
            degrees = (grouping.samples if grouping.is_one_group else sums.cells.groups) - 1
            swings = is_alike or stationarity.swings(mean, stderr, degrees, variance, rounding)
            if (
                (swings and varies.any() and not self._drives)
                or drifts(scatter.shares, spread, rounding)
                or stationarity.has_trend(singles.means(), rounding)
            ):
                drifting.append(name)
            found[name] = TimeAverage(
                mean=scatter.mean[()],
                stderr=bar.stderr[()],
                interval=interval,
                degrees=np.asarray(bar.degrees, dtype=float)[()],
                variance=variance[()],
                correlation_time=np.where(varies, memory, np.nan)[()],
                stationary=name not in drifting and not (self._drives and varies.any()),
            )
            if np.mean(bar.too_short & (bar.stderr > rounding)) > 0.1:
                too_short.append(name)
            if not scatter.mean.ndim:
                self.scatters[name] = scatter
        self._note(drifting, too_short)
        return found

    def _of_probability(self, name: str, mean: Array, bar: ErrorBar) -> Array:
        """Wilson's interval. Where nothing was seen, each path counts as a single trial."""
        worth = worth_in_trials(mean, bar.quantile * bar.stderr)
        rarer = np.minimum(mean, 1 - mean)
        if np.all((rarer <= 0) | (rarer < math.sqrt(_FEW_VISITS) * bar.stderr)):
            self.notes.append(
                f"{name} {'held' if mean.mean() < 0.5 else 'failed'} too seldom for the standard "
                "error of its time average to be sure; use its `interval`, and raise `end` or "
                "`samples`"
            )
        interval = wilson_interval(mean, np.where(np.isnan(worth), self._independent_paths, worth))
        return np.where((bar.stderr == 0) & (rarer > 0), mean, interval)  # all paths are alike

    def _note(self, drifting: list[str], too_short: list[str]) -> None:
        if self._drives:
            self.notes.append(
                f"the run is driven, and so not stationary: {', '.join(self._drives)} still "
                f"depends on t from after = {self._window.after:g} on. Its time averages are those "
                "over that window, as over the cycles of a periodic drive, not equilibrium values"
            )
        if drifting:
            self.notes.append(
                f"the run is not yet stationary at after = {self._window.after:g}: the mean or "
                f"the spread of {', '.join(drifting)} still changes, so its time average is no "
                "equilibrium value; raise `after`, if the equation has an equilibrium"
            )
        if too_short := [name for name in too_short if name not in drifting]:
            self.notes.append(
                f"the run is too short for {', '.join(too_short)} to forget its past, or not yet "
                "stationary, so the standard error of the time average is itself uncertain; use "
                "its `interval`, and raise `end` or `samples`"
            )


class Correlations(Consumer):
    """Of these `pairs` of observables, up to `max_lag`. Arrays are paired entry by entry.

    The covariance of a stationary observable is taken about its time average. Any other needs the
    ensemble's mean at each reading, so the path of each group of samples is kept too, if it is
    short or the problem `is_driven`.
    """

    label = "correlations"

    def __init__(
        self, extent: Extent, pairs: Sequence[Pair], max_lag: float, is_driven: bool
    ) -> None:
        assert extent.window is not None
        self.names = list(dict.fromkeys(name for pair in pairs for name in pair))
        self.tail = extent.window.lags(max_lag)
        self.notes: list[str] = []
        self._pairs = pairs
        self._window = extent.window
        self._samples = extent.over_time.samples
        self._sums = {
            pair: lags.LaggedSums(self.tail, shape, extent.over_time)
            for pair, shape in _both_ways(extent, pairs).items()
        }
        self._paths = {
            key: GroupSums(
                (self._window.count, *extent.shapes[key[0]]), Grouping(self._samples, key[1])
            )
            for key in _paths(extent, pairs, self.tail, is_driven)
        }
        self.statistics = {str(number): each for number, each in enumerate(self._sums.values())}
        self.statistics |= {
            f"paths/{by.count}/{name}": each for (name, by), each in self._paths.items()
        }

    @staticmethod
    def footprint(
        extent: Extent, pairs: Sequence[Pair], max_lag: float, is_driven: bool
    ) -> Footprint:
        """For the same arguments."""
        assert extent.window is not None
        tail = extent.window.lags(max_lag)
        sizes = [(tail + 1) * math.prod(shape) for shape in _both_ways(extent, pairs).values()]
        sums = [
            lags.PARTS * size * extent.over_time.cells(lags.PARTS * size).count for size in sizes
        ]
        paths = sum(_paths(extent, pairs, tail, is_driven).values())
        working = sum(sums) / lags.PARTS + 4 * max(sums) + paths
        own = Footprint.of(sum(sums) + paths, working, text=10 * sum(sizes))
        names = list({name for pair in pairs for name in pair})
        return Footprint.total([own, chunk_footprint(extent, names, tail)])

    def consume(self, samples: Array, chunk: Mapping[str, Array], stretch: int, first: int) -> None:
        for (a, b), sums in self._sums.items():
            axes = max(chunk[a].ndim, chunk[b].ndim)
            earlier, later = _with_axes(chunk[a], axes), _with_axes(chunk[b], axes)[self.tail :]
            sums.add_chunk(samples, earlier, later, stretch, first)
        for (name, _), path in self._paths.items():
            new = chunk[name][self.tail :]
            path.add(samples, new, terms=len(new), part=slice(first, first + len(new)))

    def summary(self, layout: Layout, averages: Mapping[str, TimeAverage]) -> list[Correlation]:
        """Over all groups. Collective on all ranks."""
        scatters = {pair: self._covariance(pair, layout, averages) for pair in self._sums}
        return [self._correlation(pair, scatters, averages) for pair in self._pairs]

    def _covariance(
        self, pair: Pair, layout: Layout, averages: Mapping[str, TimeAverage]
    ) -> Scatter:
        sums = self._sums[pair].total(layout)
        for name in pair:
            variance, mean = averages[name].variance, averages[name].mean
            if np.any((variance > 0) & (variance < _LOST_IN_THE_MEAN * mean**2)):
                self._note_rounding(name)
        moving = [name for name in pair if not averages[name].stationary]
        if not moving:
            return lags.covariance(sums.sums)
        keys = [(name, sums.cells.dealing) for name in pair]
        paths = [self._paths[key].total(layout) for key in keys if key in self._paths]
        if paths and all(path.counts.sum() == self._samples * self._window.count for path in paths):
            found = lags.covariance_about_the_mean(sums, paths[0], paths[1], self._window)
            is_lost = found.mean[0] < _LOST_IN_THE_SWING * averages[pair[0]].variance
            if pair[0] == pair[1] and self._samples > sums.cells.groups and is_lost.any():
                self._note_rounding(pair[0])
            return found
        cause = (
            "the ensemble's mean at each reading was not kept; raise `stride`, or start afresh"
            if sums.cells.groups > 1
            else "only several independent random samples can tell it from the fluctuations"
        )
        self.notes.append(
            f"{moving[0]} is not stationary, and its correlations and spectra include the motion "
            f"of its mean: {cause}"
        )
        return lags.covariance(sums.sums)

    def _note_rounding(self, name: str) -> None:
        self.notes.append(
            f"{name} varies so little about its mean that rounding spoils its correlations"
        )

    def _correlation(
        self, pair: Pair, scatters: Mapping[Pair, Scatter], averages: Mapping[str, TimeAverage]
    ) -> Correlation:
        a, b = pair
        spacing = self._window.spacing
        max_lag = self.tail * spacing
        # Products of values that lie a lag apart remember at least that long.
        memories = [np.nan_to_num(averages[name].correlation_time).max() for name in pair]
        most_cosines = self._window.length / (4 * math.pi * max(max_lag / 2, *memories))
        mean = scatters[pair].mean
        bar = error_bar(scatters[pair].shares, most_cosines=most_cosines)
        if bar.too_short.mean() > 0.5:
            self.notes.append(
                f"the run is too short for the correlation of {a} and {b} to have a sure standard "
                "error; use its `interval`, and raise `end` or `samples`"
            )
        spectrum = self._spectrum(pair, scatters, most_cosines)
        names = " and ".join(dict.fromkeys(pair))
        late = slice(3 * self.tail // 4, None)
        surely_left = (np.abs(mean) - 2 * bar.quantile * bar.stderr)[late]
        if (surely_left > _NOT_DIED_AWAY * np.abs(mean).max()).any():
            self.notes.append(
                f"the covariance of {names} has not died away by max_lag = {max_lag:g}, so the "
                "peaks of its spectrum are too low and too wide; for those, raise `max_lag`"
            )
        power = np.abs(spectrum.mean)
        if self._window.stride > 1 and power[late].sum() > _NEAR_NYQUIST * power.sum():
            self.notes.append(
                f"the spectrum of {names} has not fallen off by ω = {math.pi / spacing:.3g}, "
                "and what lies above folds back onto it; lower `stride`"
            )
        numbers = np.arange(self.tail + 1)
        return Correlation(
            [a, b], spacing * numbers, mean, bar.stderr, bar.interval(mean), spectrum
        )

    def _spectrum(
        self, pair: Pair, scatters: Mapping[Pair, Scatter], most_cosines: float
    ) -> Spectrum:
        (a, b), spacing = pair, self._window.spacing
        numbers = np.arange(self.tail + 1)
        frequencies = math.pi * numbers / (self.tail * spacing)
        parts = (numbers / self.tail).reshape(-1, *[1] * (scatters[pair].mean.ndim - 1))

        def through(window: Array) -> Spectrum:
            real, imaginary = lags.spectrum(scatters[a, b], scatters[b, a], spacing, window)
            bar = error_bar(real.shares, most_cosines=most_cosines)
            if a == b:
                interval = bar.interval_of_power(real.mean)
                return Spectrum(frequencies, real.mean, bar.stderr, interval)
            other = error_bar(imaginary.shares, most_cosines=most_cosines)
            return Spectrum(
                *(frequencies, real.mean, bar.stderr, bar.interval(real.mean)),
                *(imaginary.mean, other.stderr, other.interval(imaginary.mean)),
            )

        found = through(lags.hann(parts))
        is_negative = (found.interval[1] < -_ROUNDING * found.mean.max()).any(axis=0)
        if a != b or not is_negative.any():
            return found
        self.notes.append(
            f"max_lag is so short that Hann's window would make the spectrum of {a} negative; it "
            "has Parzen's instead, which smooths 1.4 times as widely"
        )
        return through(np.where(is_negative, lags.parzen(parts), lags.hann(parts)))


def _both_ways(extent: Extent, pairs: Sequence[Pair]) -> dict[Pair, tuple[int, ...]]:
    """The shape of each pair and of its reverse: a spectrum needs the negative lags too."""
    found = {}
    for a, b in pairs:
        shapes = {extent.shape("correlate", name) for name in (a, b)}
        if len(shapes - {()}) > 1:
            raise InputError(f"correlate: {a} and {b} have different shapes", "correlate")
        found[a, b] = found[b, a] = max(shapes, key=len)
    return found


def _paths(
    extent: Extent, pairs: Sequence[Pair], tail: int, is_driven: bool
) -> dict[tuple[str, Replicates], int]:
    """The sizes of the groups' paths that are kept, by the observable and the dealing to groups."""
    assert extent.window is not None
    sizes = {}
    for pair, shape in _both_ways(extent, pairs).items():
        cells = extent.over_time.cells(lags.PARTS * (tail + 1) * math.prod(shape))
        for name in pair if cells.groups > 1 else ():
            sizes[name, cells.dealing] = cells.groups * extent.window.count * extent.size([name])
    most = resources.memory_per_rank() / 64 if is_driven else _SMALL_PATHS
    return sizes if sum(sizes.values()) <= most else {}


def _with_axes(chunk: Array, axes: int) -> Array:
    """The chunk of a scalar, so that it pairs with each entry of an array."""
    return np.expand_dims(chunk, tuple(range(1, 1 + axes - chunk.ndim)))
