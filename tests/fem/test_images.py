"""Periodic spaces, against the eigenvalues of circulant matrices and of a disc."""

import itertools

import numpy as np
import pytest
import scipy.linalg
from scipy.special import jn_zeros
from support import assert_same, dense, grid, wave_of

import dolfin_swe as swe


def eigenvalues(problem, **solver):
    return scipy.linalg.eigvalsh(*dense(wave_of(problem, **solver)))


@pytest.mark.parametrize("cells", [2, 7])
def test_a_ring_has_the_spectrum_of_circulant_matrices(cells):
    cosines = np.cos(2 * np.pi * np.arange(cells) / cells)
    exact = np.sort(6 * (cells / 3e-6) ** 2 * (1 - cosines) / (2 + cosines))
    mesh = swe.meshes.interval(cells, (1e-6, 4e-6))
    assert_same(eigenvalues(swe.Problem(mesh, periodic="x")), exact, 1e-12)


@pytest.mark.parametrize(("dimension", "axes"), [(2, "xy"), (2, "y"), (3, "xz"), (3, "xyz")])
def test_a_lumped_grid_has_the_spectrum_of_finite_differences(dimension, axes):
    n = 4
    angles = [
        2 * np.pi * np.arange(n) / n if axis in axes else np.pi * np.arange(1, n) / n
        for axis in "xyz"[:dimension]
    ]
    exact = sorted(2 * n**2 * (1 - np.cos(each)).sum() for each in itertools.product(*angles))
    problem = swe.Problem(grid(dimension, n), periodic=list(axes))
    assert_same(eigenvalues(problem, mass="lumped"), exact, 1e-12)


def test_a_turned_sector_has_the_symmetric_modes_of_the_disc(tmp_path):
    (script := tmp_path / "sector.geo").write_text(
        "Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {0.5, Sqrt(3)/2, 0};\n"
        "Line(1) = {1, 2}; Circle(2) = {2, 1, 3}; Line(3) = {1, 3};\n"
        "Curve Loop(1) = {1, 2, -3}; Plane Surface(1) = {1};\n"
        "Periodic Curve{3} = {1} Rotate{{0, 0, 1}, {0, 0, 0}, Pi/3};\n"
    )
    problem = swe.Problem(
        swe.meshes.read(script, size=0.05), g=0, u0="1 - x^2 - y^2", periodic="mesh"
    )
    # Natural sides would have J₃ too, and J₆ only once.
    exact = [*jn_zeros(0, 3), *jn_zeros(6, 1), *jn_zeros(6, 1)]
    np.testing.assert_allclose(eigenvalues(problem)[:5] ** 0.5, exact, rtol=0.012)
    assert swe.converge(problem, 0.25, 0.25, 1, refinements=1).series[0].u_error < 0.003
    problem.g, problem.noise = 1, swe.noise.Kernel("gaussian", 0.2)
    with pytest.raises(swe.InputError, match="turned; take matern"):
        swe.simulate(problem, 1, 1, 1)


def test_sides_that_do_not_match_are_refused_with_the_worst_point():
    mesh = grid(2, 4)
    x = mesh.geometry.x
    x[:, 1] += (x[:, 0] == 1) * (0.01 * (x[:, 1] == 0.25) + 0.05 * (x[:, 1] == 0.5))
    with pytest.raises(swe.InputError, match=r"along x do not match.* \[1.0, 0.55\], is 0.05"):
        wave_of(swe.Problem(mesh, periodic="x"))
    with pytest.raises(swe.InputError, match="declares periodic pairs"):
        wave_of(swe.Problem(mesh, periodic="mesh"))
