"""What a term of the equation is, and what it adds to on a mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

from scipy.sparse import csr_array

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json
from dolfin_swe.fem.integrals import Solution
from dolfin_swe.fem.space import Space
from dolfin_swe.fem.system import System
from dolfin_swe.formulas.formula import Formula, PerField
from dolfin_swe.linalg.linear_operator import Form, LinearOperator
from dolfin_swe.model.problem.reading import Reader
from dolfin_swe.model.problem.sides import Boundary
from dolfin_swe.model.problem.traces import Inputs, TraceCheck


@dataclass
class Forms:
    """M v′ + (γM + aK + C) v + K u for one field, while the terms fill it in.

    `values` holds that field's value of each term, by name. M is the `inertia`. K is the sum of the
    `stiffness` forms, which vanish on constants, and the `springs`, which do not. γ and a are the
    numbers `damping` and `viscosity`. C is the sum of the `friction`: all other damping, by the
    name of its term. Springs and friction are this rank's shares, on the extended rows.
    """

    space: Space
    boundary: Boundary
    values: Mapping[str, Any]
    inertia: LinearOperator
    conductivity: Array | float = 1.0  # the mean of speed² on each cell
    stiffness: list[Form] = field(default_factory=list)
    springs: list[csr_array] = field(default_factory=list)
    damping: float = 0.0
    viscosity: float = 0.0
    friction: dict[str, csr_array] = field(default_factory=dict)
    least_viscosity: float = 0.0  # a number a for which the stiff friction is at least aK

    @property
    def laplacian_factor(self) -> float | None:
        """The number c² for which Λ_h = M⁻¹K is c² times the space's plain −Δ, if there is one."""
        is_plain = self.inertia.assembled is self.space.mass and not self.springs
        return self.conductivity if is_plain and isinstance(self.conductivity, float) else None


class TermLoad(Protocol):
    """A load on a few rows: its `forces` times dt, and its `factors` times a noise. Collective."""

    forces: list[Formula]
    factors: list[Formula]

    def add(
        self, solution: Solution, duration: float, motions: Array | None, outs: Sequence[Array]
    ) -> None:
        """Add the load to each field's extended block; `motions` holds the sources' dβ."""

    def add_given(self, t: float, duration: float, outs: Sequence[Array]) -> None:
        """Add the forces that read nothing of the solution, to one column for each field."""

    def placed_forces(self) -> list[tuple[Formula, Array]]:
        """Each field's forces, with this rank's points for them as (axes, points)."""


class Term:
    """The argument `name` of a `Problem`, which is also its attribute and its key in a case file.

    A term holds no data: the problem holds its *value*, as `read` made it. By default that is a
    formula for each field, which adds nothing to the forms or the loads.
    """

    name: str
    inputs: Sequence[str] | None = ()  # of its formulas, beside the position; None for constants
    syntax: str | None = "formulas"  # in [equation], by the names in `app.casefile.equation`
    is_always_stored = False  # otherwise only if it is used
    may_be_number = False  # and so can be swept
    dissipates = False  # it then adds its forms when M and K are complete
    is_on_boundary = False
    is_stiff = False  # whether its friction acts ever faster as the mesh is refined

    def read(self, reader: Reader, given: object) -> Any:
        """The checked value, from the user's argument or from an earlier value."""
        return reader.per_field(self.name, given, self.inputs or ())

    def check(self, values: Mapping[str, Any]) -> None:
        """Refuse a value that contradicts those of the other terms."""

    def with_checked_traces(self, value: Any, check: TraceCheck, states: Sequence[Inputs]) -> Any:
        """The value, without the traces that their functions contradict in these `states`."""
        if isinstance(value, dict):
            return {key: check.formula(each, states) for key, each in value.items()}
        return check.formula(value, states) if isinstance(value, Formula) else value

    def stored(self, value: Any) -> Json:
        """The value as a case file has it, for results and checkpoints."""
        return as_text(value)

    def of_field(self, value: Any, number: int) -> Any:
        """The part of the value for one field's forms. Fields with the same parts share theirs."""
        return value

    def add_forms(self, value: Any, forms: Forms) -> None:
        """Add to the linear part of one field's equation. Collective."""

    def load(self, value: Any, system: System, boundary: Boundary) -> TermLoad | None:
        """The load that this term adds, if any. Collective."""
        return None


class SideTerm(Term):
    """A natural boundary condition, given as a table from boundary tags to formulas.

    Its sides are not among "all" of `dirichlet` or `absorbing`; `Boundary.sides` has their facets.
    """

    syntax = "table"
    is_on_boundary = True

    def read(self, reader: Reader, given: object) -> Any:
        if not isinstance(given, Mapping | None):
            message = f'{self.name} must be a table by boundary tag, such as {{"top": 0.1}}'
            raise InputError(message, self.name)
        return reader.table(self.name, given or {}, self.inputs or ())


def as_text(value: object) -> Json:
    """Formulas, or lists or tables of them, by their texts."""
    if isinstance(value, dict):
        return {str(tag): as_text(each) for tag, each in value.items()}
    if isinstance(value, list):
        return [as_text(each) if isinstance(each, Formula | dict) else str(each) for each in value]
    if isinstance(value, PerField):
        return [part.text for part in value.parts]
    return value.text if isinstance(value, Formula) else None


def constant_of(value: object) -> float | None:
    """A number, or the value of a formula that is one; otherwise None."""
    return value if isinstance(value, int | float) else getattr(value, "constant", None)
