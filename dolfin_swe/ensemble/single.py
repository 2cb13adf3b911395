"""Experiments with one path: one scheme on the problem's own mesh."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from dolfin_swe import checks
from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.wave import Wave
from dolfin_swe.ensemble.experiment import Experiment, Flight, Path
from dolfin_swe.ensemble.job import Job
from dolfin_swe.ensemble.observables import Meter, Observable, require_finite
from dolfin_swe.errors import InputError
from dolfin_swe.planning.plan import Demand
from dolfin_swe.runtime import resources
from dolfin_swe.schemes import scheme_class

_DEFAULT_LOOKS = 100


def demand(job: Job, scheme: Any, end: float, step: float, samples: int) -> Demand:
    """What each group will ask of the wave."""
    steps, own = checks.step_count(end, step), samples / len(job.layout.groups)
    return Demand(step, steps, own, scheme_class(scheme).rotations_per_step)


class SinglePath(Experiment):
    """A path on level 0 that is looked at every `every` steps, and at both ends."""

    def __init__(self, job: Job, scheme: Any, end: float, step: float, every: int | None) -> None:
        self.scheme, self.steps = scheme_class(scheme), checks.step_count(end, step)
        default = math.ceil(self.steps / _DEFAULT_LOOKS)
        self.every = checks.count("every", default if every is None else every)
        self.looks = math.ceil(self.steps / self.every) + 1
        self.wave, parts = job.hierarchy.levels[0], self.scheme.increments
        path = Path(0, self.scheme(Wave(self.wave), end / self.steps), parts)
        super().__init__(job.hierarchy, [path], float(end), self.steps * parts, job.seed)

    def times(self) -> Array:
        """When the path is looked at."""
        return self.end * np.minimum(np.arange(self.looks) * self.every, self.steps) / self.steps

    def look(self, flight: Flight) -> int | None:
        """The number of the look that is due, if one is."""
        step = flight.tick // self.period
        due = step % self.every == 0 or step == self.steps
        return math.ceil(step / self.every) if due else None

    def require_room(self, size: float) -> None:
        """Refuse records of `size` bytes in all that would not fit."""
        if size > resources.memory_per_rank() / 2:
            raise InputError(
                f"recording at {self.looks:,} times needs about {resources.gib(size)}; "
                "raise `every`"
            )


class Ensemble(SinglePath):
    """Records each observable at each look, and then the growth of the energy."""

    field = True

    def __init__(
        self, job: Job, scheme: Any, end: float, step: float, every: int | None,
        observables: Mapping[str, Observable], probes: Sequence[Any],
    ) -> None:  # fmt: skip
        self.meter = Meter(job.hierarchy.levels[0], observables, probes)
        super().__init__(job, scheme, end, step, every)
        self.names = list(self.meter.measures)
        self.rows = self.looks * len(self.names) + 1
        self.require_room(8.0 * self.rows * (3 * self.width + 20))

    def record(self, flight: Flight) -> None:
        if (look := self.look(flight)) is None or (state := flight.states[0]) is None:
            return
        t = self.time(flight.tick)
        table = flight.records[:-1].reshape(len(self.names), self.looks, -1)
        table[:, look] = self.meter(*state, t)
        require_finite(self.names, table[:, look], flight.samples, t)
        energy = table[self.names.index("energy")]
        flight.records[-1] = (energy[look] - energy[0]) / self.end


class Replay(SinglePath):
    """Keeps u and v at each look, as DOLFINx functions."""

    rows = 0

    def __init__(self, job: Job, scheme: Any, end: float, step: float, every: int | None) -> None:
        super().__init__(job, scheme, end, step, every)
        self.require_room(16.0 * self.looks * self.wave.space.dofs / self.comm.size)
        self.frames: list[list[Any]] = []

    def record(self, flight: Flight) -> None:
        if self.look(flight) is not None and (state := flight.states[0]):
            function = self.wave.space.function
            self.frames.append([function(x, name) for x, name in zip(state, "uv", strict=True)])
