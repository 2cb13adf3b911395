"""The first times at which conditions hold, and the end of the samples that are to stop there."""

from collections.abc import Mapping, Sequence

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.errors import InputError
from dolfin_swe.observables.observables import Observable, finite_columns, require_finite
from dolfin_swe.observers.readings import Readings
from dolfin_swe.results.statistics import FirstTime
from dolfin_swe.runtime.layout import Layout
from dolfin_swe.sampling.ending import StoppingLoop
from dolfin_swe.sampling.ensemble import Observer
from dolfin_swe.sampling.schedule import Schedule
from dolfin_swe.sampling.time_loop import Batch
from dolfin_swe.statistics.accumulator import Accumulator
from dolfin_swe.statistics.error_bars import Scatter
from dolfin_swe.statistics.groups import Grouping, GroupSums
from dolfin_swe.statistics.intervals import wilson_interval
from dolfin_swe.statistics.kept import KeptValues
from dolfin_swe.statistics.moments import Moments

_NEVER = np.iinfo(np.int64).max


class Conditions(Observer):
    """Notes in each batch the step at which each of the `conditions` first holds.

    A sample ends at the first of those that `stop` names. It must observe before all others.
    """

    def __init__(
        self,
        readings: Readings,
        schedule: Schedule,
        conditions: Mapping[str, Observable],
        stop: Sequence[str],
    ) -> None:
        self.stop = stop
        self.statistics = {}
        self._readings = readings
        self._schedule = schedule
        self._measured = {}
        for name, given in conditions.items():
            self._measured[name] = readings.observables.define_aside(f"first_time.{name}", given)
            example = readings.example[self._measured[name]]
            if example.dtype != bool or example.ndim != 1:
                raise InputError(
                    f"first_time.{name} must be a condition, such as 'max(u) > 1', with one truth "
                    "value for each sample",
                    "first_time",
                )
        self.names = list(self._measured)

    def observe(self, batch: Batch) -> None:
        steps, loop = self._schedule.steps_taken(batch), self._readings.loop
        if steps == 0:
            for key in ("last", *(f"first/{name}" for name in self.names)):
                batch.history[key] = np.full(len(batch.samples), _NEVER)
            batch.history["lost"] = np.zeros(len(batch.samples), dtype=bool)
        if isinstance(loop, StoppingLoop):
            self._observe_and_stop(loop, batch, steps)
            return
        for name, measured in self._measured.items():
            first = batch.history[f"first/{name}"]
            waiting = first == _NEVER
            if waiting.any():
                holds = self._readings(batch)[measured]
                if holds.dtype != bool:  # an input of it is not a number
                    require_finite(measured, holds, batch.samples, loop.time(batch.tick))
                first[waiting & (holds != 0)] = steps

    def _observe_and_stop(self, loop: StoppingLoop, batch: Batch, steps: int) -> None:
        running = ~loop.stopped(batch)
        if not running.any():
            return
        values = self._readings(batch)
        lost = np.zeros_like(running) if loop.lost is None else loop.lost.copy()
        for measured in self._measured.values():
            if values[measured].dtype != bool:
                lost |= running & ~finite_columns(values[measured])
        holds = {name: running & (values[own] == 1) for name, own in self._measured.items()}
        ending = np.any([holds[name] for name in self.stop], axis=0)
        lost &= ~ending
        holds[self.stop[0]] |= lost
        ending |= lost
        for name, now in holds.items():
            first = batch.history[f"first/{name}"]
            first[now & (first == _NEVER)] = steps
        if ending.any():
            batch.history["lost"] |= lost
            batch.history["last"][ending] = steps
            loop.stopped(batch)[ending] = True
            # A state that cannot be measured gives way to the one before it.
            is_finite = [finite_columns(values[name]) for name in self._readings.shapes]
            loop.take_back(batch, lost | ending & ~np.all(is_finite, axis=0))


class FirstTimes(Observer):
    """The statistics of the times that `conditions` has noted."""

    def __init__(
        self, conditions: Conditions, schedule: Schedule, grouping: Grouping, keep_values: bool
    ) -> None:
        self.notes: list[str] = []
        self.scatters: dict[str, Scatter] = {}  # of the means, after `summary`
        self._conditions = conditions
        self._schedule = schedule
        names, replicates = conditions.names, grouping.replicates
        self._lost = Moments()
        self._times = {name: Moments((), replicates) for name in names}
        self._sums = {name: GroupSums((), grouping) for name in names}
        self._survival = {name: Moments((schedule.looks,), replicates) for name in names}
        self._kept = {name: KeptValues() for name in names if keep_values}
        self.statistics = {"first_times/lost": self._lost}
        for part in ("times", "sums", "survival", "kept"):
            table: Mapping[str, Accumulator] = getattr(self, f"_{part}")
            self.statistics |= {f"first_times/{part}/{name}": table[name] for name in table}

    def observe(self, batch: Batch) -> None:
        schedule = self._schedule
        if schedule.steps_taken(batch) < schedule.steps:
            return
        self.feed("first_times/lost", batch, batch.history["lost"])
        followed = np.minimum(batch.history["last"], schedule.steps)
        for name in self._conditions.names:
            first = batch.history[f"first/{name}"]
            times = schedule.end * np.minimum(first, followed) / schedule.steps
            survives: Array = first > schedule.steps_at_looks()[:, None]
            self.feed(f"first_times/times/{name}", batch, times)
            self.feed(f"first_times/sums/{name}", batch, times)
            self.feed(f"first_times/survival/{name}", batch, 1.0 * survives)
            if self._kept:
                self.feed(f"first_times/kept/{name}", batch, np.where(survives[-1], np.nan, times))

    def summary(self, layout: Layout) -> dict[str, FirstTime]:
        """Over all groups. Collective on all ranks."""
        lost = self._lost.total(layout)
        if count := round(float(lost.mean) * lost.count):
            self.notes.append(
                f"{count:,} of {lost.count:,} samples left the finite range within a step, before "
                f"{self._conditions.stop[0]} was seen to hold; they count as having reached it "
                "there. If the equation does not blow up, a formula has left its domain or the "
                "step is too long"
            )
        return {name: self._first_time(name, layout) for name in self._conditions.names}

    def _first_time(self, name: str, layout: Layout) -> FirstTime:
        times, survival = self._times[name].total(layout), self._survival[name].total(layout)
        self.scatters[name] = self._sums[name].total(layout).scatter()
        censored = round(survival.mean[-1] * times.count)
        if censored:
            can_stop_earlier = set(self._conditions.stop) - {name}
            self.notes.append(
                f"{censored:,} of {times.count:,} samples did not reach {name} by t = "
                f"{self._schedule.end:g}{', or were stopped before' if can_stop_earlier else ''}, "
                "so the mean of its first time is only a lower bound"
            )
        return FirstTime(
            mean=float(times.mean),
            stderr=float(times.stderr),
            reached=times.count - censored,
            censored=censored,
            is_bound=censored > 0,
            survival=survival.mean.clip(0, 1),
            survival_stderr=survival.stderr,
            survival_interval=wilson_interval(survival.mean, survival.effective_count),
            values=self._kept[name].total(layout).values if self._kept else None,
        )
