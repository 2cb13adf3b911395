"""One group's share of the samples of a time loop, and the observers that watch them."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.layout import Layout, Span, blocks
from dolfin_swe.core.parallel import reduced
from dolfin_swe.core.shards import Stored, nested
from dolfin_swe.ensemble.statistics.accumulator import Accumulator
from dolfin_swe.stepping.stretches import StretchPlanner
from dolfin_swe.stepping.time_loop import Batch, Stretch, TimeLoop


class Observer(ABC):
    """Watches batches, and feeds its `statistics`. Their names address them in a checkpoint.

    It needs the states at both ends and at its `ticks`, or else after every period. One that
    `follows_trails` may be called later, and then finds them on the batch's trail.
    """

    statistics: dict[str, Accumulator]
    ticks: range | None = None
    follows_trails = False

    @abstractmethod
    def observe(self, batch: Batch) -> None:
        """Called at t = 0 and after each stretch. Collective on the mesh's communicator."""

    def pause(self, batch: Batch) -> None:  # noqa: B027
        """Called before a batch is left unfinished: hand on what a checkpoint would not hold."""

    def sync(self) -> None:  # noqa: B027
        """Called before a checkpoint: bring what has been written elsewhere onto the disk."""

    def feed(self, name: str, batch: Batch, values: Array) -> None:
        """Add the values of the batch's samples, without its spare columns, to a statistic."""
        self.statistics[name].add(*batch.without_spares(values))


class Controller(Observer):
    """An observer that also changes the course of samples, and so drives the time loop."""

    @abstractmethod
    def travel(self, batch: Batch, stretch: Stretch) -> None:
        """Called in the place of `TimeLoop.travel`. Collective on the mesh's communicator."""


