"""Histograms and quantiles of observables: at the end, or over the window of the time averages."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np

from dolfin_swe.core import checks
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.context import Context
from dolfin_swe.ensemble.footprint import Footprint
from dolfin_swe.ensemble.observers.chunks import Consumer, chunk_footprint
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.records.record import Collector, Drawings, Found, Record, listed, option
from dolfin_swe.ensemble.results.showing import Brief
from dolfin_swe.ensemble.statistics.error_bars import Scatter, error_bar
from dolfin_swe.ensemble.statistics.groups import Grouping, GroupSums
from dolfin_swe.ensemble.statistics.intervals import (
    NORMAL_QUANTILE,
    wilson_interval,
    worth_in_trials,
)
from dolfin_swe.ensemble.statistics.sketch import Sketch
from dolfin_swe.ensemble.views.labelled import Axis, Labelled, Rows, with_errors
from dolfin_swe.ensemble.views.panels import (
    grid_of,
    legend,
    title,
)
from dolfin_swe.ensemble.views.wording import TextTable, measured, shown_name

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BINS = 10_000


@dataclass(repr=False)
class Histogram(Brief):
    """The probability `density` between the `edges`, and the share of values `outside` them."""

    edges: Array
    density: Array
    stderr: Array
    interval: Array
    outside: float


@dataclass(repr=False)
class Quantiles(Brief):
    """The `value` below which an observable lies with the probability of each of the `levels`.

    An end of the 95 % `interval` is not a number if it lies beyond all samples.
    """

    levels: Array
    value: Array
    stderr: Array
    interval: Array


def _with_ranges(value: Json) -> Json:
    """In a case file, names alone stand for histograms over all values."""
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        return {name: [] for name in names}
    if not isinstance(value, dict):
        message = (
            "statistics.histograms must list names, or give each a range, as in { a = [0, 1] }"
        )
        raise InputError(message)
    return value


@dataclass(frozen=True, kw_only=True)
class DistributionsRecord(Record):
    """The `histograms` and the `quantiles` of a result, which share their counts.

    Args:
        histograms: Names of observables, or their ranges by name. They get at most about `bins`
            bins, for the values at the end, or for all values from `after` on.
        quantiles: Probabilities, for quantiles of the scalar observables at those same times.
    """

    histograms: str | Sequence[str] | Mapping[str, Sequence[float] | None] = option(
        (), Annotated[dict[str, list[float]], _with_ranges]
    )
    bins: int = option(50, int)
    quantiles: float | Sequence[float] = option((), list[float])

    name, advice = "finding histograms and quantiles", "take fewer probes, observables or bins"

    def ranges(self) -> dict[str, list[float] | None]:
        """The lower and upper end of each histogram, where they are given."""
        if not isinstance(self.histograms, Mapping):
            return dict.fromkeys(map(str, listed(self.histograms)))
        ranges: dict[str, list[float] | None] = {}
        for name, given in self.histograms.items():
            ends = [checks.number(f"histograms.{name}", end) for end in listed(given)]
            if ends and (len(ends) != 2 or ends[0] >= ends[1]):
                message = f"histograms.{name} must be [lower, upper], or [] for all values"
                raise InputError(message, "histograms")
            ranges[name] = ends or None
        return ranges

    def bin_count(self) -> int:
        """The number of bins of each histogram."""
        return checks.count("bins", self.bins, most=_MOST_BINS)

    def levels(self) -> list[float]:
        """The probabilities of the quantiles."""
        levels = [checks.number("quantiles", level) for level in listed(self.quantiles)]
        if not all(0 < level < 1 for level in levels):
            raise InputError(f"quantiles must lie between 0 and 1, not {levels}", "quantiles")
        return levels

    def case_keys(self) -> dict[str, Json]:
        return {
            "statistics.histograms": {name: ends or [] for name, ends in self.ranges().items()},
            "statistics.bins": self.bin_count() if self.ranges() else None,
            "statistics.quantiles": self.levels(),
        }

    def footprint(self, context: Context) -> Footprint:
        ranges, bins, levels = self.ranges(), self.bin_count(), len(self.levels())
        for name in ranges:
            if context.shape("histograms", name):
                message = f"histograms needs one number for each sample, and {name} has many"
                raise InputError(message, "histograms")
        ranked = [name for name, shape in context.shapes.items() if levels and not shape]
        sketched = {*ranked, *(name for name, ends in ranges.items() if not ends)}
        values = context.samples * (context.window.count if context.window else 1)
        sketch = Sketch.size(context.over_time, values) if sketched else 0
        counts = bins * context.over_time.cells(bins).count if ranges else 0
        stored = len(sketched) * sketch + sum(map(bool, ranges.values())) * counts
        text = 5 * (len(ranges) * bins + len(ranked) * levels)
        own = Footprint.of(stored, working=4 * max(sketch, counts), text=text)
        return Footprint.total([own, chunk_footprint(context, list({*sketched, *ranges}))])

    def collectors(self, context: Context, readings: Readings) -> Sequence[Collector]:
        ranges, bins, levels = self.ranges(), self.bin_count(), self.levels()
        return [_Distributions(readings, context.over_time, ranges, bins, levels)]

    @staticmethod
    def arrays(result: Any) -> Iterator[Labelled]:
        for name, own in result.histograms.items():
            bins = [Axis(f"{name}_bin", (own.edges[1:] + own.edges[:-1]) / 2)]
            rows = Rows("histograms.csv", {"observable": name}, shows_axes=False)
            yield Labelled(None, bins, {"from": own.edges[:-1], "to": own.edges[1:]}, rows)
            parts = with_errors(own.density, own.stderr, own.interval)
            yield Labelled(f"{name}_density", bins, parts, rows, column="density")
        for name, own in result.quantiles.items():
            levels, rows = [Axis("level", own.levels)], Rows("quantiles.csv", {"observable": name})
            parts = with_errors(own.value, own.stderr, own.interval)
            yield Labelled(f"{name}_quantile", levels, parts, rows, column="value")

    @staticmethod
    def tables(result: Any, is_brief: bool) -> Iterator[TextTable]:
        if result.quantiles and not is_brief:
            levels = next(iter(result.quantiles.values())).levels
            rows = [
                [shown_name(result, name), *map(measured, each.value, each.stderr)]
                for name, each in result.quantiles.items()
            ]
            yield TextTable(["quantiles of", *(f"{level:g}" for level in levels)], rows)

    @staticmethod
    def figures(result: Any) -> Drawings:
        return {"histograms": functools.partial(_figure, result)} if result.histograms else {}


class _Distributions(Consumer, Collector):
    """`histograms` by name, each within its range or else over all values, and quantiles.

    If there are `levels`, every scalar that is no truth value gets its quantiles.
    """

    label = "distributions"

    def __init__(
        self,
        readings: Readings,
        grouping: Grouping,
        histograms: Mapping[str, list[float] | None],
        bins: int,
        levels: Sequence[float],
    ) -> None:
        self._histograms = list(histograms)
        self._ranked = [n for n in readings.scalars if levels and n not in readings.conditions]
        self.names = list(dict.fromkeys(self._histograms + self._ranked))
        self._bins = bins
        self._levels = levels
        self._independent = grouping.replicates is None and grouping.stretches == 1
        self._edges = {
            name: np.linspace(ends[0], ends[1], bins + 1)
            for name, ends in histograms.items()
            if ends
        }
        self._counts = {name: GroupSums((bins,), grouping) for name in self._edges}
        self._sketches = {
            name: Sketch(grouping)
            for name in self.names
            if name in self._ranked or name not in self._edges
        }
        self.statistics = {f"counts/{name}": each for name, each in self._counts.items()}
        self.statistics |= {f"sketch/{name}": each for name, each in self._sketches.items()}

    def consume(self, samples: Array, chunk: Mapping[str, Array], stretch: int, first: int) -> None:
        for name, sketch in self._sketches.items():
            sketch.add(samples, chunk[name], stretch)
        for name, edges in self._edges.items():
            values = chunk[name]
            # The first and the last row take what lies outside. The upper end lies inside.
            rows = np.searchsorted(edges, values, "right") - (values == edges[-1])
            cells = rows * len(samples) + np.arange(len(samples))
            counts = np.bincount(cells.ravel(), minlength=(self._bins + 2) * len(samples))
            inside = counts.reshape(-1, len(samples))[1:-1]
            self._counts[name].add(samples, inside, stretch, terms=len(values))

    def finish(self, layout: Layout, found: Found) -> list[str]:
        histograms, quantiles = {}, {}
        for name in self.names:  # one sketch at a time, since its total is a copy
            sketch = self._sketches[name].total(layout) if name in self._sketches else None
            if name in self._edges:
                table = self._counts[name].total(layout)
                binned = self._edges[name], table.sums, table.counts
                histograms[name] = _histogram(*binned, self._independent)
            elif sketch and name in self._histograms:
                edges, counts = sketch.binned(self._bins)
                binned = edges, counts, counts.sum(axis=-1)
                histograms[name] = _histogram(*binned, self._independent)
            if sketch and name in self._ranked:
                quantiles[name] = _quantiles(sketch, self._levels, self._independent)
        found["histograms"] = histograms
        found["quantiles"] = {name: quantiles[name] for name in self._ranked}
        return []


def _histogram(edges: Array, counts: Array, totals: Array, independent: bool) -> Histogram:
    """The density, from each cell's `counts` in the bins and its `totals` within and outside."""
    share, stderr, quantile = _shares(counts, totals, independent)
    worth = worth_in_trials(share, stderr * quantile)
    # Of an empty bin, the data does not tell how many independent values it is worth.
    is_known = np.isfinite(worth)
    least = worth[is_known].min() if is_known.any() else totals.shape[1]
    worth = np.where(is_known, worth, totals.sum() if independent else least)
    widths = np.diff(edges)
    return Histogram(
        edges=edges,
        density=share / widths,
        stderr=stderr / widths,
        interval=wilson_interval(share, worth) / widths,
        outside=float(1 - counts.sum() / totals.sum()),
    )


