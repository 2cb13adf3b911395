"""Case files and commands."""

import csv
import json
import os
import re

import meshio
import numpy as np
import pytest
from conftest import CASE
from support import ROOT, assert_same, command, coordinates, grid, python, sets, strict_json

import dolfin_swe as swe
from dolfin_swe.output.raster import rasterised
from dolfin_swe.paper.experiments import BEYOND, SECTION_5


def energy(path, *overrides):
    command("run", path, "-o", path.parent / "out", "--overwrite", *sets(*overrides))
    return strict_json(path.parent / "out" / "summary.json")["observables"]["energy"]["mean"]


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
    assert set(summary["seconds"]) == {"setup", "stepping"} and summary["warnings"] == []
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
    with meshio.xdmf.TimeSeriesReader(tmp_path / "out" / "fields.xdmf") as reader:
        reader.read_points_cells()
        assert_same(
            np.sort(reader.read_data(0)[1]["variance"][:, 0]), np.sort(result.variance.x.array)
        )
    path = swe.load(tmp_path / "out" / "paths" / "3")
    assert_same(
        np.sort(path.u[-1].x.array),
        np.sort(swe.sample_path(problem, 3, 0.5, 2**-4, 1).u[-1].x.array),
    )


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_figures_show_the_field(dimension, tmp_path):
    mesh = grid(dimension, 3, bounds=[[0] * dimension, [2, 1.5, 1][:dimension]])
    result = swe.simulate(swe.Problem(mesh), 1, 1, 2)
    result.mean.x.array[:] = [1, 10, 100] @ coordinates(result.mean)
    raster = rasterised([result.mean])
    axes = np.meshgrid(*raster.coordinates, indexing="ij")
    assert_same(
        raster.images[0], sum(10**i * x for i, x in enumerate(axes)) + 50 * (dimension == 3)
    )
    swe.save(result, tmp_path)
    assert (tmp_path / "fields.png").read_bytes().startswith(b"\x89PNG")


SPELLINGS = {
    "byte-order mark": CASE.encode("utf-8-sig"),
    "UTF-16": CASE.encode("utf-16"),
    "UTF-16 without a mark": CASE.encode("utf-16-be"),
    "code page in a comment": ("# déjà vu ±\n" + CASE).encode("cp1252"),
    "CRLF": CASE.replace("\n", "\r\n").encode(),
    "letter case": re.sub(
        r'(?m)^[\w\[\]]+|"laplacian"|false', lambda m: m[0].upper(), CASE
    ).encode(),
    "counts": CASE.replace("= 10", "= 1e1").replace("[6, 5]", '[6.0, "10/2"]').encode(),
    "pasted": CASE.replace("-sin", "−np.sin").replace("pi*", "π×").replace("^2", "²").encode(),
    "typeset quotes": re.sub(r'"(.*?)"', r"“\1”", CASE).replace(" = ", "\u00a0= ").encode(),
    "parameters": (
        CASE.replace("1 + u", "lambda + u").replace("1.5", '"half*3"')
        + '[parameters]\nlambda = 1\nhalf = "lambda/2"'
    ).encode(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_files_as_people_save_them(case, name):
    clean = energy(case)
    case.write_bytes(SPELLINGS[name])
    assert energy(case) == clean


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("time.stepp=1", "'time.stepp'; did you mean 'step'"),
        ("sampeling.seed=1", "did you mean 'sampling'"),
        ("time.samples=1", "belongs in [sampling]"),
        ("time.end=", "time.end is missing"),
        ("time.step=0.3", "no multiple of time.step"),
        ("time.step=0,01", "with a point"),
        ("time.step=-1", "time.step must be positive"),
        ("time.end=nan", "time.end"),
        ("time.step=1e-12", "limit"),
        ("time.end=9^9^9^9", "time.end"),
        ("time.scheme=eular", "time.scheme 'eular'; did you mean 'euler'"),
        ("sampling.samples=0", "sampling.samples"),
        ("sampling.samples=true", "sampling.samples"),
        ("sampling.seed=-1", "sampling.seed"),
        ("time.end=" + "9" * 400, "time.end"),
        ("equation.g=2u", "equation.g = '2u'"),
        ("equation.f=[1]", "equation.f"),
        ("equation.dirichlet=lefft", "did you mean 'left'"),
        ("noise.kind=white", "noise.s does not apply"),
        ("noise.s=", "noise.s is missing"),
        ("noise.s=-1", "noise.s"),
        ("mesh.cells=1e11", "mesh.cells"),
        ("mesh.cells=[1,2,3]", "mesh.cells"),
        ("mesh.cells=[[1],2]", "mesh.cells"),
        ("mesh.bounds=[0,1]", "mesh.bounds"),
        ("mesh.file=a.msh", "mesh.shape"),
        ("output.probes=[[2,2]]", "probe"),
        ("output.paths=10", "output.paths"),
        ("output.values=3", "output.values"),
        ("solver.tolerance=1", "solver.tolerance"),
        ("parameters.a=b", "parameters.a"),
        ("samples=3", "table.key"),
    ],
)
def test_a_bad_case_gives_status_2_and_one_message(case, tmp_path, override, cause):
    for arguments in (["run", case, "-o", tmp_path / "out"], ["check", case]):
        _, errors = command(*arguments, *sets(override), status=2)
        assert errors.count("\n") == 1 and cause in errors


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.5\n", "0,5\n", "with a point"),
        ('"2^-4"', "2^-4", "need quotes"),
        ("seed", "SAMPLES", "given twice"),
        ("u^2", "u²", "equation.g holds a character that is not UTF-8"),
    ],
)
def test_text_that_cannot_be_read(case, old, new, cause):
    case.write_bytes(CASE.replace(old, new).encode("cp1252"))
    assert cause in command("check", case, status=2)[1]


