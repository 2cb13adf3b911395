"""Histograms and quantiles of observables: at the end, or over the window of the time averages."""

from collections.abc import Mapping, Sequence

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.footprint import Extent, Footprint
from dolfin_swe.ensemble.observers.chunks import Consumer, chunk_footprint
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.results.statistics import Histogram, Quantiles
from dolfin_swe.ensemble.statistics import distributions
from dolfin_swe.ensemble.statistics.groups import Grouping, GroupSums
from dolfin_swe.ensemble.statistics.sketch import Sketch
from dolfin_swe.stepping.time_loop import Batch


class Distributions(Consumer):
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
        self._histograms = [readings.require_known("histograms", n, True) for n in histograms]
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

    @staticmethod
    def footprint(
        extent: Extent, histograms: Mapping[str, list[float] | None], bins: int, levels: int
    ) -> Footprint:
        """For these `histograms`, and that many `levels` of quantiles."""
        grouping = extent.over_time
        ranked = [name for name, shape in extent.shapes.items() if levels and not shape]
        sketched = {*ranked, *(name for name, ends in histograms.items() if not ends)}
        readings = extent.window.count if extent.window else 1
        sketch = Sketch.size(grouping, grouping.samples * readings) if sketched else 0
        counts = bins * grouping.cells(bins).count if histograms else 0
        stored = len(sketched) * sketch + sum(map(bool, histograms.values())) * counts
        text = 5 * (len(histograms) * bins + len(ranked) * levels)
        own = Footprint.of(stored, working=4 * max(sketch, counts), text=text)
        names = [name for name in extent.shapes if name in sketched or name in histograms]
        return Footprint.total([own, chunk_footprint(extent, names)])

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

    def summary(self, layout: Layout) -> tuple[dict[str, Histogram], dict[str, Quantiles]]:
        """Over all groups. Collective on all ranks."""
        histograms, quantiles = {}, {}
        for name in self.names:  # one sketch at a time, since its total is a copy
            sketch = self._sketches[name].total(layout) if name in self._sketches else None
            if name in self._edges:
                table = self._counts[name].total(layout)
                found = self._edges[name], table.sums, table.counts
                histograms[name] = distributions.histogram(*found, self._independent)
            elif sketch and name in self._histograms:
                edges, counts = sketch.binned(self._bins)
                found = edges, counts, counts.sum(axis=-1)
                histograms[name] = distributions.histogram(*found, self._independent)
            if sketch and name in self._ranked:
                quantiles[name] = distributions.quantiles(sketch, self._levels, self._independent)
        return histograms, {name: quantiles[name] for name in self._ranked}


class AtTheEnd(Observer):
    """Gives a `consumer` the last reading alone."""

    ticks = range(0)

    def __init__(self, readings: Readings, consumer: Consumer) -> None:
        self._readings = readings
        self._consumer = consumer
        self.statistics = {f"{consumer.label}/{k}": each for k, each in consumer.statistics.items()}

    def observe(self, batch: Batch) -> None:
        if batch.tick == self._readings.loop.ticks:
            values = self._readings(batch)
            chunk = {name: 1.0 * values[name][None, : batch.count] for name in self._consumer.names}
            self._consumer.consume(batch.samples[: batch.count], chunk, stretch=0, first=0)
