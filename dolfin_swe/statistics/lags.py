"""Covariances over time lags, and spectra, from sums over successive chunks of two series."""

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.statistics.error_bars import Scatter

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


def _running_sums(series: Array) -> Array:
    running = np.zeros((len(series) + 1, *series.shape[1:]))
    np.cumsum(series, axis=0, out=running[1:])
    return running
