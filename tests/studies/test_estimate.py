"""Estimates to a tolerance, against the continuous equation."""

from types import SimpleNamespace

import numpy as np
import pytest
from support import SINES, grid

import dolfin_swe as swe
from dolfin_swe.results.estimate import bias


def _on_the_square(s):
    """E‖u(1)‖² = Σ λ^(−s−1) (1/2 − sin(2ω)/(4ω)) for additive noise from rest."""
    omega = np.pi * np.hypot(*np.indices((400, 400)) + 1)
    return (omega ** (-2 * s - 2) * (0.5 - np.sin(2 * omega) / (4 * omega))).sum()


CASES = {
    "interval": (lambda: swe.Problem(grid(1, 4)), 1 / 12),
    "square": (lambda: swe.Problem(grid(2, 4), noise=swe.noise.Laplacian(2)), _on_the_square(2)),
}


@pytest.mark.parametrize(
    ("name", "accuracy"),
    [
        ("interval", 0.05),
        ("square", 0.1),
        pytest.param("interval", 0.01, marks=pytest.mark.full),
        pytest.param("square", 0.02, marks=pytest.mark.full),
    ],
)
def test_error_over_20_seeds_is_within_the_tolerance(name, accuracy):
    build, exact = CASES[name]
    problem, tolerance = build(), accuracy * exact
    estimates = [swe.estimate(problem, 1, 0.25, "u_norm2", tolerance, seed) for seed in range(20)]
    assert all(e.converged and np.hypot(e.stderr, e.bias) <= tolerance for e in estimates)
    error = np.sqrt(np.mean([(e.value - exact) ** 2 for e in estimates]))
    levels = sorted({len(e.levels) for e in estimates})
    print(f"{name}: rms error {error / tolerance:.2f} tolerances, levels {levels}")
    assert error < 1.2 * tolerance


@pytest.mark.parametrize(("a", "b"), [(1, 0), (1, 5), (1, -6), (-1, 8)])
def test_the_bias_is_seen_when_the_errors_of_step_and_mesh_cancel(a, b):
    errors = a * 0.5 ** np.arange(6) + b * 0.25 ** np.arange(6)
    levels = [
        SimpleNamespace(mean=mean, variance=0.0, samples=32, cost=1.0)
        for mean in np.diff(errors, prepend=0)
    ]
    assert 0.999 < bias(levels) / abs(errors[-1]) < 2


def test_the_coarsest_level_alone_misses_the_tolerance():
    build, exact = CASES["square"]
    estimate = swe.estimate(build(), 1, 0.25, "u_norm2", 0.02 * exact, max_levels=1)
    assert abs(estimate.value - exact) > 1.2 * estimate.tolerance
    assert not estimate.converged and estimate.bias is None and "not met" in estimate.warnings[0]


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize(
    ("dimension", "s", "scheme"),
    [(1, 0, "drift-preserving"), (2, 1.5, "trigonometric"), (3, 2, "trigonometric")],
)
def test_the_coarse_half_has_the_law_of_the_level_below(dimension, s, scheme, mass):
    problem = swe.Problem(grid(dimension, 2), g="1 + u", noise=swe.noise.Laplacian(s))
    options = {"scheme": scheme, "solver": swe.Solver(mass=mass)}
    rough = swe.simulate(problem, 0.5, 0.25, 64, **options).observables["u_norm2"].mean[-1]
    below, level = swe.estimate(
        problem, 0.5, 0.25, "u_norm2", rough / 40, 1, max_levels=2, **options
    ).levels
    stderr = np.sqrt(level.coarse_variance / level.samples + below.fine_variance / below.samples)
    assert 0 < abs(level.coarse_mean - below.fine_mean) < 4 * stderr
    assert abs(1.3 * level.coarse_mean - below.fine_mean) > 4 * stderr
    assert level.consistency == pytest.approx(
        abs(level.coarse_mean - below.fine_mean) / (3 * stderr), rel=1e-3
    )


def test_levels_use_disjoint_streams():
    seen = []

    def spy(state):
        if len(state.u) == 3:
            seen.extend(state.norm2(state.u).round(12))
        return state.norm2(state.u)

    # Level 0 of this problem is the coarse half of level 1; modes need no projection between them.
    swe.estimate(
        swe.Problem(grid(1, 4), noise=swe.noise.Modes([SINES[0]])), 1, 1, spy, 1, max_levels=2
    )
    assert len(seen) == len(set(seen)) == 256 + 128


@pytest.mark.parametrize(
    ("u0", "end", "exact"),
    [("sin(16*pi*x)", 1 / 16, 0.5), ("sin(2*pi*x)", 8.125, 0.25)],
    ids=["the first three meshes see nothing", "the first levels are out of phase"],
)
def test_coarse_levels_do_not_stop_it_early(u0, end, exact):
    problem = swe.Problem(grid(1, 4), u0=u0, g=0)
    estimate = swe.estimate(problem, end, end, "u_norm2", 0.02)
    assert estimate.converged and len(estimate.levels) > 4
    assert abs(estimate.value - exact) < 0.02


def test_a_time_limit_returns_what_there_is():
    estimate = swe.estimate(swe.Problem(grid(1, 4)), 1, 0.25, "u_norm2", 1e-5, max_seconds=1e-3)
    assert not estimate.converged and "time ran out" in estimate.warnings[0]
    assert estimate.levels[0].samples >= 256 and estimate.stderr > 0


def test_noise_without_a_limit_is_refused():
    with pytest.raises(swe.InputError, match="no limit"):
        swe.estimate(swe.Problem(grid(2, 4)), 1, 0.25, "u_norm2", 0.1)
