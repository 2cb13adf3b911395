"""From the elements of a file to one simplex mesh."""

from mpi4py import MPI

import dolfinx
import numpy as np
import pytest

import dolfin_swe as swe
from dolfin_swe.core.fenicsx import geometry_nodes
from dolfin_swe.meshes.cells import measures
from dolfin_swe.meshes.cleaning import clean
from dolfin_swe.meshes.joints import SharedFacets

SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]


def cleaned(points, **elements):
    blocks = [{"type": kind, "nodes": nodes, "groups": {}} for kind, nodes in elements.items()]
    return clean({"points": points, "blocks": blocks, "node_sets": {}, "notes": []})


def measure(mesh):
    return measures(mesh.points[mesh.cells]).sum()


def test_hexahedra_in_any_numbering_are_split_without_gaps():
    cube = dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 2, 2, 2, dolfinx.mesh.CellType.hexahedron)
    shuffle = np.random.default_rng(1).permutation(27)
    hexahedra = shuffle[geometry_nodes(cube)[:, [0, 1, 3, 2, 4, 5, 7, 6]]]
    mesh = cleaned(cube.geometry.x[np.argsort(shuffle)], hexahedron=hexahedra)
    assert measure(mesh) == pytest.approx(1)
    assert SharedFacets(mesh.cells).on_boundary.sum() == 48
    assert mesh.notes == ["its hexahedron cells are split into simplices"]


def test_a_dart_is_cut_along_its_inner_diagonal():
    dart = cleaned([[0, 0], [2, 1], [4, 0], [2, 3]], quad=[[0, 1, 2, 3]])
    assert measure(dart) == pytest.approx(4)


def test_an_element_that_names_a_corner_twice_is_the_simpler_shape():
    assert measure(cleaned(SQUARE, quad=[[0, 1, 2, 2]])) == pytest.approx(0.5)
    points = [[x, y, z] for z in (0, 1) for x, y in SQUARE]
    assert measure(cleaned(points, hexahedron=[[0, 1, 2, 2, 4, 5, 6, 6]])) == pytest.approx(0.5)


def test_a_bent_sheet_is_not_flattened():
    points = [[0, 0, 1], [1, 0, 0], [1, 1, 0], [0, 1, 1], [2, 0, 1], [2, 1, 1]]
    assert measure(cleaned(points, quad=[[0, 1, 2, 3], [1, 4, 5, 2]])) == pytest.approx(8**0.5)


def test_a_missing_point_is_named():
    with pytest.raises(swe.InputError, match="a point that the file does not define"):
        cleaned(SQUARE, triangle=[[0, 1, 4]])
