"""The levels of a multilevel estimate: what is sampled on each, and what is concluded."""

import math
from dataclasses import dataclass

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.discretisation.wave import Wave
from dolfin_swe.ensemble.experiment import Experiment, Flight, Path
from dolfin_swe.ensemble.job import Job
from dolfin_swe.ensemble.observables import Meter, require_finite
from dolfin_swe.ensemble.results import Report
from dolfin_swe.ensemble.statistics import Moments
from dolfin_swe.schemes import Scheme
from dolfin_swe.studies.rates import slope

_OVERHEAD_CELLS = 8  # what a step costs on top of its cells
_UNRESOLVED_GAP = 0.5


@dataclass
class Level:
    """The samples of P_l − P_(l−1), where P_l is the observable on level l and P_(−1) = 0.

    `mean`, `variance` and `kurtosis` are of that difference, and `fine_…` and `coarse_…` of its two
    terms. `consistency` compares the coarse term with the fine one of the level below, in units of
    three standard errors. `gap` is the distance between the pair's solutions, relative to their
    size. `cost` counts cells times steps for one sample.
    """

    dofs: int
    step: float
    samples: int
    mean: float
    variance: float
    seconds: float
    cost: float
    fine_mean: float
    fine_variance: float
    coarse_mean: float
    coarse_variance: float
    kurtosis: float | None
    consistency: float | None
    gap: float | None


@dataclass(kw_only=True)
class Estimate(Report):
    """An expectation, with its sampling error `stderr` and an estimate of its `bias`.

    `converged` says whether √(stderr² + bias²) is under the tolerance. `rates` has the exponents
    with which the levels' `mean` and `variance` fall and their `cost` grows, per halving.
    """

    observable: str
    value: float
    stderr: float
    bias: float | None
    tolerance: float
    converged: bool
    levels: list[Level]
    rates: dict[str, float | None]


class Pair(Experiment):
    """One level and the one below it, on the same paths. Each level has a stream of its own."""

    rows = 7

    def __init__(
        self, job: Job, scheme: type[Scheme], meters: list[Meter], name: str, end: float, steps: int
    ) -> None:
        self.stream_level = level = len(meters) - 1
        self.meters, self.name, self.steps = meters[::-1][:2], name, steps * 2**level
        paths = [
            Path(
                level - below,
                scheme(Wave(meter.wave), end / self.steps * 2**below),
                scheme.increments * 2**below,
            )
            for below, meter in enumerate(self.meters)
        ]
        super().__init__(job.hierarchy, paths, end, self.steps * scheme.increments, job.seed)

    def record(self, flight: Flight) -> None:
        states = [state for state in flight.states if state]
        fine, records = self.meters[0].wave, flight.records
        if flight.tick in (0, self.ticks):
            records[6] = np.maximum(records[6], fine.space.norm2(states[0][0]))
        if flight.tick == self.ticks:
            for row, meter, state in zip(records[1:3], self.meters, states, strict=False):
                row[:] = meter(*state, self.end, [self.name])[0]
            require_finite([self.name] * 2, records[1:3], flight.samples, self.end)
            records[0] = records[1] - records[2]
            records[3], records[4] = records[0] ** 3, records[0] ** 4
            if len(states) == 2:
                coarse = self.hierarchy.prolonged(states[1][0], *self.levels)
                records[5] = fine.space.norm2(states[0][0] - coarse)

    def summary(self, records: Moments, seconds: float, below: Level | None) -> Level:
        """The level's row in the table."""
        mean, fine, coarse, cube, fourth, gap2, size2 = records.mean.tolist()
        variance, fine_variance, coarse_variance = records.variance[:3].tolist()
        kurtosis = consistency = gap = None
        if below is not None:
            spread = records.deviations[0] / records.count
            if spread > 1e-6 * mean**2:  # otherwise the raw moments cancel
                central = fourth - 4 * mean * cube + 6 * mean**2 * spread + 3 * mean**4
                kurtosis = float(central / spread**2)
            noise = math.sqrt(coarse_variance / records.count + below.fine_variance / below.samples)
            consistency = abs(coarse - below.fine_mean) / (3 * noise + 1e-7 * abs(coarse) + 1e-300)
            gap = math.sqrt(gap2 / size2) if size2 else 0.0
        cells = (meter.wave.space.cells.total + _OVERHEAD_CELLS for meter in self.meters)
        cost = sum(count * self.steps / 2**depth for depth, count in enumerate(cells))
        return Level(
            self.meters[0].wave.space.dofs, self.end / self.steps, records.count, mean, variance,
            seconds, cost, fine, fine_variance, coarse, coarse_variance, kurtosis, consistency, gap,
        )  # fmt: skip


def fitted_rates(levels: list[Level]) -> dict[str, float | None]:
    """The exponents of Giles's theorem, fitted to the levels above 0."""
    sizes = 0.5 ** np.arange(1, len(levels))
    columns = {name: _column(levels[1:], name) for name in ("mean", "variance", "cost")}
    columns["cost"] = 1 / columns["cost"]
    return {name: slope(sizes, np.abs(values))[0] for name, values in columns.items()}


def bias(levels: list[Level], margin: float = 0.0) -> float | None:
    """The sum of the corrections that finer levels would bring, extrapolated from the last three.

    It is the larger of two extrapolations, each first shrunk by `margin` standard errors.
    """
    if len(levels) < 3:
        return None
    rate = min(2.0, max(0.5, fitted_rates(levels)["mean"] or 0))
    last = levels[:0:-1][:3]
    depths, means = np.arange(len(last)), _column(last, "mean")
    errors = np.sqrt(_column(last, "variance") / _column(last, "samples"))

    # At one rate, from the largest correction, since one may be small by accident. The tail falls
    # no faster than the step, whose first-order error may still be hidden behind the mesh's.
    sizes = (np.abs(means) - margin * errors).clip(0) / 2 ** (rate * depths)
    one_rate = sizes.max() / (2 ** min(rate, 1) - 1)

    # Errors a·k and b·h² of opposite sign cancel in the corrections, but not in their tail. The fit
    # is noisy and a low draw would end the run, so a standard error is added.
    weights = np.array([1, 1 / 3]) @ np.linalg.pinv(np.array([2.0, 4.0]) ** depths[:, None])
    two_rates = abs(weights @ means) + (1 - margin) * np.linalg.norm(weights * errors)
    return float(max(one_rate, two_rates))


def is_asymptotic(levels: list[Level]) -> bool:
    """Whether the finest pair's solutions are close, and closer than those of the pair below.

    Before that, the waves of two levels are out of phase, and their means say nothing of the bias.
    """
    before, last = (level.gap or 0.0 for level in levels[-2:])
    return last <= _UNRESOLVED_GAP and (last <= before or last < 1e-6)


def optimal_samples(levels: list[Level], variance: float) -> Array:
    """The numbers of samples that reach the total `variance` at the least cost."""
    variances, costs = _column(levels, "variance"), _column(levels, "cost")
    # Few samples of a rare event may show no variance, so it may not drop far below the trend.
    decay = 2 ** min(4.0, max(0.5, fitted_rates(levels)["variance"] or 0))
    for level in range(2, len(levels)):
        variances[level] = max(variances[level], variances[level - 1] / decay / 2)
    return np.sqrt(variances / costs) * np.sqrt(variances * costs).sum() / variance


def _column(levels: list[Level], name: str) -> Array:
    return np.array([getattr(level, name) for level in levels], dtype=float)
