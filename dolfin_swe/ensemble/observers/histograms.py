"""Histograms and quantiles of observables: at the end, or over the window of the time averages."""

from collections.abc import Mapping, Sequence

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.observers.chunks import Consumer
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
        sketches = {name: sketch.total(layout) for name, sketch in self._sketches.items()}
        histograms = {}
        for name in self._histograms:
            if name in self._edges:
                table = self._counts[name].total(layout)
                edges, counts, totals = self._edges[name], table.sums, table.counts
            else:
                edges, counts = sketches[name].binned(self._bins)
                totals = counts.sum(axis=-1)
            histograms[name] = distributions.histogram(edges, counts, totals, self._independent)
        quantiles = {
            name: distributions.quantiles(sketches[name], self._levels, self._independent)
            for name in self._ranked
        }
        return histograms, quantiles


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
