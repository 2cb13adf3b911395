"""The statistics of an ensemble."""

import math
from typing import Any, NamedTuple

from mpi4py import MPI

from dolfin_swe.core import checks
from dolfin_swe.core.parallel import Comm
from dolfin_swe.ensemble.case import Case
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint
from dolfin_swe.ensemble.ensemble import Ensemble
from dolfin_swe.ensemble.job import Options, started
from dolfin_swe.ensemble.records.grid_error import GridErrorRecord
from dolfin_swe.ensemble.results.result import Result
from dolfin_swe.ensemble.statistics.error_bars import Scatter
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.noise.trace import trace
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver
from dolfin_swe.stepping.draws import is_random
from dolfin_swe.studies.multilevel.of_a_run import grid_errors
from dolfin_swe.studies.recording import Prepared, Recording
from dolfin_swe.studies.request import Request, taking_options
from dolfin_swe.studies.theory import cautions
from dolfin_swe.studies.theory.drift import expected_drift
from dolfin_swe.studies.theory.rates import expected_rates
from dolfin_swe.studies.theory.resonance import Resonance
from dolfin_swe.studies.theory.weights import unresolved_integrands

_FEW_TRACE_PROBES_ABOVE = 50_000  # dofs


@taking_options()
def simulate(
    problem: Problem,
    end: float,
    step: float,
    samples: int,
    seed: int = 0,
    *,
    solver: Solver | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
    **options: Any,
) -> Result:
    """The statistics of the samples 0, …, `samples` − 1 on [0, `end`]. Collective on `comm`.

    Args:
        step: The time step, which must divide `end`.
        seed: It fixes every path, on any ranks.
        options: Those of `Request`.
        solver: The route, the mass and the tolerance of the linear algebra.
        checkpoint: Where and how often to save the run, and whether to resume it.
        progress: Report progress on standard error.
        comm: All ranks that work on the ensemble.

    Raises:
        InputError: The input is at fault.
        BlowUp: A sample left the finite range.
    """
    common = Options(seed, solver, comm, checkpoint, progress)
    return run(Run(problem, end, step, samples, Request(**options), common)).result


class Run(NamedTuple):
    """All arguments of `simulate`, in the form in which a command or a sweep passes them on."""

    problem: Problem
    end: float
    step: float
    samples: int
    request: Request
    options: Options


class Outcome(NamedTuple):
    """A result, and the `scatters` by which its means are compared with those of another run."""

    result: Result
    scatters: dict[tuple[str, str], Scatter]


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
        job.note(*cautions.at_the_start(job.problem, job.hierarchy.levels[0]))
        job.begin(case, recording.footprint.checkpoint, recording.footprint.files)
        job.note(*prepared.observables.instruments.notes)
        if prepared.design.mirror and samples % 2 and is_random(job.problem):
            job.note(
                f"samples = {samples} is odd, so the last one has no mirror image; it can carry "
                "most of the error, and the error bars are then unreliable. Take an even number"
            )
        integrands = prepared.observables.instruments.sensitivity.integrands
        job.note(*unresolved_integrands(recording.loop.finest, integrands, recording.loop.end))
        resonance = Resonance(recording.loop, prepared.schedule.scheme, samples)
        ensemble = Ensemble(recording.loop, [*recording.observers, resonance], job.layout)
        job.add("run", ensemble)
        job.run(ensemble, samples, label)
        job.note(*resonance.notes(job))
        result = _result(prepared, recording, case)
        return Outcome(result, recording.scatters())


def _result(prepared: Prepared, recording: Recording, case: Case) -> Result:
    job, schedule, loop = prepared.job, prepared.schedule, recording.loop
    problem, level, cells = job.problem, loop.finest, loop.finest.space.cells
    found = recording.found()
    fields, first = recording.final.summary(job.layout, recording.context.is_alike)
    start, _ = loop.state(loop.launch((0, 1)))
    stops = bool(prepared.request.stops())
    visited = [(0.0, start)] if stops else [(0.0, start), (loop.end, first)]
    job.note(*cautions.about_run(level, schedule.scheme, schedule.step, visited))
    job.note(*cautions.unresolved(level, loop.end, visited))
    noise_trace, trace_stderr = _noise_trace(level)
    found["energy_drift"]["expected"] = (
        None if stops else expected_drift(level, noise_trace, visited)
    )
    if prepared.request.record(GridErrorRecord).bias:
        case.free["statistics.bias"] = True
        names = [name for name, own in found["observables"].items() if own.mean.ndim == 1]
        found["bias"] = grid_errors(job, schedule, prepared.samples, prepared.request.wanted, names)
    return Result(
        fields=fields,
        **found,
        dofs=level.space.dofs,
        mesh={"dimension": cells.dimension, "cells": cells.total, "measure": cells.measure},
        propagator=level.plan.route,
        beta=problem.beta if math.isfinite(problem.beta) else None,
        expected_rates=expected_rates(problem, schedule.scheme)._asdict(),
        noise_trace=noise_trace,
        noise_trace_stderr=trace_stderr,
        noise_trace_kept=None if problem.g.constant == 0 else level.noise.kept_trace,
        energy_includes_potential=problem.potential is not None,
        **job.finish(case),
    )


def _noise_trace(level: Discretisation) -> tuple[float, float]:
    if level.problem.g.constant == 0:
        return 0.0, 0.0
    probes = 32 if level.space.dofs < _FEW_TRACE_PROBES_ABOVE else 4
    return trace(level.noise, level.pencil.solve_mass, probes)
