"""Functions of the discrete Laplacian, against dense linear algebra and known spectra."""

import dataclasses

import numpy as np
import pytest
import scipy.linalg
from support import EXACT, ROUTES, SINES, assert_same, dense, graded, grid, wave_of

import dolfin_swe as swe
from dolfin_swe.propagators import allpass, krylov
from dolfin_swe.solvers import fractional, multigrid
from dolfin_swe.solvers.factor import Factor
from dolfin_swe.solvers.jacobi import ChebyshevJacobi

MESHES = [(1, 40), (2, 7), (3, 4)]


def blocks(wave, count=2, width=4):
    return np.random.default_rng(1).normal(size=(count, wave.mass.size, width))


def assert_rotates(rotate, wave, step):
    stiffness, mass = dense(wave)
    size, top = len(mass), wave.max_frequency
    system = np.block(
        [
            [0 * mass, top * np.eye(size)],
            [-np.linalg.solve(mass, stiffness) / top, -wave.damping * np.eye(size)],
        ]
    )
    u, v = blocks(wave)
    found = rotate(u / top, v)
    assert_same(
        np.vstack([top * found[0], found[1]]),
        scipy.linalg.expm(step * system) @ np.vstack([u, v]),
        5e-9,
    )


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("dimension", "cells"), MESHES)
@pytest.mark.parametrize(
    ("phase", "damping", "dirichlet"),
    [(0.5, 0, "all"), (6, 9, "none"), (70, 0.3, "x == 0"), (3, 900, "all")],
)
def test_rotation_is_the_matrix_exponential(route, dimension, cells, phase, damping, dirichlet):
    wave = wave_of(
        swe.Problem(graded(dimension, cells), damping=damping, dirichlet=dirichlet),
        propagator=route,
    )
    step = phase / wave.max_frequency
    assert_rotates(wave.rotation(step), wave, step)
    assert_rotates(wave.route.rotation(step, damping, uses=0), wave, step)


@pytest.mark.parametrize(("dimension", "cells"), MESHES)
@pytest.mark.parametrize(("phase", "damping"), [(0.8, 0), (5, 1), (40, 0)])
def test_rational_rotation(dimension, cells, phase, damping):
    wave = wave_of(swe.Problem(graded(dimension, cells), damping=damping))
    pencil, step = wave.pencil, phase / wave.max_frequency
    design = allpass.design(step, damping, pencil.largest, 1e-10)
    rotate = allpass.AllPass(design, wave.mass, wave.stiffness, pencil.elimination_order)
    assert rotate.chain == (dimension == 1)
    assert_rotates(rotate, wave, step)


def test_polynomial_with_loose_iterative_mass_solves():
    wave = wave_of(swe.Problem(graded(3, 5)), propagator="chebyshev")
    wave.pencil._solvers[1.0, 0.0] = ChebyshevJacobi(wave.mass, 0.5, 2.5, 1e-11)
    assert_rotates(wave.route.rotation(step := 6 / wave.max_frequency, 0, uses=0), wave, step)


def test_lanczos_without_room_for_its_basis(monkeypatch):
    monkeypatch.setattr(krylov, "LANCZOS_BYTES", 5000)
    wave = wave_of(swe.Problem(graded(2, 7)), propagator="krylov")
    assert_rotates(wave.rotation(0.1), wave, 0.1)


@pytest.mark.parametrize("route", ROUTES)
def test_energy_is_constant_over_1000_long_steps(route):
    problem = swe.Problem(grid(2, 9), g=0, u0=SINES[1], v0="x < 0.4")
    step = 50 / wave_of(problem).max_frequency
    result = swe.simulate(problem, 1000 * step, step, 1, solver=swe.Solver(route))
    energy = result.observables["energy"]
    assert np.abs(energy.mean / energy.mean[0] - 1).max() < 1e-6
    assert not energy.stderr.any()


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize(("dimension", "route"), [(1, "spectral"), (2, "krylov"), (3, "chebyshev")])
def test_standing_wave_converges_at_order_two(dimension, route, mass):
    error = f"sqrt(integral((u - cos(pi*sqrt({dimension})*t)*{SINES[dimension - 1]})^2))"
    errors = [
        swe.simulate(
            swe.Problem(grid(dimension, cells), g=0, u0=SINES[dimension - 1]), 0.3, 0.3, 1,
            observables={"error": error}, solver=swe.Solver(route, mass),
        ).observables["error"].mean[-1]
        for cells in (12, 24)
    ]  # fmt: skip
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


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


