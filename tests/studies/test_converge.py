"""Convergence studies."""

import numpy as np
import pytest
import scipy.linalg
from closed_forms import scalar_oscillator, split_moment
from comparing import assert_equal, stop_after
from known_answers import variances
from support import (
    EXACT,
    SINES,
    assert_same,
    command,
    dense,
    deviations,
    grid,
    number,
    sets,
    strict_json,
    wave_of,
)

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


def test_weak_errors_match_the_exact_moment_recursion():
    problem, wave = scalar_oscillator()
    end, counts = 1.5, np.array([8, 16, 32, 64])  # at t = 1, u turns and the leading error vanishes
    options = {"schemes": ["trigonometric", "strang"], "reference": "strang", "weak": ["u_norm2"]}
    study = swe.converge(problem, end, end / 512, 4096, steps=end / counts, **options)
    limit = split_moment(wave, 512, 0.5, end)
    for series, first, order in zip(study.series, (0, 0.5), (1, 2), strict=True):
        found = series.weak["u_norm2"]
        exact = [split_moment(wave, count, first, end) - limit for count in counts]
        control = [split_moment(wave, count, 0.5 - first, end) - limit for count in counts]
        assert (np.abs(found.error - exact) < 4 * found.stderr).all()
        assert (np.abs(found.error - control) > 4 * found.stderr).all()
        assert abs(found.rate - order) < 4 * found.rate_stderr < 0.9


def test_weak_errors_in_space_match_the_modes_and_noise_is_not_fitted():
    weak = {"size": lambda state: state.norm2(state.u), "mean": "probe_0"}
    options = {"schemes": ["accelerated"], "weak": weak, "probes": [0.4]}
    (series,) = swe.converge(
        swe.Problem(grid(1, 4)), 0.7, 0.7, 4096, refinements=3, **options
    ).series

    def exact(cells):
        values = scipy.linalg.eigvalsh(*dense(wave_of(swe.Problem(grid(1, cells)))))
        return variances(values, end=0.7)[0].sum()

    size, mean = series.weak.values()
    wanted = np.array([exact(cells) - exact(32) for cells in (4, 8, 16)])
    assert (np.abs(size.error - wanted) < 4 * size.stderr).all() and size.resolved.all()
    assert (np.abs(mean.error) < 4 * mean.stderr).all()
    assert mean.resolved.tolist() == (np.abs(mean.error) > 3 * mean.stderr).tolist()
    assert (mean.rate is None) == (mean.resolved.sum() < 2)


@pytest.mark.parametrize("mass", ["consistent", "lumped"])
@pytest.mark.parametrize("against", ["reference", "exact"])
def test_each_norm_has_its_order(against, mass):
    wave = "cos(sqrt(2)*pi*t)*sin(pi*x)*sin(pi*y)"
    options = {"exact": wave, "refinements": 2} if against == "exact" else {"refinements": 5}
    norms = {
        "H1": "H1",
        "max": "max",
        "time": "max_time",
        "l1": "integral(abs(u))",
        "own": "sqrt(u_norm2)",
    }
    problem, solver = (
        swe.Problem(grid(2, 4 if "exact" not in options else 8), g=0, u0=SINES[1]),
        swe.Solver(mass=mass),
    )
    (series,) = swe.converge(problem, 0.6, 0.1, 1, norms=norms, solver=solver, **options).series
    orders = {"h1": 1, "max": 2, "max_time": 2, "l1": 2, "own": 2}
    assert {name: each.rate for name, each in series.norms.items()} == pytest.approx(
        orders, abs=0.2
    )
    assert (series.norms["max_time"].error >= series.u_error).all()
    if against == "reference":
        assert_same(series.norms["own"].error, series.u_error, 1e-12)


def test_errors_against_an_exact_solution_have_their_values():
    # The Ritz projection of x(1 − x) is its interpolant, and nothing moves in so short a time.
    problem = swe.Problem(grid(1, 4), g=0, u0="x*(1 - x)", f=2)
    options = {"exact": lambda x: x[0] * (1 - x[0]), "norms": ["h1", "max"], "refinements": 2}
    (series,) = swe.converge(problem, 1e-9, 1e-9, 1, **options).series
    assert_same(series.u_error, series.sizes**2 / 30**0.5)
    assert_same(series.norms["h1"].error, series.sizes / 3**0.5)
    assert series.norms["max"].error.max() < 1e-12


class WithFriction(swe.Scheme):
    def __init__(self, wave, step):
        super().__init__(wave, step)
        self.rotate = wave.rotation(step)

    def advance(self, u, v, t, dW):
        return self.rotate(u, (1 - 3 * self.step) * v + self.wave.kick(u, t, self.step, dW))


def test_a_scheme_for_another_equation_is_warned_of_and_can_be_its_own_reference():
    problem = swe.Problem(grid(1, 8), u0=SINES[0], noise=swe.noise.Laplacian(2))
    options = {"steps": [2**-5, 2**-6, 2**-7], "schemes": [WithFriction]}
    assert "another equation" in swe.converge(problem, 1, 2**-10, 8, **options).warnings[0]
    study = swe.converge(problem, 1, 2**-10, 8, reference=WithFriction, **options)
    assert not study.warnings and study.series[0].rate == pytest.approx(1, abs=0.15)


def test_norms_and_weak_errors_from_a_case_file_resume_and_load(case, tmp_path, monkeypatch):
    keys = sets(
        "convergence.steps=[0.125, 0.25, 0.5]",
        'convergence.weak=["u_norm2", "probe_0"]',
        'convergence.norms=["h1", "max", "max_time"]',
        "convergence.reference=strang",
        "sampling.samples=70",
        "solver.block=16",
        "time.end=1",
    )
    output, _ = command(
        "converge", case, "-o", tmp_path / "whole", *keys, *sets("output.figures=true")
    )
    assert "weak error of probe_0" in output and "error in h1" in output
    (series,) = strict_json(tmp_path / "whole" / "convergence.json")["series"]
    assert {"error", "stderr", "rate", "rate_stderr"} <= set(series["weak"]["u_norm2"])
    stop_after(monkeypatch, 4)
    often = sets("output.checkpoint_seconds=1e-9")
    command("converge", case, "-o", tmp_path / "cut", *keys, *often, status=1)
    command(
        "converge",
        case,
        "-o",
        tmp_path / "cut",
        *keys,
        "--resume",
        *sets("solver.mesh_ranks=2"),
        ranks=2,
    )
    assert_equal(swe.load(tmp_path / "cut"), swe.load(tmp_path / "whole"))


def test_weak_errors_that_are_the_references_own_are_warned_of():
    problem = swe.Problem(grid(1, 8), u0=SINES[0], f="-3*u", g=0)
    options = {"steps": [1 / 16, 1 / 32], "schemes": ["strang"], "weak": ["u_norm2"]}
    notes = " ".join(swe.converge(problem, 1, 2**-6, 2, **options).warnings)
    assert "give reference = 'strang'" in notes and "has stopped falling" in notes
    assert not swe.converge(problem, 1, 2**-6, 2, reference="strang", **options).warnings


def test_the_largest_error_over_time_counts_the_start():
    problem = swe.Problem(grid(1, 4), u0="x*(1 - x)", f=2, g=0, damping=1)
    options = {"exact": "x*(1 - x)*(1 + (t == 0))", "norms": ["max_time"], "refinements": 1}
    first = swe.converge(problem, 0.5, 0.5, 1, **options)
    assert (first.series[0].norms["max_time"].error > 30**-0.5).all()
