"""What an ensemble would do and cost."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

from dolfin_swe.arrays import padded_width
from dolfin_swe.ensemble.job import started
from dolfin_swe.ensemble.observables import Meter, Observable
from dolfin_swe.ensemble.single import Ensemble, demand
from dolfin_swe.planning.plan import Plan
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.runtime import resources
from dolfin_swe.runtime.parallel import Comm, reduced
from dolfin_swe.theory import cautions

_LONGEST_TRIAL = 30.0  # seconds; past this, the cost model alone answers
_TRIAL = 0.25
_OUTPUT_SECONDS, _OUTPUT_BYTES = 1.2, 60 * 2**20


@dataclass
class Forecast:
    """Seconds in all and bytes on one rank: from a `trial` of a few steps, or from the plan."""

    dofs: int
    plan: Plan
    groups: int
    seconds: float
    memory: float
    trial: bool


def forecast(
    problem: Problem,
    end: float,
    step: float,
    samples: int,
    seed: int,
    scheme: str,
    every: int | None,
    probes: Sequence[Any],
    observables: Mapping[str, Observable],
    solver: Solver,
    comm: Comm,
) -> Forecast:
    """For the arguments of `simulate`. Collective on `comm`."""
    with started(problem, solver, comm, seed) as job:
        wave = job.hierarchy.add_level(asked := demand(job, scheme, end, step, samples))
        plan, groups = wave.plan, len(job.layout.groups)
        full, rest = divmod(-(-samples // groups), plan.width)
        columns = full * plan.width + (rest and min(plan.width, padded_width(rest)))
        if plan.setup + 3 * plan.stepping / asked.steps * plan.width / columns > _LONGEST_TRIAL:
            Meter(wave, observables, probes)  # refuses faulty ones
            job.note(*cautions.about_problem(problem))
            return Forecast(
                wave.space.dofs, plan, groups, plan.setup + plan.stepping, plan.memory, False
            )

        ensemble = Ensemble(job, scheme, end, step, every, observables, probes)
        job.begin({}, None)
        flight = ensemble.launch((0, plan.width))
        stream, spent = ensemble.stream(flight), list[float]()
        while flight.tick < ensemble.ticks and (len(spent) < 3 or sum(spent[1:]) < _TRIAL):
            before = time.perf_counter()
            ensemble.advance(flight, stream)
            spent.append(float(reduced(job.world, time.perf_counter() - before, MPI.MAX)))
        warm = spent[1:] or spent  # the first step compiles
        stepping = sum(warm) / len(warm) * ensemble.steps * columns / plan.width
        seconds = time.perf_counter() - job.began - sum(warm) + stepping + _OUTPUT_SECONDS
        memory = resources.peak_memory() + _OUTPUT_BYTES
        seconds, memory = reduced(job.world, [seconds, memory], MPI.MAX)
        return Forecast(wave.space.dofs, plan, groups, seconds, memory, True)
