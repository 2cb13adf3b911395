"""A symbol's values all over the spectrum, against which its approximations are checked."""

import math
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.linalg.propagators.symbols import Flow, Symbol
from dolfin_swe.linalg.solvers.pencil import Pencil

ROUNDING = float(np.finfo(float).eps)
FLOOR = 1e-13  # no approximation is asked to be closer than this

# Points in each decade of λ, and evenly spaced ones. A flow has no narrow features to be missed.
_FUNCTION_POINTS = (250, 1500)
_FLOW_POINTS = (12, 100)


@dataclass(frozen=True)
class Target:
    """A symbol's `values` at the ascending `eigenvalues`, and what an error in each counts for."""

    symbol: Symbol
    eigenvalues: Array
    values: Array
    weights: Array

    @property
    def is_usable(self) -> bool:
        """Whether the symbol is finite, and has a size to which errors can be relative."""
        return bool(np.isfinite(self.values).all() and np.isfinite(self.weights).all())

    def error(self, approximation: Array) -> float:
        """The largest relative error of values at the same eigenvalues."""
        with np.errstate(all="ignore"):
            return float(np.abs(self.weights * (approximation - self.values)).max())


def from_zero(symbol: Symbol, pencil: Pencil) -> Target:
    """The symbol's values on [0, λ_max]: stricter than `on_spectrum`, but without a solve."""
    return _target(symbol, pencil, lowest=0.0, sized_from=pencil.above_smallest)


def on_spectrum(symbol: Symbol, pencil: Pencil) -> Target:
    """The symbol's values on [λ_min, λ_max], for checking an approximation. Collective."""
    return _target(symbol, pencil, lowest=pencil.smallest, sized_from=0.0)


def _target(symbol: Symbol, pencil: Pencil, lowest: float, sized_from: float) -> Target:
    per_decade, even = _FLOW_POINTS if isinstance(symbol, Flow) else _FUNCTION_POINTS
    start = lowest or pencil.negligible
    count = math.ceil(per_decade * math.log10(pencil.largest / start))
    logarithmic = np.geomspace(start, pencil.largest, count)
    eigenvalues = np.union1d(logarithmic, np.linspace(lowest, pencil.largest, even))
    with np.errstate(all="ignore"):
        values = symbol.entries(eigenvalues)
        if isinstance(symbol, Flow):
            weights = symbol.energy_weights(eigenvalues)
        else:
            size = np.abs(values[..., eigenvalues >= sized_from]).max()
            weights = np.ones(values.shape) / size
    return Target(symbol, eigenvalues, values, weights)
