"""What the levels that were not computed would add, judged from the corrections so far.

If the corrections m_l fall by the factor ρ from level to level, all further ones add up to
m_L ρ/(1 − ρ). Without extrapolation that sum is the bias. Where ρ is seen to be 2^-p for p = 1 or
2, the sum is added to the value (Richardson). What is then left is judged in the same way, from
the differences d_l = (2^p m_l − m_(l−1))/(2^p − 1) of successive extrapolated values.
"""

import math
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array

SLOWEST_RATE = 0.25  # corrections that fall more slowly barely fall
_ORDERS = (2, 1)
_RATIO_SLACK = 1.5  # the factor by which the last ratio of corrections may miss 2^p
_DIP = 1.3  # a slow error behind a fast one makes the corrections level off, and not rise again
_SIGNIFICANT = 2.0  # standard errors


@dataclass(frozen=True)
class CorrectionMeans:
    """The `means` and standard `errors` of the levels above 0, the finest first.

    By theory they fall at least at the `rate` per halving. Those below `negligible` say nothing.
    `remainders` are shares of the last correction that the interpolation at a probe may leave.
    """

    means: Array
    errors: Array
    rate: float
    negligible: float
    remainders: tuple[float, ...] = ()


@dataclass(frozen=True)
class Bias:
    """The `size` of the bias after adding `weight` times the last correction to the value.

    `least` is what it would be at best, if the sampling errors of the corrections were gone.
    """

    size: float
    least: float
    weight: float = 0.0


UNKNOWN = Bias(math.inf, math.inf)


def judged(corrections: CorrectionMeans, extrapolate: bool) -> Bias:
    """The bias, which is infinite if the corrections grow or barely fall."""
    if len(corrections.means) < 2 or corrections.rate < SLOWEST_RATE:
        return UNKNOWN
    plain = Bias(_tail(corrections, 0.0), _tail(corrections, _SIGNIFICANT))
    options = [plain]
    for order in _ORDERS if extrapolate else ():
        if _falls_at(corrections, order, _SIGNIFICANT):
            is_seen = _falls_at(corrections, order, 0.0)
            size = _left_over(corrections, order, 0.0) if is_seen else math.inf
            least, weight = _left_over(corrections, order, _SIGNIFICANT), 1 / (2**order - 1)
            missed = max((abs(share - weight) for share in corrections.remainders), default=0)
            irregular = missed * abs(corrections.means[0])
            options.append(Bias(size + irregular, least + irregular, weight))
    best = min(options, key=lambda option: option.size)
    return Bias(best.size, min(option.least for option in options), best.weight)


def _tail(corrections: CorrectionMeans, margin: float) -> float:
    """The larger of two extrapolations from the last three, less `margin` standard errors."""
    means, errors = corrections.means[:3], corrections.errors[:3]
    slowest = min(1.0, corrections.rate, _observed_rate(corrections, max(1.0, margin)))
    if slowest < SLOWEST_RATE:
        return math.inf
    depths = np.arange(len(means))

    # At one rate, from the largest correction, since one may be small by accident. The tail falls
    # no faster than at first order, since such an error may still hide behind one of second order.
    fitted = min(2.0, max(0.5, _fitted_rate(corrections.means)))
    sizes = (np.abs(means) - margin * errors).clip(0) / 2 ** (fitted * depths)
    one_rate = sizes.max() / (2 ** min(fitted, slowest) - 1)

    # A slow error and one in h² cancel in the corrections if their signs differ, but not in their
    # tail. The fit is noisy and a low draw would end the run, so a standard error is added.
    factors = np.array([2 ** min(1.0, corrections.rate), 4.0])
    weights = 1 / (factors - 1) @ np.linalg.pinv(factors ** depths[:, None])
    two_rates = abs(weights @ means) + (1 - margin) * np.linalg.norm(weights * errors)
    return float(max(one_rate, two_rates))


def _fitted_rate(means: Array) -> float:
    depths = np.flatnonzero(means)
    return float(np.polyfit(depths, np.log2(np.abs(means[depths])), 1)[0]) if len(depths) > 1 else 0


def _observed_rate(corrections: CorrectionMeans, margin: float) -> float:
    """The fastest fall that the last corrections allow, within `margin` standard errors."""
    sizes, errors = np.abs(corrections.means), corrections.errors
    if sizes[0] <= max(_SIGNIFICANT * errors[0], corrections.negligible):
        return math.inf
    last = sizes[0] - margin * errors[0]
    rate = math.log2((sizes[1] + margin * errors[1]) / last + 1e-300)
    # The correction before may be small by accident: the sign changed there, or they are irregular.
    is_accident = len(sizes) > 2 and (
        corrections.means[0] * corrections.means[2] < 0 or last > _DIP * sizes[1]
    )
    if is_accident and sizes[2] > 8 * last:
        return max(rate, 0.5)
    return rate


def _falls_at(corrections: CorrectionMeans, order: int, margin: float) -> bool:
    """Whether the last correction is 2^-order of the one before, within `margin` errors."""
    last, before = corrections.means[:2]
    error, size = corrections.errors[0], abs(last)
    if size <= max((3 - margin) * error, corrections.negligible) or last * before <= 0:
        return False
    expected = abs(before) / 2**order
    return bool(
        expected / _RATIO_SLACK - margin * error < size < expected * _RATIO_SLACK + margin * error
    )


def _left_over(corrections: CorrectionMeans, order: int, margin: float) -> float:
    """The bias after extrapolating at that order."""
    means, errors, factor = corrections.means[:3], corrections.errors[:3], 2**order
    changes = np.abs(factor * means[:-1] - means[1:]) / (factor - 1)
    noise = np.hypot(factor * errors[:-1], errors[1:]) / (factor - 1)
    rate = min(1.0, corrections.rate, _observed_rate(corrections, max(1.0, margin)))
    if rate < SLOWEST_RATE:
        return math.inf
    size = changes[0] + (1 - margin) * noise[0]
    if len(changes) == 1:  # it may be small by accident, and no other can show that
        share = 1 / 4
    else:
        share = 1 / 32
        fastest = 2 ** min(2 * order, 2 * corrections.rate)
        size = max(size, (changes[1] - margin * noise[1]) / fastest)
        # What is left may fall as fast as is seen, and as theory allows.
        seen = (changes[1] + (margin - 1) * noise[1]) / max(size, 1e-300)
        rate = max(rate, min(math.log2(max(seen, 1.0)), corrections.rate, order + 0.5))
    return float(max(size / (2**rate - 1), share * abs(means[0]) / (factor - 1)))
