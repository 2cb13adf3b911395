"""Bodies that overlap or are not joined get a note, and sound meshes get none."""

import numpy as np
import pytest
from support import graded

from dolfin_swe.core.fenicsx import geometry_nodes
from dolfin_swe.meshes.joints import SharedFacets, notes_on_joints


def notes(points, cells):
    return " ".join(notes_on_joints(np.array(points, dtype=float), SharedFacets(np.array(cells))))


def body(dimension):
    mesh = graded(dimension, 4)
    return mesh.geometry.x[:, :dimension].copy(), geometry_nodes(mesh).copy()


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize("unit", [1e-9, 1, 1e7])
def test_two_bodies(dimension, unit):
    points, cells = body(dimension)
    shuffled = np.random.default_rng(0).permuted(cells, axis=1)
    assert notes(unit * (points * [1, 1e-5, 30][:dimension] + 100), shuffled) == ""
    for shift, meet in ((0.37, True), (1 + 1e-13, True), (1.01, False)):
        second = points + np.array([shift, 0.013, 0.029])[:dimension]
        said = notes(unit * np.vstack([points, second]), np.vstack([cells, cells + len(points)]))
        assert "in 2 pieces" in said
        assert ("overlap or touch" in said) == meet


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_node_pushed_through_its_neighbours_is_a_fold(dimension):
    points, cells = body(dimension)
    points[np.linalg.norm(points - 0.27, axis=1).argmin()] += [0.41, 0.37, 0.39][:dimension]
    assert "overlap" in notes(points, cells)


def test_a_hanging_node_in_a_mesh_of_one_piece():
    points = [[0, 0], [1, 0], [2, 0], [0, 2], [1, 2], [2, 2], [1, 1], [1, 3]]
    left = [[0, 1, 4], [0, 4, 3]]
    right = [[1, 2, 6], [2, 5, 6], [6, 5, 4]]
    roof = [[3, 4, 7], [4, 5, 7]]
    assert "touch without being joined, near (1, " in notes(points, left + right + roof)
    assert notes(points, [[0, 1, 6], [0, 6, 3], [6, 4, 3], *right, *roof]) == ""
