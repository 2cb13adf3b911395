"""A known solution u(x, t), and the distance of a block from it."""

import dataclasses

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.formulas.calculus import derivative
from dolfin_swe.formulas.formula import Formula, FormulaLike, formula
from dolfin_swe.problem import Problem
from dolfin_swe.runtime.parallel import reduced, together
from dolfin_swe.space import quadrature
from dolfin_swe.space.space import Space

_DEGREE = 7


class ExactSolution:
    """`given` is a formula in the position and t. All methods are collective.

    Its derivatives are known if it can be compiled. Otherwise the errors of v are not a number.
    """

    def __init__(self, problem: Problem, given: FormulaLike) -> None:
        axes = problem.mesh.geometry.dim
        self.u = formula("exact", given, "t", axes, problem.parameters)
        self.v: Formula | None = None
        self.gradient: list[Formula] | None = None
        if self.u.root is not None:
            self.v, *self.gradient = (
                dataclasses.replace(self.u, root=derivative(self.u.root, variable))
                for variable in "txyz"[: 1 + axes]
            )

    def at_dofs(self, space: Space, t: float, field: str) -> Array:
        """One column with the values of "u" or "v"."""
        x = space.points[: space.size].T[: space.cells.x.shape[1], :, None]
        with together(space.comm):
            return self._values(field, x, t)

    def distance2(self, space: Space, block: Array, t: float, field: str) -> Array:
        """‖block − u‖² or ‖block − v‖², by a rule of high degree whatever the mass."""
        cells, extended = space.cells, space.extended(block)
        barycentric, weights = quadrature.rule(cells.dimension, _DEGREE)
        total = np.zeros(block.shape[1])
        with together(space.comm):
            for chunk in cells.chunks(len(weights) * block.shape[1]):
                wanted = self._values(field, cells.points(chunk, barycentric)[..., None], t)
                errors = barycentric @ extended[space.cell_rows[chunk]] - wanted
                total += cells.volumes[chunk] @ (weights @ errors**2)
        return reduced(space.comm, total)

    def gradient_distance2(self, space: Space, block: Array, t: float) -> Array:
        """‖∇(block − u)‖²; on a surface, of the gradient along it."""
        assert self.gradient is not None
        cells, extended = space.cells, space.extended(block)
        barycentric, weights = quadrature.rule(cells.dimension, _DEGREE)
        total = np.zeros(block.shape[1])
        for chunk in cells.chunks(3 * len(weights) * block.shape[1]):
            x, gradients = cells.points(chunk, barycentric), cells.gradients(chunk)
            wanted = np.stack([each(x, t=t) for each in self.gradient], axis=-1)
            corners = cells.corners(chunk)
            along = wanted @ (corners - corners[:, :1]).transpose(0, 2, 1) @ gradients
            own = gradients.transpose(0, 2, 1) @ extended[space.cell_rows[chunk]]
            errors2 = ((own[:, None] - along[..., None]) ** 2).sum(axis=2)
            total += cells.volumes[chunk] @ (weights @ errors2)
        return reduced(space.comm, total)

    def _values(self, field: str, x: Array, t: float) -> Array:
        known = self.u if field == "u" else self.v
        return np.full(x.shape[1:], np.nan) if known is None else known(x, t=t)
