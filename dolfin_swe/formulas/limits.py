"""The value that a function tends to where its formula is undefined, as sin(r)/r is at 0."""

from collections.abc import Callable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from dolfin_swe.core.arrays import Array

STEPS = 0.6 ** np.arange(1, 100)
_STEADY = 6  # so many changes in a row must each be smaller than the one before
_SETTLED = 1e-4  # and the last one so small, relative to the values before it


def limit(values: Array) -> tuple[Array, Array]:
    """lim f(s) for s → 0, from f at the `STEPS` along the last axis; NaN if it has none.

    It is the last value to which the sequence still converges steadily, before cancellation takes
    over. The step of that value is returned too.
    """
    with np.errstate(all="ignore"):
        runs = sliding_window_view(values, _STEADY + 1, axis=-1)
        changes = np.abs(np.diff(runs))
        ratios = changes[..., 1:] / changes[..., :-1]
        sizes = np.fmax.accumulate(np.abs(values), axis=-1)[..., _STEADY:]
        is_steady = (ratios < 0.95).all(axis=-1) & (ratios > 0.01).all(axis=-1)
        is_steady &= changes[..., -1] < _SETTLED * sizes
    last = len(STEPS) - 1 - is_steady[..., ::-1].argmax(axis=-1)
    found = np.take_along_axis(values, last[..., None], axis=-1)[..., 0]
    is_flat = (values[..., 10:20] == values[..., 10:11]).all(axis=-1)  # as r/r is
    found = np.where(is_steady.any(axis=-1), found, np.where(is_flat, values[..., 10], np.nan))
    return found, np.where(is_steady.any(axis=-1), STEPS[last], 0)


def approached(function: Callable[[Array], Array], x: Array, start: Array) -> Array:
    """The limits of `function` at points x of shape (axes, points), coming from `start`."""
    with np.errstate(all="ignore"):
        return limit(function(x[..., None] + (start - x)[..., None] * STEPS))[0]
