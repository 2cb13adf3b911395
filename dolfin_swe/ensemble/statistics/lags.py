"""Covariances over time lags, and spectra, from sums over successive chunks of two series."""

import copy
import math
from typing import Self

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.core.shards import Stored
from dolfin_swe.ensemble.statistics.error_bars import Scatter
from dolfin_swe.ensemble.statistics.groups import Grouping, GroupSums
from dolfin_swe.ensemble.window import Window

PARTS = 4  # the sums of products, of the earlier values, of the later values, and of ones


def lagged_sums(earlier: Array, later: Array, before: int) -> Array:
    """Sums over the pairs a(t − lag), b(t) whose t lies in a chunk: (`PARTS`, lags, …).

    `later` is the chunk of b, with time along its first axis, and `before` values precede it.
    `earlier` is that of a, behind as many values as the longest lag; zeros stand for missing ones.
    """
    length, longest = len(later), len(earlier) - len(later)
    products = _lagged_products(earlier, later)
    lags = np.arange(longest + 1)
    running = _running_sums(earlier)
    earlier_sums = running[longest - lags + length] - running[longest - lags]
    unpaired = np.clip(lags - before, 0, length)
    running = _running_sums(later)
    later_sums = running[length] - running[unpaired]
    pairs = (length - unpaired).reshape(-1, *[1] * (later.ndim - 1))
    return np.array(np.broadcast_arrays(products, earlier_sums, later_sums, pairs))


class LaggedSums(GroupSums):
    """The `lagged_sums` of two series with entries of that `shape`, up to the `longest` lag.

    The series count from their `origins`, which are the first values met. So a large mean does not
    take the digits of the products.
    """

    def __init__(self, longest: int, shape: tuple[int, ...], grouping: Grouping) -> None:
        super().__init__((PARTS, longest + 1, *shape), grouping)
        self.origins = np.zeros((2, *shape))

    def add_chunk(
        self, samples: Array, earlier: Array, later: Array, stretch: int, before: int
    ) -> None:
        """The arguments are those of `lagged_sums`, with the samples along the last axis."""
        longest = len(earlier) - len(later)
        if not self.counts.any():
            self.origins[0], self.origins[1] = earlier[longest, ..., 0], later[0, ..., 0]
        earlier = earlier - self.origins[0, ..., None]
        earlier[: max(0, longest - before)] = 0
        later = later - self.origins[1, ..., None]
        self.add(samples, lagged_sums(earlier, later, before), stretch)

    def total(self, layout: Layout) -> Self:
        met = layout.from_groups(self.origins if self.counts.any() else None)
        moved = copy.copy(self)
        moved.origins = next(origins for origins in met if origins is not None)
        moved.sums = _moved(self.sums, moved.origins - self.origins)
        return super(LaggedSums, moved).total(layout)

    def state(self) -> dict[str, Array]:
        return super().state() | {"origins": self.origins}

    def absorb(self, stored: Stored) -> None:
        origins = stored["origins"] if "origins" in stored else np.zeros_like(self.origins)
        if not self.counts.any():
            self.origins = origins.copy()
        sums = _moved(stored["sums"], self.origins - origins)
        super().absorb(Stored([{"counts": stored["counts"], "sums": sums}]))


def covariance(sums: Array) -> Scatter:
    """E ab − E a · E b for each lag, from each cell's `lagged_sums`."""
    *parts, pairs = np.moveaxis(sums, 2, 0)
    product, earlier, later = (Scatter.of(part, pairs) for part in parts)
    shares = product.shares - later.mean * earlier.shares - earlier.mean * later.shares
    return Scatter(product.mean - earlier.mean * later.mean, shares)


