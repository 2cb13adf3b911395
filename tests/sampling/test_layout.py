"""Real ranks under mpiexec."""

import os

import numpy as np
import pytest
from support import ROUTES, assert_same, command, finish, grid, program, sets, start

import dolfin_swe as swe


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    program("layouts", path := tmp_path_factory.mktemp("serial") / "numbers.npz", 1)
    return dict(np.load(path))


@pytest.mark.parametrize(("ranks", "mesh_ranks"), [(2, 1), (3, 1), (2, 2), (3, 3), (4, 2)])
def test_one_seed_gives_the_same_numbers_on_any_layout(serial, tmp_path, ranks, mesh_ranks):
    program("layouts", tmp_path / "numbers.npz", mesh_ranks, ranks=ranks, timeout=900)
    found = np.load(tmp_path / "numbers.npz")
    assert set(found) == set(serial)
    for name, wanted in serial.items():
        print(name)
        assert_same(found[name], wanted)


def test_the_routes_give_the_same_paths(serial):
    names = [name for name in serial if "/spectral/" in name]
    assert len(names) > 40
    for name in names:
        for route in ROUTES:
            assert_same(serial[name.replace("spectral", route)], serial[name])


def test_sample_37_replayed_alone_is_sample_37_of_the_ensemble():
    problem = swe.Problem(grid(2, 6), f="-sin(u)", g="1 + u", noise=swe.noise.Laplacian(1.5))
    alone = swe.sample_path(problem, 37, 1, 0.125, 5)
    for block in (None, 5):
        result = swe.simulate(
            problem,
            1,
            0.125,
            50,
            5,
            observables={"top": "max(u)"},
            keep_values=True,
            solver=swe.Solver(block=block),
        )
        values = result.observables["top"].values
        assert_same([u.x.array.max() for u in alone.u], values[37])
        assert abs(values[36, -1] / values[37, -1] - 1) > 1e-3
        assert_same(result.observables["top"].variance, values.var(axis=0, ddof=1), 1e-12)


def test_solvers_for_large_distributed_meshes():
    program("distributed_solvers", ranks=2)


@pytest.mark.parametrize(("where", "mesh_ranks"), [("start", 2), ("step", 1), ("step", 2)])
def test_an_error_on_one_rank_ends_all(where, mesh_ranks):
    _, errors = program("one_rank_fails", where, mesh_ranks, ranks=2, status=1, timeout=90)
    assert "the fault of one rank" in errors


@pytest.mark.parametrize(
    ("override", "status", "cause"),
    [
        ("equation.u0=log(x - 0.1)", 2, "u0 is not finite"),
        ("solver.mesh_ranks=3", 2, "solver.mesh_ranks"),
        ("equation.f=1e9*u^3", 1, "blew up"),
    ],
)
def test_the_command_gives_one_message_on_two_ranks(case, tmp_path, override, status, cause):
    overrides = sets("solver.mesh_ranks=2", "equation.potential=", override)
    _, errors = command("run", case, "-o", tmp_path / "out", *overrides, ranks=2, status=status)
    assert errors.count("error:") == 1 and cause in errors and "Traceback" not in errors


@pytest.mark.parametrize("count", [100, pytest.param(2000, marks=pytest.mark.full)])
def test_many_problems_leak_nothing(count):
    print(program("many_problems", count, ranks=2, timeout=1800)[0])


def test_jobs_race_for_a_cold_cache_that_a_killed_compile_left(case, tmp_path):
    cache = tmp_path / "cache"
    small = sets("sampling.samples=2", "noise.s=0", "equation.potential=")
    (cache / "dolfin_swe" / "draft-killed").mkdir(parents=True)
    settings = {"XDG_CACHE_HOME": cache, "DOLFIN_SWE_CACHE": ""}
    jobs = [
        start(
            "-m",
            "dolfin_swe",
            "run",
            case,
            "-o",
            tmp_path / f"out{ranks}",
            *small,
            ranks=ranks,
            env=settings,
        )
        for ranks in (1, 2)
    ]
    for job in jobs:
        finish(job)
    assert_same(
        *(swe.load(tmp_path / f"out{ranks}").observables["energy"].mean for ranks in (1, 2))
    )

    # FFCx takes a C file without its `.cached` mark for a lock, and would wait for it.
    (cache / "fenics").mkdir(exist_ok=True)
    for compiled in cache.glob("dolfin_swe/*/libffcx*.c"):
        (cache / "fenics" / compiled.name).touch()
    assert list(cache.glob("fenics/*.c"))
    command("check", case, *small, env=settings)


def test_a_home_that_cannot_be_written(case, tmp_path):
    # Not even root can make a folder below a file.
    home = {"HOME": os.devnull, "XDG_CACHE_HOME": "", "XDG_CONFIG_HOME": "", "DOLFIN_SWE_CACHE": ""}
    overrides = sets("sampling.samples=2", "noise.s=0", "output.figures=true")
    command("run", case, "-o", tmp_path / "out", *overrides, ranks=2, env=home)
    assert (tmp_path / "out" / "fields.png").exists()
