"""Histograms and quantiles, with their error bars, from counts by stretch and group."""

from collections.abc import Sequence

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.results.statistics import Histogram, Quantiles
from dolfin_swe.ensemble.statistics.error_bars import Scatter, error_bar
from dolfin_swe.ensemble.statistics.intervals import (
    NORMAL_QUANTILE,
    wilson_interval,
    worth_in_trials,
)
from dolfin_swe.ensemble.statistics.sketch import Sketch


def histogram(edges: Array, counts: Array, totals: Array, independent: bool) -> Histogram:
    """From each cell's `counts` in the bins, and its `totals`, which include what lies outside."""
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


def quantiles(sketch: Sketch, levels: Sequence[float], independent: bool) -> Quantiles:
    """By Woodruff's method: the interval of the share below a quantile, mapped back to values."""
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
