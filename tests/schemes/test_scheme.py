"""Each scheme's formula, order and limits, and convergence studies."""

import inspect
import re

import numpy as np
import pytest
from support import ROUTES, assert_same, dense, deviations, graded, grid, wave_of

import dolfin_swe as swe
from dolfin_swe.schemes import SCHEMES

SINE_GORDON = {"potential": "1 - cos(u)", "g": "1 + u"}


@pytest.mark.parametrize("dimension", [1, 2, 3])
@pytest.mark.parametrize(
    ("name", "implicit_wave", "implicit_force"),
    [
        ("euler", 0, 0),
        ("semi-implicit-euler", 1, 0),
        ("backward-euler", 1, 1),
        ("crank-nicolson", 0.5, 0),
    ],
)
def test_one_step_satisfies_the_papers_formula(dimension, name, implicit_wave, implicit_force):
    wave, k = wave_of(swe.Problem(graded(dimension, 4), damping=0.7, **SINE_GORDON)), 0.2
    rng = np.random.default_rng(1)
    (u, v), dW = (
        rng.normal(size=(2, wave.mass.size, 4)),
        rng.normal(size=(wave.space.cells.count * wave.noise.slots, 4)),
    )
    new_u, new_v = SCHEMES[name](wave, k).advance(u, v, 0, dW)
    mid_u, mid_v = (a + implicit_wave * (b - a) for a, b in ((u, new_u), (v, new_v)))
    stiffness, mass = dense(wave)
    load = wave.load(new_u if implicit_force else u, 0, k) + wave.load(u, 0, 0, dW)
    assert_same(new_u, u + k * mid_v, 1e-9)
    assert_same(mass @ (new_v - v + 0.7 * k * mid_v), load - k * stiffness @ mid_u, 1e-9)


# On a fixed mesh with short steps, every scheme has order 1.
@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_order_on_a_resolved_mesh(mass):
    problem = swe.Problem(grid(1, 4), noise=swe.noise.Laplacian(2), **SINE_GORDON)
    steps = [2**-6, 2**-7, 2**-8]
    study = swe.converge(
        problem,
        0.25,
        2**-13,
        2048,
        1,
        steps=steps,
        schemes=list(SCHEMES),
        solver=swe.Solver(mass=mass),
    )
    for series in study.series:
        assert series.rate == pytest.approx(1, abs=0.1), series.scheme
        assert series.v_rate == pytest.approx(1, abs=0.1), series.scheme


# With white noise and k·ω_max ≫ 1, the orders that are uniform in h tell the schemes apart.
UNIFORM_ORDERS = {
    "trigonometric": 1 / 2, "drift-preserving": 1 / 2, "crank-nicolson": 1 / 3,
    "semi-implicit-euler": 1 / 4, "backward-euler": 1 / 4,
}  # fmt: skip


def test_order_on_a_stiff_mesh():
    steps = [2**-4, 2**-5, 2**-6]
    study = swe.converge(
        swe.Problem(grid(1, 1024)), 0.5, 2**-12, 64, 1, steps=steps, schemes=list(UNIFORM_ORDERS)
    )
    for series in study.series:
        assert series.expected_rate == pytest.approx(UNIFORM_ORDERS[series.scheme])
        assert series.rate == pytest.approx(series.expected_rate, abs=0.08), series.scheme


class SymplecticEuler(swe.Scheme):
    """A kick, and then a drift."""

    @staticmethod
    def order(beta):
        return min(beta, 1)

    def advance(self, u, v, t, dW):
        v = v - self.step * self.wave.laplacian(u) + self.wave.kick(u, t, self.step, dW)
        return u + self.step * v, v


def test_a_scheme_from_outside_the_package_goes_through_a_study():
    assert len(inspect.getsourcelines(SymplecticEuler)[0]) < 30
    problem = swe.Problem(grid(2, 4), noise=swe.noise.Laplacian(2), **SINE_GORDON)
    study = swe.converge(
        problem, 0.5, 2**-11, 128, steps=[2**-5, 2**-6, 2**-7], schemes=[SymplecticEuler]
    )
    (series,) = study.series
    assert (series.scheme, series.expected_rate) == ("SymplecticEuler", 1)
    assert series.rate == pytest.approx(1, abs=0.1)


def test_verlet_names_the_largest_stable_step():
    problem = swe.Problem(grid(1, 20), g=0, v0="x < 0.3")
    with pytest.raises(swe.InputError, match="largest stable step") as raised:
        swe.simulate(problem, 1, 0.1, 1, scheme="verlet")
    step, cosine = float(re.findall(r"[\d.]+", str(raised.value))[-1]), np.cos(0.95 * np.pi)
    assert step == pytest.approx(2 / np.sqrt(2400 * (1 - cosine) / (2 + cosine)), rel=1e-4)
    assert (
        swe.simulate(problem, 5000 * step, step, 1, scheme="verlet")
        .observables["u_norm2"]
        .mean.max()
        < 1
    )