def covariance_about_the_mean(
    lagged: LaggedSums, earlier: GroupSums, later: GroupSums, window: Window
) -> Scatter:
    """Cov(a(t), b(t + lag)) for each lag, averaged over t, where E a and E b may change with t.

    `earlier` and `later` have each group's sums of a and of b at every reading. Products are taken
    about the mean of the group; the scatter of the groups' means then adds what that leaves out.
    """
    longest, groups = lagged.sums.shape[3] - 1, lagged.cells.groups
    axes = lagged.sums.ndim - 2
    sizes = (later.counts[0] / window.count).reshape(-1, *[1] * (axes - 2))
    weights = sizes + groups / (groups - 1) * sizes**2 / sizes.sum()

    def means(path: GroupSums, origin: Array, start: int, stop: int) -> tuple[Array, Array]:
        """Each group's, less the origin and less that of all; zeros before the first reading."""
        sums = np.moveaxis(path.sums[0, :, max(0, start) : stop], 0, 1)
        own = np.expand_dims(sums, tuple(range(sums.ndim, axes))) / sizes - origin
        own = np.concatenate([np.zeros((max(0, -start), *own.shape[1:])), own])
        return own, own - (sizes * own).sum(axis=1, keepdims=True) / sizes.sum()

    within = lagged.sums[:, :, 0].copy()
    between = np.zeros_like(within)
    for stretch in range(window.stretches):
        row, readings = lagged.cells.row(stretch), window.readings(stretch)
        a, a_apart = means(earlier, lagged.origins[0], readings.start - longest, readings.stop)
        b, b_apart = means(later, lagged.origins[1], readings.start, readings.stop)
        within[row] -= np.moveaxis(sizes * _lagged_products(a, b), 0, 1)
        between[row] += np.moveaxis(weights * _lagged_products(a_apart, b_apart), 0, 1)
    within[:, sizes.ravel() == 1] = 0  # as it is but for rounding, which a strong drive magnifies
    sums, pairs = within + between, lagged.sums[:, :, -1]
    if groups == 2:  # each lies as far from the mean as the other, so they are one witness
        return Scatter.of(sums.sum(axis=1, keepdims=True), pairs.sum(axis=1, keepdims=True))
    scatter = Scatter.of(sums, pairs)
    # The groups share their mean, which makes them more alike than independent ones.
    return Scatter(scatter.mean, scatter.shares * math.sqrt((groups - 1) / (groups - 2)))


def hann(lag: Array) -> Array:
    """Hann's window at these parts of the longest lag. It is narrow, but has negative lobes."""
    return np.cos(np.pi * lag / 2) ** 2


def parzen(lag: Array) -> Array:
    """Parzen's window. It smooths 1.4 times as widely as Hann's, and keeps a spectrum positive."""
    return np.where(lag < 0.5, 1 - 6 * lag**2 * (1 - lag), 2 * (1 - lag) ** 3)


def spectrum(
    forward: Scatter, backward: Scatter, spacing: float, window: Array
) -> tuple[Scatter, Scatter]:
    """The real and imaginary part of ∫ w(s) C(s) exp(−iωs) ds, at ω = πj / the longest lag.

    C is `forward` at lags s ≥ 0 and `backward` at −s. The `window` has w at the lags.
    """
    mean = _transformed(window * forward.mean, window * backward.mean, spacing, axis=0)
    shares = _transformed(window * forward.shares, window * backward.shares, spacing, axis=2)
    return Scatter(mean.real, shares.real), Scatter(mean.imag, shares.imag)


def _transformed(forward: Array, backward: Array, spacing: float, axis: int) -> Array:
    forward, backward = np.moveaxis(forward, axis, -1), np.moveaxis(backward, axis, -1)
    circle = np.concatenate([forward, backward[..., -2:0:-1]], axis=-1)
    return np.moveaxis(spacing * np.fft.rfft(circle), -1, axis)


def _lagged_products(earlier: Array, later: Array) -> Array:
    from scipy import fft

    size = fft.next_fast_len(len(earlier), real=True)
    transform = fft.rfft(earlier, size, axis=0) * fft.rfft(later, size, axis=0).conj()
    return fft.irfft(transform, size, axis=0)[len(earlier) - len(later) :: -1]


def _moved(sums: Array, by: Array) -> Array:
    """The cells' `lagged_sums`, once the origins of the two series have grown `by` that much."""
    products, earlier, later, pairs = np.moveaxis(sums, 2, 0)
    earlier = earlier - by[0] * pairs
    products = products - by[0] * later - by[1] * earlier
    return np.stack([products, earlier, later - by[1] * pairs, pairs], axis=2)


def _running_sums(series: Array) -> Array:
    running = np.zeros((len(series) + 1, *series.shape[1:]))
    np.cumsum(series, axis=0, out=running[1:])
    return running
