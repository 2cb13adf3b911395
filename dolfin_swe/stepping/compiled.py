"""Many steps of one path in one compiled call."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array, as_block, empty_block
from dolfin_swe.core.errors import NotConverged
from dolfin_swe.core.kernels.compiler import NULL, Packed, pointer
from dolfin_swe.core.kernels.pending import tape_kernels
from dolfin_swe.core.kernels.tape import Program, recorded
from dolfin_swe.stepping.increments import taken
from dolfin_swe.stepping.schemes.scheme import StaggeredScheme
from dolfin_swe.stepping.time_loop import TimeLoop
from dolfin_swe.stepping.trail import Trail

type State = Sequence[Array]

_FRESH, _LAGGING, _CATCH_UP = range(3)  # in the order in which `play` takes them


class Stretch(NamedTuple):
    """From the tick `first` to `last`. The state catches up at the ascending ticks in `marks`."""

    first: int
    last: int
    marks: Array

    def until(self, last: int) -> "Stretch":
        """Its beginning."""
        return Stretch(self.first, last, self.marks[self.marks <= last])

    def ends_at_a_mark(self) -> bool:
        """Whether the last state has caught up."""
        return bool(len(self.marks) and self.marks[-1] == self.last)


class CompiledSteps:
    """The steps of the one path of a `loop`, for blocks in tiles of that width. Not collective.

    A state is u and v, and with correlated noise also the force η. This keeps no reference to the
    loop, so that a dropped mesh is released at once.
    """

    def __init__(self, loop: TimeLoop, tile: int) -> None:
        self._scheme = loop.paths[0].scheme
        self._draws = loop.randomness.draws(np.arange(tile))
        self._intervals = loop.intervals
        self._end, self._ticks = loop.end, loop.ticks
        self._tile = tile
        self._programs: dict[int, Program | None] = {}

    def play(
        self, samples: Array, state: State, lags: bool, stretch: Stretch, trail: Trail | None
    ) -> State | None:
        """The state at the end of the stretch, or None if the step cannot be recorded.

        `lags` says whether `state` must still catch up. The `trail` gets the states at the marks.
        """
        steps_lag = isinstance(self._scheme, StaggeredScheme)
        inner_marks = len(stretch.marks) - stretch.ends_at_a_mark()
        is_needed = {
            _FRESH: not lags or inner_marks > 0,
            _LAGGING: lags or (steps_lag and inner_marks < stretch.last - stretch.first - 1),
            _CATCH_UP: steps_lag and len(stretch.marks) > 0,
        }
        for kind, needed in is_needed.items():
            if needed and kind not in self._programs and not self.has_failed:
                self._programs[kind] = self._record(kind, state, stretch.first)
        if self.has_failed:
            return None

        programs = [self._programs.get(kind) for kind in is_needed]
        after = [empty_block(*block.shape) for block in state]
        trails: list[Array | int] = [trail.u, trail.v, 0] if trail else [0, 0, 0]
        members: list[Array | int] = []
        for old, new, own_trail in zip(state, after, trails, strict=False):
            tiles = [empty_block(len(old), self._tile) for _ in range(2)]
            members += [len(old), as_block(old), new, *tiles, own_trail]
        blocks = Packed(*members)
        tape_kernels().play(
            *(each.packed.pointer if each else NULL for each in programs),
            steps_lag,
            lags,
            stretch.first,
            stretch.last,
            self._end,
            self._ticks,
            pointer(np.append(stretch.marks, 0).astype(np.int64)),
            len(state),
            blocks.pointer,
            len(samples),
            self._tile,
            trail.u.shape[1] if trail else 0,
            pointer(samples.astype(np.uint32)),
            pointer(self._draws.counters),
            pointer(empty_block(max(each.arena for each in programs if each), 1)),
        )
        if trail:
            trail.fill_spares()
        return after

    @property
    def has_failed(self) -> bool:
        """Whether the step has turned out to need Python."""
        return None in self._programs.values()

    def _record(self, kind: int, state: State, tick: int) -> Program | None:
        step = functools.partial(self._step, kind)
        tiles = [as_block(block[:, : self._tile]) for block in state]
        try:
            step(tiles, tick, self._end * tick / self._ticks)  # builds all that waits for its use
        except NotConverged:  # an iteration cannot be recorded anyway
            return None
        return recorded(step, [tile.shape for tile in tiles])

    def _step(self, kind: int, state: State, tick: int, t: float) -> State:
        scheme, (u, v, *force) = self._scheme, state
        if isinstance(scheme, StaggeredScheme) and kind == _CATCH_UP:
            return [*scheme.catch_up(u, v), *force]
        if force:
            after, integrals = self._draws.forced({0: force[0]}, tick, self._end / self._ticks)
            force, dW = [after[0]], integrals[0]
        else:
            dW = taken(self._intervals.drawn(tick, self._draws).get((0, 1)), scheme.takes)
        if isinstance(scheme, StaggeredScheme):
            return [*scheme.advance_lagging(u, v, t, dW, kind == _LAGGING), *force]
        return [*scheme.advance(u, v, t, dW), *force]