class Ensemble:
    """Which samples this group has done, and which are under way."""

    def __init__(self, loop: TimeLoop, observers: Sequence[Observer], layout: Layout) -> None:
        self.loop = loop
        self.observers = observers
        self.layout = layout
        self.done: list[Span] = []
        self.batches: list[Batch] = []
        self.seconds = 0.0
        self.period_seconds = 0.0
        self.pace = StretchPlanner(loop, [(each.ticks, each.follows_trails) for each in observers])
        self._driver = next((each for each in observers if isinstance(each, Controller)), loop)
        self._upcoming: Iterator[Span] = iter(())

    @property
    def count(self) -> int:
        """How many samples this group has finished."""
        return sum(stop - start for start, stop in self.done)

    def progress(self) -> float:
        """How many samples are done, with those under way counted in part."""
        return self.count + sum(b.count * b.tick / self.loop.ticks for b in self.batches)

    def aim_at(self, samples: int) -> None:
        """Share out what is missing of the first `samples`. Collective on all ranks."""
        own = self.done + [batch.span for batch in self.batches]
        taken = [span for spans in self.layout.from_groups(own) for span in spans]
        begun = max((stop for _, stop in taken), default=0)
        if begun > samples:
            raise InputError(f"samples = {samples} is fewer than the {begun} in the checkpoint")
        self.loop.expected_samples = samples / len(self.layout.groups)
        self._upcoming = blocks(self.layout.share(samples, taken), self.loop.width)

    def work(self, pause: Callable[[], bool]) -> None:
        """Step until `pause` holds on a rank of the group, or its share is done."""
        began, is_alone = time.perf_counter(), self.layout.comm.size == 1
        while self.batches or self._launch_next():
            batch = self.batches[-1]
            self.advance(batch)
            if batch.tick == self.loop.ticks:
                self._mark_done(self.batches.pop().span)
            if pause() if is_alone else reduced(self.layout.comm, pause()):
                break
        for observer in self.observers if self.batches else ():
            observer.pause(self.batches[-1])
        self.seconds += time.perf_counter() - began

    def launch(self, span: Span) -> Batch:
        """Start and observe a batch. Collective on the mesh's communicator, as is `advance`."""
        batch = self.loop.launch(span)
        for observer in self.observers:
            observer.observe(batch)
        return batch

    def advance(self, batch: Batch) -> None:
        """Move a batch on by a stretch of one or more periods, and observe it."""
        began, first = time.perf_counter(), batch.tick
        self._driver.travel(batch, self.pace.next_stretch(batch))
        for observer in self.observers:
            observer.observe(batch)
        seconds = time.perf_counter() - began
        periods = (batch.tick - first) // self.loop.period
        self.period_seconds = seconds / periods
        self.pace.learn(batch, periods, seconds)
        batch.trail = None

    def all_seconds(self) -> float:
        """The longest time that a group has stepped. Collective on all ranks."""
        return max(self.layout.from_groups(self.seconds))

    def state(self) -> dict[str, Array]:
        """What a checkpoint must hold of this rank."""
        for observer in self.observers:
            observer.sync()
        batches = [(*batch.span, len(batch.samples), batch.tick) for batch in self.batches]
        state = {
            "done": np.array(self.done, dtype=np.int64).reshape(-1, 2),
            "seconds": np.array(self.seconds),
            "batches": np.array(batches, dtype=np.int64).reshape(-1, 4),
        }
        for name, statistic in self._statistics():
            state |= nested(name, statistic.state())
        for number, batch in enumerate(self.batches):
            state |= nested(f"batch{number}", self._batch_state(batch))
        return state

    def absorb(self, stored: Stored) -> None:
        """Take over what a group of an earlier job had. Not collective."""
        self.done += [(start, stop) for start, stop in stored["done"].tolist()]
        self.seconds = max(self.seconds, float(stored["seconds"]))
        for name, statistic in self._statistics():
            if stored.under(name).names():  # an older format may lack it
                statistic.absorb(stored.under(name))
        for number, (start, stop, width, tick) in enumerate(stored["batches"].tolist()):
            batch = self.loop.batch((start, stop), width)
            batch.tick = tick
            self._restore(batch, stored.under(f"batch{number}"))
            self.batches.append(batch)

    def _statistics(self) -> Iterator[tuple[str, Accumulator]]:
        for observer in self.observers:
            yield from observer.statistics.items()

    def _launch_next(self) -> bool:
        span = next(self._upcoming, None)
        if span is not None:
            self.batches.append(self.launch(span))
        return span is not None

    def _mark_done(self, span: Span) -> None:
        start, stop = span
        if self.done and self.done[-1][1] == start:
            start = self.done.pop()[0]
        self.done.append((start, stop))

    def _keys(self, path: int) -> Array:
        return self.loop.hierarchy.levels[self.loop.paths[path].level].system.keys

    def _batch_state(self, batch: Batch) -> dict[str, Array]:
        state = batch.state | batch.draws.labels(batch.state) | nested("history", batch.history)
        if batch.blocks:
            state |= nested("blocks", batch.blocks | {"keys": self._keys(0)})
        state["lagging"] = np.array(sorted(batch.lagging), dtype=np.int64)
        alive = filter(batch.has, range(len(self.loop.paths)))
        return state | {f"path{path}/keys": self._keys(path) for path in alive}

    def _restore(self, batch: Batch, stored: Stored) -> None:
        history = stored.under("history")
        batch.history = {name: history[name] for name in history.names()}
        batch.blocks = self._by_dof(stored.under("blocks"), 0)
        batch.state = batch.draws.restored(stored)
        for path in range(len(self.loop.paths)):
            batch.state |= nested(f"path{path}", self._by_dof(stored.under(f"path{path}"), path))
        if "lagging" in stored:
            batch.lagging = set(filter(batch.has, stored["lagging"].tolist()))

    def _by_dof(self, stored: Stored, path: int) -> dict[str, Array]:
        """This rank's rows of all stored blocks, which lie on the level of that path."""
        names = [name for name in stored.names() if name != "keys"]
        return {name: stored.rows(name, self._keys(path)) for name in names}
