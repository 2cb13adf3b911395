"""Case files and commands."""

import csv

import meshio
import numpy as np
import pytest
from conftest import CASE
from support import ROOT, assert_same, command, grid, sets, strict_json

import dolfin_swe as swe


def test_run_writes_the_contracts_results(case, tmp_path):
    name = '=a,"b" $\\x$'
    case.write_text(
        CASE + f"values = true\npaths = [3]\nevery = 3\n[observables]\n'{name}' = 'max(u) > 0.9'\n"
    )
    output, _ = command("run", case, "-o", tmp_path / "out", *sets("output.figures=true"))
    summary = strict_json(tmp_path / "out" / "summary.json")
    assert (summary["format"], summary["dofs"], summary["samples"], summary["seed"]) == (
        2,
        20,
        10,
        1,
    )
    assert summary["mesh"] == {"dimension": 2, "cells": 60, "measure": pytest.approx(1)}
    assert summary["times"] == [0, 3 / 16, 6 / 16, 0.5]
    assert list(summary["observables"]) == ["u_norm2", "v_norm2", "energy", "probe_0", name]
    assert set(summary["seconds"]) == {"setup", "stepping"}
    (warning,) = summary["warnings"]
    assert warning.startswith(f"all samples end with the same {name}")
    assert summary["case"]["time"] == {"end": 0.5, "step": 0.0625, "scheme": "trigonometric"}
    assert summary["versions"]["dolfinx"] and summary["noise_trace"] > 0
    assert summary["propagator"] in output and "fields.png" in output

    problem = swe.Problem(
        grid(2, [6, 5]),
        potential="1 - cos(u)",
        g="1 + u^2",
        u0="sin(pi*x)*sin(2*pi*y)",
        noise=swe.noise.Laplacian(1.5),
    )
    result = swe.simulate(problem, 0.5, 2**-4, 10, 1, every=3)
    assert_same(summary["observables"]["energy"]["stderr"], result.observables["energy"].stderr)
    with open(tmp_path / "out" / "observables.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["energy_mean"]) for row in rows] == summary["observables"]["energy"]["mean"]
    assert f"'{name}_upper" in rows[0]
    variance = meshio.read(tmp_path / "out" / "fields.xdmf").point_data["variance"]
    assert_same(np.sort(variance[:, 0]), np.sort(result.variance.x.array))
    path = swe.load(tmp_path / "out" / "paths" / "3")
    assert_same(
        np.sort(path.u[-1].x.array),
        np.sort(swe.sample_path(problem, 3, 0.5, 2**-4, 1).u[-1].x.array),
    )


def test_converge_and_estimate_write_the_contracts_results(case, tmp_path):
    study = sets(
        'convergence.steps=["2^-3", 0.25]',
        'convergence.schemes=["verlet", "crank-nicolson"]',
        "output.figures=true",
    )
    assert "diverged" in command("converge", case, "-o", tmp_path / "a", *study)[0]
    found = strict_json(tmp_path / "a" / "convergence.json")
    verlet, implicit = found["series"]
    assert (
        found["variable"] == "time"
        and implicit["sizes"] == [0.25, 0.125]
        and verlet["u_error"] == [None] * 2
    )
    assert implicit["rate"] == pytest.approx(
        np.log2(implicit["u_error"][0] / implicit["u_error"][1])
    )
    assert {"u_error_stderr", "v_error", "rate_stderr", "expected_rate"} <= set(implicit)

    goal = sets(
        "estimate.observable=probe_0",
        "estimate.tolerance=1e-9",
        "estimate.max_levels=2",
        "output.figures=true",
    )
    assert "NOT met" in command("estimate", case, "-o", tmp_path / "b", *goal)[0]
    found = strict_json(tmp_path / "b" / "estimate.json")
    assert found["value"] == pytest.approx(sum(level["mean"] for level in found["levels"]))
    assert [(level["dofs"], level["step"]) for level in found["levels"]] == [
        (20, 1 / 16),
        (99, 1 / 32),
    ]
    assert (tmp_path / "a" / "convergence.png").exists() and (
        tmp_path / "b" / "estimate.png"
    ).exists()
    assert "[estimate] is missing" in command("estimate", case, status=2)[1]


def test_every_example_is_listed_written_out_and_checked(tmp_path):
    names = [path.stem for path in (ROOT / "dolfin_swe" / "examples").glob("*.toml")]
    assert len(names) >= 4 and all(name in command("examples")[0] for name in names)
    for name in names:
        command("examples", name, "-o", tmp_path)
        output, errors = command("check", tmp_path / f"{name}.toml")
        assert "k·ω_max" in output and "GiB" in output and not errors
    (tmp_path / "box.toml").write_text("mine")
    command("examples", "box", "-o", tmp_path, status=2)
    assert (tmp_path / "box.toml").read_text() == "mine"


def test_no_drift_of_a_damped_run_and_no_error_on_two_points_is_printed(case, tmp_path):
    assert "energy drift" in command("run", case, "-o", tmp_path / "a")[0]
    assert (
        "energy drift"
        not in command("run", case, "-o", tmp_path / "b", *sets("equation.damping=1"))[0]
    )
    for steps, has_error in (("[0.125, 0.25]", False), ("[0.125, 0.25, 0.5]", True)):
        study = sets(f"convergence.steps={steps}")
        output, _ = command("converge", case, "-o", tmp_path / "c", "--overwrite", *study)
        assert ("±" in output.partition("rate of u")[2]) == has_error