def test_an_implicit_step_that_does_not_converge_raises():
    problem = swe.Problem(grid(1, 8), f="-1000*sin(u)")
    with pytest.raises(swe.SolverError, match=r"sample \d+ at t = 0: .* did not converge"):
        swe.simulate(problem, 1, 0.5, 4, scheme="backward-euler")


def test_diverging_schemes_are_reported_and_the_others_finish():
    problem, steps = swe.Problem(grid(1, 128), **SINE_GORDON), [2**-3, 2**-6, 2**-8]
    study = swe.converge(
        problem, 2, 2**-9, 8, steps=steps, schemes=["euler", "verlet", "trigonometric"]
    )
    euler, verlet, trigonometric = study.series
    assert euler.diverged.all() and euler.rate is None and np.isnan(euler.u_error).all()
    assert verlet.diverged.tolist() == [True, True, False]
    alone = swe.converge(problem, 2, 2**-9, 8, steps=steps)
    assert_same(trigonometric.u_error, alone.series[0].u_error)
    assert any("euler diverged" in note for note in study.warnings)


@pytest.mark.parametrize(("dimension", "cells", "refinements"), [(1, 8, 4), (2, 4, 3), (3, 3, 2)])
@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_order_in_space_with_smooth_noise(dimension, cells, refinements, mass):
    problem = swe.Problem(grid(dimension, cells), noise=swe.noise.Sine(4, 1), **SINE_GORDON)
    study = swe.converge(
        problem, 0.25, 0.125, 16, refinements=refinements, solver=swe.Solver(mass=mass)
    )
    (series,) = study.series
    assert_same(series.sizes, dimension**0.5 / cells / 2 ** np.arange(refinements))
    assert series.expected_rate == 2 and 1.8 < series.rate < 2.4


def test_error_bars_of_a_study_match_the_scatter_over_seeds():
    problem = swe.Problem(grid(1, 8), g="1 + u")
    runs = [
        swe.converge(problem, 0.5, 1 / 16, 128, seed, steps=[0.25, 0.125]).series[0]
        for seed in range(60)
    ]
    for value, error in (("rate", "rate_stderr"), ("u_error", "u_error_stderr")):
        values, claimed = (
            np.array([getattr(run, name) for run in runs]) for name in (value, error)
        )
        assert np.abs(values.std(axis=0, ddof=1) / claimed.mean(axis=0) - 1).max() < 4 / np.sqrt(
            2 * 59
        )


@pytest.mark.parametrize(
    ("potential", "route", "steps"),
    [("u^4", "spectral", 10_000), ("1 - cos(u)", "chebyshev", 10_000), ("u^4", "krylov", 50)],
)
def test_drift_preserving_scheme_conserves_the_energy(potential, route, steps):
    problem = swe.Problem(grid(1, 16), potential=potential, g=0, u0="sin(pi*x)", v0="3*(x < 0.5)")
    solver = swe.Solver(route, tolerance=1e-14 if route != "krylov" else 1e-12)

    def wander(scheme, count):
        energy = (
            swe.simulate(problem, 0.05 * count, 0.05, 1, scheme=scheme, solver=solver)
            .observables["energy"]
            .mean
        )
        return np.abs(energy / energy[0] - 1).max()

    assert wander("drift-preserving", steps) < 1e-9 < 1e-4 < wander("trigonometric", 50)


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_drift_preserving_scheme_follows_the_trace_formula(mass):
    problem = swe.Problem(grid(1, 6), potential="u^4", g=8, noise=swe.noise.Laplacian(2))
    scores = {}
    for scheme in ("drift-preserving", "semi-implicit-euler"):
        result = swe.simulate(
            problem, 5, 0.125, 2048, 1, scheme=scheme, solver=swe.Solver(mass=mass)
        )
        scores[scheme] = deviations(
            result.observables["energy"], 5 * result.energy_drift["expected"]
        )
    assert scores["drift-preserving"] < 4 < scores["semi-implicit-euler"]


def test_drift_preserving_paths_agree_across_routes():
    problem = swe.Problem(grid(2, 4), noise=swe.noise.Laplacian(1), damping=0.5, **SINE_GORDON)
    first, *others = (
        swe.sample_path(problem, 3, 0.5, 0.125, scheme="drift-preserving", solver=swe.Solver(route))
        for route in ROUTES
    )
    for other in others:
        assert_same(other.v[-1].x.array, first.v[-1].x.array)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either steps or refinements"),
        ({"steps": [0.3]}, "no multiple"),
        ({"steps": [0.75]}, "no multiple"),
        ({"refinements": 30}, "cells"),
    ],
)
def test_bad_studies_are_refused(options, cause):
    with pytest.raises(swe.InputError, match=cause):
        swe.converge(swe.Problem(grid(1, 4)), 1, 0.25, 2, **options)