@pytest.mark.parametrize(("dimension", "cells"), [(1, 2), (1, 300), (2, 20), (3, 7)])
def test_bound_on_the_spectrum_holds_and_is_close(dimension, cells):
    wave = wave_of(swe.Problem(graded(dimension, cells), speed="1 + 3*(x > 0.8)"))
    assert 1 <= wave.pencil.largest / scipy.linalg.eigvalsh(*dense(wave))[-1] < 1.03


@pytest.mark.parametrize("alpha", [1e-6, 0.125, 0.5, 0.75, 0.999])
@pytest.mark.parametrize("ratio", [1, 1e4, 1e10])
def test_rational_powers(alpha, ratio):
    a, b = fractional.fractional_power(alpha, 7.0, 7 * ratio, 1e-10).T
    x = 7 * ratio ** np.random.default_rng(1).random((5000, 1))
    np.testing.assert_allclose((1 / (a + b * x)).sum(axis=1), x[:, 0] ** -alpha, rtol=1.1e-10)
    assert min(a.min(), b.min()) >= 0 and len(a) <= 4 + 4 * np.log10(4 * ratio)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(("shift", "exponent"), [(0, 0.2), (0, 1), (0, 2.375), (30, 0.75)])
def test_fractional_power(route, shift, exponent):
    wave = wave_of(swe.Problem(graded(2, 8)), propagator=route)
    (load,), (eigenvalues, modes) = blocks(wave, 1), scipy.linalg.eigh(*dense(wave))
    exact = modes * (shift + eigenvalues) ** -exponent @ modes.T @ load
    assert_same(wave.route.power(shift, exponent)(load), exact, 1e-9)


@pytest.mark.parametrize("scale", [1e-60, 1, 1e60])
def test_every_solver_solves(scale):
    wave = wave_of(swe.Problem(graded(3, 10)))
    (x,), mass, stiffness = scale * blocks(wave, 1), wave.mass, wave.stiffness
    x[:, 1] = 0
    for matrix, solve in (
        (mass, ChebyshevJacobi(mass, 0.5, 2.5, 1e-11)),
        (mass, Factor(mass.rows, wave.pencil.elimination_order, 1e-10)),
        (stiffness, multigrid.Multigrid(stiffness, 1e-11)),
    ):
        assert_same(solve(matrix.rows @ x), x, 2e-9)


def test_solvers_that_do_not_converge_raise(monkeypatch):
    wave = wave_of(swe.Problem(grid(2, 30)), propagator="krylov")
    monkeypatch.setattr(multigrid, "MAX_ITERATIONS", 2)
    monkeypatch.setattr(krylov, "MAX_DIMENSION", 5)
    with pytest.raises(swe.SolverError, match="multigrid did not converge"):
        multigrid.Multigrid(wave.stiffness, 1e-10)(blocks(wave)[0])
    with pytest.raises(swe.SolverError, match="Lanczos has an error"):
        wave.rotation(1.0)(*blocks(wave))


def test_a_route_that_cannot_fit_refuses_and_names_one_that_can(monkeypatch):
    monkeypatch.setenv("DOLFIN_SWE_MEMORY_GIB", "1")
    with pytest.raises(swe.InputError, match=r"spectral propagator needs .* 'chebyshev' fits"):
        swe.simulate(swe.Problem(grid(2, 100)), 1, 0.01, 1, solver=swe.Solver("spectral"))


def test_auto_follows_the_work():
    model = wave_of(swe.Problem(grid(2, 16))).pencil.costs
    assert model.choose("auto", 500, 1, 0)[0] == "spectral"
    assert dataclasses.replace(model, dofs=10**5).choose("auto", 500, 1, 0)[0] == "chebyshev"
    assert dataclasses.replace(model, dofs=2000, uses=10).choose("auto", 1, 1, 0)[0] == "chebyshev"
