"""The Dirichlet eigenpairs of the Laplacian on an interval, rectangle or box."""

import math

import numpy as np

from dolfin_swe.arrays import Array


def lowest_modes(lengths: Array, count: int) -> tuple[Array, Array]:
    """The wave vectors jπ/L of the `count` lowest modes, and their eigenvalues."""
    radius = np.linalg.norm(np.pi / lengths)
    while True:
        axes = [np.pi / side * np.arange(1, radius * side / np.pi + 1) for side in lengths]
        vectors = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(lengths))
        eigenvalues = (vectors**2).sum(axis=1)
        if (eigenvalues < radius**2).sum() >= count:
            # Rounding must not decide the order of equal eigenvalues.
            ranks = (eigenvalues / radius**2).astype(np.float32)
            lowest = np.argsort(ranks, kind="stable")[:count]
            return vectors[lowest], eigenvalues[lowest]
        radius *= 1.3


def values(vectors: Array, lengths: Array, x: Array) -> Array:
    """The normalised modes, along a new last axis, at points x measured from the lower corner."""
    result = np.full((*x.shape[1:], len(vectors)), math.sqrt(np.prod(2 / lengths)))
    for axis, numbers in zip(x, vectors.T, strict=True):
        distinct, which = np.unique(numbers, return_inverse=True)
        result *= np.sin(axis[..., None] * distinct)[..., which]
    return result


def full_trace(lengths: Array, s: float) -> float:
    """Σ λ^-s over all modes, as 1/Γ(s) ∫ t^(s−1) Σ e^(−λt) dt. Infinite unless s > d/2."""
    excess = s - len(lengths) / 2
    if excess <= 0:
        return math.inf
    spacing, j = 0.1, np.arange(1, 12)[:, None]
    t = lengths.min() ** 2 * np.exp(np.arange(-700, 60) * spacing)
    terms = t**excess
    for side in lengths:
        direct = np.exp(-((j * np.pi / side) ** 2) * t).sum(axis=0)
        images = 1 + 2 * np.exp(-((j * side) ** 2) / t).sum(axis=0)  # Poisson's summation
        dual = side / np.sqrt(4 * np.pi * t) * images - 0.5
        terms *= np.sqrt(t) * np.where(t > side**2 / np.pi, direct, dual)
    terms[0] /= -math.expm1(-excess * spacing)  # the rest is a geometric series
    return float(spacing * terms.sum() / math.gamma(s))
