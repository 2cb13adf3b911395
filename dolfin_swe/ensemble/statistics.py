"""Streamed means and variances."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dolfin_swe.arrays import Array

_NORMAL_QUANTILE = 1.959963984540054  # for 95 %


@dataclass
class Moments:
    """The mean of `count` samples, and the sum of their squared deviations from it."""

    count: int
    mean: Array
    deviations: Array

    @classmethod
    def empty(cls, rows: int) -> Self:
        """No samples yet."""
        return cls(0, np.zeros(rows), np.zeros(rows))

    @classmethod
    def of(cls, values: Array) -> Self:
        """The moments of each row."""
        # Measured from the first column, equal samples have a variance of exactly 0.
        offsets = values - values[:, :1]
        mean = offsets.mean(axis=1)
        offsets -= mean[:, None]
        return cls(values.shape[1], values[:, 0] + mean, np.einsum("ij,ij->i", offsets, offsets))

    def add(self, other: "Moments") -> None:
        """Merge in other samples, by the formula of Chan, Golub and LeVeque."""
        if other.count:
            share, gap = other.count / (self.count + other.count), other.mean - self.mean
            self.deviations = self.deviations + other.deviations + self.count * share * gap * gap
            self.mean = self.mean + share * gap
            self.count += other.count

    @property
    def variance(self) -> Array:
        """The unbiased variance, which one sample does not define."""
        return self.deviations / (self.count - 1 if self.count > 1 else np.nan)

    @property
    def stderr(self) -> Array:
        """The standard error of the mean."""
        return np.sqrt(self.variance / max(1, self.count))


def wilson_interval(probability: Array, samples: int) -> Array:
    """Wilson's 95 % interval, as rows of lower and upper ends. It is honest at 0 and 1."""
    p, ratio = probability.clip(0, 1), _NORMAL_QUANTILE**2 / samples
    half_width = np.sqrt(ratio * p * (1 - p) + ratio**2 / 4)
    ends = np.array([p + ratio / 2 - half_width, p + ratio / 2 + half_width]) / (1 + ratio)
    return ends.clip(0, 1)
