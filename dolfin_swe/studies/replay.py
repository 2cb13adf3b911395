"""One sample's path."""

from collections.abc import Mapping, Sequence

from dolfin_swe.core import checks
from dolfin_swe.ensemble.ensemble import Ensemble
from dolfin_swe.ensemble.job import Options, started
from dolfin_swe.ensemble.observables.observables import Observable
from dolfin_swe.ensemble.observables.state import Point
from dolfin_swe.ensemble.observers.field_moments import Frames
from dolfin_swe.ensemble.results.result import SamplePath
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver
from dolfin_swe.stepping.schemes import Scheme
from dolfin_swe.studies.recording import Prepared
from dolfin_swe.studies.request import Request
from dolfin_swe.studies.theory import cautions


def sample_path(
    problem: Problem,
    index: int,
    end: float,
    step: float,
    seed: int = 0,
    *,
    scheme: str | type[Scheme] = "trigonometric",
    every: int | None = None,
    probes: Sequence[Point] = (),
    observables: Mapping[str, Observable] | None = None,
    first_time: Mapping[str, Observable] | None = None,
    stop: str | Sequence[str] = (),
    variance_reduction: str = "none",
    solver: Solver | None = None,
) -> SamplePath:
    """Sample `index` of the ensemble with these arguments, replayed alone.

    `stop` is as in `simulate`, with `first_time`, whose conditions may use `probes` and
    `observables`. Collective on the mesh's communicator only.
    """
    request = Request(
        scheme=scheme,
        variance_reduction=variance_reduction,
        every=every,
        probes=probes,
        observables=observables,
        first_time=first_time,
        stop=stop,
    )
    with started(problem, end, Options(seed, solver, problem.mesh.comm)) as job:
        index = checks.count("index", index, 0)
        prepared = Prepared(job, step, 1, request)
        schedule, level, readings = prepared.schedule, prepared.level, prepared.readings()
        loop = readings.loop
        frames = Frames(loop, schedule)
        conditions = [prepared.conditions(readings)] if request.stops() else []
        ensemble = Ensemble(loop, [*conditions, frames], job.layout)
        batch = ensemble.launch((index, index + 1))
        job.note(*cautions.about_data(level), *cautions.about_step(level, schedule.scheme, step))
        while batch.tick < loop.ticks:
            ensemble.advance(batch)
        return SamplePath(index, schedule.times(), frames.fields())
