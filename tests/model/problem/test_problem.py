"""A run uses the problem as it stands, and nothing in it assumes a unit."""

import dolfinx
import numpy as np
import pytest
import ufl
from scipy.interpolate import interp1d
from scipy.special import j0
from support import assert_same, grid

import dolfin_swe as swe


def end_state(problem):
    return swe.sample_path(problem, 0, 0.5, 0.125).u[-1].x.array


def test_changed_values_are_used_and_recorded():
    mesh = grid(1, 8)
    c = dolfinx.fem.Constant(mesh, 1.0)
    gain = 1.0
    problem = swe.Problem(
        mesh,
        g=lambda u: c * (gain + u),
        u0="a*sin(pi*x)",
        speed=c,
        damping=c,
        noise=swe.noise.Modes([lambda x: c * x[0]]),
        parameters={"a": 1},
    )
    end_state(problem)
    c.value, gain, problem.parameters["a"], problem.v0 = 3.0, 2.0, 5, "x"
    noise = swe.noise.Modes(["3*x"])
    fresh = swe.Problem(mesh, g="3*(2 + u)", u0="5*sin(pi*x)", v0="x", speed=3, noise=noise)
    fresh.damping = 3
    assert_same(end_state(problem), end_state(fresh), 1e-13)
    names = ("g", "speed", "damping", "noise.functions[0]")
    assert problem.frozen(1).constants == {name: [3.0] for name in names}


def test_the_force_follows_the_potential_until_it_is_given():
    problem = swe.Problem(grid(1, 4))
    problem.potential = "2*u"
    assert problem.frozen(1).f.constant == -2
    problem.f = 7
    assert problem.frozen(1).f.constant == 7


def test_a_changed_kernel_is_used():
    mesh, width = grid(1, 8), 1.0
    problem = swe.Problem(mesh, noise=swe.noise.Kernel(lambda r: np.exp(-((r / width) ** 2) / 2)))
    end_state(problem)
    width = 0.3
    fresh = swe.Problem(mesh, noise=swe.noise.Kernel("gaussian", 0.3))
    assert_same(end_state(problem), end_state(fresh), 1e-9)
    problem.noise.variance = -1
    with pytest.raises(swe.InputError, match="variance"):
        problem.frozen(1)


def test_problems_that_share_a_loop_variable_keep_their_own_value():
    mesh = grid(1, 4)
    first, last = [swe.Problem(mesh, g=lambda u: a * u) for a in (1, 2)]  # noqa: B023
    assert "a was 1" in first.frozen(1).notes[0]
    assert first.frozen(1).g(np.zeros((1, 1)), u=np.ones(1), t=0.0) == 1
    assert not last.frozen(1).notes


def test_the_speed_may_hold_a_dolfinx_function_on_every_level():
    mesh = grid(1, 4)
    c = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 1)))
    problem = swe.Problem(mesh, g=0, u0="sin(pi*x)", speed=2 * ufl.sqrt(c))
    c.interpolate(lambda x: 1 + x[0])
    by_text = swe.Problem(mesh, g=0, u0="sin(pi*x)", speed="2*sqrt(1 + x)")
    studies = [swe.converge(p, 0.5, 0.5, 1, refinements=2) for p in (problem, by_text)]
    assert_same(*(study.series[0].u_error for study in studies), 1e-11)
    with pytest.raises(swe.InputError, match="only in u0, v0 and speed"):
        swe.Problem(mesh, f=lambda u: c * u)


def test_a_trace_that_its_function_contradicts_is_dropped():
    problem = swe.Problem(grid(1, 4), f=lambda u, t: u + isinstance(t, float))
    assert problem.frozen(1).f(np.zeros((1, 1)), u=np.ones(1), t=0.0) == 2


@pytest.mark.parametrize("given", ["tanh(x)", "5*(x > 0.5)", 0.0, lambda x: j0(x[0])])
def test_dirichlet_must_be_a_condition(given):
    with pytest.raises(swe.InputError, match="no condition"):
        end_state(swe.Problem(grid(1, 4), dirichlet=given))


@pytest.mark.parametrize("seed", range(4))
def test_one_problem_in_random_units(seed):
    def run(a, s, length):
        signal = interp1d([0, s / 2], [1, 2])  # both tables raise outside the run
        profile = interp1d([0, length], [1, 3])
        problem = swe.Problem(
            swe.meshes.interval(12, (0, length)),
            potential=lambda u, x, t: -signal(t) * profile(x[0]) * (a / s) ** 2 * j0(u / a),
            g=lambda u: (a + u) * (length / s**3) ** 0.5,
            u0=lambda x: a * np.sin(np.pi * x[0] / length),
            speed=length / s,
            damping=0.1 / s,
        )
        result = swe.simulate(problem, s / 2, s / 16, 2)
        assert not result.warnings
        return result.sample.x.array / a

    assert_same(run(*10 ** np.random.default_rng(seed).uniform(-9, 6, 3)), run(1, 1, 1), 1e-8)
