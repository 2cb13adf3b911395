"""Results are plain data, and their fields are still DOLFINx functions."""

import copy
import pickle

import dolfinx
import numpy as np
import pytest
import ufl
from comparing import assert_equal
from support import ROOT, SINES, assert_same, coordinates, graded, grid, integral, program

import dolfin_swe as swe

MESHES = {
    "interval": lambda: graded(1, 7),
    "square": lambda: graded(2, 5),
    "box": lambda: grid(3, 3),
    "file": lambda: swe.meshes.read(ROOT / "meshes" / "triangle.geo", 0.3),
}


def run(mesh):
    return swe.simulate(swe.Problem(mesh, noise=swe.noise.Laplacian(2)), 0.5, 0.25, 4)


def test_functions_lie_on_the_users_mesh():
    mesh = grid(1, 32)
    result = swe.simulate(swe.Problem(mesh, g=0, u0=SINES[0]), 1, 1, 1)
    assert result.mean is result.mean and result.mean.function_space.mesh is mesh
    exact = -ufl.sin(np.pi * ufl.SpatialCoordinate(mesh)[0])
    assert integral((result.mean - exact) ** 2 * ufl.dx) < 1e-5
    again = swe.simulate(swe.Problem(mesh, g=0, u0=result.mean), 1, 1, 1)
    assert_same(again.mean.x.array, -result.mean.x.array, 1e-4)


@pytest.mark.parametrize("name", MESHES)
def test_a_copy_without_its_mesh_has_the_same_numbering(name):
    mesh = MESHES[name]()
    result = run(mesh)
    for other in (pickle.loads(pickle.dumps(result)), copy.deepcopy(result)):
        assert isinstance(other.variance, dolfinx.fem.Function)
        assert other.variance.function_space.mesh is not mesh
        np.testing.assert_array_equal(other.variance.x.array, result.variance.x.array)
        np.testing.assert_array_equal(coordinates(other.variance), coordinates(result.variance))


def test_every_kind_of_result_is_pickled():
    problem = swe.Problem(grid(1, 4), f=lambda u: -np.sin(u))
    for result in (
        swe.simulate(problem, 1, 0.5, 2, observables={"a": lambda state: state.at(0.5)}),
        swe.sample_path(problem, 0, 1, 0.5),
        swe.converge(problem, 1, 0.5, 2, refinements=1),
        swe.estimate(problem, 1, 0.5, "u_norm2", 1),
    ):
        assert_equal(pickle.loads(pickle.dumps(result)), result, 0)


def test_what_is_written_into_a_function_stays():
    result = run(grid(1, 4))
    result.mean.x.array[:] = 7
    result.fields.release()
    assert (result.mean.x.array == 7).all()


@pytest.mark.parametrize("ranks", [1, 2])
def test_many_results_hold_no_communicators_and_errors_do_not_hang(ranks):
    program("many_results", ranks=ranks, timeout=120)
