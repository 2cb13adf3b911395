"""Error bars of series whose law is known."""

import numpy as np
import pytest
import scipy.signal

from dolfin_swe.ensemble.statistics.error_bars import Scatter, drifts, error_bar

TRIALS = 1000


def series(paths, length, memory, seed):
    """Stationary autoregressive series of variance 1, as (length, paths, trials)."""
    factor = np.exp(-1 / memory)
    kicks = np.random.default_rng(seed).normal(size=(length, paths, TRIALS))
    kicks[1:] *= np.sqrt(1 - factor**2)
    return scipy.signal.lfilter([1], [1, -factor], kicks, axis=0)


def scatter_of(values):
    sums = values.reshape(32, -1, *values.shape[1:]).sum(axis=1)
    return Scatter.of(sums, np.full(sums.shape[:2], len(values) / 32))


def alarms_of(values):
    shares = np.moveaxis(scatter_of(values).shares, -1, 0)
    spreads = values.var(axis=(0, 1)) / values.shape[1]
    return sum(drifts(each, spread, 0) for each, spread in zip(shares, spreads, strict=True))


def judged(values):
    scatter = scatter_of(values)
    return scatter, error_bar(scatter.shares, values.var(axis=(0, 1)) / values.shape[1])


@pytest.mark.parametrize(
    ("paths", "length", "memory"),
    [(1, 1024, 4), (2, 1024, 4), (2, 256, 8), (1, 256, 8), (6, 128, 8), (40, 32, 50)],
)
def test_intervals_cover(paths, length, memory):
    values = series(paths, length, memory, seed=paths)
    scatter, bar = judged(values)
    lower, upper = bar.interval(scatter.mean)
    assert 0.92 < np.mean((lower < 0) & (upper > 0)) < 0.98
    as_if_independent = 1.96 / np.sqrt(paths * length)
    assert np.mean(np.abs(scatter.mean) < as_if_independent) < 0.6


def test_two_paths_that_stay_apart_are_judged_by_their_gap():
    wells = 3 * np.random.default_rng(0).normal(size=(2, TRIALS))
    _, bar = judged(series(2, 512, 2, seed=1) + wells)
    gaps = np.abs(wells[0] - wells[1])
    apart = gaps > 2  # twice the spread within one path
    assert bar.too_short[apart].all()
    np.testing.assert_allclose(bar.stderr[apart], gaps[apart] / 2, rtol=0.25)


@pytest.mark.parametrize("paths", [1, 2, 8, 40])
def test_a_drift_is_seen_and_chance_is_not(paths):
    values = series(paths, 256, 1, seed=2)[..., :100]
    ramp = np.linspace(0, 4 / np.sqrt(paths), 256)[:, None, None]
    for added, alarms in ((0, range(3)), (ramp, range(95, 101))):
        assert alarms_of(values + added) in alarms


@pytest.mark.parametrize(("paths", "length"), [(1, 96), (2, 96), (8, 32), (20, 32)])
def test_short_smooth_series_seldom_seem_to_drift(paths, length):
    kicks = np.random.default_rng(3).normal(size=(length + 64, paths, 400))
    swings = scipy.signal.lfilter([1], [1, -1.72, 0.78], kicks, axis=0)[64:]  # τ is about 4 steps
    assert alarms_of(swings) <= 4
