"""Puts the levels together into a value, with its sampling error and its bias."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.results.convergence_result import slope
from dolfin_swe.ensemble.results.estimate_result import Answer, Level
from dolfin_swe.ensemble.statistics.moments import Moments
from dolfin_swe.model.discretisation.whole_noise import truncated_share
from dolfin_swe.studies.multilevel import bias
from dolfin_swe.studies.multilevel.guards import Guards
from dolfin_swe.studies.multilevel.ladder import Ladder, Rung
from dolfin_swe.studies.multilevel.self_check import GROWING, Claim, SelfCheck

NO_EVENT = "a level's samples all gave one value, and a rare event may change the mean"
_TOO_ROUGH = "with noise, data or point sources this rough, its bias barely falls or it is infinite"
_NOISE_UNRESOLVED = "each refinement still brings about as much of the noise into view as the last"
_SCATTERING = "its samples change more with each level, so the expectation may be infinite"
_TRUNCATED = (
    "the modes of the noise leave out too much of it (if they are all that you mean, give them as "
    "`noise.Modes`)"
)
_GROWTH, _PEAKED = 1.7, 4  # of a variance, beyond chance
_NEGLIGIBLE = 1e-3  # of the tolerance


@dataclass(frozen=True)
class Assessment:
    """One observable's value and errors. `variances` has each level's share of stderr².

    `fixed_bias` is the part of the bias that no further level removes. `doubt` says why the rest
    is unknown, or larger than the corrections suggest.
    """

    levels: list[Level]
    value: float
    tolerance: float
    variances: Array
    bias: bias.Bias
    fixed_bias: float
    doubt: str | None

    @property
    def stderr(self) -> float:
        """The standard error of the value."""
        return math.sqrt(self.variances.sum())

    @property
    def whole_bias(self) -> float:
        """The bias that refining removes, with the bias that it does not."""
        return self.bias.size + self.fixed_bias

    @property
    def error(self) -> float:
        """The root mean square error."""
        return math.hypot(self.stderr, self.whole_bias)

    def answer(self, label: str) -> Answer:
        """The assessment as a user gets it."""
        return Answer(
            observable=label,
            value=self.value,
            stderr=self.stderr,
            bias=self.whole_bias if math.isfinite(self.whole_bias) else None,
            tolerance=self.tolerance,
            converged=self.error <= self.tolerance,
            levels=self.levels,
            rates=fitted_rates(self.levels),
            extrapolation=self.bias.weight * self.levels[-1].mean,
        )


def assessed(
    ladder: Ladder, guards: Guards, check: SelfCheck, rungs: Sequence[Rung], extrapolate: bool
) -> list[Assessment]:
    """The assessment of each observable. Collective."""
    top = len(rungs) - 1
    used = ladder.in_the_sum(top)
    tables = [
        _table([rungs[number] for number in used], row) for row in range(len(ladder.question.names))
    ]
    sums = np.array([sum(level.mean for level in levels) for levels in tables])
    tolerances = ladder.question.tolerances(sums)
    blind_spot = guards.blind_spot(rungs)
    hidden = 0.0 if blind_spot else guards.hidden_share(top)
    remainders = () if blind_spot else tuple(guards.placement.remainders(top))
    truncated = truncated_share(ladder.job.hierarchy.levels[top])
    solver_error = ladder.solver_tolerance(top) * ladder.steps(top)

    assessments = []
    for row, levels in enumerate(tables):
        size = math.sqrt(levels[-1].fine_mean ** 2 + levels[-1].fine_variance)
        rate = 0.0 if blind_spot else guards.roughness.slowest_rate(top, row)
        above_0 = [rung.moments["correction"] for rung in rungs[:0:-1]]
        corrections = bias.CorrectionMeans(
            means=np.array([moments.mean[row] for moments in above_0]),
            errors=np.array([moments.stderr[row] * _caution(moments) for moments in above_0]),
            rate=rate,
            negligible=max(_NEGLIGIBLE * tolerances[row], solver_error * size),
            remainders=remainders,
        )
        own = bias.UNKNOWN if blind_spot else bias.judged(corrections, extrapolate)
        doubt = blind_spot
        if guards.roughness.is_hopeless(row):
            doubt = _TOO_ROUGH
        elif not blind_spot and own.size == math.inf:
            doubt = _NOISE_UNRESOLVED if rate < bias.SLOWEST_RATE else GROWING
        if not blind_spot and _is_unseen(ladder, rungs, row):
            own, doubt = bias.UNKNOWN, NO_EVENT
        if _scatter_grows(rungs, row, tolerances[row]):
            own, doubt = bias.UNKNOWN, doubt or _SCATTERING
        unseen = hidden * size if hidden * size > _NEGLIGIBLE * tolerances[row] else 0.0
        own = bias.Bias(own.size + unseen, own.least + unseen, own.weight)
        if check.is_done(top) and own.size < math.inf:
            claim = Claim(row, own.weight, rate, size, tolerances[row])
            found = check.evidence(claim, rungs)
            doubt = found.reason if found.bias > own.size else doubt
            own = bias.Bias(max(own.size, found.bias), max(own.least, found.bias), own.weight)

        variances = _variances(
            ladder, [rungs[n] for n in used], levels, bool(ladder.is_condition[row])
        )
        variances[-1] *= (1 + own.weight) ** 2
        value = sums[row] + own.weight * levels[-1].mean
        tolerance = ladder.question.tolerances(np.full(len(sums), value))[row]
        fixed = truncated * size if size else 0.0
        if fixed > tolerance / 2:
            doubt = doubt or _TRUNCATED
        if ladder.choices.solver_tolerance > 1e-10:
            fixed += solver_error * size
        assessments.append(
            Assessment(levels, float(value), float(tolerance), variances, own, fixed, doubt)
        )
    return assessments


def _is_unseen(ladder: Ladder, rungs: Sequence[Rung], row: int) -> bool:
    """Whether the solution varies and on some level the observable does not: a rare payoff."""
    if ladder.is_condition[row] or not rungs[-1].is_random:
        return False
    return not all(rung.moments["fine"].variance[row] for rung in rungs[-3:])


def _scatter_grows(rungs: Sequence[Rung], row: int, tolerance: float) -> bool:
    """Whether the corrections' variances grow, in a way that mirrors do not cancel."""
    corrections = [rung.moments["correction"] for rung in rungs[1:][-4:]]
    if len(corrections) < 2 or corrections[-1].stderr[row] <= _NEGLIGIBLE * tolerance:
        return False
    *earlier, last = (moments.variance[row] for moments in corrections)
    # The finest has few samples and may draw low, but a true fall is steeper than that.
    return bool(last > _GROWTH * min(earlier) > 0 and last > max(earlier) / _PEAKED)


