"""Noise with a correlation time, against closed forms."""

import numpy as np
import pytest
from comparing import assert_equal, stop_after
from support import ROUTES, assert_same, command, deviations, grid, sets, strict_json

import dolfin_swe as swe
from dolfin_swe.stepping import draws
from dolfin_swe.stepping.schemes import SCHEMES


def coloured(tau, **equation):
    return swe.Problem(grid(1, 16), noise=swe.noise.White(correlation_time=tau), **equation)


@pytest.mark.parametrize(("tau", "step"), [(0.5, 1), (0.5, 1 / 8), (1e-3, 0.5), (1e4, 0.25)])
def test_the_impulse_has_its_exact_variance_at_any_step(tau, step):
    # On a free string ∫v is the time integral of a scalar Ornstein–Uhlenbeck process.
    options = {"observables": {"p2": "integral(v)^2"}, "every": 100}
    result = swe.simulate(coloured(tau, dirichlet="none"), 1, step, 8192, **options)
    exact = 1 + tau * np.expm1(-1 / tau)
    found = result.observables["p2"]
    assert deviations(found, exact) < 4 < deviations(found, 1.15 * exact)
    assert result.energy_drift["expected"] is None and result.beta == 1.5


def stationary_norm(tau, damping):
    values = (np.pi * np.arange(1, 1000)) ** 2
    memory = 1 + damping * tau
    return (memory / (2 * damping * values * (memory + values * tau**2))).sum()


def test_an_estimate_of_the_stationary_state():
    exact = stationary_norm(0.5, 1)
    assert exact == pytest.approx(0.021405, abs=1e-6)
    noise = swe.noise.White(correlation_time=0.5)
    problem = swe.Problem(grid(1, 4), noise=noise, damping=1)
    found = swe.estimate(problem, 10, 0.25, "u_norm2", relative_tolerance=0.02)
    assert found.converged
    assert (
        abs(found.value - exact) < 3 * found.tolerance < abs(found.value - stationary_norm(0.4, 1))
    )


def test_levels_share_the_force():
    problem = coloured(0.5, f="-sin(u)", g="1 + u")
    in_time = swe.converge(problem, 1, 2**-9, 32, steps=[2**-3, 2**-4, 2**-5]).series[0]
    in_space = swe.converge(problem, 0.5, 2**-7, 32, refinements=3).series[0]
    assert in_time.expected_rate == in_space.expected_rate == 1
    assert 0.9 < in_time.rate < 1.5 and 0.9 < in_space.rate < 1.5


@pytest.mark.parametrize("tau", [0.004, 3])
def test_every_route_and_a_resumed_run_give_one_path(tau, tmp_path, monkeypatch):
    def run(route="auto", **options):
        problem = coloured(tau, g="1 + u")
        return swe.simulate(problem, 1, 1 / 32, 4, solver=swe.Solver(route), **options)

    whole = run(variance_reduction="sobol-mirror")
    for route in ROUTES:
        assert_same(
            run(route, variance_reduction="sobol-mirror").sample.x.array, whole.sample.x.array
        )
    stop_after(monkeypatch, 20)
    with pytest.raises(swe.Interrupted):
        run(variance_reduction="sobol-mirror", checkpoint=swe.Checkpoint(tmp_path, 1e-9))
    resumed = run(
        variance_reduction="sobol-mirror", checkpoint=swe.Checkpoint(tmp_path, resume=True)
    )
    assert_equal(resumed, whole)


@pytest.mark.parametrize("is_shared_alike", [True, False])
def test_a_checkpoint_spares_the_past_of_the_force(is_shared_alike, tmp_path, monkeypatch):
    def run(**options):
        return swe.simulate(coloured(3, g="1 + u"), 1, 1 / 32, 4, **options)

    whole = run()
    with monkeypatch.context() as patch, pytest.raises(swe.Interrupted):
        stop_after(patch, 20)
        run(checkpoint=swe.Checkpoint(tmp_path, 1e-9))
    advance, ticks = draws.Draws.advance, []

    def noting(self, state, tick, duration):
        ticks.append(tick)
        return advance(self, state, tick, duration)

    monkeypatch.setattr(draws.Draws, "advance", noting)
    if not is_shared_alike:
        monkeypatch.setattr(draws, "_partition", lambda *_: "another")
    assert_equal(run(checkpoint=swe.Checkpoint(tmp_path, resume=True)), whole, 1e-13)
    assert ticks[-32:].count(1) == (not is_shared_alike)


@pytest.mark.parametrize(
    "scheme", [n for n, s in SCHEMES.items() if n != "accelerated" and "velocity" in s.supports]
)
def test_a_g_that_reads_v_obeys_the_chain_rule_at_steps_beyond_the_correlation_time(scheme):
    # v' = vη has v = exp(∫η), where Itô's rule would keep the mean at 1.
    noise = swe.noise.Modes(["1"], correlation_time=1e-4)
    problem = swe.Problem(grid(1, 2), dirichlet="none", v0=1, g="v", noise=noise)
    options = {"scheme": scheme, "observables": {"p": "integral(v)"}, "every": 64}
    found = swe.simulate(problem, 1, 1 / 64, 2048, **options).observables["p"]
    assert deviations(found, np.exp((1 - 1e-4) / 2)) < 4 < deviations(found, 1)


def test_a_white_source_beside_it_keeps_itos_rule():
    noise = swe.noise.Modes(["1e-9"], correlation_time=1e-4)
    terms = {"dirichlet": "none", "v0": 1, "g": "v", "sources": [swe.Source(0.5, g="v/2")]}
    problem = swe.Problem(grid(1, 1), noise=noise, **terms)
    found = swe.simulate(problem, 1, 1 / 64, 2048, observables={"p": "integral(v)"}).observables[
        "p"
    ]
    assert deviations(found, 1) < 4 < deviations(found, np.exp(1 / 8))


def test_from_a_case_file(case, tmp_path):
    command("run", case, "-o", tmp_path, *sets("noise.correlation_time=0.5"))
    assert strict_json(tmp_path / "summary.json")["case"]["noise"]["correlation_time"] == 0.5
    assert "correlation_time was" in command("run", case, "-o", tmp_path, "--resume", status=2)[1]
    initial = sets("u0_noise.correlation_time=1")
    assert "drawn once" in command("check", case, *initial, status=2)[1]
