"""The time loop: one or more paths of a block of samples, along the same Wiener process."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from dolfin_swe.arrays import Array, padded_width
from dolfin_swe.discretisation.hierarchy import Hierarchy
from dolfin_swe.ensemble.layout import Span
from dolfin_swe.errors import BlowUp, NotConverged, SolverError
from dolfin_swe.kernels.random import Stream
from dolfin_swe.runtime.parallel import reduced
from dolfin_swe.schemes import Scheme

LARGEST = 1e120  # of a sum of squares; the variance of such a number still fits in a double


@dataclass(frozen=True)
class Path:
    """A scheme on one level, which steps every `stride` ticks. Only a `vital` one ends the run."""

    level: int
    scheme: Scheme
    stride: int
    vital: bool = True


@dataclass
class Flight:
    """A block on its way. A path that has diverged has no state."""

    span: Span
    tick: int
    states: list[tuple[Array, Array] | None]
    records: Array

    @property
    def samples(self) -> Array:
        """The sample in each column. Spare columns repeat the last."""
        return np.minimum(self.span[0] + np.arange(self.records.shape[1]), self.span[1] - 1)


class Experiment(ABC):
    """What is done with each sample. All calls are collective on the mesh's communicator.

    The noise is drawn in `ticks` intervals up to `end`, and a path sums those within its step.
    A subclass fills `rows` records for each sample.
    """

    rows: int
    field = False  # whether the first path's final u enters the statistics
    stream_level = 0

    def __init__(
        self, hierarchy: Hierarchy, paths: list[Path], end: float, ticks: int, seed: int
    ) -> None:
        self.hierarchy, self.paths = hierarchy, paths
        self.end, self.ticks, self.seed = end, ticks, seed
        self.levels = range(min(p.level for p in paths), max(p.level for p in paths) + 1)
        self.width = hierarchy.levels[self.levels[-1]].plan.width
        self.comm = hierarchy.problem.mesh.comm
        self.period = math.lcm(*(path.stride for path in paths))  # all paths meet this often
        # Each sum of increments is fed by the longest shorter one that divides it.
        spans = sorted(
            {(p.level, p.stride // p.scheme.increments) for p in paths}
            | {(level, 1) for level in self.levels}
        )
        self._feeds = {
            (level, span): max(s for own, s in spans if own == level and s < span and span % s == 0)
            for level, span in spans
            if span > 1
        }

    @abstractmethod
    def record(self, flight: Flight) -> None:
        """Fill the records that are due. It is called at the start and after every period."""

    def time(self, tick: int) -> float:
        """The time after that many ticks."""
        return self.end * tick / self.ticks

    def launch(self, span: Span) -> Flight:
        """The samples of `span` at t = 0."""
        width = min(self.width, padded_width(span[1] - span[0]))
        flight = Flight(span, 0, [], np.zeros((self.rows, width)))
        start = self.hierarchy.start(self.levels, self.stream(flight))
        flight.states = [start[path.level] for path in self.paths]
        self.record(flight)
        return flight

    def stream(self, flight: Flight) -> Stream:
        """The flight's random numbers."""
        return Stream(self.seed, flight.samples, level=self.stream_level)

    def advance(self, flight: Flight, stream: Stream) -> None:
        """Move the flight on by one period."""
        partial: dict[tuple[int, int], Array] = {}
        waiting: list[list[Any]] = [[] for _ in self.paths]
        for tick in range(flight.tick + 1, flight.tick + self.period + 1):
            drawn = self.hierarchy.increments(self.levels, stream, tick - 1, self.end / self.ticks)
            ready = {(level, 1): increment for level, increment in drawn.items()}
            for (level, span), feed in self._feeds.items():
                if (part := ready.get((level, feed))) is not None:
                    total = partial.pop((level, span)) + part if (level, span) in partial else part
                    (partial if tick % span else ready)[level, span] = total
            for index, path in enumerate(self.paths):
                span = path.stride // path.scheme.increments
                if tick % span == 0:
                    waiting[index].append(ready.get((path.level, span)))
                if tick % path.stride == 0:
                    self._step(flight, index, tick, waiting[index])
                    waiting[index] = []
        flight.tick += self.period
        self.record(flight)

    def _step(self, flight: Flight, index: int, tick: int, increments: list[Any]) -> None:
        path, state = self.paths[index], flight.states[index]
        if state is None:
            return
        flight.states[index], t = None, self.time(tick - path.stride)
        try:
            u, v = path.scheme.advance(
                *state, t, increments[0] if len(increments) == 1 else tuple(increments)
            )
        except NotConverged as error:
            if path.vital:
                sample = flight.samples[error.column]
                raise SolverError(f"sample {sample} at t = {t:.6g}: {error}") from None
            return
        if not reduced(self.comm, np.vdot(u, u) + np.vdot(v, v)) < LARGEST:
            sizes = reduced(self.comm, (u * u + v * v).sum(axis=0))
            if (blown := ~(sizes < LARGEST)).any():
                if path.vital:
                    raise BlowUp(int(flight.samples[blown.argmax()]), self.time(tick))
                return
        flight.states[index] = u, v
