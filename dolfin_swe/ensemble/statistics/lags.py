"""Covariances over time lags, and spectra, from sums over successive chunks of two series."""

import copy
from typing import Self

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.core.shards import Stored
from dolfin_swe.ensemble.statistics.error_bars import Scatter
from dolfin_swe.ensemble.statistics.groups import Grouping, GroupSums

PARTS = 4  # the sums of products, of the earlier values, of the later values, and of ones


def lagged_sums(earlier: Array, later: Array, before: int) -> Array:
    """Sums over the pairs a(t − lag), b(t) whose t lies in a chunk: (`PARTS`, lags, …).

    `later` is the chunk of b, with time along its first axis, and `before` values precede it.
    `earlier` is that of a, behind as many values as the longest lag; zeros stand for missing ones.
    """
    from scipy import fft

    length, longest = len(later), len(earlier) - len(later)
    size = fft.next_fast_len(len(earlier), real=True)
    transform = fft.rfft(earlier, size, axis=0) * fft.rfft(later, size, axis=0).conj()
    products = fft.irfft(transform, size, axis=0)[longest::-1]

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


def spectrum(forward: Scatter, backward: Scatter, spacing: float) -> tuple[Scatter, Scatter]:
    """The real and imaginary part of ∫ w(s) C(s) exp(−iωs) ds, at ω = πj / the longest lag.

    C is `forward` at lags s ≥ 0 and `backward` at −s. Hann's window w falls to 0 at the ends.
    """
    mean = _transformed(forward.mean, backward.mean, spacing, axis=0)
    shares = _transformed(forward.shares, backward.shares, spacing, axis=2)
    return Scatter(mean.real, shares.real), Scatter(mean.imag, shares.imag)


def _transformed(forward: Array, backward: Array, spacing: float, axis: int) -> Array:
    forward, backward = np.moveaxis(forward, axis, -1), np.moveaxis(backward, axis, -1)
    circle = np.concatenate([forward, backward[..., -2:0:-1]], axis=-1)
    window = np.cos(np.pi * np.arange(circle.shape[-1]) / circle.shape[-1]) ** 2
    return np.moveaxis(spacing * np.fft.rfft(window * circle), -1, axis)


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
