"""Which condition holds on which facets of a domain."""

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import reduced
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.meshes import seams
from dolfin_swe.meshes.domain import Domain, Tag, group
from dolfin_swe.model.discretisation.places import facets_where
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.problem.reading import Place
from dolfin_swe.model.problem.sides import Boundary, Data
from dolfin_swe.model.problem.terms.term import SideTerm


def boundary_of(problem: Problem, domain: Domain) -> Boundary:
    """Where each condition holds. Those that select nothing, or clash, are refused. Collective."""
    joined = seams.of(domain, problem.periodic)
    rim = _Rim(domain, joined)
    natural = [term.name for term in problem.terms if isinstance(term, SideTerm)]
    sides = {name: rim.data(name, getattr(problem, name)) for name in natural}
    claims = {name: rim.union([mask for mask, _ in data]) for name, data in sides.items()}
    unclaimed = rim.mask & ~rim.union(list(claims.values()))
    table = problem.boundary_value if isinstance(problem.boundary_value, dict) else {}
    values = rim.data("boundary_value", table)
    with_value = rim.union([mask for mask, _ in values])

    dirichlet = rim.placed("dirichlet", problem.dirichlet)
    absorbing = rim.placed("absorbing", problem.absorbing)
    if absorbing is None:
        absorbing = unclaimed & ~(with_value if dirichlet is None else dirichlet)
        rim.require_any("absorbing", '"all"', absorbing)
    if dirichlet is None:
        dirichlet = unclaimed & ~absorbing

    for key, mask in (*claims.items(), ("absorbing", absorbing)):
        if rim.any(mask & dirichlet):
            raise InputError(f"{key} and dirichlet claim the same part of the boundary", key)
    if isinstance(problem.boundary_value, Formula) and problem.boundary_value.constant != 0:
        values = [(dirichlet, problem.boundary_value)]
    if values and (rim.any(with_value & ~dirichlet) or not rim.any(dirichlet)):
        message = "boundary_value is given where the boundary is not Dirichlet"
        raise InputError(message, "boundary_value")
    if not problem.uses("boundary_value"):
        values = []
    sides = {name: _without_zeros(data) for name, data in sides.items()}
    return Boundary(joined, rim.mask, dirichlet, absorbing, values, sides)


def _without_zeros(data: Data) -> Data:
    """A tag with the value 0 needs no load, but still takes its facets from the earlier tags."""
    kept: Data = []
    for mask, formula in data:
        if formula.constant == 0:
            kept = [(earlier & ~mask, value) for earlier, value in kept]
        else:
            kept.append((mask, formula))
    return kept


class _Rim:
    """What the seams leave of the boundary."""

    def __init__(self, domain: Domain, joined: list[seams.Seam]) -> None:
        self._domain = domain
        self._is_periodic = bool(joined)
        self.mask = domain.cells.boundary.copy()
        for seam in joined:
            self.mask &= ~(seam.source | seam.target)

    def any(self, mask: Array) -> bool:
        return bool(reduced(self._domain.cells.comm, mask.sum()))

    def union(self, masks: list[Array]) -> Array:
        return np.any([np.zeros_like(self.mask), *masks], axis=0)

    def require_any(self, key: str, shown: str, mask: Array) -> None:
        if not self.any(mask):
            hint = "; periodic sides are no boundary" if self._is_periodic else ""
            raise InputError(f"{key}: {shown} selects no facet on the boundary{hint}", key)

    def tagged(self, key: str, tag: Tag) -> Array:
        mask = self.mask & group(self._domain.facet_groups, tag, f"{key} tag")
        self.require_any(key, f"tag '{tag}'", mask)
        return mask

    def data(self, key: str, table: dict[Tag, Formula]) -> Data:
        return [(self.tagged(key, tag), formula) for tag, formula in table.items()]

    def placed(self, key: str, place: Place) -> Array | None:
        """The mask of a place; None for "all"."""
        if not isinstance(place, Formula):
            return self.union([self.tagged(key, tag) for tag in place])
        if place.constant is not None:
            return None if place.constant else self.union([])
        mask = facets_where(place, self._domain, self.mask)
        self.require_any(key, f"'{place.text}'", mask)
        return mask
