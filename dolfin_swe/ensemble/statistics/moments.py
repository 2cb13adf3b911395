"""Streamed means, variances and standard errors."""

import copy
from typing import Self

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.core.shards import Stored
from dolfin_swe.ensemble.statistics.accumulator import Accumulator
from dolfin_swe.stepping.design import Replicates


class Moments(Accumulator):
    """The `mean` of an array of this `shape`, and the sum of the squared `deviations` from it.

    The samples are independent, unless there are `replicates`. Then the standard error comes from
    the scatter of the replicates' means.
    """

    def __init__(self, shape: tuple[int, ...] = (), replicates: Replicates | None = None) -> None:
        self.replicates = replicates
        self.count = 0
        self.mean: Array = np.zeros(shape)
        self.deviations: Array = np.zeros(shape)
        self.replicate_counts: Array = np.zeros(replicates.count if replicates else 0)
        self.replicate_sums: Array = np.zeros((*shape, len(self.replicate_counts)))

    def add(self, samples: Array, values: Array) -> None:
        if not len(samples):
            return
        # Measured from the first column, equal samples have a variance of exactly 0.
        offsets = np.subtract(values, values[..., :1], dtype=float)
        shift = offsets.mean(axis=-1)
        offsets -= shift[..., None]
        deviations = np.einsum("...j,...j->...", offsets, offsets)
        self._merge(len(samples), values[..., 0] + shift, deviations)
        if self.replicates:
            membership = np.eye(self.replicates.count)[self.replicates.of(samples)]
            self.replicate_counts += membership.sum(axis=0)
            self.replicate_sums += values @ membership

    def total(self, layout: Layout) -> Self:
        result = self._emptied()
        for part in layout.from_groups(self):
            result._merge(part.count, part.mean, part.deviations)
            result.replicate_counts += part.replicate_counts
            result.replicate_sums += part.replicate_sums
        return result

    def state(self) -> dict[str, Array]:
        state = {"count": np.array(self.count), "mean": self.mean, "deviations": self.deviations}
        if self.replicates:
            state["replicate_counts"] = self.replicate_counts
            state["replicate_sums"] = self.replicate_sums
        return state

    def absorb(self, stored: Stored) -> None:
        mean, deviations = self._read(stored, "mean"), self._read(stored, "deviations")
        self._merge(int(stored["count"]), mean, deviations)
        if self.replicates:
            self.replicate_counts += stored["replicate_counts"]
            self.replicate_sums += self._read(stored, "replicate_sums")

    @property
    def variance(self) -> Array:
        """The unbiased variance of one sample. It is not a number for a single sample."""
        if self.replicates:
            return self.deviations / max(1, self.count) + self.stderr**2
        return self.deviations / (self.count - 1 if self.count > 1 else np.nan)

    @property
    def stderr(self) -> Array:
        """The standard error of the mean."""
        if not self.replicates:
            return np.sqrt(self.variance / max(1, self.count))
        used = np.count_nonzero(self.replicate_counts)
        if used < 2:
            return np.full(self.mean.shape, np.nan)
        excess = self.replicate_sums - self.mean[..., None] * self.replicate_counts
        spread = np.sqrt((excess**2).sum(axis=-1) * used / (used - 1)) / self.count
        return np.where(self.deviations == 0, 0.0, spread)

    @property
    def effective_count(self) -> Array | int:
        """How many independent samples would give the same standard error."""
        if not self.replicates:
            return self.count
        with np.errstate(all="ignore"):
            ratio = self.variance / self.stderr**2
        return np.where(np.isfinite(ratio), ratio, self.count / self.replicates.run)

    def _merge(self, count: int, mean: Array, deviations: Array) -> None:
        """Add another set's moments, by the formula of Chan, Golub and LeVeque."""
        if count:
            share = count / (self.count + count)
            gap = mean - self.mean
            self.deviations = self.deviations + deviations + self.count * share * gap * gap
            self.mean = self.mean + share * gap
            self.count += count

    def _emptied(self) -> Self:
        result = copy.copy(self)
        Moments.__init__(result, self.mean.shape, self.replicates)
        return result

    def _read(self, stored: Stored, name: str) -> Array:
        return stored[name]


class FieldMoments(Moments):
    """Moments whose first axis runs over this rank's dofs, which have these `keys`."""

    def __init__(
        self, keys: Array, shape: tuple[int, ...] = (), replicates: Replicates | None = None
    ) -> None:
        super().__init__((len(keys), *shape), replicates)
        self.keys = keys

    def total(self, layout: Layout) -> Self:
        result = self._emptied()
        result.count = sum(layout.from_groups(self.count))
        result.mean = layout.sum_fields(self.keys, self.count / max(1, result.count) * self.mean)
        about_the_whole = self.deviations + self.count * (self.mean - result.mean) ** 2
        result.deviations = layout.sum_fields(self.keys, about_the_whole)
        if self.replicates:
            result.replicate_counts = np.sum(layout.from_groups(self.replicate_counts), axis=0)
            result.replicate_sums = layout.sum_fields(self.keys, self.replicate_sums)
        return result

    def state(self) -> dict[str, Array]:
        return super().state() | {"keys": self.keys}

    def _read(self, stored: Stored, name: str) -> Array:
        return stored.rows(name, self.keys)
