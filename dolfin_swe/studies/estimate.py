"""An expectation to a tolerance, by adaptive multilevel Monte Carlo."""

import dataclasses
import math
from collections.abc import Mapping, Sequence

from mpi4py import MPI

from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import Comm
from dolfin_swe.ensemble.case import Case
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint
from dolfin_swe.ensemble.job import Job, Options, started
from dolfin_swe.ensemble.observables.observables import Observable, Wanted
from dolfin_swe.ensemble.observables.state import Point
from dolfin_swe.ensemble.results.estimate_result import Estimate
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.discretisation.whole_noise import with_whole_noise
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver
from dolfin_swe.stepping.design import NAMES
from dolfin_swe.stepping.draws import is_random
from dolfin_swe.stepping.schemes import Scheme, scheme_class
from dolfin_swe.studies.multilevel import pilot
from dolfin_swe.studies.multilevel.adaptation import Adaptation, Method
from dolfin_swe.studies.multilevel.assessment import Assessment
from dolfin_swe.studies.multilevel.budget import Budget
from dolfin_swe.studies.multilevel.ladder import Ladder
from dolfin_swe.studies.multilevel.question import Asked, Question, Tolerance
from dolfin_swe.studies.multilevel.roughness import Roughness
from dolfin_swe.studies.multilevel.self_check import SelfCheck
from dolfin_swe.studies.theory import cautions

_HIGH_KURTOSIS = 100


