"""Finds out whether the recorded times follow the signals at the probes."""

import math
from collections.abc import Iterator

import numpy as np

from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.context import Context
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.observables.observables import by_field
from dolfin_swe.ensemble.observables.spatial import Spatial
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.records.record import Collector, Found
from dolfin_swe.ensemble.statistics.groups import Grouping, GroupSums
from dolfin_swe.fem.probe import coordinates
from dolfin_swe.stepping.time_loop import Batch

_FEWEST_GAPS = 4  # who records less often is not asking for a signal
_GOLDEN = 0.382  # no harmonic of the records' own frequency is in step with this part of a gap
_TOO_FAR = 0.25  # of the signal; a sine is that far off with about four records in a period
_MISSED_PEAK = 1 / 6  # of the signal's range; that sine's peaks are missed by a little less
_FALSE_ALARM = 1e-3
_SURE_PEAK = 6  # standard errors
_FAINT = 1e-3  # of the root mean square of u
_SAMPLES = 256  # the first ones are read
_SHORTEST_PULSE = 5  # steps; the scheme itself does not resolve a shorter one
_MOST_READINGS, _MOST_NUMBERS = 2**16, 2**20
_FOR_A_START = 2**12  # readings of all samples together, if only the initial data can send a pulse


def steps_between(context: Context) -> range:
    """The steps after which the probes are read; none if the user is not after a signal.

    A load in time or the initial data can send a short pulse, which takes many readings to see.
    Otherwise, or where many samples would make that costly, one step in each gap is read.
    """
    schedule, problem = context.schedule, context.level.problem
    # One long random path is there for its averages, and is not expected to look smooth.
    is_for_averages = context.window and context.samples == 1 and not context.is_alike
    has_gaps = 1 < schedule.every <= schedule.steps / _FEWEST_GAPS
    if not context.probes or not has_gaps or is_for_averages or context.stops:
        return range(0)
    most = min(_MOST_READINGS, _MOST_NUMBERS / len(context.probes) / context.level.system.count)
    if not any(each.may_depend_on("t") for each in problem.formulas()):
        most = min(most, _FOR_A_START / context.samples) if problem.uses("u0", "v0") else 1
    stride = min(schedule.every, max(_SHORTEST_PULSE, math.ceil(schedule.steps / most)))
    return range(max(1, round(_GOLDEN * stride)), schedule.steps, stride)


class BetweenRecords(Observer, Collector):
    """Warns if the mean at a probe strays from the lines through its records."""

    follows_trails = True

    def __init__(self, context: Context, readings: Readings) -> None:
        self._context, self._readings = context, readings
        self._steps = steps = steps_between(context)
        self.ticks: range = context.schedule.ticks_of(steps.start, steps.step)[: len(steps)]
        numbers, axes = range(len(context.probes)), context.level.space.cells.x.shape[1]
        self._probes = [f"probe_{n}{own}" for own in by_field(context.level) for n in numbers]
        # Read together, they take one product with a matrix.
        points = np.array([coordinates(point, axes) for point in context.probes])
        together = Spatial(lambda state: state.at_points(points), {})
        self._together = readings.observables.define_aside("output.probes", together)
        self._sums = GroupSums((len(steps), 2, len(self._probes)), Grouping(1))  # and of squares
        self.statistics = {f"between/{steps.step}": self._sums}

    def observe(self, batch: Batch) -> None:
        count = min(batch.count, _SAMPLES - batch.span[0])
        numbers, rests = np.divmod(batch.passed - self.ticks.start, self.ticks.step)
        is_due = (numbers >= 0) & (numbers < len(self.ticks)) & (rests == 0)
        if count > 0 and is_due.any():
            read = self._readings.along(batch, batch.passed[is_due], [self._together])
            values = read[self._together][..., :count].reshape(-1, len(self._probes), count)
            sums = np.stack([values.sum(axis=-1), (values**2).sum(axis=-1)], axis=1)
            part = slice(numbers[is_due][0], numbers[is_due][-1] + 1)
            self._sums.add(np.zeros(1, int), sums[..., None], terms=count * len(sums), part=part)

    def finish(self, layout: Layout, found: Found) -> Iterator[str]:
        from scipy.special import stdtrit

        total, schedule = self._sums.total(layout), self._context.schedule
        series, samples = found["observables"], min(found["samples"], _SAMPLES)
        if total.counts.sum() < samples * len(self._steps):  # the checkpoint had other readings
            return
        mean, square = np.moveaxis(total.sums[0, 0], 1, 0) / samples
        noise = (square - mean**2).clip(0) / max(1, samples - 1)
        recorded = np.column_stack([series[name].mean for name in self._probes])
        steps, at_records = np.array(self._steps), schedule.steps_at_looks()
        gaps = steps // schedule.every
        before, after = recorded[gaps], recorded[gaps + 1]
        parts = (steps - at_records[gaps]) / np.diff(at_records)[gaps]
        signal = np.vstack([recorded, mean])
        faint = _FAINT**2 * series["u_norm2"].mean.max() / self._context.level.space.cells.measure

        off = ((mean - before - parts[:, None] * (after - before)) ** 2).mean(axis=0)
        off /= np.mean((4 * parts * (1 - parts)) ** 2)  # as it would be in the middle of the gaps
        by_chance = stdtrit(max(1, (samples - 1) * len(recorded) / 2), _FALSE_ALARM) ** 2
        off[off <= by_chance * noise.mean(axis=0) + faint] = 0
        peak = np.abs(mean - mean.clip(np.minimum(before, after), np.maximum(before, after))).max(0)
        peak[peak**2 <= _SURE_PEAK**2 * noise.max(axis=0) + faint] = 0
        with np.errstate(all="ignore"):
            off, peak = np.sqrt(off / signal.var(axis=0)), peak / np.ptp(signal, axis=0)
        is_sparse = (off > _TOO_FAR) | (peak > _MISSED_PEAK)
        if sparse := np.count_nonzero(is_sparse):
            missed = np.where(is_sparse, np.fmax(off, peak), 0)
            worst = missed.argmax()
            others = f" and {sparse - 1} more" if sparse > 1 else ""
            yield (
                f"the records, one every {schedule.every} steps, are too sparse for "
                f"{self._probes[worst]}{others}: between them its mean is off the recorded curve "
                f"by {100 * missed[worst]:.0f} % of the signal, so peaks are missed and false "
                "periods appear; lower `every`"
            )
