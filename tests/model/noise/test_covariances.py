"""Covariances, against their formulas."""

import numpy as np
import pytest
import scipy.linalg
import scipy.special
from support import EXACT, ROUTES, assert_same, dense, graded, grid, mesh_of, wave_of

import dolfin_swe as swe
from dolfin_swe.core.kernels.random import Stream
from dolfin_swe.fem.probe import Probes
from dolfin_swe.model.noise import sines


def sampled(noise, mesh, points, count=4096, dirichlet="none"):
    """The covariance of the noise at the first point with that at each, and its standard error."""
    wave = wave_of(swe.Problem(mesh, noise=noise, dirichlet=dirichlet), samples=count / 10**5)
    probes, columns = Probes(wave.space, np.reshape(points, (len(points), -1))), []
    for first in range(0, count, 64):
        increment = wave.noise.increment(Stream(1, first + np.arange(64)), 0, 1.0)
        columns.append(probes.values(increment[: wave.space.size]))
    products = (values := np.hstack(columns)) * values[0]
    return products.mean(axis=1), products.std(axis=1) / np.sqrt(count)


def on_a_line(dimension, distances):
    return [[0.5 + r] + [0.5] * (dimension - 1) for r in distances]


@pytest.mark.parametrize(
    ("dimension", "cells", "nu", "count"),
    [(1, 400, 1.0, 8192), (2, 60, 2.0, 4096), (3, 20, 2.5, 1024)],
)
def test_matern_variance_and_correlation(dimension, cells, nu, count):
    distances, length = np.array([1e-12, 0.1, 0.2]), 0.25
    found, stderr = sampled(
        swe.noise.Matern(length, nu, 3),
        grid(dimension, cells),
        on_a_line(dimension, distances),
        count,
        "all",
    )
    scaled = np.sqrt(2 * nu) * distances / length
    exact = 3 * 2 ** (1 - nu) / scipy.special.gamma(nu) * scaled**nu * scipy.special.kv(nu, scaled)
    assert (np.abs(found - exact) < 4 * stderr).all()
    assert (np.abs(found - 1.4 * exact) > 4 * stderr).all()


def test_matern_variance_doubles_at_a_free_boundary():
    found, stderr = sampled(swe.noise.Matern(0.1, 1.5), grid(1, 200), [[0.0]])
    assert abs(found[0] - 2) < 4 * stderr[0] < 1


KERNELS = {
    "gaussian": lambda r: np.exp(-(r**2) / 2),
    "exponential": lambda r: np.exp(-r),
    "1/(1 + r^2)": lambda r: 1 / (1 + r**2),
}


@pytest.mark.parametrize(
    ("dimension", "name"),
    [(1, "exponential"), (1, "1/(1 + r^2)"), (2, "gaussian"), (3, "gaussian")],
)
def test_kernel_variance_and_correlation(dimension, name):
    distances = np.array([0, 0.25, 0.5])
    found, stderr = sampled(
        swe.noise.Kernel(name, 0.4, 2), grid(dimension, 8), on_a_line(dimension, distances), 16_384
    )
    exact = 2 * KERNELS[name](distances / 0.4)
    assert (np.abs(found - exact) < 4 * stderr).all()
    assert abs(found[0] - 1.1 * exact[0]) > 4 * stderr[0]


def test_kernel_reports_the_share_that_it_keeps():
    # Brownian motion has the eigenvalues 1/((j − ½)π)², and the trace ½.
    noise = swe.noise.Kernel(lambda x, y: np.minimum(x[0], y[0]), modes=2)
    result = swe.simulate(swe.Problem(grid(1, 100), noise=noise, dirichlet="x == 0"), 1, 1, 2)
    kept = (4 + 4 / 9) / np.pi**2
    assert result.noise_trace_kept == pytest.approx(2 * kept, abs=2e-3)
    assert result.noise_trace == pytest.approx(kept, abs=1e-3)
    assert "90.1% of the trace" in result.warnings[0]


