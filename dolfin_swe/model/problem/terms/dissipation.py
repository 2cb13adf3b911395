"""The terms that take energy out: damping, viscosity and absorbing sides."""

from collections.abc import Sequence
from numbers import Real

from mpi4py import MPI

import numpy as np

from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.fem.facets import Facets
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.model.problem.reading import ByTag, Place, Reader
from dolfin_swe.model.problem.terms.medium import Coefficient
from dolfin_swe.model.problem.terms.term import Forms, Term, as_text, constant_of
from dolfin_swe.model.problem.traces import Inputs, TraceCheck


class Damping(Term):
    """γ u_t, for a number γ or one that varies in space."""

    name = "damping"
    syntax = "rate by tag"
    is_always_stored = may_be_number = dissipates = True

    def read(self, reader: Reader, given: object) -> float | ByTag:
        if isinstance(given, Real):
            return checks.scale(self.name, given, 0)
        value = reader.by_cell_tag(self.name, given)
        checks.scale(self.name, constant_of(value) or 0, 0)
        return value

    def with_checked_traces(
        self, value: float | ByTag, check: TraceCheck, states: Sequence[Inputs]
    ) -> float | ByTag:
        return value if isinstance(value, float) else check.by_cell_tag(value, self.name)

    def stored(self, value: float | ByTag) -> Json:
        return as_text(value) if constant_of(value) is None else constant_of(value)

    def add_forms(self, value: ByTag, forms: Forms) -> None:
        if (number := constant_of(value)) is not None:
            forms.damping = number
            return
        # By the load's own rule, so that noise with g² = 2Tγ balances this damping exactly.
        with together(forms.space.comm):
            damping = Coefficient(self.name, value, forms.space.domain, may_vanish=True)
            forms.friction[self.name] = forms.space.weighted_form(damping.at)


class Viscosity(Term):
    """−α Δu_t, for a number α. The exact flow takes it where it is a multiple of K."""

    name = "viscosity"
    inputs = None
    syntax = "rate"
    may_be_number = dissipates = is_stiff = True

    def read(self, reader: Reader, given: object) -> float | Formula:
        if isinstance(given, Real):
            return checks.scale(self.name, given, 0)
        value = reader.formula(self.name, given)
        if value.constant is None:
            raise InputError("viscosity must be the same at every point", self.name)
        checks.scale(self.name, value.constant, 0)
        return value

    def stored(self, value: float | Formula) -> Json:
        return constant_of(value)

    def add_forms(self, value: float | Formula, forms: Forms) -> None:
        alpha = constant_of(value)
        if alpha and forms.laplacian_factor:
            forms.viscosity = alpha / forms.laplacian_factor
        elif alpha:
            forms.friction[self.name] = forms.space.stiffness_form(alpha)
            most = reduced(forms.space.comm, np.max(forms.conductivity, initial=0), MPI.MAX)
            forms.least_viscosity = 0.0 if forms.springs else alpha / float(most)


class Absorbing(Term):
    """speed ∂u/∂n + u_t = 0 on a part of the boundary, which adds ∮ speed u_t φ_i."""

    name = "absorbing"
    syntax = "place"
    dissipates = is_on_boundary = is_stiff = True

    def read(self, reader: Reader, given: object) -> Place:
        return reader.place(self.name, "none" if given is None else given)

    def stored(self, value: Place) -> Json:
        constant = constant_of(value)
        return as_text(value) if constant is None else constant and "all"

    def add_forms(self, value: Place, forms: Forms) -> None:
        if not self.stored(value):
            return
        with together(forms.space.comm):
            facets = Facets(forms.space, forms.boundary.absorbing)
            speed = Coefficient("speed", forms.values["speed"], forms.space.domain)
            forms.friction[self.name] = facets.products(speed.at(facets.cells, facets.points))
