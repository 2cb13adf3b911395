"""Integrals over a part of the boundary."""

import numpy as np
from scipy.sparse import csr_array

from dolfin_swe.core.arrays import Array
from dolfin_swe.fem import local, quadrature
from dolfin_swe.fem.space import Space
from dolfin_swe.meshes.cells import measures

_NUDGE = 1e-10  # of the way to the cell's centre


class Facets:
    """This rank's facets of a `mask`, with the `points` of their rule as (axes, facets, points).

    The rule is by default that of the load.
    """

    def __init__(
        self, space: Space, mask: Array, rule: quadrature.Rule | None = None, nudge: float = _NUDGE
    ) -> None:
        table = space.cells
        self._size = len(space.points)
        self.cells, vertices = table.facet_vertices(mask)
        self._rows = space.cell_rows[self.cells[:, None], vertices]
        self._rule = rule or quadrature.load_rule(table.dimension - 1, space.lumped)
        corners = table.x[table.nodes[self.cells[:, None], vertices]]
        self._measures = measures(corners) if table.dimension > 1 else np.ones(len(corners))
        # Just inside, a formula that jumps at the boundary has the value that the cell sees.
        points = self._rule.barycentric @ corners
        points += nudge * (table.corners(self.cells).mean(axis=1, keepdims=True) - points)
        self.points = np.moveaxis(points, -1, 0)

    def integrals(self, values: Array) -> Array:
        """∮ values, on each facet."""
        return self._measures * (values @ self._rule.weights)

    def tests(self) -> csr_array:
        """The matrix that gives ∮ values φ_i for each extended row, from values facet by facet."""
        entries = self._measures[:, None, None] * (self._rule.barycentric.T * self._rule.weights)
        facets, _, points = entries.shape
        columns = np.arange(facets * points).reshape(facets, 1, points)
        rows, columns = np.broadcast_arrays(self._rows[..., None], columns)
        places = rows.ravel(), columns.ravel()
        return csr_array((entries.ravel(), places), (self._size, facets * points))

    def products(self, values: Array) -> csr_array:
        """∮ values φ_i φ_j, on the extended rows."""
        elements = local.products(self._rule, self._measures[:, None] * values)
        return local.summed(self._size, self._rows, elements)
