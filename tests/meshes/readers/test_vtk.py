"""VTK's formats. The files in data/vtk were written by VTK 9.7, with fields of every type."""

import dolfinx
import meshio
import numpy as np
import pytest
from support import ROOT, grid, python

from dolfin_swe.meshes.readers.formats import read
from dolfin_swe.meshes.readers.raw import Unreadable

DATA = ROOT / "tests" / "data" / "vtk"
SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]


def array(name, values, kind="Int64", width=1):
    numbers = " ".join(map(str, np.ravel(values)))
    return (
        f'<DataArray type="{kind}" Name="{name}" NumberOfComponents="{width}">{numbers}</DataArray>'
    )


def piece(points, cells, types, data=""):
    return (
        f'<Piece NumberOfPoints="{len(points)}" NumberOfCells="{len(cells)}">{data}'
        f"<Points>{array('Points', points, 'Float64', 3)}</Points><Cells>"
        f"{array('connectivity', np.concatenate(cells))}{array('types', types)}"
        f"{array('offsets', np.cumsum([len(cell) for cell in cells]))}</Cells></Piece>"
    )


def vtu(*pieces):
    grid = f"<UnstructuredGrid>{''.join(pieces)}</UnstructuredGrid>"
    return f'<VTKFile type="UnstructuredGrid">{grid}</VTKFile>'


@pytest.mark.parametrize("name", sorted(p.name for p in DATA.iterdir() if "_" not in p.name))
def test_what_vtk_writes(mesh_in, name):
    mesh = mesh_in(DATA / name)
    assert mesh.sizes == ({1: 2 / 3, 2: 1 / 3} if "strips" in name else {1: 6, 2: 6})
    assert not mesh.remarks


def test_one_piece_of_several_says_so(mesh_in):
    assert "one of the 3 pieces of ghosts.pvtu" in mesh_in(DATA / "ghosts_1.vtu").remarks[0]
    assert "ghost cells" in mesh_in("a.vtu", (DATA / "ghosts_1.vtu").read_bytes()).remarks[0]


@pytest.mark.parametrize("name", ["raw-lz4-big-endian.vtu", "voxels-4.2-binary.vtk"])
def test_a_file_that_is_cut_short_says_so(mesh_in, name):
    content = (DATA / name).read_bytes()
    with pytest.raises(Unreadable, match="cut short within an array"):
        mesh_in(name, content[: -60 if name.endswith("vtu") else 400])


def test_what_dolfinx_writes_on_two_ranks(mesh_in, tmp_path):
    script = f"""
from mpi4py import MPI
import dolfinx
mesh = dolfinx.mesh.create_unit_cube(MPI.COMM_WORLD, 2, 2, 3)
u = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("P", 2)))
with dolfinx.io.VTKFile(mesh.comm, "{tmp_path}/mesh.pvd", "w") as file:
    file.write_mesh(mesh)
with dolfinx.io.VTKFile(mesh.comm, "{tmp_path}/u.pvd", "w") as file:
    file.write_function(u, 0.0)
    file.write_function(u, 1.0)
"""
    python("-c", script, ranks=2)
    for name, remarks in (("mesh.pvd", 0), ("u000001.pvtu", 0), ("u.pvd", 1)):
        mesh = mesh_in(name)
        assert (len(mesh.points), len(mesh.cells), mesh.measure) == (36, 72, 1)
        assert len(mesh.remarks) == remarks


def test_two_lists_of_tags_in_xdmf_can_be_told_apart(mesh_in, tmp_path):
    square = grid(2, 2)
    with dolfinx.io.XDMFFile(square.comm, tmp_path / "a.xdmf", "w") as file:
        file.write_mesh(square)
        for name, cells in (("rock", [0, 1]), ("source", [2])):
            tags = dolfinx.mesh.meshtags(square, 2, np.array(cells, dtype=np.int32), 1)
            tags.name = name
            file.write_meshtags(tags, square.geometry)
    mesh = mesh_in("a.xdmf")
    assert mesh.sizes == {1: 3 / 8, "rock:1": 2 / 8, "source:1": 1 / 8}
    assert "'rock:n' or 'source:n'" in mesh.remarks[0]


def test_pieces_share_their_points_unless_global_ids_keep_them_apart(mesh_in):
    def halves(*ids):
        data = [f"<PointData>{array('GlobalNodeId', each)}</PointData>" for each in ids]
        corners = SQUARE[:3], [*SQUARE[2:], SQUARE[0]]
        text = vtu(*(piece(c, [[0, 1, 2]], [5], d) for c, d in zip(corners, data, strict=True)))
        return mesh_in("a.vtu", text)

    counted_in_each, slit = halves([0, 1, 2], [0, 1, 2]), halves([0, 1, 2], [2, 3, 4])
    assert (len(counted_in_each.points), counted_in_each.measure) == (4, 1)
    assert not counted_in_each.notes
    assert len(slit.points) == 5 and "cut open" in slit.notes[0]


