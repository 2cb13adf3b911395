"""The rotation as a rational Chebyshev interpolant, for meshes on which factors are cheap.

With w = k(v + γu/2), a step is e^(−γk/2) e^Z on (u, w), where Z(u, w) = (w, −Lu) and
L = k²(Λ_h − γ²/4). Without damping the eigenvalues of Z are ±ikω, and on that stretch of the axis

    e^z ≈ Π_j (σ_j + z)(σ̄_j + z) / ((σ_j − z)(σ̄_j − z)).

Each factor, or stage, has modulus one there (it is "all-pass"), so it conserves the energy exactly.
In partial fractions it is 1 − (4 Re σ/Im σ) Im[σ (σ − Z)⁻¹], and (σ − Z)⁻¹ takes one complex solve
with σ² + L, for u and v together. A polynomial as accurate takes four to five times as many real
solves. `poles` finds the σ_j, `design` checks them against the exact flow, and `AllPass` factors.

A viscosity α makes Z(u, w) = (w, −Lu − kαΛ_h w), and takes k²γαΛ_h/2 from L. A stage still needs
one solve, but the eigenvalues leave the axis, so that only a small kαλ_max is within reach.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev
from scipy.sparse import csr_array

from dolfin_swe.core.arrays import Array, as_block, empty_block
from dolfin_swe.core.kernels.compiler import Packed, pointer
from dolfin_swe.linalg.kernels.calls import allpass_kernel
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.linalg.propagators import symbols
from dolfin_swe.linalg.solvers import chains
from dolfin_swe.linalg.solvers.factor import factored

_LONGEST_PHASE = 16.0  # of one substep; past it the poles are not found reliably
_MOST_STAGES = 10


class AllpassFilter(NamedTuple):
    """A rotation as `parts` substeps of length `step`, each with a stage for every pole."""

    step: float
    damping: float
    tolerance: float
    parts: int
    poles: Array
    viscosity: float = 0.0


def substeps(phase: float) -> int:
    """The equal parts, which share their factors, of a rotation by k·ω_max = `phase`."""
    return max(1, math.ceil(phase / _LONGEST_PHASE))


def expected_stages(phase: float, tolerance: float) -> int:
    """The stages of one substep, from the leading term of the error."""
    parts = substeps(phase)
    for stages in range(1, _MOST_STAGES):
        m = 2 * stages
        constant = 2 * math.factorial(m) ** 2 / math.factorial(2 * m) / math.factorial(2 * m + 1)
        if constant * (phase / parts / 2) ** (2 * m + 1) * parts <= tolerance:
            break
    return stages


def poles(phase: float, stages: int) -> Array:
    """The σ_j with Im σ > 0 that interpolate e^z at Chebyshev's points of i[−phase, phase]."""
    degree = 2 * stages
    nodes = np.cos(np.pi * (np.arange(degree) + 0.5) / (2 * degree + 1))
    # The numerator is even + i·odd, and its argument must be half that of e^z.
    odd = np.arange(degree + 1) % 2
    half = phase * nodes[:, None] / 2
    conditions = chebyshev.chebvander(nodes, degree) * np.where(odd, np.cos(half), -np.sin(half))
    numerator = np.linalg.svd(conditions)[2][-1] * 1j**odd
    roots = -1j * phase * chebyshev.chebroots(numerator)
    return roots[np.argsort(-roots.imag)[:stages]]


def stage_matrix(
    pole: complex, step: float, damping: float, viscosity: float
) -> tuple[complex, complex]:
    """The a and b of the stage's solve with a + bΛ_h, which without viscosity is σ² + L."""
    viscous = step * viscosity * (pole - step * damping / 2)
    return pole**2 - (step * damping / 2) ** 2, step**2 + viscous


def stage_numbers(
    pole: complex, step: float, damping: float, viscosity: float, share: float
) -> tuple[Array, Array, Array]:
    """The input row, the output column and the real matrix of one stage.

    It maps x = (u, v) to matrix · x + Re[column (a + bΛ_h)⁻¹ row · x], and takes its `share` of the
    decay e^(−γk/2).
    """
    change = np.array([[1, 0], [step * damping / 2, step]])
    back = np.linalg.inv(change) * math.exp(-share * step * damping / 2)
    output = 4j * pole.real / pole.imag * np.array([pole, pole**2])
    # The viscous force on u is a multiple of (a + bΛ_h)u, which the solve undoes, less one of u.
    a, b = stage_matrix(pole, step, damping, viscosity)
    undone = step * viscosity / b
    direct = np.array([[1, 0], [4 * pole.real, 1]]) + np.outer((undone * output).real, [1, 0])
    return np.array([pole - undone * a, 1]) @ change, back @ output, back @ direct @ change


