"""Finds the facets and points of a mesh at which a condition such as "x == 0" holds."""

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.parallel import together
from dolfin_swe.formulas.conditions import Points, holds
from dolfin_swe.formulas.formula import Formula
from dolfin_swe.meshes.cells import Cells
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.model.problem.reading import no_condition


def facets_where(condition: Formula, domain: Domain, among: Array) -> Array:
    """The facets of the boundary mask `among` at all of whose vertices it holds. Collective.

    Refinement puts vertices on the chords of a curved boundary. So an equation that holds at all
    vertices of a facet of the coarsest mesh holds on all the parts of that facet.
    """
    cells, coarsest, mask = domain.cells, domain.coarsest, np.zeros_like(among)
    cell, vertices = cells.facet_vertices(among)
    with together(cells.comm):
        if len(cell):
            corners = cells.x[cells.nodes[cell[:, None], vertices]]
            ancestors = domain.ancestors[cell]
            weights = coarsest.barycentric(ancestors, corners.mean(axis=1, keepdims=True))[:, 0]
            on_facet = np.argsort(weights, axis=1)[:, 1:]
            coarse_corners = coarsest.x[coarsest.nodes[ancestors[:, None], on_facet]]
            both = np.stack([corners, coarse_corners])

            def inherited(are_equal: Array) -> Array:
                by_facet = are_equal.reshape(both.shape[:-1])
                return (by_facet | by_facet[1].all(axis=1, keepdims=True)).ravel()

            sizes = np.broadcast_to(_heights(cells, cell)[:, None], both.shape[:-1])
            points = _checked(condition, cells, np.moveaxis(both, -1, 0), sizes.ravel())
            mask[among] = holds(condition, points, inherited).reshape(sizes.shape)[0].all(axis=1)
    return mask


def holds_at(condition: Formula, cells: Cells, x: Array) -> Array:
    """Whether it holds at points `x` of the mesh, of shape (axes, ...). Not collective."""
    if not x.size:
        return np.zeros(x.shape[1:], dtype=bool)
    return holds(condition, _checked(condition, cells, x, 0.0)).reshape(x.shape[1:])


def _heights(cells: Cells, chosen: Array) -> Array:
    """The least distance from a vertex to the opposite facet, in each of the chosen cells."""
    return 1 / np.linalg.norm(cells.gradients(chosen), axis=-1).max(axis=1)


def _checked(condition: Formula, cells: Cells, x: Array, sizes: Array | float) -> Points:
    x = x.reshape(len(x), -1)
    if condition.root is None and not np.isin(condition(x), (0, 1)).all():
        raise no_condition(condition)
    return Points(x, sizes, cells.lower, cells.upper)
