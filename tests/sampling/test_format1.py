"""Results and checkpoints of the first format."""

import dataclasses
import errno
import os
import shutil
import signal
import time
import dolfinx
import numpy as np
import pytest
from comparing import assert_equal, stop_after
from support import DATA, by_position, command, family, finish, grid, kill, sets, start
import dolfin_swe as swe
from dolfin_swe.sampling import progress
from dolfin_swe.sampling.checkpoint import manifests
from dolfin_swe.sampling.job import Job


@pytest.mark.parametrize("job", ["run", "converge", "estimate"])
def test_format_1_still_opens_and_resumes(tmp_path, job):
    stored = DATA / "format-1"
    as_released = sets(
        "time.scheme=trigonometric",
        "sampling.variance_reduction=none",
        "estimate.adapt_levels=false",
        "estimate.extrapolate=false",
    )
    command(job, stored / "case.toml", "-o", tmp_path / "fresh", *as_released)
    assert_equal(swe.load(stored / job), swe.load(tmp_path / "fresh"))
    shutil.copytree(stored / f"{job}-interrupted", tmp_path / "resumed" / "checkpoint")
    command(job, stored / "case.toml", "-o", tmp_path / "resumed", "--resume")
    assert_equal(swe.load(tmp_path / "resumed"), swe.load(stored / job))
