"""What an ensemble would do and cost."""

import math

from dolfin_swe.ensemble.ensemble import Ensemble
from dolfin_swe.ensemble.job import started
from dolfin_swe.studies.forecast import Forecast
from dolfin_swe.studies.recording import Prepared, Recording
from dolfin_swe.studies.simulate import Run
from dolfin_swe.studies.theory import cautions


def check(given: Run) -> tuple[Forecast, int]:
    """The forecast for `simulate`, and the dofs. It refuses what that would. Collective."""
    with started(given.problem, given.end, given.options) as job:
        prepared = Prepared(job, given.step, given.samples, given.request)
        level = prepared.level
        job.note(*cautions.about_problem(job.problem))
        job.note(*cautions.about_step(level, prepared.schedule.scheme, prepared.schedule.step))
        own_samples = math.ceil(given.samples / len(job.layout.groups))
        forecast = Forecast.from_plan(level.plan, prepared.schedule.steps, own_samples)
        if forecast.trial_is_quick():
            recording = Recording(prepared)
            job.note(*cautions.about_data(level))
            ensemble = Ensemble(recording.loop, recording.observers, job.layout)
            span = (0, min(given.samples, recording.loop.width))
            batch = ensemble.launch(span)

            def advance() -> int:
                nonlocal batch
                if batch.tick == recording.loop.ticks:  # its samples have all stopped
                    batch = ensemble.launch(span)
                before = batch.tick
                ensemble.advance(batch)
                return (batch.tick - before) // recording.loop.period

            forecast.time_trial(advance, job.began, job.world)
        return forecast, level.space.dofs
