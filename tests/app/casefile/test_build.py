"""From a case file to a problem."""

import json

from support import ROOT, assert_same, energy_of_case, sets, strict_json

import dolfin_swe as swe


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
    assert_same(energy_of_case(case, *overrides), result.observables["energy"].mean)


def test_the_resolved_case_runs_again(case, tmp_path):
    first = energy_of_case(case, "equation.f=")
    tables = strict_json(tmp_path / "out" / "summary.json")["case"]
    lines = (f"{t}.{key} = {json.dumps(value)}" for t in tables for key, value in tables[t].items())
    case.write_text("\n".join(lines))
    assert energy_of_case(case) == first
