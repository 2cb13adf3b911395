"""The Euler–Maruyama family and Verlet."""

import re

import numpy as np
import pytest
from support import assert_same, dense, graded, grid, wave_of

import dolfin_swe as swe
from dolfin_swe.stepping.schemes import SCHEMES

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
