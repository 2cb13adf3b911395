"""One sample's path."""

from typing import Any

from dolfin_swe.core import checks
from dolfin_swe.ensemble.ensemble import Ensemble
from dolfin_swe.ensemble.job import Options, started
from dolfin_swe.ensemble.observers.field_moments import Frames
from dolfin_swe.ensemble.results.result import SamplePath
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver
from dolfin_swe.studies.recording import Prepared
from dolfin_swe.studies.request import OF_A_PATH, Request, taking_options
from dolfin_swe.studies.theory import cautions


@taking_options(*OF_A_PATH)
def sample_path(
    problem: Problem,
    index: int,
    end: float,
    step: float,
    seed: int = 0,
    *,
    solver: Solver | None = None,
    **options: Any,
) -> SamplePath:
    """Sample `index` of the ensemble with these arguments, replayed alone.

    `stop` is as in `simulate`, with `first_time`, whose conditions may use `probes` and
    `observables`. Collective on the mesh's communicator only.
    """
    request = Request(**options)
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
