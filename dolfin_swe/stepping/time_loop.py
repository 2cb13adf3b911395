"""The time loop: one or more paths of a batch of samples, along the same noise.

Time is counted in *ticks*, the equal intervals over which the noise is drawn. Each path's step is
a whole number of them. A *period* is the least number after which all paths have ended a step, and
a *stretch* is the periods that a batch takes before its observers see it again.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from dolfin_swe.core.arrays import Array, padded_width
from dolfin_swe.core.errors import BlowUp, NotConverged, SolverError
from dolfin_swe.core.kernels.tape import NotRecordable, Stretch, Tape
from dolfin_swe.core.layout import Span
from dolfin_swe.core.parallel import reduced
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.stepping.batch import Batch, Path, block_names, named, u_and_v
from dolfin_swe.stepping.compiled import CompiledSteps
from dolfin_swe.stepping.design import INDEPENDENT, Design
from dolfin_swe.stepping.draws import Randomness
from dolfin_swe.stepping.increments import Intervals
from dolfin_swe.stepping.schemes.purity import is_pure
from dolfin_swe.stepping.schemes.scheme import Noise
from dolfin_swe.stepping.trail import Trail, trail_depth

__all__ = ["Batch", "Path", "Stretch", "TimeLoop"]

_LARGEST = 1e120  # of a sum of squares; the variance of such a number still fits in a double
_TILE = 32  # columns that take all steps of a stretch together
_LARGEST_TILE = 2**18  # values; a larger one gains neither from the cache nor from less Python
_FEWEST_TICKS = 100  # of all batches and for each kind of tick, for which a recording pays


class TimeLoop:
    """Steps `paths` from 0 to `end` in so many `ticks`. All calls are collective on the mesh.

    Loops with another `stream` number are independent. The `design` links the samples. A span holds
    the samples with its numbers, unless some are `chosen`; then it holds a slice of those.
    """

    def __init__(
        self,
        hierarchy: Hierarchy,
        paths: list[Path],
        end: float,
        ticks: int,
        seed: int,
        stream: int = 0,
        design: Design = INDEPENDENT,
    ) -> None:
        self.hierarchy = hierarchy
        self.paths = paths
        self.end = end
        self.ticks = ticks
        self.levels = range(min(p.level for p in paths), max(p.level for p in paths) + 1)
        self.finest = hierarchy.levels[self.levels[-1]]
        self.width = self.finest.plan.width
        self.design = design
        self._intervals = Intervals(hierarchy, paths, end / ticks)
        self.period = period = len(self._intervals.due)
        self._random = Randomness(hierarchy, self.levels, seed, stream, design, end, ticks, period)
        self.watchers: list[Callable[[Batch, int], None]] = []  # called after every tick
        self.noise_watchers: list[Callable[[Batch, Array], None]] = []  # get each tick's ΔW
        self.chosen: Array | None = None
        self.reading_size = 0  # the numbers that are measured on a sample at one time
        self.expected_samples = self.finest.demand.samples  # of this group of ranks
        self.keeps_overflow = False  # whether samples that leave the finite range end nothing
        self._comm = None if self.finest.space.comm.size == 1 else self.finest.space.comm
        levels = (hierarchy.levels[path.level] for path in paths)
        self._rows = sum(n.system.count * n.space.dofs / n.space.comm.size for n in levels)
        self._kinds_of_ticks = len(set(self._intervals.due))
        self._compiled: dict[tuple[int, bool], CompiledSteps] = {}

    def time(self, tick: Any) -> Any:
        """The time after that many ticks, which may be an array."""
        return self.end * tick / self.ticks

    def batch(self, span: Span, width: int) -> Batch:
        """A batch of that `width`, as yet without a state."""
        samples = np.minimum(span[0] + np.arange(width), span[1] - 1)
        if self.chosen is not None:
            samples = self.chosen[samples]
        return Batch(span, samples, self._random.draws(samples))

    def launch(self, span: Span) -> Batch:
        """The samples of `span` at t = 0."""
        batch = self.batch(span, min(self.width, padded_width(span[1] - span[0])))
        start = batch.draws.start()
        for number, path in enumerate(self.paths):
            batch.state |= named(start[path.level], number)
        return batch

    def state(self, batch: Batch, path: int = 0) -> tuple[Array, Array]:
        """u and v of a path that has not diverged."""
        if path in batch.lagging:
            self.paths[path].catch_up(batch.state, path)
            batch.lagging.remove(path)
        return u_and_v(batch.state, path)

    def depth(self, batch: Batch) -> int:
        """How many states a trail of this batch can hold."""
        return trail_depth(self._rows, len(batch.samples), self.reading_size)

    def travel(self, batch: Batch, stretch: Stretch) -> None:
        """Take the stretch, or a first part of it. The trail gets u and v at the marks."""
        batch.trail = None
        if self.travel_compiled(batch, stretch):
            return
        if self._compiled_for(batch):  # it is only this period that needs Python
            stretch = stretch.until(batch.tick + self.period)
        marks, states = set(stretch.marks.tolist()), []
        while batch.tick < stretch.last:
            before = dict(batch.state), set(batch.lagging)
            try:
                self.advance(batch)
            except BlowUp:
                if batch.tick == stretch.first:
                    raise
                batch.state, batch.lagging = before  # the observers first see what led to it
                break
            if batch.tick in marks:
                states.append(named(self.state(batch)))
        if states and self.depth(batch):
            batch.trail = Trail.of(stretch.marks[: len(states)], states, len(batch.samples))

    def travel_compiled(self, batch: Batch, stretch: Stretch, whole: bool = False) -> bool:
        """Take the stretch, or a first part, by recorded steps. False if none could be taken.

        With `whole`, the trail gets all blocks of the state.
        """
        compiled, first = self._compiled_for(batch), batch.tick
        if compiled is None:
            return False
        batch.draws.complete(batch.state, first, self.end / self.ticks)
        reach = min(
            stretch.last, batch.draws.prepare(first), *(p.prepare(first) for p in self.paths)
        )
        periods = int(reach - first) // self.period
        while periods:
            stretch, trail = stretch.until(first + periods * self.period), None
            if len(stretch.marks) and self.depth(batch):
                like = batch.state if whole else named(u_and_v(batch.state))
                trail = Trail.empty(stretch.marks, like, len(batch.samples))
            try:
                state, lagging = compiled.play(batch, stretch, trail.blocks if trail else {})
            except NotRecordable:
                self._is_recordable = False
                break
            # What is not a number stays so. Python takes the step at which it arises.
            alive = filter(batch.has, range(len(self.paths)))
            if all(self.out_of_range(*u_and_v(state, number)) is None for number in alive):
                batch.tick, batch.state, batch.lagging = stretch.last, state, lagging
                batch.trail = trail
                if trail:
                    trail.fill_spares()
                return True
            periods //= 2
        return False

    def advance(self, batch: Batch) -> None:
        """Move the batch on by one period, in Python."""
        draws = batch.draws
        draws.complete(batch.state, batch.tick, self.end / self.ticks)
        for tick, due in enumerate(self._intervals.due, batch.tick):
            draws.prepare(tick)
            increment, steps = self._intervals.advance(due, tick, draws, batch.state)
            if increment is not None:
                for listen in self.noise_watchers:
                    listen(batch, increment)
            for number, dW in steps:
                self._step(batch, number, tick + 1, dW)
            for watch in self.watchers:
                watch(batch, tick + 1)
        batch.tick += self.period

    def out_of_range(self, u: Array, v: Array) -> Array | None:
        """The mask of the columns that are huge or not a number, if there are any."""
        size2 = np.vdot(u, u) + np.vdot(v, v)
        if (size2 if self._comm is None else reduced(self._comm, size2)) < _LARGEST:
            return None
        blown = ~(reduced(self.finest.space.comm, (u * u + v * v).sum(axis=0)) < _LARGEST)
        return blown if blown.any() else None

    def _step(self, batch: Batch, number: int, tick: int, dW: Noise) -> None:
        """The step of one path that ends at that tick."""
        path, state, (u_name, v_name) = self.paths[number], batch.state, block_names(number)
        if u_name not in state:
            return
        t, lags = self.time(tick - path.stride), number in batch.lagging
        batch.lagging.discard(number)
        try:
            u, v = path.advance(state.pop(u_name), state.pop(v_name), t, dW, lags)
        except NotConverged as error:
            if path.vital:
                sample = batch.samples[error.column]
                raise SolverError(f"sample {sample} at t = {t:.6g}: {error}") from None
            return
        blown = None if self.keeps_overflow else self.out_of_range(u, v)
        if blown is None:
            state[u_name], state[v_name] = u, v
            if path.staggered:
                batch.lagging.add(number)
        elif path.vital:
            raise BlowUp(int(batch.samples[blown.argmax()]), self.time(tick))

    @cached_property
    def _is_recordable(self) -> bool:
        calls_back = any(level.calls_back for level in self.hierarchy.levels)
        return self._comm is None and all(is_pure(path.scheme, calls_back) for path in self.paths)

    def _compiled_for(self, batch: Batch) -> CompiledSteps | None:
        width, is_paired = len(batch.samples), batch.draws.is_paired
        tile = width if width % _TILE else _TILE
        ticks = self.ticks * math.ceil(self.expected_samples / self.width)
        pays = ticks >= _FEWEST_TICKS * self._kinds_of_ticks and self._rows * tile <= _LARGEST_TILE
        if (
            self.watchers
            or self.noise_watchers
            or not (pays and batch.state and self._is_recordable)
        ):
            return None
        if (tile, is_paired) not in self._compiled:
            draws = self._random.draws(np.arange(tile) + (not is_paired))
            tape = Tape(tile, self.end, self.ticks)
            self._compiled[tile, is_paired] = CompiledSteps(
                self.paths, self._intervals, draws, tape
            )
        return self._compiled[tile, is_paired]
