"""Adds samples and levels, round by round, until the tolerance is met.

Each decision rests on complete rounds and on counts of work, never on a clock, so it is the same
on any ranks and after any interruption. Only a time limit brings the clock in.
"""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core import checks
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError, UnstableStep
from dolfin_swe.ensemble.job import Job
from dolfin_swe.ensemble.results.estimate_result import Choices
from dolfin_swe.stepping.draws import is_random
from dolfin_swe.studies.multilevel.assessment import (
    NO_EVENT,
    Assessment,
    assessed,
    fitted_rates,
    kurtosis,
)
from dolfin_swe.studies.multilevel.bias import UNKNOWN
from dolfin_swe.studies.multilevel.budget import Budget
from dolfin_swe.studies.multilevel.guards import Guards
from dolfin_swe.studies.multilevel.ladder import LEVELS_FOR_A_BIAS, Ladder, Rung
from dolfin_swe.studies.multilevel.self_check import SelfCheck

_PLAIN_BIAS_SHARE = 1 / math.sqrt(2)  # of the tolerance
_BIAS_SHARE = 0.85  # with variance reduction, where more samples cost less than a further level
_VARIANCE_SHARE = 0.7  # at most, since few replicates give a rough error bar
_BATCH = 32  # independent samples come in multiples of this, so rounding errors decide nothing
_GROWTH = 8  # the most by which one round multiplies a level's samples
_SHARP_ENOUGH = 0.15  # the last corrections' standard errors, as a share of the allowed bias
_SAMPLES_PER_KURTOSIS = 16
_SEARCH = 2**17  # samples, within which a rare event is looked for
_SEARCH_WORK = 2**26  # cells × steps, likewise
_FEWEST_EVENTS = 8
_NO_SCATTER = 1e-6  # a standard error, as a share of the goal
_TIME_RAN_OUT = "the time ran out"


@dataclass
class Method:
    """What a checkpoint holds of an estimate.

    `samples` is what each level is to reach next, and `reach` is that of the `SelfCheck`.
    """

    choices: Choices
    samples: list[int]
    extrapolate: bool
    drop_levels: bool
    whole_noise: bool = False  # earlier releases kept to the modes that the user had given
    reach: dict[str, list[int]] = dataclasses.field(default_factory=dict)

    @classmethod
    def stored(cls, job: Job) -> "Method | None":
        """The method of the checkpoint which the job resumes."""
        if job.plan is None or job.store is None or job.store.resumed is None:
            return None
        if isinstance(job.plan, list):  # format 1 knew one method
            keys = job.store.resumed.identity
            return cls(Choices(keys["time.scheme"], keys["solver.mass"]), job.plan, False, False)
        return cls(**job.plan | {"choices": Choices(**job.plan["choices"])})


