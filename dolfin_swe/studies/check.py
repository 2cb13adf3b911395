"""What an ensemble would do and cost."""

import math

from dolfin_swe.observables.observables import Observables, Wanted
from dolfin_swe.observers.series import ObservableSeries
from dolfin_swe.planning.forecast import Forecast
from dolfin_swe.problem import Problem
from dolfin_swe.sampling.ensemble import Ensemble
from dolfin_swe.sampling.job import Options, started
from dolfin_swe.sampling.schedule import Schedule, discretised, time_loop
from dolfin_swe.theory import cautions


def check(
    problem: Problem, schedule: Schedule, samples: int, wanted: Wanted, options: Options
) -> tuple[Forecast, int]:
    """The forecast for `simulate`, and the dofs. It refuses what that would. Collective."""
    with started(problem, schedule.end, options) as job:
        level = discretised(job, schedule, samples)
        observables = Observables(level, wanted)
        job.note(*cautions.about_problem(job.problem))
        own_samples = math.ceil(samples / len(job.layout.groups))
        forecast = Forecast.from_plan(level.plan, schedule.steps, own_samples)
        if forecast.trial_is_quick():
            loop = time_loop(job, schedule)
            job.note(*cautions.about_data(level))
            ensemble = Ensemble(loop, [ObservableSeries(loop, schedule, observables)], job.layout)
            batch = ensemble.launch((0, loop.width))
            forecast.time_trial(lambda: ensemble.advance(batch), job.began, job.world)
        return forecast, level.space.dofs
