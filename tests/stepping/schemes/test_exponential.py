"""The schemes that follow the linear flow exactly."""

import numpy as np
import pytest
import scipy.linalg
from closed_forms import scalar_oscillator, split_moment
from support import ROUTES, assert_same, deviations, grid

import dolfin_swe as swe
from dolfin_swe.model.discretisation.wave import Wave

SINE_GORDON = {"potential": "1 - cos(u)", "g": "1 + u"}


@pytest.mark.parametrize(
    ("potential", "route", "steps"),
    [
        ("u^4", "spectral", 1000),
        ("1 - cos(u)", "chebyshev", 1000),
        ("u^4", "krylov", 50),
        pytest.param("u^4", "spectral", 10_000, marks=pytest.mark.full),
        pytest.param("1 - cos(u)", "chebyshev", 10_000, marks=pytest.mark.full),
    ],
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


@pytest.mark.parametrize("route", ROUTES)
def test_strang_has_weak_order_two(route):
    problem, wave = scalar_oscillator()
    for steps, every in ((4, 1), (8, 3)):
        options = {"scheme": "strang", "every": every, "solver": swe.Solver(route)}
        found = swe.simulate(problem, 1, 1 / steps, 4096, **options).observables["u_norm2"]
        exact, control = (split_moment(wave, steps, first) for first in (0.5, 0))
        assert deviations(found, exact) < 4 < deviations(found, control)

    flow = [[0, 2, 0], [-22, -0.5, 1], [4, -44, -1]]  # of E u², E uv and E v²
    limit = scipy.linalg.expm(np.array(flow, dtype=float))[0, 0] / 3
    for first, order in ((0.5, 2), (0, 1)):
        errors = [split_moment(wave, steps, first) - limit for steps in (256, 512)]
        assert np.log2(errors[0] / errors[1]) == pytest.approx(order, abs=0.1)


def test_strang_merges_its_half_rotations_without_changing_the_path(monkeypatch):
    problem = swe.Problem(grid(2, 4), noise=swe.noise.Laplacian(2), damping=1, **SINE_GORDON)
    lengths, rotation = [], Wave.rotation

    def counted(wave, step, **options):
        rotate = rotation(wave, step, **options)
        return lambda u, v: lengths.append(step) or rotate(u, v)

    often = swe.sample_path(problem, 0, 1, 0.125, scheme="strang", every=1)
    monkeypatch.setattr(Wave, "rotation", counted)
    seldom = swe.sample_path(problem, 0, 1, 0.125, scheme="strang", every=8)
    assert lengths == [0.0625, *[0.125] * 7, 0.0625]
    assert_same(seldom.v[-1].x.array, often.v[-1].x.array, 1e-8)


@pytest.mark.parametrize(
    ("equation", "size2"),
    [
        ({"dirichlet": "none", "u0": 1, "f": "1 - u"}, 1),
        ({"boundary_value": "x", "u0": "x", "f": "sin(x) - sin(u)"}, 1 / 3),
    ],
)
def test_drift_preserving_scheme_rests_at_an_equilibrium(equation, size2):
    problem = swe.Problem(grid(1, 8), g=0, **equation)
    result = swe.simulate(problem, 1, 1 / 32, 1, scheme="drift-preserving")
    assert result.observables["u_norm2"].mean[-1] == pytest.approx(size2)
