"""What a command does to the files that are in its folder."""

import collections
import resource
import shutil

import h5py
import numpy as np
import pytest
from comparing import assert_equal
from matplotlib.figure import Figure
from support import DATA, command, python, sets, strict_json

import dolfin_swe as swe
from dolfin_swe.app.output import file_names, ledger
from dolfin_swe.core import files
from dolfin_swe.ensemble.job import Job

CASE = """\
parameters = { a = 1, b = 1 }
mesh = { shape = "interval", cells = 4 }
equation = { f = "-a*u", g = "b" }
time = { end = 0.5, step = 0.25 }
sampling = { samples = 4 }
output = { figures = false }
sweep = { parameter = "a", values = [1, 2] }
convergence = { steps = [0.5] }
estimate = { observable = "u_norm2", tolerance = 1, max_levels = 2 }
"""
USERS = [
    "runs/march/notes.txt",
    "runs/0/notes.txt",
    "runs/7/summary.json",
    "paths/0/notes.txt",
    "paths/9/path.json",
    "checkpoint/00000001/weights.bin",
    "checkpoint/00000002/manifest.json",
    "checkpoint/20261222/rank-0.npz",
    "checkpoint/paths-old/notes.txt",
    "checkpoint/paths-20261222/files/notes.txt",
    ".draft/chapter.tex",
    "values.csv",
    "histograms.png",
    "fields.png",
    "path.json",
]


@pytest.fixture
def out(tmp_path):
    (tmp_path / "case.toml").write_text(CASE)
    return tmp_path / "out"


def job(verb, out, *arguments, **options):
    return command(verb, out.parent / "case.toml", "-o", out, *arguments, **options)[1]


