"""The Chebyshev route: one fixed approximation on [0, λ_max], with no inner products."""

import numpy as np

from dolfin_swe.arrays import Array, BlockOperator, as_block, empty_block
from dolfin_swe.errors import SolverError
from dolfin_swe.kernels.compiler import pointer
from dolfin_swe.kernels.linear import combine, kernels
from dolfin_swe.propagators import allpass
from dolfin_swe.propagators.route import Route
from dolfin_swe.propagators.symbols import Symbol
from dolfin_swe.solvers import overlap
from dolfin_swe.solvers.factor import Factor, elimination_order
from dolfin_swe.solvers.pencil import Pencil
from dolfin_swe.space.matrix import BlockMatrix

_MOST_POINTS = 2**17
_ROUNDING = 4e-16


class Chebyshev(Route):
    """The polynomial needs only products with K and solves with M."""

    name = "chebyshev"

    def rotation(self, step: float, damping: float, uses: float) -> BlockOperator:
        """By the polynomial, or by a rational interpolant where factors make that cheaper."""
        pencil, tolerance = self.pencil, self.pencil.tolerance
        phase, design = step * pencil.largest**0.5, None
        if pencil.costs.prefers_rational(phase, uses):
            design = allpass.design(step, damping, pencil.largest, tolerance)
        if design and pencil.comm.size == 1:
            return allpass.AllPass(design, pencil.mass, pencil.stiffness, pencil.elimination_order)
        polynomial = super().rotation(step, damping, uses)
        if design is None:
            return polynomial

        def build(mass: BlockMatrix, stiffness: BlockMatrix) -> BlockOperator:
            order = elimination_order(mass, stiffness, pencil.costs.dimension)
            return allpass.AllPass(design, mass, stiffness, order)

        layers, scales = overlap.expected_layers(phase, tolerance), (1.0, phase / step)
        found = overlap.checked(
            pencil.space, pencil.stiffness, layers, build, polynomial, scales, tolerance
        )
        return found or polynomial

    def operator(self, symbol: Symbol) -> BlockOperator:
        pencil = self.pencil
        coefficients, weights, grid = expansion(symbol, pencil.largest, pencil.tolerance)
        rows = [_Series(pencil, c, w, grid) for c, w in zip(coefficients, weights, strict=True)]

        def apply(*blocks: Array) -> tuple[Array, ...]:
            inputs = [as_block(block) for block in blocks]
            if any(x.shape != (pencil.space.size, inputs[0].shape[1]) for x in inputs):
                raise ValueError(f"blocks of {pencil.space.size} rows and one width are needed")
            return tuple(row(inputs) for row in rows)

        return apply


def expansion(symbol: Symbol, largest: float, tolerance: float) -> tuple[list[Array], Array, Array]:
    """Each output's coefficients, of shape (degree + 1, inputs), and the weights on a grid.

    Every polynomial is exact at λ = 0. The long waves hold most of the solution, and an error in
    them would add up from step to step.
    """
    points = 32
    while True:
        angles = np.pi * (np.arange(points) + 0.5) / points
        eigenvalues = largest * np.cos(angles / 2) ** 2
        values, weights = symbol.entries(eigenvalues), symbol.weights(eigenvalues)
        spectrum = np.fft.rfft(np.concatenate([values, values[..., ::-1]], axis=-1))[..., :points]
        series = (spectrum * np.exp(-0.5j * np.pi * np.arange(points) / points)).real / points
        series[..., 0] /= 2
        floor = _ROUNDING * points**0.5 * np.abs(values).max(axis=-1, keepdims=True)
        if (np.abs(series[..., points // 2 :]) <= 8 * floor).all():
            break
        if (points := 2 * points) > _MOST_POINTS:
            raise SolverError(
                "no polynomial of moderate degree approximates this function of the Laplacian; "
                "take a shorter step, or the spectral route"
            )
    at_zero, signs = symbol.entries(np.zeros(1))[..., 0], (-1.0) ** np.arange(points)
    kept = []
    for row, weight, exact in zip(series, weights, at_zero, strict=True):
        error, degree = np.zeros_like(weight), points // 2
        while degree > 1:
            error += row[:, degree, None] * (np.cos(degree * angles) - signs[degree])
            if np.abs(weight * error).max() > tolerance:
                break
            degree -= 1
        cut = row[:, : degree + 1].T.copy()
        cut[0] += exact - signs[: degree + 1] @ cut
        kept.append(cut)
    return kept, weights, np.cos(angles)


class _Series:
    """Σ_j T_j(2Λ_h/λ_max − 1) Σ_i coefficients[j, i] x_i."""

    def __init__(self, pencil: Pencil, coefficients: Array, weights: Array, grid: Array) -> None:
        self.pencil, self.coefficients = pencil, coefficients.tolist()
        self.scale, self.degree = 2 / pencil.largest, len(coefficients) - 1
        self._pairs = pointer(np.pad(coefficients, ((0, 0), (0, 2 - coefficients.shape[1]))))
        self._scratch: list[Array] = []
        # The terms of high degree are small, so their mass solves may be loose.
        self.tolerances = [0.0] * self.degree
        newer, older = coefficients[-1][:, None] + 0 * grid, 0 * weights
        for j in range(self.degree - 1, -1, -1):
            size = 2 * np.abs((1 + grid) * weights * newer).max() * self.degree**0.5
            self.tolerances[j] = min(0.1, pencil.tolerance / max(size, 1e-300))
            newer, older = 2 * grid * newer - older + coefficients[j][:, None], newer

    def __call__(self, inputs: list[Array]) -> Array:
        if isinstance(factor := self.pencil.solve_mass, Factor):
            return self._fused(factor, inputs)
        newer, older = combine(self.coefficients[-1], inputs), None
        for j in range(self.degree - 1, -1, -1):
            image, twice = self.pencil.apply(newer, self.tolerances[j]), 2.0 if j else 1.0
            weights = [twice * self.scale, -twice, *self.coefficients[j]]
            blocks = [image, newer, *inputs]
            if older is not None:
                weights, blocks = [*weights, -1.0], [*blocks, older]
            newer, older = combine(weights, blocks, image), newer
        return newer

    def _fused(self, factor: Factor, inputs: list[Array]) -> Array:
        rows, width = inputs[0].shape
        spare, work, out = (empty_block(rows, width) for _ in range(3))
        kernels(width).factor_clenshaw(
            width, factor.packed.pointer, self.pencil.stiffness.local.pointer, self.scale,
            self.degree, self._pairs, *map(pointer, (inputs[0], inputs[-1], spare, work, out)),
        )  # fmt: skip
        return out
