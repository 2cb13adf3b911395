"""Scrambled Sobol points."""

import numpy as np
import scipy.special
import scipy.stats

from dolfin_swe.stepping import sobol


def uniforms(points, keys, dimensions):
    keys = np.broadcast_to(keys, (len(dimensions), len(points)))
    return scipy.special.ndtr(sobol.normals(points, keys, np.array(dimensions)))


def test_scrambling_keeps_one_point_in_every_box():
    keys = np.random.default_rng(1).integers(2**64, size=(3, 1), dtype=np.uint64)
    x, y, last = uniforms(np.arange(1024), keys, [0, 1, sobol.DIMENSIONS - 1])
    assert len(set((1024 * last).astype(int))) == 1024
    for columns in (2, 32, 256):
        boxes = (columns * x).astype(int) * 1024 + (1024 // columns * y).astype(int)
        assert len(set(boxes)) == 1024


def test_each_point_is_uniform_over_the_scrambles():
    keys = np.random.default_rng(1).integers(2**64, size=(2, 20_000), dtype=np.uint64)
    for point in (0, 5, 2**16 + 3):
        x, y = uniforms(np.full(20_000, point), keys, [0, 7])
        assert (
            scipy.stats.kstest(x, "uniform").pvalue
            > 1e-4
            > scipy.stats.kstest(x**1.1, "uniform").pvalue
        )
        assert abs(np.corrcoef(x, y)[0, 1]) < 4 / np.sqrt(20_000)
