"""Functions on another mesh of the domain, against the formulas that they hold exactly."""

import dolfinx
import numpy as np
import pytest
from support import assert_same, graded, grid, mesh_of, python

import dolfin_swe as swe


def function_on(mesh, values, element=("Lagrange", 2)):
    function = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))
    function.interpolate(values)
    return function


def energy(mesh, **data):
    problem = swe.Problem(mesh, g=0, dirichlet="none", **data)
    return swe.simulate(problem, 0.1, 0.1, 1).observables["energy"].mean


def disc(sides, radius=1):
    angles = 2 * np.pi * np.arange(sides) / sides
    points = radius * np.array([[0, 0], *zip(np.cos(angles), np.sin(angles), strict=True)])
    return mesh_of([[0, 1 + j, 1 + (j + 1) % sides] for j in range(sides)], points)


@pytest.mark.parametrize(("dimension", "source", "target"), [(1, 3, 50), (2, 9, 2), (3, 2, 3)])
def test_data_and_media_from_a_finer_or_coarser_mesh(dimension, source, target):
    given = function_on(graded(dimension, source), lambda x: 1 + x[0] ** 2 + x[0] * x[1])
    mesh, keys = grid(dimension, target), ("u0", "v0", "speed", "damping")
    wanted = energy(mesh, **dict.fromkeys(keys, "1 + x^2 + x*y"))
    assert_same(energy(mesh, **dict.fromkeys(keys, given)), wanted, 1e-9)


def test_a_layered_medium_keeps_its_jump():
    speed = function_on(grid(2, 2), lambda x: 1.0 + (x[0] > 0.5), ("DG", 0))
    found, wanted = (energy(grid(2, 6), u0="x", speed=c) for c in (speed, "1 + (x > 0.5)"))
    assert_same(found, wanted, 1e-9)


def test_a_stored_system_starts_a_new_run(tmp_path):
    def run(cells, u0):
        problem = swe.Problem(grid(2, cells), fields=["a", "b"], g=0, u0=u0)
        return swe.simulate(problem, 0.1, 0.1, 1)

    first = run(3, ["sin(pi*x)*sin(pi*y)", "x*(1 - x)*y*(1 - y)"])
    swe.save(first, tmp_path / "first", pictures=False)
    second = run(6, swe.load(tmp_path / "first").sample)
    assert_same(second.observables["u_norm2"].mean[0], first.observables["u_norm2"].mean[-1], 1e-9)


def test_two_polygons_stand_for_one_disc_but_other_domains_are_refused():
    given = function_on(disc(12), lambda x: 2 + x[0])
    assert_same(energy(disc(31), v0=given), energy(disc(31), v0="2 + x"), 0.01)
    square = function_on(grid(2, 3), lambda x: x[0])
    others = [(given, disc(31, 2)), (given, disc(31, 0.5)), (given, grid(2, 3))]
    others += [(square, grid(2, 3, bounds=[[0, 0], [1.01, 1]])), (square, grid(1, 3))]
    for function, mesh in others:
        with pytest.raises(swe.InputError, match=r"u0: .* another domain"):
            swe.Problem(mesh, u0=function)


ON_RANKS = """
from mpi4py import MPI
import dolfinx, dolfin_swe as swe
for source, target in [(MPI.COMM_WORLD, MPI.COMM_SELF), (MPI.COMM_SELF, MPI.COMM_WORLD)]:
    space = dolfinx.fem.functionspace(swe.meshes.rectangle(4, comm=source), ("Lagrange", 1))
    given = dolfinx.fem.Function(space)
    given.interpolate(lambda x: x[0])
    problem = swe.Problem(swe.meshes.rectangle(3, comm=target), g=0, u0=given, boundary_value="x")
    copy = {"copy": lambda state: state.norm2(state.u + 1)}
    found = swe.simulate(problem, 1, 1, 2, observables=copy).observables
    assert abs(found["u_norm2"].mean[0] - 1 / 3) + abs(found["copy"].mean[0] - 7 / 3) < 1e-9
"""


def test_from_and_onto_a_shared_mesh():
    python("-c", ON_RANKS, ranks=2)
