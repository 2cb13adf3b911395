"""The names in the files of Salome and others, any line ends, and files that hide a script."""

import gmsh
import meshio
import numpy as np
import pytest

from dolfin_swe.meshes.cleaning import clean
from dolfin_swe.meshes.readers import by_gmsh
from dolfin_swe.meshes.readers.raw import Unreadable

BODY = """// a box of 1 x 2 x 3, in prisms
Point(1) = {0, 0, 0};
e[] = Extrude{1, 0, 0}{Point{1}; Layers{2};};
f[] = Extrude{0, 2, 0}{Curve{e[1]}; Layers{3};};
v[] = Extrude{0, 0, 3}{Surface{f[1]}; Layers{2}; Recombine;};
Physical Volume("body", 7) = {v[1]};
Physical Volume("all", 8) = {v[1]};
Physical Surface("inlet", 3) = {v[0]};
"""
TRIANGLE = (
    "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 3 1 3\n2 1 0 3\n1\n2\n3\n"
    "0 0 0\n1 0 0\n0 1 0\n$EndNodes\n$Elements\n1 1 1 1\n2 1 2 1\n1 1 2 3\n$EndElements\n"
)


def exported(path, order=1, script=BODY, **options):
    path.with_name("body.geo").write_text(script)
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        for option, value in {"SecondOrderIncomplete": 1, **options}.items():
            gmsh.option.setNumber(f"Mesh.{option}", value)
        gmsh.open(str(path.with_name("body.geo")))
        gmsh.model.mesh.generate(3)
        gmsh.model.mesh.setOrder(order)
        gmsh.write(str(path))
    except Exception as error:
        if "must be compiled with" in str(error):
            pytest.skip(str(error))
        raise
    finally:
        gmsh.finalize()
    return path.read_bytes()


def assert_is_the_inlet(mesh, tag):
    cells, opposite = np.nonzero(mesh.facet_groups[tag])
    corners = mesh.points[mesh.cells[cells]][np.arange(4) != opposite[:, None]]
    assert len(cells) == 12 and (corners[:, 2] == 3).all()


@pytest.mark.parametrize(
    ("name", "order"),
    [("a.med", 1), ("a.med", 2), ("a.unv", 2), ("a.msh2", 2), ("a.su2", 1), ("a.cgns", 1)],
)
def test_names_of_cells_and_facets(mesh_in, tmp_path, name, order):
    exported(tmp_path / name, order, BODY.replace('Physical Volume("all"', "//"))
    mesh = mesh_in(name)
    assert mesh.measure == 6 and not mesh.remarks
    assert name == "a.su2" or mesh.cell_groups["body"].all()
    assert_is_the_inlet(mesh, "inlet")


def test_a_med_family_may_be_in_several_groups_and_hold_nodes(mesh_in, tmp_path):
    points = [[0.0, 0], [1, 0], [1, 1], [0, 2]]
    cells = [("triangle", [[0, 1, 2], [0, 2, 3]])]
    written = meshio.Mesh(points, cells, {"point_tags": [1, 1, 0, 0]}, {"cell_tags": [[-1, -2]]})
    written.cell_tags = {-1: ["rock", "all"], -2: ["all"]}
    written.point_tags = {1: ["floor"]}
    written.write(tmp_path / "a.med")
    mesh = mesh_in("a.med")
    assert mesh.sizes == {-1: 0.5, -2: 1, "rock": 0.5, "all": 1.5}
    assert mesh.facet_groups["floor"].sum() == 1


@pytest.mark.parametrize("dataset", [2435, 2452, 2467, 2477])
def test_unv_groups_of_elements_and_nodes(mesh_in, tmp_path, dataset):
    text = exported(tmp_path / "a.unv", SaveGroupsOfNodes=1).decode()
    mesh = mesh_in("a.unv", text.replace("\n  2477\n", f"\n  {dataset}\n"))
    assert mesh.cell_groups["body"].all() and mesh.cell_groups["all"].all()
    assert_is_the_inlet(mesh, "inlet")
    only_nodes = exported(tmp_path / "a.unv", SaveGroupsOfNodes=1, SaveGroupsOfElements=0).decode()
    mesh = mesh_in("a.unv", only_nodes.replace("\n  2477\n", f"\n  {dataset}\n"))
    assert_is_the_inlet(mesh, "inlet")


