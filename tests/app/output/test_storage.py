"""Results on disk."""

import shutil

import pytest
from comparing import assert_equal
from support import command, grid, sets

import dolfin_swe as swe
from dolfin_swe.ensemble.checkpoints.checkpoint import manifests


def test_earlier_results_are_never_overwritten_unasked(case, tmp_path):
    command("run", case, "-o", tmp_path)
    before = (tmp_path / "summary.json").read_bytes()
    assert "--overwrite" in command("run", case, "-o", tmp_path, status=2)[1]
    command("run", case, "-o", tmp_path, "--overwrite", *sets("equation.f=1e9*u^3"), status=1)
    with pytest.raises(swe.InputError, match="overwrite"):
        swe.save(swe.load(tmp_path), tmp_path)
    assert len(manifests(tmp_path / "checkpoint")) == 1
    shutil.rmtree(tmp_path / "checkpoint")
    assert "no checkpoint" in command("run", case, "-o", tmp_path, "--resume", status=2)[1]
    assert (tmp_path / "summary.json").read_bytes() == before


@pytest.mark.parametrize("dimension", [1, 2, 3])
def test_results_load_back_as_the_same_object(tmp_path, dimension):
    problem = swe.Problem(grid(dimension, 2), noise=swe.noise.Laplacian(3), g="1 + u")
    results = [
        swe.simulate(problem, 1, 0.5, 3, observables={"p": "max(u) > 0"}, keep_values=True),
        swe.simulate(problem, 1, 0.5, 1),
        swe.converge(problem, 1, 0.25, 3, steps=[0.5, 1], schemes=["verlet", "trigonometric"]),
        swe.estimate(problem, 0.5, 0.5, "u_norm2", 1, max_levels=2),
        swe.sample_path(problem, 2, 1, 0.5),
    ]
    for result in results:
        swe.save(result, tmp_path / "é: a", overwrite=True, pictures=dimension == 1)
        assert_equal(swe.load(tmp_path / "é: a"), result, 0)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format": 99}')
    with pytest.raises(swe.InputError, match="format 99"):
        swe.load(tmp_path)


@pytest.mark.parametrize("name", ["fields.h5", "arrays.h5", "field_series.h5", "summary.json"])
def test_files_of_two_runs_are_not_mixed(tmp_path, name):
    problem, options = swe.Problem(grid(1, 4)), {"keep_values": True, "field_series": True}
    for folder in "ab":
        result = swe.simulate(problem, 1, 0.5, 3, ord(folder), **options)
        swe.save(result, tmp_path / folder, pictures=False)
    swe.save(swe.load(tmp_path / "b"), tmp_path / "again", pictures=False)
    shutil.copy(tmp_path / "again" / name, tmp_path / "b")
    assert_equal(swe.load(tmp_path / "b"), result, 0)
    shutil.copy(tmp_path / "a" / name, tmp_path / "b")
    with pytest.raises(swe.InputError, match="from another run"):
        swe.load(tmp_path / "b")


def test_a_sweep_knows_its_runs(tmp_path):
    problem, runs = swe.Problem(grid(1, 4)), tmp_path / "runs"
    sweep = swe.sweep(problem, "damping", [5, 6], 1, 0.5, 3, scheme="strang")
    swe.save(sweep, tmp_path, pictures=False)
    for number, run in enumerate(reversed(sweep.results)):
        swe.save(run, runs / str(number), overwrite=True, pictures=False)
    with pytest.warns(swe.ModelWarning, match="does not hold the run"):
        swe.load(tmp_path)
    for number, run in enumerate(sweep.results):
        swe.save(run, runs / str(number), overwrite=True, pictures=False)
    assert_equal(swe.load(tmp_path), sweep, 0)
    swe.save(swe.simulate(problem, 1, 0.5, 3), runs / "0", overwrite=True, pictures=False)
    with pytest.raises(swe.InputError, match="table has for damping = 5"):
        swe.load(tmp_path)
