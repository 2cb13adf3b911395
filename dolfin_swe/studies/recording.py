"""An ensemble before it starts, and the observers that its request needs."""

import math
import re
from collections.abc import Iterator, Mapping

import numpy as np

from dolfin_swe.core import resources
from dolfin_swe.core.errors import InputError
from dolfin_swe.ensemble.case import Case
from dolfin_swe.ensemble.context import Context
from dolfin_swe.ensemble.ensemble import Observer
from dolfin_swe.ensemble.footprint import Footprint
from dolfin_swe.ensemble.job import Job
from dolfin_swe.ensemble.observables.observables import Observables, by_field
from dolfin_swe.ensemble.observables.spatial import PeriodicGrid
from dolfin_swe.ensemble.observers.chunks import AtTheEnd, Consumer, WindowReader
from dolfin_swe.ensemble.observers.field_moments import FinalField, field_footprint
from dolfin_swe.ensemble.observers.first_times import Conditions
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.records.averages import SMALLEST
from dolfin_swe.ensemble.records.record import Found, Record
from dolfin_swe.ensemble.results.result import RECORDS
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

    def context(
        self, shapes: Mapping[str, tuple[int, ...]] | None = None, paired: bool = False
    ) -> Context:
        """What the statistics may know. Without `shapes`, a user's function counts as a scalar."""
        problem, request, window = self.job.problem, self.request, self.window
        if shapes is None:
            axes = {name: self.observables.axes(name, ()) for name in self.observables.names}
            shapes = {name: tuple(map(len, own.values())) for name, own in axes.items()}
        by_sample = over_time = Grouping(self.samples, self.design.replicates)
        if window is not None:
            alike = Replicates(count=1, run=1)  # without randomness, more samples tell nothing new
            replicates = self.design.replicates if is_random(problem) else alike
            over_time = Grouping(self.samples, replicates, window.stretches)
        # A force that could not be traced may draw random numbers, which several samples will show.
        is_open = self.samples > 1 and any(f.root is None for f in problem.formulas("f", "sources"))
        timed: list[str] = []
        for name, given in request.wanted.observables.items():
            has_t = isinstance(given, str) and re.search(r"\bt\b", given)
            timed += [name] if has_t or set(self.observables.read_by(name)) & set(timed) else []
        return Context(
            level=self.level,
            schedule=self.schedule,
            window=window,
            shapes=shapes,
            probes=list(request.probes),
            by_sample=by_sample,
            over_time=over_time,
            drives=stationarity.drives(problem, window.after) if window else [],
            timed=timed,
            is_alike=not is_random(problem) and not is_open,
            stops=bool(request.stops()),
            keep_values=bool(request.keep_values),
            paired=paired,
        )

    def records(self, context: Context) -> list[Record]:
        """The statistics that the run is to gather."""
        return [each for each in map(self.request.record, RECORDS) if each.is_asked(context)]

    def footprint(self, context: Context | None = None) -> Footprint:
        """The bytes of all statistics. It builds no operator, and is not collective.

        Raises:
            InputError: They would not fit into a rank's memory beside the solver.
        """
        context = context or self.context()
        parts = [(each.footprint(context), each) for each in self.records(context)]
        final = field_footprint(context, 1)
        total = Footprint.total([final, *(own for own, _ in parts)])
        free = resources.memory_per_rank() - self.level.plan.memory
        if total.memory > max(free, final.memory + _ALWAYS_FREE):
            largest, record = max(parts, key=lambda part: part[0].memory)
            raise InputError(
                f"{record.name} needs about {resources.gib(largest.memory)}, and all statistics "
                f"{resources.gib(total.memory)}, but the solver leaves a rank only "
                f"{resources.gib(max(0, free))}; {record.advice}"
            )
        return total._replace(checkpoint=total.checkpoint * self.job.world.size)

    def readings(self) -> Readings:
        """Build the time loop, and so the scheme's operators."""
        loop = time_loop(self.job, self.schedule, self.design, stops=bool(self.request.stops()))
        return Readings(loop, self.observables)

    def conditions(self, readings: Readings) -> Conditions:
        """The observer of the conditions of `first_time`."""
        return Conditions(readings, self.schedule, self.request.conditions(), self.request.stops())

    def case(self) -> Case:
        """What identifies the run, in a checkpoint and in the result."""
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


