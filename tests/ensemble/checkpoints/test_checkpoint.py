"""Jobs that are stopped, damaged and resumed."""

import errno
import os
import re
import shutil
import signal
import time

from mpi4py import MPI

import numpy as np
import pytest
from comparing import assert_equal, stop_after
from support import (
    DATA,
    command,
    family,
    finish,
    first_progress,
    grid,
    kill,
    sets,
    start,
    strict_json,
)

import dolfin_swe as swe
from dolfin_swe.ensemble.checkpoints.checkpoint import manifests
from dolfin_swe.ensemble.job import Job

OFTEN = "output.checkpoint_seconds=1e-4"  # so that writing makes even a quick job last
MANY = (
    "sampling.samples=5000",
    "time.end=1",
    "solver.block=32",
    "output.values=true",
    "output.every=4",
)
ONE_LONG_PATH = ("sampling.samples=1", "time.end=400", "equation.g=0.1")
STUDY = (
    "sampling.samples=100",
    "time.end=8",
    "solver.block=32",
    "convergence.steps=[0.125, 0.5]",
    'convergence.schemes=["euler", "crank-nicolson"]',
)


def wait_for(condition, process):
    deadline = time.monotonic() + 120
    while not condition():
        assert process.poll() is None, process.communicate()
        assert time.monotonic() < deadline
        time.sleep(0.0005)


@pytest.mark.parametrize(
    ("job", "overrides"), [("run", MANY), ("run", ONE_LONG_PATH), ("converge", STUDY)]
)
def test_killed_jobs_resume_on_other_layouts(case, tmp_path, job, overrides):
    command(job, case, "-o", tmp_path / "whole", *sets(*overrides))
    folder, rng = tmp_path / "cut", np.random.default_rng(1)
    arguments = (job, case, "-o", folder, "--resume", *sets(*overrides))
    for ranks, mesh_ranks, mid_write in ((2, 2, True), (1, 1, False), (3, 1, True)):
        earlier = manifests(folder / "checkpoint")
        process = start(
            "-m",
            "dolfin_swe",
            *arguments,
            *sets(OFTEN, f"solver.mesh_ranks={mesh_ranks}"),
            ranks=ranks,
        )
        wait_for(lambda known=earlier: set(manifests(folder / "checkpoint")) - set(known), process)
        time.sleep(rng.uniform(0, 0.1))
        if mid_write:
            wait_for(lambda: list(folder.glob("checkpoint/*/.*.draft")), process)
        kill(process)
        assert not list(folder.glob("*.json"))
    command(*arguments)
    assert_equal(swe.load(folder), swe.load(tmp_path / "whole"))


@pytest.mark.parametrize(
    ("number", "ranks", "target"),
    [(signal.SIGTERM, 2, 0), (signal.SIGINT, 1, 0), (signal.SIGTERM, 2, -1)],
)
def test_a_signal_writes_a_checkpoint(case, tmp_path, number, ranks, target):
    if (ranks, target) == (2, 0) and MPI.get_vendor()[0] == "Open MPI":
        pytest.skip("its mpiexec kills the ranks about a second after SIGTERM")
    arguments = ("run", case, "-o", tmp_path / "cut", *sets("sampling.samples=1e8"))
    process = start("-m", "dolfin_swe", *arguments, ranks=ranks)
    assert re.match(r"simulating: \d+% of 100,000,000 samples after", first_progress(process))
    assert not manifests(tmp_path / "cut" / "checkpoint")
    os.kill(family(process.pid)[target], number)
    assert f"stopped by {number.name}" in finish(process, status=1)[1]
    assert "is fewer than" in command("run", case, "-o", tmp_path / "cut", "--resume", status=2)[1]


def test_more_samples_extend_a_finished_ensemble(case, tmp_path):
    command("run", case, "-o", tmp_path / "whole", *sets("sampling.samples=45"))
    command("run", case, "-o", tmp_path / "grown", *sets("solver.mesh_ranks=2"), ranks=4)
    command(
        "run", case, "-o", tmp_path / "grown", "--resume", *sets("sampling.samples=45"), ranks=3
    )
    assert_equal(swe.load(tmp_path / "grown"), swe.load(tmp_path / "whole"))


def saving_every_step(case, folder):
    return "run", case, "-o", folder, "--resume", *sets("output.checkpoint_seconds=1e-9")


