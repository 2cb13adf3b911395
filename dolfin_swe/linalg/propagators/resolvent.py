"""A symbol as Chebyshev series in resolvents (σ + Λ_h)⁻¹, for when no polynomial in Λ_h will do.

The map λ ↦ 1/(σ + λ) spreads the eigenvalues near σ over the whole interval of the series, and
gathers the far ones at its ends. So the degree for e^(−λ/σ), or for a band around σ, does not grow
with λ_max. A function that varies on every scale, such as √λ, takes a short series for each decade
of the spectrum. Each term costs one solve with σM + K, which is real and definite.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebval, chebvander

from dolfin_swe.core.arrays import Array, BlockOperator, as_block
from dolfin_swe.linalg.kernels.calls import combine
from dolfin_swe.linalg.propagators.polynomial import chebyshev_angles, chebyshev_series
from dolfin_swe.linalg.propagators.target import FLOOR, ROUNDING, Target
from dolfin_swe.linalg.solvers.pencil import NEGLIGIBLE, LinearSolver, Pencil

_DEGREES_PER_DECADE = (4, 6, 9, 14)
_LARGEST_SUM = 1e3  # of the coefficients' moduli; beyond it the terms cancel, and rounding shows


@dataclass(frozen=True)
class Resolvent:
    """The variable x = slope/(shift + λ) + offset."""

    shift: float
    slope: float
    offset: float

    @classmethod
    def onto_unit_interval(cls, shift: float, wanted: Target) -> "Resolvent":
        """The variable that is 1 at the target's lowest eigenvalue, and −1 at its highest."""
        most, least = 1 / (shift + wanted.eigenvalues[[0, -1]])
        return cls(shift, 2 / (most - least), -(most + least) / (most - least))

    def variable(self, eigenvalues: Array) -> Array:
        """The values of x at these eigenvalues λ."""
        return self.slope / (self.shift + eigenvalues) + self.offset

    def eigenvalues(self, x: Array) -> Array:
        """The eigenvalues λ = slope/(x − offset) − shift at which the variable is x."""
        return self.slope / (x - self.offset) - self.shift


# A resolvent, and the coefficients of its series, of shape (degree + 1, outputs, inputs).
type Series = tuple[Resolvent, Array]


def with_one_shift(wanted: Target, tolerance: float, points: int) -> list[Series] | None:
    """The shortest interpolant at so many `points` that meets the tolerance, over all shifts."""
    nodes = np.cos(chebyshev_angles(points))
    weights = wanted.weights.max(axis=-1, keepdims=True)
    candidates = []
    for shift in _shifts(wanted, per_decade=2):
        resolvent = Resolvent.onto_unit_interval(shift, wanted)
        eigenvalues = resolvent.eigenvalues(nodes).clip(*wanted.eigenvalues[[0, -1]])
        with np.errstate(all="ignore"):
            values = wanted.symbol.entries(eigenvalues)
            series = chebyshev_series(values)
        noise = 4 * ROUNDING * np.abs(values).max(axis=-1, keepdims=True)
        moduli = weights * (np.abs(series) - noise).clip(0)
        tails = moduli[..., ::-1].cumsum(axis=-1).max(axis=(0, 1))
        terms = points - np.count_nonzero(tails <= tolerance / 4)
        if terms <= 0.8 * points:
            candidates.append((resolvent, np.moveaxis(series[..., : max(terms, 2)], -1, 0)))
    for resolvent, series in sorted(candidates, key=lambda candidate: len(candidate[1])):
        error = wanted.error(chebval(resolvent.variable(wanted.eigenvalues), series))
        if error <= tolerance + FLOOR + 8 * ROUNDING * len(series):
            return [(resolvent, series)]
    return None


def with_many_shifts(wanted: Target, tolerance: float) -> list[Series] | None:
    """A series for each decade, fitted by least squares, if that meets the tolerance."""
    if len(wanted.values) > 1:
        return None
    shifts = _shifts(wanted, per_decade=1)
    if wanted.eigenvalues[0] == 0:
        # K is singular, so a tiny shift magnifies rounding. Only a root at λ = 0 needs those.
        safe = [shift for shift in shifts if shift >= shifts[0] / NEGLIGIBLE / 10]
        parts = _fitted(wanted, tolerance, safe) if safe else None
        if parts:
            return parts
    return _fitted(wanted, tolerance, shifts)


def _fitted(wanted: Target, tolerance: float, shifts: list[float]) -> list[Series] | None:
    resolvents = [Resolvent.onto_unit_interval(shift, wanted) for shift in shifts]
    fitted = slice(None, None, 3)  # the other points only test the fit
    for degree in _DEGREES_PER_DECADE:
        basis = np.hstack([chebvander(r.variable(wanted.eigenvalues), degree) for r in resolvents])
        fit = np.linalg.lstsq(basis[fitted], wanted.values[0, 0, fitted], rcond=1e-15)[0]
        is_stable = np.abs(fit).sum() * wanted.weights.max() <= _LARGEST_SUM
        if is_stable and wanted.error(basis @ fit) <= tolerance + FLOOR:
            return list(zip(resolvents, fit.reshape(-1, degree + 1, 1, 1), strict=True))
    return None


def _shifts(wanted: Target, per_decade: int) -> list[float]:
    lowest, highest = wanted.eigenvalues[wanted.eigenvalues > 0][[0, -1]]
    count = 1 + math.ceil(per_decade * math.log10(highest / lowest))
    return np.geomspace(lowest, highest, count).tolist()


def operator(pencil: Pencil, parts: list[Series]) -> BlockOperator:
    """The sum of the series, with Λ_h for λ. Collective."""
    solvers = [pencil.solver(resolvent.shift, 1.0, len(parts)) for resolvent, _ in parts]

    def apply(*blocks: Array) -> tuple[Array, ...]:
        inputs = [as_block(block) for block in blocks]
        outputs = [np.zeros_like(block) for block in inputs]
        for (resolvent, series), solve in zip(parts, solvers, strict=True):
            for index, output in enumerate(outputs):
                output += _clenshaw(pencil, resolvent, solve, series[:, index].tolist(), inputs)
        return tuple(outputs)

    return apply


def _clenshaw(
    pencil: Pencil,
    resolvent: Resolvent,
    solve: LinearSolver,
    series: list[list[float]],
    inputs: list[Array],
) -> Array:
    tolerance = max(pencil.tolerance / (10 * len(series)), 4 * ROUNDING)
    newer = combine(series[-1], inputs)
    older = np.zeros_like(newer)
    for j in range(len(series) - 2, -1, -1):
        image = as_block(solve(pencil.mass @ newer, tolerance))
        twice = 2.0 if j else 1.0
        weights = [twice * resolvent.slope, twice * resolvent.offset, -1.0, *series[j]]
        newer, older = combine(weights, [image, newer, older, *inputs], image), newer
    return newer