def fitted_rates(levels: Sequence[Level]) -> dict[str, float | None]:
    """The exponents of Giles's theorem, fitted to the levels above the first."""
    sizes = 0.5 ** np.arange(1, len(levels))
    columns = {
        "mean": [abs(level.mean) for level in levels[1:]],
        "variance": [level.variance for level in levels[1:]],
        "cost": [1 / level.cost for level in levels[1:]],
    }
    return {name: slope(sizes, np.array(values))[0] for name, values in columns.items()}


def kurtosis(rung: Rung, row: int) -> float | None:
    """The kurtosis of the correction, unless rounding hides it."""
    own, cube, fourth = (rung.moments[name] for name in ("correction", "cube", "fourth"))
    mean, spread = own.mean[row], own.deviations[row] / own.count
    if spread <= 1e-6 * mean**2 or spread**2 == 0:
        return None
    central = fourth.mean[row] - 4 * mean * cube.mean[row] + 6 * mean**2 * spread + 3 * mean**4
    return float(central / spread**2) if np.isfinite(central) else None


def _table(rungs: Sequence[Rung], row: int) -> list[Level]:
    levels = []
    for number, rung in enumerate(rungs):
        fine, coarse = rung.moments["fine"], rung.moments["coarse"]
        own = rung.moments["correction"]
        below = rungs[number - 1].moments["fine"] if number else None
        levels.append(
            Level(
                dofs=rung.dofs,
                step=rung.step,
                samples=rung.samples,
                mean=float(own.mean[row]),
                variance=float(own.variance[row]),
                stderr=float(own.stderr[row]),
                seconds=rung.seconds,
                cost=rung.cost,
                fine_mean=float(fine.mean[row]),
                fine_variance=float(fine.variance[row]),
                coarse_mean=float(coarse.mean[row]),
                coarse_variance=float(coarse.variance[row]),
                kurtosis=kurtosis(rung, row) if number else None,
                consistency=None if below is None else _consistency(coarse, below, row),
                gap=rung.share(rung.gap, "u") if number else None,
            )
        )
    return levels


def _consistency(coarse: Moments, below: Moments, row: int) -> float:
    noise = math.hypot(coarse.stderr[row], below.stderr[row])
    if coarse.replicates:  # their few degrees of freedom widen the tails
        noise *= 1 + 3.5 / (coarse.replicates.count - 1)
    rounding = 1e-7 * abs(coarse.mean[row]) + 1e-300
    if coarse.replicates:  # a mirror may cancel all that is random
        rounding += 1e-6 * math.sqrt(coarse.variance[row])
    return float(abs(coarse.mean[row] - below.mean[row]) / (3 * noise + rounding))


def _caution(moments: Moments) -> float:
    """The standard deviation of Student's t: with few replicates a standard error may draw low."""
    count = moments.replicates.count if moments.replicates else math.inf
    return math.sqrt(1 + 2 / (count - 3))


def _variances(
    ladder: Ladder, rungs: Sequence[Rung], levels: Sequence[Level], is_condition: bool
) -> Array:
    """The squared standard errors, raised where the samples may have missed a rare event."""
    squares = np.array([level.stderr**2 for level in levels])
    if ladder.choices.variance_reduction == "none" and not is_condition:
        return squares
    least = 0.0
    for number, (rung, level) in enumerate(zip(rungs, levels, strict=True)):
        squares[number] *= _caution(rung.moments["correction"]) ** 2
        if is_condition and number == 0 and rung.samples > 2:
            least = 1 / level.samples
        squares[number] += max(0.0, least - level.variance) / level.samples
        least = max(least, level.variance) / 8 if is_condition else 0.0
    return squares