def estimate(
    problem: Problem,
    end: float,
    step: float,
    observable: Asked,
    tolerance: Tolerance | None = None,
    seed: int = 0,
    *,
    relative_tolerance: Tolerance | None = None,
    scheme: str | type[Scheme] | None = None,
    variance_reduction: str = "auto",
    adapt_levels: bool = True,
    extrapolate: bool = True,
    probes: Sequence[Point] = (),
    observables: Mapping[str, Observable] | None = None,
    max_levels: int = 10,
    max_seconds: float | None = None,
    solver: Solver | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Estimate:
    """E[observable] at `end` for the continuous equation, to a root mean square error `tolerance`.

    The problem's mesh and `step` are the coarsest level, and each further one halves both. The
    estimate is Σ_l mean(P_l − P_(l−1)). Levels are added until the bias is well within the
    tolerance, and samples until the variance fills the rest. A few paths on much finer grids then
    check that bias.
    What is left open is chosen, and reported in `choices`.
    Collective on `comm`.

    Args:
        observable: As in `simulate`: a name such as "u_norm2" or "probe_0", text, or a function.
            A list of them, or a mapping from names to them, is estimated on the same samples.
        tolerance, relative_tolerance: One number, or one for each observable. If both are given,
            the looser one counts.
        scheme: By default "strang".
        variance_reduction: As in `simulate`. "auto" takes Sobol points, and mirrors if that pays.
        adapt_levels: Whether the step may be refined ahead of or behind the mesh, and coarse levels
            be left out.
        extrapolate: Whether a bias that falls at a clear order may be subtracted.
        observables: Further names that the text may use.
        max_levels, max_seconds: Limits, at which it returns the best answer within them, with
            `converged` false.
        solver: If it is not given, the mass and the solver's tolerance are chosen.
    """
    with started(problem, end, Options(seed, solver, comm, checkpoint, progress)) as job:
        known = Wanted(observables or {}, probes)
        question = Question.read(observable, known, tolerance, relative_tolerance)
        max_levels = checks.count("max_levels", max_levels, most=30)
        reduction = checks.choice("variance_reduction", variance_reduction, ("auto", *NAMES))
        if max_seconds is not None:
            job.deadline = job.began + checks.positive("max_seconds", max_seconds)
        stored = Method.stored(job)
        scheme = scheme_class(scheme or (stored.choices.scheme if stored else "strang"))
        steps = checks.step_count(end, step)
        is_whole = stored is None or stored.whole_noise
        refined = with_whole_noise(job.problem) if is_whole else job.problem
        mass = stored.choices.mass if stored else pilot.likely_mass(job.problem)
        job.hierarchy = Hierarchy(refined, solver or Solver(mass=mass))
        ladder = Ladder(job, question, scheme, float(end), steps)
        may_change = solver is None and stored is None and mass == "lumped"
        if may_change and pilot.needs_consistent_mass(ladder):
            job.hierarchy = Hierarchy(refined, Solver(mass="consistent"))
            ladder = Ladder(job, question, scheme, float(end), steps)
        roughness = Roughness(ladder)
        if job.problem.beta <= 0 and all(map(roughness.is_hopeless, range(len(question.names)))):
            raise InputError(
                f"the noise has β < {job.problem.beta:g}, so the solution has no limit as the mesh "
                "is refined, and there is nothing to estimate. Take smoother noise, or ask for a "
                "function of averages integral(w*u), which in a linear equation do have a limit"
            )
        case = _case(job, ladder, step, known)
        job.note(*cautions.at_the_start(job.problem, job.hierarchy.levels[0]))
        job.begin(case)
        job.note(*ladder.observables[0].instruments.notes)

        free = pilot.Open(solver is None, reduction == "auto", adapt_levels)
        check = SelfCheck(ladder)
        if stored is None:
            if not free.variance_reduction:
                ladder.choose(variance_reduction=reduction, variance_reduction_above=reduction)
            pilot.choose(ladder, check, free, max_levels)
            rungs = range(Budget(ladder).first_levels(max_levels))
            samples = [ladder.first_samples(rung) for rung in rungs]
            method = Method(ladder.choices, samples, extrapolate, adapt_levels, is_whole)
        else:
            method = _resumed(ladder, stored, free, reduction)
            method.extrapolate &= extrapolate
        adaptation = Adaptation(ladder, check, method, max_levels)
        assessments = adaptation.run()

        for label, each in zip(question.labels, assessments, strict=True):
            about = f" of {label}" if len(assessments) > 1 else ""
            job.note(*_missed(each, about, adaptation.obstacle), *_doubts(job, each, about))
        case.solver = dataclasses.replace(case.solver, tolerance=ladder.choices.solver_tolerance)
        case.free["estimate.tolerance"] = tolerance
        case.free["estimate.relative_tolerance"] = relative_tolerance
        case.free["estimate.max_levels"] = max_levels
        case.free["estimate.max_seconds"] = max_seconds
        first, *others = map(Assessment.answer, assessments, question.labels)
        first.converged = all(answer.converged for answer in (first, *others))
        return Estimate(**vars(first), choices=ladder.choices, others=others, **job.finish(case))


def _case(job: Job, ladder: Ladder, step: float, known: Wanted) -> Case:
    question, solver = ladder.question, job.hierarchy.solver
    case = Case(job.problem, ladder.end, step, job.seed, solver, [ladder.scheme], known)
    for label, name in zip(question.labels, question.names, strict=True):
        case.asked[label] = question.wanted.observables[name]
    several = len(question.labels) > 1
    case.fixed["time.scheme"] = ladder.scheme.name
    case.fixed["estimate.observable"] = question.labels if several else question.labels[0]
    return case


def _resumed(ladder: Ladder, stored: Method, free: pilot.Open, reduction: str) -> Method:
    """An estimate goes on by the method that it began with."""
    choices = stored.choices
    if not free.variance_reduction and reduction != choices.variance_reduction:
        raise InputError(
            f"the checkpoint belongs to another case: variance_reduction was "
            f"{choices.variance_reduction}, and is now {reduction}"
        )
    if not free.levels and (choices.extra_halvings or choices.first_refinement):
        raise InputError("the checkpoint belongs to another case: it has adapted levels")
    if not free.solver_tolerance:
        choices = dataclasses.replace(choices, solver_tolerance=ladder.choices.solver_tolerance)
    ladder.discretise(min(1, len(stored.samples) - 1))  # as the trial left them
    ladder.choose(**dataclasses.asdict(choices))
    drops = stored.drop_levels and free.levels
    return dataclasses.replace(stored, choices=choices, drop_levels=drops)


def _missed(each: Assessment, about: str, obstacle: str | None) -> list[str]:
    if each.error <= each.tolerance:
        return []
    reason = ", and ".join(filter(None, [obstacle, each.doubt])) or "its value is too near 0"
    bias = f"about {each.whole_bias:.2g}" if math.isfinite(each.whole_bias) else "unknown"
    return [
        f"the tolerance {each.tolerance:.3g}{about} was not met, because {reason}: the sampling "
        f"error is {each.stderr:.2g}, and the bias {bias}"
    ]


def _doubts(job: Job, each: Assessment, about: str) -> list[str]:
    notes = []
    for number, level in enumerate(each.levels):
        if (level.consistency or 0) > 1:
            notes.append(
                f"level {number}{about} fails the consistency check: its coarse half differs from "
                "the level below by over three standard errors (by chance, once in 400 levels)"
            )
        if (level.kurtosis or 0) > _HIGH_KURTOSIS:
            notes.append(
                f"level {number}{about} has the kurtosis {level.kurtosis:.0f}, so a few samples "
                "carry its variance, and the error bar is itself uncertain"
            )
    if is_random(job.problem) and not any(level.fine_variance for level in each.levels):
        most = max(level.samples for level in each.levels)
        notes.append(
            f"no sample{about} differs from another; an event rarer than 1 in {most // 3:,} may "
            "be missed"
        )
    return notes
