"""Lets single samples of a batch end early."""

from collections.abc import Callable

import numpy as np

from dolfin_swe.core.arrays import Array, Blocks
from dolfin_swe.stepping.batch import named
from dolfin_swe.stepping.time_loop import Batch, Stretch, TimeLoop
from dolfin_swe.stepping.trail import Trail

_CALM = 8  # steps without an event, after which it pays to run ahead


class Stops:
    """Drives a `loop` of one path, so that samples keep the state in which they were `stopped`.

    A sample that leaves the finite range ends nothing here. It keeps the state that it had before
    that step. Until the next step it is marked in `lost`, and `overflowed` has the u and v that the
    step gave. Once all samples of a batch have stopped, it leaps at least to the next multiple of
    `leap` ticks. All calls are collective on the mesh.
    """

    def __init__(self, loop: TimeLoop, leap: int) -> None:
        self._loop, self._leap = loop, leap
        self._calm = 0  # steps since the last event
        self._stopped_count = 0
        self.begin()

    def begin(self) -> None:
        """Forget the last step, as a new batch must."""
        self.lost: Array | None = None
        self.overflowed: tuple[Array, Array] | None = None
        self._before: Blocks = {}
        self._start: tuple[Batch, Blocks] | None = None

    def stopped(self, batch: Batch) -> Array:
        """The mask of the columns that have ended, for an observer to change in place."""
        if "stopped" not in batch.history:
            batch.history["stopped"] = np.zeros(len(batch.samples), dtype=bool)
        return batch.history["stopped"]

    def travel(
        self, batch: Batch, stretch: Stretch, quiet_ticks: Callable[[Batch], int] | None
    ) -> None:
        """Take one step, or those of the stretch before its first event.

        `quiet_ticks` says at how many ticks from the start of the batch's trail nothing happens.
        """
        loop, stopped = self._loop, self.stopped(batch)
        loop.state(batch)  # it catches up
        self._before = dict(batch.state)
        self.lost = self.overflowed = batch.trail = None
        count = np.count_nonzero(stopped)
        if count == len(stopped):
            self._stand_still(batch, stretch.marks)
            return
        if count != self._stopped_count:
            self._stopped_count, self._calm = int(count), 0
        if count:
            # Their last state may be on the brink, so they idle in one that is known to be safe.
            _put(batch, stopped, self._initial(batch))
        stretch = stretch.until(batch.tick + self._calm * loop.period)
        if self._calm >= _CALM and quiet_ticks and self._run_ahead(batch, stretch, quiet_ticks):
            self.take_back(batch, stopped)
            return
        next_tick = batch.tick + loop.period
        loop.travel(batch, Stretch(batch.tick, next_tick, np.array([next_tick])))
        batch.trail = None
        self._calm += 1
        lost = loop.out_of_range(*loop.state(batch))
        if lost is not None:
            self.lost, self.overflowed = lost & ~stopped, loop.state(batch)
        self.take_back(batch, stopped if lost is None else stopped | lost)

    def take_back(self, batch: Batch, columns: Array) -> None:
        """Undo the last step for the columns of that mask."""
        if columns.any():
            _put(batch, columns, self._before)

    def _stand_still(self, batch: Batch, marks: Array) -> None:
        batch.tick = min(self._loop.ticks, (batch.tick // self._leap + 1) * self._leap)
        if len(marks) and marks[-1] > batch.tick:
            batch.tick, batch.trail = (
                int(marks[-1]),
                Trail.empty(marks, batch.state, len(batch.samples)),
            )
            batch.trail.hold(batch.state, slice(None))

    def _run_ahead(
        self, batch: Batch, stretch: Stretch, quiet_ticks: Callable[[Batch], int]
    ) -> bool:
        """Take the steps of the stretch before its first event. False if there are none."""
        loop, start, stopped = self._loop, batch.state, self.stopped(batch)
        if not (loop.depth(batch) and loop.travel_compiled(batch, stretch, whole=True)):
            return False
        trail = batch.trail
        assert trail is not None
        if stopped.any():
            trail.hold(self._before, stopped)
        quiet = quiet_ticks(batch)
        self._calm = self._calm + quiet if quiet == len(trail.ticks) else 0
        batch.tick = stretch.first + quiet * loop.period
        batch.state = trail.state(quiet - 1) if quiet else start
        batch.trail = trail.only(trail.ticks[:quiet]) if quiet else None
        return quiet > 0

    def _initial(self, batch: Batch) -> Blocks:
        if self._start is None or self._start[0] is not batch:
            self._start = batch, named(batch.draws.start()[0])
        return self._start[1]


def _put(batch: Batch, columns: Array, blocks: Blocks) -> None:
    """Give the batch's state these columns of the `blocks`, in new arrays."""
    for name, block in blocks.items():
        batch.state[name] = np.where(columns, block, batch.state[name])
