"""Tags, the names of sides, and meshes that move."""

import collections

import dolfinx
import numpy as np
import pytest
from support import grid, python

import dolfin_swe as swe
from dolfin_swe.meshes import Domain
from dolfin_swe.meshes.refinement import refine

PhysicalGroup = collections.namedtuple("PhysicalGroup", "dim tag")  # as in DOLFINx since 0.10


def facet_centres(domain, tag):
    cells, opposite = np.nonzero(domain.facet_groups[tag])
    corners = domain.cells.corners(cells)
    return (corners.sum(axis=1) - corners[np.arange(len(cells)), opposite]) / domain.cells.dimension


def tags(mesh, dimension, where, number):
    mesh.topology.create_entities(dimension)
    found = dolfinx.mesh.locate_entities(mesh, dimension, where)
    return dolfinx.mesh.meshtags(mesh, dimension, found, number)


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(("start", "width"), [(0, 1), (-3e-9, 1e-9), (1e6, 0.7)])
def test_sides_have_names_and_keep_them_under_refinement(dimension, start, width):
    bounds = [[start] * dimension, [start + width] * dimension]
    domain = refine(Domain(grid(dimension, 3, bounds=bounds))).domain
    names = ["left", "right", "bottom", "top", "back", "front"][: 2 * dimension]
    assert list(domain.facet_groups) == names
    for index, name in enumerate(names):
        along = (facet_centres(domain, name)[:, index // 2] - start) / width
        assert along == pytest.approx([index % 2] * (1, 6, 72)[dimension - 1], abs=1e-8)


def test_a_problem_on_a_plain_mesh_knows_its_sides():
    problem = swe.Problem(swe.meshes.rectangle([4, 4]), dirichlet=["left"])
    assert swe.simulate(problem, 1, 1, 2).dofs == 20


def test_a_name_of_the_users_wins_over_a_side():
    mesh = grid(2, 2)
    domain = Domain(mesh, None, tags(mesh, 1, lambda x: x[0] == 1, 4), {"Left": 4})
    assert "left" not in domain.facet_groups
    assert facet_centres(domain, "Left")[:, 0].tolist() == [1, 1]


def test_physical_groups_may_share_a_number_between_cells_and_facets():
    mesh = grid(2, 2)
    marks = tags(mesh, 2, lambda x: x[0] <= 0.5, 1), tags(mesh, 1, lambda x: x[1] == 0, 1)
    domain = Domain(mesh, *marks, {"water": PhysicalGroup(2, 1), "bed": PhysicalGroup(1, 1)})
    assert set(domain.cell_groups) == {1, "water"}
    assert "water" not in domain.facet_groups
    assert domain.cells.volumes[domain.cell_groups["water"]].sum() == pytest.approx(0.5)
    assert facet_centres(domain, "bed")[:, 1].tolist() == [0, 0]
    with pytest.raises(swe.InputError, match=r"names must map .*'water'"):
        Domain(mesh, *marks, {"water": "1"})


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_tags_follow_a_mesh_that_is_turned_mirrored_and_scaled(dimension):
    mesh = grid(dimension, 2)
    half = tags(mesh, dimension, lambda x: x[0] <= 0.5, 1)
    domain = Domain(mesh, half, tags(mesh, dimension - 1, lambda x: x[0] == 0, 7))
    domain.notes.append("a note")
    assert domain.current() is domain

    turn = np.linalg.qr(np.random.default_rng(3).normal(size=(dimension, dimension)))[0]
    motion = -1e-3 * turn
    mesh.geometry.x[:, :dimension] = mesh.geometry.x[:, :dimension] @ motion
    moved = domain.current()
    assert moved.current() is moved
    assert moved.notes == ["a note"]
    assert moved.cells.volumes[moved.cell_groups[1]].sum() == pytest.approx(0.5 * 1e-3**dimension)
    before = facet_centres(moved, 7) @ np.linalg.inv(motion)
    assert before == pytest.approx(facet_centres(domain, 7), abs=1e-12)


def test_sides_are_those_of_the_moved_mesh():
    domain = Domain(grid(2, 2))
    domain.mesh.geometry.x[:, 0] *= -2
    assert facet_centres(domain.current(), "left")[:, 0].tolist() == [-2, -2]


ON_THREE_RANKS = """
from mpi4py import MPI
import dolfin_swe as swe

world = MPI.COMM_WORLD
domain = swe.meshes.Domain(swe.meshes.polygon([[0, 0], [4, 0], [0, 3]], 0.5, world))
x = domain.mesh.geometry.x
x[x[:, 0] == 4, 0] = 5  # not every rank holds this corner
domain = domain.current()
x[:, 1] *= -1
for tag in (3, "left", "top"):
    moved = domain.current()
    cells, opposite = moved.facet_groups[tag].nonzero()
    corners = moved.cells.corners(cells)
    ends = corners.sum(axis=1) - corners[range(len(cells)), opposite]
    off_the_side = abs(ends[:, 1 if tag == "top" else 0]).sum()
    totals = world.allreduce(len(cells)), world.allreduce(off_the_side)
    if world.rank == 0:
        print(*totals)
"""


def test_tags_and_sides_of_a_moved_mesh_on_three_ranks():
    output, _ = python("-c", ON_THREE_RANKS, ranks=3, timeout=60)
    assert output.splitlines() == ["6 0.0", "6 0.0", "8 0.0"]
