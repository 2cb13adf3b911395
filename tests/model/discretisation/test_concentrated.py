"""Absorbing sides, springs and dashpots where kicks fail, against closed forms and dense flows."""

import numpy as np
import pytest
import scipy.linalg
from scipy.integrate import solve_ivp
from support import (
    ROUTES,
    SINES,
    assert_same,
    dense,
    deviations,
    discretised,
    graded,
    grid,
    wave_of,
)

import dolfin_swe as swe
from dolfin_swe import stepping
from dolfin_swe.core.kernels.random import Stream
from dolfin_swe.stepping.batch import Path
from dolfin_swe.stepping.schemes import Strang, stepper

DASHPOTS = {"dirichlet": "none", "sources": [{"at": at, "f": "-v"} for at in (0, 1)]}
OPEN = {"absorbing": "all"}


def last_state(problem, end, step, scheme="strang", **options):
    path = swe.sample_path(problem, 0, end, step, scheme=scheme, every=10**6, **options)
    return path.u[-1].x.array, path.v[-1].x.array


@pytest.mark.parametrize("scheme", ["strang", "trigonometric", "gautschi"])
@pytest.mark.parametrize("ends", [OPEN, DASHPOTS])
def test_a_viscous_string_comes_to_rest_where_its_momentum_has_left(ends, scheme):
    problem = swe.Problem(grid(1, 32), v0="sin(pi*x)^2", viscosity=0.05, g=0, **ends)
    assert_same(last_state(problem, 8, 1 / 32, scheme)[0], 0.25, 1e-4)


@pytest.mark.parametrize(
    ("dimension", "terms"),
    [(1, {"viscosity": 0.05}), (1, {"viscosity": 0.05, "speed": "1 + x"}), (2, {"damping": 0.3})],
)
def test_mesh_and_step_refined_together_converge_to_the_dense_flow(dimension, terms):
    def error(cells):
        mesh = graded(1, 2 * cells) if dimension == 1 else grid(2, cells)
        # At rest on the open sides, so that the solution has no kink.
        problem = swe.Problem(mesh, v0=f"({SINES[dimension - 1]})^2", g=0, **OPEN, **terms)
        wave = wave_of(problem)
        stiffness, mass = dense(wave)
        identity = np.eye(len(mass))
        forces = np.linalg.solve(mass, np.hstack([stiffness, wave.damped(identity)]))
        flow = scipy.linalg.expm(np.vstack([np.hstack([0 * mass, identity]), -forces]))
        v0 = swe.sample_path(problem, 0, 1, 1, scheme="crank-nicolson").v[0].x.array
        exact = flow[: len(mass), len(mass) :] @ v0
        return np.abs(last_state(problem, 1, 1 / cells)[0] - exact).max() / np.abs(exact).max()

    coarse, fine = error(8), error(16)
    assert fine < coarse / 3 and fine < 0.01


@pytest.mark.parametrize("ends", [OPEN, DASHPOTS])
def test_a_pulse_leaves_at_a_long_step_and_kicks_would_reflect_it(ends, monkeypatch):
    def left():
        problem = swe.Problem(grid(1, 256), g=0, u0="exp(-(10*x - 5)^2)", **ends)
        result = swe.simulate(problem, 1, 1 / 128, 1, scheme="strang")
        energy = result.observables["energy"].mean
        assert (np.diff(energy) < 1e-8).all() and not result.warnings
        return np.abs(result.sample.x.array).max(), energy[-1] / energy[0]

    assert (np.array(left()) < [0.002, 0.003]).all()
    if ends is OPEN:
        monkeypatch.setattr(stepping.schemes, "kicks_fail", lambda *_: False)
        assert left()[1] > 0.5


@pytest.mark.parametrize("route", ROUTES)
def test_a_shaken_end_and_a_flux_send_their_waves_through_an_open_end(route):
    """u = s(t − x) + s(t + x − 1) with s = sin³, until the second wave is at the left end."""
    problem = swe.Problem(
        grid(1, 128),
        g=0,
        boundary_value={"left": "sin(3*t)^3"},
        absorbing="right",
        flux={"right": "18*sin(3*t)^2*cos(3*t)"},
    )
    options = {"scheme": "strang", "probes": [0.75], "solver": swe.Solver(route)}
    found = swe.simulate(problem, 1, 1 / 48, 1, **options).observables["probe_0"].mean[-1]
    assert found == pytest.approx(np.sin(0.75) ** 3 + np.sin(2.25) ** 3, abs=0.003)


def test_a_stiff_spring_keeps_the_energy_at_any_step():
    problem = swe.Problem(grid(1, 32), g=0, v0="sin(pi*x)", sources={"at": 0.3, "f": "-1e4*u"})
    result = swe.simulate(problem, 20, 0.25, 1, scheme="strang", probes=[0.3])
    energy, there = (result.observables[name].mean for name in ("energy", "probe_0"))
    assert_same(energy + 0.5e4 * there**2, energy[0], 1e-7)


@pytest.mark.parametrize("size", [1e-9, 1e6])
def test_a_nonlinear_brake_that_couples_two_fields_in_any_units(size):
    force = f"{3 * size}*tanh(5*(b_t - a_t)/{size})"
    problem = swe.Problem(
        grid(1, 4),
        fields=["a", "b"],
        g=0,
        v0=[f"{size}*sin(pi*x)", 0],
        sources={"at": 0.5, "f": [force, f"-{force}"]},
    )
    wave = wave_of(swe.Problem(grid(1, 4), v0="sin(pi*x)"))
    stiffness, mass = dense(wave)

    def rates(_, state):
        u, v = state.reshape(2, 2, 3)
        push = 3 * np.tanh(5 * (v[1, 1] - v[0, 1])) * np.outer([1, -1], [0, 1, 0])
        return np.append(v, np.linalg.solve(mass, (push - u @ stiffness).T).T)

    start = np.concatenate(
        [np.zeros(6), wave.initial_fields[1].block(Stream(0, np.arange(1), 0))[:, 0], np.zeros(3)]
    )
    exact = solve_ivp(rates, (0, 0.5), start, "Radau", rtol=1e-6).y[[1, 4], -1]
    found = swe.simulate(problem, 0.5, 1 / 40, 1, scheme="strang", probes=[0.5]).observables
    assert_same([found[f"probe_0_{name}"].mean[-1] / size for name in "ab"], exact, 0.005)


@pytest.mark.parametrize("value", [0, 1])
def test_a_lagging_state_of_a_released_checkpoint_gets_its_half_rotation(value):
    problem = swe.Problem(grid(1, 64), g=0, absorbing="right", boundary_value=value)
    level = discretised(problem.frozen(1))
    path = Path(0, stepper(Strang, level, 0.125), 1)
    u, v = np.random.default_rng(0).normal(size=(2, level.space.size, 1))
    whole_u, whole_v = wave_of(problem).rotation(0.0625)(u - value, v)
    assert path.staggered is None
    found = path.advance(u, v, 0.0, None, lags=True)
    assert_same(found, path.advance(whole_u + value, whole_v, 0.0, None, lags=False))


def test_the_variance_beside_an_absorbing_end_at_a_long_step():
    problem = swe.Problem(grid(1, 64), dirichlet="left", absorbing="right")
    result = swe.simulate(problem, 2.5, 1 / 32, 1000, scheme="strang", every=80)
    found = result.observables["u_norm2"]
    assert deviations(found, 1 / 6) < 3.5 < deviations(found, 1 / 5)
