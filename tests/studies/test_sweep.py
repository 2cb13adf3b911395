"""Sweeps."""

import csv

import numpy as np
import pytest
from comparing import assert_equal
from support import assert_same, command, grid, sets

import dolfin_swe as swe


def test_differences_have_the_error_of_paired_samples():
    problem = swe.Problem(grid(1, 4), f="-a*sin(u)", parameters={"a": 7}, damping=1)
    options = {"keep_values": True, "after": 1, "every": 1, "first_time": {"far": "u_norm2 > 0.1"}}
    study = swe.sweep(problem, "a", [1, 1.1], 2, 0.125, 200, 3, **options)
    assert problem.parameters == {"a": 7}
    problem.parameters["a"] = 1.1
    assert_equal(study.results[1], swe.simulate(problem, 2, 0.125, 200, 3, **options))
    per_sample = {
        "u_norm2": lambda result: result.observables["u_norm2"].values[:, -1],
        "u_norm2 (time average)": lambda r: r.observables["u_norm2"].values[:, 8:].mean(axis=1),
        "far (first time)": lambda result: np.fmin(result.first_times["far"].values, 2),
    }
    for name, read in per_sample.items():
        values, response = np.array([read(result) for result in study.results]), study.table[name]
        assert_same(response.mean, values.mean(axis=1))
        assert_same(response.stderr, values.std(axis=1, ddof=1) / np.sqrt(200))
        assert_same(response.difference_stderr, np.diff(values, axis=0).std(ddof=1) / np.sqrt(200))
        assert response.difference_stderr < response.stderr[0] / 2
    assert study.table["far (first time)"].is_bound.all()


def test_an_argument_or_a_function_can_be_swept():
    mesh = grid(1, 4)
    study = swe.sweep(swe.Problem(mesh), "g", [1, 3], 1, 0.25, 5)
    assert_same(study.table["energy"].mean, study.table["energy"].mean[0] * np.array([1, 9]))
    made = swe.sweep(lambda g: swe.Problem(mesh, g=g), "g", [1, 3], 1, 0.25, 5)
    assert_equal(made, study)
    for parameter, values, options, message in (
        ("dampign", [1], {}, "did you mean 'damping'"),
        ("g", [1, 1], {}, "twice"),
        ("g", [1], {"aftr": 0}, "did you mean 'after'"),
    ):
        with pytest.raises(swe.InputError, match=message):
            swe.sweep(swe.Problem(mesh), parameter, values, 1, 0.25, 5, **options)


def test_the_command_sweeps_resumes_and_follows_dependent_parameters(case, tmp_path):
    common = sets("parameters.a=9", "parameters.b=2*a", "equation.g=b", "equation.f=")
    common += sets("equation.potential=", "equation.u0=0", "sweep.parameter=a")
    folder = tmp_path / "out"
    command("sweep", case, "-o", folder, *common, *sets("sweep.values=[1]"))
    more = (*common, *sets('sweep.values=[1, "1/2"]'))
    assert "--resume" in command("sweep", case, "-o", folder, *more, status=2)[1]
    assert "±" in command("sweep", case, "-o", folder, "--resume", *more)[0]
    with open(folder / "sweep.csv", encoding="utf-8") as file:
        first, second = csv.DictReader(file)
    assert float(first["energy_mean"]) == pytest.approx(4 * float(second["energy_mean"]))
    assert swe.load(folder).results[1].case["parameters"] == {"a": 0.5, "b": 1}

    meshes = sets("sweep.parameter=mesh.cells", "sweep.values=[2, 3]")
    command("sweep", case, "-o", folder, "--overwrite", *meshes)
    assert [result.dofs for result in swe.load(folder).results] == [1, 4]
    wrong = sets("sweep.parameter=damping", "sweep.values=[1]")
    assert "equation.damping" in command("sweep", case, *wrong, status=2)[1]


