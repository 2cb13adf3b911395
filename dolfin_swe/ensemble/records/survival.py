"""The first times at which conditions hold: their means, and their survival curves."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.core.files import Json
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.case import label
from dolfin_swe.ensemble.context import Context
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.footprint import Footprint
from dolfin_swe.ensemble.observables.observables import (
    Observable,
)
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.records.record import Collector, Drawings, Found, Record, listed, option
from dolfin_swe.ensemble.results.showing import Brief
from dolfin_swe.ensemble.statistics.accumulator import Accumulator
from dolfin_swe.ensemble.statistics.error_bars import Scatter
from dolfin_swe.ensemble.statistics.groups import GroupSums
from dolfin_swe.ensemble.statistics.intervals import (
    wilson_interval,
)
from dolfin_swe.ensemble.statistics.kept import KeptValues
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.ensemble.views.labelled import Axis, Labelled, Rows, with_errors
from dolfin_swe.ensemble.views.panels import (
    curve,
    grid_of,
    legend,
    title,
)
from dolfin_swe.ensemble.views.wording import TextTable, measured
from dolfin_swe.stepping.time_loop import Batch

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(repr=False)
class FirstTime(Brief):
    """The first time T at which a condition holds; that many samples have `reached` it.

    The others are `censored`, and enter the `mean` with the time up to which they were followed.
    If there are any, it `is_bound` only, from below. Some of them were `stopped` before the end.

    `survival` is P(T > t) at the result's times. Once a sample has been `stopped`, it is not a
    number, and its interval allows for all that such samples might have done. `incidence` is the
    probability of reaching the condition by t and no later than a stop, which is always known.
    `values`, if kept, has T for each sample, or not a number where it is censored.
    """

    mean: float
    stderr: float
    reached: int
    censored: int
    stopped: int
    is_bound: bool
    survival: Array
    survival_stderr: Array
    survival_interval: Array
    incidence: Array
    incidence_stderr: Array
    incidence_interval: Array
    values: Array | None = None


@dataclass(frozen=True, kw_only=True)
class FirstTimesRecord(Record):
    """The `first_times` of a result.

    Args:
        first_time: Conditions by name. They are looked at after every step, for the first time at
            which each holds.
        stop: The name of such a condition, or several. A sample keeps the state that it has there.
    """

    first_time: Mapping[str, Observable] | None = option(None, dict[str, str])
    stop: str | Sequence[str] = option((), list[str])

    name, advice = "first_time", "raise `every`"

    def conditions(self) -> dict[str, Observable]:
        """The conditions whose first times are wanted."""
        if not isinstance(self.first_time, Mapping | None):
            message = 'first_time must give conditions by name, as in {"escape": "max(u) > 1"}'
            raise InputError(message, "first_time")
        return dict(self.first_time or {})

    def stops(self) -> list[str]:
        """The names of the conditions at which a sample ends."""
        names, conditions = listed(self.stop), self.conditions()
        for name in names:
            if not isinstance(name, str) or name not in conditions:
                raise InputError(f"stop: {unknown('first_time', name, conditions)}", "stop")
        return names

    def check(self, is_averaged: bool) -> None:
        if self.stops() and is_averaged:
            raise InputError(
                "stop cannot be used with `after`: a sample that has ended has no time average",
                "stop",
            )

    def case_keys(self) -> dict[str, Json]:
        conditions = {name: label(each) for name, each in self.conditions().items()}
        return {"statistics.first_time": conditions, "statistics.stop": self.stops()}

    def footprint(self, context: Context) -> Footprint:
        curves = len(self.conditions()) * context.schedule.looks
        kept = len(self.conditions()) * context.samples * context.keep_values
        working = (20 + 4 * context.level.plan.width) * curves
        return Footprint.of(2 * (context.moments * curves + kept), working, 8 * curves, kept)

    def collectors(self, context: Context, readings: Readings) -> Sequence[Collector]:
        is_text = readings.observables.is_built_from_text
        # These are the same for all samples, unless a user's function draws random numbers.
        certain = {
            name
            for name, given in self.conditions().items()
            if context.is_alike and is_text(f"first_time.{name}") and is_text(str(given).strip())
        }
        return [_FirstTimes(context, list(self.conditions()), self.stops(), certain)]

    @staticmethod
    def arrays(result: Any) -> Iterator[Labelled]:
        time = [Axis("time", result.times)]
        for name, own in result.first_times.items():
            parts = {"": own.mean, "stderr": own.stderr, "reached": own.reached}
            yield Labelled(f"{name}_time", [], parts)
            rows = Rows("survival.csv", {"first_time": name})
            parts = with_errors(own.survival, own.survival_stderr, own.survival_interval)
            yield Labelled(f"{name}_survival", time, parts, rows, column="survival")
            parts = with_errors(own.incidence, own.incidence_stderr, own.incidence_interval)
            yield Labelled(f"{name}_incidence", time, parts, rows, column="", prefix="incidence")
            yield Labelled(f"{name}_time", [Axis("sample")], {"values": own.values})

    @staticmethod
    def tables(result: Any, is_brief: bool) -> Iterator[TextTable]:
        rows = []
        for name, each in result.first_times.items():
            mean = measured(each.mean, each.stderr)
            mean = f"≥ {mean}  (a bound only)" if each.is_bound else mean
            rows.append([name, mean, f"{each.reached:,} of {result.samples:,}"])
        yield TextTable(["first time", "mean ± standard error", "reached by"], rows)

    @staticmethod
    def figures(result: Any) -> Drawings:
        return {"first_times": functools.partial(_figure, result)} if result.first_times else {}


class _FirstTimes(Observer, Collector):
    """The statistics of the times that `Conditions` has noted in each batch."""

    ticks = range(0)

    def __init__(
        self, context: Context, names: list[str], stops: list[str], certain: set[str]
    ) -> None:
        self.scatters: dict[tuple[str, str], Scatter] = {}
        self._notes: list[str] = []
        self._names, self._stops, self._certain = names, stops, certain
        self._schedule = schedule = context.schedule
        grouping, replicates = context.by_sample, context.by_sample.replicates
        self._lost = Moments((2,))  # all such samples, and those that count for no stop
        self._times = {name: Moments((), replicates) for name in names}
        self._sums = {name: GroupSums((), grouping) for name in names}
        self._survival = {name: Moments((schedule.looks,), replicates) for name in names}
        self._waiting = {name: Moments((schedule.looks,), replicates) for name in names}
        self._stopped = {name: Moments() for name in names}
        self._kept = {name: KeptValues() for name in names if context.keep_values}
        self.statistics = {"first_times/lost": self._lost}
        for part in ("times", "sums", "survival", "waiting", "stopped", "kept"):
            table: Mapping[str, Accumulator] = getattr(self, f"_{part}")
            self.statistics |= {f"first_times/{part}/{name}": table[name] for name in table}

    def observe(self, batch: Batch) -> None:
        schedule = self._schedule
        if schedule.steps_taken(batch) < schedule.steps:
            return
        lost = np.array([batch.history["lost"], batch.history["unexplained"]])
        self.feed("first_times/lost", batch, lost)
        followed = np.minimum(batch.history["last"], schedule.steps)
        looks = schedule.steps_at_looks()[:, None]
        for name in self._names:
            first = batch.history[f"first/{name}"]
            times = schedule.end * np.minimum(first, followed) / schedule.steps
            survives: Array = first > looks
            self.feed(f"first_times/times/{name}", batch, times)
            self.feed(f"first_times/sums/{name}", batch, times)
            self.feed(f"first_times/survival/{name}", batch, 1.0 * survives)
            self.feed(f"first_times/waiting/{name}", batch, 1.0 * (survives & (followed >= looks)))
            is_cut_short = survives[-1] & (followed < schedule.steps)
            self.feed(f"first_times/stopped/{name}", batch, is_cut_short)
            if self._kept:
                self.feed(f"first_times/kept/{name}", batch, np.where(survives[-1], np.nan, times))

    def finish(self, layout: Layout, found: Found) -> list[str]:
        lost = self._lost.total(layout)
        count, unexplained = (round(share * lost.count) for share in lost.mean)
        if count:
            stops = " or ".join(self._stops)
            self._notes.append(
                f"{count:,} of {lost.count:,} samples left the finite range within a step, and "
                f"ended there; {count - unexplained:,} of them count as having reached {stops}. "
                "If the equation does not blow up, a formula has left its domain or the step is "
                "too long"
            )
        found["first_times"] = {name: self._first_time(name, layout) for name in self._names}
        return self._notes

    def _first_time(self, name: str, layout: Layout) -> FirstTime:
        times, survival = self._times[name].total(layout), self._survival[name].total(layout)
        self.scatters[name, "first time"] = self._sums[name].total(layout).scatter()
        censored = round(survival.mean[-1] * times.count)
        stopped = round(float(self._stopped[name].total(layout).mean) * times.count)
        if censored:
            self._notes.append(
                f"{censored:,} of {times.count:,} samples did not reach {name} by t = "
                f"{self._schedule.end:g}, so the mean of its first time is only a lower bound"
            )
        if stopped:
            self._notes.append(
                f"{stopped:,} of {times.count:,} samples were stopped before they reached {name}, "
                "so its survival is only known to lie in `survival_interval`; `incidence` is the "
                "probability of reaching it before a stop"
            )
        # A sample that was stopped may have got there at once, or never: Peterson's bounds.
        waiting = self._waiting[name].total(layout)
        lower, _ = wilson_interval(waiting.mean, waiting.effective_count)
        interval = wilson_interval(survival.mean, survival.effective_count)
        is_known = (survival.mean - waiting.mean) * times.count < 0.5
        stderr = 0 * survival.mean if name in self._certain else survival.stderr
        return FirstTime(
            mean=float(times.mean),
            stderr=0.0 if name in self._certain else float(times.stderr),
            reached=times.count - censored,
            censored=censored,
            stopped=stopped,
            is_bound=censored > 0,
            survival=np.where(is_known, survival.mean.clip(0, 1), np.nan),
            survival_stderr=np.where(is_known, stderr, np.nan),
            survival_interval=np.array([lower, interval[1]]),
            incidence=1 - survival.mean.clip(0, 1),
            incidence_stderr=stderr,
            incidence_interval=1 - interval[::-1],
            values=self._kept[name].total(layout).values if self._kept else None,
        )


def _figure(result: Any) -> "Figure":
    """The survival curves, or the incidence of a condition that a stop competes with."""
    figure, all_axes = grid_of(len(result.first_times))
    for axes, (name, each) in zip(all_axes, result.first_times.items(), strict=True):
        mean = f"mean {'≥' if each.is_bound else '='} {measured(each.mean, each.stderr)}"
        label = f"{mean}\n{each.reached:,} of {result.samples:,} reached it"
        if each.stopped:
            label += f"\n{each.stopped:,} were stopped before"
            curve(axes, result.times, each.incidence, each.incidence_interval, label)
            title(axes, f"probability of {name} by t, before a stop")
        else:
            shown = slice(np.count_nonzero(each.survival > 1e-12) + 2)
            interval = each.survival_interval[:, shown]
            curve(axes, result.times[shown], each.survival[shown], interval, label)
            title(axes, f"probability of no {name} up to t")
        axes.set(xlabel="t", ylim=(0, 1.03))
        legend(axes)
    return figure
