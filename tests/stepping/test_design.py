"""Variance reduction: the law stays exact, and the error bars honest."""

import numpy as np
import pytest
import scipy.linalg
from comparing import assert_equal, stop_after
from support import assert_same, dense, deviations, graded, grid, wave_of

import dolfin_swe as swe
from dolfin_swe.stepping.design import NAMES

REDUCTIONS = NAMES[1:]
NOISES = {
    "white": {"g": "1 + u"},
    "laplacian": {"noise": swe.noise.Laplacian(1.5), "speed": "1 + x"},
    "matern": {"noise": swe.noise.Matern(0.3), "dirichlet": "none", "damping": 3},
    "kernel": {"noise": swe.noise.Kernel("gaussian", 0.3)},
    "one mode": {"noise": swe.noise.Modes(["x"]), "dirichlet": "none"},
    "initial": {"g": 0, "u0_noise": swe.noise.Laplacian(2), "v0_noise": swe.noise.Sine(2, 6)},
}


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize("name", NOISES)
def test_every_covariance_keeps_its_law_and_gains(name, mass):
    problem, solver = swe.Problem(graded(1, 12), **NOISES[name]), swe.Solver(mass=mass)

    def run(reduction, samples, seed):
        options = {"variance_reduction": reduction, "solver": solver, "every": 5}
        return swe.simulate(problem, 1, 0.1, samples, seed, **options).observables

    plain = run("none", 20_000, 1)
    for reduction in ("sobol", "sobol-mirror-rest"):
        reduced = run(reduction, 4096, 2)
        for key in ("u_norm2", "v_norm2"):
            gap = np.abs(reduced[key].mean - plain[key].mean)[1:]
            error = np.hypot(reduced[key].stderr, plain[key].stderr)[1:]
            assert (gap < 4 * error).all() and (10 * error < plain[key].mean[1:]).all()
        found = reduced["u_norm2"]
        assert found.variance[-1] / 4096 > 2 * found.stderr[-1] ** 2


def linear_moment(problem, end, steps):
    """E‖u(end)‖² of the trigonometric scheme, mode by mode."""
    eigenvalues = scipy.linalg.eigvalsh(*dense(wave_of(problem)))
    phases = np.sqrt(eigenvalues) * end * np.arange(1, steps + 1)[:, None] / steps
    return (np.sin(phases) ** 2 / eigenvalues).sum() * end / steps


@pytest.mark.parametrize(
    "reduction", ["sobol", *(pytest.param(name, marks=pytest.mark.full) for name in REDUCTIONS[1:])]
)
def test_intervals_cover_over_200_seeds(reduction):
    problem = swe.Problem(grid(1, 12))
    exact = linear_moment(problem, 1, 12)
    options = {"variance_reduction": reduction, "every": 12}
    results = [swe.simulate(problem, 1, 1 / 12, 1024, seed, **options) for seed in range(200)]

    def coverage(value):
        return np.mean([deviations(r.observables["u_norm2"], value) < 1.96 for r in results])

    print(f"{reduction}: {coverage(exact):.1%}")
    assert coverage(1.1 * exact) < 0.9 <= coverage(exact) <= 0.99


def test_a_run_of_many_steps_keeps_its_law():
    problem = swe.Problem(grid(1, 4))
    result = swe.simulate(problem, 11, 0.01, 4096, variance_reduction="sobol")
    found, exact = result.observables["u_norm2"], linear_moment(problem, 11, 1100)
    assert deviations(found, exact) < 4 < deviations(found, 1.05 * exact)
    halfway = np.searchsorted(result.times, 5.5 - 1e-9)
    assert abs(found.mean[halfway] - linear_moment(problem, 5.5, 550)) < 4 * found.stderr[halfway]


@pytest.mark.parametrize("reduction", REDUCTIONS)
def test_a_sample_is_the_same_alone_in_any_block_and_after_a_resume(
    reduction, tmp_path, monkeypatch
):
    equation = {"g": "1 + u", "noise": swe.noise.Laplacian(2), "v0_noise": swe.noise.Laplacian(2)}
    problem = swe.Problem(grid(2, 4), **equation)
    options = {"variance_reduction": reduction, "scheme": "strang", "every": 3}

    def run(**more):
        observables = {"top": "max(u)"}
        return swe.simulate(
            problem, 1, 1 / 8, 75, 5, observables=observables, keep_values=True, **options, **more
        )

    whole = run()
    alone = swe.sample_path(problem, 71, 1, 1 / 8, 5, **options)
    assert_same([u.x.array.max() for u in alone.u], whole.observables["top"].values[71])
    stop_after(monkeypatch, 20)
    with pytest.raises(swe.Interrupted):
        run(checkpoint=swe.Checkpoint(tmp_path, 1e-9), solver=swe.Solver(block=5))
    assert_equal(run(checkpoint=swe.Checkpoint(tmp_path, resume=True)), whole)


def test_a_mirror_cancels_what_is_linear_in_the_noise():
    problem = swe.Problem(grid(1, 8), u0="sin(pi*x)")
    mirrored = swe.simulate(problem, 1, 0.25, 64, variance_reduction="mirror")
    calm = swe.simulate(swe.Problem(grid(1, 8), u0="sin(pi*x)", g=0), 1, 0.25, 1)
    assert_same(mirrored.mean.x.array, calm.mean.x.array, 1e-12)
    assert mirrored.stderr.x.array.max() < 1e-12 < 0.01 < mirrored.variance.x.array.max()
