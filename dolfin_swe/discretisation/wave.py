"""The small view of a discretisation that a scheme sees."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from dolfin_swe.arrays import Array, BlockOperator, Operator
from dolfin_swe.discretisation.discretisation import Discretisation
from dolfin_swe.errors import NotConverged
from dolfin_swe.propagators import symbols

_MAX_ITERATIONS = 200


class Wave:
    """du = v dt, dv = (−Λ_h u − damping · v + P_h f(u)) dt + P_h g(u) dW. All calls are collective.

    u and v are blocks: arrays with a row for each free dof of this rank and a column for each
    sample. `mass @ x` and `stiffness @ x` multiply a block by M and K, and Λ_h = M⁻¹K.
    """

    def __init__(self, discretisation: Discretisation) -> None:
        self._discretisation = discretisation
        self._pencil = discretisation.pencil
        self.damping = discretisation.problem.damping
        self.tolerance = self._pencil.tolerance
        self.mass = self._pencil.mass
        self.stiffness = self._pencil.stiffness

    @cached_property
    def max_frequency(self) -> float:
        """ω_max, the square root of the largest eigenvalue of Λ_h."""
        return math.sqrt(self._pencil.largest_eigenvalue(1e-6))

    def load(self, u: Array, t: float, duration: float, dW: Array | None = None) -> Array:
        """The vector ∫ (duration · f(u) + g(u) dW) φ_i."""
        return self._discretisation.load(u, t, duration, dW)

    def kick(self, u: Array, t: float, duration: float, dW: Array | None = None) -> Array:
        """The block P_h (duration · f(u) + g(u) dW), which is M⁻¹ times the load."""
        return self._discretisation.kick(u, t, duration, dW)

    def laplacian(self, x: Array) -> Array:
        """Λ_h x."""
        return self._pencil.apply(x)

    def solver(self, a: float, b: float) -> Operator:
        """The map from a load to (aM + bK)⁻¹ load, set up once."""
        return self._pencil.solver(a, b)

    def rotation(self, step: float, at_looks: bool = False) -> BlockOperator:
        """The exact linear flow over `step`, as a map (u, v) ↦ (u, v).

        With `at_looks` it is needed only where the state is looked at, so a cheaper set-up pays.
        """
        demand = self._discretisation.demand
        share = 2 * demand.looks / demand.steps if at_looks else demand.step / step
        uses = self._pencil.costs.uses * share
        return self._discretisation.route.rotation(step, self.damping, uses)

    def function(self, function: Callable[[Array], Array]) -> Operator:
        """The map x ↦ F(Λ_h) x, for a NumPy function F that is smooth for λ ≥ 0."""
        operator = self._discretisation.route.operator(symbols.scalar(function))
        return lambda x: operator(x)[0]

    def norm2(self, x: Array) -> Array:
        """‖x‖² in L2, for each sample."""
        return self._pencil.space.norm2(x)

    def fixed_point(self, update: Operator, x: Array) -> Array:
        """Iterate x ← update(x) until every sample has settled to the tolerance, or raise."""

        def squared_length(block: Array) -> Array:
            return self._pencil.space.dots(block, block)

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
