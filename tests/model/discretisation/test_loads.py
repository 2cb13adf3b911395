"""Fluxes, point sources, and f and g in the velocity and the gradient, against closed forms."""

import numpy as np
import pytest
import ufl
from support import assert_same, by_position, deviations, discretised, graded, grid

import dolfin_swe as swe
from dolfin_swe.stepping.schemes import SCHEMES


def test_fluxes_in_position_and_time_converge_at_second_order():
    def study(sign):
        phase = "(x + 2*y + 2*z - 3*t)"
        problem = swe.Problem(
            grid(3, 2),
            g=0,
            u0="sin(x + 2*y + 2*z)",
            v0="-3*cos(x + 2*y + 2*z)",
            boundary_value=f"sin{phase}",
            flux={"right": f"cos{phase}", "bottom": f"{sign}2*cos{phase}"},
        )
        options = {"schemes": "strang", "exact": f"sin{phase}", "refinements": 2}
        return swe.converge(problem, 0.25, 1 / 32, 1, **options).series[0]

    series = study("-")
    assert 1.85 < series.rate < 2.2
    assert study("+").u_error[-1] > 5 * series.u_error[-1]


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_a_source_has_its_force_and_its_place_anywhere_in_a_cell(dimension):
    at = [0.3137, 0.5, 0.871][:dimension]
    problem = swe.Problem(graded(dimension, 3), dirichlet="none", sources=[{"at": at, "f": "3*t"}])
    level = discretised(problem)
    load = level.load(np.zeros((level.space.size, 1)), 2.0, 0.5)[:, 0]
    assert load.sum() == pytest.approx(3) and np.count_nonzero(load) <= dimension + 1
    assert_same(load @ level.space.points[:, :dimension], 3 * np.array(at), 1e-13)


def test_a_point_force_sends_out_dalemberts_wave():
    exact = "0.5*max(t - abs(x - 0.5), 0)^4"
    problem = swe.Problem(grid(1, 8), g=0, sources=[{"at": 0.5, "f": "4*t^3"}])
    series = swe.converge(
        problem, 0.5, 2**-9, 1, refinements=2, exact=exact, schemes="strang"
    ).series[0]
    assert 1.9 < series.rate < 2.1 and series.u_error[-1] < 1e-4
    assert series.expected_rate is None


@pytest.mark.parametrize("design", ["none", "sobol-mirror-rest"])
def test_the_stationary_state_under_a_white_point_force(design):
    problem = swe.Problem(grid(1, 40), g=0, damping=2, sources=[{"at": 0.3, "g": 1}])
    options = {"scheme": "strang", "every": 1000, "variance_reduction": design}
    found = swe.simulate(problem, 4, 1 / 64, 2048, **options).observables["u_norm2"]
    assert deviations(found, 0.3 * 0.7 / 4) < 3.5 < deviations(found, 0.4 * 0.6 / 4)


def test_sources_have_motions_of_their_own_which_stay_white_and_add_their_drift():
    sources = [{"at": 0.31, "g": 2}, {"at": 0.31, "g": 1}]
    problem = swe.Problem(grid(1, 4), dirichlet="none", sources=sources)
    options = {"observables": {"p2": "integral(v)^2"}, "every": 8}
    drift = swe.simulate(problem, 1, 1 / 8, 4000, **options).energy_drift
    assert (
        abs(drift["measured"] - drift["expected"]) < 3.5 * drift["stderr"] < 0.1 * drift["expected"]
    )
    problem.noise = swe.noise.White(correlation_time=1)
    found = swe.simulate(problem, 1, 1 / 8, 16000, **options).observables["p2"]
    assert deviations(found, 5 + np.exp(-1)) < 3.5 < deviations(found, 6)


def test_a_source_may_be_a_spring_and_a_dashpot():
    """At a free end, the force −v is the absorbing condition."""
    arguments = {"g": 0, "u0": "exp(-(10*x - 5)^2)", "dirichlet": "left"}
    paths = [
        swe.sample_path(
            swe.Problem(grid(1, 16), **arguments, **end), 0, 1, 1 / 1024, scheme="strang"
        )
        for end in (
            {"absorbing": "right", "sources": {"at": 1, "f": "-3*u"}},
            {"sources": {"at": 1, "f": lambda u, v: -v - 3 * u}},
        )
    ]
    assert_same(*(path.u[-1].x.array for path in paths), 2e-3)


