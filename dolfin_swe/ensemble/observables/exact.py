"""A known solution u(x, t), and the distance of a block from it."""

import dataclasses

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import reduced, together
from dolfin_swe.fem import quadrature
from dolfin_swe.formulas.calculus import derivative
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.model.discretisation.discretisation import Discretisation
from dolfin_swe.model.problem import Problem

_DEGREE = 7


class ExactSolution:
    """`given` is a formula in the position and t, or one for each field. All is collective.

    Its derivatives are known if it can be compiled. Otherwise the errors of v are not a number.
    """

    def __init__(self, problem: Problem, given: object) -> None:
        self.u = problem.reader().per_field("exact", given, "t")
        self.v: list[Formula] | None = None
        self.gradient: list[list[Formula]] | None = None
        if self.u.root is not None:
            axes = "xyz"[: problem.mesh.geometry.dim]
            self.v = [_derived(part, "t") for part in self.u.parts]
            self.gradient = [[_derived(part, axis) for axis in axes] for part in self.u.parts]

    def at_dofs(self, level: Discretisation, t: float, of: str) -> Array:
        """The solution's "u" or "v" at the free dofs of a level, as one column."""
        space = level.space
        x = space.points[: space.size].T[: space.cells.x.shape[1], :, None]
        with together(space.comm):
            return np.concatenate([self._values(of, n, x, t) for n in range(level.system.count)])

    def distance2(self, level: Discretisation, block: Array | None, t: float, of: str) -> Array:
        """‖block − u‖² or ‖block − v‖², by a rule of high degree whatever the mass.

        Without a block, it is the squared size of the solution.
        """
        space, cells = level.space, level.space.cells
        extended = np.zeros((level.system.count, len(space.points), 1))
        if block is not None:
            extended = level.system.extended(block, level.offsets(t, of))
        barycentric, weights = quadrature.rule(cells.dimension, _DEGREE)
        total = np.zeros(extended.shape[-1])
        with together(space.comm):
            for chunk in cells.chunks(len(weights) * len(total)):
                x = cells.points(chunk, barycentric)[..., None]
                for field, own in enumerate(extended):
                    errors = barycentric @ own[space.cell_rows[chunk]] - self._values(
                        of, field, x, t
                    )
                    total += cells.volumes[chunk] @ (weights @ errors**2)
        return reduced(space.comm, total)

    def gradient_distance2(self, level: Discretisation, block: Array, t: float) -> Array:
        """‖∇(block − u)‖²; on a surface, of the gradient along it."""
        assert self.gradient is not None
        space, cells = level.space, level.space.cells
        extended = level.system.extended(block, level.offsets(t))
        barycentric, weights = quadrature.rule(cells.dimension, _DEGREE)
        total = np.zeros(block.shape[1])
        for chunk in cells.chunks(3 * len(weights) * block.shape[1]):
            x, gradients = cells.points(chunk, barycentric), cells.gradients(chunk)
            corners = cells.corners(chunk)
            for values, gradient in zip(extended, self.gradient, strict=True):
                wanted = np.stack([each(x, t=t) for each in gradient], axis=-1)
                along = wanted @ (corners - corners[:, :1]).transpose(0, 2, 1) @ gradients
                own = gradients.transpose(0, 2, 1) @ values[space.cell_rows[chunk]]
                errors2 = ((own[:, None] - along[..., None]) ** 2).sum(axis=2)
                total += cells.volumes[chunk] @ (weights @ errors2)
        return reduced(space.comm, total)

    def _values(self, of: str, field: int, x: Array, t: float) -> Array:
        known = self.u.parts if of == "u" else self.v
        return np.full(x.shape[1:], np.nan) if known is None else known[field](x, t=t)


def _derived(known: Formula, variable: str) -> Formula:
    assert known.root is not None
    return dataclasses.replace(known, root=derivative(known.root, variable))