def _quantiles(sketch: Sketch, levels: Sequence[float], independent: bool) -> Quantiles:
    """Quantiles with Woodruff's intervals: that of the share below, mapped back to values."""
    totals = sketch.counts.sum(axis=0)
    values, below = zip(*map(sketch.quantile, levels), strict=True)
    _, stderr, quantile = _shares(np.stack(below, axis=-1), totals, independent)
    wanted = np.array(levels)
    binomial = np.sqrt(wanted * (1 - wanted) / totals.sum())
    # Quasi-random groups can agree in their counts, and yet each is uncertain by a part of one.
    stderr = np.maximum(stderr, np.sqrt(totals.shape[1] / 6) / totals.sum())
    signs = np.array([[-1], [1]])
    ends = wanted + signs * quantile * (binomial if independent else stderr)
    # Beyond the most extreme of the values, nothing is known.
    is_seen = (np.abs(ends - 0.5) < 0.5) & (np.abs(wanted + signs * 2 * binomial - 0.5) < 0.5)
    interval = np.full(ends.shape, np.nan)
    interval[is_seen] = [sketch.quantile(level)[0] for level in ends[is_seen]]
    spread = (interval[1] - interval[0]) / (2 * quantile)
    return Quantiles(wanted, np.array(values), spread, interval)