def test_unv_solids_are_split_as_from_gmshs_reading_and_units_get_a_note(mesh_in, tmp_path):
    content = exported(tmp_path / "a.unv")
    units = b"    -1\n   164\n         5mm (milli-newton)    2\n 1.0D+03 1.0D+03 1.0D+00\n    -1\n"
    mesh, by_itself = mesh_in("a.unv", units + content), clean(by_gmsh.read_mesh(content, ".unv"))
    np.testing.assert_array_equal(mesh.points[mesh.cells], by_itself.points[by_itself.cells])
    assert mesh.remarks == ["its unit of length is 0.001 m, and its coordinates stay in it"]
    with pytest.raises(Unreadable, match="cut short"):
        mesh_in("a.unv", content[:-100])


def test_all_zones_of_tecplot(mesh_in):
    zone = 'ZONE T="{}", N=3, E=1, F=FEPOINT, ET=TRIANGLE\n0 0\n1 1\n{}\n1 2 3\n'
    text = 'VARIABLES = "X", "Y"\n' + zone.format("lower", "1 0") + zone.format("upper", "0 2")
    mesh = mesh_in("a.dat", text)
    assert mesh.sizes == {"lower": 0.5, "upper": 1} and not mesh.notes


def test_obj_with_colours_names_and_indices_from_the_end(mesh_in):
    text = "v 0 0 0 1 1 1\nv 1 0 0\nv 1 1 0\nvn 0 0 1\ng a\nf -3//1 -2//1 -1//1\n"
    assert mesh_in("a.obj", text + "v 0 2 0\ng b\nf 1 3 4\n").sizes == {
        0: 0.5,
        "a": 0.5,
        1: 1,
        "b": 1,
    }


def test_medit_as_mmg_writes_it(mesh_in):
    text = "MeshVersionFormatted 2\nDimension\n2\nVertices 3\n0 0 1\n1e0 0 1\n0 1 1\n"
    text += "RequiredEdges\n1\n1\nTriangles\n1\n1 2 3 9 # the only one\nEnd\n"
    assert mesh_in("a.mesh", text).sizes == {9: 0.5}


def test_fluents_faces_are_refused_and_what_meshio_skips_is_told(mesh_in):
    text = "(2 2)\n(10 (1 1 3 1 2)(\n0 0\n1 0\n0 1\n))\n"
    with pytest.raises(Unreadable, match="only by their faces"):
        mesh_in("a.msh", text + "(13 (3 1 3 3 2)(\n1 2 1 0\n2 3 1 0\n3 1 1 0\n))\n")
    mesh = mesh_in("a.msh", text + "(12 (1 1 1 1 1)(\n1 2 3\n))\n(45 (1 fluid air)())\n")
    assert mesh.measure == 0.5 and "(fluid, air). Skipping" in mesh.notes[0]


@pytest.mark.parametrize("kind", ["msh", "msh2", "msh1", "unv", "bdf", "inp", "vtk", "su2", "geo"])
def test_any_line_ends_and_encoding(mesh_in, tmp_path, kind):
    text = BODY if kind == "geo" else exported(tmp_path / f"a.{kind}").decode()
    name = f"a.{kind.removesuffix('1')}"
    plain = mesh_in(name, text)
    for end, encoding in (("\r", "latin-1"), ("\r\n", "utf-8-sig"), ("\r\n", "utf-16")):
        mesh = mesh_in(name, text.replace("\n", end).replace("body", "côté").encode(encoding))
        assert mesh.measure == 6
        assert {str(tag).replace("côté", "body") for tag in mesh.cell_groups} == set(
            map(str, plain.cell_groups)
        )


def test_a_script_may_include_one_with_other_line_ends(mesh_in, tmp_path):
    (tmp_path / "part.geo").write_text(BODY, newline="\r")
    assert mesh_in("a.geo", 'Include "part.geo";\n').measure == 6


@pytest.mark.parametrize("opening", ["", "\n  ", "\ufeff", "$Comments\nmine\n$EndComments\n"])
def test_no_script_beside_a_mesh_is_run(mesh_in, tmp_path, monkeypatch, opening):
    monkeypatch.setenv("GMSH_HOME", str(tmp_path))
    for name in ("a.msh.opt", ".gmshrc", ".gmsh-options"):
        (tmp_path / name).write_text(f'Printf("ran") > "{tmp_path}/ran";\nRefineMesh;\n')
    assert len(mesh_in("a.msh", opening + TRIANGLE).cells) == 1
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("name", ["a.msh", "a.msh4", "a.unv", "a.mesh", "a.cgns", "a.med"])
def test_no_script_under_a_meshs_name_is_run(mesh_in, tmp_path, name):
    with pytest.raises(Unreadable):
        mesh_in(name, f'Printf("CGNSLibraryVersion") > "{tmp_path}/ran";\n/*\n{TRIANGLE}*/\n')
    assert not (tmp_path / "ran").exists()
