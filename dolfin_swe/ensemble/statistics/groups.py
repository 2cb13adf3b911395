"""Sums by independent group of samples and by stretch of time, from which error bars follow.

A *stretch* is one of the equal parts of the time that is averaged over, a batch in the method of
batch means. A *cell* of the table holds what one group of samples has in one stretch.
"""

import copy
import math
from dataclasses import dataclass
from types import EllipsisType
from typing import Self

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.core.shards import Stored
from dolfin_swe.ensemble.statistics.accumulator import Accumulator, summed_over_groups
from dolfin_swe.ensemble.statistics.error_bars import Scatter
from dolfin_swe.stepping.design import Replicates

STRETCHES = 32
_FEW_STRETCHES = 8
_FEWEST_GROUPS, _MOST_GROUPS = 32, 256
_NUMBERS = 2**22  # in the sums of one statistic; a larger one takes fewer groups and stretches


@dataclass(frozen=True)
class Grouping:
    """How `samples` are dealt to independent groups, and time is cut into `stretches`.

    Dependent samples go to their `replicates`. A sample's group never depends on the number of
    samples, so that a job can be extended.
    """

    samples: int
    replicates: Replicates | None = None
    stretches: int = 1

    @property
    def is_one_group(self) -> bool:
        """Whether all samples are alike, so that only the course of time gives an error bar."""
        return self.replicates is not None and self.replicates.count == 1

    def cells(self, size: int) -> "GroupTable":
        """The table of groups and stretches that a statistic of that many numbers can afford."""
        stretches = self.stretches
        if size * stretches * _FEWEST_GROUPS > 2 * _NUMBERS:
            stretches = min(stretches, _FEW_STRETCHES)
        affordable = _NUMBERS // (size * stretches)
        independent = Replicates(min(max(affordable, _FEWEST_GROUPS), _MOST_GROUPS), run=1)
        dealing = self.replicates or independent
        groups = min(dealing.count, math.ceil(self.samples / dealing.run))
        return GroupTable(dealing, stretches, groups, self.stretches)


@dataclass(frozen=True)
class GroupTable:
    """A table of `stretches` × `groups`. Its stretches may join several of the `given` ones."""

    dealing: Replicates
    stretches: int
    groups: int
    given: int

    @property
    def count(self) -> int:
        """The number of its cells."""
        return self.stretches * self.groups

    def row(self, stretch: int) -> int:
        """The row that holds a given stretch."""
        return stretch * self.stretches // self.given


class GroupSums(Accumulator):
    """The `sums` of an array of this `shape` in each cell, and the `counts` of their terms."""

    def __init__(self, shape: tuple[int, ...], grouping: Grouping) -> None:
        self.cells = cells = grouping.cells(math.prod(shape))
        self.counts: Array = np.zeros((cells.stretches, cells.groups))
        self.sums: Array = np.zeros((*self.counts.shape, *shape))

    def add(
        self,
        samples: Array,
        values: Array,
        stretch: int = 0,
        terms: int = 1,
        part: slice | EllipsisType = ...,
    ) -> None:
        """Add the `values` of successive samples to a `part` of the sums, as that many `terms`."""
        dealing, row = self.cells.dealing, self.cells.row(stretch)
        first = int(samples[0])
        self.counts[row] += terms * np.bincount(dealing.of(samples), minlength=self.cells.groups)
        if dealing.run > 1:
            turns = np.unique(samples // dealing.run, return_index=True)[1]
            values = np.add.reduceat(values, turns, axis=-1, dtype=float)
        dealt = values[..., : dealing.count].astype(float)
        for start in range(dealing.count, values.shape[-1], dealing.count):
            one_round = values[..., start : start + dealing.count]
            dealt[..., : one_round.shape[-1]] += one_round
        groups = (first // dealing.run + np.arange(dealt.shape[-1])) % dealing.count
        self.sums[row, groups, part] += np.moveaxis(dealt, -1, 0)

    def means(self) -> Array:
        """The mean of each cell's terms."""
        return self.sums / self.counts.reshape(self.counts.shape + (1,) * (self.sums.ndim - 2))

    def scatter(self) -> Scatter:
        """The mean of all terms, and each cell's share in its error."""
        return Scatter.of(self.sums, self.counts)

    def total(self, layout: Layout) -> Self:
        result = copy.copy(self)
        result.counts = summed_over_groups(layout, self.counts)
        result.sums = summed_over_groups(layout, self.sums)
        return result

    def state(self) -> dict[str, Array]:
        return {"counts": self.counts, "sums": self.sums}

    def absorb(self, stored: Stored) -> None:
        # A job with another number of samples has had more groups, or fewer.
        groups = min(self.cells.groups, stored["counts"].shape[1])
        self.counts[:, :groups] += stored["counts"][:, :groups]
        self.sums[:, :groups] += stored["sums"][:, :groups]
