"""Integrals over a part of the boundary."""

import numpy as np
from scipy.sparse import csr_array

from dolfin_swe.core.arrays import Array
from dolfin_swe.fem import quadrature
from dolfin_swe.fem.space import Space
from dolfin_swe.meshes.cells import measures

_NUDGE = 1e-10  # of the way to the cell's centre


class Facets:
    """This rank's facets of a `mask`, with the `points` of their rule as (axes, facets, points).

    The rule is by default that of the load. No call is collective.
    """

    def __init__(
        self, space: Space, mask: Array, rule: quadrature.Rule | None = None, nudge: float = _NUDGE
    ) -> None:
        table, basis = space.cells, space.basis
        rule = rule or quadrature.load_rule(table.dimension - 1, basis.lumped, basis.degree)
        self.cells, vertices = table.facet_vertices(mask)
        corners = table.x[table.nodes[self.cells[:, None], vertices]]
        sizes = measures(corners) if table.dimension > 1 else np.ones(len(corners))
        self._weights = sizes[:, None] * rule.weights
        reference = rule.barycentric @ np.eye(table.dimension + 1)[vertices]
        self._space, self._values = space, basis.values(reference)
        # Just inside, a formula that jumps at the boundary has the value that the cell sees.
        points = rule.barycentric @ corners
        points += nudge * (table.corners(self.cells).mean(axis=1, keepdims=True) - points)
        self.points = np.moveaxis(points, -1, 0)

    def integrals(self, values: Array) -> Array:
        """∮ values on each facet, from the values at the `points`."""
        return (self._weights * values).sum(axis=1)

    def tests(self) -> csr_array:
        """The matrix that gives ∮ values φ_i for each extended row, from values facet by facet."""
        evaluation = self._space.evaluation(self.cells, self._values)
        return (evaluation.T * self._weights.ravel()).tocsr()

    def products(self, values: Array | float) -> csr_array:
        """∮ values φ_i φ_j on the extended rows, from the values at the `points`."""
        return self._space.products(self.cells, self._values, self._weights * values)