def _shares(counts: Array, totals: Array, independent: bool) -> tuple[Array, Array, Array | float]:
    """Probabilities, their standard errors, and how many of those make half an interval."""
    scatter = Scatter.of(counts, totals)
    if independent:
        variance = (scatter.mean * (1 - scatter.mean)).clip(0) / totals.sum()
        return scatter.mean, np.sqrt(variance), NORMAL_QUANTILE
    bar = error_bar(scatter.shares)
    return scatter.mean, bar.stderr, bar.quantile


def _figure(result: Any) -> "Figure":
    """The densities with their 95 % bands, and any quantiles."""
    figure, all_axes = grid_of(len(result.histograms))
    after = result.case.get("statistics", {}).get("after")
    when = f"t = {result.times[-1]:g}" if after is None else f"t ≥ {after:g}"
    for axes, (name, each) in zip(all_axes, result.histograms.items(), strict=True):
        lower, upper = each.interval
        axes.stairs(upper, each.edges, baseline=lower, fill=True, alpha=0.3, color="C0")
        axes.stairs(each.density, each.edges, color="C0", label="density, with its 95 % band")
        if name in result.quantiles:
            quantiles = result.quantiles[name]
            label = "quantiles " + ", ".join(f"{level:g}" for level in quantiles.levels)
            axes.vlines(quantiles.value, 0, upper.max(), "C1", "dotted", label=label)
        outside = f", {100 * each.outside:.2g} % outside" if each.outside > 0 else ""
        title(axes, f"{shown_name(result, name)}, {when}{outside}")
        axes.set_ylim(0, 1.3 * upper.max())
        legend(axes)
    return figure
