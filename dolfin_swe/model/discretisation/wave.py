"""The small view of a discretisation that a scheme sees."""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from dolfin_swe.core.arrays import Array, BlockOperator, Operator
from dolfin_swe.core.errors import NotConverged
from dolfin_swe.linalg.matrix import BlockMatrix
from dolfin_swe.linalg.propagators import symbols
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.discretisation.lift import Frame
from dolfin_swe.model.discretisation.linear import LinearPart
from dolfin_swe.model.discretisation.loads import SOURCES
from dolfin_swe.model.noise import joint
from dolfin_swe.model.processes import process_of

_MAX_ITERATIONS = 200
_ALIASING = 4.0  # k·ω_max


class _Product:
    """A matrix for each field of a system."""

    def __init__(self, operator: Operator) -> None:
        self._operator = operator

    def __matmul__(self, x: Array) -> Array:
        return self._operator(x)


class Wave:
    """du = v dt, M dv = (−K u − D v) dt + ∫(f dt + g dW) φ_i. All calls are collective.

    u and v are blocks: arrays with a row for each free dof of this rank and a column for each
    sample. In a system they hold all the fields, one below the other. `mass @ x` and
    `stiffness @ x` multiply a block by M and K, and Λ_h = M⁻¹K.

    D is `damping` · M, unless `terms` holds "viscosity", which is a multiple of K, or "friction",
    which is all other damping. It holds "velocity" if f or g reads v. Boundary values are taken out
    of the blocks before a scheme sees them, and the `frame` puts them back for f and g.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation = level = discretisation
        self._pencil = level.pencil
        self._system = level.system
        self._smoothings: dict[float, Operator] = {}
        self.frame: Frame | None = None
        self.damping = level.problem.uniform_damping
        self.tolerance = self._pencil.tolerance
        self.mass = self._matrix([part.pencil.mass for part in level.parts])
        self.stiffness = self._matrix([part.pencil.stiffness for part in level.parts])
        present = {
            "viscosity": any(part.viscosity for part in level.parts),
            "friction": any(part.friction for part in level.parts),
            "velocity": level.loads.force_reads_v or level.loads.noise_reads_v,
        }
        self.terms = frozenset(term for term, is_present in present.items() if is_present)
        is_white = process_of(level.problem).is_white
        self.noise_feeds_back = not is_white and level.problem.g.may_depend_on("v")

    @cached_property
    def max_frequency(self) -> float:
        """ω_max, the square root of the largest eigenvalue of Λ_h."""
        level = self._discretisation
        return math.sqrt(max(level.for_each_field(lambda p: p.pencil.largest_eigenvalue(1e-6))))

    def load(
        self, u: Array, t: float, duration: float, dW: Array | None = None, v: Array | None = None
    ) -> Array:
        """The vector ∫ (duration · f + g dW) φ_i. It needs v only if f or g reads it."""
        return self._discretisation.load(u, t, duration, dW, v, self.frame)

    def kick(
        self, u: Array, t: float, duration: float, dW: Array | None = None, v: Array | None = None
    ) -> Array:
        """The block P_h (duration · f + g dW), which is M⁻¹ times the load."""
        return self._discretisation.kick(u, t, duration, dW, v, self.frame)

    def midway(self, u: Array, v: Array, t: float, dW: Array | None) -> Array:
        """The velocity at which g is to be read over a step that starts with v.

        For white noise that is v, by Itô's rule. A force with a correlation time changes v while it
        acts, and taking half of that change in is right even if it is far shorter than the step.
        """
        wiener = self._discretisation.wiener
        if dW is None or wiener is None or not self.noise_feeds_back:
            return v
        coloured = dW.copy()
        if SOURCES in (parts := joint.split(wiener, coloured)):
            parts[SOURCES].fill(0)
        return v + self.kick(u, t, 0.0, coloured, v) / 2

    def impulse(
        self,
        u: Array,
        v: Array,
        t: float,
        duration: float,
        dW: Array | None,
        smooth: Operator | None = None,
    ) -> Array:
        """The change of v under all that the rotation leaves out, while u stands still.

        That is the `kick`, to second order in the velocity, and with the friction by the
        trapezoidal rule. With `smooth`, the force at rest F(u) becomes smooth(F(smooth(u))).
        """
        loads = self._discretisation.loads
        if smooth and loads.has_force:
            filtered = smooth(self._at_rest(smooth(u), t, duration))
            if not (self.terms - {"viscosity"} or loads.is_concentrated):
                return filtered + self.kick(u, t, 0.0, dW)
            extra = filtered - self._at_rest(u, t, duration)
            return extra + self.impulse(u, v + extra / 2, t, duration, dW)
        change = self._pushed(u, v, t, duration, dW)
        if loads.is_concentrated and duration * self.max_frequency > _ALIASING:
            force = self._discretisation.solve_mass(loads.concentrated(t))
            change += duration * self._smoothing(duration)(force)
        return change

    def response(
        self,
        solve: Operator,
        rest: Array | float,
        u: Array,
        v: Array,
        t: float,
        duration: float,
        dW: Array | None,
    ) -> Array:
        """The change of v that is solve(load + rest), with Heun's rule for an f that reads v."""
        midway = self.midway(u, v, t, dW)
        if not self._discretisation.loads.force_reads_v:
            load = self.load(u, t, duration, dW, midway)
            load += rest
            return solve(load)
        half = self.load(u, t, duration / 2, None, v)
        known = half + rest if dW is None else half + rest + self.load(u, t, 0.0, dW, midway)

        def ending_at(trial: Array) -> Array:
            return solve(known + self.load(u, t, duration / 2, None, trial))

        trial = v + solve(known + half)
        if self._discretisation.loads.source_reads_v:
            # A dashpot's rate grows like 1/h, so Heun's error would stay while k and h fall alike.
            trial = self.fixed_point(lambda x: v + ending_at(x), trial)
        return ending_at(trial)

    def solution(self, u: Array, t: float) -> Array:
        """The values that u stands for at the free dofs: u plus those of the `frame`."""
        if self.frame is None:
            return u
        return u + self.frame.at(t)[:, : self._system.space.size].reshape(-1, 1)

    def laplacian(self, x: Array) -> Array:
        """The block Λ_h x = M⁻¹K x, which stands for −∇·(speed² ∇x)."""
        return self._each(lambda part: part.pencil.apply)(x)

    def damped(self, v: Array) -> Array:
        """The load D v, by which all the damping resists the velocity v."""
        return self._each(lambda part: part.damped)(v)

    def solver(self, a: float, b: float, c: float = 0.0) -> Operator:
        """The map from a load to (aM + bK + cD)⁻¹ load, set up once."""
        return self._each(lambda part: part.solver(a + c * part.damping, b + c * part.viscosity, c))

    def rotation(self, step: float, at_looks: bool = False) -> BlockOperator:
        """The exact linear flow over `step` without the friction, as a map (u, v) ↦ (u, v).

        With `at_looks` it is needed only when the state is observed, so a cheaper set-up pays.
        """
        level = self._discretisation
        demand = level.demand
        share = 2 * demand.looks / demand.steps if at_looks else demand.step / step
        if at_looks and level.lift and level.lift.moves:
            share = 2.0  # nothing lags behind a moving boundary
        uses = self._pencil.costs.uses * share

        def flow(part: LinearPart) -> BlockOperator:
            own_uses = uses * level.parts.count(part)
            return level.route_of(part).rotation(step, part.damping, own_uses, part.viscosity)

        return self._system.each_of_several(level.for_each_field(flow))

    def responses(self, step: float) -> tuple[Operator, Operator]:
        """The maps from a steady force to the u and the v that it gives in that flow, from rest."""

        def to(response: Callable[[float, symbols.Damping, Array], Array]) -> Operator:
            return self._function(lambda part, values: response(step, part.decay(values), values))

        return to(symbols.step_response), to(symbols.impulse_response)

    def function(self, function: Callable[[Array], Array]) -> Operator:
        """The map x ↦ F(Λ_h) x, for a NumPy function F that is smooth for λ ≥ 0."""
        return self._function(lambda _, eigenvalues: function(eigenvalues))

    def norm2(self, x: Array) -> Array:
        """‖x‖² in L2, for each sample."""
        return self._system.norm2(x)

    def fixed_point(self, update: Operator, x: Array) -> Array:
        """Iterate x ← update(x) until every sample has settled to the tolerance, or raise."""

        def squared_length(block: Array) -> Array:
            return self._system.space.dots(block, block)

        start2 = squared_length(x)
        alive = np.isfinite(start2)  # the time loop reports a sample that has blown up
        for _ in range(_MAX_ITERATIONS):
            previous, x = x, update(x)
            change2 = squared_length(x - previous)
            allowed2 = self.tolerance**2 * np.maximum(squared_length(x), start2)
            failing = alive & ~np.isfinite(change2)
            if failing.any():
                break
            failing = alive & ~(change2 <= allowed2)
            if not failing.any():
                return x
        raise NotConverged(
            "the fixed-point iteration of the implicit step did not converge; take a shorter step, "
            "unless the solution blows up",
            int(failing.argmax()),
        )

    def _smoothing(self, step: float) -> Operator:
        """sinc(kω/2) − 1. Kicks of sinc(kω/2) times a steady force act just as that force does.

        Plain kicks feed the modes with kω near 2π. A force on a point or a side reaches those as
        much as any, so they would hold more energy than the solution, however fine the mesh is.
        """
        if step not in self._smoothings:
            self._smoothings[step] = self.function(
                lambda values: np.sinc(step / (2 * np.pi) * np.sqrt(values.clip(0))) - 1
            )
        return self._smoothings[step]

    def _at_rest(self, u: Array, t: float, duration: float) -> Array:
        """The kick of the force at v = 0, without the given loads on points and sides."""
        level = self._discretisation
        load = self.load(u, t, duration, None, np.zeros_like(u) if self.terms else None)
        if level.loads.is_concentrated:
            load -= duration * level.loads.concentrated(t)
        return level.solve_mass(load)

    def _pushed(self, u: Array, v: Array, t: float, duration: float, dW: Array | None) -> Array:
        if not self.terms - {"viscosity"}:
            return self.kick(u, t, duration, dW)
        solve = self._each(lambda part: part.solver(1.0, 0.0, duration / 2))
        rest: Array | float = 0.0
        if "friction" in self.terms:
            rest = self._each(lambda part: partial(part.friction_load, -duration))(v)
        return self.response(solve, rest, u, v, t, duration, dW)

    def _function(self, function: Callable[[LinearPart, Array], Array]) -> Operator:
        def build(part: LinearPart) -> Operator:
            route = self._discretisation.route_of(part)
            operator = route.operator_for_every_step(symbols.scalar(partial(function, part)))
            return lambda x: operator(x)[0]

        return self._each(build)

    def _each(self, build: Callable[[LinearPart], Operator]) -> Operator:
        return self._system.each(self._discretisation.for_each_field(build))

    def _matrix(self, matrices: list[BlockMatrix]) -> BlockMatrix | _Product:
        if len(matrices) == 1:
            return matrices[0]
        return _Product(self._system.each([matrix.sweep for matrix in matrices]))
