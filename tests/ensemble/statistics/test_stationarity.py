"""A run is called stationary only if its law does not change."""

import numpy as np
import pytest
import scipy.signal
from support import grid

import dolfin_swe as swe
from dolfin_swe.ensemble.statistics.stationarity import drives, has_trend, swings

PULSE = "(1 - 2*(9*(t - 1))^2)*exp(-(9*(t - 1))^2)"
ALL = {"u_norm2", "v_norm2", "energy", "probe_0"}


@pytest.mark.parametrize(
    ("equation", "samples", "changing"),
    [
        ({"damping": 1}, 16, set()),
        ({"damping": 1, "f": f"9*x*{PULSE}"}, 16, set()),
        ({"damping": 1, "f": "12*u"}, 16, ALL),
        ({"damping": 1, "f": "12*u"}, 2, ALL),
        ({"damping": 1, "f": "12*u"}, 1, ALL),
        ({"f": "0.5*v"}, 4, ALL),
        ({"damping": 1, "dirichlet": "none"}, 200, {"u_norm2", "probe_0"}),  # a random walk
        ({"damping": 0.4, "g": 0, "u0_noise": swe.noise.Laplacian(1)}, 3, ALL),
        ({"g": 0, "u0": "sin(pi*x)"}, 2, ALL - {"energy"}),
        (
            {"g": 0, "u0": "sin(pi*x)", "v0_noise": swe.noise.White(amplitude=0.3)},
            40,
            ALL - {"energy"},
        ),
        ({"damping": 1, "f": "9*cos(2*pi*t)"}, 1, ALL),
        ({"damping": 1, "g": "2 + sin(7*t)"}, 4, ALL),
    ],
)
def test_what_changes_is_not_called_stationary(equation, samples, changing):
    problem = swe.Problem(grid(1, 4), **equation)
    result = swe.simulate(problem, 80, 1 / 8, samples, scheme="strang", after=20, probes=[0.5])
    found = {name for name, own in result.observables.items() if not own.time_average.stationary}
    assert found == changing
    assert any("stationary at" in note or "driven" in note for note in result.warnings) == bool(
        found
    )


@pytest.mark.parametrize(
    ("equation", "names"),
    [
        ({"f": f"u*({PULSE})", "g": "tanh(t)", "boundary_value": "min(t, 1)"}, []),
        ({"f": "exp(-(x - t)^2) + where(t < 5, cos(t), 0)*u"}, []),
        ({"f": f"{PULSE} + 1e-3*cos(t)"}, ["f"]),
        ({"f": "1e-20*cos(1e6*t)*u", "g": "where(abs(t - 20) < 1e-6, 2, 1)"}, ["f", "g"]),
        ({"potential": "u^2*t"}, ["potential"]),
    ],
)
def test_a_drive_is_told_from_a_pulse_that_has_passed(equation, names):
    assert drives(swe.Problem(grid(1, 2), **equation).frozen(30), after=10) == names


@pytest.mark.parametrize("paths", [1, 2, 8, 40])
def test_chance_seldom_looks_like_a_trend_or_a_swing(paths):
    kicks = np.random.default_rng(paths).normal(size=(300, 288, paths))
    skewed = scipy.signal.lfilter([1], [1, -0.8], kicks, axis=1)[:, 32:] ** 2
    alarms = 0
    for values in skewed:
        alarms += has_trend(values.reshape(32, 8, paths).mean(axis=1), 1e-7)
        alarms += swings(values.T[:, ::2, None], np.ones(paths), 1e-7)
    assert alarms <= 4


@pytest.mark.parametrize(
    ("samples", "given"),
    [
        (2, "1 + wave"),
        (8, lambda state: state.at(0.5) + np.cos(2 * np.pi * state.t)),
    ],
)
def test_an_observable_may_swing_in_step_with_the_records(samples, given):
    own = {"wave": "probe_0 + cos(2*pi*t)", "z": given}
    options = {"after": 20, "probes": [0.5], "correlate": ["z", "probe_0"], "max_lag": 1}
    problem = swe.Problem(grid(1, 4), damping=1)
    result = swe.simulate(problem, 100, 1 / 8, samples, observables=own, **options)
    assert not result.observables["z"].time_average.stationary
    assert result.observables["probe_0"].time_average.stationary
    moved, plain = result.correlations
    assert abs(moved.mean[0] - plain.mean[0]) < 4 * moved.stderr[0] < 0.2  # the cosine has 0.5


def test_mirror_images_raise_no_false_alarms():
    problem, alarms = swe.Problem(grid(1, 3), damping=1), 0
    for seed in range(40):
        options = {"after": 30, "probes": [0.5], "variance_reduction": "mirror"}
        result = swe.simulate(problem, 60, 1 / 4, 64, seed, scheme="strang", **options)
        alarms += not all(own.time_average.stationary for own in result.observables.values())
    assert alarms <= 2


@pytest.mark.parametrize(("g", "underflows"), [(1e-60, False), (1e-80, True), (1e-200, True)])
def test_squares_that_underflow_are_warned_of(g, underflows):
    problem = swe.Problem(grid(1, 3), damping=1, g=g)
    result = swe.simulate(problem, 60, 1 / 4, 8, scheme="strang", after=20)
    assert ["underflow" in note for note in result.warnings] == [True] * underflows


def test_a_random_walk_of_few_paths_is_never_stationary_in_silence():
    problem = swe.Problem(swe.meshes.interval(4), dirichlet="none", damping=1)
    for seed in range(5):
        result = swe.simulate(problem, 100, 0.25, 8, seed, scheme="strang", after=10)
        doubts = [note for note in result.warnings if "stationary" in note or "too short" in note]
        assert any("u_norm2" in note for note in doubts)
        assert not any("v_norm2" in note for note in doubts)
