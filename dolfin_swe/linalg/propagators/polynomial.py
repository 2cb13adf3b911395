"""A symbol as a Chebyshev series in Λ_h, which needs only products with K and solves with M."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.polynomial.chebyshev import chebval

from dolfin_swe.core.arrays import Array, BlockOperator, as_block, empty_block
from dolfin_swe.core.kernels.compiler import NULL, Pointer, pointer
from dolfin_swe.linalg.kernels.calls import combine, kernels
from dolfin_swe.linalg.propagators import target
from dolfin_swe.linalg.propagators.symbols import Symbol
from dolfin_swe.linalg.solvers.factor import Factor
from dolfin_swe.linalg.solvers.jacobi import Diagonal
from dolfin_swe.linalg.solvers.pencil import Pencil

_NOISE = 4e-16  # in a coefficient, for each square root of the number of points
_HARMLESS = 1e-11  # rounding below this is not worth another form
_SLACK = 10  # the series is cut on its own nodes, and errs a little more between them


@dataclass(frozen=True)
class Polynomial:
    """A Chebyshev series for each output, as (degree + 1, inputs), and error weights at `nodes`."""

    coefficients: list[Array]
    weights: Array
    nodes: Array  # in [−1, 1]
    is_blurred: bool = False  # whether rounding keeps it from the tolerance

    @property
    def degree(self) -> int:
        """The highest degree among the outputs' series."""
        return max(map(len, self.coefficients)) - 1

    def operator(self, pencil: Pencil) -> BlockOperator:
        """The operator Σ_j c_j T_j(2Λ_h/λ_max − 1) on blocks. Applying it is collective."""
        outputs = zip(self.coefficients, self.weights, strict=True)
        rows = [_Series(pencil, series, weights, self.nodes) for series, weights in outputs]

        def apply(*blocks: Array) -> tuple[Array, ...]:
            inputs = [as_block(block) for block in blocks]
            if any(x.shape != (pencil.space.size, inputs[0].shape[1]) for x in inputs):
                raise ValueError(f"blocks of {pencil.space.size} rows and one width are needed")
            return tuple(row(inputs) for row in rows)

        return apply


def checked(symbol: Symbol, pencil: Pencil, most_degree: int) -> Polynomial | None:
    """The `expansion`, if there is one and it matches the symbol on the whole spectrum.

    Its own nodes cannot tell: a function may lie wholly below the first, or between two.
    """
    with np.errstate(all="ignore"):
        found = expansion(symbol, pencil.largest, pencil.tolerance, most_degree)
    if found is None:
        return None
    allowed = _SLACK * pencil.tolerance + target.FLOOR
    # Rounding the argument moves a polynomial by up to its degree squared (Markov).
    rounding = target.ROUNDING * found.degree**2
    for make_target in (target.from_zero, target.on_spectrum):
        wanted = make_target(symbol, pencil)
        x = 2 * wanted.eigenvalues / pencil.largest - 1
        values = np.array([chebval(x, series) for series in found.coefficients])
        error = wanted.error(values)
        if error <= allowed + rounding:
            return replace(found, is_blurred=error > allowed + _HARMLESS)
    return None


def chebyshev_angles(points: int) -> Array:
    """The angles θ_j = π(j + ½)/points, whose cosines are Chebyshev's nodes."""
    return np.pi * (np.arange(points) + 0.5) / points


def chebyshev_series(values: Array) -> Array:
    """The coefficients that interpolate values at Chebyshev's nodes, along the last axis."""
    points = values.shape[-1]
    spectrum = np.fft.rfft(np.concatenate([values, values[..., ::-1]], axis=-1))[..., :points]
    series = (spectrum * np.exp(-0.5j * np.pi * np.arange(points) / points)).real / points
    series[..., 0] /= 2
    return series


