"""All statistics are the same on any ranks, and through checkpoints."""

from mpi4py import MPI

import numpy as np
import pytest
from comparing import assert_equal, stop_after
from programs.statistics_jobs import JOBS
from support import grid, program

import dolfin_swe as swe

NARROW = swe.Solver(block=4)


def interrupt(job, folder, saves, monkeypatch):
    """A checkpoint after each step, and a signal after that many."""
    with monkeypatch.context() as patch, pytest.raises(swe.Interrupted):
        stop_after(patch, saves)
        checkpoint = swe.Checkpoint(folder / "checkpoint", 1e-9, resume=True)
        job(MPI.COMM_SELF, folder, checkpoint=checkpoint, solver=NARROW)


@pytest.mark.parametrize(
    ("ranks", "mesh_ranks", "saves"),
    [
        (2, 1, 9),
        pytest.param(4, 2, 9, marks=pytest.mark.full),
        pytest.param(3, 1, 1, marks=pytest.mark.full),
        pytest.param(3, 3, 22, marks=pytest.mark.full),
    ],
)
def test_interrupted_jobs_end_alike_on_other_ranks(tmp_path, monkeypatch, ranks, mesh_ranks, saves):
    for job in JOBS:
        interrupt(job, tmp_path / job.__name__, saves, monkeypatch)
    program("statistics_jobs", tmp_path, mesh_ranks, ranks=ranks)
    for job in JOBS:
        whole = job(MPI.COMM_SELF, tmp_path / "whole")
        found = swe.load(tmp_path / job.__name__)
        if isinstance(whole, swe.Paths):
            found, whole = by_position(found), by_position(whole)
        assert_equal(found, whole)


def by_position(paths):
    order = np.lexsort(paths.points.round(9).T)
    return {name: paths[name][..., order] for name in paths.names}


def test_paths_do_not_resume_without_their_file(tmp_path, monkeypatch):
    interrupt(JOBS[2], tmp_path, 2, monkeypatch)
    (tmp_path / ".paths.h5.draft").unlink()
    checkpoint = swe.Checkpoint(tmp_path / "checkpoint", resume=True)
    with pytest.raises(swe.InputError, match="is gone"):
        JOBS[2](MPI.COMM_SELF, tmp_path, checkpoint=checkpoint)


def test_an_ensemble_is_extended_but_not_changed(tmp_path):
    problem = swe.Problem(grid(1, 4), damping=1)
    options = {"after": 1, "correlate": ["energy"], "max_lag": 0.5, "quantiles": 0.5}
    options["first_time"] = {"far": lambda state: state.max("u") > 0.3}
    checkpoint = swe.Checkpoint(tmp_path, resume=True)
    swe.simulate(problem, 4, 0.25, 2, checkpoint=checkpoint, **options)
    extended = swe.simulate(problem, 4, 0.25, 300, checkpoint=checkpoint, **options)
    assert_equal(extended, swe.simulate(problem, 4, 0.25, 300, **options))
    changes = {
        "after": 2,
        "stride": 2,
        "correlate": ["u_norm2"],
        "max_lag": 0.25,
        "quantiles": 0.4,
        "first_time": {"far": lambda state: state.max("u") > 0.4},
        "histograms": "energy",
        "field_series": True,
        "lines": {"cut": {"start": 0, "end": 1}},
    }
    for key, value in changes.items():
        with pytest.raises(swe.InputError, match=f"another case: .*{key}"):
            swe.simulate(problem, 4, 0.25, 300, checkpoint=checkpoint, **options | {key: value})
