"""Error bars of averages over time and over samples, for one long path as for many short ones.

The data is a table of stretches of time × independent groups of samples. With many groups, their
scatter alone gives the error, and nothing is assumed of the process. With few, each group's series
is also projected on the K slowest cosines. If the series is stationary and forgets its past within
a small part of their periods, each projection varies as the average does, and independently of it.
Their mean square then estimates its variance, with Student's t for the interval.
"""

import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array

_WANTED_DEGREES = 24
_FEW_DEGREES = 5
_NOT_FLAT = 0.01  # the chance with which a flat spectrum is taken for a falling one
_FALSE_ALARM = 1e-3  # the chance with which a stationary observable is said to drift
_EARLY_COSINES = 4  # their sum weighs the start of the series against the rest


@dataclass
class Scatter:
    """A `mean`, and the `shares` that the cells (stretches, groups, …) have in its error.

    The shares add up to zero. A linear function of means has that function of their shares.
    """

    mean: Array
    shares: Array

    @classmethod
    def of(cls, sums: Array, counts: Array) -> "Scatter":
        """The scatter of the mean of all terms, from each cell's sum and its number of terms."""
        counts = counts.reshape(counts.shape + (1,) * (sums.ndim - counts.ndim))
        total = counts.sum(axis=(0, 1))
        mean = sums.sum(axis=(0, 1)) / total
        return cls(mean, (sums - mean * counts) / total)

    def __sub__(self, other: "Scatter") -> "Scatter":
        return Scatter(self.mean - other.mean, self.shares - other.shares)


class ErrorBar(NamedTuple):
    """A standard error with its `degrees` of freedom, and whether the series is `too_short`."""

    stderr: Array
    degrees: Array
    too_short: Array

    @property
    def quantile(self) -> Array:
        """Half the 95 % interval, in standard errors."""
        from scipy.special import stdtrit

        return stdtrit(self.degrees, 0.975)

    def interval(self, mean: Array) -> Array:
        """The lower and the upper end of the 95 % interval."""
        half_width = np.where(self.stderr == 0, 0.0, self.quantile * self.stderr)
        return np.array([mean - half_width, mean + half_width])

    def interval_of_power(self, mean: Array) -> Array:
        """The same for a mean of squares, whose error grows with it: symmetric in the logarithm.

        Where the error exceeds the mean, that skew is held at its value there.
        """
        from scipy.special import exprel

        half_width = self.interval(0 * mean)[1]
        skew = half_width / np.fmax(np.fmax(mean, half_width), np.finfo(float).tiny)
        return np.array([mean - half_width * exprel(-skew), mean + half_width * exprel(skew)])


def error_bar(
    shares: Array, spread: Array | None = None, most_cosines: float = math.inf
) -> ErrorBar:
    """The error of the mean with these `shares`.

    `spread` is the variance of one term over the number of samples. It tells the correlation time
    τ, and so how many cosines are slow enough for a series of length T: K ≤ T / 4πτ.
    """
    stretches, groups = shares.shape[:2]
    ladder = _ladder(stretches, groups, most_cosines)
    powers = np.cumsum((_projections(shares, ladder[0]) ** 2).sum(axis=1), axis=0)
    degrees = groups - 1 + groups * np.arange(len(powers))

    chosen = np.full(shares.shape[2:], ladder[-1])
    with np.errstate(all="ignore"):
        # The last to be accepted has the most. Each is judged by the larger of its own variance and
        # that of the rung below, lest one be taken just because it happens to be small.
        for fewer, cosines in itertools.pairwise(reversed(ladder)):
            variance = groups * np.fmax(*(powers[k] / degrees[k] for k in (fewer, cosines)))
            is_fast = spread is not None and 2 * math.pi * cosines * variance > spread
            is_refused = is_fast | _spectrum_falls(powers, degrees, cosines)
            chosen = np.where(is_refused, chosen, cosines)
        power = np.take_along_axis(powers, chosen[None], axis=0)[0]
        stderr = np.sqrt(groups * power / np.where(degrees[chosen], degrees[chosen], np.nan))
    too_short = (degrees[chosen] < _FEW_DEGREES) & (stretches > 1) & (stderr > 0)
    return ErrorBar(stderr, degrees[chosen], too_short)


def drifts(shares: Array, spread: Array, rounding: Array) -> bool:
    """Whether the mean changes along the series, by more than chance and `rounding` explain.

    The slowest cosines are judged by their scatter among the groups, and by the later cosines as
    far as those are slow against the correlation time, which `spread` tells as in `error_bar`.
    """
    from scipy.special import stdtrit

    stretches, groups = shares.shape[:2]
    early = min(_EARLY_COSINES, stretches - 1)
    if early < 1:
        return False
    most = min(_ladder(stretches, groups)[0], stretches - 1 - early)
    projections = _projections(shares, early + most)
    later_powers = np.cumsum((projections[early + 1 :] ** 2).sum(axis=1), axis=0)
    contrasts = (projections[1], projections[1 : early + 1].sum(axis=0) / math.sqrt(early))
    chance = _FALSE_ALARM / (2 * len(contrasts) * shares[0, 0].size)
    for contrast in contrasts:
        power = ((contrast - contrast.mean(axis=0)) ** 2).sum(axis=0)
        degrees = np.full(shares.shape[2:], groups - 1)
        variance = below = groups * power / max(1, groups - 1)
        for later in sorted({most // 8, most // 4, most // 2, most} - {0}):
            pooled_degrees = groups - 1 + groups * later
            pooled = groups * (power + later_powers[later - 1]) / pooled_degrees
            larger, below = np.maximum(pooled, below), pooled
            is_slow = 2 * math.pi * (early + later) * larger <= spread
            variance = np.where(is_slow, larger, variance)
            degrees = np.where(is_slow, pooled_degrees, degrees)
        limit = -stdtrit(np.maximum(degrees, 1), chance) * np.sqrt(variance) + rounding
        if ((np.abs(contrast.sum(axis=0)) > limit) & (degrees > 0)).any():
            return True
    return False


def _ladder(stretches: int, groups: int, most_cosines: float = math.inf) -> list[int]:
    """The numbers of cosines to try, from the most to the fewest."""
    wanted = max(0, math.ceil((_WANTED_DEGREES + 1 - groups) / groups))
    fewest = 0 if groups > 1 else min(2, stretches - 1)
    ladder = [max(fewest, int(min(wanted, 3 * stretches // 4, most_cosines)))]
    while ladder[-1] > fewest:
        ladder.append(max(fewest, ladder[-1] // 2))
    return ladder


def _projections(shares: Array, cosines: int) -> Array:
    """Each group's sum over time, and its products with the cosines: (1 + cosines, groups, …)."""
    middles = (np.arange(len(shares)) + 0.5) / len(shares)
    weights = math.sqrt(2) * np.cos(math.pi * np.outer(np.arange(cosines + 1), middles))
    weights[0] = 1
    return np.tensordot(weights, shares, axes=1)


def _spectrum_falls(powers: Array, degrees: Array, cosines: int) -> Array:
    """Whether the slowest third of the projections is larger than the rest, by Fisher's test."""
    from scipy.special import fdtrc

    slow = cosines // 3
    fast_degrees = degrees[cosines] - degrees[slow]
    ratio = powers[slow] / degrees[slow] / ((powers[cosines] - powers[slow]) / fast_degrees)
    return fdtrc(degrees[slow], fast_degrees, ratio) < _NOT_FLAT
