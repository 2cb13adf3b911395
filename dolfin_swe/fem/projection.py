"""The right-hand sides of the L2 and Ritz projections, from point values alone."""

from collections.abc import Callable

import numpy as np
import scipy.sparse

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import together
from dolfin_swe.fem import quadrature
from dolfin_swe.fem.space import Space

# Maps cells and barycentric points to values of shape (cells, points, columns).
type Field = Callable[[slice | Array, Array], Array]


def l2_load(space: Space, field: Field, columns: int, degree: int | None = None) -> Array:
    """The block ∫ field φ_i, by a rule of that `degree` or a fine one. Collective."""
    cells = space.cells
    degree = degree or quadrature.fine_degree(cells.dimension, cells.total)
    barycentric, weights = quadrature.rule(cells.dimension, degree)
    tested = space.basis.values(barycentric).T * weights

    def on_cells(chunk: slice) -> Array:
        return cells.volumes[chunk, None, None] * (tested @ field(chunk, barycentric))

    return _assembled(space, on_cells, columns, len(weights))


def ritz_load(space: Space, field: Field, columns: int, conductivity: Array | float) -> Array:
    """∫ conductivity ∇field·∇φ_i. Collective.

    At degree 1, by the divergence theorem, ∫∇field = −d |K| Σ_j ∇λ_j (the mean over the facet
    opposite vertex j) on a cell K, so no derivative of the field is needed.
    """
    cells, dimension = space.cells, space.cells.dimension
    barycentric, weights = _facet_rule(space)
    scale = -dimension * cells.volumes * conductivity

    def on_cells(chunk: slice) -> Array:
        values = field(chunk, barycentric).reshape(-1, dimension + 1, len(weights), columns)
        gradients = cells.gradients(chunk)
        local = gradients @ gradients.transpose(0, 2, 1) * scale[chunk, None, None]
        return local @ (weights @ values)

    return _assembled(space, on_cells, columns, len(barycentric))


def _facet_rule(space: Space) -> tuple[Array, Array]:
    dimension = space.cells.dimension
    degree = min(15, quadrature.fine_degree(dimension, space.cells.total))
    barycentric, weights = quadrature.rule(dimension - 1, degree)
    on_facets = [np.insert(barycentric, j, 0, axis=1) for j in range(dimension + 1)]
    return np.concatenate(on_facets), weights


def _assembled(
    space: Space, on_cells: Callable[[slice], Array], columns: int, points: int
) -> Array:
    out = space.zero_extended(columns)
    with together(space.comm):  # a field may fail on one rank's cells only
        for chunk in space.cells.chunks(points * min(columns, 16)):
            rows, position = np.unique(space.cell_rows[chunk].ravel(), return_inverse=True)
            scatter = (np.ones(len(position)), position, np.arange(len(position) + 1))
            out[rows] += scipy.sparse.csc_array(scatter) @ on_cells(chunk).reshape(-1, columns)
    return space.owned_sum(out)
