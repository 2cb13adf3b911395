"""Strong convergence in time or in space, on shared Wiener paths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfin_swe import checks
from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.wave import Wave
from dolfin_swe.ensemble.checkpoint import Checkpoint
from dolfin_swe.ensemble.experiment import Experiment, Flight, Path
from dolfin_swe.ensemble.job import Job, started
from dolfin_swe.ensemble.statistics import Moments
from dolfin_swe.errors import InputError, UnstableStep
from dolfin_swe.meshes.shapes import refuse_too_many
from dolfin_swe.planning.plan import Demand
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.runtime.parallel import Comm
from dolfin_swe.schemes import Scheme, scheme_class
from dolfin_swe.schemes.exponential import Trigonometric
from dolfin_swe.studies.rates import Convergence, Series, slope
from dolfin_swe.theory.rates import expected_rates

_DIVERGED = 1e3  # an error, in units of the reference solution


@dataclass
class _Comparison:
    """A scheme's paths, None where it refused the step, against the path `reference`."""

    scheme: type[Scheme]
    sizes: list[float]
    paths: list[int | None]
    reference: int


class _Study(Experiment):
    """Records, for each comparison and for u and v: the reference's norm, the squared errors, and
    their products."""

    def __init__(
        self, job: Job, paths: list[Path], comparisons: list[_Comparison], end: float, ticks: int
    ) -> None:
        super().__init__(job.hierarchy, paths, end, ticks, job.seed)
        self.comparisons, self.count = comparisons, len(comparisons[0].sizes)
        self.rows = 2 * len(comparisons) * (1 + self.count + self.count**2)

    def record(self, flight: Flight) -> None:
        if flight.tick < self.ticks:
            return
        finest, width = self.levels[-1], flight.records.shape[1]
        norm2 = self.hierarchy.levels[finest].space.norm2
        table = flight.records.reshape(len(self.comparisons), 2, -1, width)
        for comparison, both in zip(self.comparisons, table, strict=True):
            for component, (rows, exact) in enumerate(
                zip(both, flight.states[comparison.reference] or (), strict=True)
            ):
                rows[0], errors = norm2(exact), rows[1 : 1 + self.count]
                for error, index in zip(errors, comparison.paths, strict=True):
                    error[:] = np.nan
                    if index is not None and (state := flight.states[index]):
                        fine = self.hierarchy.prolonged(
                            state[component], self.paths[index].level, finest
                        )
                        error[:] = norm2(fine - exact)
                rows[1 + self.count :] = (errors[:, None] * errors).reshape(-1, width)


