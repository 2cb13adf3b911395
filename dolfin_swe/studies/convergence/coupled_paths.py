"""The coupled paths of a study in time or in space."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError, UnstableStep
from dolfin_swe.ensemble.job import Job
from dolfin_swe.ensemble.observers.path_errors import Comparison
from dolfin_swe.meshes.shapes import refuse_too_many
from dolfin_swe.model.plan import Demand
from dolfin_swe.stepping.design import Design
from dolfin_swe.stepping.schemes import Scheme, stepper
from dolfin_swe.stepping.schemes.exponential import Trigonometric
from dolfin_swe.stepping.time_loop import Path, TimeLoop


@dataclass(frozen=True)
class Study:
    """`schemes` up to `end`, against the scheme `reference` at `step` unless it `is_exact`.

    The default `reference` is the trigonometric scheme in time, and each scheme itself in space.
    """

    schemes: list[type[Scheme]]
    reference: type[Scheme] | None
    is_exact: bool
    end: float
    step: float
    samples: int
    design: Design

    @property
    def steps(self) -> int:
        """How many steps the reference takes."""
        return checks.step_count(self.end, self.step)


@dataclass(frozen=True)
class CoupledPaths:
    """The time loop, a comparison for each scheme, and their steps or mesh sizes."""

    loop: TimeLoop
    comparisons: list[Comparison]
    sizes: list[float]


def in_time(job: Job, study: Study, steps: Sequence[float]) -> CoupledPaths:
    """Each scheme at each of the `steps`. Collective."""
    end, count, schemes = study.end, study.steps, study.schemes
    reference = study.reference or Trigonometric
    ratios = _ratios(study, steps)
    # So many ticks to a reference step give every scheme whole ticks for its increments.
    parts = math.lcm(
        reference.increments,
        *(s.increments // math.gcd(s.increments, ratio) for s in schemes for ratio in ratios),
    )
    rotations = 1 + sum(s.rotations_per_step * ratio**-0.5 for s in schemes for ratio in ratios)
    samples = study.samples / len(job.layout.groups)
    # A polynomial's degree grows with the step, so each path spends alike on these.
    functions = reference.functions_per_step + len(ratios) * sum(
        s.functions_per_step for s in schemes
    )
    at_once = 1 + len(schemes) * len(ratios)
    demand = Demand(study.step, count, samples, rotations, at_once, functions=functions)
    level = job.hierarchy.add_level(demand)

    paths = [] if study.is_exact else [Path(0, stepper(reference, level, end / count), parts)]
    comparisons = []
    for scheme in schemes:
        own: list[int | None] = []
        for ratio in ratios:
            try:
                paths.append(
                    Path(0, stepper(scheme, level, ratio * end / count), ratio * parts, vital=False)
                )
                own.append(len(paths) - 1)
            except UnstableStep as refusal:
                if study.is_exact and ratio == ratios[-1]:
                    raise
                job.note(str(refusal))
                own.append(None)
        comparisons.append(Comparison(own, None if study.is_exact else 0))
    loop = TimeLoop(job.hierarchy, paths, end, count * parts, job.seed, design=study.design)
    return CoupledPaths(loop, comparisons, [ratio * study.step for ratio in ratios])


def in_space(job: Job, study: Study, refinements: int) -> CoupledPaths:
    """Each scheme on the mesh and its refinements; the last is the reference's. Collective."""
    end, count, schemes = study.end, study.steps, study.schemes
    cells = job.problem.domain.cells
    refuse_too_many("refinements", cells.total * 2.0 ** (cells.dimension * refinements), cells.comm)
    rotations = sum(scheme.rotations_per_step for scheme in schemes)
    samples = study.samples / len(job.layout.groups)
    functions = sum(scheme.functions_per_step for scheme in schemes)
    demand = Demand(study.step, count, samples, rotations, 3 * len(schemes), functions=functions)
    levels = [job.hierarchy.add_level(demand) for _ in range(refinements + 1)]
    compared = range(refinements + study.is_exact)
    parts = math.lcm(*(scheme.increments for scheme in (*schemes, study.reference) if scheme))

    paths: list[Path] = []

    def add(scheme: type[Scheme], level: int, vital: bool) -> int:
        paths.append(Path(level, stepper(scheme, levels[level], end / count), parts, vital))
        return len(paths) - 1

    shared = add(study.reference, refinements, vital=True) if study.reference else None
    comparisons = []
    for scheme in schemes:
        own: list[int | None] = [add(scheme, level, vital=False) for level in compared]
        against_itself = shared is None and not study.is_exact
        reference = add(scheme, refinements, vital=True) if against_itself else shared
        comparisons.append(Comparison(own, reference))
    loop = TimeLoop(job.hierarchy, paths, end, count * parts, job.seed, design=study.design)
    return CoupledPaths(
        loop, comparisons, [levels[level].space.cells.diameter for level in compared]
    )


def _ratios(study: Study, steps: Sequence[float]) -> list[int]:
    """The ratios of the steps to that of the reference, falling."""
    ratios = {checks.step_count(k, study.step, ("steps", "step")) for k in np.ravel(steps).tolist()}
    if not ratios:
        raise InputError("steps must hold at least one step", "steps")
    for ratio in ratios:
        checks.step_count(study.end, ratio * study.step, ("end", "steps"))
    return sorted(ratios, reverse=True)
