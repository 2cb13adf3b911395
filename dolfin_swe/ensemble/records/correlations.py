"""Covariances over time lags, and their spectra."""

import functools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dolfin_swe.core import checks, resources
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.context import Context
from dolfin_swe.ensemble.footprint import Footprint
from dolfin_swe.ensemble.observers.chunks import Consumer, chunk_footprint
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.records.averages import ROUNDING, TimeAverage
from dolfin_swe.ensemble.records.record import Collector, Drawings, Found, Record, listed, option
from dolfin_swe.ensemble.results.showing import Brief
from dolfin_swe.ensemble.statistics import lags
from dolfin_swe.ensemble.statistics.error_bars import Scatter, error_bar
from dolfin_swe.ensemble.statistics.groups import Grouping, GroupSums
from dolfin_swe.ensemble.views.labelled import Axis, Labelled, Rows, with_errors
from dolfin_swe.ensemble.views.panels import (
    curve,
    cut,
    last_axes,
    legend,
    panels,
    title,
)
from dolfin_swe.ensemble.views.wording import TextTable, measured, shown_name
from dolfin_swe.stepping.design import Replicates

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

type Pair = tuple[str, str]

_ANGULAR = "angular: radians per unit time"
_LOST_IN_THE_MEAN = 1e-24  # a variance over the squared mean
_LOST_IN_THE_SWING = 1e-13  # a variance over that of the ensemble's mean in time
_SMALL_PATHS = 2**21  # numbers; up to here the groups' paths are kept in case the mean moves
_NOT_DIED_AWAY = 0.1  # of the largest covariance
_NEAR_NYQUIST = 0.05  # of the power, in the highest quarter of the frequencies


@dataclass(repr=False)
class Spectrum(Brief):
    """S(ω) = ∫ C(s) exp(−iωs) ds at these angular `frequencies`, so that ∫ S dω/2π = C(0).

    `mean` is its real part. That of two different observables also has an `imaginary` part.
    Each has a 95 % interval, which for few paths is much wider than two standard errors.
    """

    frequencies: Array
    mean: Array
    stderr: Array
    interval: Array
    imaginary: Array | None = None
    imaginary_stderr: Array | None = None
    imaginary_interval: Array | None = None


@dataclass(repr=False)
class Correlation(Brief):
    """C(s) = Cov(a(t), b(t + s)) at the `lags` s, where a and b are the observables it is `of`."""

    of: list[str]
    lags: Array
    mean: Array
    stderr: Array
    interval: Array
    spectrum: Spectrum


