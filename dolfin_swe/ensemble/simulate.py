"""An ensemble's statistics, and a single sample's path."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mpi4py import MPI

from dolfin_swe import checks
from dolfin_swe.arrays import Array
from dolfin_swe.ensemble.checkpoint import Checkpoint
from dolfin_swe.ensemble.job import started
from dolfin_swe.ensemble.observables import Observable, describe
from dolfin_swe.ensemble.results import Result, SamplePath, Statistic
from dolfin_swe.ensemble.single import Ensemble, Replay, demand
from dolfin_swe.ensemble.statistics import Moments, wilson_interval
from dolfin_swe.noise.trace import trace
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.runtime.parallel import Comm
from dolfin_swe.schemes import Scheme
from dolfin_swe.theory.drift import expected_drift
from dolfin_swe.theory.rates import expected_rates


def simulate(
    problem: Problem,
    end: float,
    step: float,
    samples: int,
    seed: int = 0,
    *,
    scheme: str | type[Scheme] = "trigonometric",
    every: int | None = None,
    probes: Sequence[Any] = (),
    observables: Mapping[str, Observable] | None = None,
    keep_values: bool = False,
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
        progress: Report progress on standard error.
        comm: All ranks that work on the ensemble.

    Raises:
        InputError: The input is at fault.
        BlowUp: A sample left the finite range.
    """
    with started(problem, solver, comm, seed, progress, checkpoint) as job:
        samples = checks.count("samples", samples)
        job.hierarchy.add_level(demand(job, scheme, end, step, samples))
        ensemble = Ensemble(job, scheme, end, step, every, observables or {}, probes)
        ensemble.require_room(32.0 * ensemble.rows * samples * keep_values)
        example = ensemble.launch((0, 1)).states[0]
        assert example is not None
        truths = [value.dtype == bool for value in ensemble.meter(*example, 0.0)]
        tables = {
            "time": {"end": float(end), "step": float(step), "scheme": ensemble.scheme.name},
            "output": {"every": ensemble.every, "values": bool(keep_values)},
        }
        job.begin(describe(tables, observables or {}, probes), checkpoint)
        job.case["sampling"]["samples"] = samples
        campaign = job.campaign("run", ensemble, keep_values)
        job.run(campaign, samples, "simulating")

        records, (field, first) = campaign.all_records(), campaign.all_fields()
        if samples == 1 and _is_deterministic(problem):
            records.count = field.count = 2  # the variance is 0, and needs no second sample
        elif samples == 1:
            job.note("one sample gives no variance and no standard error")
        values = campaign.all_values() if keep_values else None
        fields = {
            "mean": field.mean,
            "variance": field.variance,
            "stderr": field.stderr,
            "sample": first,
        }
        return Result(
            **{name: ensemble.wave.space.function(x, name) for name, x in fields.items()},
            times=ensemble.times(),
            observables={
                name: _statistic(
                    records,
                    values,
                    slice(i * ensemble.looks, (i + 1) * ensemble.looks),
                    samples * truth,
                )
                for i, (name, truth) in enumerate(zip(ensemble.names, truths, strict=True))
            },
            samples=samples,
            **_theory(problem, ensemble, records),
            **job.finish(),
        )


def _is_deterministic(problem: Problem) -> bool:
    random_start = any(getattr(given, "random", False) for given in (problem.u0, problem.v0))
    return problem.g.constant == 0 and not (problem.u0_noise or problem.v0_noise or random_start)


def _statistic(records: Moments, values: Array | None, rows: slice, trials: int) -> Statistic:
    interval = wilson_interval(records.mean[rows], trials) if trials else None
    own = None if values is None else values[rows].T.copy()
    return Statistic(
        records.mean[rows], records.variance[rows], records.stderr[rows], interval, own
    )


def _theory(problem: Problem, ensemble: Ensemble, records: Moments) -> dict[str, Any]:
    """The discretisation, and what theory expects of it."""
    wave, beta = ensemble.wave, problem.beta
    cells, total, error, kept = wave.space.cells, 0.0, 0.0, None
    if problem.g.constant != 0:
        probes = 32 if wave.space.dofs < 50_000 else 4
        total, error = trace(wave.noise, wave.pencil.solve_mass, probes)
        kept = wave.noise.kept_trace
    return {
        "dofs": wave.space.dofs,
        "mesh": {"dimension": cells.dimension, "cells": cells.total, "measure": cells.measure},
        "propagator": wave.plan.route,
        "beta": beta if math.isfinite(beta) else None,
        "expected_rates": {
            "space": expected_rates(problem, ensemble.scheme).space,
            "time": expected_rates(problem, ensemble.scheme).time,
        },
        "noise_trace": total,
        "noise_trace_stderr": error,
        "noise_trace_kept": kept,
        "energy_includes_potential": problem.potential is not None,
        "energy_drift": {
            "measured": float(records.mean[-1]),
            "stderr": float(records.stderr[-1]) if records.count > 1 else None,
            "expected": expected_drift(wave, total, []),
        },
    }


def sample_path(
    problem: Problem,
    index: int,
    end: float,
    step: float,
    seed: int = 0,
    *,
    scheme: str | type[Scheme] = "trigonometric",
    every: int | None = None,
    solver: Solver | None = None,
) -> SamplePath:
    """Sample `index` of the ensemble with these arguments, replayed alone.

    Collective on the mesh's communicator only.
    """
    with started(problem, solver, problem.mesh.comm, seed) as job:
        index = checks.count("index", index, 0)
        job.hierarchy.add_level(demand(job, scheme, end, step, 1))
        replay = Replay(job, scheme, end, step, every)
        flight = replay.launch((index, index + 1))
        job.note(*(note for field in replay.wave.initial_fields for note in field.notes))
        stream = replay.stream(flight)
        while flight.tick < replay.ticks:
            replay.advance(flight, stream)
        u, v = map(list, zip(*replay.frames, strict=True))
        return SamplePath(index, replay.times(), u, v)
