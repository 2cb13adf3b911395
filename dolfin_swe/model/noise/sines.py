"""The eigenpairs of the Laplacian on an interval, rectangle or box.

`fixed` says for each axis whether its lower and its upper side are Dirichlet, or else natural. With
two, one or no fixed ends, the wave numbers are jπ/L for j from 1, ½ or 0 in steps of 1.
"""

import math

import numpy as np

from dolfin_swe.core.arrays import Array

_STEEP = 50  # an exponent s at which no mode above 2.5 λ₁ counts in the trace


def lowest_modes(lengths: Array, count: int, fixed: Array) -> tuple[Array, Array]:
    """The wave vectors of the `count` lowest modes, and their eigenvalues."""
    radius = np.linalg.norm(np.pi / lengths)
    while True:
        vectors, eigenvalues = _modes_up_to(float(radius), lengths, fixed)
        if (eigenvalues < radius**2).sum() >= count:
            # Rounding must not decide the order of equal eigenvalues.
            ranks = (eigenvalues / radius**2).astype(np.float32)
            lowest = np.argsort(ranks, kind="stable")[:count]
            return vectors[lowest], eigenvalues[lowest]
        radius *= 1.3


def values(vectors: Array, lengths: Array, x: Array, fixed: Array) -> Array:
    """The normalised modes, along a new last axis, at points x measured from the lower corner."""
    result = np.full((*x.shape[1:], len(vectors)), math.sqrt(np.prod(2 / lengths)))
    for axis, numbers, starts_fixed in zip(x, vectors.T, fixed[:, 0], strict=True):
        distinct, which = np.unique(numbers, return_inverse=True)
        waves = (np.sin if starts_fixed else np.cos)(axis[..., None] * distinct)
        waves[..., distinct == 0] = math.sqrt(0.5)
        result *= waves[..., which]
    return result


def share_of_trace(eigenvalues: Array, lengths: Array, s: float, fixed: Array) -> float:
    """The share of Σ λ^-s that these lowest `eigenvalues` hold."""
    if s <= len(lengths) / 2:
        return 0.0
    lowest = eigenvalues.min()  # as the unit, it keeps the powers in range
    if s < _STEEP:
        whole = full_trace(lengths * math.sqrt(lowest), s, fixed)
    else:
        whole = ((_modes_up_to(math.sqrt(2.5 * lowest), lengths, fixed)[1] / lowest) ** -s).sum()
    return float(((eigenvalues / lowest) ** -s).sum() / whole)


def full_trace(lengths: Array, s: float, fixed: Array) -> float:
    """Σ λ^-s over all modes, as 1/Γ(s) ∫ t^(s−1) Σ e^(−λt) dt. Infinite unless s > d/2."""
    excess = s - len(lengths) / 2
    if excess <= 0:
        return math.inf
    spacing = 0.1
    last = 60 + math.ceil(2 * math.log(lengths.max() / lengths.min()) / spacing)
    t = lengths.min() ** 2 * np.exp(np.arange(-700, last) * spacing)
    with np.errstate(over="ignore"):  # only where e^(−λt) has long vanished
        terms = np.nan_to_num(t**excess, posinf=0)
    for side, ends in zip(lengths, fixed.sum(axis=1), strict=True):
        terms *= np.sqrt(t) * _heat_trace(side, ends, t)
    terms[0] /= -math.expm1(-excess * spacing)  # the rest is a geometric series
    return float(spacing * terms.sum() / math.gamma(s))


def _modes_up_to(radius: float, lengths: Array, fixed: Array) -> tuple[Array, Array]:
    """All wave vectors up to that length and some beyond it, with their eigenvalues."""
    axes = [
        np.pi / side * np.arange(ends / 2, radius * side / np.pi + 1)
        for side, ends in zip(lengths, fixed.sum(axis=1), strict=True)
    ]
    vectors = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(lengths))
    return vectors, (vectors**2).sum(axis=1)


def _heat_trace(side: float, fixed_ends: int, t: Array) -> Array:
    """Σ e^(−λt) on an interval: directly for long times, and by Poisson's summation for short."""
    j = np.arange(1, 12)[:, None]
    direct = np.exp(-(((j - 1 + fixed_ends / 2) * np.pi / side) ** 2) * t).sum(axis=0)
    signs = (-1.0) ** (j * fixed_ends)
    images = 1 + 2 * (signs * np.exp(-((j * side) ** 2) / t)).sum(axis=0)
    dual = side / np.sqrt(4 * np.pi * t) * images + (1 - fixed_ends) / 2
    return np.where(t > side**2 / np.pi, direct, dual)
