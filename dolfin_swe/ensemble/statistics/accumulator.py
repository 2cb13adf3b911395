"""What every streamed statistic can do."""

from abc import ABC, abstractmethod
from typing import Self

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.core.parallel import sum_in_place
from dolfin_swe.core.shards import Stored


class Accumulator(ABC):
    """A statistic of the samples that one group of ranks has seen so far."""

    @abstractmethod
    def add(self, samples: Array, values: Array) -> None:
        """Take in the `values`, whose last axis runs over the samples with these numbers."""

    @abstractmethod
    def total(self, layout: Layout) -> Self:
        """The statistic of all groups' samples. Collective on all ranks."""

    @abstractmethod
    def state(self) -> dict[str, Array]:
        """The arrays that a checkpoint must hold."""

    @abstractmethod
    def absorb(self, stored: Stored) -> None:
        """Merge in the samples of a stored `state`. Not collective."""


def summed_over_groups(layout: Layout, values: Array) -> Array:
    """The sum of an array that is the same on all ranks of a group. Collective on all ranks."""
    if len(layout.groups) == 1:
        return values
    total = values.copy() if layout.comm.rank == 0 else np.zeros(values.shape)
    sum_in_place(layout.world, total)
    return total
