"""An expectation to a tolerance, by Giles's adaptive multilevel Monte Carlo."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from mpi4py import MPI

from dolfin_swe import checks
from dolfin_swe.ensemble.campaign import Campaign
from dolfin_swe.ensemble.checkpoint import Checkpoint
from dolfin_swe.ensemble.job import Job, started
from dolfin_swe.ensemble.observables import Meter, Observable, describe
from dolfin_swe.errors import InputError, UnstableStep
from dolfin_swe.planning.plan import Demand
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.runtime.parallel import Comm
from dolfin_swe.schemes import Scheme, scheme_class
from dolfin_swe.studies import levels as analysis
from dolfin_swe.studies.levels import Estimate, Level, Pair

_FIRST_SAMPLES = (256, 128, 64, 32)  # on a new level; the last holds for all further ones
_BATCH = 32  # counts are multiples of this, so rounding errors do not decide them
_GROWTH = 8  # the most by which one round multiplies a level's samples
_SHARP_ENOUGH = 0.3  # the last correction's standard error, as a share of the allowed bias
_UNRESOLVED_DATA = 0.2
_HIGH_KURTOSIS = 100


class _Ladder:
    """The levels built so far, each with its campaign."""

    def __init__(
        self, job: Job, scheme: type[Scheme], end: float, steps: int,
        observables: Mapping[str, Observable], name: str, probes: Sequence[Any],
    ) -> None:  # fmt: skip
        self.job, self.scheme, self.end, self.steps = job, scheme, end, steps
        self.observables, self.name, self.probes = observables, name, probes
        self.meters: list[Meter] = []
        self.rungs: list[tuple[Pair, Campaign]] = []

    def add_wave(self) -> None:
        steps = self.steps * 2 ** len(self.meters)
        checks.step_count(self.end, self.end / steps)
        samples = max(_BATCH, 4096 / 4 ** len(self.meters))  # a guess, for the choice of route
        demand = Demand(self.end / steps, steps, samples, self.scheme.rotations_per_step, 3)
        self.meters.append(
            Meter(self.job.hierarchy.add_level(demand), self.observables, self.probes)
        )

    def add_level(self) -> None:
        if len(self.meters) == len(self.rungs):
            self.add_wave()
        pair = Pair(self.job, self.scheme, self.meters, self.name, self.end, self.steps)
        self.rungs.append((pair, self.job.campaign(f"level{len(self.rungs)}", pair)))

    def table(self) -> list[Level]:
        """The levels up to the first that has no variance yet."""
        levels: list[Level] = []
        for pair, campaign in self.rungs:
            if (records := campaign.all_records()).count < 2:
                break
            levels.append(
                pair.summary(records, campaign.all_seconds(), levels[-1] if levels else None)
            )
        return levels

    def sees_initial_data(self) -> bool:
        """Whether the finest pair's coarse level does: meshes may miss a short wave alike."""
        return all(
            f.unresolved_share() < _UNRESOLVED_DATA for f in self.meters[-2].wave.initial_fields
        )


def estimate(
    problem: Problem,
    end: float,
    step: float,
    observable: Observable,
    tolerance: float,
    seed: int = 0,
    *,
    scheme: str | type[Scheme] = "trigonometric",
    probes: Sequence[Any] = (),
    observables: Mapping[str, Observable] | None = None,
    max_levels: int = 10,
    max_seconds: float | None = None,
    solver: Solver | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
) -> Estimate:
    """E[observable] at `end` for the continuous equation, to a root mean square error `tolerance`.

    The problem's mesh and `step` are level 0, and each level halves both. The estimate is
    Σ_l mean(P_l − P_(l−1)). Levels are added until bias² ≤ tolerance²/2, and samples until the
    variance fills the rest. Collective on `comm`.

    Args:
        observable: As in `simulate`: a name such as "u_norm2" or "probe_0", text, or a function.
        observables: Further names that the text may use.
        max_levels, max_seconds: Limits, at which it returns what it has, with `converged` false.
    """
    with started(problem, solver, comm, seed, progress, checkpoint) as job:
        tolerance = checks.positive("tolerance", tolerance)
        max_levels = checks.count("max_levels", max_levels, most=30)
        if max_seconds is not None:
            job.deadline = job.began + checks.positive("max_seconds", max_seconds)
        if problem.beta <= 0:
            raise InputError(
                f"the noise has β < {problem.beta:g}, so the solution has no limit as the mesh is "
                "refined, and there is nothing to estimate; take smoother noise"
            )
        named = dict(observables or {})
        name = observable if isinstance(observable, str) and observable in named else "to estimate"
        named.setdefault(name, observable)
        steps = checks.step_count(end, step)
        ladder = _Ladder(job, scheme_class(scheme), float(end), steps, named, name, probes)
        ladder.add_wave()
        time = {"end": float(end), "step": float(step), "scheme": ladder.scheme.name}
        tables = describe({"time": time}, named, probes)
        label = name if name != "to estimate" else tables["observables"].pop(name)
        job.begin(tables | {"estimate": {"observable": label}}, checkpoint)
        job.case["estimate"] |= {
            "tolerance": tolerance,
            "max_levels": max_levels,
            "max_seconds": max_seconds,
        }

        obstacle = _adapt(job, ladder, tolerance, max_levels)
        levels = ladder.table()
        stderr = math.sqrt(sum(level.variance / level.samples for level in levels))
        bias = analysis.bias(levels)
        if obstacle:
            known = "unknown" if bias is None else f"about {bias:.2g}"
            job.note(
                f"the tolerance {tolerance:g} was not met, because {obstacle}: the sampling error "
                f"is {stderr:.2g}, and the bias {known}"
            )
        job.note(*_doubts(levels))
        return Estimate(
            observable=label,
            value=sum(level.mean for level in levels),
            stderr=stderr,
            bias=bias,
            tolerance=tolerance,
            converged=not obstacle,
            levels=levels,
            rates=analysis.fitted_rates(levels),
            **job.finish(),
        )


