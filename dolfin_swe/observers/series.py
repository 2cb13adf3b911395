"""The observables over time."""

import numpy as np

from dolfin_swe.observables.observables import Observables, require_finite
from dolfin_swe.results.ensemble import Statistic
from dolfin_swe.runtime.layout import Layout
from dolfin_swe.sampling.ensemble import Observer
from dolfin_swe.sampling.schedule import Schedule
from dolfin_swe.sampling.time_loop import Batch, TimeLoop
from dolfin_swe.statistics.intervals import wilson_interval
from dolfin_swe.statistics.kept import KeptValues
from dolfin_swe.statistics.moments import Moments


class ObservableSeries(Observer):
    """The moments of each observable at each look, and of the energy's growth per unit time.

    The values of the first `kept_samples` are kept too. Building it is collective.
    """

    def __init__(
        self, loop: TimeLoop, schedule: Schedule, observables: Observables, kept_samples: int = 0
    ) -> None:
        self._loop = loop
        self._schedule = schedule
        self._observables = observables
        names = observables.names
        schedule.require_room(8.0 * len(names) * (3 * loop.width + 20 + 4 * kept_samples))
        example = observables.at(*loop.state(loop.launch((0, 1))), 0.0)
        self._conditions = {name for name in names if example[name].dtype == bool}

        shape = (schedule.looks,)
        self.drift = Moments((), loop.design.replicates)
        self._moments = {name: Moments(shape, loop.design.replicates) for name in names}
        self._kept = {name: KeptValues(shape) for name in names if kept_samples}
        self.statistics = {"drift": self.drift}
        self.statistics |= {f"series/{name}": each for name, each in self._moments.items()}
        self.statistics |= {f"values/{name}": each for name, each in self._kept.items()}

    def observe(self, batch: Batch) -> None:
        look = self._schedule.look(batch)
        if look is None:
            return
        t = self._loop.time(batch.tick)
        values = self._observables.at(*self._loop.state(batch), t)
        for name in self._moments:
            if look == 0:
                batch.history[f"series/{name}"] = np.zeros(
                    (self._schedule.looks, len(batch.samples))
                )
            row = batch.history[f"series/{name}"][look]
            row[:] = values[name]
            require_finite(name, row, batch.samples, t)
        if batch.tick == self._loop.ticks:
            self._finish(batch)

    def summary(self, layout: Layout) -> dict[str, Statistic]:
        """Over all groups. Collective on all ranks."""
        found = {}
        for name, own in self._moments.items():
            moments = own.total(layout)
            found[name] = statistic = Statistic(moments.mean, moments.variance, moments.stderr)
            if name in self._conditions:
                statistic.interval = wilson_interval(moments.mean, moments.effective_count)
            if self._kept:
                statistic.values = self._kept[name].total(layout).values
        return found

    def _finish(self, batch: Batch) -> None:
        for name in self._moments:
            series = batch.history[f"series/{name}"]
            self.feed(f"series/{name}", batch, series)
            if self._kept:
                self.feed(f"values/{name}", batch, series)
        energy = batch.history["series/energy"]
        self.feed("drift", batch, (energy[-1] - energy[0]) / self._loop.end)
