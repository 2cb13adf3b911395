"""One sample's path."""

from dolfin_swe import checks
from dolfin_swe.observers.fields import Frames
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.results.ensemble import SamplePath
from dolfin_swe.sampling.design import Design
from dolfin_swe.sampling.ensemble import Ensemble
from dolfin_swe.sampling.job import Options, started
from dolfin_swe.sampling.schedule import Schedule, discretised, time_loop
from dolfin_swe.schemes import Scheme
from dolfin_swe.theory import cautions


def sample_path(
    problem: Problem,
    index: int,
    end: float,
    step: float,
    seed: int = 0,
    *,
    scheme: str | type[Scheme] = "trigonometric",
    every: int | None = None,
    variance_reduction: str = "none",
    solver: Solver | None = None,
) -> SamplePath:
    """Sample `index` of the ensemble with these arguments, replayed alone.

    Collective on the mesh's communicator only.
    """
    with started(problem, end, Options(seed, solver, problem.mesh.comm)) as job:
        index = checks.count("index", index, 0)
        schedule = Schedule(scheme, end, step, every)
        level = discretised(job, schedule, 1)
        loop = time_loop(job, schedule, Design.named(variance_reduction))
        frames = Frames(loop, schedule)
        ensemble = Ensemble(loop, [frames], job.layout)
        batch = ensemble.launch((index, index + 1))
        job.note(*cautions.about_data(level), *cautions.about_step(level, schedule.scheme, step))
        while batch.tick < loop.ticks:
            ensemble.advance(batch)
        return SamplePath(index, schedule.times(), frames.fields())
