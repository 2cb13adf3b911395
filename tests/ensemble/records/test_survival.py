"""First times, and samples that end there."""

import numpy as np
import pytest
import scipy.special
from support import assert_same, grid

import dolfin_swe as swe

EXIT = {"exit": "abs(integral(v)) > 1"}


def free_string():
    return swe.Problem(grid(1, 2), dirichlet="none")


def test_a_brownian_motion_leaves_an_interval():
    step = 2**-6
    result = swe.simulate(
        free_string(), 64, step, 10_000, 1, every=32, first_time=EXIT, stop="exit"
    )
    found, width = result.first_times["exit"], 1 + 0.5826 * np.sqrt(step)
    assert found.reached == 10_000 and not found.is_bound and not result.warnings
    assert abs(found.mean - width**2) < 4 * found.stderr < abs(found.mean - 1)
    odd = np.arange(1, 20, 2)
    decays = np.exp(-np.outer(result.times[1:6], (odd * np.pi / width) ** 2 / 8))
    survival = decays @ (4 / np.pi / odd * (-1) ** (odd // 2))
    assert (np.abs(found.survival[1:6] - survival) < 4 * found.survival_stderr[1:6]).all()


@pytest.mark.parametrize("scheme", ["strang", "drift-preserving"])
def test_times_and_stopped_states_are_those_of_the_whole_paths(scheme):
    own = {"total": "integral(v)", "high": "total > 0.5"}
    common = {"scheme": scheme, "observables": own, "keep_values": True}
    arguments = (free_string(), 1, 0.0625, 50)
    conditions = EXIT | {"up": "high"}
    total = swe.simulate(*arguments, every=1, **common).observables["total"].values
    watched = swe.simulate(*arguments, every=5, first_time=conditions, **common)
    options = {"every": 5, "first_time": conditions, "stop": "exit", "solver": swe.Solver(block=4)}
    stopped = swe.simulate(*arguments, **options, **common)

    def first(holds):
        return np.where(holds.any(axis=1), holds.argmax(axis=1), np.nan)

    exits, ups = first(np.abs(total) > 1), first(total > 0.5)
    for result in (watched, stopped):
        found = result.first_times["exit"]
        assert_same(found.values, exits / 16)
        assert 0 < found.censored == np.isnan(exits).sum() == 50 - found.reached
        assert found.is_bound and "only a lower bound" in " ".join(result.warnings)
        assert_same(found.mean, np.fmin(exits / 16, 1).mean())
        assert_same(found.survival, [np.mean(~(exits / 16 <= t)) for t in result.times])
    assert_same(watched.first_times["up"].values, ups / 16)
    assert_same(stopped.first_times["up"].values, np.where(ups > exits, np.nan, ups) / 16)
    assert_same(stopped.first_times["up"].mean, np.fmin(np.fmin(ups, exits), 16).mean() / 16)
    held = np.fmin(exits[:, None], 16 * stopped.times).astype(int)
    assert_same(stopped.observables["total"].values, np.take_along_axis(total, held, axis=1))


def test_a_competing_stop_gives_the_incidence_and_bounds_on_the_survival():
    conditions = {"up": "integral(v) > 1", "down": "integral(v) < -0.3"}
    arguments = (free_string(), 4, 2**-4, 2000)
    free = swe.simulate(*arguments, first_time=conditions, keep_values=True)
    result = swe.simulate(*arguments, first_time=conditions, stop="down")
    up, (ups, downs) = result.first_times["up"], (t.values for t in free.first_times.values())
    assert_same(up.incidence, [np.mean((ups <= t) & ~(downs < ups)) for t in result.times])
    assert up.stopped == np.sum((downs < 4) & ~(ups < downs))
    assert (np.isnan(up.survival) == (result.times > np.nanmin(downs))).all()
    exact = scipy.special.erf((1 + 0.5826 / 4) / np.sqrt(2 * result.times[8:]))
    lower, upper = up.survival_interval[:, 8:]
    assert (lower < exact).all() and (exact < upper).all()
    assert 1 - up.incidence_interval[1, -1] > exact[-1]  # the incidence is another quantity
    assert "stopped before they reached up" in " ".join(result.warnings)
    assert_same(result.first_times["down"].survival, free.first_times["down"].survival)
    assert "before a stop" in result.plot("first_times").axes[0].get_title()


@pytest.mark.parametrize(
    ("f", "stops", "reached"),
    [
        ("u^7", {"late": "t > 100", "up": "max(abs(u)) > 1e55"}, [0, 3]),
        ("exp(u^4)", {"late": "t > 100", "up": "max(abs(u)) > 1e55"}, [0, 3]),
        ("exp(u^2)", {"late": "t > 100"}, [0]),
        ("exp(u^4)", {"down": "min(u) < -1e55", "up": "max(u) > 1e55"}, [0, 0]),
    ],
)
def test_an_overflow_counts_only_for_a_stop_that_can_claim_it(f, stops, reached):
    problem = swe.Problem(grid(1, 8), f=f, u0="3*sin(pi*x)", g=0.1)
    result = swe.simulate(problem, 2, 2**-4, 3, first_time=stops, stop=list(stops))
    assert [each.reached for each in result.first_times.values()] == reached
    assert f"{sum(reached)} of them count" in " ".join(result.warnings)


def test_a_moving_boundary_cannot_be_stopped():
    driven, held = (swe.Problem(grid(1, 4), boundary_value={"left": g}) for g in ("sin(t)", 1))
    options = {"first_time": {"a": "t > 0.4"}, "every": 1}
    with pytest.raises(swe.InputError, match="boundary_value that depends on t"):
        swe.simulate(driven, 1, 0.25, 2, stop="a", **options)
    assert swe.simulate(driven, 1, 0.25, 2, **options).first_times["a"].mean == 0.5
    energy = swe.simulate(held, 1, 0.25, 2, stop="a", **options).observables["energy"].mean
    assert energy[1] != energy[2] == energy[-1]


@pytest.mark.parametrize(("height", "is_seen"), [(100, True), (1e55, False)])
def test_a_blow_up_can_be_studied(height, is_seen):
    # u'' = 2u³ has the solution 1/(1 − t), and the noise is slight.
    problem = swe.Problem(grid(1, 2), dirichlet="none", potential="-u^4/2", g=1e-3, u0=1, v0=1)
    arguments = (problem, 2, 2**-8, 5)
    with pytest.raises(swe.BlowUp):
        swe.simulate(*arguments, scheme="strang")
    conditions = {"blow_up": f"max(u) > {height}"}
    result = swe.simulate(*arguments, scheme="strang", first_time=conditions, stop="blow_up")
    assert abs(result.first_times["blow_up"].mean - 1) < 0.03
    assert result.first_times["blow_up"].reached == 5
    assert ("left the finite range" in " ".join(result.warnings)) != is_seen
    assert np.isfinite(result.observables["energy"].variance).all()
    assert np.isfinite(result.variance.x.array).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first_time": {"a": "max(u)"}}, "must be a condition"),
        ({"first_time": "max(u) > 1"}, "by name"),
        ({"first_time": {"escape": "t > 0"}, "stop": "escpe"}, "did you mean 'escape'"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(swe.InputError, match=message):
        swe.simulate(free_string(), 1, 0.25, 2, **options)