def converge(
    problem: Problem,
    end: float,
    step: float,
    samples: int,
    seed: int = 0,
    *,
    steps: Sequence[float] | None = None,
    refinements: int | None = None,
    schemes: Sequence[str | type[Scheme]] = ("trigonometric",),
    solver: Solver | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Convergence:
    """The errors √E‖u − u_ref‖² at `end`, those of v, and their rates. Collective on `comm`.

    Give one of:
        steps: Multiples of `step`. Each scheme at each of them is compared with the trigonometric
            scheme at `step`.
        refinements: n. Each scheme at `step`, on the mesh and on its first n − 1 refinements, is
            compared with itself on the n-th.

    All paths of a sample advance together, so none is stored.
    """
    with started(problem, solver, comm, seed, progress, checkpoint) as job:
        samples, count = checks.count("samples", samples), checks.step_count(end, step)
        listed = [schemes] if isinstance(schemes, str | type) else schemes
        classes = list(dict.fromkeys(map(scheme_class, listed)))
        if (steps is None) == (refinements is None) or not classes:
            raise InputError("a convergence study needs a scheme, and either steps or refinements")
        demand = Demand(step, count, samples / len(job.layout.groups))
        table: dict[str, Any] = {"schemes": [scheme.name for scheme in classes]}
        if steps is not None:
            study = _in_time(job, classes, float(end), demand, steps)
            table["steps"], size = study.comparisons[0].sizes, float(step)
        else:
            table["refinements"] = checks.count("refinements", refinements, most=30)
            study = _in_space(job, classes, float(end), demand, table["refinements"])
            size = job.hierarchy.levels[-1].space.cells.diameter
        job.begin(
            {"time": {"end": float(end), "step": float(step)}, "convergence": table}, checkpoint
        )
        job.case["sampling"]["samples"] = samples
        campaign = job.campaign("converge", study)
        job.run(campaign, samples, "converging")

        records = campaign.all_records()
        means = records.mean.reshape(len(classes), 2, -1)
        series = [
            _series(comparison, own, records, problem, steps is not None)
            for comparison, own in zip(study.comparisons, means, strict=True)
        ]
        for each in series:
            if each.diverged.any():
                sizes = ", ".join(f"{size:.4g}" for size in each.sizes[each.diverged])
                job.note(f"{each.scheme} diverged at the size(s) {sizes}")
        return Convergence(
            variable="space" if steps is None else "time",
            series=series,
            reference={"size": size, "dofs": job.hierarchy.levels[-1].space.dofs},
            samples=samples,
            beta=problem.beta if math.isfinite(problem.beta) else None,
            **job.finish(),
        )


def _in_time(
    job: Job, classes: list[type[Scheme]], end: float, demand: Demand, steps: Any
) -> _Study:
    step, count = demand.step, int(demand.steps)
    ratios = sorted(
        {checks.step_count(k, step, ("steps", "step")) for k in np.ravel(steps).tolist()},
        reverse=True,
    )
    if not ratios:
        raise InputError("steps must hold at least one step")
    for ratio in ratios:
        checks.step_count(end, ratio * step, ("end", "steps"))
    parts = math.lcm(*(s.increments // math.gcd(s.increments, r) for s in classes for r in ratios))
    rotations = 1 + sum(
        scheme.rotations_per_step * ratio**-0.5 for scheme in classes for ratio in ratios
    )
    wave = job.hierarchy.add_level(
        Demand(step, count, demand.samples, rotations, 1 + len(classes) * len(ratios))
    )
    paths = [Path(0, Trigonometric(Wave(wave), end / count), parts)]
    comparisons = [_Comparison(scheme, [r * step for r in ratios], [], 0) for scheme in classes]
    for comparison in comparisons:
        for ratio in ratios:
            try:
                scheme = comparison.scheme(Wave(wave), ratio * end / count)
            except UnstableStep as refusal:
                job.note(str(refusal))
                comparison.paths.append(None)
            else:
                comparison.paths.append(len(paths))
                paths.append(Path(0, scheme, ratio * parts, vital=False))
    return _Study(job, paths, comparisons, end, count * parts)


def _in_space(
    job: Job, classes: list[type[Scheme]], end: float, demand: Demand, refinements: int
) -> _Study:
    cells, count = job.hierarchy.problem.domain.cells, int(demand.steps)
    refuse_too_many("refinements", cells.total * 2.0 ** (cells.dimension * refinements), cells.comm)
    rotations = sum(scheme.rotations_per_step for scheme in classes)
    demand = Demand(demand.step, count, demand.samples, rotations, 3 * len(classes))
    waves = [job.hierarchy.add_level(demand) for _ in range(refinements + 1)]
    sizes = [wave.space.cells.diameter for wave in waves[:-1]]
    parts = math.lcm(*(scheme.increments for scheme in classes))
    paths: list[Path] = []
    comparisons = []
    for scheme in classes:
        first = len(paths)
        for level, wave in enumerate(waves):
            paths.append(
                Path(level, scheme(Wave(wave), end / count), parts, vital=level == refinements)
            )
        own: list[int | None] = list(range(first, first + refinements))
        comparisons.append(_Comparison(scheme, sizes, own, first + refinements))
    return _Study(job, paths, comparisons, end, count * parts)


def _series(
    comparison: _Comparison, means: Array, records: Moments, problem: Problem, in_time: bool
) -> Series:
    sizes, count = np.array(comparison.sizes), len(comparison.sizes)
    diverged = ~(means[0, 1 : 1 + count] <= _DIVERGED**2 * max(means[0, 0], 1e-300))
    diverged |= ~np.isfinite(means[1, 1 : 1 + count])
    found: dict[str, Any] = {}
    for name, prefix, rows, velocity in (
        ("u", "", means[0], False),
        ("v", "v_", means[1], True),
    ):
        squares = np.where(diverged, np.nan, rows[1 : 1 + count])
        with np.errstate(all="ignore"):
            relative = rows[1 + count :].reshape(count, count) / np.outer(squares, squares) - 1
            covariance = relative / (4 * (records.count - 1 or np.nan))  # of log √(mean square)
        errors = np.sqrt(squares)
        stderr = np.where(errors == 0, 0, errors * np.sqrt(np.diag(covariance).clip(0)))
        rate, rate_stderr = slope(sizes, errors, covariance)
        expected = expected_rates(problem, comparison.scheme, velocity)[in_time]
        found |= {
            f"{name}_error": errors,
            f"{name}_error_stderr": stderr,
            f"{name}_covariance": covariance,
        }
        found |= {
            f"{prefix}rate": rate,
            f"{prefix}rate_stderr": rate_stderr,
            f"{prefix}expected_rate": expected,
        }
    return Series(comparison.scheme.name, sizes, diverged, **found)