def test_a_truncated_checkpoint_falls_back_or_is_refused(case, tmp_path, monkeypatch):
    command("run", case, "-o", tmp_path / "whole")
    arguments = saving_every_step(case, tmp_path / "cut")
    stop_after(monkeypatch, 3)
    command(*arguments, status=1)
    os.truncate(manifests(tmp_path / "cut" / "checkpoint")[-1].with_name("rank-0.npz"), 500)
    assert "damaged, and was passed over" in command(*arguments)[1]
    assert_equal(swe.load(tmp_path / "cut"), swe.load(tmp_path / "whole"))
    (last,) = manifests(tmp_path / "cut" / "checkpoint")
    os.truncate(last, 100)
    assert "damaged" in command(*arguments, status=2)[1]


def test_an_estimate_resumes_to_the_same_answer(tmp_path, monkeypatch):
    arguments = (
        swe.Problem(grid(1, 4), noise=swe.noise.Laplacian(2), g=5),
        0.5,
        0.25,
        "u_norm2",
        1e-4,
    )
    checkpoint = swe.Checkpoint(tmp_path, 1e-9, resume=True)
    stop_after(monkeypatch, 12)
    with pytest.raises(swe.Interrupted):
        swe.estimate(*arguments, checkpoint=checkpoint)
    assert_equal(
        swe.estimate(*arguments, checkpoint=swe.Checkpoint(tmp_path, resume=True)),
        swe.estimate(*arguments),
    )


def test_an_unwritable_or_full_folder_is_found_before_the_work(case, tmp_path, monkeypatch):
    monkeypatch.setattr(Job, "run", lambda *_: pytest.fail("the work began"))
    assert "cannot write to the folder" in command("run", case, "-o", case / "out", status=2)[1]
    monkeypatch.setattr(
        os, "statvfs", lambda _: os.statvfs_result([4096, 4096, 9, 9, 9, 9, 9, 9, 0, 255])
    )
    assert "MiB free" in command("run", case, "-o", tmp_path, status=2)[1]


def test_a_disk_that_fills_up_keeps_the_last_checkpoint(case, tmp_path, monkeypatch):
    command("run", case, "-o", tmp_path / "whole")
    sync, calls = os.fsync, iter(range(10**6))

    def filling(file):
        if next(calls) >= 4:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        sync(file)

    arguments = saving_every_step(case, tmp_path / "cut")
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", filling)
        assert "No space left" in command(*arguments, status=1)[1]
    assert len(manifests(tmp_path / "cut" / "checkpoint")) == 2
    command(*arguments)
    assert_equal(swe.load(tmp_path / "cut"), swe.load(tmp_path / "whole"))


@pytest.mark.parametrize("job", ["run", "converge", "estimate", "sweep"])
def test_format_2_still_opens_and_resumes(tmp_path, job):
    stored = DATA / "format-2"
    if job != "sweep":
        shutil.copytree(stored / f"{job}-interrupted", tmp_path / "checkpoint")
    command(job, stored / "case.toml", "-o", tmp_path, "--resume")
    found, wanted = swe.load(tmp_path), swe.load(stored / job)
    for name, old in wanted.table.items() if job == "sweep" else ():
        # That file has no intervals, and its paired errors do not allow for the runs' memory.
        assert_equal(old.interval[1], old.mean + 1.959964 * old.stderr)
        written = strict_json(stored / "sweep" / "sweep.json")["table"][name]
        assert old.difference_stderr.tolist() == written["difference_stderr"]
        new = found.table[name]
        old.interval, old.difference_interval = new.interval, new.difference_interval
        if name.endswith("(time average)"):
            old.difference_stderr = new.difference_stderr
    for new, old in zip(found.results, wanted.results, strict=True) if job == "sweep" else ():
        old.correlations = new.correlations  # those of that file hold the motion of the mean
    assert_equal(found, wanted)


@pytest.mark.parametrize(("force", "is_wrong"), [("1000*(t < 0.001)", True), ("sin(t)", False)])
def test_samples_of_steps_that_were_corrected_since_are_never_silent(tmp_path, force, is_wrong):
    problem = swe.Problem(swe.meshes.interval(4), sources=[{"at": 0.3, "f": force}])

    def is_warned(samples):
        saved = swe.Checkpoint(tmp_path, resume=True)
        notes = swe.simulate(problem, 0.1, 0.01, samples, checkpoint=saved).warnings
        return any("an earlier release began" in note for note in notes)

    assert not is_warned(2) and not is_warned(4)
    (manifest,) = manifests(tmp_path)
    manifest.write_text(manifest.read_text().replace('"revision"', '"unknown then"'))
    assert is_warned(6) == is_warned(8) == is_wrong
