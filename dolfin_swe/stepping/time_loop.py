"""The time loop: one or more paths of a batch of samples, along the same Wiener process."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dolfin_swe.core.arrays import Array, padded_width
from dolfin_swe.core.errors import BlowUp, NotConverged, SolverError
from dolfin_swe.core.layout import Span
from dolfin_swe.core.parallel import reduced
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.stepping.design import INDEPENDENT, Design
from dolfin_swe.stepping.draws import Draws, Randomness
from dolfin_swe.stepping.increments import IncrementDemand, Interval, Intervals, Slot, taken
from dolfin_swe.stepping.schemes.scheme import Noise, Scheme, StaggeredScheme
from dolfin_swe.stepping.trail import Trail

_LARGEST = 1e120  # of a sum of squares; the variance of such a number still fits in a double


@dataclass(frozen=True)
class Path:
    """A scheme on one level, which steps every `stride` ticks.

    A blow-up of a `vital` path ends the run. Any other path is just given up.
    """

    level: int
    scheme: Scheme
    stride: int
    vital: bool = True

    @property
    def increment_ticks(self) -> int:
        """The length of the Wiener increments that the scheme takes."""
        return self.stride // self.scheme.increments


@dataclass
class Batch:
    """The samples of `span` on their way, as the columns of blocks.

    Spare columns repeat the last sample. `states` has u and v for each path, or None once it has
    diverged. In `history`, observers keep what they need to remember of each column,
    and in `blocks` what has a row for each dof of the first path. The `trail` has states from the
    steps since they last looked.
    """

    span: Span
    samples: Array
    draws: Draws
    tick: int = 0
    states: list[tuple[Array, Array] | None] = field(default_factory=list)
    lagging: set[int] = field(default_factory=set)  # the paths whose scheme must still catch up
    history: dict[str, Array] = field(default_factory=dict)
    blocks: dict[str, Array] = field(default_factory=dict)
    trail: Trail | None = None

    @property
    def passed(self) -> Array:
        """The ticks whose states can be looked at now."""
        return np.array([self.tick]) if self.trail is None else self.trail.ticks

    @property
    def count(self) -> int:
        """The number of columns that are not spare."""
        return self.span[1] - self.span[0]

    def without_spares(self, values: Array) -> tuple[Array, Array]:
        """The numbers of the samples, and their columns of `values`."""
        return self.samples[: self.count], values[..., : self.count]


class TimeLoop:
    """Steps `paths` from 0 to `end`. All calls are collective on the mesh's communicator.

    The noise is drawn over `ticks` equal intervals, and a path sums those within its step. Loops
    with another `stream` number are independent. The `design` links the samples. A span holds the
    samples with its numbers, unless some are `chosen`; then it holds a slice of those.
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
        self.period = math.lcm(*(path.stride for path in paths))  # all paths meet this often
        self.design = design
        self.randomness = Randomness(hierarchy, self.levels, seed, stream, design, end, ticks)
        requests = [
            IncrementDemand(p.level, p.increment_ticks, p.scheme.takes, p.scheme.name)
            for p in paths
        ]
        self.intervals = Intervals(hierarchy, requests, end / ticks)
        self._is_plain = len(paths) == self.period == 1 and paths[0].scheme.takes == "increment"
        self._comm = None if self.finest.space.comm.size == 1 else self.finest.space.comm
        self.watchers: list[Callable[[Batch, int], None]] = []  # called after every tick
        self.noise_watchers: list[Callable[[Batch, Array], None]] = []  # get each tick's ΔW
        self.chosen: Array | None = None
        self.reading_size = 0  # the numbers that are measured on a sample at one time

    def time(self, tick: Any) -> Any:
        """The time after that many ticks, which may be an array."""
        return self.end * tick / self.ticks

    def batch(self, span: Span, width: int) -> Batch:
        """A batch of that `width`, as yet without states."""
        samples = np.minimum(span[0] + np.arange(width), span[1] - 1)
        if self.chosen is not None:
            samples = self.chosen[samples]
        return Batch(span, samples, self.randomness.draws(samples))

    def launch(self, span: Span) -> Batch:
        """The samples of `span` at t = 0."""
        batch = self.batch(span, min(self.width, padded_width(span[1] - span[0])))
        start = batch.draws.start()
        batch.states = [start[path.level] for path in self.paths]
        return batch

    def state(self, batch: Batch, path: int = 0) -> tuple[Array, Array]:
        """u and v of a path that has not diverged."""
        state = batch.states[path]
        assert state is not None
        if path in batch.lagging:
            scheme = self.paths[path].scheme
            assert isinstance(scheme, StaggeredScheme)
            state = batch.states[path] = scheme.catch_up(*state)
            batch.lagging.remove(path)
        return state

    def depth(self, batch: Batch) -> int:
        """How many states a trail of this batch can hold."""
        return 0

    def travel(self, batch: Batch, until: int, marks: Array) -> None:
        """Move the batch on by a period or more, but not past the tick `until`.

        Its trail gets the states at the `marks` that it passes, which are `depth` at most.
        """
        self.advance(batch)

    def advance(self, batch: Batch) -> None:
        """Move the batch on by one period."""
        if self._is_plain and not (self.watchers or self.noise_watchers):
            # On a small mesh, the bookkeeping below would be a good part of a step.
            dW = batch.draws.increments(batch.tick, self.end / self.ticks).get(self.levels[0])
            self._step(batch, 0, batch.tick + 1, [dW])
            batch.tick += 1
            return
        unfinished: dict[Slot, Interval] = {}
        waiting: list[list[Noise]] = [[] for _ in self.paths]
        for tick in range(batch.tick + 1, batch.tick + self.period + 1):
            intervals = self.intervals.ending_at(tick, batch.draws, unfinished)
            for listen in self.noise_watchers if intervals else ():
                listen(batch, intervals[self.levels[-1], 1].increment)
            for index, path in enumerate(self.paths):
                if tick % path.increment_ticks == 0:
                    interval = intervals.get((path.level, path.increment_ticks))
                    waiting[index].append(taken(interval, path.scheme.takes))
                if tick % path.stride == 0:
                    self._step(batch, index, tick, waiting[index])
                    waiting[index] = []
            for watch in self.watchers:
                watch(batch, tick)
        batch.tick += self.period

    def _step(self, batch: Batch, index: int, tick: int, increments: list[Noise]) -> None:
        path, state = self.paths[index], batch.states[index]
        if state is None:
            return
        batch.states[index] = None
        t = self.time(tick - path.stride)
        dW = increments[0] if len(increments) == 1 else tuple(increments)
        try:
            if isinstance(path.scheme, StaggeredScheme):
                u, v = path.scheme.advance_lagging(*state, t, dW, index in batch.lagging)
                batch.lagging.add(index)
            else:
                u, v = path.scheme.advance(*state, t, dW)
        except NotConverged as error:
            if path.vital:
                sample = batch.samples[error.column]
                raise SolverError(f"sample {sample} at t = {t:.6g}: {error}") from None
            return
        column = self._blown_up(u, v)
        if column is None:
            batch.states[index] = u, v
        elif path.vital:
            raise BlowUp(int(batch.samples[column]), self.time(tick))

    def _blown_up(self, u: Array, v: Array) -> int | None:
        """The first column that ends the path."""
        blown = self.out_of_range(u, v)
        return None if blown is None else int(blown.argmax())

    def out_of_range(self, u: Array, v: Array) -> Array | None:
        """The mask of the columns that are huge or not a number, if there are any."""
        size2 = np.vdot(u, u) + np.vdot(v, v)
        if (size2 if self._comm is None else reduced(self._comm, size2)) < _LARGEST:
            return None
        blown = ~(reduced(self.finest.space.comm, (u * u + v * v).sum(axis=0)) < _LARGEST)
        return blown if blown.any() else None
