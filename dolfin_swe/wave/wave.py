"""The semi-discrete equation, with all that a scheme may ask of it."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dolfin_swe.arrays import Array, BlockOperator, Operator
from dolfin_swe.errors import NotConverged
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.noise import Covariance
from dolfin_swe.noise.samplers import DiscreteLaplacian, Filtered, Sampler
from dolfin_swe.operators import symbols
from dolfin_swe.operators.chebyshev import Chebyshev
from dolfin_swe.operators.krylov import Krylov
from dolfin_swe.operators.pencil import Pencil
from dolfin_swe.operators.route import Route
from dolfin_swe.operators.spectral import Spectral
from dolfin_swe.problem import Problem
from dolfin_swe.space.integrals import Load
from dolfin_swe.space.space import Space
from dolfin_swe.wave import medium
from dolfin_swe.wave.initial import InitialField
from dolfin_swe.wave.plan import Demand, cost_model, plan
from dolfin_swe.wave.settings import Solver

_ROUTES: dict[str, Callable[[Pencil], Route]] = {r.name: r for r in (Spectral, Krylov, Chebyshev)}
_MAX_ITERATIONS = 200


class Wave:
    """du = v dt, dv = (−Λ_h u − damping · v + P_h f(u)) dt + P_h g(u) dW. All calls are collective.

    u and v are blocks: arrays with a row for each free dof of this rank and a column for each
    sample. `mass @ x` and `stiffness @ x` multiply a block by M and K, and Λ_h = M⁻¹K.
    """

    def __init__(self, problem: Problem, domain: Domain, solver: Solver, demand: Demand) -> None:
        self._problem, self.damping, self.tolerance = problem, problem.damping, solver.tolerance
        self._space = Space(
            domain, medium.dirichlet_facets(problem, domain), solver.mass == "lumped"
        )
        costs = cost_model(problem, self._space, solver, demand)
        self._pencil = Pencil(self._space, medium.conductivity(problem, domain), costs)
        self.mass, self.stiffness = self._pencil.mass, self._pencil.stiffness
        self._demand, self._plan = demand, plan(problem, self._pencil, solver, demand)
        self._loads: dict[tuple[bool, bool], Load] = {}

    @cached_property
    def max_frequency(self) -> float:
        """ω_max, the square root of the largest eigenvalue of Λ_h."""
        return math.sqrt(self._pencil.largest_eigenvalue(1e-6))

    def load(self, u: Array, t: float, duration: float, dW: Array | None = None) -> Array:
        """The vector ∫ (duration · f(u) + g(u) dW) φ_i."""
        f, g = self._problem.f, self._problem.g
        terms = forced, noisy = bool(duration) and f.constant != 0, dW is not None
        if not any(terms):
            return np.zeros_like(u)
        if terms not in self._loads:
            slots = self._noise.slots if noisy else 0
            self._loads[terms] = Load(
                self._space, f if forced else None, g if noisy else None, slots
            )
        return self._loads[terms](u, t, duration, None if dW is None else self._noise.for_load(dW))

    def kick(self, u: Array, t: float, duration: float, dW: Array | None = None) -> Array:
        """The block P_h (duration · f(u) + g(u) dW), which is M⁻¹ times the load."""
        if not duration or self._problem.f.constant == 0:
            if dW is None:
                return np.zeros_like(u)
            if (g := self._problem.g.constant) is not None and isinstance(self._noise, Filtered):
                return g * dW
        return self._pencil.solve_mass(self.load(u, t, duration, dW))

    def laplacian(self, x: Array) -> Array:
        """Λ_h x."""
        return self._pencil.apply(x)

    def solver(self, a: float, b: float) -> Operator:
        """The map from a load to (aM + bK)⁻¹ load, set up once."""
        return self._pencil.solver(a, b)

    def rotation(self, step: float) -> BlockOperator:
        """The exact linear flow over `step`, as a map (u, v) ↦ (u, v)."""
        uses = self._pencil.costs.uses * self._demand.step / step
        return self._route.rotation(step, self.damping, uses)

    def function(self, function: Callable[[Array], Array]) -> Operator:
        """The map x ↦ F(Λ_h) x, for a NumPy function F that is smooth for λ ≥ 0."""
        operator = self._route.operator(symbols.scalar(function))
        return lambda x: operator(x)[0]

    def norm2(self, x: Array) -> Array:
        """‖x‖² in L2, for each sample."""
        return self._space.norm2(x)

    def fixed_point(self, update: Operator, x: Array) -> Array:
        """Iterate x ← update(x) until every sample has settled to the tolerance, or raise."""
        given = np.isfinite(start := self._space.dots(x, x))  # the time loop reports a blow-up
        for _ in range(_MAX_ITERATIONS):
            x, change = (new := update(x)), new - x
            change, size = self._space.dots(change, change), self._space.dots(x, x)
            settled = np.isfinite(change) & (change <= self.tolerance**2 * np.maximum(size, start))
            if not (unsettled := given & ~settled).any():
                return x
            if (lost := given & ~np.isfinite(change)).any():
                unsettled = lost
                break
        raise NotConverged(
            "the fixed-point iteration of the implicit step did not converge; take a shorter step, "
            "unless the solution blows up",
            int(unsettled.argmax()),
        )

    # The rest serves the time loop, and is no part of what a scheme may rely on.

    @cached_property
    def _route(self) -> Route:
        return _ROUTES[self._plan.route](self._pencil)

    @cached_property
    def _plain_route(self) -> Route:
        """Covariances are functions of −Δ, whatever the wave speed."""
        if isinstance(speed2 := self._pencil.conductivity, float) and speed2 == 1:
            return self._route
        return _ROUTES[self._plan.route](Pencil(self._space, 1.0, self._pencil.costs))

    def _sampler(self, covariance: Covariance, multiplicative: bool = False) -> Sampler:
        laplacian = DiscreteLaplacian(self._space, lambda: self._plain_route)
        return covariance._sampler(laplacian, multiplicative)

    @cached_property
    def _noise(self) -> Sampler:
        return self._sampler(self._problem.noise, self._problem.g.constant is None)

    @cached_property
    def _start(self) -> tuple[InitialField, InitialField]:
        u0, v0, pencil = self._problem.u0, self._problem.v0, self._pencil
        return InitialField("u0", u0, pencil, ritz=True), InitialField("v0", v0, pencil, ritz=False)
