"""The paths of a case file."""

import pytest
from comparing import assert_equal
from support import command, python, sets

import dolfin_swe as swe

AS_IF_LARGE = """
import sys
from dolfin_swe.app.cli.main import main
from dolfin_swe.ensemble.results import fields
fields._LARGEST_GATHERED = 0
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.full
def test_listed_paths_are_the_same_on_shared_meshes_of_any_size(case, tmp_path):
    listed = sets("output.paths=[7, 2]")
    shared = (*listed, *sets("solver.mesh_ranks=2"))
    command("run", case, "-o", tmp_path / "alone", *listed)
    command("run", case, "-o", tmp_path / "shared", *shared, ranks=4)
    python("-c", AS_IF_LARGE, "run", case, "-o", tmp_path / "large", *shared, ranks=4)
    assert not (tmp_path / "large" / "paths.h5").exists()
    for layout in ("shared", "large"):
        for path in ("paths/7", "paths/2"):
            assert_equal(swe.load(tmp_path / layout / path), swe.load(tmp_path / "alone" / path))


def test_paths_obey_the_time_limit_and_appear_with_the_summary(case, tmp_path):
    listed, folder = sets("output.paths=[7, 2, 4]", "time.end=0.0625"), tmp_path / "paused"
    command("run", case, "-o", tmp_path / "whole", *listed)
    limited = ("run", case, "-o", folder, *listed, "--resume", "--wall-seconds", 1e-6)
    for written in (1, 2):  # each turn gets one further
        command(*limited, status=3)
        assert len(list(folder.glob("checkpoint/**/path.json"))) == written
        assert [each.name for each in folder.iterdir()] == ["checkpoint"]
    command(*limited)
    assert not list(folder.glob("checkpoint/paths-*"))
    for part in ("paths/7", "paths/2", "paths/4"):
        assert_equal(swe.load(folder / part), swe.load(tmp_path / "whole" / part))
    assert (swe.load(folder / "paths.h5").u == swe.load(tmp_path / "whole" / "paths.h5").u).all()
