"""The distribution of a stream of numbers, in bounded memory and whatever their order.

Numbers are counted in bins that share their sign, their exponent and the leading bits of their
mantissa. As many bits are kept as leave at most `_MOST_BINS` bins in use. So no range need be
known, a long tail costs as little as a large offset, and a few distinct values are kept exactly.
"""

import copy
import math
from typing import Self

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.layout import Layout
from dolfin_swe.core.shards import Stored
from dolfin_swe.ensemble.statistics.accumulator import Accumulator
from dolfin_swe.ensemble.statistics.groups import Grouping

_MOST_BINS = 2048


class Sketch(Accumulator):
    """`counts` (bins, stretches, groups) of the numbers whose `keys` lack their `dropped` bits."""

    def __init__(self, grouping: Grouping) -> None:
        self.cells = grouping.cells(_MOST_BINS * 8)
        self.dropped = 0
        self.keys: Array = np.empty(0, dtype=np.int64)
        self.counts: Array = np.zeros((0, self.cells.stretches, self.cells.groups))
        self.extremes: Array = np.array([np.inf, -np.inf])

    @staticmethod
    def size(grouping: Grouping, values: int) -> int:
        """The most numbers that the sketch of that many `values` holds."""
        return min(values, _MOST_BINS) * grouping.cells(_MOST_BINS * 8).count

    def add(self, samples: Array, values: Array, stretch: int = 0) -> None:
        """All `values` count; their last axis runs over the samples."""
        self._widen(values.min(), values.max())
        rows = self._rows_for(_ordered(values) >> self.dropped, self.dropped)
        table = self.counts[:, self.cells.row(stretch)]
        places = rows * self.cells.groups + self.cells.dealing.of(samples)
        table += np.bincount(places.ravel(), minlength=table.size).reshape(table.shape)

    def total(self, layout: Layout) -> Self:
        result = copy.copy(self)
        result.keys, result.counts = self.keys[:0], self.counts[:0]
        for part in layout.from_groups(self.state()):
            result._merge(part["keys"], int(part["dropped"]), part["counts"], part["extremes"])
        return result

    def state(self) -> dict[str, Array]:
        return {
            "keys": self.keys,
            "dropped": np.array(self.dropped),
            "counts": self.counts,
            "extremes": self.extremes,
        }

    def absorb(self, stored: Stored) -> None:
        self._merge(stored["keys"], int(stored["dropped"]), stored["counts"], stored["extremes"])

    def quantile(self, level: float) -> tuple[float, Array]:
        """The least value with that share at or below it, and how many those are in each cell."""
        totals = self.counts.sum(axis=(1, 2))
        running = np.cumsum(totals)
        rank = level * running[-1] * (1 - 1e-14)
        row = int(np.searchsorted(running, rank))
        # Within a bin, the values are taken to be evenly spread.
        share = 1 - (running[row] - rank) / totals[row] if self.dropped else 1.0
        lower, upper = np.clip(self._ends(self.keys[row]), *self.extremes)
        below = self.counts[:row].sum(axis=0) + share * self.counts[row]
        return float(lower + share * (upper - lower)), below

    def binned(self, bins: int) -> tuple[Array, Array]:
        """Edges of about `bins` equal bins at most, and the counts (stretches, groups, bins).

        The width is a power of two, so that the counts are exact. Whole numbers get bins that are
        at least 1 wide, with edges halfway between them.
        """
        lowest, highest = self.extremes
        lower, upper = self._ends(self.keys)
        least = max((highest - lowest) / bins, (upper - lower).max())
        least = least or abs(highest) / bins or 1.0
        is_whole = not self.dropped and bool(np.all((lower % 1 == 0) & (abs(lower) < 2**50)))
        if is_whole:
            least = max(1.0, (highest - lowest) / bins)
        width = 2.0 ** math.ceil(math.log2(least))
        numbers = np.floor(lower / width)
        count = int(numbers[-1] - numbers[0]) + 1
        counts = np.zeros((count, *self.counts.shape[1:]))
        np.add.at(counts, (numbers - numbers[0]).astype(int), self.counts)
        edges = width * (numbers[0] + np.arange(count + 1)) - (0.5 if is_whole else 0)
        return edges, np.moveaxis(counts, 0, -1)

    def _ends(self, keys: Array) -> Array:
        """The least and the greatest number with these keys."""
        first = keys << self.dropped
        return _numbers(np.array([first, first + (1 << self.dropped) - 1]))

    def _widen(self, lowest: float, highest: float) -> None:
        self.extremes = np.array([min(self.extremes[0], lowest), max(self.extremes[1], highest)])

    def _merge(self, keys: Array, dropped: int, counts: Array, extremes: Array) -> None:
        self._widen(*extremes)
        rows = self._rows_for(keys, dropped)
        groups = min(self.cells.groups, counts.shape[2])
        np.add.at(self.counts[..., :groups], rows, counts[..., :groups])

    def _rows_for(self, keys: Array, dropped: int) -> Array:
        """Make room for keys that lack that many bits, and give their rows."""
        now = max(dropped, self.dropped)
        both = np.append(self.keys >> (now - self.dropped), keys >> (now - dropped))
        joined = _distinct(np.sort(both))
        while len(joined) > _MOST_BINS:
            joined = _distinct(joined >> 1)
            now += 1
        if now != self.dropped or len(joined) != len(self.keys):
            counts = np.zeros((len(joined), *self.counts.shape[1:]))
            rows = np.searchsorted(joined, self.keys >> (now - self.dropped))
            if now == self.dropped:
                counts[rows] = self.counts
            else:
                np.add.at(counts, rows, self.counts)
            self.keys, self.counts, self.dropped = joined, counts, now
        return np.searchsorted(self.keys, keys >> (now - dropped))


def _distinct(rising: Array) -> Array:
    """Several times faster than NumPy's search for unique numbers, which hashes them."""
    return rising[np.diff(rising, prepend=rising[:1] - 1) != 0]


def _ordered(values: Array) -> Array:
    """Whole numbers in the order of the floating-point numbers."""
    bits = np.abs(values, dtype=np.float64).view(np.int64)
    return np.where(values < 0, -bits, bits)


def _numbers(ordered: Array) -> Array:
    return np.copysign(np.abs(ordered).view(np.float64), ordered)
