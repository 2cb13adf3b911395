"""Strong convergence in time or in space, on shared Wiener paths."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from mpi4py import MPI

import numpy as np

from dolfin_swe import checks
from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.wave import Wave
from dolfin_swe.errors import InputError, UnstableStep
from dolfin_swe.meshes.shapes import refuse_too_many
from dolfin_swe.observers.errors import ErrorMeans, StrongErrors
from dolfin_swe.planning.plan import Demand
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.results.convergence import Convergence, Series, slope
from dolfin_swe.runtime.parallel import Comm
from dolfin_swe.sampling.case import Case
from dolfin_swe.sampling.checkpoint import Checkpoint
from dolfin_swe.sampling.ensemble import Ensemble
from dolfin_swe.sampling.job import Job, Options, started
from dolfin_swe.sampling.time_loop import Path, TimeLoop
from dolfin_swe.schemes import Scheme, scheme_class
from dolfin_swe.schemes.exponential import Trigonometric
from dolfin_swe.theory.rates import expected_rates

_DIVERGED = 1e3  # an error, in units of the reference solution


@dataclass
class _Comparison:
    """A scheme's paths, None where it refused the step, against the path `reference`."""

    scheme: type[Scheme]
    sizes: list[float]
    paths: list[int | None]
    reference: int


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
    with started(problem, end, Options(seed, solver, comm, checkpoint, progress)) as job:
        samples = checks.count("samples", samples)
        listed = [schemes] if isinstance(schemes, str | type) else schemes
        classes = list(dict.fromkeys(map(scheme_class, listed)))
        if (steps is None) == (refinements is None) or not classes:
            raise InputError("a convergence study needs a scheme, and either steps or refinements")
        case = Case(job.problem, float(end), step, job.seed, job.hierarchy.solver, classes)
        case.fixed["convergence.schemes"] = [scheme.name for scheme in classes]
        case.free["sampling.samples"] = samples
        own_samples = samples / len(job.layout.groups)
        if steps is not None:
            loop, comparisons = _in_time(job, case, own_samples, steps)
            case.fixed["convergence.steps"] = comparisons[0].sizes
            reference_size = float(step)
        else:
            refinements = checks.count("refinements", refinements, most=30)
            loop, comparisons = _in_space(job, case, own_samples, refinements)
            case.fixed["convergence.refinements"] = refinements
            reference_size = loop.finest.space.cells.diameter
        job.begin(case)

        in_u, in_v = (
            [
                StrongErrors(f"{number}/{name}", loop, each.paths, each.reference, component)
                for number, each in enumerate(comparisons)
            ]
            for component, name in enumerate("uv")
        )
        ensemble = Ensemble(loop, in_u + in_v, job.layout)
        job.add("converge", ensemble)
        job.run(ensemble, samples, "converging")

        variable = "space" if steps is None else "time"
        series = [
            _series(job, case, variable, comparison, u.means(job.layout), v.means(job.layout))
            for comparison, u, v in zip(comparisons, in_u, in_v, strict=True)
        ]
        return Convergence(
            variable=variable,
            series=series,
            reference={"size": reference_size, "dofs": loop.finest.space.dofs},
            samples=samples,
            beta=job.problem.beta if math.isfinite(job.problem.beta) else None,
            **job.finish(case),
        )


