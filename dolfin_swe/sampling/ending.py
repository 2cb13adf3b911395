"""A time loop in which single samples can end early."""

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.sampling.time_loop import Batch, TimeLoop

type Blocks = tuple[Array, Array]


class StoppingLoop(TimeLoop):
    """One path, whose samples keep the state in which an observer has `stopped` them.

    A sample that leaves the finite range ends nothing here. It keeps the state that it had before
    that step. Until the next step it is marked in `lost`, and `overflowed` has what the step gave.
    Once all samples of a batch have stopped, it leaps to the next multiple of `leap` ticks.
    """

    leap = 1
    lost: Array | None = None
    overflowed: Blocks | None = None
    _before: Blocks | None = None
    _start: tuple[Batch, Blocks] | None = None

    def stopped(self, batch: Batch) -> Array:
        """The mask of the columns that have ended, for an observer to change in place."""
        if "stopped" not in batch.history:
            batch.history["stopped"] = np.zeros(len(batch.samples), dtype=bool)
        return batch.history["stopped"]

    def launch(self, span: tuple[int, int]) -> Batch:
        batch = super().launch(span)
        self._before = self.state(batch)
        self.lost = self.overflowed = None
        return batch

    def advance(self, batch: Batch) -> None:
        stopped = self.stopped(batch)
        self._before = self.state(batch)
        self.lost = self.overflowed = None
        if stopped.all():
            batch.tick = min(self.ticks, (batch.tick // self.leap + 1) * self.leap)
            return
        if stopped.any():
            # Their last state may be on the brink, so they idle in one that is known to be safe.
            batch.states[0] = _chosen(stopped, self._initial(batch), self._before)
        super().advance(batch)
        lost = self.out_of_range(*self.state(batch))
        if lost is not None:
            self.lost, self.overflowed = lost & ~stopped, self.state(batch)
        self.take_back(batch, stopped if lost is None else stopped | lost)

    def take_back(self, batch: Batch, columns: Array) -> None:
        """Undo the last step for the columns of that mask."""
        if columns.any() and self._before is not None:
            batch.states[0] = _chosen(columns, self._before, self.state(batch))

    def _blown_up(self, u: Array, v: Array) -> None:
        return None

    def _initial(self, batch: Batch) -> Blocks:
        if self._start is None or self._start[0] is not batch:
            self._start = batch, batch.draws.start()[0]
        return self._start[1]


def _chosen(columns: Array, there: Blocks, elsewhere: Blocks) -> Blocks:
    return np.where(columns, there[0], elsewhere[0]), np.where(columns, there[1], elsewhere[1])
