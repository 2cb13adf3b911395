"""Confidence intervals."""

import numpy as np

from dolfin_swe.core.arrays import Array

NORMAL_QUANTILE = 1.959963984540054  # for 95 %


def wilson_interval(probability: Array, samples: Array | int) -> Array:
    """Wilson's 95 % interval, as rows of lower and upper ends. It is honest at 0 and 1."""
    p = probability.clip(0, 1)
    ratio = NORMAL_QUANTILE**2 / samples
    centre = p + ratio / 2
    half_width = np.sqrt(ratio * p * (1 - p) + ratio**2 / 4)
    ends = np.array([centre - half_width, centre + half_width]) / (1 + ratio)
    return ends.clip(0, 1)


def worth_in_trials(probability: Array, half_width: Array) -> Array:
    """How many independent trials give a 95 % interval of that width; not a number if none do."""
    with np.errstate(all="ignore"):
        worth = probability * (1 - probability) * (NORMAL_QUANTILE / half_width) ** 2
    return np.where(np.isfinite(worth) & (worth > 0), worth, np.nan)