def test_a_sweep_says_which_value_is_in_trouble():
    mesh = grid(1, 4)
    cubic = swe.Problem(mesh, f="a*u^3", u0="4*sin(pi*x)", parameters={"a": 1, "idle": 1})
    with pytest.raises(swe.BlowUp, match=r"^a = 5: sample 0"):
        swe.sweep(cubic, "a", [0, 5], 3, 0.125, 2)
    with pytest.raises(swe.InputError, match="pass a function"):
        swe.sweep(cubic, "noise.amplitude", [1, 2], 0.25, 0.125, 2)
    for name in ("a", "idle"):
        notes = " ".join(swe.sweep(cubic, name, [1, 2], 0.25, 0.125, 2).warnings)
        assert ("same table" in notes) == (name == "idle")
    study = swe.sweep(swe.Problem(mesh), "damping", [0.01, 1], 30, 0.25, 30, after=10)
    assert study.table["energy (time average)"].stationary.tolist() == [False, True]
    assert "not stationary" in study._repr_html_()


def test_intervals_allow_for_few_paths_and_for_events_never_seen():
    options = {"after": 2, "observables": {"far": "u_norm2 > 100"}}
    problem = swe.Problem(grid(1, 4))
    study = swe.sweep(problem, "damping", [1, 1 + 1e-7], 20, 0.25, 3, **options)
    for column, result in enumerate(study.results):
        average = result.observables["u_norm2"].time_average
        assert_same(study.table["u_norm2 (time average)"].interval[:, column], average.interval)
    final, student = study.table["u_norm2"], 4.302652729749464  # with two degrees of freedom
    assert_same(final.interval[1], final.mean + student * final.stderr)
    assert_same(final.difference_interval[0], final.difference - student * final.difference_stderr)
    assert not study.table["far"].stderr.any() and (study.table["far"].interval[1] > 0.3).all()
    assert "95 %" in study._repr_html_() and "1.0000001" in study._repr_html_()


def test_resuming_does_not_replace_the_results_of_another_command(case, tmp_path):
    common = sets("sweep.parameter=mesh.cells", "sweep.values=[2]", "output.figures=false")
    for first, second, kept in (("sweep", "run", "sweep.csv"), ("run", "sweep", "summary.json")):
        command(first, case, "-o", tmp_path / "out", "--overwrite", *common)
        _, error = command(second, case, "-o", tmp_path / "out", "--resume", *common, status=2)
        assert "another command" in error and (tmp_path / "out" / kept).exists()


def test_a_faulty_value_is_named_before_any_work(case):
    common = sets("parameters.a=1", "parameters.b=sqrt(a)", "sweep.values=[1, -1]")
    for name in ("check", "sweep"):
        assert "a = -1" in command(name, case, *common, *sets("sweep.parameter=a"), status=2)[1]
    itself = sets("sweep.parameter=sweep.values")
    assert "itself" in command("sweep", case, *common, *itself, status=2)[1]


def test_a_difference_claims_no_more_degrees_of_freedom_than_its_runs():
    problem = swe.Problem(grid(1, 4))
    for seed in range(5):
        study = swe.sweep(problem, "damping", [1, 1.1], 60, 0.25, 1, seed, after=10)
        response = study.table["u_norm2 (time average)"]
        of_runs = (response.interval[1] - response.mean) / response.stderr
        width = response.difference_interval[1] - response.difference
        assert width / response.difference_stderr >= of_runs.max() * (1 - 1e-9)


def test_an_observable_keeps_a_name_that_the_sweep_would_use():
    own = {"damping": "100 + u_norm2", "energy (time average)": "200 + u_norm2"}
    study = swe.sweep(
        swe.Problem(grid(1, 2)), "damping", [1, 2], 2, 0.5, 3, after=1, observables=own
    )
    data, last = study.to_xarray(), study.results[-1].observables
    assert data["damping_"].values.tolist() == [1, 2]
    assert all(data[name][-1] == last[name].mean[-1] for name in own)
    average = last["energy"].time_average.mean
    assert study.table["energy (time average)_"].mean[-1] == average == data.energy_time_average[-1]
    assert "stationary" in study.columns("energy (time average)_")