class Recording:
    """All `observers` of an ensemble, in the order in which they must see a batch. Collective.

    With `paired`, it keeps what a comparison with another run on the same seed needs.
    """

    def __init__(self, prepared: Prepared, paired: bool = False) -> None:
        readings = prepared.readings()
        self.loop = readings.loop
        self.context = context = prepared.context(readings.shapes, paired)
        self.footprint = prepared.footprint(context)
        self.final = FinalField(self.loop)
        self.observers: list[Observer] = []
        if prepared.request.first_time:
            self.observers.append(prepared.conditions(readings))
        self._prepared = prepared
        self._collectors = [
            own
            for record in prepared.records(context)
            for own in record.collectors(context, readings)
        ]
        consumers = [each for each in self._collectors if isinstance(each, Consumer)]
        if context.window is not None:
            self.observers.append(
                WindowReader(readings, context.schedule, context.window, consumers)
            )
        self.observers += [each for each in self._collectors if isinstance(each, Observer)]
        self.observers += [AtTheEnd(readings, each) for each in consumers if not context.window]
        self.observers.append(self.final)

    def found(self) -> Found:
        """The statistics of all ranks' samples. It warns of what is doubtful. Collective."""
        job, found = self._prepared.job, {"times": self.context.schedule.times()}
        for collector in self._collectors:
            job.note(*collector.finish(job.layout, found))
        job.note(*self._about_spreads(found))
        return found

    def scatters(self) -> dict[tuple[str, str], Scatter]:
        """After `found`, the scatters of the scalar means, as `Collector.scatters` has them."""
        return {name: own for each in self._collectors for name, own in each.scatters.items()}

    def _about_spreads(self, found: Found) -> Iterator[str]:
        """Why an error bar is missing, or is 0 though it need not be."""
        context, observables = self.context, found["observables"]
        unknown = [name for name, own in observables.items() if np.isnan(own.stderr[-1]).any()]
        unknown += [
            name for name, own in found.get("first_times", {}).items() if math.isnan(own.stderr)
        ]
        if context.samples == 1 and unknown and context.window is None:
            about = f" of {', '.join(unknown)}, which may draw random numbers"
            yield "one sample gives no variance and no standard error" + about * context.is_alike
        sizes = {name: np.nanmax(np.abs(own.mean), initial=0) for name, own in observables.items()}
        tiny = [name for name, size in sizes.items() if 0 < size < SMALLEST]
        if is_random(context.level.problem) and not sizes["energy"] and not context.stops:
            tiny = tiny or ["energy"]
        if tiny and not context.is_alike:
            yield (
                f"{', '.join(tiny)}: below {SMALLEST:g}, so squares underflow, and variances, "
                "error bars and the test of stationarity mean nothing; choose other units"
            )
        unseen = [
            name
            for name in self._prepared.request.wanted.observables
            if not (own := observables[name]).variance[-1].any()
            and not (own.time_average and own.time_average.variance.any())
        ]
        if unseen and is_random(context.level.problem):
            yield (
                f"all samples end with the same {', '.join(unseen)}, so the standard error is 0; "
                f"other values may yet have a probability of up to about "
                f"{min(1, 3 / context.samples):.2g}"
            )


def _observables(level: Discretisation, request: Request) -> Observables:
    observables = Observables(level, request.wanted, arrays=True)
    for name, line in request.read_lines().items():
        for suffix, field in by_field(level).items():
            observables.define(f"{name}{suffix}", line.values(field))
    if request.structure_factor:
        for name, function in PeriodicGrid(level).observables().items():
            observables.define(name, function)
    return observables
