"""The first times at which conditions hold, and the end of the samples that are to stop there."""

from collections.abc import Mapping, Sequence

import numpy as np

from dolfin_swe.core.errors import InputError
from dolfin_swe.ensemble.ensemble import Controller
from dolfin_swe.ensemble.observables.observables import Observable, finite_columns
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.schedule import Schedule
from dolfin_swe.stepping.stops import Stops
from dolfin_swe.stepping.time_loop import Batch, Stretch

_NEVER = np.iinfo(np.int64).max


class Conditions(Controller):
    """Notes in each batch the step at which each of the `conditions` first holds.

    A sample ends at the first of those that `stop` names. It must observe before all others.
    """

    follows_trails = True

    def __init__(
        self,
        readings: Readings,
        schedule: Schedule,
        conditions: Mapping[str, Observable],
        stop: Sequence[str],
    ) -> None:
        lift = readings.loop.finest.lift
        if stop and lift and lift.moves:
            raise InputError(
                "stop cannot be combined with a boundary_value that depends on t: all samples "
                "share their boundary values, so one that has stopped could not keep its state. "
                "first_time without stop gives the same times",
                "stop",
            )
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
        self.ticks = schedule.ticks_of(0, 1)
        self._stops = Stops(readings.loop, schedule.ticks_of_looks().step) if stop else None
        self._is_text = all(map(readings.observables.is_built_from_text, self._measured.values()))

    def travel(self, batch: Batch, stretch: Stretch) -> None:
        if self._stops is None:
            self._readings.loop.travel(batch, stretch)
        else:  # a user's function must not meet states that the path never has
            self._stops.travel(batch, stretch, self._quiet_ticks if self._is_text else None)

    def observe(self, batch: Batch) -> None:
        steps, loop = self._schedule.steps_taken(batch), self._readings.loop
        if steps == 0:
            for key in ("last", *(f"first/{name}" for name in self.names)):
                batch.history[key] = np.full(len(batch.samples), _NEVER)
            for key in ("lost", "unexplained"):
                batch.history[key] = np.zeros(len(batch.samples), dtype=bool)
            if self._stops:
                self._stops.begin()
        if self._stops:
            if batch.trail is None:  # no condition needs attention within a trail
                self._observe_and_stop(self._stops, batch, steps)
            return
        ticks = batch.passed
        for name, measured in self._measured.items():
            first = batch.history[f"first/{name}"]
            waiting = first == _NEVER
            if not waiting.any():
                continue
            truths = self._readings.along(batch, ticks, [measured])[measured]
            holds = truths != 0
            reached, numbers = waiting & holds.any(axis=0), holds.argmax(axis=0)
            if truths.dtype != bool:  # an input of it is not a number
                needed = numbers[waiting].max() + 1 if (reached == waiting).all() else len(ticks)
                self._readings.require_finite(batch, ticks[:needed], {measured: truths[:needed]})
            first[reached] = ticks[numbers[reached]] // loop.period

    def _quiet_ticks(self, batch: Batch) -> int:
        """The ticks of the trail before the first at which a condition needs attention."""
        truths = self._readings.along(batch, batch.passed, self._measured.values())
        events = np.zeros((len(batch.passed), len(batch.samples)), dtype=bool)
        for name, measured in self._measured.items():
            waiting = batch.history[f"first/{name}"] == _NEVER
            events |= np.isnan(truths[measured]) | waiting & (truths[measured] != 0)
        eventful = (events & ~batch.history["stopped"]).any(axis=1)
        return int(eventful.argmax()) if eventful.any() else len(eventful)

    def _observe_and_stop(self, stops: Stops, batch: Batch, steps: int) -> None:
        running = ~stops.stopped(batch)
        if not running.any():
            return
        values = self._readings(batch)
        truths = {name: values[own] for name, own in self._measured.items()}
        lost = np.zeros_like(running) if stops.lost is None else stops.lost.copy()
        if stops.overflowed is not None:
            t = self._readings.loop.time(batch.tick)
            beyond = self._readings.observables.at(*stops.overflowed, t)
            for name, own in self._measured.items():
                truths[name] = np.where(lost, beyond[own], truths[name])
        holds = {name: running & (truth == 1) for name, truth in truths.items()}
        ending = np.any([holds[name] for name in self.stop], axis=0)
        undefined = {
            name: running & ~ending & ~finite_columns(truth)
            for name, truth in truths.items()
            if truth.dtype != bool
        }
        for columns in undefined.values():
            lost |= columns
        if lost.any():
            # A stop that can no longer be judged gets the sample, if no other stop could claim it.
            candidates = [name for name in undefined if name in self.stop]
            is_clear = np.sum([undefined[name] for name in candidates], axis=0) == 1
            for name in candidates:
                holds[name] |= undefined[name] & is_clear
            batch.history["unexplained"] |= lost & ~ending & ~is_clear
            ending |= lost
        for name, now in holds.items():
            first = batch.history[f"first/{name}"]
            first[now & (first == _NEVER)] = steps
        if ending.any():
            batch.history["lost"] |= lost
            batch.history["last"][ending] = steps
            stops.stopped(batch)[ending] = True
            # A state that cannot be measured gives way to the one before it.
            is_finite = [finite_columns(values[name]) for name in self._readings.shapes]
            stops.take_back(batch, lost | ending & ~np.all(is_finite, axis=0))
