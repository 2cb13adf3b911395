"""Jobs that pause in time, and are resumed."""

import os
import signal
import time

import pytest
from comparing import assert_equal
from support import command, finish, first_progress, grid, sets, start

import dolfin_swe as swe
from dolfin_swe.app.casefile.build import Setup


def test_a_job_that_is_always_out_of_time_still_reaches_the_same_result(case, tmp_path):
    short = sets("time.end=0.25")
    command("run", case, "-o", tmp_path / "whole", *short)
    arguments = ("run", case, "-o", tmp_path / "cut", "--resume", "--wall-seconds", "1e-9", *short)
    for share in (25, 50, 75):  # each call takes one of the four steps
        output, errors = command(*arguments, status=3)
        assert f"wall-time limit at {share}%" in output and "error" not in errors
    command(*arguments)
    assert_equal(swe.load(tmp_path / "cut"), swe.load(tmp_path / "whole"))


def test_the_limit_is_kept(tmp_path):
    problem, began = swe.Problem(grid(1, 8)), time.monotonic()
    checkpoint = swe.Checkpoint(tmp_path, wall_seconds=0.5)
    with pytest.raises(swe.Interrupted, match="wall-time limit"):
        swe.simulate(problem, 1, 0.125, 10**9, checkpoint=checkpoint)
    assert time.monotonic() - began > 0.5


def test_a_warning_during_the_set_up_is_kept_for_that_command_alone(case, tmp_path, monkeypatch):
    build, handler = Setup.problem, signal.getsignal(signal.SIGUSR1)

    def warned(setup):
        signal.raise_signal(signal.SIGUSR1)
        return build(setup)

    arguments = ("run", case, "-o", tmp_path / "out", "--resume")
    with monkeypatch.context() as patch:
        patch.setattr(Setup, "problem", warned)
        assert "stopped by SIGUSR1" in command(*arguments, status=3)[0]
    command(*arguments)
    assert signal.getsignal(signal.SIGUSR1) == (handler or signal.SIG_DFL)


def test_mpiexec_passes_sigusr1_on(case, tmp_path):
    arguments = ("run", case, "-o", tmp_path / "cut", *sets("sampling.samples=1e8"))
    process = start("-m", "dolfin_swe", *arguments, ranks=2)
    first_progress(process)
    os.kill(process.pid, signal.SIGUSR1)
    assert finish(process, status=3, timeout=60)[0].count("stopped by SIGUSR1") == 1
    assert "is fewer than" in command("run", case, "-o", tmp_path / "cut", "--resume", status=2)[1]