@functools.lru_cache(maxsize=256)
def design(
    step: float, damping: float, largest: float, tolerance: float, viscosity: float = 0.0
) -> AllpassFilter | None:
    """The substeps and the fewest poles that meet the tolerance on [0, largest], if any do."""
    phase = step * math.sqrt(largest)
    parts = substeps(phase)
    step /= parts
    symbol = symbols.rotation(step, damping, viscosity)
    grid = largest * np.linspace(0.002, 1, 500) ** 2
    exact = symbol.entries(grid)
    with np.errstate(all="ignore"):  # strong damping may leave nothing on this grid
        weights = symbol.weights(grid)
    if not np.isfinite(weights).all():
        return None
    for stages in range(max(1, expected_stages(phase, tolerance) - 1), _MOST_STAGES + 1):
        found = poles(max(phase / parts, 1e-3), stages)
        if not (np.isfinite(found).all() and (found.real > 0).all() and (found.imag > 0).all()):
            continue
        flow = np.eye(2)
        for pole in found:
            row, column, direct = stage_numbers(pole, step, damping, viscosity, 1 / stages)
            a, b = stage_matrix(pole, step, damping, viscosity)
            resolvent = 1 / (a + b * grid)
            flow = (direct + (resolvent[:, None, None] * np.outer(column, row)).real) @ flow
        if parts * np.abs(weights * (flow.transpose(1, 2, 0) - exact)).max() <= tolerance:
            return AllpassFilter(step, damping, tolerance, parts, found, viscosity)
    return None


class AllPass:
    """The map (u, v) ↦ (u, v) of a `design`, on one rank."""

    def __init__(
        self, design: AllpassFilter, mass: BlockMatrix, stiffness: BlockMatrix, order: Array
    ) -> None:
        step, damping, tolerance, parts, found, viscosity = design
        self.size = mass.size
        self.chain = chains.is_chain(stiffness.rows, order)
        factors: list[Array | Packed] = []
        numbers: list[float] = []
        # Along a chain the stages change direction, so an odd number of them repeats in pairs.
        rounds = 2 if self.chain and parts > 1 and len(found) % 2 else 1
        for number, pole in enumerate([*found] * rounds):
            row, column, direct = stage_numbers(pole, step, damping, viscosity, 1 / len(found))
            # Scaling the matrix gives the input row and the output column the kernel's form.
            a, b = stage_matrix(pole, step, damping, viscosity)
            matrix = (a * mass.rows + b * stiffness.rows) / (row[0].imag * column[0])
            ratio = column[1] / column[0]
            numbers.extend(row.real / row[0].imag)
            numbers.extend([direct[0, 0], direct[1, 0], ratio.real, -ratio.imag, direct[1, 1]])
            if self.chain:
                along = order[::-1] if number % 2 else order
                factors.append(_links(matrix, mass.rows, along, row / row[0].imag))
            else:
                factors.append(factored(matrix, order, tolerance, by_dof=False)[0])
        self._factors = Packed(*factors)
        self._mass = mass.local  # the kernel reads it, so it must stay alive
        self._fixed = [len(factors), self._factors.pointer, pointer(np.array(numbers))]
        self._fixed += [parts * len(found)]
        if self.chain:
            self._fixed += [self.size, pointer(np.array(order, np.int32))]
        else:
            self._fixed += [self._mass.pointer]

    def __call__(self, u: Array, v: Array) -> tuple[Array, Array]:
        width = u.shape[-1]
        if not u.shape == v.shape == (self.size, width):
            raise ValueError(f"two blocks of {self.size} rows and one width are needed")
        new_u, new_v = empty_block(self.size, width), empty_block(self.size, width)
        stages, scratch = allpass_kernel(width, self.chain)
        blocks = as_block(u), as_block(v), empty_block(self.size + 2, scratch), new_u, new_v
        stages(width, *self._fixed, *map(pointer, blocks))
        return new_u, new_v


def _links(matrix: csr_array, mass: csr_array, order: Array, row: Array) -> Array:
    """The links of `chain_stages` that solve for M (row · x)."""
    own, *others = chains.substitutions(matrix, order)
    mass = mass[order][:, order]
    masses, beside = mass.diagonal(), np.pad(mass.diagonal(1), 1)
    columns = [(beside[:-1] + 1j * beside[1:]) / masses, *np.outer(row, masses * own), *others]
    return np.pad(np.column_stack(columns), ((1, 1), (0, 0)))
