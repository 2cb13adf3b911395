"""A *trail*: the states that a batch has passed, side by side, to be measured as one block."""

import math
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array, Blocks, empty_block

_TILE = 32  # columns
_VALUES = 2**17  # in a block; a larger one would leave the cache
_MOST_COLUMNS = 127 * _TILE
_MOST_ROWS = 2**14  # beyond, a step takes so long that Python does not count
_FEWEST_STATES = 4
_READINGS_IN_A_ROW = 8  # which may take that much more memory than a block


def trail_depth(rows: float, width: int, readings: int) -> int:
    """How many states of that shape a trail holds; 0 if they are best measured singly.

    Measuring gives so many `readings` for each sample.
    """
    rows = max(rows, readings / _READINGS_IN_A_ROW)
    tiles = max(1, int(min(_VALUES / rows, _MOST_COLUMNS)) // _TILE)
    depth = _TILE * ((tiles - 1) | 1) // width
    return depth if rows <= _MOST_ROWS and depth >= _FEWEST_STATES else 0


@dataclass
class Trail:
    """Some `blocks` of the state after each of the `ticks`: `width` columns each, and spare ones.

    The columns come in whole tiles, so a state is measured by the same instructions wherever it
    lies. Their number is odd, since rows a power of two apart would compete for the cache.
    """

    ticks: Array
    width: int
    blocks: Blocks

    @classmethod
    def empty(cls, ticks: Array, like: Blocks, width: int) -> "Trail":
        """A trail for blocks with these names and rows, to be filled and given `fill_spares`."""
        columns = _columns(len(ticks) * width)
        return cls(ticks, width, {name: empty_block(len(x), columns) for name, x in like.items()})

    @classmethod
    def of(cls, ticks: Array, states: list[Blocks], width: int) -> "Trail":
        """The trail in which the columns of the `states` follow one another."""
        trail = cls.empty(ticks, states[0], width)
        for name, block in trail.blocks.items():
            np.concatenate([state[name] for state in states], axis=1, out=block[:, : trail.used])
        trail.fill_spares()
        return trail

    @property
    def used(self) -> int:
        """How many columns are not spare."""
        return len(self.ticks) * self.width

    def hold(self, state: Blocks, columns: Array | slice) -> None:
        """Give these samples their columns of `state` at all ticks."""
        for name in self.blocks.keys() & state:
            self.by_tick(self.blocks[name])[..., columns] = state[name][:, columns]
        self.fill_spares()

    def fill_spares(self) -> None:
        """Have the spare columns repeat the last, at which all observables are as well defined."""
        for block in self.blocks.values():
            block[:, self.used :] = block[:, self.used - 1, None]

    def state(self, number: int) -> Blocks:
        """A copy of the blocks at `ticks[number]`."""
        columns = slice(number * self.width, (number + 1) * self.width)
        return {name: block[:, columns].copy() for name, block in self.blocks.items()}

    def only(self, ticks: Array) -> "Trail":
        """The trail of some of its ticks."""
        if len(ticks) == len(self.ticks):
            return self
        firsts = self.width * np.searchsorted(self.ticks, ticks)
        columns = (firsts[:, None] + np.arange(self.width)).ravel()
        return Trail.of(ticks, [{n: x[:, columns] for n, x in self.blocks.items()}], self.width)

    def by_tick(self, values: Array) -> Array:
        """Values with a last axis for the columns, as (ticks, …, width)."""
        split = values[..., : self.used].reshape(*values.shape[:-1], -1, self.width)
        return np.moveaxis(split, -2, 0)

    def by_column(self, values: list[Array]) -> Array:
        """The values at each tick, whose last axes are the samples, with one for the columns."""
        spare = np.repeat(values[-1][..., -1:], _columns(self.used) - self.used, axis=-1)
        return np.concatenate([*values, spare], axis=-1)


def _columns(used: int) -> int:
    return _TILE * (math.ceil(used / _TILE) | 1)