def test_mixed_cells_keep_their_tags_and_hidden_ones_are_left_out(mesh_in):
    comb = [[0, 1], [1, 1], [2, 1], [2, 3], [1.5, 3], [1, 1.5], [0.5, 3], [0, 3]]
    points = np.pad([[0, 0], [1, 0], [2, 0], *comb, [1, -1]], ((0, 0), (0, 1)))
    cells = [[0, 1, 3, 4], range(3, 11), [1, 2, 4, 5], [0, 1, 11]]
    data = array("material", [1, 2, 3, 4]) + array("vtkGhostType", [0, 0, 0, 32])
    mesh = mesh_in("a.vtu", vtu(piece(points, cells, [8, 7, 6, 5], f"<CellData>{data}</CellData>")))
    assert mesh.sizes == {1: 1, 2: 3.25, 3: 1}
    assert mesh.remarks == ["1 of its cells are marked as hidden, and are left out"]


def test_field_data_names_a_tag_of_one_dimension(mesh_in):
    names = f"<FieldData>{array('rock', [5, 2])}{array('rim', [5, 1])}</FieldData>"
    xml = vtu(names, piece(SQUARE, [range(4)], [9], f"<CellData>{array('tags', [5])}</CellData>"))
    legacy = (
        "# vtk DataFile Version 2.0\n\nASCII\nDATASET POLYDATA\nFIELD f 1\nrock 1 2 int\n5 2\n"
        "POINTS 4 float\n0 0 0 1 0 0 1 1 0 0 1 0\nPOLYGONS 1 5\n4 0 1 2 3\n"
        "CELL_DATA 1\nSCALARS tags int\n5\n"
    )
    for name, text in (("a.vtu", xml), ("a.vtk", legacy)):
        assert mesh_in(name, text).sizes == {5: 1, "rock": 1}


def test_polyhedra_are_refused_and_not_dropped(mesh_in):
    with pytest.raises(Unreadable, match="general polyhedra"):
        mesh_in("a.vtu", vtu(piece(SQUARE, [[0, 1, 2], [0, 1, 2, 3]], [5, 42])))


@pytest.mark.parametrize("encoding", ["ASCII", "BINARY"])
@pytest.mark.parametrize("kind", ["STRUCTURED_POINTS", "RECTILINEAR_GRID", "STRUCTURED_GRID"])
@pytest.mark.parametrize("shape", [(3, 4, 2), (3, 4, 1), (3, 1, 1)])
def test_structured_grids_with_materials_as_bytes(mesh_in, tmp_path, encoding, kind, shape):
    def numbers(values, dtype, scale=1):
        if encoding == "BINARY":
            return np.array(values, dtype).tobytes() + b"\n"
        return " ".join(f"{each / scale:g}" for each in np.ravel(values)).encode() + b"\n"

    axes = [step * np.arange(count) for step, count in zip((2, 3, 5), shape, strict=True)]
    points = [(x, y, z) for z in axes[2] for y in axes[1] for x in axes[0]]
    body = {
        "STRUCTURED_POINTS": b"SPACING 2 3 5\nORIGIN 0 0 0\n",
        "RECTILINEAR_GRID": b"".join(
            f"{name}_COORDINATES {len(axis)} float\n".encode() + numbers(axis, ">f4")
            for name, axis in zip("XYZ", axes, strict=True)
        ),
        "STRUCTURED_GRID": b"POINTS %d float\n" % len(points) + numbers(points, ">f4"),
    }[kind]
    body = f"\n\n{encoding}\nDATASET {kind}\n".encode() + b"DIMENSIONS %d %d %d\n" % shape + body
    cells, whole = 2 * max(shape[1] - 1, 1), np.prod([axis[-1] or 1 for axis in axes])
    data = b"CELL_DATA %d\nCOLOR_SCALARS material 1\n" % cells
    data += numbers([200] + [7] * (cells - 1), "u1", 255)
    mesh = mesh_in("a.vtk", b"# vtk DataFile Version 5.1" + body + data)
    assert mesh.sizes == {200: whole / cells, 7: whole - whole / cells} and not mesh.remarks

    # A seed's paths depend on the order of points and cells, which was meshio's.
    (tmp_path / "b.vtk").write_bytes(b"# vtk DataFile Version 3.0" + body)
    own, other = read(tmp_path / "b.vtk"), meshio.read(tmp_path / "b.vtk")
    assert np.array_equal(own["points"], other.points)
    assert np.array_equal(own["blocks"][0]["nodes"], other.cells[0].data)