def test_user_modes():
    noise = swe.noise.Modes(["2*x", lambda x: np.cos(np.pi * x[1])])
    found, stderr = sampled(noise, grid(2, 4), [[0.5, 0.25], [1, 1]], 16_384)
    assert (np.abs(found - [1.5, 2 - 0.5**0.5]) < 4 * stderr).all()


def test_traces_of_the_papers_example():
    table, mesh = EXACT["noise_trace"], grid(1, 10)
    discrete = swe.simulate(swe.Problem(mesh, noise=swe.noise.Laplacian(2)), 1, 1, 2)
    assert discrete.noise_trace == pytest.approx(table["laplacian"], abs=5e-6)
    assert discrete.noise_trace_stderr == 0 and discrete.beta == 2.5
    assert discrete.expected_rates == pytest.approx({"space": 5 / 3, "time": 1})
    continuous = swe.simulate(swe.Problem(grid(1, 200), noise=swe.noise.Sine(2, 100)), 1, 1, 2)
    assert continuous.noise_trace == pytest.approx(table["continuous"], rel=1e-6)
    lost = scipy.special.zeta(4, 101) / scipy.special.zeta(4)
    assert 1 - continuous.noise_trace_kept == pytest.approx(lost, rel=1e-4)


@pytest.mark.parametrize("lengths", [[2.0, 1.0], [1.0, 1.5, 0.5]])
def test_sine_noise_on_a_box(lengths):
    lengths, dimension = np.array(lengths), len(lengths)
    fixed = np.ones((dimension, 2), dtype=bool)
    numbers = np.indices([60] * dimension).reshape(dimension, -1).T + 1
    eigenvalues = np.sort(((np.pi * numbers / lengths) ** 2).sum(axis=1))
    assert_same(sines.lowest_modes(lengths, 50, fixed)[1], eigenvalues[:50], 1e-14)
    assert sines.full_trace(lengths, 4, fixed) == pytest.approx((eigenvalues**-4.0).sum(), rel=1e-5)
    mesh = grid(dimension, 12, bounds=[-lengths / 3, 2 * lengths / 3])
    result = swe.simulate(swe.Problem(mesh, noise=swe.noise.Sine(4, 3)), 1, 1, 2)
    assert result.noise_trace == pytest.approx((eigenvalues[:3] ** -4.0).sum(), rel=2e-3)


def test_estimated_trace_has_an_honest_error():
    cosines = np.cos(np.pi * np.arange(1, 3000) / 3000)
    exact = ((6 * 3000**2 * (1 - cosines) / (2 + cosines)) ** -0.75).sum()
    result = swe.simulate(
        swe.Problem(grid(1, 3000), noise=swe.noise.Laplacian(0.75)), 1e-4, 1e-4, 2
    )
    assert abs(result.noise_trace - exact) < 4 * result.noise_trace_stderr < 0.03 * exact


class Heat(swe.noise.Covariance):
    """Q = exp(−Λ_h/50)."""

    def root(self, laplacian):
        return laplacian.function(lambda eigenvalues: np.exp(-eigenvalues / 100))

    def regularity(self, dimension):
        return np.inf


@pytest.mark.parametrize("route", ROUTES)
def test_a_covariance_from_outside_the_package_ignores_the_wave_speed(route):
    mesh = graded(2, 6)
    result = swe.simulate(
        swe.Problem(mesh, noise=Heat(), speed=2), 1, 1, 2, solver=swe.Solver(route)
    )
    eigenvalues = scipy.linalg.eigvalsh(*dense(wave_of(swe.Problem(mesh))))
    assert result.noise_trace == pytest.approx(np.exp(-eigenvalues / 50).sum(), rel=1e-8)


def test_bad_covariances_are_refused():
    triangle = mesh_of([[0, 1, 2]], [[0, 0], [1, 0], [0, 1]])
    for noise, cause in (
        (swe.noise.Sine(1), "rectangle"),
        (swe.noise.Kernel("r < 0.5"), "semidefinite"),
    ):
        with pytest.raises(swe.InputError, match=cause):
            swe.simulate(swe.Problem(triangle, noise=noise, dirichlet="none"), 1, 1, 2)
    with pytest.raises(swe.InputError, match="s must be at least 0"):
        swe.noise.Laplacian(-1)
