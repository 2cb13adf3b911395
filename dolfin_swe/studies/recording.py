"""The observers that a request needs, and what they have found."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from dolfin_swe.core import resources
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.case import Case
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.footprint import Extent, Footprint
from dolfin_swe.ensemble.job import Job
from dolfin_swe.ensemble.observables.observables import Observables, by_field
from dolfin_swe.ensemble.observables.spatial import PeriodicGrid
from dolfin_swe.ensemble.observers.averages import Correlations, TimeAverages
from dolfin_swe.ensemble.observers.chunks import Consumer, WindowReader
from dolfin_swe.ensemble.observers.field_moments import (
    FieldsOverTime,
    FinalField,
    field_footprint,
    rows_per_rank,
)
from dolfin_swe.ensemble.observers.first_times import Conditions, FirstTimes
from dolfin_swe.ensemble.observers.histograms import AtTheEnd, Distributions
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.observers.series import FinalSums, ObservableSeries
from dolfin_swe.ensemble.observers.sparse_records import BetweenRecords
from dolfin_swe.ensemble.results.result import FieldSeries, Statistic
from dolfin_swe.ensemble.results.statistics import Correlation, FirstTime, Histogram, Quantiles
from dolfin_swe.ensemble.schedule import Schedule, discretised, time_loop
from dolfin_swe.ensemble.statistics import stationarity
from dolfin_swe.ensemble.statistics.error_bars import Scatter
from dolfin_swe.ensemble.statistics.groups import Grouping
from dolfin_swe.ensemble.window import Window
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.stepping.design import INDEPENDENT, Design, Replicates
from dolfin_swe.stepping.draws import is_random
from dolfin_swe.studies.request import Request

_ALWAYS_FREE = 2**23  # bytes; a solver that fits is not refused for its few usual statistics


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
        problem = job.problem
        self.drives = stationarity.drives(problem, self.window.after) if self.window else []
        # A force that could not be traced may draw random numbers, which several samples will show.
        is_open = samples > 1 and any(f.root is None for f in problem.formulas("f", "sources"))
        self.is_alike = not is_random(problem) and not is_open

    def extent(self, shapes: Mapping[str, tuple[int, ...]] | None = None) -> Extent:
        """The sizes of the run. Without `shapes`, a user's function is taken to give a scalar."""
        if shapes is None:
            axes = {name: self.observables.axes(name, ()) for name in self.observables.names}
            shapes = {name: tuple(map(len, own.values())) for name, own in axes.items()}
        by_sample = Grouping(self.samples, self.design.replicates)
        over_time = by_sample if self.window is None else _over_time(self, self.window)
        sizes = self.schedule.looks, self.level.plan.width, rows_per_rank(self.level)
        return Extent(shapes, *sizes, by_sample, over_time, self.window)

    def footprint(self, extent: Extent | None = None) -> Footprint:
        """The bytes of all statistics. It builds no operator, and is not collective.

        Raises:
            InputError: They would not fit into a rank's memory beside the solver.
        """
        extent, request, layout = extent or self.extent(), self.request, self.job.layout
        series = ObservableSeries.footprint(extent, request.keep_values)
        fewer = "raise `every`" + (", or keep no values" if request.keep_values else "")
        parts = {(f"recording at {extent.times:,} times", fewer): series}
        times = 1 + (extent.times if request.field_series else 0)
        fields = field_footprint(extent, times)
        fields = fields._replace(files=fields.files * layout.comm.size)
        parts[f"recording u at {times:,} times", "raise `every`"] = fields
        if self.window is not None:
            parts["averaging over time", "take smaller observables"] = TimeAverages.footprint(
                extent
            )
        if request.max_lag is not None:
            parts["correlate", "shorten `max_lag`, or raise `stride`"] = Correlations.footprint(
                extent, request.pairs(), request.max_lag, bool(self.drives)
            )
        if request.ranges() or request.levels():
            key = "finding histograms and quantiles", "take fewer probes, observables or bins"
            parts[key] = Distributions.footprint(
                extent, request.ranges(), request.bin_count(), len(request.levels())
            )
        curves = len(request.conditions()) * extent.times
        kept = len(request.conditions()) * self.samples * bool(request.keep_values)
        parts["first_time", "raise `every`"] = Footprint.of(
            2 * extent.moments * curves + 2 * kept,
            (20 + 4 * extent.width) * curves,
            8 * curves,
            kept,
        )
        total = Footprint.total(parts.values())
        free = resources.memory_per_rank() - self.level.plan.memory
        (what, advice), largest = max(parts.items(), key=lambda item: item[1].memory)
        if total.memory > max(free, fields.memory / times + _ALWAYS_FREE):
            raise InputError(
                f"{what} needs about {resources.gib(largest.memory)}, and all statistics "
                f"{resources.gib(total.memory)}, but the solver leaves a rank only "
                f"{resources.gib(max(0, free))}; {advice}"
            )
        cells = self.level.space.cells
        mesh = 8.0 * (cells.dimension + 4) * cells.total * min(times, 2)
        return Footprint(total.memory, total.checkpoint * layout.world.size, total.files + mesh)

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
        self._prepared = prepared
        extent = prepared.extent(readings.shapes)
        self.footprint = prepared.footprint(extent)
        by_sample, grouping = extent.by_sample, extent.over_time

        self._first_times = None
        if request.first_time:
            conditions = prepared.conditions(readings)
            self._first_times = FirstTimes(conditions, schedule, by_sample, request.keep_values)
            self.observers += [conditions, self._first_times]

        self._averages = self._correlations = self._distributions = None
        if request.ranges() or request.levels():
            self._distributions = Distributions(
                readings, grouping, request.ranges(), request.bin_count(), request.levels()
            )
        if window is not None:
            self._averages = TimeAverages(readings, window, grouping, prepared.drives)
            if request.max_lag is not None:
                self._correlations = Correlations(
                    extent, request.pairs(), request.max_lag, bool(prepared.drives)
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
        self._between = None
        suffixes = by_field(prepared.level)
        probes = [f"probe_{n}{suffix}" for n in range(len(request.probes)) for suffix in suffixes]
        # One long random path is there for its averages, and is not expected to look smooth.
        is_for_averages = window is not None and prepared.samples == 1 and not prepared.is_alike
        is_signal = probes and not is_for_averages and not request.stops()
        if is_signal and BetweenRecords.has_gaps(schedule):
            self._between = BetweenRecords(readings, schedule, probes)
        self.observers += _present(
            self.series, self.final, self._fields, self._final_sums, self._between
        )
        if window is None and self._distributions is not None:
            self.observers.append(AtTheEnd(readings, self._distributions))

    def found(self, layout: Layout) -> Found:
        """Over all groups. It fills the `notes`. Collective on all ranks."""
        prepared = self._prepared
        observables = self.series.summary(layout, prepared.is_alike)
        times = prepared.schedule.times()
        averages = self._averages.summary(layout, observables, times) if self._averages else {}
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
            field_series=self._fields.summary(layout, prepared.is_alike) if self._fields else None,
        )
        for part in (self.series, self._averages, self._correlations, self._first_times):
            self.notes += part.notes if part else []
        if self._between:
            self.notes += self._between.notes(layout, observables, prepared.samples)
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
