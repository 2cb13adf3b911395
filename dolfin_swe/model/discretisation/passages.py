"""What moving boundary values do in each step, computed for many steps at once.

A step's `Passage` is what is taken from u and v before it and added after it. They are kept in a
table. A kernel reads a step's row, so that a step can be recorded although its values change.
"""

import math

import numpy as np

from dolfin_swe.core.arrays import Array, Pending, empty_block
from dolfin_swe.core.kernels.compiler import pointer
from dolfin_swe.core.kernels.pending import tape_kernels
from dolfin_swe.model.discretisation.lift import Frame, Lift, Passage

_VALUES = 2**18  # in a block with a column for each time of a table
_FEWEST_TIMES, _MOST_TIMES = 4, 1024
_REMEMBERED_VALUES = 2**20  # in all the tables that are kept for the batches to come


class Passages:
    """The passages of steps of that length, for a block with `dofs` rows in all. Collective."""

    def __init__(self, lift: Lift, step: float, dofs: int) -> None:
        self._lift = lift
        self._step = step
        self._steps = round(lift.end / step) if math.isfinite(lift.end) else math.inf
        times = 2 ** math.floor(math.log2(_VALUES / dofs))
        self._length = min(max(times, _FEWEST_TIMES), _MOST_TIMES) - 1
        self._room = _REMEMBERED_VALUES // (self._length * dofs)  # the same on all ranks
        self._remembered: dict[int, Array] = {}
        self._shapes: list[tuple[int, ...]] = []
        # A recorded step reads these two, so they are only ever changed in place.
        self._first = np.array([-1], dtype=np.int64)
        self._table: Array | None = None

    def prepare(self, number: int) -> int:
        """Have the table hold the step of that number, and give the first that it lacks."""
        first = number - number % self._length
        if first != self._first[0]:
            rows = self._remembered.get(first)
            if rows is None:
                rows = self._computed(first)
                if len(self._remembered) < self._room:
                    self._remembered[first] = rows
            if self._table is None:
                self._table = np.zeros((self._length, rows.shape[1]))
            self._table[: len(rows)] = rows
            self._first[0] = first
        return first + self._length

    def __call__(self, t: float) -> Passage:
        """The passage of the step from `t`. Each play of a recorded one needs `prepare` first."""
        if not isinstance(t, Pending):
            self.prepare(math.floor(t / self._step + 0.5))
        assert self._table is not None
        row = empty_block(self._table.shape[1], 1)
        table = pointer(self._first), pointer(self._table), len(row)
        tape_kernels().row_of_step(t, self._step, *table, pointer(row))
        parts, start = [], 0
        for shape in self._shapes:
            parts.append(row[start : start + math.prod(shape)].reshape(*shape, 1))
            start += math.prod(shape)
        *frame, old_u, old_v, new_u, new_v = parts
        return Passage(Frame(*frame), (old_u, old_v), (new_u, new_v))

    def _computed(self, first: int) -> Array:
        count = int(max(1, min(self._length, self._steps - first)))
        times = np.minimum((first + np.arange(count + 1)) * self._step, self._lift.end)
        frame, before, after = self._lift.passages(times)
        parts = [np.atleast_2d(np.asarray(part)) for part in (*frame, *before, *after)]
        self._shapes = [part.shape[:-1] for part in parts]
        return np.hstack([part.reshape(-1, part.shape[-1]).T[:count] for part in parts])
