"""Nested refinement."""

from support import grid

import dolfin_swe as swe
from dolfin_swe.meshes.refinement import refine


def test_refinement_keeps_tetrahedra_in_shape():
    domain, shapes = swe.meshes.Domain(grid(3, 1)), []
    for _ in range(4):
        shapes.append(domain.cells.volumes.min() / domain.cells.diameter**3)
        domain = refine(domain).domain
    assert min(shapes) > 0.99 * shapes[0]
    assert domain.cells.boundary.sum() == 12 * 4**4
