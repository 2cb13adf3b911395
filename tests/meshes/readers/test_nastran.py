"""Nastran's fields, frames and included files."""

import numpy as np
import pytest

from dolfin_swe.meshes.readers.formats import read
from dolfin_swe.meshes.readers.raw import Unreadable

# Frame 1 is at (10, 0, 0), with x along the basic y. Frame 2 is cylindrical, one above it.
# Frame 3 is spherical, and defined in the cylindrical one. Frames 4 and 5 rest on points.
FRAMES = """\
CORD2R,1,,10.,0.,0.,10.,0.,1.
,10.,5.,3.
CORD2C,2,1,0.,0.,1.,0.,0.,2.,+A
CORD2S,3,2,2.,90.,0.,2.,90.,1.,
+,3.,90.,0.
+A,1.,0.,1.
CORD1R,4,1,2,3,5,1,3,2
GRDSET,,1
GRID,1,0,0.,0.,7.
GRID,2,0,1.,0.,7.
GRID,3,0,0.,1.,7.
GRID,4,,1.,2.,3.
GRID,5,2,2.,90.,1.
GRID,6,3,1.,90.,90.
GRID,7,4,1.,2.,3.
GRID,8,5,1.,2.,3.
"""
PLATE = """\
$HMNAME PROP                   7"Steel plate" 4
GRID           1              0.      0.      0.
GRID*                  2                           .2D+1              0.*G2
*G2                   0.
grid\t3\t\t20.-1\t3.\t0.   $ with tabs, and a comment
GRID*,4,,0.,+.3+1
*,0.
GRID,5,,1.,4.
CQUAD4        10       7       1       2       3       4     30.    .001
CTRIA3,11,8,4,3,5,45.
"""


def bulk(entries, width):
    """Entries in free fields, written in fixed ones."""
    lines = []
    for entry in entries.splitlines():
        head, *fields = entry.split(",")
        fields += [""] * (9 - len(fields))
        cut = ["".join(f"{f:>{width}}" for f in half) for half in (fields[:4], fields[4:8])]
        if width == 8:
            lines.append(f"{head:8}{cut[0]}{cut[1]}{fields[8]}")
        else:
            head = head.replace("+", "*") if head.startswith("+") else f"{head}*"
            lines += [f"{head:8}{cut[0]}", f"*       {cut[1]}{fields[8].replace('+', '*')}"]
    return "\n".join(lines)


@pytest.mark.parametrize("text", [FRAMES, bulk(FRAMES, 8), bulk(FRAMES, 16)], ids=[0, 8, 16])
def test_points_in_frames_that_rest_on_each_other(tmp_path, text):
    (tmp_path / "a.bdf").write_text(text)
    wanted = [[8, 1, 3], [8, 0, 2], [8, -1, 1], [3, 1, 9], [1, 3, 5]]
    np.testing.assert_allclose(read(tmp_path / "a.bdf")["points"][3:], wanted, atol=1e-14)


@pytest.mark.parametrize("name", ["a.bdf", "a.dat"])
def test_all_kinds_of_fields_and_the_names_of_properties(mesh_in, name):
    mesh = mesh_in(name, f"SOL 101\nCEND\nBEGIN BULK\n{PLATE}CONM2,9,1\nENDDATA\nGRID,1,,9.\n")
    assert mesh.sizes == {7: 6, "Steel plate": 6, 8: 1}
    assert mesh.remarks == ["these entries are not cells, and are left out: 1 CONM2"]


def test_bulk_data_that_opens_and_never_ends_gets_a_note(mesh_in):
    assert "cut short" in mesh_in("a.bdf", f"BEGIN BULK\n{PLATE}").remarks[0]
    assert not mesh_in("a.bdf", PLATE).remarks


def test_included_files(mesh_in, tmp_path):
    (tmp_path / "my parts").mkdir()
    (tmp_path / "my parts" / "plate.blk").write_text("INCLUDE 'all.blk'\n")
    (tmp_path / "my parts" / "all.blk").write_text(PLATE)
    text = "INCLUDE 'absent.alt'\nBEGIN BULK\ninclude 'my parts\\\n    plate.blk'\nENDDATA\n"
    assert mesh_in("a.bdf", text).measure == 7


@pytest.mark.parametrize(
    ("entries", "cause"),
    [
        ("GRID,9,4,0.,0.,0.", "the frame 4, which no CORD1 or CORD2"),
        ("GRID,9,4\nCORD2R,4,4,0.,0.,0.,0.,0.,1.\n,1.", "CORD2R 4 is defined in terms of itself"),
        ("GRID,9,4\nCORD2R,4,,0.,0.,0.,0.,0.,1.", "three points on one line"),
        ("CTRIA3,12,8,4,3,6", "the GRID 6, which the file does not define"),
        ("INCLUDE 'absent.bdf'", "absent.bdf, which does not exist"),
        ("INCLUDE 'a.bdf'", "within itself"),
        ("BEGIN SUPER=1", "superelements"),
        ("GRID,9,,0.,0.,0.\n=,*1,=,*1.", "generates entries"),
        ("GRID,9,,=,*1.5,0.", "where numbers belong"),
    ],
)
def test_refusals(mesh_in, entries, cause):
    with pytest.raises(Unreadable, match=cause):
        mesh_in("a.bdf", f"{PLATE}{entries}\n")


@pytest.mark.parametrize(
    "names", [("CQUAD1", "CTRIA1"), ("CQUAD2", "CTRIA2"), ("CQDMEM", "CTRMEM")]
)
def test_older_elements_are_cells_and_unknown_ones_are_called_so(mesh_in, names):
    older = PLATE.replace("CQUAD4", names[0]).replace("CTRIA3", names[1])
    mesh = mesh_in("a.bdf", older + "CNOVEL,12,8,1,2,3\n")
    assert mesh.sizes == {7: 6, "Steel plate": 6, 8: 1}
    assert mesh.remarks == [
        "these entries are of kinds that are not read, and are left out: 1 CNOVEL"
    ]


def test_a_frame_may_be_repeated_but_not_changed(mesh_in):
    frame = "CORD2R,1,,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n"
    text = PLATE + "GRDSET,,1\n" + frame
    assert mesh_in("a.bdf", text + frame.replace("1.", "1.0")).measure == 7
    with pytest.raises(Unreadable, match="frame 1 twice"):
        mesh_in("a.bdf", text + frame.replace(",1.,0.,0.", ",0.,1.,0."))


def test_a_file_of_gmsh_without_its_end_is_refused(tmp_path):
    (file := tmp_path / "cut.bdf").write_text(f"$ Created by Gmsh\n{PLATE}")
    with pytest.raises(Unreadable, match="is cut short"):
        read(file)
