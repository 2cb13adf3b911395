"""Coefficients that are given on the cells, and the wave speed among them."""

from collections.abc import Sequence
from functools import partial

from mpi4py import MPI

import numpy as np

from dolfin_swe.core import checks
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.fem import quadrature
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.meshes.domain import Domain, group
from dolfin_swe.model.problem.reading import ByTag, Reader
from dolfin_swe.model.problem.terms.term import Forms, Term
from dolfin_swe.model.problem.traces import Inputs, TraceCheck

SPEED_DEGREE = 6  # of the rule for the mean of speed²
_EXTREME = 1e150  # a speed whose square is about to leave the range of floats


class Coefficient:
    """The term `name` on a domain: positive, unless it `may_vanish`. A later tag of a table wins.

    `parts` holds each formula with the mask of the cells where it holds.
    """

    def __init__(self, name: str, given: ByTag, domain: Domain, may_vanish: bool = False) -> None:
        self._domain = domain
        self._may_vanish = may_vanish
        unclaimed = np.ones(domain.cells.count, dtype=bool)
        self.parts = [(given, unclaimed)] if isinstance(given, Formula) else []
        for tag, part in () if isinstance(given, Formula) else reversed(given.items()):
            mask = group(domain.cell_groups, tag, f"{name} tag") & unclaimed
            unclaimed &= ~mask
            self.parts.append((part, mask))

    def at(self, cells: slice | Array, x: Array) -> Array:
        """The values at points (axes, cells, points) of these cells; 0 where none is given."""
        values = np.zeros(x.shape[1:])
        for part, mask in self.parts:
            own = mask[cells]
            if not own.any():
                continue
            found = values[own] = part(x[:, own], self._domain.ancestors[cells][own, None])
            if not (((found >= 0) if self._may_vanish else (found > 0)) & np.isfinite(found)).all():
                sign = "at least 0" if self._may_vanish else "positive"
                message = f"{part.name} = '{part.text}' must be {sign} and finite everywhere"
                raise InputError(message, part.name)
        return values


class Speed(Term):
    """−∇·(speed² ∇u). The value is one for all the fields, or a list with one for each."""

    name = "speed"
    syntax = "by tag"
    is_always_stored = may_be_number = True

    def read(self, reader: Reader, given: object) -> ByTag | list[ByTag]:
        speeds = reader.each(self.name, given, reader.by_cell_tag)
        return speeds if isinstance(given, list | tuple) else speeds[0]

    def with_checked_traces(
        self, value: ByTag | list[ByTag], check: TraceCheck, states: Sequence[Inputs]
    ) -> ByTag | list[ByTag]:
        if isinstance(value, list):
            return [check.by_cell_tag(each, self.name) for each in value]
        return check.by_cell_tag(value, self.name)

    def of_field(self, value: ByTag | list[ByTag], number: int) -> ByTag:
        return value[number] if isinstance(value, list) else value

    def add_forms(self, value: ByTag, forms: Forms) -> None:
        forms.conductivity = _mean_squares(value, forms.space.domain)
        forms.stiffness.append(partial(forms.space.stiffness_form, forms.conductivity))


def _mean_squares(speed: ByTag, domain: Domain) -> Array | float:
    """The mean of speed² on each cell, which is all that the P1 stiffness sees. Collective."""
    cells = domain.cells
    if isinstance(speed, Formula) and speed.constant is not None and speed.constant > 0:
        return float(checks.scale(speed.name, speed.constant) ** 2)
    barycentric, weights = quadrature.rule(cells.dimension, SPEED_DEGREE)
    squares = np.zeros(cells.count)
    with together(cells.comm):
        coefficient = Coefficient("speed", speed, domain)
        for chunk in cells.chunks(len(weights)):
            values = coefficient.at(chunk, cells.points(chunk, barycentric))
            sizes = values.max(axis=1)
            for size in sizes[(sizes > _EXTREME) | ((sizes > 0) & (sizes < 1 / _EXTREME))]:
                checks.scale("speed", size)
            squares[chunk] = values**2 @ weights
    if not reduced(cells.comm, squares.all(), MPI.MIN):
        tags = ", ".join(map(str, domain.cell_groups))
        message = f"speed is not given on every cell; the mesh has the cell tags {tags}"
        raise InputError(message, "speed")
    return squares
