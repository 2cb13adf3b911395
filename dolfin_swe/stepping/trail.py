"""The states that a batch has passed, side by side, so that they can be measured in one go."""

import math
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array, empty_block

type Blocks = tuple[Array, Array]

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
    """u and v after each of the `ticks`: `width` columns for each, and then spare ones.

    The columns come in whole tiles, so a state is measured by the same instructions wherever it
    lies. Their number is odd, since rows a power of two apart would compete for the cache.
    """

    ticks: Array
    width: int
    u: Array
    v: Array

    @classmethod
    def empty(cls, ticks: Array, rows: int, width: int) -> "Trail":
        """To be filled, and then given `fill_spares`."""
        columns = _TILE * (math.ceil(len(ticks) * width / _TILE) | 1)
        return cls(ticks, width, empty_block(rows, columns), empty_block(rows, columns))

    @classmethod
    def of(cls, ticks: Array, states: list[Blocks], width: int) -> "Trail":
        """From blocks of u and v, whose columns follow one another."""
        trail = cls.empty(ticks, len(states[0][0]), width)
        for block, parts in zip((trail.u, trail.v), zip(*states, strict=True), strict=True):
            np.concatenate(parts, axis=1, out=block[:, : trail.used])
        trail.fill_spares()
        return trail

    @classmethod
    def standing(cls, ticks: Array, state: Blocks) -> "Trail":
        """With one state at all ticks."""
        trail = cls.empty(ticks, *state[0].shape)
        for block, kept in zip((trail.u, trail.v), state, strict=True):
            trail.by_tick(block)[:] = kept
        trail.fill_spares()
        return trail

    @property
    def used(self) -> int:
        """The columns that are not spare."""
        return len(self.ticks) * self.width

    def fill_spares(self) -> None:
        """They repeat the last column, at which all observables are as well defined."""
        for block in (self.u, self.v):
            block[:, self.used :] = block[:, self.used - 1, None]

    def state(self, number: int) -> Blocks:
        """A copy of that at `ticks[number]`."""
        columns = slice(number * self.width, (number + 1) * self.width)
        return self.u[:, columns].copy(), self.v[:, columns].copy()

    def only(self, ticks: Array) -> "Trail":
        """The trail of some of its ticks."""
        if len(ticks) == len(self.ticks):
            return self
        firsts = self.width * np.searchsorted(self.ticks, ticks)
        columns = (firsts[:, None] + np.arange(self.width)).ravel()
        return Trail.of(ticks, [(self.u[:, columns], self.v[:, columns])], self.width)

    def by_tick(self, values: Array) -> Array:
        """Values with a last axis for the columns, as (ticks, …, width)."""
        split = values[..., : self.used].reshape(*values.shape[:-1], -1, self.width)
        return np.moveaxis(split, -2, 0)

    def by_column(self, values: list[Array]) -> Array:
        """The values at each tick, whose last axes are the samples, with one for the columns."""
        spare = np.repeat(values[-1][..., -1:], self.u.shape[1] - self.used, axis=-1)
        return np.concatenate([*values, spare], axis=-1)
