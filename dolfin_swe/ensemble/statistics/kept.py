"""Values that are kept for single samples."""

import copy
from typing import Self

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.core.parallel import sum_in_place
from dolfin_swe.core.shards import Stored
from dolfin_swe.ensemble.statistics.accumulator import Accumulator


class KeptValues(Accumulator):
    """An array of this `shape` for every sample."""

    def __init__(self, shape: tuple[int, ...] = ()) -> None:
        self._samples = [np.empty(0, dtype=np.int64)]
        self._values = [np.empty((*shape, 0))]

    @property
    def values(self) -> Array:
        """The samples along the first axis; in the order of their numbers, in a `total`."""
        joined = self._values[0] if len(self._values) == 1 else np.concatenate(self._values, -1)
        return np.moveaxis(joined, -1, 0)

    def add(self, samples: Array, values: Array) -> None:
        self._samples.append(np.array(samples))
        self._values.append(np.array(values, dtype=float))

    def total(self, layout: Layout) -> Self:
        count = sum(layout.from_groups(sum(map(len, self._samples))))
        table = np.zeros((count, *self._values[0].shape[:-1]))
        if layout.comm.rank == 0:
            for samples, values in zip(self._samples, self._values, strict=True):
                table[samples] = np.moveaxis(values, -1, 0)
        sum_in_place(layout.world, table)
        result = copy.copy(self)
        result._samples = [np.arange(count)]
        result._values = [np.moveaxis(table, 0, -1)]
        return result

    def state(self) -> dict[str, Array]:
        return {
            "samples": np.concatenate(self._samples),
            "values": np.concatenate(self._values, axis=-1),
        }

    def absorb(self, stored: Stored) -> None:
        self.add(stored["samples"], stored["values"])


class FirstSample(Accumulator):
    """The `field` of sample 0, on this rank's dofs, which have these `keys`."""

    def __init__(self, keys: Array) -> None:
        self.keys = keys
        self.field: Array = np.zeros(len(keys))  # stays 0 in the groups that never see sample 0

    def add(self, samples: Array, values: Array) -> None:
        if samples[0] == 0:
            self.field = values[:, 0].copy()

    def total(self, layout: Layout) -> Self:
        result = copy.copy(self)
        result.field = layout.sum_fields(self.keys, self.field)
        return result

    def state(self) -> dict[str, Array]:
        return {"field": self.field, "keys": self.keys}

    def absorb(self, stored: Stored) -> None:
        self.field = self.field + stored.rows("field", self.keys)