@dataclass(frozen=True, kw_only=True)
class CorrelationsRecord(Record):
    """The `correlations` of a result.

    Args:
        correlate: Pairs of names (a, b), or single names. Each gets Cov(a(t), b(t + lag)), averaged
            over t ≥ `after` for the lags up to `max_lag`, and its spectrum.
    """

    correlate: Sequence[str | Sequence[str]] = option((), list[list[str]])
    max_lag: float | None = option(None, float)

    name, advice = "correlate", "shorten `max_lag`, or raise `stride`"

    def pairs(self) -> list[tuple[str, str]]:
        """The observables to correlate. A single name stands for its autocorrelation."""
        pairs = []
        for given in listed(self.correlate):
            names = listed(given)
            if len(names) not in (1, 2) or not all(isinstance(name, str) for name in names):
                message = f"correlate must list names, or pairs of names, not {given!r:.60}"
                raise InputError(message, "correlate")
            pairs.append((names[0], names[-1]))
        return list(dict.fromkeys(pairs))

    def check(self, is_averaged: bool) -> None:
        if self.max_lag is not None:
            checks.positive("max_lag", self.max_lag)
        if self.pairs() and not is_averaged:
            message = "correlate needs `after`, the time at which averaging begins"
            raise InputError(message, "correlate")
        if bool(self.pairs()) != (self.max_lag is not None):
            raise InputError("correlate and max_lag need each other", "correlate")

    def case_keys(self) -> dict[str, Json]:
        return {"statistics.correlate": self.pairs(), "statistics.max_lag": self.max_lag}

    def footprint(self, context: Context) -> Footprint:
        pairs, tail = self.pairs(), self._tail(context)
        shapes = _both_ways(context, pairs).values()
        sizes = [lags.PARTS * (tail + 1) * math.prod(shape) for shape in shapes]
        sums = [size * context.over_time.cells(size).count for size in sizes]
        paths = sum(_paths(context, pairs, tail).values())
        working = sum(sums) / lags.PARTS + 4 * max(sums) + paths
        own = Footprint.of(sum(sums) + paths, working, text=10 * sum(sizes) / lags.PARTS)
        names = list({name for pair in pairs for name in pair})
        return Footprint.total([own, chunk_footprint(context, names, tail)])

    def collectors(self, context: Context, readings: Readings) -> Sequence[Collector]:
        return [_Correlations(context, self.pairs(), self._tail(context))]

    def _tail(self, context: Context) -> int:
        assert context.window is not None and self.max_lag is not None
        return context.window.lags(self.max_lag)

    @staticmethod
    def arrays(result: Any) -> Iterator[Labelled]:
        for each in result.correlations:
            pair, own = "_".join(each.of), each.spectrum
            along = max((result.observables[name].labelled_axes(name) for name in each.of), key=len)
            keys = dict(zip("ab", each.of, strict=True))
            axes, rows = [Axis("lag", each.lags), *along], Rows("correlations.csv", keys)
            parts = with_errors(each.mean, each.stderr, each.interval)
            yield Labelled(f"covariance_{pair}", axes, parts, None if along else rows)

            axes = [Axis("frequency", own.frequencies, meaning=f"frequency, {_ANGULAR}"), *along]
            spectra = None if along else Rows("spectra.csv", keys)
            parts = with_errors(own.mean, own.stderr, own.interval)
            yield Labelled(f"spectrum_{pair}", axes, parts, spectra)
            parts = with_errors(own.imaginary, own.imaginary_stderr, own.imaginary_interval)
            yield Labelled(f"spectrum_{pair}_imaginary", axes, parts)
            columns = {
                f"imaginary_{key}".rstrip("_"): 0.0 if part is None else part
                for key, part in parts.items()
            }
            yield Labelled(None, axes, columns | {"frequency_unit": _ANGULAR}, spectra)

    @staticmethod
    def tables(result: Any, is_brief: bool) -> Iterator[TextTable]:
        rows = []
        for each in () if is_brief else result.correlations:
            last = len(each.lags) - 1
            for lag in (
                dict.fromkeys([0, last // 4, last // 2, last]) if each.mean.ndim == 1 else ()
            ):
                covariance = measured(each.mean[lag], each.stderr[lag])
                rows.append([", ".join(each.of), f"{each.lags[lag]:g}", covariance])
        yield TextTable(["covariance of", "lag", "mean ± standard error"], rows)

    @staticmethod
    def figures(result: Any) -> Drawings:
        return {"correlations": functools.partial(_figure, result)} if result.correlations else {}


class _Correlations(Consumer, Collector):
    """Arrays are paired entry by entry.

    The covariance of a stationary observable is taken about its time average. Any other needs the
    ensemble's mean at each reading, so the path of each group of samples is kept too, if it is
    short or the problem is driven.
    """

    label = "correlations"

    def __init__(self, context: Context, pairs: Sequence[Pair], tail: int) -> None:
        assert context.window is not None
        self.names = list(dict.fromkeys(name for pair in pairs for name in pair))
        self.tail = tail
        self._notes: list[str] = []
        self._pairs, self._window, self._samples = pairs, context.window, context.samples
        self._sums = {
            pair: lags.LaggedSums(tail, shape, context.over_time)
            for pair, shape in _both_ways(context, pairs).items()
        }
        self.statistics = {str(number): each for number, each in enumerate(self._sums.values())}
        self._paths: dict[tuple[str, Replicates], GroupSums] = {}
        for name, dealing in _paths(context, pairs, tail):
            shape = self._window.count, *context.shapes[name]
            path = self._paths[name, dealing] = GroupSums(shape, Grouping(self._samples, dealing))
            self.statistics[f"paths/{dealing.count}/{name}"] = path

    def consume(self, samples: Array, chunk: Mapping[str, Array], stretch: int, first: int) -> None:
        for (a, b), sums in self._sums.items():
            axes = max(chunk[a].ndim, chunk[b].ndim)
            earlier, later = _with_axes(chunk[a], axes), _with_axes(chunk[b], axes)[self.tail :]
            sums.add_chunk(samples, earlier, later, stretch, first)
        for (name, _), path in self._paths.items():
            new = chunk[name][self.tail :]
            path.add(samples, new, terms=len(new), part=slice(first, first + len(new)))

    def finish(self, layout: Layout, found: Found) -> list[str]:
        averages = {name: found["observables"][name].time_average for name in self.names}
        scatters = {pair: self._covariance(pair, layout, averages) for pair in self._sums}
        found["correlations"] = [self._correlation(p, scatters, averages) for p in self._pairs]
        return self._notes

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
        self._notes.append(
            f"{moving[0]} is not stationary, and its correlations and spectra include the motion "
            f"of its mean: {cause}"
        )
        return lags.covariance(sums.sums)

    def _note_rounding(self, name: str) -> None:
        self._notes.append(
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
            self._notes.append(
                f"the run is too short for the correlation of {a} and {b} to have a sure standard "
                "error; use its `interval`, and raise `end` or `samples`"
            )
        spectrum = self._spectrum(pair, scatters, most_cosines)
        names = " and ".join(dict.fromkeys(pair))
        late = slice(3 * self.tail // 4, None)
        surely_left = (np.abs(mean) - 2 * bar.quantile * bar.stderr)[late]
        if (surely_left > _NOT_DIED_AWAY * np.abs(mean).max()).any():
            self._notes.append(
                f"the covariance of {names} has not died away by max_lag = {max_lag:g}, so the "
                "peaks of its spectrum are too low and too wide; for those, raise `max_lag`"
            )
        power = np.abs(spectrum.mean)
        if self._window.stride > 1 and power[late].sum() > _NEAR_NYQUIST * power.sum():
            self._notes.append(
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
        is_negative = (found.interval[1] < -ROUNDING * found.mean.max()).any(axis=0)
        if a != b or not is_negative.any():
            return found
        self._notes.append(
            f"max_lag is so short that Hann's window would make the spectrum of {a} negative; it "
            "has Parzen's instead, which smooths 1.4 times as widely"
        )
        return through(np.where(is_negative, lags.parzen(parts), lags.hann(parts)))


def _both_ways(context: Context, pairs: Sequence[Pair]) -> dict[Pair, tuple[int, ...]]:
    """The shape of each pair and of its reverse: a spectrum needs the negative lags too."""
    found = {}
    for a, b in pairs:
        shapes = {context.shape("correlate", name) for name in (a, b)}
        if len(shapes - {()}) > 1:
            raise InputError(f"correlate: {a} and {b} have different shapes", "correlate")
        found[a, b] = found[b, a] = max(shapes, key=len)
    return found


def _paths(context: Context, pairs: Sequence[Pair], tail: int) -> dict[tuple[str, Replicates], int]:
    """The sizes of the groups' paths that are kept, by the observable and the dealing to groups."""
    assert context.window is not None
    sizes = {}
    for pair, shape in _both_ways(context, pairs).items():
        cells = context.over_time.cells(lags.PARTS * (tail + 1) * math.prod(shape))
        for name in pair if cells.groups > 1 else ():
            sizes[name, cells.dealing] = cells.groups * context.window.count * context.size([name])
    most = resources.memory_per_rank() / 64 if context.drives else _SMALL_PATHS
    return sizes if sum(sizes.values()) <= most else {}


def _with_axes(chunk: Array, axes: int) -> Array:
    """The chunk of a scalar, so that it pairs with each entry of an array."""
    return np.expand_dims(chunk, tuple(range(1, 1 + axes - chunk.ndim)))


def _figure(result: Any) -> "Figure":
    """Each covariance over the lag, beside its spectrum."""
    figure, all_axes = panels(2 * len(result.correlations), columns=2, size=(5.6, 3.5))
    for each, left, right in zip(result.correlations, all_axes[::2], all_axes[1::2], strict=True):
        names = " and ".join(shown_name(result, name) for name in dict.fromkeys(each.of))
        axes = [result.observables[name].axes for name in each.of]
        _draw_correlation(left, right, each, axes[0] or axes[1] or {})
        title(left, f"covariance of {names}")
        title(right, f"spectrum of {names}")
        left.set_xlabel("lag")
        right.set_xlabel("angular frequency ω")
    return figure


def _draw_correlation(
    left: "Axes", right: "Axes", correlation: Correlation, coordinates: Mapping[str, Array]
) -> None:
    spectrum = correlation.spectrum
    shown = _with_power(spectrum.mean)
    frequencies = spectrum.frequencies[shown]
    if correlation.mean.ndim > 1:
        pictures = (left, correlation.lags, correlation.mean), (right, frequencies, spectrum.mean)
        (label,) = last_axes(coordinates, 1)
        index, where = cut(coordinates, [label])
        for axes, along, values in pictures:
            table = values[: len(along), *index]
            drawn = axes.pcolormesh(along, coordinates[label], table.T, shading="nearest")
            axes.figure.colorbar(drawn, ax=axes)
            axes.set_ylabel(label + where)
        return
    curve(left, correlation.lags, correlation.mean, correlation.interval)
    left.axhline(0, color="0.6", lw=0.5)
    real = spectrum.mean[shown]
    curve(right, frequencies, real, spectrum.interval[:, shown], "real part")
    if spectrum.imaginary is not None and spectrum.imaginary_interval is not None:
        imaginary, interval = spectrum.imaginary[shown], spectrum.imaginary_interval[:, shown]
        curve(right, frequencies, imaginary, interval, "imaginary part")
        legend(right)
    elif real.max() > 0:
        right.set_yscale("log")
        right.set_ylim(
            max(real.min(), 1e-5 * real.max()) / 2,
            1.5 * np.nanmax([real, *spectrum.interval[:, shown]]),
        )


def _with_power(spectrum: Array) -> slice:
    """The frequencies up to twice those that hold nearly all of the power."""
    running = np.cumsum(np.abs(spectrum).reshape(len(spectrum), -1).sum(axis=1))
    return slice(max(8, 2 * int(np.searchsorted(running, 0.98 * running[-1]))))
