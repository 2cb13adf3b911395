"""Systems of several fields, against single fields and conservation laws."""

import numpy as np
import pytest
from scipy.special import j0, j1
from support import GENERAL_SCHEMES, assert_same, deviations, grid

import dolfin_swe as swe

AB = ["a", "b"]


def final(result, name):
    return result.observables[name].mean[-1]


@pytest.mark.parametrize("scheme", [*GENERAL_SCHEMES, "accelerated"])
def test_uncoupled_fields_move_as_they_would_alone(scheme):
    each = {"speed": [1, "1 + x"], "u0": ["sin(pi*x)", "x"], "boundary_value": [0, "x*cos(t)"]}
    options = {"scheme": scheme, "probes": [0.9]}
    system = swe.Problem(grid(1, 4), fields=AB, f=["-a^3", "-b"], g=[0.3, 0], damping=0.2, **each)
    if scheme == "accelerated":
        system.g = 0
    together = swe.simulate(system, 0.5, 1 / 32, 2, **options)
    energy = 0
    for n, name in enumerate(AB):
        own = {key: values[n] for key, values in each.items()}
        g = 0 if n or scheme == "accelerated" else 0.3
        problem = swe.Problem(grid(1, 4), f=["-u^3", "-u"][n], g=g, damping=0.2, **own)
        alone = swe.simulate(problem, 0.5, 1 / 32, 2, **options)
        assert final(together, f"probe_0_{name}") == pytest.approx(final(alone, "probe_0"), 1e-8)
        assert_same(together.mean[name].x.array, alone.mean.x.array)
        energy += final(alone, "energy")
    assert final(together, "energy") == pytest.approx(energy)


@pytest.mark.parametrize("design", ["none", "sobol"])
@pytest.mark.parametrize(
    "noise", [swe.noise.White(amplitude=2), swe.noise.Matern(1), swe.noise.Modes([2, "x"])]
)
def test_each_field_has_its_own_noise(noise, design):
    arguments = {"dirichlet": "none", "noise": noise, "v0_noise": noise}
    system = swe.Problem(grid(1, 4), fields=AB, g=[1, 2], **arguments)
    observables = {
        "aa": "integral(a_t)^2",
        "bb": "integral(b_t)^2",
        "ab": "integral(a_t)*integral(b_t)",
    }
    result = swe.simulate(system, 1, 0.25, 4096, observables=observables, variance_reduction=design)
    # Matérn's variance at the mode 0 is τ²/κ³.
    unit = {"White": 4, "Matern": np.pi / 2**0.5, "Modes": 4.25}[type(noise).__name__]
    for name, exact in (("aa", 2), ("bb", 5), ("ab", 0)):
        found = result.observables[name]
        assert deviations(found, exact * unit) < 3.7 < deviations(found, (exact + 1) * unit)
    drift = result.energy_drift
    assert (
        abs(drift["measured"] - drift["expected"]) < 3.7 * drift["stderr"] < drift["expected"] / 10
    )


def test_coupled_fields_beat_at_second_order():
    """a ± b oscillate with the frequencies π and 2π."""
    exact = [f"sin(pi*x)*(cos(pi*t) {sign} cos(2*pi*t))" for sign in "+-"]
    problem = swe.Problem(
        grid(1, 4), fields=AB, potential="0.75*pi^2*(a - b)^2", g=0, u0=["2*sin(pi*x)", 0]
    )
    options = {"schemes": "strang", "norms": ["h1", "max"]}
    series = swe.converge(problem, 0.75, 2**-8, 1, refinements=2, exact=exact, **options).series[0]
    assert 1.9 < series.rate < 2.1 and 0.9 < series.norms["h1"].rate < 1.4
    options |= {"steps": [2**-3, 2**-4, 2**-5], "reference": "strang"}
    assert 1.9 < swe.converge(problem, 0.75, 2**-8, 1, **options).series[0].rate < 2.1


def test_a_complex_field_on_a_torus_keeps_its_charge():
    def charge(potential):
        problem = swe.Problem(
            grid(2, 8),
            fields=AB,
            periodic=["x", "y"],
            potential=potential,
            g=0,
            u0=["1 + sin(2*pi*x)", "cos(2*pi*(x + y))"],
            v0=["sin(2*pi*y)", "2 + cos(2*pi*x)"],
        )
        observables = {"charge": "integral(a*b_t - b*a_t)"}
        result = swe.simulate(problem, 4, 1 / 16, 1, scheme="strang", observables=observables)
        return result.observables["charge"].mean

    np.testing.assert_allclose(charge("(a^2 + b^2 - 1)^2"), 2, rtol=1e-8)
    assert np.ptp(charge("(a^2 + 1.2*b^2 - 1)^2")) > 0.05


def test_functions_get_the_fields_by_name_and_a_potential_gives_all_forces():
    def energy(**forces):
        problem = swe.Problem(
            grid(1, 4), fields=["u", "v"], u0=["sin(pi*x)", "x*(1 - x)"], **forces
        )
        observables = {"own": lambda state: state.norm2("u") + state.norm2(state.field("v"))}
        result = swe.simulate(problem, 1, 0.25, 2, observables=observables)
        assert final(result, "own") == pytest.approx(final(result, "u_norm2"))
        return final(result, "v_norm2")

    by_hand = energy(f=[lambda u, v: v * j1(u * v), lambda v, u: u * j1(u * v)])
    assert energy(potential=lambda u, v: j0(u * v)) == pytest.approx(by_hand, 1e-7)
    assert energy(f=["-v_t", "u_x"]) == pytest.approx(
        energy(f=[lambda v_t: -v_t, lambda u: u.dx(0)])
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"fields": AB, "g": [1, 2, 3]}, "g has 3 entries"),
        ({"fields": AB, "f": "-u"}, "unknown name 'u'"),
        ({"fields": AB, "f": np.sin}, "must be named a, b"),
        ({"fields": ["a", "a_t"]}, "'a_t' is in use"),
        ({"fields": ["x"]}, "'x' is in use"),
        ({"fields": AB, "parameters": {"b": 1}}, "'b' is in use"),
        ({"fields": "ab"}, "must be a list"),
    ],
)
def test_a_faulty_system_is_refused(arguments, cause):
    with pytest.raises(swe.InputError, match=cause):
        swe.Problem(grid(1, 2), **arguments)
