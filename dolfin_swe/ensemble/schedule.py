"""The steps of one scheme on the problem's own mesh, and its output times."""

import math

import numpy as np

from dolfin_swe.core import checks, resources
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.ensemble.job import Job
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.plan import Demand
from dolfin_swe.stepping.design import INDEPENDENT, Design
from dolfin_swe.stepping.schemes import Scheme, scheme_class, stepper
from dolfin_swe.stepping.time_loop import Batch, Path, TimeLoop

_DEFAULT_LOOKS = 100


class Schedule:
    """The steps of a `scheme` up to `end`.

    A *look* is an output time: there is one every `every` steps, and one at each end.
    """

    def __init__(
        self, scheme: str | type[Scheme], end: float, step: float, every: int | None
    ) -> None:
        self.scheme = scheme_class(scheme)
        self.steps = checks.step_count(end, step)
        self.end = float(end)
        self.step = float(step)
        if every is None:
            every = math.ceil(self.steps / _DEFAULT_LOOKS)
        self.every = checks.count("every", every)
        self.looks = math.ceil(self.steps / self.every) + 1

    def times(self) -> Array:
        """The time of each look."""
        return self.end * self.steps_at_looks() / self.steps

    def steps_at_looks(self) -> Array:
        """The number of steps before each look."""
        return np.minimum(np.arange(self.looks) * self.every, self.steps)

    def ticks_of(self, first: int, stride: int) -> range:
        """The ticks after `first` steps, and after every `stride` more."""
        parts = self.scheme.increments
        return range(first * parts, self.steps * parts + 1, stride * parts)

    def ticks_of_looks(self) -> range:
        """The ticks of the looks, without that at the end if it breaks their spacing."""
        return self.ticks_of(0, self.every)

    def looks_passed(self, batch: Batch) -> tuple[Array, Array]:
        """The ticks that the batch has `passed` at which a look is due, and their numbers."""
        steps = batch.passed // self.scheme.increments
        is_due = (steps % self.every == 0) | (steps == self.steps)
        return batch.passed[is_due], -(-steps[is_due] // self.every)

    def steps_taken(self, batch: Batch) -> int:
        """How many steps the batch has taken."""
        return batch.tick // self.scheme.increments

    def look(self, batch: Batch) -> int | None:
        """The number of the look that is due, if one is."""
        taken = self.steps_taken(batch)
        if taken % self.every == 0 or taken == self.steps:
            return math.ceil(taken / self.every)
        return None

    def require_room(self, bytes_per_look: float) -> None:
        """Refuse records that would not fit in memory."""
        size = bytes_per_look * self.looks
        if size > resources.memory_per_rank() / 2:
            raise InputError(
                f"recording at {self.looks:,} times needs about {resources.gib(size)}; "
                "raise `every`"
            )


def discretised(job: Job, schedule: Schedule, samples: int, readings: int = 0) -> Discretisation:
    """Level 0, planned for these samples, and for `readings` beside the looks. Collective."""
    own_samples = samples / len(job.layout.groups)
    rotations = schedule.scheme.rotations_per_step
    functions = schedule.scheme.functions_per_step
    looks = max(schedule.looks - 1, readings)
    demand = Demand(
        schedule.step, schedule.steps, own_samples, rotations, looks=looks, functions=functions
    )
    return job.hierarchy.add_level(demand)


def time_loop(
    job: Job, schedule: Schedule, design: Design = INDEPENDENT, stops: bool = False
) -> TimeLoop:
    """The loop of the one path. This builds the scheme's operators. Collective.

    If samples can end early, by `stops`, then one that blows up does not end the run.
    """
    scheme = stepper(schedule.scheme, job.hierarchy.levels[0], schedule.end / schedule.steps)
    paths, ticks = [Path(0, scheme, scheme.increments)], schedule.steps * scheme.increments
    loop = TimeLoop(job.hierarchy, paths, schedule.end, ticks, job.seed, design=design)
    loop.keeps_overflow = stops
    return loop
