"""The observers that a request needs, and what they have found."""

from collections.abc import Sequence
from typing import NamedTuple

from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.case import Case
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.job import Job
from dolfin_swe.ensemble.observables.observables import Observables, by_field
from dolfin_swe.ensemble.observables.spatial import PeriodicGrid
from dolfin_swe.ensemble.observers.averages import Correlations, TimeAverages
from dolfin_swe.ensemble.observers.chunks import Consumer, WindowReader
from dolfin_swe.ensemble.observers.field_moments import FieldsOverTime, FinalField
from dolfin_swe.ensemble.observers.first_times import Conditions, FirstTimes
from dolfin_swe.ensemble.observers.histograms import AtTheEnd, Distributions
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.observers.series import FinalSums, ObservableSeries
from dolfin_swe.ensemble.results.result import FieldSeries, Statistic
from dolfin_swe.ensemble.results.statistics import Correlation, FirstTime, Histogram, Quantiles
from dolfin_swe.ensemble.schedule import Schedule, discretised, time_loop
from dolfin_swe.ensemble.statistics.error_bars import Scatter
from dolfin_swe.ensemble.statistics.groups import Grouping
from dolfin_swe.ensemble.window import Window
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.stepping.design import INDEPENDENT, Design, Replicates
from dolfin_swe.stepping.draws import is_random
from dolfin_swe.studies.request import Request


class Prepared:
    """The steps, the discretisation and the observables of an ensemble. Collective."""

    def __init__(self, job: Job, step: float, samples: int, request: Request) -> None:
        self.job = job
        self.samples = samples
        self.request = request
        self.design = Design.named(request.variance_reduction)
        self.schedule = schedule = Schedule(request.scheme, job.problem.end, step, request.every)
        self.window = None
        if request.after is not None:
            self.window = Window(schedule, request.after, request.stride)
        readings = schedule.steps if request.first_time else self.window.count if self.window else 0
        self.level = discretised(job, schedule, samples, readings)
        self.observables = _observables(self.level, request)

    def readings(self) -> Readings:
        """Build the time loop, and so the scheme's operators."""
        loop = time_loop(self.job, self.schedule, self.design, stops=bool(self.request.stops()))
        return Readings(loop, self.observables)

    def conditions(self, readings: Readings) -> Conditions:
        """The observer of the conditions of `first_time`."""
        return Conditions(readings, self.schedule, self.request.conditions(), self.request.stops())

    def case(self) -> Case:
        """What identifies the run."""
        job, schedule, request = self.job, self.schedule, self.request
        solver, schemes = job.hierarchy.solver, [schedule.scheme]
        case = Case(
            job.problem, schedule.end, schedule.step, job.seed, solver, schemes, request.wanted
        )
        case.asked = {f"first_time.{name}": own for name, own in request.conditions().items()}
        case.fixed["time.scheme"] = schedule.scheme.name
        case.fixed["output.every"] = schedule.every
        case.fixed["output.values"] = bool(request.keep_values)
        if self.design != INDEPENDENT:
            case.fixed["sampling.variance_reduction"] = self.design.name
        case.fixed |= request.case_keys()
        return case


class Found(NamedTuple):
    """The statistics of a `Result` that the observers give."""

    observables: dict[str, Statistic]
    correlations: list[Correlation]
    first_times: dict[str, FirstTime]
    histograms: dict[str, Histogram]
    quantiles: dict[str, Quantiles]
    field_series: FieldSeries | None


class Recording:
    """All `observers` of an ensemble, in the order in which they must look. Collective.

    With `paired`, it keeps what a comparison with another run on the same seed needs.
    """

    def __init__(self, prepared: Prepared, paired: bool = False) -> None:
        request, schedule, window = prepared.request, prepared.schedule, prepared.window
        readings = prepared.readings()
        self.loop = loop = readings.loop
        self.notes: list[str] = []
        self.observers: list[Observer] = []
        by_sample = Grouping(prepared.samples, loop.design.replicates)

        self._first_times = None
        if request.first_time:
            conditions = prepared.conditions(readings)
            self._first_times = FirstTimes(conditions, schedule, by_sample, request.keep_values)
            self.observers += [conditions, self._first_times]

        self._averages = self._correlations = self._distributions = None
        grouping = by_sample if window is None else _over_time(prepared, window)
        if request.ranges() or request.levels():
            self._distributions = Distributions(
                readings, grouping, request.ranges(), request.bin_count(), request.levels()
            )
        if window is not None:
            self._averages = TimeAverages(readings, window, grouping)
            if request.max_lag is not None:
                self._correlations = Correlations(
                    readings, window, grouping, request.pairs(), request.max_lag
                )
            consumers: Sequence[Consumer] = _present(
                self._averages, self._correlations, self._distributions
            )
            self.observers.append(WindowReader(readings, schedule, window, consumers))

        self.series = ObservableSeries(
            readings, schedule, prepared.samples if request.keep_values else 0
        )
        self.final = FinalField(loop)
        self._fields = FieldsOverTime(loop, schedule) if request.field_series else None
        self._final_sums = FinalSums(readings, by_sample) if paired else None
        self.observers += _present(self.series, self.final, self._fields, self._final_sums)
        if window is None and self._distributions is not None:
            self.observers.append(AtTheEnd(readings, self._distributions))

    def found(self, layout: Layout) -> Found:
        """Over all groups. It fills the `notes`. Collective on all ranks."""
        observables = self.series.summary(layout)
        averages = self._averages.summary(layout) if self._averages else {}
        for name, average in averages.items():
            observables[name].time_average = average
        histograms, quantiles = (
            self._distributions.summary(layout) if self._distributions else ({}, {})
        )
        found = Found(
            observables=observables,
            correlations=self._correlations.summary(layout, averages) if self._correlations else [],
            first_times=self._first_times.summary(layout) if self._first_times else {},
            histograms=histograms,
            quantiles=quantiles,
            field_series=self._fields.summary(layout) if self._fields else None,
        )
        for part in (self.series, self._averages, self._correlations, self._first_times):
            self.notes += part.notes if part else []
        return found

    def scatters(self, layout: Layout) -> dict[str, Scatter]:
        """After `found`, those of the scalar means, as a sweep names them. Collective likewise."""
        final = self._final_sums.sums if self._final_sums else {}
        scatters = {name: sums.total(layout).scatter() for name, sums in final.items()}
        for kind, part in (("time average", self._averages), ("first time", self._first_times)):
            own = part.scatters if part else {}
            scatters |= {f"{name} ({kind})": scatter for name, scatter in own.items()}
        return scatters


def _observables(level: Discretisation, request: Request) -> Observables:
    observables = Observables(level, request.wanted, arrays=True)
    for name, line in request.read_lines().items():
        for suffix, field in by_field(level).items():
            observables.define(f"{name}{suffix}", line.values(field))
    if request.structure_factor:
        for name, function in PeriodicGrid(level).observables().items():
            observables.define(name, function)
    return observables


def _over_time(prepared: Prepared, window: Window) -> Grouping:
    alike = Replicates(count=1, run=1)  # without randomness, further samples tell nothing new
    replicates = prepared.design.replicates if is_random(prepared.job.problem) else alike
    return Grouping(prepared.samples, replicates, window.stretches)


def _present[T](*parts: T | None) -> list[T]:
    return [part for part in parts if part is not None]
