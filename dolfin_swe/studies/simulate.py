"""The statistics of an ensemble."""

import math
from collections.abc import Mapping, Sequence

from mpi4py import MPI

import numpy as np

from dolfin_swe import checks
from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.discretisation import Discretisation
from dolfin_swe.noise.trace import trace
from dolfin_swe.observables.observables import Observable, Observables, Wanted
from dolfin_swe.observables.state import Point
from dolfin_swe.observers.fields import FinalField, as_fields
from dolfin_swe.observers.series import ObservableSeries
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.results.ensemble import FIELD_NAMES, Result, Statistic
from dolfin_swe.runtime.parallel import Comm
from dolfin_swe.sampling.case import Case
from dolfin_swe.sampling.checkpoint import Checkpoint
from dolfin_swe.sampling.design import INDEPENDENT, Design
from dolfin_swe.sampling.draws import is_random
from dolfin_swe.sampling.ensemble import Ensemble
from dolfin_swe.sampling.job import Job, Options, started
from dolfin_swe.sampling.schedule import Schedule, discretised, time_loop
from dolfin_swe.sampling.time_loop import TimeLoop
from dolfin_swe.schemes import Scheme
from dolfin_swe.theory import cautions
from dolfin_swe.theory.drift import expected_drift
from dolfin_swe.theory.rates import expected_rates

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
    variance_reduction: str = "none",
    solver: Solver | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Result:
    """The statistics of the samples 0, …, `samples` − 1 on [0, `end`]. Collective on `comm`.

    Args:
        every: Record the observables every that many steps, and at both ends. By default about
            100 times in all.
        probes: Points at which u is recorded, as `probe_0`, `probe_1`, ….
        observables: Further ones by name: text such as "integral(u^4)" or "max(abs(u)) > 1", or
            functions of a `State`.
        keep_values: Keep each sample's observables, and not only their statistics.
        variance_reduction: "sobol" takes quasi-random numbers for the leading directions of the
            noise, "mirror" pairs each path W with −W, and "sobol-mirror" does both. The law of
            each sample stays exact, and the error bars come from 32 independent replicates.
        progress: Report progress on standard error.
        comm: All ranks that work on the ensemble.

    Raises:
        InputError: The input is at fault.
        BlowUp: A sample left the finite range.
    """
    with started(problem, end, Options(seed, solver, comm, checkpoint, progress)) as job:
        samples = checks.count("samples", samples)
        schedule = Schedule(scheme, end, step, every)
        wanted = Wanted(observables or {}, probes)
        level = discretised(job, schedule, samples)
        measured = Observables(level, wanted)
        loop = time_loop(job, schedule, Design.named(variance_reduction))
        series = ObservableSeries(loop, schedule, measured, samples if keep_values else 0)
        final = FinalField(loop)

        case = Case(
            job.problem, end, step, job.seed, job.hierarchy.solver, [schedule.scheme], wanted
        )
        case.fixed["time.scheme"] = schedule.scheme.name
        case.fixed["output.every"] = schedule.every
        case.fixed["output.values"] = bool(keep_values)
        if loop.design != INDEPENDENT:
            case.fixed["sampling.variance_reduction"] = loop.design.name
        case.free["sampling.samples"] = samples
        job.begin(case)
        job.note(*measured.instruments.notes)
        ensemble = Ensemble(loop, [series, final], job.layout)
        job.add("run", ensemble)
        job.run(ensemble, samples, "simulating")
        return _result(job, case, loop, schedule, series, final)


def _result(
    job: Job,
    case: Case,
    loop: TimeLoop,
    schedule: Schedule,
    series: ObservableSeries,
    final: FinalField,
) -> Result:
    problem, level, cells = job.problem, loop.finest, loop.finest.space.cells
    observables = series.summary(job.layout)
    drift = series.drift.total(job.layout)
    field = final.moments.total(job.layout)
    first = final.first.total(job.layout).field
    variance, stderr, drift_stderr = field.variance, field.stderr, drift.stderr
    if drift.count == 1 and not is_random(problem):  # it needs no second sample
        _set_to_zero(observables, variance, stderr)
        drift_stderr = np.zeros(())
    elif drift.count == 1:
        job.note("one sample gives no variance and no standard error")

    start, _ = loop.state(loop.launch((0, 1)))
    visited = [(0.0, start), (loop.end, first[:, None].copy())]
    job.note(*cautions.about_run(level, schedule.scheme, schedule.step, visited))
    job.note(*cautions.unresolved(level, loop.end, visited))
    noise_trace, trace_stderr = _noise_trace(level)
    return Result(
        fields=as_fields(level.space, list(FIELD_NAMES), [field.mean, variance, stderr, first]),
        times=schedule.times(),
        observables=observables,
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
            "stderr": None if np.isnan(drift_stderr) else float(drift_stderr),
            "expected": expected_drift(level, noise_trace, visited),
        },
        **job.finish(case),
    )


def _set_to_zero(observables: Mapping[str, Statistic], *spreads: Array) -> None:
    for statistic in observables.values():
        statistic.variance[:] = 0
        statistic.stderr[:] = 0
    for spread in spreads:
        spread[:] = 0


def _noise_trace(level: Discretisation) -> tuple[float, float]:
    if level.problem.g.constant == 0:
        return 0.0, 0.0
    probes = 32 if level.space.dofs < _FEW_TRACE_PROBES_ABOVE else 4
    return trace(level.noise, level.pencil.solve_mass, probes)