def _adapt(job: Job, ladder: _Ladder, tolerance: float, max_levels: int) -> str | None:
    """Add samples and levels until the tolerance is met, or return what prevents it.

    `job.plan` holds the samples that each level is to reach in the current round. Each decision
    rests on complete rounds, so it is the same on any layout and after any interruption.
    """
    job.plan = job.plan or list(_FIRST_SAMPLES[: min(3, max_levels)])
    obstacle = None
    while True:
        while len(ladder.rungs) < len(job.plan):
            try:
                ladder.add_level()
            except InputError as error:
                if len(ladder.rungs) < 3 or isinstance(error, UnstableStep):
                    raise
                obstacle, job.plan = f"a further level does not fit ({error})", job.plan[:-1]
        for level, (_, campaign) in enumerate(ladder.rungs):
            # Level 0's first samples are always finished, so that there is something to return.
            patient = level == 0 and job.plan[0] == _FIRST_SAMPLES[0]
            if not job.run(campaign, job.plan[level], f"level {level}", patient):
                return "the time ran out"

        levels = ladder.table()
        resolved = (
            len(levels) >= 3 and analysis.is_asymptotic(levels) and ladder.sees_initial_data()
        )
        bias = (analysis.bias(levels) or 0.0) if resolved else math.inf
        allowed = tolerance / math.sqrt(2)
        wanted = analysis.optimal_samples(levels, tolerance**2 - min(bias, allowed) ** 2)
        if wanted.max() > checks.MAX_SAMPLES:
            return f"it would take {wanted.max():.1e} samples"
        # Sampling noise in the last corrections looks like bias, and is cheaper to remove.
        in_doubt = resolved and bias > allowed and (analysis.bias(levels, margin=2) or 0) <= allowed
        if in_doubt:
            wanted[-1] = max(wanted[-1], levels[-1].variance / (allowed * _SHARP_ENOUGH) ** 2)
        plan = [
            max(old, _BATCH * math.ceil(min(new, _GROWTH * old) / _BATCH))
            for old, new in zip(job.plan, wanted, strict=True)
        ]
        if bias > allowed and not obstacle and (plan == job.plan or not in_doubt):
            if len(levels) < max_levels:
                plan = [*job.plan, _FIRST_SAMPLES[min(len(levels), 3)]]
            else:
                obstacle = f"max_levels = {max_levels} was reached"
        if plan == job.plan:
            return None if bias <= allowed else obstacle
        job.plan = plan


def _doubts(levels: list[Level]) -> list[str]:
    notes = []
    for number, level in enumerate(levels):
        if (level.consistency or 0) > 1:
            notes.append(
                f"level {number} fails the consistency check: its coarse half differs from the "
                "level below by over three standard errors (by chance, once in 400 levels)"
            )
        if (level.kurtosis or 0) > _HIGH_KURTOSIS:
            notes.append(
                f"level {number} has the kurtosis {level.kurtosis:.0f}, so a few samples carry its "
                "variance, and the error bar is itself uncertain"
            )
    if not any(level.fine_variance for level in levels):
        notes.append("no sample differs from another; an event rarer than 1 in 100 may be missed")
    return notes
