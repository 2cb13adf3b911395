"""Errors and resources on real ranks."""

import pytest
from support import command, program, sets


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


@pytest.mark.parametrize("count", [40, pytest.param(2000, marks=pytest.mark.full)])
def test_many_problems_leak_nothing(count):
    print(program("many_problems", count, ranks=2, timeout=1800)[0])