def test_models_from_a_case_file(case):
    overrides = sets(
        f"mesh.file={ROOT / 'meshes' / 'triangle.geo'}",
        "mesh.shape=",
        "mesh.cells=",
        "mesh.size=0.2",
        "equation.speed.inside=2",
        "equation.damping=1/2",
        'equation.dirichlet=["Base"]',
        "equation.u0=y",
        "noise.kind=matern",
        "noise.s=",
        "noise.length=0.3",
        "v0_noise.kind=sine",
        "v0_noise.kind=kernel",
        "v0_noise.length=1",
        "solver.mass=lumped",
    )[1::2]
    problem = swe.Problem(
        swe.meshes.read_domain(ROOT / "meshes" / "triangle.geo", 0.2),
        potential="1 - cos(u)",
        g="1 + u^2",
        u0="y",
        speed=2,
        damping=0.5,
        dirichlet="y == 0",
        noise=swe.noise.Matern(0.3),
        v0_noise=swe.noise.Kernel(),
    )
    result = swe.simulate(problem, 0.5, 2**-4, 10, 1, solver=swe.Solver(mass="lumped"))
    assert_same(energy(case, *overrides), result.observables["energy"].mean)


def test_the_resolved_case_runs_again(case, tmp_path):
    first = energy(case, "equation.f=")
    tables = strict_json(tmp_path / "out" / "summary.json")["case"]
    lines = (f"{t}.{key} = {json.dumps(value)}" for t in tables for key, value in tables[t].items())
    case.write_text("\n".join(lines))
    assert energy(case) == first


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


def test_quick_paper(tmp_path):
    command("paper", "--quick", "-o", tmp_path)
    command("paper", "beyond", "--quick", "-o", tmp_path)
    assert {path.stem for path in tmp_path.glob("*.png")} == {*SECTION_5, *BEYOND}
    with open(tmp_path / "trace.csv") as file:
        drifts = {row["case"]: float(row["measured"]) for row in csv.DictReader(file)}
    assert drifts["backward-euler"] < 0 < 1 < drifts["euler"]
    assert "did you mean 'trace'" in command("paper", "trase", status=2)[1]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        ("import sys; sys.modules['dolfinx'] = None", "cannot import dolfinx"),
        (
            "from mpi4py import MPI; import dolfinx, numpy; from petsc4py import PETSc; "
            "PETSc.ScalarType = numpy.complex128",
            "complex128",
        ),
    ],
)
def test_a_missing_or_complex_stack_says_what_to_install(spoil, cause):
    _, errors = python("-c", f"{spoil}; import dolfin_swe", status=1)
    assert cause in errors and "[binary]" in errors


def test_a_missing_compiler_is_named(case, tmp_path):
    _, errors = command(
        "check", case, status=1, env={"CC": os.devnull, "DOLFIN_SWE_CACHE": tmp_path}
    )
    assert "apt-get install gcc" in errors and "Traceback" not in errors
