"""Which condition holds on which facets of a domain."""

from dataclasses import dataclass

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.meshes import seams
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.meshes.domain import Domain, Tag, group
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.problem.reading import Place, no_condition

type Data = list[tuple[Array, Formula]]  # facet masks, each with the formula that holds there


@dataclass(frozen=True)
class Boundary:
    """The periodic `seams`, facet masks, and the Dirichlet `values` and `fluxes` that are not 0.

    `rim` is what the seams leave of the boundary.
    """

    seams: list[seams.Seam]
    rim: Array
    dirichlet: Array
    absorbing: Array
    values: Data
    fluxes: Data


def boundary_of(problem: Problem, domain: Domain) -> Boundary:
    """It refuses conditions that select nothing or contradict each other. Collective."""
    joined = _seams(problem, domain)
    rim = _Rim(domain, joined)
    fluxes = [(rim.tagged("flux", tag), flux) for tag, flux in problem.flux.items()]
    table = problem.boundary_value if isinstance(problem.boundary_value, dict) else {}
    values = [(rim.tagged("boundary_value", tag), value) for tag, value in table.items()]
    with_flux, with_value = (rim.union([mask for mask, _ in data]) for data in (fluxes, values))

    dirichlet = rim.placed("dirichlet", problem.dirichlet)
    absorbing = rim.placed("absorbing", problem.absorbing)
    if absorbing is None:
        absorbing = rim.mask & ~with_flux & ~(with_value if dirichlet is None else dirichlet)
        rim.require_any("absorbing", '"all"', absorbing)
    if dirichlet is None:
        dirichlet = rim.mask & ~with_flux & ~absorbing

    for key, mask in (("flux", with_flux), ("absorbing", absorbing)):
        if rim.any(mask & dirichlet):
            raise InputError(f"{key} and dirichlet claim the same part of the boundary", key)
    if isinstance(problem.boundary_value, Formula) and problem.boundary_value.constant != 0:
        values = [(dirichlet, problem.boundary_value)]
    if values and (rim.any(with_value & ~dirichlet) or not rim.any(dirichlet)):
        message = "boundary_value is given where the boundary is not Dirichlet"
        raise InputError(message, "boundary_value")
    if not problem.uses("boundary_value"):
        values = []
    fluxes = [(mask, flux) for mask, flux in fluxes if flux.constant != 0]
    return Boundary(joined, rim.mask, dirichlet, absorbing, values, fluxes)


def _seams(problem: Problem, domain: Domain) -> list[seams.Seam]:
    if problem.periodic == "mesh":
        return seams.declared(domain)
    return seams.along_axes(domain, problem.periodic) if problem.periodic else []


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

    def placed(self, key: str, place: Place) -> Array | None:
        """None for "all"."""
        if not isinstance(place, Formula):
            return self.union([self.tagged(key, tag) for tag in place])
        if place.constant is not None:
            return None if place.constant else self.union([])
        cells = self._domain.cells
        with together(cells.comm):
            holds = holds_at(place, cells, cells.x.T)[cells.nodes]
        mask = self.mask & (holds.sum(axis=1, keepdims=True) - holds == cells.dimension)
        self.require_any(key, f"'{place.text}'", mask)
        return mask


def holds_at(condition: Formula, cells: Cells, x: Array) -> Array:
    """Whether it holds at each point of the mesh; `x` has a row for each axis."""
    if not x.size:
        return np.zeros(x.shape[1:], dtype=bool)
    # `x == 0.3` must hold at a vertex that a mesher put at 0.30000000000000004.
    rounded = x.round(11 - int(np.floor(np.log10(cells.extent))))
    if condition.root is None:
        rounded = rounded.T.clip(cells.lower, cells.upper).T
    values = np.stack([condition(x), condition(rounded)])
    if condition.root is None and not np.isin(values, (0, 1)).all():
        raise no_condition(condition)
    return (values != 0).any(axis=0)
