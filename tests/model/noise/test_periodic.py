"""Covariances on a ring and a torus, against their Fourier series."""

import numpy as np
import pytest
import scipy.linalg
from support import ROUTES, assert_same, dense, grid, wave_of

import dolfin_swe as swe


def covariance(wave):
    """Of the increments at the dofs over unit time, exactly."""
    size = wave.space.size
    if hasattr(wave.noise, "modes"):
        return wave.noise.modes[:size] @ wave.noise.modes[:size].T
    root = wave.noise.root(np.eye(size))
    return root @ dense(wave)[1] @ root.T


@pytest.mark.parametrize("route", ROUTES)
@pytest.mark.parametrize("s", [0.7, 2, 7])
def test_laplacian_noise_leaves_out_the_constants(route, s):
    mesh = swe.meshes.interval(24, (0, 300))
    wave = wave_of(swe.Problem(mesh, periodic="x", noise=swe.noise.Laplacian(s)), propagator=route)
    values, vectors = scipy.linalg.eigh(*dense(wave))
    assert_same(covariance(wave), vectors[:, 1:] * values[1:] ** -s @ vectors[:, 1:].T, 1e-7)


def test_and_says_so():
    problem = swe.Problem(grid(1, 4), periodic="x", noise=swe.noise.Laplacian(1))
    with pytest.warns(swe.ModelWarning, match="leaves that mode out"):
        swe.simulate(problem, 1, 1, 2)


@pytest.mark.parametrize(
    "noise", [swe.noise.Matern(0.3, 0.5), swe.noise.Kernel("exponential", 0.3, keep=1)]
)
def test_exponential_correlations_go_round_the_ring(noise):
    def error(**boundary):
        wave = wave_of(swe.Problem(grid(1, 64), noise=noise, **boundary))
        x = wave.space.points[: wave.space.size, 0]
        exact = np.cosh((np.abs(x[:, None] - x) - 0.5) / 0.3) / np.sinh(0.5 / 0.3)
        return np.abs(covariance(wave) - exact).max()

    assert error(periodic="x") < 0.01 < 0.5 < error(dirichlet="none")
