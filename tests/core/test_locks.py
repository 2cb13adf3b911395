"""One job at a time in a folder."""

import errno
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from mpi4py import MPI

import pytest
from support import kill, start

import dolfin_swe as swe
from dolfin_swe.core import locks

HOLDER = """
import pathlib, sys, time
from mpi4py import MPI
from dolfin_swe.core import locks
with locks.claimed(MPI.COMM_SELF, pathlib.Path(sys.argv[1])):
    print("held", flush=True)
    time.sleep(200)
"""


def claim(folder, name="dolfin-swe"):
    with locks.claimed(MPI.COMM_SELF, folder, name) as is_outermost:
        return is_outermost


def as_another_job(work, *arguments):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work, *arguments).result()


@pytest.fixture(params=["another machine", "no locks"])
def far_away(request, monkeypatch, tmp_path):
    """The file of a job of which only its touching tells."""

    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(locks, "BEAT_SECONDS", 0.02)
    boot = "0" * 8
    if request.param == "no locks":
        monkeypatch.setattr(locks.fcntl, "flock", unsupported)
        with locks.claimed(MPI.COMM_SELF, tmp_path):
            boot = next(tmp_path.iterdir()).name.split(".")[-3]
    (file := tmp_path / f".dolfin-swe.node7.12.{boot}.12345678.lock").touch()
    return file


def test_a_suspended_job_keeps_its_folder_and_a_killed_one_does_not(tmp_path):
    job = start("-c", HOLDER, tmp_path)
    try:
        assert job.stdout.readline() == "held\n"
        job.send_signal(signal.SIGSTOP)
        os.utime(next(tmp_path.iterdir()), (0, 0))
        with pytest.raises(swe.InputError, match=f"in use by another job .process {job.pid} on"):
            claim(tmp_path)
    finally:
        kill(job)
    assert claim(tmp_path) and not list(tmp_path.iterdir())


def test_a_job_far_away_lives_while_it_touches_its_file(far_away):
    done = threading.Event()

    def beat():
        while not done.wait(0.01):
            far_away.touch()

    threading.Thread(target=beat).start()
    try:
        with pytest.raises(swe.InputError, match="process 12 on node7"):
            claim(far_away.parent)
    finally:
        done.set()


@pytest.mark.parametrize("age", [0, 1e6, -1e6])
def test_a_job_far_away_is_dead_once_it_is_silent(far_away, monkeypatch, age):
    monkeypatch.setattr(locks, "SILENT_SECONDS", 1e5 if age > 0 else 0.1)
    os.utime(far_away, (time.time() - age,) * 2)
    assert claim(far_away.parent) and not far_away.exists()


def test_a_job_touches_its_file(tmp_path, monkeypatch):
    monkeypatch.setattr(locks, "BEAT_SECONDS", 0.01)
    with locks.claimed(MPI.COMM_SELF, tmp_path):
        (file,) = tmp_path.iterdir()
        os.utime(file, (0, 0))
        assert any(time.sleep(0.01) or file.stat().st_mtime for _ in range(3000))


def test_a_job_may_claim_again_and_other_files_are_free(tmp_path):
    with locks.claimed(MPI.COMM_SELF, tmp_path, "a[1].h5"):
        assert not claim(tmp_path / ".." / tmp_path.name, "a[1].h5")
        assert as_another_job(claim, tmp_path, "a[1]")
        with pytest.raises(swe.InputError, match=r"a\[1\].h5 is in use"):
            as_another_job(claim, tmp_path, "a[1].h5")


def test_all_that_writes_respects_a_lock(tmp_path):
    problem = swe.Problem(swe.meshes.interval(4))
    result, saved = swe.simulate(problem, 1, 0.5, 2), swe.Checkpoint(tmp_path, overwrite=True)
    with locks.claimed(MPI.COMM_SELF, tmp_path), locks.claimed(MPI.COMM_SELF, tmp_path, "a.h5"):
        for work in (
            lambda: swe.save(result, tmp_path, overwrite=True),
            lambda: swe.simulate(problem, 1, 0.5, 2, checkpoint=saved),
            lambda: swe.sweep(problem, "g", [1, 2], 1, 0.5, 2, checkpoint=saved),
            lambda: swe.sample_paths(problem, [0], 1, 0.5, file=tmp_path / "a.h5"),
        ):
            with pytest.raises(swe.InputError, match="in use"):
                as_another_job(work)


def test_a_job_that_has_lost_its_folder_writes_nothing(tmp_path):
    problem = swe.Problem(swe.meshes.interval(4))
    result = swe.simulate(problem, 1, 0.5, 2)
    with locks.claimed(MPI.COMM_SELF, tmp_path):
        next(tmp_path.iterdir()).unlink()
        with pytest.raises(swe.SolverError, match="lock"):
            swe.simulate(problem, 1, 0.5, 2, checkpoint=swe.Checkpoint(tmp_path))
        with pytest.raises(swe.SolverError, match="lock"):
            swe.save(result, tmp_path, pictures=False)
    assert not list(tmp_path.iterdir())
