"""The derivative of a function that can only be evaluated, in any unit of its argument.

Seven equidistant values give a slope of order 6, and its distance from the slope of order 4 is the
error. The first step is a fixed share of the range of the arguments, and the stencil leans inwards
at the ends of that range, so it stays inside a table that covers them. The step shrinks at each
point for as long as that helps. It grows only if rounding hides the slope, as it does at rest.
"""

import contextlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dolfin_swe.core.arrays import Array

# The values at the given arguments, for the points with the given indices.
type Function = Callable[[Array, Array], Array]

_TOLERANCE = 1e-11  # of the steepest slope
_TOO_NOISY = 1e-8
_FIRST_STEP = 1 / 700
_MOST_SHRINKS = 10
_SMALLEST_STEP = 1.3e-40
_LONGEST_BLIND_STEP = 1e-3  # up to which a function that seems constant is searched for a slope
_ROUNDING = np.finfo(float).eps


def _weights(count: int) -> Array:
    """Row i holds the weights of the slope at node i of 7, from the nearest `count` nodes."""
    weights = np.zeros((7, 7))
    for node in range(7):
        first = min(max(node - count // 2, 0), 7 - count)
        powers = np.vander(np.arange(first, first + count) - node, increasing=True)
        weights[node, first : first + count] = np.linalg.inv(powers)[1]
    return weights


_ORDER_6 = _weights(7)
_ORDER_4 = _weights(5)


class _Estimate(NamedTuple):
    slope: Array
    error: Array
    steepness: float  # of the steepest secant

    @property
    def noise(self) -> float:
        """The typical relative error, which a few kinks do not change."""
        errors = self.error[np.isfinite(self.error)]
        return float(np.median(errors)) / self.steepness if self.steepness else np.inf


def slope(function: Function, u: Array) -> Array:
    """The derivative of `function` at each of `u`."""
    result = np.full(len(u), np.nan)
    points = np.flatnonzero(np.isfinite(u))
    if len(points):
        with np.errstate(all="ignore"):
            result[points] = _Stencils(function, u[points], points).slopes()
    return result


class _Stencils:
    def __init__(self, function: Function, u: Array, points: Array) -> None:
        self.function = function
        self.u = u
        self.points = points
        self.lowest = u.min()
        self.highest = u.max()

    def slopes(self) -> Array:
        size = max(-self.lowest, self.highest)
        step = max(_FIRST_STEP * (self.highest - self.lowest), 1e-9 * size, _SMALLEST_STEP)
        first = self._estimate(step, np.arange(len(self.u)))
        best = self._shrunk(first, step)
        if best.noise > _TOO_NOISY:
            best = self._grown(best, step, size)
        return best.slope

    def _shrunk(self, best: _Estimate, step: float) -> _Estimate:
        allowed = _TOLERANCE * best.steepness
        active = np.flatnonzero(~(best.error <= allowed))
        for _ in range(_MOST_SHRINKS):
            if not len(active):
                break
            step /= 4
            finer = self._estimate(step, active)
            is_better = ~(finer.error >= best.error[active])
            best.slope[active[is_better]] = finer.slope[is_better]
            best.error[active[is_better]] = finer.error[is_better]
            # Beside a kink the error does not fall until the stencil has left it.
            is_far_off = finer.error > 1e-5 * best.steepness
            active = active[(is_better & (finer.error > allowed)) | is_far_off]
        return best

    def _grown(self, best: _Estimate, step: float, size: float) -> _Estimate:
        latest = best
        while best.noise > _TOLERANCE:
            is_blind = latest.steepness == 0
            if is_blind and step > max(_LONGEST_BLIND_STEP, size) / 64:
                break
            step *= 64 if is_blind else 8
            try:
                latest = self._estimate(step, np.arange(len(self.u)))
            except (ValueError, ArithmeticError):  # the end of a table
                break
            if latest.noise < best.noise:
                best = latest
            elif best.noise < 1e-4 or not step < 1e30:
                break
        return best if best.noise < 1e-2 else best._replace(slope=best.slope * (best.noise < 1))

    def _estimate(self, step: float, which: Array) -> _Estimate:
        u = self.u[which]
        if self.highest - self.lowest > 8 * step:
            behind = np.minimum(3, (u - self.lowest) // step)
            return self._from(step, which, np.maximum(behind, 6 - (self.highest - u) // step))
        # The range is too narrow to stay in, and the function may end on either side of it.
        for nodes_behind in (3, 0):
            with contextlib.suppress(ValueError):
                estimate = self._from(step, which, np.full(len(u), nodes_behind))
                if np.isfinite(estimate.slope).all():
                    return estimate
        return self._from(step, which, np.full(len(u), 6))

    def _from(self, step: float, which: Array, behind: Array) -> _Estimate:
        """The slopes from seven nodes, of which `behind` lie below each argument."""
        node = behind.astype(int)
        u, points = self.u[which], self.points[which]
        values = np.stack([self.function(u + (j - node) * step, points) for j in range(7)], axis=1)
        rises = values - values[:, 3:4]
        slopes = np.einsum("pj,pj->p", _ORDER_6[node], rises) / step
        cruder = np.einsum("pj,pj->p", _ORDER_4[node], rises) / step
        rounding = _ROUNDING * (np.abs(values[:, 3]) + np.abs(u * slopes)) / step
        steepness = np.abs(rises[np.isfinite(slopes)]).max(initial=0) / (3 * step)
        return _Estimate(slopes, np.abs(slopes - cruder) + rounding, float(steepness))
