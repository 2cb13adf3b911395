"""Dirichlet values and jumps, against manufactured solutions and the kinks of sine-Gordon."""

import numpy as np
import pytest
from scipy.interpolate import CubicSpline
from support import assert_same, by_position, grid

import dolfin_swe as swe
from dolfin_swe.stepping.schemes import SCHEMES

WAVE = "sin(3*x + 4*y - 5*t)"


def driven(dimension, cells, **changes):
    """A plane wave that crosses the boundary, with every kind of damping and a force in u."""
    wave = WAVE if dimension == 2 else "sin(5*x - 5*t)"
    slope = f"-5*{wave.replace('sin', 'cos')}"
    arguments = {
        "f": f"{wave}^3 - u^3 + (0.5 + 25*0.01)*{slope}",
        "g": 0,
        "u0": wave.replace("*t", "*0"),
        "v0": slope.replace("*t", "*0"),
        "boundary_value": wave,
        "damping": 0.5,
        "viscosity": 0.01,
    }
    return swe.Problem(grid(dimension, cells), **arguments | changes), wave


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_second_order_in_space(mass):
    def study(**changes):
        problem, exact = driven(2, 4, **changes)
        options = {"schemes": "strang", "exact": exact, "solver": swe.Solver(mass=mass)}
        return swe.converge(problem, 0.25, 2**-7, 1, refinements=2, norms="h1", **options).series[0]

    series = study()
    assert 1.85 < series.rate < 2.2 and series.v_rate > 1.8 and series.u_error[-1] < 0.02
    assert 0.9 < series.norms["h1"].rate < 1.1
    assert series.expected_rate is None
    assert study(boundary_value=WAVE.replace("*t", "*0")).u_error[-1] > 0.2


def test_every_scheme_keeps_its_order_in_time():
    problem, _ = driven(1, 8)
    steps = [2**-6, 2**-7, 2**-8]
    study = swe.converge(problem, 0.25, 2**-11, 1, steps=steps, schemes=SCHEMES, reference="strang")
    for series in study.series:
        order = 2 if series.scheme in ("strang", "verlet", "drift-preserving") else 1
        assert series.rate > order - 0.15 and series.u_error[-1] < 0.02, series.scheme


def test_a_step_far_above_the_mesh_size_stays_accurate():
    problem = swe.Problem(grid(1, 1000), g=0, boundary_value={"left": "sin(4*t)^3"})
    path = swe.sample_path(problem, 0, 0.75, 1 / 64, scheme="strang")
    exact = np.sin(4 * (0.75 - np.linspace(0, 1, 1001)).clip(0)) ** 3
    assert np.abs(by_position(path.u[-1]) - exact).max() < 3e-3  # k·ω_max = 54


def test_a_function_without_a_tree_gives_the_same_and_stays_within_the_run():
    times = np.linspace(0, 0.3, 4)
    table = CubicSpline(times, times**2, extrapolate=False)
    results = [
        swe.simulate(swe.Problem(grid(1, 8), boundary_value=given), 0.3, 0.1, 2)
        for given in ("t^2", lambda t: table(t))
    ]
    assert_same(*(result.observables["energy"].mean for result in results), 1e-6)


def test_observables_see_the_boundary_values():
    problem = swe.Problem(grid(2, 3), g=0, u0="2 + x", v0=3, boundary_value="2 + x + 3*t")
    observables = {"top": "max(u)", "mean": "integral(u*v)", "slope": "integral(u_x)"}
    observables["point"] = lambda state: state.at([0.9, 0.1]) + state.gradient([[0, 0]])[0, 0]
    result = swe.simulate(problem, 1, 0.5, 2, observables=observables)
    found = {name: each.mean[-1] for name, each in result.observables.items()}
    exact = {"u_norm2": 91 / 3, "v_norm2": 9, "energy": 5, "top": 6, "mean": 16.5, "slope": 1}
    assert found == pytest.approx(exact | {"point": 6.9})
    assert result.energy_drift["expected"] is None and not result.warnings


def ring(**changes):
    arguments = {"potential": "1 - cos(u)", "u0": "4*atan(exp(x - 20))", "jump": {"x": "2*pi"}}
    return swe.Problem(swe.meshes.interval(320, (0, 40)), g=0, periodic="x", **arguments | changes)


def test_a_kink_goes_round_the_ring_at_the_speed_of_its_power_balance():
    problem = ring(potential="1 - cos(u) - 0.1*u", damping=0.1)
    mean = swe.simulate(
        problem, 160, 1 / 8, 1, scheme="strang", observables={"u": "integral(u)"}, every=640
    )
    speed = np.diff(mean.observables["u"].mean)[-1] / 80 / (2 * np.pi)
    assert speed == pytest.approx((1 + (4 * 0.1 / (0.1 * np.pi)) ** 2) ** -0.5, rel=0.005)


def test_a_kink_has_its_energy_only_with_the_jump():
    result = swe.simulate(ring(), 1, 1 / 8, 1, scheme="strang")
    np.testing.assert_allclose(result.observables["energy"].mean, 8, rtol=1e-3)
    assert result.energy_drift["expected"] == 0
    with pytest.warns(swe.ModelWarning, match="misses the period or the jump"):
        assert swe.simulate(ring(jump=None), 1, 1 / 8, 1).observables["energy"].mean[0] > 50


def test_jumps_in_two_axes_converge_at_the_expected_order():
    exact = "2*x - y + sin(2*pi*(x + y) - sqrt(8)*pi*t)"
    problem = swe.Problem(
        grid(2, 8),
        g=0,
        u0=exact.replace("*t", "*0"),
        v0="-sqrt(8)*pi*cos(2*pi*(x + y))",
        periodic=["x", "y"],
        jump={"x": 2, "y": -1},
    )
    for options in ({"exact": exact, "refinements": 1}, {"refinements": 3}):
        series = swe.converge(problem, 0.25, 0.25, 1, **options).series[0]
        assert series.expected_rate == 2 and 1.85 < series.rate < 2.25
    problem.jump = {"x": 2}
    with pytest.warns(swe.ModelWarning, match="misses the period"):
        assert swe.converge(problem, 0.25, 0.25, 1, refinements=1).series[0].expected_rate < 1
