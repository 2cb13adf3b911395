"""Many steps of one path in one compiled call."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dolfin_swe.arrays import Array, as_block, empty_block
from dolfin_swe.kernels.compiler import NULL, pointer
from dolfin_swe.kernels.pending import tape_kernels
from dolfin_swe.kernels.tape import Program, Step, in_whole_lines, recorded
from dolfin_swe.sampling.draws import Draws
from dolfin_swe.sampling.trail import Blocks, Trail
from dolfin_swe.schemes.scheme import Noise, Scheme, StaggeredScheme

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
    """The steps of a `scheme` over `ticks` intervals up to `end`, for blocks in tiles.

    `draws` has the width of a tile, and `noise` gives its dW for a tick. Not collective.
    """

    def __init__(
        self,
        scheme: Scheme,
        draws: Draws,
        noise: Callable[[Draws, int], Noise],
        end: float,
        ticks: int,
    ) -> None:
        self._scheme = scheme
        self._draws = draws
        self._noise = noise
        self._time = end, ticks
        self._tile = len(draws.counters)
        self._programs: dict[int, Program | None] = {}

    def play(
        self, samples: Array, state: Blocks, lags: bool, stretch: Stretch, trail: Trail | None
    ) -> Blocks | None:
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
            if needed and kind not in self._programs and None not in self._programs.values():
                self._programs[kind] = self._record(kind, state)
        if None in self._programs.values():
            return None

        programs = [self._programs.get(kind) for kind in is_needed]
        rows, width = state[0].shape
        room = in_whole_lines(rows * self._tile)
        work = empty_block(4 * room + max(each.arena for each in programs if each), 1)
        new = empty_block(rows, width), empty_block(rows, width)
        tape_kernels().play(
            *(each.packed.pointer if each else NULL for each in programs),
            steps_lag,
            lags,
            stretch.first,
            stretch.last,
            *self._time,
            pointer(np.append(stretch.marks, 0).astype(np.int64)),
            rows,
            width,
            self._tile,
            pointer(samples.astype(np.uint32)),
            pointer(self._draws.counters),
            pointer(work),
            room,
            *map(pointer, (*map(as_block, state), *new)),
            *((trail.u.shape[1], pointer(trail.u), pointer(trail.v)) if trail else (0, NULL, NULL)),
        )
        if trail:
            trail.fill_spares()
        return new

    def _record(self, kind: int, state: Blocks) -> Program | None:
        step = self._step(kind)
        u, v = (as_block(block[:, : self._tile]) for block in state)
        step(u, v, 0, 0.0)  # sets up all that is built on first use
        return recorded(step, *u.shape)

    def _step(self, kind: int) -> Step:
        scheme = self._scheme

        def step(u: Array, v: Array, tick: int, t: float) -> Blocks:
            if not isinstance(scheme, StaggeredScheme):
                return scheme.advance(u, v, t, self._noise(self._draws, tick))
            if kind == _CATCH_UP:
                return scheme.catch_up(u, v)
            return scheme.advance_lagging(u, v, t, self._noise(self._draws, tick), kind == _LAGGING)

        return step
