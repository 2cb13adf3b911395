"""What all routes must do alike, against dense linear algebra and known solutions."""

import numpy as np
import pytest
import scipy.linalg
from linalg.propagators.reference import MESHES, Modes, assert_rotates, blocks, geometric, route_of
from support import ROUTES, SINES, assert_same, dense, graded, grid, wave_of

import dolfin_swe as swe
from dolfin_swe.linalg.propagators import symbols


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
            swe.Problem(grid(dimension, cells), g=0, u0=SINES[dimension - 1]),
            0.3,
            0.3,
            1,
            observables={"error": error},
            solver=swe.Solver(route, mass),
        )
        .observables["error"]
        .mean[-1]
        for cells in (12, 24)
    ]
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("shift", "exponent"),
    [(0, 0.2), (0, 1), (0, 2.375), (30, 0.75), (-15, 1.5), (1, -1), (0, -0.5), (-50, -2), (-50, 0)],
)
def test_fractional_power(route, shift, exponent):
    wave = wave_of(swe.Problem(graded(2, 8)), propagator=route)
    (load,), (eigenvalues, modes) = blocks(wave, 1), scipy.linalg.eigh(*dense(wave))
    exact = modes * (shift + eigenvalues) ** -exponent @ modes.T @ load
    assert_same(wave.route.power(shift, exponent)(load), exact, 1e-9)


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize(
    ("dirichlet", "shift", "exponent"),
    [("all", -10, 1), ("all", -10, -0.5), ("none", 0, 0.5), ("all", np.nan, 1)],
)
def test_a_power_that_does_not_exist_is_refused(route, dirichlet, shift, exponent):
    with pytest.raises(swe.InputError, match=r"^shift must be"):
        route_of(grid(1, 16), route, dirichlet=dirichlet).power(shift, exponent)


@pytest.mark.parametrize("route", ROUTES)
def test_a_function_without_a_value_on_the_spectrum_is_refused(route):
    with pytest.raises(swe.InputError, match="not finite at the eigenvalue"):
        route_of(grid(1, 16), route).operator(symbols.scalar(lambda x: np.sqrt(100 - x)))


@pytest.mark.parametrize("route", ["auto", *ROUTES])
@pytest.mark.parametrize("damping", [1e2, 1e6, 1e12])
def test_a_kick_creeps_under_strong_damping(route, damping):
    """u is tiny beside the energy of the kick, and must be right all the same."""
    chosen = route_of(grid(1, 200), route)
    modes = Modes(chosen.pencil)
    v = modes.rough_and_smooth()
    u, _ = chosen.rotation(1.0, damping, 1e6)(0 * v, modes.vectors @ v)
    root = np.sqrt(damping**2 - 4 * modes.values + 0j)[:, None]
    exact = (np.exp(-2 * modes.values[:, None] / (damping + root)) / root).real * v
    assert_same(modes.of(u), exact, 1e-8)


@pytest.mark.parametrize("route", ["auto", *ROUTES])
@pytest.mark.parametrize("ratio", [1e5, 1e12])
def test_the_lowest_mode_keeps_its_frequency_on_a_strongly_graded_mesh(route, ratio):
    chosen = route_of(geometric(1, 100, ratio), route)
    modes = Modes(chosen.pencil)
    u = modes.vectors[:, :1]
    found, _ = chosen.rotation(0.25, 0.0, 1e6)(u, 0 * u)
    assert_same(found, np.cos(0.25 * np.sqrt(modes.values[0])) * u, 1e-10)
