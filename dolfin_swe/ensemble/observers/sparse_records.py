"""Finds out whether the recorded times follow the signals at the probes."""

from collections.abc import Sequence

import numpy as np

from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.context import Context
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.observables.observables import by_field
from dolfin_swe.ensemble.observables.spatial import Spatial
from dolfin_swe.ensemble.observables.state import Point
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.records.record import Collector, Found
from dolfin_swe.ensemble.schedule import Schedule
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.fem.probe import coordinates
from dolfin_swe.stepping.time_loop import Batch

_FEWEST_GAPS = 4  # who records less often is not asking for a signal
_GOLDEN = 0.382  # no harmonic of the records' own frequency is in step with this part of a gap
_TOO_FAR = 0.25  # of the signal; a sine is that far off with about four records in a period
_FALSE_ALARM = 1e-3
_SAMPLES = 256  # the first ones are read; on a small mesh, all would add a fifth to the time
_FAINT = 1e-3  # of the root mean square of u


class BetweenRecords(Observer, Collector):
    """Reads the `probes` once more in each gap between two recorded times."""

    follows_trails = True

    def __init__(self, readings: Readings, schedule: Schedule, probes: Sequence[Point]) -> None:
        self._readings = readings
        self._schedule = schedule
        level = readings.loop.finest
        self._probes = [f"probe_{n}{own}" for own in by_field(level) for n in range(len(probes))]
        # Read together, they take one product with a matrix.
        points = np.array([coordinates(point, level.space.cells.x.shape[1]) for point in probes])
        together = Spatial(lambda state: state.at_points(points), {})
        self._together = readings.observables.define_aside("output.probes", together)
        self._offset = round(_GOLDEN * schedule.every)
        self._gaps = schedule.steps // schedule.every
        self.ticks: range = schedule.ticks_of(self._offset, schedule.every)[: self._gaps]
        self._moments = Moments((self._gaps, len(self._probes)))
        self.statistics = {"between": self._moments}

    @staticmethod
    def applies(context: Context) -> bool:
        """Whether there are steps between the records, and the user is after a signal."""
        schedule = context.schedule
        # One long random path is there for its averages, and is not expected to look smooth.
        is_for_averages = context.window and context.samples == 1 and not context.is_alike
        has_gaps = 1 < schedule.every <= schedule.steps / _FEWEST_GAPS
        return bool(context.probes) and has_gaps and not is_for_averages and not context.stops

    def observe(self, batch: Batch) -> None:
        if batch.tick == 0 and batch.span[0] < _SAMPLES:
            batch.history["between"] = np.zeros((*self._moments.mean.shape, len(batch.samples)))
        if "between" not in batch.history:  # also if an earlier release has begun the batch
            return
        gaps, rests = np.divmod(batch.passed - self.ticks.start, self.ticks.step)
        is_due = (gaps >= 0) & (gaps < self._gaps) & (rests == 0)
        if is_due.any():
            values = self._readings.along(batch, batch.passed[is_due], [self._together])
            table = batch.history["between"]
            table[gaps[is_due]] = values[self._together].reshape(-1, *table.shape[1:])
        if batch.tick == self._readings.loop.ticks:
            samples, table = batch.without_spares(batch.history["between"])
            self._moments.add(samples[samples < _SAMPLES], table[..., samples < _SAMPLES])

    def finish(self, layout: Layout, found: Found) -> list[str]:
        """A warning if a probe's mean strays from the lines through its records. Collective."""
        from scipy.special import stdtrit

        between, every = self._moments.total(layout), self._schedule.every
        series, samples = found["observables"], min(found["samples"], _SAMPLES)
        if between.count < samples:
            return []
        recorded = np.column_stack([series[name].mean[: self._gaps + 1] for name in self._probes])
        on_the_line = recorded[:-1] + self._offset / every * np.diff(recorded, axis=0)
        missed = ((between.mean - on_the_line) ** 2).mean(axis=0)
        signal = np.vstack([recorded, between.mean]).var(axis=0)
        noise = np.nan_to_num(between.stderr**2).mean(axis=0)
        field = series["u_norm2"].mean.max() / self._readings.loop.finest.space.cells.measure
        degrees = max(1, (samples - 1) * self._gaps / 2)
        floor = stdtrit(degrees, _FALSE_ALARM) ** 2 * noise + _FAINT**2 * field
        sparse = np.flatnonzero(missed > np.maximum(_TOO_FAR**2 * signal, floor))
        if not len(sparse):
            return []
        worst = sparse[(missed[sparse] / signal[sparse]).argmax()]
        others = f" and {len(sparse) - 1} more" if len(sparse) > 1 else ""
        return [
            f"the records, one every {every} steps, are too sparse for {self._probes[worst]}"
            f"{others}: between them its mean is off the recorded curve by "
            f"{100 * np.sqrt(missed[worst] / signal[worst]):.0f} % of the signal, so peaks are "
            "missed and false periods appear; lower `every`"
        ]
