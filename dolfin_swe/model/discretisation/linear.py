"""The linear part of one field's equation: M v′ + (γM + aK + C) v + K u.

γ and a are numbers, so they belong to the exact flow. The *friction* C holds the damping that is no
function of Λ_h: one that varies in space, absorbing boundaries, and viscosity where the speed
varies.
"""

import copy
import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from mpi4py import MPI

import numpy as np
from scipy.sparse import csr_array

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced
from dolfin_swe.fem.space import Space
from dolfin_swe.linalg.linear_operator import LinearOperator
from dolfin_swe.linalg.solvers.choice import CostModel
from dolfin_swe.linalg.solvers.pencil import LinearSolver, Pencil
from dolfin_swe.model.problem.sides import Boundary
from dolfin_swe.model.problem.terms.term import Forms, Term


def plain_pencil(space: Space, costs: CostModel) -> Pencil:
    """The pencil of −Δ in the L2 product, whatever the medium is. Collective."""
    stiffness = LinearOperator(space, partial(space.stiffness_form, 1.0))
    return Pencil(space.l2, stiffness, costs, space.cells.extent**-2, lambda: space.has_zero_mode)


class LinearPart:
    """What the `terms` give for the fields with these `values` of them. All calls are collective.

    M is the `inertia`, K the `stiffness`, C the `friction` if there is any, γ is `damping` and a is
    `viscosity`. `l2` is the L2 product. `conductivity` and `laplacian_factor` are as in `Forms`.
    """

    def __init__(
        self,
        terms: Sequence[Term],
        values: Mapping[str, Any],
        space: Space,
        boundary: Boundary,
        costs: CostModel,
    ) -> None:
        self.space = space
        self.values = values
        self.l2 = space.l2
        self._forms = forms = Forms(space, boundary, values, self.l2)
        for term in sorted(terms, key=lambda term: term.dissipates):
            term.add_forms(values[term.name], forms)
        self.conductivity, self.laplacian_factor = forms.conductivity, forms.laplacian_factor
        self.damping, self.viscosity = forms.damping, forms.viscosity
        self.inertia = forms.inertia
        self.stiffness = LinearOperator(space, *forms.stiffness, *forms.springs)

        def is_singular() -> bool:
            if not forms.springs:
                return space.has_zero_mode
            diagonals = [spring.diagonal() for spring in forms.springs]
            return space.has_loose_piece(np.any(diagonals, axis=0))

        least = reduced(space.comm, np.min(self.conductivity, initial=np.inf), MPI.MIN)
        slowest = float(least) / space.cells.extent**2
        self.pencil = Pencil(self.inertia, self.stiffness, costs, slowest, is_singular)

        by_name = {term.name: term for term in terms}
        frictions = {by_name[name]: form for name, form in forms.friction.items()}
        stiff = [form for term, form in frictions.items() if term.is_stiff]
        mild = [form for term, form in frictions.items() if not term.is_stiff]
        self.friction, self._mild = _summed(space, list(frictions.values())), _summed(space, mild)
        self.stiff_friction = _summed(space, stiff) if mild else self.friction
        # What the step must be short against, where kicks apply the friction.
        self.friction_rates: dict[str, float] = {}
        self.side_frequency = 0.0
        for term, form in frictions.items():
            if term.is_on_boundary:
                self.side_frequency = max(self.side_frequency, self._frequency_at(form))
            else:
                self.friction_rates[term.name] = self._largest(self._rates(form))
        self._solvers: dict[tuple[float, float, float], LinearSolver] = {}

    @property
    def solve_l2(self) -> LinearSolver:
        """Maps the load ∫ξφ_i to the L2 projection of ξ."""
        return self.for_projections().pencil.solve_mass

    def for_projections(self) -> "LinearPart":
        """This part with the L2 product for M, and K without springs: the forms of `projection`."""
        if self.inertia is self.l2 and not self._forms.springs:
            return self
        plain, space, pencil = copy.copy(self), self.space, self.pencil
        plain._forms = dataclasses.replace(self._forms, springs=[])
        plain.inertia, plain.stiffness = self.l2, LinearOperator(space, *self._forms.stiffness)
        plain.pencil = Pencil(
            plain.inertia,
            plain.stiffness,
            pencil.costs,
            pencil.slowest,
            lambda: space.has_zero_mode,
        )
        return plain

    def in_the_bulk(self) -> "LinearPart":
        """This linear part with the stiff friction cut to its multiple of K. Not collective."""
        bulk = copy.copy(self)
        bulk.friction, bulk._solvers = self._mild, {}
        bulk.viscosity += self._forms.least_viscosity
        return bulk

    def decay(self, eigenvalues: Array) -> Array | float:
        """The damping of each mode in the exact flow, γ + aλ."""
        return self.damping + self.viscosity * eigenvalues if self.viscosity else self.damping

    def damped(self, v: Array, offsets: Array | None = None) -> Array:
        """(γM + aK + C) v, where v is the block with its offsets, if it has any."""
        load = self.pencil.mass.sweep(v, self.damping)
        others = [(self.viscosity, self.stiffness), (1.0, self.friction)]
        for factor, operator in others:
            if factor and operator:
                operator.assembled.sweep(v, factor, 1.0, load, out=load)
        for factor, operator in [(self.damping, self.inertia), *others]:
            if factor and operator and offsets is not None:
                load += factor * operator.on_offsets(offsets)
        return load

    def friction_load(self, factor: float, v: Array) -> Array:
        """The load factor · C v of the friction on a block v."""
        return self.friction.assembled.sweep(v, factor) if self.friction else np.zeros_like(v)

    def stiff_load(self, v: Array) -> Array:
        """The load of all the damping that `in_the_bulk` leaves out, on a block v."""
        if not self.stiff_friction:
            return np.zeros_like(v)
        load = self.stiff_friction.apply(v)
        if self._forms.least_viscosity:
            self.stiffness.assembled.sweep(v, -self._forms.least_viscosity, 1.0, load, out=load)
        return load

    def solver(self, a: float, b: float, c: float) -> LinearSolver:
        """(aM + bK + cC)⁻¹, set up once."""
        if not (c and self.friction):
            return self.pencil.solver(a, b)
        if (a, b, c) not in self._solvers:
            rest = c * self.friction.assembled.rows
            rest = rest + b * self.pencil.stiffness.rows if b else rest
            self._solvers[a, b, c] = self.pencil.new_solver(a, rest)
        return self._solvers[a, b, c]

    def _rates(self, friction: csr_array) -> Array:
        """C_ii/M_ii."""
        diagonal = self.space.owned_sum(friction.diagonal()[:, None].copy())[:, 0]
        return diagonal / self.inertia.diagonal()

    def _frequency_at(self, friction: csr_array) -> float:
        """ω_max, as far as it is felt where that friction acts."""
        squares = self.stiffness.diagonal() / self.inertia.diagonal()
        share = self._largest(squares[self._rates(friction) > 0]) / self._largest(squares)
        return (self.pencil.largest * share) ** 0.5

    def _largest(self, values: Array) -> float:
        return float(reduced(self.space.comm, values.max(initial=0), MPI.MAX))


def _summed(space: Space, forms: list[csr_array]) -> LinearOperator | None:
    return LinearOperator(space, *forms) if forms else None
