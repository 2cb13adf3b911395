"""Results and checkpoints of the first format."""

import shutil

import pytest
from comparing import assert_equal
from support import DATA, command, sets

import dolfin_swe as swe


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
