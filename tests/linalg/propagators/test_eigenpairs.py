"""The spectral route's eigenpairs, against known spectra and Jacobi's method."""

import numpy as np
import pytest
from linalg.propagators.reference import (
    Modes,
    geometric,
    route_of,
)
from support import EXACT, assert_same, wave_of

import dolfin_swe as swe

POLYGONS = {
    "equilateral triangle, side 1": ([[0, 0], [1, 0], [0.5, 0.75**0.5]], 1 / 16, 2),
    "regular hexagon, side 1": (
        [[np.cos(a), np.sin(a)] for a in np.pi / 3 * np.arange(6)],
        1 / 4,
        2,
    ),
    "L-shape of three unit squares": (
        [[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2]],
        1 / 6,
        4 / 3,
    ),
}


@pytest.mark.parametrize("name", POLYGONS)
def test_first_eigenvalue_converges(name):
    vertices, size, order = POLYGONS[name]
    exact, errors = EXACT["first_dirichlet_eigenvalue"][name], []
    for h in (size, size / 2):
        wave = wave_of(swe.Problem(swe.meshes.polygon(vertices, h)), propagator="spectral")
        errors.append(wave.route.eigenvalues[0] / exact - 1)
    assert 0 < errors[1] < 0.015
    assert np.log2(errors[0] / errors[1]) > order - 0.2


def test_no_spurious_eigenvalue_on_a_long_interval():
    wave = wave_of(swe.Problem(swe.meshes.interval(50, (0, 10))), propagator="spectral")
    cosines = np.cos(np.pi * np.arange(1, 50) / 50)
    np.testing.assert_allclose(
        wave.route.eigenvalues, 150 * (1 - cosines) / (2 + cosines), rtol=1e-10
    )


@pytest.mark.parametrize(
    ("dimension", "cells", "ratio"), [(1, 100, 1e7), (1, 60, 1e30), (2, 9, 1e6)]
)
def test_every_eigenvalue_of_a_graded_mesh_is_accurate(dimension, cells, ratio):
    route = route_of(geometric(dimension, cells, ratio), "spectral")
    np.testing.assert_allclose(route.eigenvalues, Modes(route.pencil).values, rtol=1e-10)
    assert_same(
        route.vectors.T @ (route.pencil.mass @ route.vectors), np.eye(len(route.vectors)), 1e-10
    )


@pytest.mark.parametrize("dirichlet", ["none", "x == 1"])
@pytest.mark.parametrize("ratio", [1e7, 1e12])
def test_tiny_cells_at_a_free_end_leave_the_lowest_eigenvalue_alone(dirichlet, ratio):
    """The reference is inverse iteration by two running sums, which never forms K."""
    mesh = geometric(1, 80, ratio)
    route = route_of(mesh, "spectral", mass="lumped", dirichlet=dirichlet)
    widths = np.diff(np.sort(mesh.geometry.x[:, 0]))
    masses = (np.append(widths, 0) + np.append(0, widths)) / 2
    is_free = dirichlet == "none"
    mode = np.linspace(1, 0, 81)
    for _ in range(60):
        if is_free:
            mode -= masses @ mode / masses.sum()
        mode /= np.sqrt(masses @ mode**2)
        fluxes = np.cumsum(masses * mode)[:-1]
        mode = np.append(np.cumsum((fluxes * widths)[::-1])[::-1], 0)
    assert route.eigenvalues[int(is_free)] == pytest.approx(1 / (widths @ fluxes**2), rel=1e-9)
