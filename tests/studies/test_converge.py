"""Convergence studies."""

import numpy as np
import pytest
from support import EXACT, assert_same, deviations, grid, number

import dolfin_swe as swe

SINE_GORDON = {"potential": "1 - cos(u)", "g": "1 + u"}


def test_diverging_schemes_are_reported_and_the_others_finish():
    problem, steps = swe.Problem(grid(1, 128), **SINE_GORDON), [2**-3, 2**-6, 2**-8]
    study = swe.converge(
        problem, 2, 2**-9, 8, steps=steps, schemes=["euler", "verlet", "trigonometric"]
    )
    euler, verlet, trigonometric = study.series
    assert euler.diverged.all() and euler.rate is None and np.isnan(euler.u_error).all()
    assert verlet.diverged.tolist() == [True, True, False]
    alone = swe.converge(problem, 2, 2**-9, 8, steps=steps)
    assert_same(trigonometric.u_error, alone.series[0].u_error)
    assert any("euler diverged" in note for note in study.warnings)


@pytest.mark.parametrize(("dimension", "cells", "refinements"), [(1, 8, 4), (2, 4, 3), (3, 3, 2)])
@pytest.mark.parametrize("mass", ["consistent", "lumped"])
def test_order_in_space_with_smooth_noise(dimension, cells, refinements, mass):
    problem = swe.Problem(grid(dimension, cells), noise=swe.noise.Sine(4, 1), **SINE_GORDON)
    study = swe.converge(
        problem, 0.25, 0.125, 16, refinements=refinements, solver=swe.Solver(mass=mass)
    )
    (series,) = study.series
    assert_same(series.sizes, dimension**0.5 / cells / 2 ** np.arange(refinements))
    assert series.expected_rate == 2 and 1.8 < series.rate < 2.4


def test_error_bars_of_a_study_match_the_scatter_over_seeds():
    problem = swe.Problem(grid(1, 8), g="1 + u")
    runs = [
        swe.converge(problem, 0.5, 1 / 16, 128, seed, steps=[0.25, 0.125]).series[0]
        for seed in range(60)
    ]
    for value, error in (("rate", "rate_stderr"), ("u_error", "u_error_stderr")):
        values, claimed = (
            np.array([getattr(run, name) for run in runs]) for name in (value, error)
        )
        assert np.abs(values.std(axis=0, ddof=1) / claimed.mean(axis=0) - 1).max() < 4 / np.sqrt(
            2 * 59
        )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "either steps or refinements"),
        ({"steps": [0.3]}, "no multiple"),
        ({"steps": [0.75]}, "no multiple"),
        ({"refinements": 30}, "cells"),
    ],
)
def test_bad_studies_are_refused(options, cause):
    with pytest.raises(swe.InputError, match=cause):
        swe.converge(swe.Problem(grid(1, 4)), 1, 0.25, 2, **options)


def _assert_errors(series, exact):
    for level, error in exact.items():
        (index,) = np.flatnonzero(np.isclose(series.sizes, 2.0 ** -int(level)))
        score = (series.u_error[index] - error) / series.u_error_stderr[index]
        print(
            f"{series.scheme} 2^-{level}: {series.u_error[index]:.6g}, "
            f"exact {error}, {score:+.2f} s.e."
        )
        assert abs(score) < 4


ANDERSON = {"g": "u", "u0": "sin(2*pi*x)", "v0": "sin(3*pi*x)"}


@pytest.mark.parametrize("samples", [64, pytest.param(2500, marks=pytest.mark.full)])
def test_anderson_in_time(samples):
    table, problem = EXACT["anderson_in_time"], swe.Problem(grid(1, 512), **ANDERSON)
    steps = [2.0**-level for level in (4, 6, 8, 10)]
    study = swe.converge(
        problem, 0.5, 2**-11, samples, 1, steps=steps, schemes=list(table["u_error"])
    )
    for series in study.series:
        _assert_errors(series, table["u_error"][series.scheme])
    reference = swe.simulate(problem, 0.5, 2**-11, samples, 1)
    for name, exact in table["reference"].items():
        assert deviations(reference.observables[name], exact) < 4


@pytest.mark.parametrize(
    ("s", "samples"),
    [
        ("0", 64),
        ("1/3", 64),
        *(pytest.param(s, 2500, marks=pytest.mark.full) for s in ("0", "1/4", "1/3", "1/2")),
    ],
)
def test_anderson_in_space(s, samples):
    problem = swe.Problem(grid(1, 4), noise=swe.noise.Laplacian(number(s)), **ANDERSON)
    study = swe.converge(problem, 1, 2**-9, samples, 1, refinements=7)
    _assert_errors(study.series[0], EXACT["anderson_in_space"]["u_error"][s])


def test_a_solution_that_passes_through_zero_has_not_diverged():
    problem = swe.Problem(grid(1, 4), g=0, u0="sin(pi*x)")
    study = swe.converge(problem, 0.5, 0.5, 2, refinements=7)
    assert not study.series[0].diverged.any() and not study.warnings
    assert study.series[0].rate == pytest.approx(2, abs=0.1)
