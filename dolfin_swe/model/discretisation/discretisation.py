"""A problem on one mesh: its space, matrices, noise and initial data."""

import dataclasses
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dolfin_swe.core.arrays import Array, Operator
from dolfin_swe.core.kernels.random import Stream
from dolfin_swe.fem.space import Space
from dolfin_swe.fem.system import System
from dolfin_swe.linalg.propagators.chebyshev import Chebyshev
from dolfin_swe.linalg.propagators.krylov import Krylov
from dolfin_swe.linalg.propagators.route import Route
from dolfin_swe.linalg.propagators.spectral import Spectral
from dolfin_swe.linalg.solvers.choice import CostModel
from dolfin_swe.linalg.solvers.pencil import LinearSolver, Pencil
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.model.discretisation.boundary import boundary_of
from dolfin_swe.model.discretisation.initial import InitialField
from dolfin_swe.model.discretisation.lift import Frame, Lift
from dolfin_swe.model.discretisation.linear import LinearPart, plain_pencil
from dolfin_swe.model.discretisation.loads import SOURCES, Loads
from dolfin_swe.model.discretisation.modes import LowestModes, lowest_modes
from dolfin_swe.model.noise import Covariance, joint
from dolfin_swe.model.noise.lumped import VertexWhite
from dolfin_swe.model.noise.samplers import CellWhite, DiscreteLaplacian, Filtered, Sampler
from dolfin_swe.model.plan import Demand, Plan, cost_model, plan
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.problem.terms.term import constant_of
from dolfin_swe.model.settings import Solver

_ROUTES: dict[str, Callable[[Pencil], Route]] = {
    route.name: route for route in (Spectral, Krylov, Chebyshev)
}
_PATHS_IN_A_STEP = 4  # the blocks that a step works with take about as much memory


