"""What an ensemble would do and cost."""

import dataclasses
import math
from typing import NamedTuple

from dolfin_swe.core import checks
from dolfin_swe.ensemble.ensemble import Ensemble
from dolfin_swe.ensemble.job import started
from dolfin_swe.studies.forecast import Forecast
from dolfin_swe.studies.recording import Prepared, Recording
from dolfin_swe.studies.simulate import Run
from dolfin_swe.studies.theory import cautions

_QUICK_SETUP = 2.0  # seconds


class Needs(NamedTuple):
    """Bytes: of `memory` on a rank during a run, of those that it `keeps`, and on the `disk`."""

    memory: float
    keeps: float
    disk: float


def needs(given: Run) -> Needs:
    """What `simulate` would need. It refuses what that would before its first step. Collective.

    Operators that take long to build are left out, and no checkpoint is touched.
    """
    options = dataclasses.replace(given.options, checkpoint=None, progress=False)
    with started(given.problem, given.end, options) as job:
        prepared = Prepared(job, given.step, checks.count("samples", given.samples), given.request)
        plan, own = prepared.level.plan, prepared.footprint()
        if plan.setup <= _QUICK_SETUP:
            Recording(prepared).loop.launch((0, 1))
        return Needs(plan.memory + own.memory, own.files, job.disk_room(own.checkpoint, own.files))


def check(given: Run) -> Forecast:
    """The forecast for `simulate`. It refuses what that would. Collective."""
    with started(given.problem, given.end, given.options) as job:
        prepared = Prepared(job, given.step, given.samples, given.request)
        level = prepared.level
        job.note(*cautions.about_problem(job.problem))
        job.note(*cautions.about_step(level, prepared.schedule.scheme, prepared.schedule.step))
        own_samples = math.ceil(given.samples / len(job.layout.groups))
        forecast = Forecast.from_plan(level.plan, prepared.schedule.steps, own_samples)
        own = prepared.footprint()
        forecast.dofs, forecast.disk = level.space.dofs, job.disk_room(own.checkpoint, own.files)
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
        # A trial does not fill what the statistics have allocated.
        forecast.memory = max(forecast.memory, level.plan.memory + own.memory)
        return forecast