def contents(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


def results(folder):
    return {name: data for name, data in contents(folder).items() if "checkpoint/" not in name}


def put(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text('{"format": 1, "mine": true}')


@pytest.mark.parametrize("has_ledger", [True, False])
def test_the_users_files_outlive_every_command_and_ours_do_not(out, has_ledger):
    put(out, *USERS)
    before = contents(out)
    job("sweep", out)
    for verb, *keys in (["run", "output.paths=[0]"], ["sweep"], ["converge"], ["estimate"]):
        if not has_ledger:
            (out / ledger.LEDGER).unlink()
        job(verb, out, "--overwrite", *sets(*keys))
        assert before.items() <= contents(out).items()
    assert results(out).keys() - before.keys() == {"estimate.json", "levels.csv", ledger.LEDGER}
    assert isinstance(swe.load(out), swe.Estimate) and not list(out.glob("checkpoint/value=*"))


@pytest.mark.parametrize(
    ("verb", "name"),
    [
        ("run", "summary.json"),
        ("run", "observables.csv"),
        ("run", "paths.h5"),
        ("run", "paths"),
        ("sweep", "runs"),
        ("sweep", "runs/1/fields.h5"),
        ("estimate", "levels.csv/inside"),
    ],
)
def test_a_users_file_in_the_way_is_refused_before_the_work(out, verb, name):
    put(out, name)
    before, keys = contents(out), sets("output.paths=[0]") if verb == "run" else ()
    assert "is in the way" in job(verb, out, "--overwrite", *keys, status=2)
    assert contents(out) == before


def test_another_result_in_runs_is_not_the_sweeps_own(out):
    command("run", out.parent / "case.toml", "-o", out / "runs" / "0")
    assert "is in the way" in job("sweep", out, "--overwrite", status=2)


def test_an_edited_file_is_kept(out):
    job("run", out)
    for number, aside in enumerate(["observables.edited.csv", "observables.edited-2.csv"]):
        (out / "observables.csv").write_text(f"with my notes {number}")
        assert aside in job("run", out, "--overwrite")
        assert (out / aside).read_text() == f"with my notes {number}"
    assert (out / "observables.edited.csv").read_text() == "with my notes 0"


@pytest.mark.parametrize(
    "stored", ["format-1/run", "format-1/estimate", "format-2/run", "format-2/sweep"]
)
def test_a_released_result_is_replaced_whole(out, stored):
    shutil.copytree(DATA / stored, out)
    assert "earlier results" in job("converge", out, status=2)
    job("converge", out, "--overwrite")
    assert results(out).keys() == {"convergence.json", "convergence.csv", ledger.LEDGER}


@pytest.mark.full
def test_the_names_that_a_case_gives_are_those_that_are_written(tmp_path):
    keys = sets("output.figures=true", "output.paths=[1]", "output.animation=true")
    command("run", DATA / "format-2" / "case.toml", "-o", tmp_path, *keys)
    named = file_names.of_case("summary.json", strict_json(tmp_path / "summary.json")["case"])
    assert set(named) == set(ledger.Ledger(tmp_path).written)


class Killed(BaseException):
    """Leaves the folder as it is at this moment, as SIGKILL would."""


def killed_at(monkeypatch, owner, name, out, after=0):
    """Keeps a copy of `out` as it is when that function is called."""
    real, calls = getattr(owner, name), iter(range(10**6))

    def kill(*arguments, **options):
        if next(calls) == after:
            shutil.copytree(out, out.with_name("killed"), ignore=shutil.ignore_patterns("*.lock"))
            raise Killed
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, kill)
    return out.with_name("killed")


@pytest.mark.parametrize(
    ("earlier", "verb"), [("sweep", "sweep"), ("run", "run"), ("run", "estimate"), ("run", "sweep")]
)
@pytest.mark.parametrize("end", ["paused", "killed at once", "killed while publishing"])
def test_resume_finishes_what_overwrite_begins(out, monkeypatch, earlier, verb, end):
    changed = sets("mesh.cells=5", "sampling.samples=3", *["output.paths=[1]"] * (verb == "run"))
    job(verb, whole := out.with_name("whole"), *changed)
    job(earlier, out, *sets(*["output.paths=[0]"] * (earlier == "run")))
    if end == "paused":
        job(verb, out, *changed, "--overwrite", "--wall-seconds", 1e-6, status=3)
    else:
        moment = (Job, "begin", out) if end == "killed at once" else (shutil, "move", out, 2)
        killed = killed_at(monkeypatch, *moment)
        with pytest.raises(Killed):
            job(verb, out, *changed, "--overwrite")
        out = killed
    assert "edited" not in job(verb, out, *changed, "--resume")
    assert results(out).keys() == results(whole).keys()
    found, wanted = swe.load(out), swe.load(whole)
    assert_equal(*(each.value if verb == "estimate" else each for each in (found, wanted)))
    assert "another case" in job(verb, out, "--resume", status=2)


def test_an_overwrite_that_fails_at_once_leaves_the_earlier_job_good(out):
    job("run", out)
    before = contents(out)
    job("run", out, "--overwrite", *sets("output.probes=[7]"), status=2)
    assert contents(out) == before


def test_resume_replaces_no_other_job(out):
    job("sweep", out)
    before = contents(out)
    for reason, *keys in (
        ("sweep of a", "sweep.parameter=b"),
        ("would drop", "sweep.values=[5, 6]", "mesh.cells=5"),
        ("another case", "sweep.values=[5, 1, 2]", "mesh.cells=5"),
    ):
        assert reason in job("sweep", out, "--resume", *sets(*keys), status=2)
        assert contents(out) == before
    job("sweep", out, "--resume", *sets("sweep.values=[5, 1, 2]"))
    assert [each.case["parameters"]["a"] for each in swe.load(out).results] == [5, 1, 2]
    job("sweep", paused := out.with_name("paused"), "--wall-seconds", 1e-6, status=3)
    assert "another command" in job("run", paused, "--resume", status=2)


def test_resume_replaces_no_result_that_was_saved_from_another_job(out):
    job("run", out)
    swe.save(swe.load(out), out, overwrite=True, pictures=False)
    job("run", out, "--resume")
    job("run", other := out.with_name("other"), *sets("sampling.seed=9"))
    for _ in range(2):
        swe.save(swe.load(other), out, overwrite=True, pictures=False)
        assert "swe.save" in job("run", out, "--resume", status=2)
    assert swe.load(out).seed == 9
    job("run", out, "--overwrite")
    job("run", out, "--resume")


def test_a_dated_folder_is_no_checkpoint_but_one_without_its_manifest_is(out):
    dated = out / "checkpoint" / "20261222"
    dated.mkdir(parents=True)
    np.savez(dated / "rank-0.npz", mine=[1])
    job("run", out)
    (out / "checkpoint" / "00000001" / "manifest.json").unlink()
    job("run", out, "--overwrite")
    assert [each.parent.name for each in sorted(out.rglob("*.npz"))] == ["00000002", dated.name]


def test_without_the_ledger_files_are_known_by_their_content(out):
    job("run", out, *sets("output.figures=true", "output.paths=[0]"))
    (out / ledger.LEDGER).unlink()
    Figure().savefig(out / "observables.png")
    table = out / "observables.csv"
    table.write_text(table.read_text().replace("energy", "joules"))
    for name in ("fields.h5", "paths.h5"):
        with h5py.File(out / name, "a") as file:
            file["mine"] = 1
    job("estimate", out, "--overwrite")
    kept = {"observables.png", "observables.edited.csv", "fields.edited.h5", "paths.edited.h5"}
    assert results(out).keys() == kept | {"estimate.json", "levels.csv", ledger.LEDGER}


@pytest.mark.parametrize("stored", ["run", "sweep", "converge", "estimate"])
def test_without_the_ledger_all_that_we_write_is_still_known(out, stored):
    result = swe.load(DATA / "format-2" / stored)
    swe.save(result, out, pictures=False)
    before = contents(out)
    (out / ledger.LEDGER).unlink()
    swe.save(result, out, overwrite=True, pictures=False)
    assert contents(out).keys() == before.keys()


def test_paths_stay_with_their_job(out):
    job("run", out, *sets("output.paths=[1]"))
    job("run", out, "--resume", *sets("sampling.samples=6"))
    swe.save(swe.load(out), out, overwrite=True, pictures=False)
    assert swe.load(out / "paths.h5").u.any() and swe.load(out / "paths" / "1").index == 1
    job("run", out, "--overwrite")
    assert not list(out.glob("paths*"))


def test_room_for_the_paths_and_for_every_value_is_judged_first(out, monkeypatch):
    usage = collections.namedtuple("usage", "free")
    monkeypatch.setattr(files.shutil, "disk_usage", lambda _: usage(2**22))
    many = sets("sweep.parameter=sampling.samples", "sweep.values=[4, 1e6]", "output.values=true")
    for verb, keys in (("run", sets("output.paths=all", "sampling.samples=2e4")), ("sweep", many)):
        for each in (verb, "check"):
            assert "4.0 MiB free" in job(each, out, *keys, status=2)
    huge = sets("sweep.parameter=mesh.cells", "sweep.values=[4, 1e12]")
    unstable = sets("sweep.parameter=mesh.cells", "sweep.values=[2, 64]", "time.scheme=verlet")
    unstable += sets("mesh.cells=2")
    for keys in (huge, unstable):
        for verb in ("sweep", "check"):
            assert "(with mesh.cells = " in job(verb, out, *keys, status=2)
    assert not contents(out)


def test_a_full_disk_gives_one_line_and_loses_nothing(out, monkeypatch):
    changed = sets("output.paths=[0]", "output.values=true", "time.end=1")
    job("run", whole := out.with_name("whole"), *changed)
    job("run", out)
    before, flag, writing = results(out), "--overwrite", files.writing
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    in_turn = "rank-0.npz manifest.json .paths.h5.draft path.h5 fields.h5 values.csv arrays.h5"
    for name in [*in_turn.split(), "summary.json", ledger.LEDGER]:

        def filling(path, name=name):
            if path.name == name:
                resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
            return writing(path)

        monkeypatch.setattr(files, "writing", filling)
        try:
            line = job("run", out, *changed, flag, status=1).splitlines()[-1]
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        assert f"{name}: File too large" in line and results(out) == before
        flag = "--resume"
    monkeypatch.undo()
    job("run", out, *changed, "--resume")
    assert_equal(swe.load(out), swe.load(whole))
    assert (swe.load(out / "paths.h5").u == swe.load(whole / "paths.h5").u).all()


FULL_ON_A_SHARED_MESH = """
import resource, sys
from mpi4py import MPI
import dolfin_swe as swe
path = swe.sample_path(swe.Problem(swe.meshes.interval(400, comm=MPI.COMM_WORLD)), 0, 1, 2**-5)
resource.setrlimit(resource.RLIMIT_FSIZE, (50_000, -1))
try:
    swe.save(path, sys.argv[1], pictures=False)
except swe.SolverError as error:
    print(error)
"""


def test_a_full_disk_ends_all_ranks_of_a_shared_mesh(out):
    output, _ = python("-c", FULL_ON_A_SHARED_MESH, out, ranks=2, timeout=120)
    assert output.count(f"cannot write {out}/path.h5: File too large") == 2 and not contents(out)