class Discretisation:
    """The P1 discretisation of `problem` on `domain`. All calls are collective.

    Building it assembles the matrices and makes the `plan` for the `demand`. The costly parts are
    built when they are first read. `parts` holds the linear part of each field, and `pencil` is
    that of the fastest. Blocks are those of the `system`.
    """

    def __init__(self, problem: Problem, domain: Domain, solver: Solver, demand: Demand) -> None:
        self.problem = problem
        self.demand = demand
        self.calls_back = False  # whether an observable runs code of the user's between the steps
        self.boundary = boundary = boundary_of(problem, domain)
        self.space = Space(domain, boundary.dirichlet, solver.mass == "lumped", boundary.seams)
        count = len(problem.unknowns.names)
        self.system = System(self.space, count)
        paths = count * demand.paths + (count - 1) * _PATHS_IN_A_STEP
        whole = dataclasses.replace(demand, rotations=count * demand.rotations, paths=paths)
        costs = cost_model(problem, self.space, solver, whole)
        self.parts = self._linear_parts(costs)
        self.fastest = max(self.parts, key=lambda part: part.pencil.largest)
        self.pencil = self.fastest.pencil
        self.plan: Plan = plan(problem, self.space, self.pencil, costs, solver, whole)
        self.loads = Loads(problem, self.system, boundary)
        is_lifted = problem.uses("boundary_value", "jump")
        self.lift = Lift(problem, self.system, boundary, self.parts) if is_lifted else None
        self._routes: dict[Pencil, Route] = {}

    @property
    def route(self) -> Route:
        """Applies functions of Λ_h = −∇·(speed² ∇); in a system, of the fastest field's."""
        return self.route_of(self.fastest)

    def route_of(self, part: LinearPart) -> Route:
        """The route that applies functions of Λ_h for the fields with this linear part."""
        if part.pencil not in self._routes:
            self._routes[part.pencil] = _ROUTES[self.plan.route](part.pencil)
        return self._routes[part.pencil]

    def for_each_field[T](self, build: Callable[[LinearPart], T]) -> list[T]:
        """What `build` makes of each field's linear part, once for the fields that share one."""
        built = {part: build(part) for part in dict.fromkeys(self.parts)}
        return [built[part] for part in self.parts]

    @cached_property
    def plain_route(self) -> Route:
        """Applies functions of −Δ, which is what covariances are, whatever the wave speed."""
        for part in self.parts:
            if part.laplacian_factor == 1:
                return self.route_of(part)
        return _ROUTES[self.plan.route](plain_pencil(self.space, self.pencil.costs))

    @cached_property
    def solve_mass(self) -> Operator:
        """M⁻¹ on a stacked block, where M is the inertia."""
        return self.system.each(self._mass_solvers)

    @cached_property
    def noise(self) -> Sampler:
        """Draws the increments of one field's W."""
        is_multiplicative = any(g.constant is None for g in self.problem.g.parts)
        sampler = self._sampler(self.problem.noise, is_multiplicative)
        is_pointwise = not any(g.may_depend_on("gradient") for g in self.problem.g.parts)
        if self.space.lumped and is_pointwise and isinstance(sampler, CellWhite):
            return VertexWhite(sampler)
        return sampler

    @cached_property
    def wiener(self) -> Sampler | None:
        """Draws all that a scheme gets as dW, if there is any."""
        return joint.joined(self.space, self._noises) if self._noises else None

    @cached_property
    def initial_fields(self) -> list[InitialField]:
        """u0 of each field, and then v0 of each."""
        return [
            InitialField(data.parts[field], part, of, field, self.lift)
            for of, data in (("u", self.problem.u0), ("v", self.problem.v0))
            for field, part in enumerate(self.for_each_field(LinearPart.for_projections))
        ]

    @cached_property
    def initial_noises(self) -> tuple[Sampler | None, Sampler | None]:
        """Draw the Gaussian fields that are added to one field's u0 and v0, where there are any."""
        u_noise, v_noise = self.problem.u0_noise, self.problem.v0_noise
        return (
            None if u_noise is None else self._sampler(u_noise, multiplicative=False),
            None if v_noise is None else self._sampler(v_noise, multiplicative=False),
        )

    @cached_property
    def lowest_modes(self) -> LowestModes:
        """The few lowest eigenmodes of Λ_h, approximately."""
        return lowest_modes(self.pencil)

    def initial(self, of: str, stream: Stream) -> Array:
        """The block of "u" or "v" at t = 0, without the Gaussian fields."""
        own = [each for each in self.initial_fields if each.of == of]
        return self.system.joined([each.block(joint.apart(stream, each.field)) for each in own])

    def offsets(self, t: float | Array, of: str = "u") -> Array | None:
        """What boundary values and jumps add to the extended "u" or "v", if anything."""
        return self.lift.offsets(t, of) if self.lift else None

    def vertex_values(self, block: Array, t: float | None, of: str = "u") -> Array:
        """A stacked block of "u" or "v" at DOLFINx's local dofs, as (fields, dofs, columns).

        It gets the boundary values and jumps of the time `t`. A variance has none, and takes None.
        """
        extended = self.system.extended(block, None if t is None else self.offsets(t, of))
        values = np.empty(extended.shape)
        values[:, self.space.row_dofs] = extended
        return values

    def load(
        self,
        u: Array,
        t: float,
        duration: float,
        dW: Array | None = None,
        v: Array | None = None,
        frame: Frame | None = None,
    ) -> Array:
        """The vector ∫ (duration · f + g dW) φ_i, with the fluxes and the sources.

        The solution is the blocks plus the `frame`, if one is given.
        """
        if dW is None and not self._is_forced(duration, frame):
            return np.zeros_like(u)
        return self.system.joined(self._loads(u, t, duration, dW, v, frame))

    def kick(
        self,
        u: Array,
        t: float,
        duration: float,
        dW: Array | None = None,
        v: Array | None = None,
        frame: Frame | None = None,
    ) -> Array:
        """The block P_h (duration · f + g dW), which is M⁻¹ times the load."""
        if not self._is_forced(duration, frame):
            if dW is None:
                return np.zeros_like(u)
            if self._noise_factors is not None:
                return self._noise_factors * dW
        pairs = zip(self._mass_solvers, self._loads(u, t, duration, dW, v, frame), strict=True)
        return self.system.joined([solve(load) for solve, load in pairs])

    def noise_load(self, dW: Array) -> Array:
        """The stacked vector ∫ dW φ_i of each field's W, without g and the sources."""
        assert self.wiener is not None
        parts = joint.split(self.wiener, dW)
        quiet = np.zeros((self.space.size, dW.shape[1]))
        fields = range(self.system.count)
        return self.system.joined(
            [self.noise.load(parts[n]) if n in parts else quiet for n in fields]
        )

    def _loads(
        self,
        u: Array,
        t: float,
        duration: float,
        dW: Array | None,
        v: Array | None,
        frame: Frame | None,
    ) -> list[Array]:
        noises = {}
        if dW is not None and self.wiener is not None:
            parts = joint.split(self.wiener, dW)
            noises = {number: (self._noises[number], own) for number, own in parts.items()}
        if frame is None and self.lift:
            frame = self.lift.bare(t)
        return self.loads((u, v), t, duration, noises, frame)

    def _is_forced(self, duration: float, frame: Frame | None) -> bool:
        has_drag = frame is not None and frame.drag is not None
        return bool(duration) and (self.loads.has_force or has_drag)

    @cached_property
    def _mass_solvers(self) -> list[LinearSolver]:
        """M⁻¹ for each field. Those with the inertia of the fastest share its solver."""
        mass = self.pencil.mass
        return [(self.pencil if p.pencil.mass is mass else p.pencil).solve_mass for p in self.parts]

    @cached_property
    def _noises(self) -> dict[int, Sampler]:
        """The parts of dW by their numbers."""
        problem = self.problem
        parts = {n: self.noise for n, g in enumerate(problem.g.parts) if g.constant != 0}
        if any(source.g.constant != 0 for source in problem.sources):
            parts[SOURCES] = joint.Motions(self.space, len(problem.sources) * self.system.count)
        return parts

    @cached_property
    def _noise_factors(self) -> Array | float | None:
        """g for each row, if it is constant and the increments lie in the space already."""
        factors = [g.constant for g in self.problem.g.parts]
        if not all(factors) or SOURCES in self._noises or not isinstance(self.noise, Filtered):
            return None
        if any(part.inertia is not part.l2 for part in self.parts):
            return None
        return self.problem.g.constant or np.repeat(np.array(factors), self.space.size)[:, None]

    def _linear_parts(self, costs: CostModel) -> list[LinearPart]:
        terms, whole = self.problem.terms, self.problem.values()
        built: dict[object, LinearPart] = {}
        parts = []
        for field in range(self.system.count):
            values = {term.name: term.of_field(whole[term.name], field) for term in terms}
            key = tuple(constant_of(each) or ("object", id(each)) for each in values.values())
            if key not in built:
                built[key] = LinearPart(terms, values, self.space, self.boundary, costs)
            parts.append(built[key])
        return parts

    def _sampler(self, covariance: Covariance, multiplicative: bool) -> Sampler:
        laplacian = DiscreteLaplacian(self.space, lambda: self.plain_route)
        return covariance.make_sampler(laplacian, multiplicative)
