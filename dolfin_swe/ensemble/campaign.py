"""One experiment's samples: which are done, which are under way, and their statistics."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.ensemble.checkpoint import StoredGroup
from dolfin_swe.ensemble.experiment import Experiment, Flight
from dolfin_swe.ensemble.layout import Layout, Span, blocks
from dolfin_swe.ensemble.statistics import Moments
from dolfin_swe.errors import InputError
from dolfin_swe.runtime.parallel import reduced


class Campaign:
    """This group's part of the work. With `keep_values`, each sample's records are retained."""

    def __init__(self, experiment: Experiment, layout: Layout, keep_values: bool = False) -> None:
        self.experiment, self.layout, self.keep_values = experiment, layout, keep_values
        self.spaces = [wave.space for wave in experiment.hierarchy.levels]
        self.field_level = experiment.paths[0].level
        field_rows = self.spaces[self.field_level].size * experiment.field
        self.records, self.field = Moments.empty(experiment.rows), Moments.empty(field_rows)
        self.first_sample = np.zeros(field_rows)
        self.done: list[Span] = []
        self.values: list[Array] = []  # with the samples' numbers as the first row
        self.flights: list[Flight] = []
        self.seconds = self.period_seconds = 0.0
        self._upcoming: Iterator[Span] = iter(())

    def aim_at(self, samples: int) -> None:
        """Share out what is missing of the first `samples`. Collective on all ranks."""
        own = self.done + [flight.span for flight in self.flights]
        taken = [span for spans in self.layout.from_groups(own) for span in spans]
        if (begun := max((stop for _, stop in taken), default=0)) > samples:
            raise InputError(f"samples = {samples} is fewer than the {begun} in the checkpoint")
        self._upcoming = blocks(self.layout.share(samples, taken), self.experiment.width)

    def progress(self) -> float:
        """How many samples this group has done, counting those under way in part."""
        parts = ((f.span[1] - f.span[0]) * f.tick / self.experiment.ticks for f in self.flights)
        return self.records.count + sum(parts)

    def work(self, pause: Callable[[], bool]) -> None:
        """Step until `pause` holds on a rank of the group, or its share is done."""
        experiment, began = self.experiment, time.perf_counter()
        paused = False
        while not paused and (self.flights or self._launch()):
            flight = self.flights[-1]
            stream = experiment.stream(flight)
            while not paused and flight.tick < experiment.ticks:
                before = time.perf_counter()
                experiment.advance(flight, stream)
                self.period_seconds = time.perf_counter() - before
                paused = bool(reduced(self.layout.comm, pause()))
            if flight.tick == experiment.ticks:
                self._land(self.flights.pop())
        self.seconds += time.perf_counter() - began

    def _launch(self) -> bool:
        if span := next(self._upcoming, None):
            self.flights.append(self.experiment.launch(span))
        return span is not None

    def _land(self, flight: Flight) -> None:
        start, stop = flight.span
        self.records.add(Moments.of(records := flight.records[:, : stop - start]))
        if self.keep_values:
            self.values.append(np.vstack([np.arange(start, stop), records]))
        if self.experiment.field and (state := flight.states[0]):
            self.field.add(Moments.of(state[0][:, : stop - start]))
            self.first_sample += state[0][:, 0] * (start == 0)
        joins = bool(self.done) and self.done[-1][1] == start
        self.done.append((self.done.pop()[0] if joins else start, stop))

    def all_records(self) -> Moments:
        """The moments of the records over all groups. Collective on all ranks, as are the next."""
        total = Moments.empty(self.experiment.rows)
        for part in self.layout.from_groups(self.records):
            total.add(part)
        return total

    def all_values(self) -> Array:
        """The records, with one column for each sample in order."""
        columns = np.hstack([part for own in self.layout.from_groups(self.values) for part in own])
        return columns[1:, np.argsort(columns[0])]

    def all_fields(self) -> tuple[Moments, Array]:
        """The moments of the final u, and that of sample 0."""
        own, keys, total = self.field, self.spaces[self.field_level].keys, self.layout.sum_fields
        count = sum(self.layout.from_groups(own.count))
        mean = total(keys, own.count / count * own.mean)
        deviations = total(keys, own.deviations + own.count * (own.mean - mean) ** 2)
        return Moments(count, mean, deviations), total(keys, self.first_sample)

    def all_seconds(self) -> float:
        """The longest time that a group has stepped."""
        return max(self.layout.from_groups(self.seconds))

    def snapshot(self) -> dict[str, Any]:
        """This rank's state. Rows that belong to dofs can be matched by the keys of their level."""
        state = {
            "done": np.array(self.done, dtype=np.int64).reshape(-1, 2),
            "seconds": self.seconds,
            "records": np.stack([self.records.mean, self.records.deviations]),
            "values": np.hstack([np.empty((1 + self.experiment.rows, 0)), *self.values]),
            "field": np.column_stack([self.field.mean, self.field.deviations, self.first_sample]),
            "flights": np.array([(*f.span, f.tick) for f in self.flights], dtype=np.int64),
        } | {f"keys{level}": self.spaces[level].keys for level in self.experiment.levels}
        for number, flight in enumerate(self.flights):
            state[f"flight{number}/records"] = flight.records
            for index, blocks_ in enumerate(flight.states):
                for name, block in zip("uv", blocks_ or (), strict=False):
                    state[f"flight{number}/{name}{index}"] = block
        return state

    def absorb(self, stored: StoredGroup) -> None:
        """Take over what a group of an earlier job had. Not collective."""

        def rows(name: str, level: int) -> Array:
            return stored.rows(name, f"keys{level}", self.spaces[level].keys)

        self.done += (done := [(a, b) for a, b in stored["done"].tolist()])
        count = sum(b - a for a, b in done)
        self.seconds = max(self.seconds, float(stored["seconds"]))
        self.records.add(Moments(count, *stored["records"]))
        self.values.append(stored["values"])
        if self.experiment.field:
            mean, deviations, first_sample = rows("field", self.field_level).T
            self.field.add(Moments(count, mean, deviations))
            self.first_sample += first_sample
        for number, (start, stop, tick) in enumerate(stored["flights"].tolist()):
            prefix = f"flight{number}/"
            states = [
                (rows(f"{prefix}u{index}", path.level), rows(f"{prefix}v{index}", path.level))
                if f"{prefix}u{index}" in stored
                else None
                for index, path in enumerate(self.experiment.paths)
            ]
            self.flights.append(Flight((start, stop), tick, states, stored[prefix + "records"]))
