"""The linear part of one field's equation: M v′ + (γM + aK + C) v + K u.

γ and a are numbers, so they belong to the exact flow. The *friction* C holds the damping that is no
function of Λ_h: one that varies in space, absorbing boundaries, and viscosity where the speed
varies.
"""

from functools import cached_property

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.fem import local
from dolfin_swe.fem.facets import Facets
from dolfin_swe.fem.space import Space
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.linalg.solvers.choice import CostModel
from dolfin_swe.linalg.solvers.pencil import LinearSolver, Pencil
from dolfin_swe.model.discretisation.boundary import Boundary
from dolfin_swe.model.discretisation.medium import Coefficient, conductivity
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.problem.reading import ByTag


class Coupling:
    """How a `matrix` acts on *offsets*: extended columns that are 0 on the owned rows.

    `whole` is this rank's part of the matrix on the extended rows. All calls are collective.
    """

    def __init__(self, space: Space, matrix: BlockMatrix, whole: csr_array) -> None:
        self._space = space
        self.matrix = matrix
        self._columns = csr_array(whole[:, space.size :])

    def load(self, offsets: Array) -> Array:
        """The free rows of the matrix times the offsets."""
        return self._space.owned_sum(self._columns @ offsets[self._space.size :])

    def square(self, block: Array, offsets: Array) -> Array:
        """xᵀAx for each sample, where x is the block with the offsets."""
        space = self._space
        image = self._columns @ offsets[space.size :]
        own = reduced(space.comm, (offsets * image).sum(axis=0))
        return space.dots(block, self.matrix @ block + 2 * space.owned_sum(image)) + own


class LinearPart:
    """That of the fields with this `speed`. All calls are collective.

    `damping` is γ and `viscosity` is a, which is the problem's over speed².
    """

    def __init__(
        self, problem: Problem, speed: ByTag, space: Space, boundary: Boundary, costs: CostModel
    ) -> None:
        self.speed = speed
        self.space = space
        self.pencil = Pencil(space, conductivity(speed, space.domain), costs)
        self.damping = problem.uniform_damping
        squares = self.pencil.conductivity
        self.viscosity = problem.alpha / squares if isinstance(squares, float) else 0.0
        self._combinations: dict[tuple[float, float], Pencil] = {}

        terms = {}
        with together(space.comm):
            if not isinstance(problem.damping, float) and problem.damping_varies:
                damping = Coefficient("damping", problem.damping, space.domain)
                terms["damping"] = _weighted_mass(space, damping)
            if problem.absorbs:
                facets = Facets(space, boundary.absorbing)
                speeds = Coefficient("speed", speed, space.domain).at(facets.cells, facets.points)
                terms["absorbing"] = facets.products(speeds)
        if problem.alpha and not self.viscosity:
            terms["viscosity"] = space.local_stiffness(problem.alpha)
        # How fast each part of the friction acts: the step must be short against that.
        self.friction_rates = {name: self._rate(name, term) for name, term in terms.items()}
        self.friction: Coupling | None = None
        if terms:
            first, *others = terms.values()
            whole = sum(others, first)
            whole.eliminate_zeros()
            self.friction = Coupling(space, space.condensed(whole), whole)

    @cached_property
    def mass_coupling(self) -> Coupling:
        """Of M."""
        return Coupling(self.space, self.pencil.mass, self.space.local_mass())

    @cached_property
    def stiffness_coupling(self) -> Coupling:
        """Of K."""
        whole = self.space.local_stiffness(self.pencil.conductivity)
        return Coupling(self.space, self.pencil.stiffness, whole)

    def norm2(self, block: Array, offsets: Array | None) -> Array:
        """‖x‖² for each sample, where x is the block with its offsets, if it has any."""
        if offsets is None:
            return self.space.norm2(block)
        return self.mass_coupling.square(block, offsets)

    def strain2(self, block: Array, offsets: Array | None) -> Array:
        """‖speed ∇x‖², likewise."""
        if offsets is None:
            return self.space.dots(block, self.pencil.stiffness @ block)
        return self.stiffness_coupling.square(block, offsets)

    def decay(self, eigenvalues: Array) -> Array | float:
        """The damping of each mode in the exact flow, γ + aλ."""
        return self.damping + self.viscosity * eigenvalues if self.viscosity else self.damping

    def damped(self, v: Array) -> Array:
        """(γM + aK + C) v."""
        load = self.pencil.mass.sweep(v, self.damping)
        if self.viscosity:
            self.pencil.stiffness.sweep(v, self.viscosity, 1.0, load, out=load)
        if self.friction:
            self.friction.matrix.sweep(v, 1.0, 1.0, load, out=load)
        return load

    def rubbed(self, factor: float, v: Array) -> Array:
        """factor · C v."""
        return self.friction.matrix.sweep(v, factor) if self.friction else np.zeros_like(v)

    def solver(self, a: float, b: float, c: float) -> LinearSolver:
        """(aM + bK + cC)⁻¹, set up once."""
        if not (c and self.friction):
            return self.pencil.solver(a, b)
        if (b, c) not in self._combinations:
            rows = c * self.friction.matrix.rows
            rows = rows + b * self.pencil.stiffness.rows if b else rows
            self._combinations[b, c] = _Combination(self.pencil, rows)
        return self._combinations[b, c].solver(a, 1.0)

    def _rate(self, name: str, whole: csr_array) -> float:
        """The largest C_ii/M_ii; for an absorbing boundary, ω_max as far as it is felt there."""
        masses = self.pencil.mass.diagonal()
        rates = self.space.owned_sum(whole.diagonal()[:, None].copy())[:, 0] / masses
        squares = self.pencil.stiffness.diagonal() / masses
        own = [each.max(initial=0) for each in (rates, squares[rates > 0], squares)]
        rate, there, anywhere = reduced(self.space.comm, own, MPI.MAX).tolist()
        return (self.pencil.largest * there / anywhere) ** 0.5 if name == "absorbing" else rate


class _Combination(Pencil):
    """A pencil with other `rows` for its stiffness, whose solvers are chosen as the original's."""

    def __init__(self, original: Pencil, rows: csr_array) -> None:
        super().__init__(original.space, original.conductivity, original.costs)
        self._original = original
        self.stiffness = BlockMatrix(original.comm, rows)

    @cached_property
    def elimination_order(self) -> Array:
        return self._original.elimination_order


def _weighted_mass(space: Space, weight: Coefficient) -> csr_array:
    """By the load's own rule, so that noise with g² = 2Tγ balances this damping exactly."""
    cells = space.cells

    def elements(chunk: slice) -> Array:
        values = weight.at(chunk, cells.points(chunk, space.rule.barycentric))
        return local.products(space.rule, cells.volumes[chunk, None] * values)

    return space.over_cells(elements)
