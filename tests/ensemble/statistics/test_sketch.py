"""Distributions of streams."""

from mpi4py import MPI

import numpy as np
import pytest

from dolfin_swe.core.layout import Layout
from dolfin_swe.core.shards import Stored
from dolfin_swe.ensemble.records import histograms
from dolfin_swe.ensemble.statistics.groups import Grouping
from dolfin_swe.ensemble.statistics.sketch import Sketch

NORMALS = np.random.default_rng(0).normal(size=50_000)
STREAMS = {
    "about zero": NORMALS,
    "tiny": 1e-30 * NORMALS,
    "far from zero": -1e9 + NORMALS,
    "long tail": np.exp(5 * NORMALS),
    "whole numbers": np.round(2 * NORMALS),
    "constant": 0 * NORMALS,
}


def sketch_of(values, pieces=1):
    sketch = Sketch(Grouping(len(values)))
    for samples in np.array_split(np.arange(len(values)), pieces):
        sketch.add(samples, values[samples])
    return sketch


@pytest.mark.parametrize("name", STREAMS)
def test_counts_are_exact_and_quantiles_close_in_any_order(name):
    values = STREAMS[name]
    sketch, ordered = sketch_of(values, pieces=7), np.sort(values)
    assert len(sketch.keys) <= 2048
    edges, counts = sketch.binned(40)
    assert len(edges) <= 42
    np.testing.assert_array_equal(counts.sum(axis=(0, 1)), np.histogram(values, edges)[0])
    for level in (0.01, 0.3, 0.5, 0.95):
        rank = round(level * len(values))
        slack = round(0.3 * np.sqrt(rank * (1 - level))) + 1  # a part of the sampling error
        assert ordered[rank - slack] <= sketch.quantile(level)[0] <= ordered[rank + slack]

    merged = Sketch(Grouping(len(values)))
    for part in (ordered[:100], ordered[100:][::-1]):
        merged.absorb(Stored([sketch_of(part).state()]))
    merged = merged.total(Layout(MPI.COMM_SELF, MPI.COMM_SELF, ""))
    np.testing.assert_array_equal(merged.keys, sketch.keys)
    np.testing.assert_array_equal(merged.counts.sum(axis=2), sketch.counts.sum(axis=2))


def test_intervals_of_quantiles_cover_and_end_with_the_data():
    exact, covered = np.array([-1.2815516, 0]), []
    for values in NORMALS.reshape(200, -1):
        found = histograms._quantiles(sketch_of(values), [0.1, 0.5, 0.999], independent=True)
        covered.append((found.interval[0, :2] < exact) & (exact < found.interval[1, :2]))
        assert np.isnan(found.interval[1, 2]) and np.isnan(found.stderr[2])
    assert (np.abs(np.mean(covered, axis=0) - 0.95) < 3 * np.sqrt(0.05 * 0.95 / 200)).all()
