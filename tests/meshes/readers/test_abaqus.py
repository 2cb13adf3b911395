"""Abaqus input files, as Abaqus/CAE and people write them."""

import numpy as np
import pytest

from dolfin_swe.meshes.cells import measures
from dolfin_swe.meshes.cleaning import clean
from dolfin_swe.meshes.readers.abaqus import read_abaqus
from dolfin_swe.meshes.readers.raw import Unreadable

NODES = "1, 0., 0.\n2, 2., 0.\n3, 2., 1.\n4, , 1.d0\n"
PLATE = f"*Node\n{NODES}*Element, type=CPS3, elset=Both\n1, 1, 2, 3\n2, 1, 3, 4\n"
CUBE = [(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]


def read(tmp_path, text):
    path = tmp_path / "model.inp"
    path.write_text(f"*Heading\n A model, in mm\n** a comment\n{text}")
    return clean(read_abaqus(path))


def measure(mesh, tag=None):
    sizes = measures(mesh.points[mesh.cells])
    return (sizes if tag is None else sizes[mesh.cell_groups[tag]]).sum()


def box_of(points):
    points = points.reshape(-1, points.shape[-1])
    return pytest.approx(np.concatenate([points.min(axis=0), points.max(axis=0)]), abs=1e-12)


def facets(mesh, tag):
    rows, opposite = np.nonzero(mesh.facet_groups[tag])
    vertices = [np.delete(mesh.cells[row], j) for row, j in zip(rows, opposite, strict=True)]
    return mesh.points[np.array(vertices)]


def nodes(points):
    rows = (", ".join(map(str, (n, *point))) for n, point in enumerate(points, 1))
    return "*NODE\n" + "\n".join(rows) + "\n"


def test_an_assembly_with_its_motions_sets_surfaces_and_materials(tmp_path):
    mesh = read(
        tmp_path,
        f"""*Part, name="Thin plate"
{PLATE}*Nset, nset=Short
1, 4,
*Solid Section, elset=both, material=Steel
,
*End Part
*Part, name=Unused
{PLATE}*End Part
*Assembly, name=All
*Instance, name=Still, part="Thin plate"
*End Instance
*Instance, name=Turned,
  part="THIN PLATE"
10., 0., 0.
9., 0., 0., 9., 0., 1., 90.
*End Instance
*Node
1, 50., 50., 7.
*Element, type=MASS, elset=Weight
1, 1
*Nset, nset=Held, instance=Turned, generate
1, 2, 1
*Elset, elset=Lower
Still.1, Turned.Both
*Surface, type=ELEMENT, name=Load
Still.2, S2
*End Assembly
*Step
*Node Output
U,
*End Step
""",
    )
    assert box_of(mesh.points[mesh.cells[mesh.cell_groups["Turned"]]]) == [8, 1, 9, 3]
    areas = {tag: measure(mesh, tag) for tag in (None, "Steel", "Both", "Still.Both", "Lower")}
    assert areas == pytest.approx({None: 4, "Steel": 4, "Both": 4, "Still.Both": 2, "Lower": 3})
    assert box_of(facets(mesh, "Held")) == [9, 1, 9, 3]
    assert box_of(facets(mesh, "Still.Short")) == [0, 0, 0, 1]
    assert len(facets(mesh, "Short")) == 2
    assert box_of(facets(mesh, "Load")) == [0, 1, 2, 1]
    assert ["2 pieces" in note for note in mesh.notes] == [True]


def test_included_files_and_a_local_system(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "nodes.txt").write_text(NODES)
    (tmp_path / "parts" / "cells.inp").write_text("*ELEMENT,TYPE=AC2D4\n7,1,2,3,4\n")
    text = "*System\n5, 5, 0, 5, 6, 0\n*Node, input=parts/nodes.txt\n"
    mesh = read(tmp_path, text + "*Include, input=parts\\cells.inp\n")
    assert box_of(mesh.points) == [4, 5, 5, 7]


@pytest.mark.parametrize("kind", ["T2D3", "T3D3", "B22", "B32H", "AC1D3", "DC1D3"])
def test_the_middle_node_of_a_line_comes_second(tmp_path, kind):
    text = nodes([(x,) for x in range(5)]) + f"*Element, type={kind}\n1, 1, 2, 3\n2, 3, 4, 5\n"
    assert read(tmp_path, text).points.ravel().tolist() == [0, 2, 4]


@pytest.mark.parametrize(
    ("kinds", "listed", "size"),
    [
        ("B21 B23 B33 T2D2 AC1D2", "1, 2", 1),
        ("CPE3 AC2D3 DC2D3 S3R STRI3 M3D3 CPEG3 CAX3", "1, 2, 3", 1 / 2),
        ("CPS6M CPE6H AC2D6 STRI65", "1, 2, 3, 4, 4, 4", 1 / 2),
        ("CPE4R CPS4I AC2D4 S4R5 DS4", "1, 2, 3, 4", 1),
        ("CPS8R S8R", "1, 2, 3, 4, 5, 5, 5, 5", 1),
        ("C3D4 C3D4H AC3D4 DC3D4", "1, 2, 3, 5", 1 / 6),
        ("C3D5", "1, 2, 3, 4, 5", 1 / 3),
        ("C3D6 AC3D6 SC6R", "1, 2, 3, 5, 6, 7", 1 / 2),
        ("C3D20R AC3D20", "1, 2, 3, 4, 5, 6, 7, 8, 1, 1, 1, 1, 1, 1, 1,\n1, 1, 1, 1, 1", 1),
    ],
)
def test_element_families(tmp_path, kinds, listed, size):
    for kind in kinds.split():
        mesh = read(tmp_path, f"{nodes(CUBE)}*Element, type={kind}\n1, {listed}\n")
        assert measure(mesh) == pytest.approx(size)
        assert any("axisymmetric" in note for note in mesh.notes) == (kind == "CAX3")


def test_the_faces_of_a_brick(tmp_path):
    surfaces = "".join(f"*Surface, name=F{n}\n1, S{n}\n" for n in range(1, 7))
    mesh = read(tmp_path, f"{nodes(CUBE)}*Element, type=C3D8\n1, 1,2,3,4,5,6,7,8\n{surfaces}")
    for n, (axis, value) in enumerate([(2, 0), (2, 1), (1, 0), (0, 1), (1, 1), (0, 0)], 1):
        assert facets(mesh, f"F{n}")[..., axis].tolist() == [[value] * 3] * 2


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("*Element, type=CINPE4\n3, 1, 2, 3, 4", "type CINPE4, which is not supported"),
        ("*Ngen\n1, 2", r"\*NGEN at line 12 of model.inp is not supported"),
        ("*Element, type=CPS3\n3, 1, 2, 9", "node 9, which is not defined"),
        ("*Element, type=CPS4\n3, 1, 2, 3", "fewer than 4 nodes"),
        ("*Node\n5, <width>, 0", "lacks the numbers"),
        ("*Include, input=absent.inp", "absent.inp, which does not exist"),
        ("*Include, input=model.inp", "within itself"),
        ("*Instance, name=A, part=B\n*End Instance", "part B, which is not defined"),
        ("*Elset, elset=A\nB", "set B, which is not defined"),
    ],
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(Unreadable, match=cause):
        read(tmp_path, PLATE + text)
