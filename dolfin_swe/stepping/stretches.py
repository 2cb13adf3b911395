"""How far a batch goes before its observers see it again."""

import bisect
from collections.abc import Sequence

from mpi4py import MPI

import numpy as np

from dolfin_swe.core.parallel import reduced
from dolfin_swe.stepping.time_loop import Batch, Stretch, TimeLoop

_STRETCH_SECONDS = 0.04  # so that signals, checkpoints and progress need not wait
_GROWTH = 4  # from one stretch to the next, at most


class StretchPlanner:
    """Plans stretches of about `seconds`. Collective on the mesh's communicator.

    Each of the `needs` is an observer's ticks, or None for every period, and whether a trail may
    stand in for them. No result depends on where stretches end, so a clock may decide that.
    """

    def __init__(self, loop: TimeLoop, needs: Sequence[tuple[range | None, bool]]) -> None:
        self.seconds = _STRETCH_SECONDS
        self._loop = loop
        self._needs = [(ticks, follows) for ticks, follows in needs if ticks is not None]
        self._is_stepwise = len(self._needs) < len(needs)
        self._most_periods = 1
        self._most_marks = _GROWTH  # measuring may cost far more than stepping

    def next_stretch(self, batch: Batch) -> Stretch:
        """The batch's next stretch, whose marks are the ticks that the trail must hold."""
        loop, tick = self._loop, batch.tick
        if self._is_stepwise:
            return Stretch(tick, tick + loop.period)
        depth = min(loop.depth(batch), self._most_marks)
        until = min(loop.ticks, tick + self._most_periods * loop.period)
        followed = []
        for ticks, follows in self._needs:
            ahead = ticks[bisect.bisect_right(ticks, tick) :]
            most = depth if depth and follows else 1
            if len(ahead) >= most:
                until = min(until, ahead[most - 1])
            if most > 1:
                followed.append(ahead)
        if not followed:
            return Stretch(tick, until)
        is_wanted = np.zeros(until + 1 - tick, dtype=bool)
        is_wanted[-1] = until == loop.ticks
        for ahead in filter(None, followed):
            is_wanted[ahead.start - tick :: ahead.step] = True
        marks = tick + np.flatnonzero(is_wanted)
        return Stretch(tick, int(marks[depth - 1]) if len(marks) > depth else until, marks[:depth])

    def learn(self, batch: Batch, periods: int, seconds: float) -> None:
        """Adapt the length to the time of the stretch that the batch has just taken."""
        if self._is_stepwise:
            return
        if batch.trail is not None:
            self._most_marks = _GROWTH * len(batch.trail.ticks)
        seconds = float(reduced(self._loop.finest.space.comm, seconds, MPI.MAX))
        fitting = int(periods * self.seconds / max(seconds, 1e-9))
        self._most_periods = max(1, min(fitting, max(self._most_periods, _GROWTH * periods)))
