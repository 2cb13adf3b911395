"""Averages over time, and covariances over time lags."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.observers.chunks import Consumer
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.results.statistics import Correlation, Spectrum, TimeAverage
from dolfin_swe.ensemble.statistics import lags
from dolfin_swe.ensemble.statistics.error_bars import ErrorBar, Scatter, drifts, error_bar
from dolfin_swe.ensemble.statistics.groups import Grouping, GroupSums
from dolfin_swe.ensemble.statistics.intervals import wilson_interval, worth_in_trials
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.ensemble.window import Window

type Pair = tuple[str, str]

_ROUNDING = 1e-7  # relative; what the solvers' tolerance may add up to
_FEW_VISITS = 5  # independent ones, to the rarer side of a condition
_LOST_IN_THE_MEAN = 1e-24  # a variance over the squared mean


class TimeAverages(Consumer):
    """Of all observables. `notes` has what `summary` has found doubtful."""

    label = "averages"

    def __init__(self, readings: Readings, window: Window, grouping: Grouping) -> None:
        self.names = list(readings.shapes)
        self.notes: list[str] = []
        self.scatters: dict[str, Scatter] = {}  # of the scalars, after `summary`
        self._window = window
        self._samples = 1 if grouping.is_one_group else grouping.samples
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

    def summary(self, layout: Layout) -> dict[str, TimeAverage]:
        """Over all groups. Collective on all ranks."""
        found, too_short = {}, []
        for name in self.names:
            scatter = self._sums[name].total(layout).scatter()
            variance = self._moments[name].total(layout).variance
            # Of an array, the entries that are 0 but for rounding are judged by the others.
            rounding = _ROUNDING * np.sqrt(scatter.mean**2 + variance).max()
            spread = variance / self._samples
            bar = error_bar(scatter.shares, spread)
            interval = bar.interval(scatter.mean)
            if name in self._conditions:
                interval = self._of_probability(name, scatter.mean, bar)
            memory = self._correlation_time(name, layout, variance, bar)
            found[name] = TimeAverage(
                mean=scatter.mean[()],
                stderr=bar.stderr[()],
                interval=interval,
                degrees=np.asarray(bar.degrees, dtype=float)[()],
                variance=variance[()],
                correlation_time=np.where(variance > rounding**2, memory, np.nan)[()],
                stationary=not drifts(scatter.shares, spread, rounding),
            )
            if np.mean(bar.too_short & (bar.stderr > rounding)) > 0.1:
                too_short.append(name)
            if not scatter.mean.ndim:
                self.scatters[name] = scatter
        self._note([name for name, each in found.items() if not each.stationary], too_short)
        return found

    def _correlation_time(self, name: str, layout: Layout, variance: Array, bar: ErrorBar) -> Array:
        """From the error of the mean of n paths, whose square is 2τ `variance` / nT."""
        paths = self._samples
        if name in self._singles:
            singles = self._singles[name].total(layout)
            paths = singles.cells.groups
            bar = error_bar(singles.scatter().shares, variance / paths)
        with np.errstate(all="ignore"):
            return paths * self._window.length * bar.stderr**2 / (2 * variance)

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
        if drifting:
            self.notes.append(
                f"the run is not yet stationary at after = {self._window.after:g}: the mean of "
                f"{', '.join(drifting)} still changes, so its time average is no equilibrium "
                "value; raise `after`, if the equation has an equilibrium"
            )
        if too_short := [name for name in too_short if name not in drifting]:
            self.notes.append(
                f"the run is too short for {', '.join(too_short)} to forget its past, or not yet "
                "stationary, so the standard error of the time average is itself uncertain; use "
                "its `interval`, and raise `end` or `samples`"
            )


class Correlations(Consumer):
    """Of these `pairs` of observables, up to `max_lag`. Arrays are paired entry by entry."""

    label = "correlations"

    def __init__(
        self,
        readings: Readings,
        window: Window,
        grouping: Grouping,
        pairs: Sequence[Pair],
        max_lag: float,
    ) -> None:
        self.names = list(dict.fromkeys(name for pair in pairs for name in pair))
        self.tail = window.lags(max_lag)
        self.notes: list[str] = []
        self._pairs = pairs
        self._window = window
        self._sums: dict[Pair, lags.LaggedSums] = {}
        for a, b in pairs:
            shapes = {readings.shapes[readings.require_known("correlate", name)] for name in (a, b)}
            if len(shapes - {()}) > 1:
                raise InputError(f"correlate: {a} and {b} have different shapes", "correlate")
            for pair in {(a, b): None, (b, a): None}:  # a spectrum needs the negative lags too
                self._sums[pair] = lags.LaggedSums(self.tail, max(shapes, key=len), grouping)
        self.statistics = {str(number): each for number, each in enumerate(self._sums.values())}

    def consume(self, samples: Array, chunk: Mapping[str, Array], stretch: int, first: int) -> None:
        for (a, b), sums in self._sums.items():
            axes = max(chunk[a].ndim, chunk[b].ndim)
            earlier, later = _with_axes(chunk[a], axes), _with_axes(chunk[b], axes)[self.tail :]
            sums.add_chunk(samples, earlier, later, stretch, first)

    def summary(self, layout: Layout, averages: Mapping[str, TimeAverage]) -> list[Correlation]:
        """Over all groups. Collective on all ranks."""
        for name in self.names:
            variance, mean = averages[name].variance, averages[name].mean
            if np.any((variance > 0) & (variance < _LOST_IN_THE_MEAN * mean**2)):
                self.notes.append(
                    f"{name} varies so little about its mean that rounding spoils its correlations"
                )
        scatters = {
            pair: lags.covariance(sums.total(layout).sums) for pair, sums in self._sums.items()
        }
        return [self._correlation(pair, scatters, averages) for pair in self._pairs]

    def _correlation(
        self, pair: Pair, scatters: Mapping[Pair, Scatter], averages: Mapping[str, TimeAverage]
    ) -> Correlation:
        a, b = pair
        spacing = self._window.spacing
        max_lag = self.tail * spacing
        # Products of values that lie a lag apart remember at least that long.
        memories = [np.nan_to_num(averages[name].correlation_time).max() for name in pair]
        most_cosines = self._window.length / (4 * math.pi * max(max_lag / 2, *memories))

        real, imaginary = lags.spectrum(scatters[a, b], scatters[b, a], spacing)
        numbers = np.arange(self.tail + 1)
        bar = error_bar(real.shares, most_cosines=most_cosines)
        interval = bar.interval_of_power(real.mean) if a == b else bar.interval(real.mean)
        spectrum = Spectrum(math.pi * numbers / max_lag, real.mean, bar.stderr, interval)
        if a != b:
            bar = error_bar(imaginary.shares, most_cosines=most_cosines)
            spectrum.imaginary, spectrum.imaginary_stderr = imaginary.mean, bar.stderr
            spectrum.imaginary_interval = bar.interval(imaginary.mean)
        mean = scatters[pair].mean
        bar = error_bar(scatters[pair].shares, most_cosines=most_cosines)
        if bar.too_short.mean() > 0.5:
            self.notes.append(
                f"the run is too short for the correlation of {a} and {b} to have a sure standard "
                "error; use its `interval`, and raise `end` or `samples`"
            )
        return Correlation(
            [a, b], spacing * numbers, mean, bar.stderr, bar.interval(mean), spectrum
        )


def _with_axes(chunk: Array, axes: int) -> Array:
    """The chunk of a scalar, so that it pairs with each entry of an array."""
    return np.expand_dims(chunk, tuple(range(1, 1 + axes - chunk.ndim)))
