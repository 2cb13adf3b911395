"""The statistics of an ensemble."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from mpi4py import MPI

import numpy as np

from dolfin_swe.core import checks
from dolfin_swe.core.parallel import Comm
from dolfin_swe.ensemble.case import Case
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint
from dolfin_swe.ensemble.ensemble import Ensemble
from dolfin_swe.ensemble.job import Options, started
from dolfin_swe.ensemble.observables.observables import Observable
from dolfin_swe.ensemble.observables.spatial import LineTable
from dolfin_swe.ensemble.observables.state import Point
from dolfin_swe.ensemble.results.result import Result
from dolfin_swe.ensemble.statistics.error_bars import Scatter
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.noise.trace import trace
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver
from dolfin_swe.stepping.draws import is_random
from dolfin_swe.stepping.schemes import Scheme
from dolfin_swe.studies.recording import Found, Prepared, Recording
from dolfin_swe.studies.request import BINS, Correlate, Histograms, Request
from dolfin_swe.studies.theory import cautions
from dolfin_swe.studies.theory.drift import expected_drift
from dolfin_swe.studies.theory.rates import expected_rates
from dolfin_swe.studies.theory.weights import unresolved_integrands

_FEW_TRACE_PROBES_ABOVE = 50_000  # dofs


def simulate(
    problem: Problem,
    end: float,
    step: float,
    samples: int,
    seed: int = 0,
    *,
    scheme: str | type[Scheme] = "trigonometric",
    every: int | None = None,
    probes: Sequence[Point] = (),
    observables: Mapping[str, Observable] | None = None,
    keep_values: bool = False,
    lines: Mapping[str, LineTable] | None = None,
    field_series: bool = False,
    structure_factor: bool = False,
    after: float | None = None,
    stride: int = 1,
    correlate: Correlate = (),
    max_lag: float | None = None,
    first_time: Mapping[str, Observable] | None = None,
    stop: str | Sequence[str] = (),
    histograms: Histograms = (),
    bins: int = BINS,
    quantiles: float | Sequence[float] = (),
    variance_reduction: str = "none",
    solver: Solver | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Result:
    """The statistics of the samples 0, …, `samples` − 1 on [0, `end`]. Collective on `comm`.

    Args:
        step: The time step, which must divide `end`.
        seed: It fixes every path, on any ranks.
        scheme: A name, or a subclass of `Scheme`. "strang" suits nearly everything.
        every: Record the observables every that many steps, and at both ends. By default about
            100 times in all.
        probes: Points at which u is recorded, as `probe_0`, `probe_1`, ….
        observables: Further ones by name: text such as "integral(u^4)" or "max(abs(u)) > 1", or
            functions of a `State`. A function may return an array whose last axis is the samples.
        keep_values: Keep each sample's observables, and not only their statistics.
        lines: Lines along which u is recorded, as {"cut": {"start": …, "end": …, "points": 101}}.
        field_series: Record the mean and the variance of u at all recorded times.
        structure_factor: On a periodic grid, add the observables `structure_factor` and
            `spatial_correlation`.
        after: Average all observables over time, from this time on, at every `stride`-th step.
        correlate: Pairs of names (a, b), or single names. Each gets Cov(a(t), b(t + lag)), averaged
            over t ≥ `after` for the lags up to `max_lag`, and its spectrum.
        first_time: Conditions by name. They are looked at after every step, for the first time at
            which each holds.
        stop: The name of such a condition, or several. A sample keeps the state that it has there.
        histograms: Names of observables, or their ranges by name. They get at most about `bins`
            bins, for the values at the end, or for all values from `after` on.
        quantiles: Probabilities, for quantiles of the scalar observables at those same times.
        variance_reduction: "sobol" takes quasi-random numbers for the leading directions of the
            noise, "mirror" pairs each path W with −W, and "sobol-mirror" does both. The law of
            each sample stays exact, and the error bars come from 32 independent replicates.
        solver: The route, the mass and the tolerance of the linear algebra.
        checkpoint: Where and how often to save the run, and whether to resume it.
        progress: Report progress on standard error.
        comm: All ranks that work on the ensemble.

    Raises:
        InputError: The input is at fault.
        BlowUp: A sample left the finite range.
    """
    request = Request(
        scheme=scheme,
        variance_reduction=variance_reduction,
        every=every,
        probes=probes,
        observables=observables,
        keep_values=keep_values,
        lines=lines,
        field_series=field_series,
        structure_factor=structure_factor,
        after=after,
        stride=stride,
        correlate=correlate,
        max_lag=max_lag,
        first_time=first_time,
        stop=stop,
        histograms=histograms,
        bins=bins,
        quantiles=quantiles,
    )
    options = Options(seed, solver, comm, checkpoint, progress)
    return run(Run(problem, end, step, samples, request, options)).result


class Run(NamedTuple):
    """All arguments of `simulate`."""

    problem: Problem
    end: float
    step: float
    samples: int
    request: Request
    options: Options


class Outcome(NamedTuple):
    """A result, and the `scatters` by which its means are compared with those of another run."""

    result: Result
    scatters: dict[str, Scatter]


def run(given: Run, paired: bool = False, label: str = "simulating") -> Outcome:
    """The ensemble, with its scatters if it is to be `paired`. Collective."""
    with started(given.problem, given.end, given.options) as job:
        samples = checks.count("samples", given.samples)
        prepared = Prepared(job, given.step, samples, given.request)
        recording = Recording(prepared, paired)
        case = prepared.case()
        case.free["sampling.samples"] = samples
        if paired:
            case.fixed["sweep.paired"] = True
        job.begin(case, recording.footprint.checkpoint, recording.footprint.files)
        job.note(*prepared.observables.instruments.notes)
        if prepared.design.mirror and samples % 2 and is_random(job.problem):
            job.note(
                f"samples = {samples} is odd, so the last one has no mirror image; it can carry "
                "most of the error, and the error bars are then unreliable. Take an even number"
            )
        integrands = prepared.observables.instruments.reading.integrands
        job.note(*unresolved_integrands(recording.loop.finest, integrands, recording.loop.end))
        ensemble = Ensemble(recording.loop, recording.observers, job.layout)
        job.add("run", ensemble)
        job.run(ensemble, samples, label)
        result = _result(prepared, recording, case)
        return Outcome(result, recording.scatters(job.layout) if paired else {})


def _result(prepared: Prepared, recording: Recording, case: Case) -> Result:
    job, schedule, loop = prepared.job, prepared.schedule, recording.loop
    problem, level, cells = job.problem, loop.finest, loop.finest.space.cells
    found = recording.found(job.layout)
    job.note(*recording.notes)
    drift = recording.series.drift.total(job.layout)
    drift_stderr = float(drift.stderr)
    if prepared.is_alike:  # it needs no second sample
        drift_stderr = 0.0
        _set_spreads_to_zero(prepared, found)
    job.note(*_about_spreads(prepared, found))

    fields, first = recording.final.summary(job.layout, prepared.is_alike)
    start, _ = loop.state(loop.launch((0, 1)))
    stops = bool(prepared.request.stops())
    visited = [(0.0, start)] if stops else [(0.0, start), (loop.end, first)]
    job.note(*cautions.about_run(level, schedule.scheme, schedule.step, visited))
    job.note(*cautions.unresolved(level, loop.end, visited))
    noise_trace, trace_stderr = _noise_trace(level)
    return Result(
        fields=fields,
        times=schedule.times(),
        **found._asdict(),
        samples=drift.count,
        dofs=level.space.dofs,
        mesh={"dimension": cells.dimension, "cells": cells.total, "measure": cells.measure},
        propagator=level.plan.route,
        beta=problem.beta if math.isfinite(problem.beta) else None,
        expected_rates=expected_rates(problem, schedule.scheme)._asdict(),
        noise_trace=noise_trace,
        noise_trace_stderr=trace_stderr,
        noise_trace_kept=None if problem.g.constant == 0 else level.noise.kept_trace,
        energy_includes_potential=problem.potential is not None,
        energy_drift={
            "measured": float(drift.mean),
            "stderr": None if math.isnan(drift_stderr) else drift_stderr,
            "expected": None if stops else expected_drift(level, noise_trace, visited),
        },
        **job.finish(case),
    )


def _set_spreads_to_zero(prepared: Prepared, found: Found) -> None:
    is_text = prepared.observables.is_built_from_text
    for name, given in prepared.request.conditions().items():
        if isinstance(given, str) and is_text(given.strip()) and is_text(f"first_time.{name}"):
            first_time = found.first_times[name]
            first_time.stderr = 0.0
            first_time.survival_stderr = 0 * first_time.survival
            first_time.incidence_stderr[:] = 0


def _about_spreads(prepared: Prepared, found: Found) -> list[str]:
    """Why an error bar is missing, or is 0 though it need not be."""
    if prepared.samples == 1:
        unknown = [
            name for name, own in found.observables.items() if np.isnan(own.stderr[-1]).any()
        ]
        unknown += [name for name, own in found.first_times.items() if math.isnan(own.stderr)]
        if not unknown or prepared.window is not None:
            return []
        about = f" of {', '.join(unknown)}, since a Python function may draw random numbers"
        return ["one sample gives no variance and no standard error" + about * prepared.is_alike]
    unseen = [
        name
        for name, own in found.observables.items()
        if name in prepared.request.wanted.observables
        and not own.variance[-1].any()
        and not (own.time_average and own.time_average.variance.any())
    ]
    if not unseen or not is_random(prepared.job.problem):
        return []
    return [
        f"all samples end with the same {', '.join(unseen)}, so the standard error is 0; other "
        f"values may yet have a probability of up to about {min(1, 3 / prepared.samples):.2g}"
    ]


def _noise_trace(level: Discretisation) -> tuple[float, float]:
    if level.problem.g.constant == 0:
        return 0.0, 0.0
    probes = 32 if level.space.dofs < _FEW_TRACE_PROBES_ABOVE else 4
    return trace(level.noise, level.pencil.solve_mass, probes)