class Adaptation:
    """Carries an estimate on from where its `method` stands. All calls are collective."""

    def __init__(self, ladder: Ladder, check: SelfCheck, method: Method, max_levels: int) -> None:
        self.ladder = ladder
        self.samples = method.samples
        self.obstacle: str | None = None  # why no level can be added
        self._job = ladder.job
        self._guards = Guards(ladder)
        self._check = check
        check.reach = method.reach
        self._budget = Budget(ladder)
        self._max_levels = max_levels
        self._method = method

    def run(self) -> list[Assessment]:
        """Where it ends. If that misses the tolerance, `obstacle` says why."""
        while True:
            finished = self._sample()
            rungs = self.ladder.rungs()
            if finished and self._method.drop_levels and self._drop_coarse_levels(rungs):
                continue
            if finished and self._check.is_planned(len(rungs) - 1):  # as a checkpoint left it
                finished = self._check.run(len(rungs) - 1)
            assessments = assessed(
                self.ladder, self._guards, self._check, rungs, self._method.extrapolate
            )
            samples = self._next_round(rungs, assessments) if finished else self.samples
            if samples != self.samples:
                self.samples = samples
            elif finished and not self._needs_check(rungs, assessments):
                return assessments
            elif not (finished and self._checked(rungs)):
                self.obstacle = _TIME_RAN_OUT
                return [self._without_claim(each, rungs) for each in assessments]

    def _needs_check(self, rungs: Sequence[Rung], assessments: Sequence[Assessment]) -> bool:
        """Whether a bias is stated. Under a time limit, only a claim of convergence gets one."""
        if self._check.is_done(len(rungs) - 1):
            return False
        if self._budget.is_limited:
            return any(each.error <= each.tolerance for each in assessments)
        return any(math.isfinite(each.error) for each in assessments)

    def _checked(self, rungs: Sequence[Rung]) -> bool:
        """Run the check. False if the time ran out."""
        self._check.plan(rungs)
        self._store_method()
        return self._check.run(len(rungs) - 1)

    def _without_claim(self, each: Assessment, rungs: Sequence[Rung]) -> Assessment:
        if each.error > each.tolerance or self._check.is_done(len(rungs) - 1):
            return each
        return dataclasses.replace(each, bias=UNKNOWN, doubt="no finer paths have checked it")

    def _store_method(self) -> None:
        now = dataclasses.replace(self._method, choices=self.ladder.choices, samples=self.samples)
        self._job.plan = dataclasses.asdict(now)

    def _sample(self) -> bool:
        """Run the round. False if the time ran out."""
        ladder, job = self.ladder, self._job
        while len(ladder.ensembles) < len(self.samples):
            try:
                ladder.set_up(len(ladder.ensembles))
            except InputError as error:
                if len(ladder.ensembles) < LEVELS_FOR_A_BIAS or isinstance(error, UnstableStep):
                    raise
                self.obstacle = f"a further level does not fit ({error})"
                self.samples = self.samples[:-1]
        self._store_method()
        for level, ensemble in enumerate(ladder.ensembles):
            # Level 0's first samples are always finished, so that there is something to return.
            patient = level == 0 and self.samples[0] == ladder.first_samples(0)
            if not job.run(ensemble, self.samples[level], f"level {level}", patient):
                return False
        return True

    def _drop_coarse_levels(self, rungs: Sequence[Rung]) -> bool:
        """Start the sum on a finer level, if that makes Σ √(variance · cost) clearly less."""
        ladder = self.ladder
        first = ladder.choices.first_refinement
        tolerances = ladder.question.tolerances(rungs[-1].moments["fine"].mean) + 1e-300

        def spread(rung: Rung) -> float:
            return (rung.moments["correction"].stderr / tolerances).max() * math.sqrt(rung.samples)

        def effort(start: int) -> float:
            above = sum(spread(rung) * math.sqrt(rung.cost) for rung in rungs[start + 1 :])
            return spread(rungs[0]) * math.sqrt(ladder.cost(start)) + above

        is_early = self.samples[0] == ladder.first_samples(0)
        best = min(range(first, max(first + 1, len(rungs) - 2)), key=effort)
        if not is_early or effort(best) >= 0.9 * effort(first):
            return False
        if self._budget.seconds_left() < 20 * sum(rung.seconds for rung in rungs):
            return False
        ladder.choose(first_refinement=best)
        ladder.set_up(0)
        self.samples = [ladder.first_samples(0), *self.samples[1:]]
        return True

    def _next_round(self, rungs: Sequence[Rung], assessments: Sequence[Assessment]) -> list[int]:
        goals = [self._goal(each) for each in assessments]
        wanted = np.array(self.samples, dtype=float)
        needs_level = len(rungs) < LEVELS_FOR_A_BIAS
        for row, (each, goal) in enumerate(zip(assessments, goals, strict=True)):
            allowed = self._allowed_bias(each, goal)
            if each.doubt == NO_EVENT:
                wanted = np.maximum(wanted, self._to_search(rungs, row))
            elif each.bias.size > allowed and not self._is_past_help(rungs, row):
                in_doubt = each.bias.least <= allowed
                sharper = self._to_sharpen(rungs, row, allowed) if in_doubt else None
                needs_level |= sharper is None
                wanted = wanted if sharper is None else np.maximum(wanted, sharper)
        if needs_level and self._can_add_level(rungs):
            return [*self.samples, self.ladder.first_samples(len(rungs))]

        for row, (each, goal) in enumerate(zip(assessments, goals, strict=True)):
            wanted = np.maximum(wanted, self._to_sample(rungs, row, each, goal))
        if wanted.max() > checks.MAX_SAMPLES and not self._budget.is_limited:
            self.obstacle = f"it would take {wanted.max():.1e} samples"
            return self.samples
        return self._in_time(rungs, self._rounded(wanted))

    def _goal(self, each: Assessment) -> float:
        """Under a time limit the error is halved round by round, so it is balanced at the end."""
        if not self._budget.is_limited or not math.isfinite(each.error):
            return each.tolerance
        return max(each.tolerance, each.error / 2)

    def _allowed_bias(self, each: Assessment, goal: float) -> float:
        """The bias that is allowed, of the kind that further levels remove."""
        is_plain = self.ladder.choices.variance_reduction == "none"
        allowed = goal * (_PLAIN_BIAS_SHARE if is_plain else _BIAS_SHARE)
        if each.fixed_bias > 0.8 * goal:  # it is out of reach, so do as well as is of any use
            return max(allowed, each.fixed_bias / 2)
        return max(allowed - each.fixed_bias, (0.94 * goal - each.fixed_bias) / 2)

    def _to_search(self, rungs: Sequence[Rung], row: int) -> list[int]:
        """More samples on the levels that have seen no event, as far as that is cheap."""
        wanted = list(self.samples)
        for number, rung in enumerate(rungs):
            more = 4 * wanted[number]
            if not rung.moments["fine"].variance[row] and more * rung.cost <= _SEARCH_WORK:
                wanted[number] = more
        return wanted

    def _to_sharpen(self, rungs: Sequence[Rung], row: int, allowed: float) -> Array | None:
        """Sampling noise in the last corrections looks like bias, and is cheaper to remove."""
        wanted = np.array(self.samples, dtype=float)
        for depth, rung in enumerate(rungs[:0:-1][:3]):
            if rung.moments["correction"].stderr[row] > _SHARP_ENOUGH * allowed * 3**depth:
                wanted[-1 - depth] *= 2
        return wanted if (wanted > self.samples).any() else None

    def _to_sample(self, rungs: Sequence[Rung], row: int, each: Assessment, goal: float) -> Array:
        """The samples that bring the variance down to what the bias leaves, at the least cost."""
        used = self.ladder.in_the_sum(len(rungs) - 1)
        wanted = np.array(self.samples, dtype=float)
        if not is_random(self._job.problem):
            if each.stderr <= _NO_SCATTER * goal:
                return wanted
            if wanted.min() < _BATCH:  # an observable draws noise of its own; two tell no variance
                return np.maximum(wanted, _BATCH)
        is_stuck = self.obstacle or self._is_past_help(rungs, row)
        is_final = is_stuck or each.bias.size <= self._allowed_bias(each, goal)
        if is_final and each.whole_bias <= 0.95 * goal:
            variance = goal**2 - each.whole_bias**2
            if self.ladder.choices.variance_reduction != "none":
                variance = min(variance, _VARIANCE_SHARE * goal**2)
        elif self.obstacle and self._budget.is_limited and not self._is_past_help(rungs, row):
            # The time that is left can only go to samples, which sharpen the bias too.
            least = each.bias.least + each.fixed_bias
            useful = least / 4 if math.isfinite(least) else 0.0
            variance = max(each.tolerance**2 / 2, useful**2, each.stderr**2 / 4)
        else:  # the bias is too large for now, or for good: more samples than this gain little
            is_capped = len(rungs) >= self._max_levels and not self._budget.is_limited
            bias = each.whole_bias if is_final and not is_capped else 0.0
            if bias == math.inf:
                bias = 4 * max(abs(each.levels[-1].mean) * (len(each.levels) > 1), goal / 4)
            variance = max(goal**2 / 2, bias**2 / 16)
        if variance == 0:  # a relative tolerance, and nothing but zeros so far
            wanted[0] = max(wanted[0], min(_GROWTH * wanted[0], 2**16))
            return wanted
        costs = np.array([level.cost for level in each.levels])
        if self.ladder.choices.variance_reduction == "none":
            wanted[used] = _optimal(each, costs, variance)
            return wanted
        wanted[used] = _doubled(each.variances, wanted[used], costs, variance)
        # An error bar that rests on a few large samples is itself uncertain.
        heavy = kurtosis(rungs[0], row) or 0.0
        matters = each.variances[0] > variance / 100 and not self.ladder.is_condition[row]
        is_rare = self.samples[0] < min(_FEWEST_EVENTS * heavy, _SEARCH)
        is_rare &= not self.ladder.is_condition[row]
        if is_rare or (matters and _SAMPLES_PER_KURTOSIS * heavy > self.samples[0]):
            wanted[0] = max(wanted[0], 2 * self.samples[0])
        return wanted

    def _rounded(self, wanted: Array) -> list[int]:
        rounded = []
        for old, new in zip(self.samples, wanted.tolist(), strict=True):
            new = min(new, _GROWTH * old)
            if self.ladder.choices.variance_reduction == "none" and new > old:
                new = _BATCH * math.ceil(new / _BATCH)
            rounded.append(max(old, int(new)))
        return rounded

    def _can_add_level(self, rungs: Sequence[Rung]) -> bool:
        if self.obstacle:
            return False
        if len(rungs) >= self._max_levels:
            self.obstacle = f"max_levels = {self._max_levels} was reached"
        elif not self._budget.fits_level(rungs):
            self.obstacle = "a further level would not be finished before the time ran out"
        return not self.obstacle

    def _is_past_help(self, rungs: Sequence[Rung], row: int) -> bool:
        """Whether further levels would do nothing for that observable."""
        return len(rungs) >= LEVELS_FOR_A_BIAS and self._guards.roughness.is_hopeless(row)

    def _in_time(self, rungs: Sequence[Rung], samples: list[int]) -> list[int]:
        """As much of the round as fits before the deadline, cut alike on all levels."""
        if not self._budget.is_limited or samples == self.samples:
            return samples
        more = np.subtract(samples, self.samples)
        needed = more @ [rung.seconds / rung.samples for rung in rungs]
        share = self._budget.seconds_left() / (1.1 * needed)
        if share >= 1:
            return samples
        self.obstacle = _TIME_RAN_OUT
        if share < 0.05:
            return self.samples
        return (self.samples + 16 * (share * more // 16).astype(int)).tolist()


def _optimal(each: Assessment, costs: Array, variance: float) -> Array:
    """Giles's numbers of independent samples."""
    variances = each.variances * [level.samples for level in each.levels]
    # Few samples of a rare event may show no variance, so it may not drop far below the trend.
    decay = 2 ** min(4.0, max(0.5, fitted_rates(each.levels)["variance"] or 0))
    for level in range(2, len(variances)):
        variances[level] = max(variances[level], variances[level - 1] / decay / 2)
    return np.sqrt(variances / costs) * np.sqrt(variances * costs).sum() / variance


def _doubled(variances: Array, samples: Array, costs: Array, goal: float) -> Array:
    """Double the level that gains most for its cost, until the `variances` add up to the `goal`.

    Sobol points are most even in powers of two. They gain at least as independent ones do, and
    mostly more, so a round stops a doubling short and measures again.
    """
    variances, wanted = variances.copy(), samples.copy()
    while variances.sum() > goal:
        level = int((variances / (wanted * costs)).argmax())
        variances[level] /= 2
        wanted[level] *= 2
    if wanted.max() > checks.MAX_SAMPLES:
        return wanted
    return np.where(wanted > 2 * samples, wanted / 2, wanted)