def expansion(
    symbol: Symbol, largest: float, tolerance: float, most_degree: int
) -> Polynomial | None:
    """The interpolant on [0, largest], cut to the tolerance, unless its degree is too high.

    Every polynomial is exact at λ = 0. The long waves hold most of the solution, and an error in
    them would add up from step to step.
    """
    at_zero = symbol.entries(np.zeros(1))[..., 0]
    points = 32
    while True:
        angles = chebyshev_angles(points)
        eigenvalues = largest * np.cos(angles / 2) ** 2
        values = symbol.entries(eigenvalues)
        if not (np.isfinite(values).all() and np.isfinite(at_zero).all()):
            return None
        series = chebyshev_series(values)
        noise = _NOISE * points**0.5 * np.abs(values).max(axis=-1, keepdims=True)
        if (np.abs(series[..., points // 2 :]) <= 8 * noise).all():
            break
        if points >= 4 * most_degree:
            return None
        points *= 2
    weights = symbol.weights(eigenvalues)
    if not np.isfinite(weights).all():
        return None
    kept = []
    for row, weight, exact in zip(series, weights, at_zero, strict=True):
        degree = _least_degree(row, weight, angles, tolerance)
        cut = row[:, : degree + 1].T.copy()
        cut[0] += exact - (-1.0) ** np.arange(degree + 1) @ cut
        kept.append(cut)
    found = Polynomial(kept, weights, np.cos(angles))
    return found if found.degree <= most_degree else None


def _least_degree(series: Array, weights: Array, angles: Array, tolerance: float) -> int:
    """Drop terms from the top, while their sum less its value at λ = 0 is within the tolerance."""
    points = len(angles)
    top = points // 2
    signs = (-1.0) ** np.arange(points)

    # Terms whose moduli add up to less than the tolerance go at once, by one transform.
    moduli = 2 * np.abs(series[:, top:1:-1]) * weights.max(axis=1, keepdims=True)
    degree = top - np.count_nonzero(moduli.cumsum(axis=1).max(axis=0) <= tolerance)
    dropped = np.zeros_like(series)
    dropped[:, degree + 1 : top + 1] = series[:, degree + 1 : top + 1]
    shifted = dropped * np.exp(-0.5j * np.pi * np.arange(points) / points)
    error = np.fft.fft(shifted, 2 * points)[:, :points].real - (dropped @ signs)[:, None]

    while degree > 1:
        error += series[:, degree, None] * (np.cos(degree * angles) - signs[degree])
        if np.abs(weights * error).max() > tolerance:
            break
        degree -= 1
    return int(degree)


class _Series:
    """Σ_j T_j(2Λ_h/λ_max − 1) Σ_i coefficients[j, i] x_i, by Clenshaw's recurrence."""

    def __init__(self, pencil: Pencil, coefficients: Array, weights: Array, nodes: Array) -> None:
        self.pencil = pencil
        self.coefficients = coefficients.tolist()
        self.scale = 2 / pencil.largest
        self.degree = len(coefficients) - 1
        self._pairs = pointer(np.pad(coefficients, ((0, 0), (0, 2 - coefficients.shape[1]))))
        self.tolerances = [0.0] * self.degree
        solve_mass = pencil.solve_mass
        self._fused_matrices = None
        if isinstance(solve_mass, Factor):
            self._fused_matrices = solve_mass.packed.pointer, pencil.stiffness.local.pointer
        elif isinstance(solve_mass, Diagonal) and pencil.comm.size == 1:
            self._fused_matrices = NULL, pencil.scaled_stiffness.local.pointer
        else:
            self._loosen_solves(coefficients, weights, nodes)

    def _loosen_solves(self, coefficients: Array, weights: Array, nodes: Array) -> None:
        """The terms of high degree are small, so their mass solves may be loose."""
        newer = coefficients[-1][:, None] + 0 * nodes
        older = 0 * weights
        for j in range(self.degree - 1, -1, -1):
            size = 2 * np.abs((1 + nodes) * weights * newer).max() * self.degree**0.5
            self.tolerances[j] = min(0.1, self.pencil.tolerance / max(size, 1e-300))
            newer, older = 2 * nodes * newer - older + coefficients[j][:, None], newer

    def __call__(self, inputs: list[Array]) -> Array:
        if self._fused_matrices:
            return self._fused(self._fused_matrices, inputs)
        newer = combine(self.coefficients[-1], inputs)
        older = None
        for j in range(self.degree - 1, -1, -1):
            image = self.pencil.apply(newer, self.tolerances[j])
            twice = 2.0 if j else 1.0
            weights = [twice * self.scale, -twice, *self.coefficients[j]]
            blocks = [image, newer, *inputs]
            if older is not None:
                weights.append(-1.0)
                blocks.append(older)
            newer, older = combine(weights, blocks, image), newer
        return newer

    def _fused(self, matrices: tuple[Pointer, Pointer], inputs: list[Array]) -> Array:
        rows, width = inputs[0].shape
        spare, work, out = (empty_block(rows, width) for _ in range(3))
        series = self.scale, self.degree, self._pairs
        blocks = map(pointer, (inputs[0], inputs[-1], spare, work, out))
        kernels(width).clenshaw(width, *matrices, *series, *blocks)
        return out