def _in_time(
    job: Job, case: Case, samples: float, steps: Sequence[float]
) -> tuple[TimeLoop, list[_Comparison]]:
    end, count = case.end, checks.step_count(case.end, case.step)
    ratios = _ratios(case, steps)
    # So many ticks to a reference step give every scheme whole ticks for its increments.
    parts = math.lcm(
        *(s.increments // math.gcd(s.increments, ratio) for s in case.schemes for ratio in ratios)
    )
    rotations = 1 + sum(s.rotations_per_step * r**-0.5 for s in case.schemes for r in ratios)
    demand = Demand(case.step, count, samples, rotations, 1 + len(case.schemes) * len(ratios))
    wave = Wave(job.hierarchy.add_level(demand))

    paths = [Path(0, Trigonometric(wave, end / count), parts)]
    comparisons = []
    for scheme in case.schemes:
        own: list[int | None] = []
        for ratio in ratios:
            try:
                paths.append(Path(0, scheme(wave, ratio * end / count), ratio * parts, vital=False))
                own.append(len(paths) - 1)
            except UnstableStep as refusal:
                job.note(str(refusal))
                own.append(None)
        comparisons.append(_Comparison(scheme, [ratio * case.step for ratio in ratios], own, 0))
    return TimeLoop(job.hierarchy, paths, end, count * parts, job.seed), comparisons


def _ratios(case: Case, steps: Sequence[float]) -> list[int]:
    """Of the steps to the reference's, falling."""
    ratios = {checks.step_count(k, case.step, ("steps", "step")) for k in np.ravel(steps).tolist()}
    if not ratios:
        raise InputError("steps must hold at least one step", "steps")
    for ratio in ratios:
        checks.step_count(case.end, ratio * case.step, ("end", "steps"))
    return sorted(ratios, reverse=True)


def _in_space(
    job: Job, case: Case, samples: float, refinements: int
) -> tuple[TimeLoop, list[_Comparison]]:
    end, count = case.end, checks.step_count(case.end, case.step)
    cells = job.problem.domain.cells
    refuse_too_many("refinements", cells.total * 2.0 ** (cells.dimension * refinements), cells.comm)
    rotations = sum(scheme.rotations_per_step for scheme in case.schemes)
    demand = Demand(case.step, count, samples, rotations, 3 * len(case.schemes))
    levels = [job.hierarchy.add_level(demand) for _ in range(refinements + 1)]
    sizes = [level.space.cells.diameter for level in levels[:-1]]
    waves = [Wave(level) for level in levels]
    parts = math.lcm(*(scheme.increments for scheme in case.schemes))

    paths: list[Path] = []
    comparisons = []
    for scheme in case.schemes:
        first, reference = len(paths), len(paths) + refinements
        for level, wave in enumerate(waves):
            paths.append(Path(level, scheme(wave, end / count), parts, vital=level == refinements))
        comparisons.append(_Comparison(scheme, sizes, list(range(first, reference)), reference))
    return TimeLoop(job.hierarchy, paths, end, count * parts, job.seed), comparisons


def _series(
    job: Job, case: Case, variable: str, comparison: _Comparison, u: ErrorMeans, v: ErrorMeans
) -> Series:
    sizes = np.array(comparison.sizes)
    # u may be near 0 whenever it is looked at, but then v is not.
    size2 = max(u.size2, v.size2 * case.step**2)
    diverged = ~(u.errors2 <= _DIVERGED**2 * size2) if size2 else ~np.isfinite(u.errors2)
    diverged |= ~np.isfinite(v.errors2)
    if diverged.any():
        listed = ", ".join(f"{size:.4g}" for size in sizes[diverged])
        job.note(f"{comparison.scheme.name} diverged at the size(s) {listed}")

    u_error, u_stderr, u_covariance = _root_mean_squares(u, diverged)
    v_error, v_stderr, v_covariance = _root_mean_squares(v, diverged)
    rate, rate_stderr = slope(sizes, u_error, u_covariance)
    v_rate, v_rate_stderr = slope(sizes, v_error, v_covariance)
    return Series(
        scheme=comparison.scheme.name,
        sizes=sizes,
        diverged=diverged,
        u_error=u_error,
        u_error_stderr=u_stderr,
        u_covariance=u_covariance,
        v_error=v_error,
        v_error_stderr=v_stderr,
        v_covariance=v_covariance,
        rate=rate,
        rate_stderr=rate_stderr,
        expected_rate=getattr(expected_rates(job.problem, comparison.scheme), variable),
        v_rate=v_rate,
        v_rate_stderr=v_rate_stderr,
        v_expected_rate=getattr(expected_rates(job.problem, comparison.scheme, True), variable),
    )


def _root_mean_squares(means: ErrorMeans, diverged: Array) -> tuple[Array, Array, Array]:
    """The errors, their standard errors, and the covariance of their logarithms."""
    squares = np.where(diverged, np.nan, means.errors2)
    with np.errstate(all="ignore"):
        relative = means.products / np.outer(squares, squares) - 1
        covariance = relative / (4 * (means.count - 1 or np.nan))
    errors = np.sqrt(squares)
    stderr = np.where(errors == 0, 0, errors * np.sqrt(np.diag(covariance).clip(0)))
    return errors, stderr, covariance
