"""Fields as pictures."""

import itertools

import dolfinx
import numpy as np
import pytest
from scipy.spatial import ConvexHull, KDTree
from support import assert_same, coordinates, grid, mesh_of

import dolfin_swe as swe
from dolfin_swe.app.output.raster import View


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_figures_show_the_field(dimension, tmp_path):
    mesh = grid(dimension, 3, bounds=[[0] * dimension, [2, 1.5, 1][:dimension]])
    result = swe.simulate(swe.Problem(mesh), 1, 1, 2)
    result.mean.x.array[:] = [1, 10, 100] @ coordinates(result.mean)
    raster = View(result.mean.function_space).raster([result.mean])
    axes = np.meshgrid(*raster.coordinates, indexing="ij")
    assert_same(
        raster.images[0], sum(10**i * x for i, x in enumerate(axes)) + 50 * (dimension == 3)
    )
    swe.save(result, tmp_path)
    assert (tmp_path / "fields.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("shape", ["octahedron", "cube"])
def test_a_closed_surface_is_shown_from_both_sides(shape):
    points = np.vstack([np.eye(3), -np.eye(3)])
    if shape == "cube":  # four of its faces cannot be seen along an axis
        points = np.array(list(itertools.product([-1.0, 1.0], repeat=3)))
    mesh = mesh_of(ConvexHull(points).simplices, points)
    space = dolfinx.fem.functionspace(mesh, ("Lagrange", 1))
    functions = [dolfinx.fem.Function(space) for _ in range(3)]
    for function, values in zip(functions, coordinates(functions[0]), strict=True):
        function.x.array[:] = values
    raster = View(space).raster(functions)
    seen = np.hstack([side.reshape(3, -1) for side in (raster.images, raster.far_images)]).T
    seen = KDTree(seen[np.isfinite(seen[:, 0])])
    assert seen.query(points[ConvexHull(points).simplices].mean(axis=1))[0].max() < 0.03