def test_what_a_source_cannot_do_is_said():
    with pytest.raises(swe.InputError, match=r"source at \[1.5\] lies outside"):
        discretised(swe.Problem(grid(1, 4), sources=[{"at": 1.5, "f": 1}]))
    with pytest.warns(swe.ModelWarning, match="moves nothing"):
        swe.simulate(swe.Problem(grid(1, 4), sources=[{"at": 1, "f": 1}]), 1, 1, 2)
    problem = swe.Problem(grid(2, 4), g=0, sources=[{"at": [0.4, 0.4], "g": 1}])
    with pytest.warns(swe.ModelWarning, match=r"grows without bound|no limit"):
        assert swe.simulate(problem, 1, 1, 2).beta == 0
    with pytest.raises(swe.InputError, match="nothing to estimate"):
        swe.estimate(problem, 1, 1, "u_norm2", 0.1)
    with pytest.raises(swe.InputError, match=r"random point source.*take strang"):
        swe.simulate(problem, 1, 1, 2, scheme="accelerated")


def opaque(u, v, grad_u):
    return np.asarray(-(v**3) - u * grad_u[0] + 0.5 * grad_u[1])


@pytest.mark.parametrize(
    "f",
    [
        "-u_t^3 - u*u_x + 0.5*u_y",
        lambda u, v, u_x, u_y: -(v**3) - u * u_x + 0.5 * u_y,
        lambda u, u_t, grad_u: -np.power(u_t, 3) - u * grad_u[0] + 0.5 * grad_u[1],
        lambda u, v: -(v**3) - (u**2 / 2).dx(0) + ufl.dot(ufl.as_vector([0, 0.5]), ufl.grad(u)),
        opaque,
    ],
)
def test_every_form_gives_the_exact_load_and_integral(f):
    """For u = x + 2y and v = 2, f = −7 − u."""
    problem = swe.Problem(graded(2, 3), f=f, g=0, u0="x + 2*y", v0=2, dirichlet="none").frozen(1)
    assert (problem.f.root is None) == (f is opaque)
    level = discretised(problem)
    u = level.space.points @ [[1.0], [2], [0]]
    assert_same(level.kick(u, 0, 1, v=0 * u + 2), -7 - u, 1e-9)
    observables = {"f": lambda state: state.integral(f), "least": lambda state: state.min(f)}
    found = swe.simulate(problem, 1e-3, 1e-3, 1, observables=observables).observables
    assert [found["f"].mean[0], found["least"].mean[0]] == pytest.approx([-8.5, -10])


def test_orders_with_the_velocity_and_the_gradient():
    v, slope = "(-sin(t)*sin(pi*x))", "pi*cos(t)*cos(pi*x)"
    f = f"-v^3 - 0.5*u_x + {v}^3 + 0.5*{slope} + (pi^2 - 1)*cos(t)*sin(pi*x)"
    problem = swe.Problem(grid(1, 4), f=f, g=0, u0="sin(pi*x)")
    options = {"schemes": "strang", "exact": "cos(t)*sin(pi*x)", "refinements": 2}
    assert 1.9 < swe.converge(problem, 1, 2**-7, 1, **options).series[0].rate < 2.1
    able = [name for name, scheme in SCHEMES.items() if "velocity" in scheme.supports]
    options = {"steps": [2**-5, 2**-6, 2**-7], "schemes": able, "reference": "strang"}
    for series in swe.converge(problem, 1, 2**-12, 1, **options).series:
        order = 2 if series.scheme in ("strang", "verlet") else 1
        assert series.rate > order - 0.1 and series.expected_rate is None, series.scheme


def test_noise_that_reads_the_velocity_is_itos():
    """A uniform v with dv = v dβ keeps its mean, where Stratonovich's would grow to e^½."""
    problem = swe.Problem(grid(1, 1), g="v", v0=1, dirichlet="none", noise=swe.noise.Modes([1]))
    observables = {"v": "integral(v)"}
    found = swe.simulate(
        problem, 1, 1 / 64, 20000, scheme="strang", every=64, observables=observables
    )
    assert deviations(found.observables["v"], 1) < 3.5 < deviations(found.observables["v"], 1.1)
    assert deviations(found.observables["v_norm2"], (1 + 1 / 64) ** 64) < 3.5


@pytest.mark.filterwarnings("ignore:f. its")
def test_parameters_and_released_arguments_keep_their_meaning():
    def end(f, **parameters):
        problem = swe.Problem(grid(1, 4), f=f, u0="sin(pi*x)", v0=1, parameters=parameters)
        return by_position(swe.sample_path(problem, 0, 1, 0.5).u[-1])

    wanted = end("-6*u")
    assert_same(end("-v*u_x*sech*u*sech(0)", v=1, U_x=2, sech=3), wanted, 1e-14)
    assert_same(end(lambda v: -6 * v), wanted, 1e-14)
    assert_same(end(lambda u, v=2, u_x=3: -v * u_x * u), wanted, 1e-14)
    assert_same(end("-v*u_t", v=2), end("-2*v"), 1e-14)
    with pytest.raises(swe.InputError, match=r"take \(u\) or \(u, u_t\)"):
        end(lambda u_t: -u_t)
