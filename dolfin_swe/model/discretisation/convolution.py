"""Samples the stochastic convolution of additive noise over one step, with its exact law."""

import functools

import numpy as np

from dolfin_swe.core.arrays import Array, BlockOperator, zero_block
from dolfin_swe.linalg.propagators import symbols
from dolfin_swe.linalg.propagators.convolution_law import coefficients
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.discretisation.linear import LinearPart
from dolfin_swe.model.noise.lumped import VertexWhite
from dolfin_swe.model.noise.samplers import CellWhite, Filtered


def obstacle(level: Discretisation) -> str | None:
    """Why the convolution is no function of Λ_h applied to increments, if it is not."""
    problem = level.problem
    if any(source.g.constant != 0 for source in problem.sources):
        return "a random point source does not drive the modes of Λ_h independently"
    for g in problem.g.parts:
        if g.constant is None:
            return f"it needs additive noise with a constant g, and g = '{g.text}' is not"
    if problem.g.constant == 0 or isinstance(level.noise, CellWhite | VertexWhite):
        return None
    if not isinstance(level.noise, Filtered):
        return (
            "noise that is given by modes or by a kernel does not drive the modes of Λ_h "
            "independently, as white, laplacian and matern noise do"
        )
    if not all(part.laplacian_factor for part in level.parts):
        return "where the speed varies, only white noise drives the modes of Λ_h independently"
    return None


class Convolution:
    """u and v after a `step` from rest, under the noise alone. All calls are collective.

    With `with_integral`, it is also coupled to the increment behind ∫(s − t) dW.
    """

    def __init__(self, level: Discretisation, step: float, with_integral: bool) -> None:
        self._level = level
        self._step = step

        def on_field(columns: list[int], part: LinearPart) -> BlockOperator:
            def entries(eigenvalues: Array) -> Array:
                table = coefficients(step, part.damping, with_integral, eigenvalues, part.viscosity)
                return table[:, columns]

            return level.route_of(part).operator(symbols.Symbol(entries, (0, 0)))

        def operator(columns: list[int]) -> BlockOperator:
            each = level.for_each_field(functools.partial(on_field, columns))
            return level.system.each_of_several(each)

        self._first = operator([0, 2])
        # Paired with ΔW's column, the small ones are judged by its size; it then gets zeros.
        self._second = operator([1 if with_integral else 0, 3])

    def __call__(
        self, dW: Array, behind_integral: Array | None, others: tuple[Array, Array]
    ) -> tuple[Array, Array]:
        """The convolution's u and v, from independent Wiener increments over the step."""
        u, v = self._first(self._projected(dW), self._projected(others[0]))
        last = self._projected(others[1])
        slope = np.zeros_like(last) if behind_integral is None else self._projected(behind_integral)
        more_u, more_v = self._second(slope, last)
        return self._step * (u + more_u), v + more_v

    def _projected(self, increment: Array) -> Array:
        at_rest = zero_block(self._level.system.size, increment.shape[1])
        return self._level.kick(at_rest, 0.0, 0.0, increment)
