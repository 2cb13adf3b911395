"""The accelerated scheme has no error in law on the linear equation."""

import pytest
import scipy.linalg
from known_answers import variances
from support import ROUTES, assert_same, dense, deviations, graded, grid, wave_of

import dolfin_swe as swe


@pytest.mark.parametrize(
    ("dimension", "s", "damping", "mass"),
    [(1, 0, 0, "consistent"), (1, 0, 0.7, "lumped"), (2, 1.5, 0.7, "consistent")],
)
def test_second_moments_after_one_long_step(dimension, s, damping, mass):
    problem = swe.Problem(graded(dimension, 6), noise=swe.noise.Laplacian(s), damping=damping, g=2)
    values = scipy.linalg.eigvalsh(*dense(wave_of(problem, mass=mass)))
    exact = [4 * values**-s @ part for part in variances(values, damping, 3)]
    for scheme, is_exact in (("accelerated", True), ("strang", False)):
        result = swe.simulate(problem, 3, 3, 20_000, scheme=scheme, solver=swe.Solver(mass=mass))
        found = [result.observables[name] for name in ("u_norm2", "v_norm2")]
        assert (max(map(deviations, found, exact)) < 4) == is_exact


def test_the_temperature_at_a_step_of_five_damping_times():
    problem = swe.Problem(grid(1, 16), damping=50, g=10)
    for scheme, is_exact in (("accelerated", True), ("strang", False)):
        found = swe.simulate(problem, 4, 0.1, 1024, scheme=scheme).observables["v_norm2"]
        assert (deviations(found, 15) < 4) == is_exact


def test_a_coarse_step_composes_the_fine_ones():
    problem = swe.Problem(graded(1, 12), damping=0.5, u0="x*(1 - x)", f="x")
    options = {"steps": [1 / 8, 1 / 4, 3 / 8, 3 / 2], "reference": "accelerated"}
    study = swe.converge(problem, 1.5, 1 / 16, 8, schemes=["accelerated", "strang"], **options)
    exact, other = study.series
    assert max(exact.u_error.max(), exact.v_error.max()) < 1e-8 < 1e-3 < other.u_error.min()


def test_strong_order_one_for_white_noise_on_sine_gordon():
    problem = swe.Problem(grid(1, 256), f="-sin(u)", v0="1/4 <= x <= 3/4")
    options = {"steps": [2**-3, 2**-4, 2**-5], "reference": "accelerated"}
    study = swe.converge(
        problem, 0.5, 2**-9, 32, schemes=["accelerated", "trigonometric"], **options
    )
    accelerated, trigonometric = study.series
    print(accelerated.rate, trigonometric.rate)
    assert accelerated.expected_rate == 1 and accelerated.rate == pytest.approx(1, abs=0.15)
    assert accelerated.u_error[-1] < trigonometric.u_error[-1] / 10


def test_every_route_gives_one_path():
    problem = swe.Problem(
        grid(2, 4), noise=swe.noise.Matern(0.5), f="-sin(u)", damping=0.3, speed=2
    )
    first, *others = (
        swe.sample_path(problem, 1, 1, 0.25, scheme="accelerated", solver=swe.Solver(route))
        for route in ROUTES
    )
    for other in others:
        assert_same(other.v[-1].x.array, first.v[-1].x.array)


@pytest.mark.parametrize(
    ("equation", "cause"),
    [
        ({"g": "u"}, "additive"),
        ({"noise": swe.noise.Modes(["x"])}, "by modes"),
        ({"noise": swe.noise.Laplacian(1), "speed": "1 + x"}, "speed varies"),
        ({"noise": swe.noise.White(correlation_time=1)}, "white in time"),
    ],
)
def test_other_noise_is_refused(equation, cause):
    with pytest.raises(swe.InputError, match=f"{cause}.*take strang"):
        swe.simulate(swe.Problem(grid(1, 4), **equation), 1, 1, 2, scheme="accelerated")
