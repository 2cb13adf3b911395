"""A time loop in which single samples can end early."""

from collections.abc import Callable

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.stepping.compiled import Stretch
from dolfin_swe.stepping.path_loop import PathLoop
from dolfin_swe.stepping.time_loop import Batch
from dolfin_swe.stepping.trail import Blocks, Trail

_CALM = 8  # steps without an event, after which it pays to run ahead


class StoppingLoop(PathLoop):
    """One path, whose samples keep the state in which an observer has `stopped` them.

    A sample that leaves the finite range ends nothing here. It keeps the state that it had before
    that step. Until the next step it is marked in `lost`, and `overflowed` has what the step gave.
    Once all samples of a batch have stopped, it leaps at least to the next look; those are
    `leap` ticks apart.

    It takes single steps, unless it can ask at how many ticks from the start of a batch's trail
    nothing happens. Then it runs ahead, and keeps those `quiet_ticks`.
    """

    leap = 1
    quiet_ticks: Callable[[Batch], int] | None = None
    lost: Array | None = None
    overflowed: Blocks | None = None
    _before: Blocks | None = None
    _start: tuple[Batch, Blocks] | None = None
    _calm = 0  # steps since the last event
    _stopped_count = 0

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

    def travel(self, batch: Batch, until: int, marks: Array) -> None:
        stopped = self.stopped(batch)
        self._before = self.state(batch)
        self.lost = self.overflowed = batch.trail = None
        count = np.count_nonzero(stopped)
        if count == len(stopped):
            self._stand_still(batch, marks)
            return
        if count != self._stopped_count:
            self._stopped_count, self._calm = int(count), 0
        if count:
            # Their last state may be on the brink, so they idle in one that is known to be safe.
            batch.states[0] = _chosen(stopped, self._initial(batch), self._before)
        stretch = Stretch(batch.tick, until, marks).until(min(until, batch.tick + self._calm))
        if self._calm >= _CALM and self._run_ahead(batch, stretch):
            self.take_back(batch, stopped)
            return
        next_tick = batch.tick + self.period
        super().travel(batch, next_tick, np.array([next_tick]))
        batch.trail = None
        self._calm += 1
        lost = self.out_of_range(*self.state(batch))
        if lost is not None:
            self.lost, self.overflowed = lost & ~stopped, self.state(batch)
        self.take_back(batch, stopped if lost is None else stopped | lost)

    def take_back(self, batch: Batch, columns: Array) -> None:
        """Undo the last step for the columns of that mask."""
        if columns.any() and self._before is not None:
            batch.states[0] = _chosen(columns, self._before, self.state(batch))

    def _stand_still(self, batch: Batch, marks: Array) -> None:
        next_look = min(self.ticks, (batch.tick // self.leap + 1) * self.leap)
        if len(marks) and marks[-1] > next_look:
            batch.trail = Trail.standing(marks, self.state(batch))
            batch.tick = int(marks[-1])
        else:
            batch.tick = next_look

    def _run_ahead(self, batch: Batch, stretch: Stretch) -> bool:
        """Take the steps of the stretch before its first event. False if there are none."""
        start, force = batch.states[0], self.force(batch)
        if not (self.quiet_ticks and self.depth(batch) and self.travel_compiled(batch, stretch)):
            return False
        trail, stopped = batch.trail, self.stopped(batch)
        assert trail is not None and self._before is not None
        if stopped.any():
            for block, kept in zip((trail.u, trail.v), self._before, strict=True):
                trail.by_tick(block)[..., stopped] = kept[:, stopped]
            trail.fill_spares()
        quiet = self.quiet_ticks(batch)
        self._calm = self._calm + quiet if quiet == len(trail.ticks) else 0
        if force and quiet < len(trail.ticks):  # the trail lacks η, so the steps are taken again
            batch.states[0], batch.tick = start, stretch.first
            batch.draws.remember(force, stretch.first)
            self.travel_compiled(batch, stretch.until(stretch.first + quiet))
        batch.tick = stretch.first + quiet
        batch.states[0] = trail.state(quiet - 1) if quiet else start
        batch.trail = trail.only(trail.ticks[:quiet]) if quiet else None
        return quiet > 0

    def _blown_up(self, u: Array, v: Array) -> None:
        return None

    def _initial(self, batch: Batch) -> Blocks:
        if self._start is None or self._start[0] is not batch:
            self._start = batch, batch.draws.start()[0]
        return self._start[1]


def _chosen(columns: Array, there: Blocks, elsewhere: Blocks) -> Blocks:
    return np.where(columns, there[0], elsewhere[0]), np.where(columns, there[1], elsewhere[1])
