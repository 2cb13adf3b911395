"""A problem on one mesh: its space, matrices, noise and initial data."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.discretisation import medium
from dolfin_swe.discretisation.initial import InitialField
from dolfin_swe.discretisation.modes import LowestModes, lowest_modes
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.noise import Covariance
from dolfin_swe.noise.samplers import DiscreteLaplacian, Filtered, Sampler
from dolfin_swe.planning.plan import Demand, Plan, cost_model, plan
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.propagators.chebyshev import Chebyshev
from dolfin_swe.propagators.krylov import Krylov
from dolfin_swe.propagators.route import Route
from dolfin_swe.propagators.spectral import Spectral
from dolfin_swe.solvers.pencil import Pencil
from dolfin_swe.space.integrals import Load
from dolfin_swe.space.space import Space
from dolfin_swe.space.system import System

_ROUTES: dict[str, Callable[[Pencil], Route]] = {
    route.name: route for route in (Spectral, Krylov, Chebyshev)
}


class Discretisation:
    """The P1 discretisation of `problem` on `domain`. All calls are collective.

    Building it assembles the matrices and makes the `plan` for the `demand`. The costly parts are
    built when they are first read.
    """

    def __init__(self, problem: Problem, domain: Domain, solver: Solver, demand: Demand) -> None:
        self.problem = problem
        self.demand = demand
        fixed = medium.dirichlet_facets(problem, domain)
        self.space = Space(domain, fixed, solver.mass == "lumped", medium.seams_of(problem, domain))
        self.system = System(self.space, len(problem.unknowns.names))
        costs = cost_model(problem, self.space, solver, demand)
        self.pencil = Pencil(self.space, medium.conductivity(problem, domain), costs)
        self.plan: Plan = plan(problem, self.pencil, costs, solver, demand)
        self._loads: dict[tuple[bool, bool], Load] = {}

    @cached_property
    def route(self) -> Route:
        """Applies functions of Λ_h = −∇·(speed² ∇)."""
        return _ROUTES[self.plan.route](self.pencil)

    @cached_property
    def plain_route(self) -> Route:
        """Applies functions of −Δ, which is what covariances are, whatever the wave speed."""
        conductivity = self.pencil.conductivity
        if isinstance(conductivity, float) and conductivity == 1:
            return self.route
        return _ROUTES[self.plan.route](Pencil(self.space, 1.0, self.pencil.costs))

    @cached_property
    def noise(self) -> Sampler:
        """Draws the increments of W."""
        return self._sampler(self.problem.noise, multiplicative=self.problem.g.constant is None)

    @cached_property
    def initial_fields(self) -> tuple[InitialField, InitialField]:
        """u0 and v0."""
        return (
            InitialField("u0", self.problem.u0, self.pencil, ritz=True),
            InitialField("v0", self.problem.v0, self.pencil, ritz=False),
        )

    @cached_property
    def initial_noises(self) -> tuple[Sampler | None, Sampler | None]:
        """Draw the Gaussian fields that are added to u0 and to v0, where there are any."""
        u_noise, v_noise = self.problem.u0_noise, self.problem.v0_noise
        return (
            None if u_noise is None else self._sampler(u_noise, multiplicative=False),
            None if v_noise is None else self._sampler(v_noise, multiplicative=False),
        )

    @cached_property
    def lowest_modes(self) -> LowestModes:
        """The few longest waves."""
        return lowest_modes(self.pencil)

    def offsets(self, t: float, of: str = "u") -> Array | None:
        """What boundary values and jumps add to the extended "u" or "v", if anything."""
        return None

    def vertex_values(self, block: Array, t: float | None, of: str = "u") -> Array:
        """A stacked block of "u" or "v" at DOLFINx's local dofs, as (fields, dofs, columns).

        It gets the boundary values and jumps of the time `t`. A variance has none, and takes None.
        """
        extended = self.system.extended(block, None if t is None else self.offsets(t, of))
        values = np.empty(extended.shape)
        values[:, self.space.row_dofs] = extended
        return values

    def load(self, u: Array, t: float, duration: float, dW: Array | None = None) -> Array:
        """The vector ∫ (duration · f(u) + g(u) dW) φ_i."""
        forced = self._is_forced(duration)
        noisy = dW is not None
        if not (forced or noisy):
            return np.zeros_like(u)
        if (forced, noisy) not in self._loads:
            f = self.problem.f if forced else None
            g = self.problem.g if noisy else None
            self._loads[forced, noisy] = Load(self.space, f, g, self.noise.slots if noisy else 0)
        noise = None if dW is None else self.noise.for_load(dW)
        return self._loads[forced, noisy](u, t, duration, noise)

    def kick(self, u: Array, t: float, duration: float, dW: Array | None = None) -> Array:
        """The block P_h (duration · f(u) + g(u) dW), which is M⁻¹ times the load."""
        if not self._is_forced(duration):
            if dW is None:
                return np.zeros_like(u)
            g = self.problem.g.constant
            if g is not None and isinstance(self.noise, Filtered):
                return g * dW  # such an increment lies in the space already
        return self.pencil.solve_mass(self.load(u, t, duration, dW))

    def _is_forced(self, duration: float) -> bool:
        return bool(duration) and self.problem.f.constant != 0

    def _sampler(self, covariance: Covariance, multiplicative: bool) -> Sampler:
        laplacian = DiscreteLaplacian(self.space, lambda: self.plain_route)
        return covariance.make_sampler(laplacian, multiplicative)
