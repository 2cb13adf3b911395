"""Each valid file is read, and each other one is refused in plain words."""

import gmsh
import pytest

from dolfin_swe.meshes.cells import measures
from dolfin_swe.meshes.cleaning import clean
from dolfin_swe.meshes.readers.formats import read
from dolfin_swe.meshes.readers.raw import Unreadable

EXPORTS = [
    ("a.bdf", {"BdfFieldFormat": 0}),
    ("a.bdf", {"BdfFieldFormat": 1}),
    ("a.bdf", {"BdfFieldFormat": 2}),
    ("a.inp", {}),
    ("a.unv", {}),
    ("a.vtk", {}),
    ("a.mesh", {}),
    ("a.msh", {"MshFileVersion": 1}),
    ("a.msh", {"MshFileVersion": 2.2, "SaveParametric": 1}),
    ("a.msh", {"MshFileVersion": 2.2, "SaveParametric": 1, "Binary": 1}),
    ("a.msh", {"MshFileVersion": 4.1, "SaveParametric": 1}),
]


@pytest.mark.parametrize(("dimension", "order"), [(1, 2), (2, 1), (2, 2), (3, 1), (3, 2)])
@pytest.mark.parametrize(("name", "options"), EXPORTS)
def test_what_gmsh_exports(tmp_path, name, options, dimension, order):
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    shapes = gmsh.model.occ
    if dimension == 1:
        shapes.addLine(shapes.addPoint(-1, 0, 0), shapes.addPoint(5, 0, 0))
    elif dimension == 2:
        shapes.addRectangle(-1, 0, 0, 2, 3)
    else:
        shapes.addBox(-1, 0, 0, 1, 2, 3)
    shapes.synchronize()
    gmsh.model.mesh.setSize(gmsh.model.getEntities(0), 1.5)
    gmsh.model.mesh.generate(dimension)
    gmsh.model.mesh.setOrder(order)
    for option, value in options.items():
        gmsh.option.setNumber(f"Mesh.{option}", value)
    gmsh.write(str(tmp_path / name))
    gmsh.finalize()
    if name == "a.mesh" and order == 2 and "P2" not in (tmp_path / name).read_text():
        pytest.skip("gmsh 4.13 writes curved cells under the keywords of straight ones")
    mesh = clean(read(tmp_path / name))
    assert mesh.points.shape[1] == dimension
    assert measures(mesh.points[mesh.cells]).sum() == pytest.approx(6, rel=1e-5)
    assert all("higher-order" in note for note in mesh.notes)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.msh", "", "it is empty"),
        ("a.mesh", "MFEM mesh v1.0\n", "MFEM's own format"),
        ("a.msh", "version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        ("a.step", "ISO-10303-21;", 'Merge "a.step"'),
        ("a.abc", "text", "no known mesh format"),
        ("a.xml", "<html/>", "no DOLFIN mesh"),
        ("a.xdmf", "<Xdmf><Domain>", "not well-formed XML"),
        ("a.xdmf", '<Xdmf><DataItem Format="HDF">a.h5:/x</DataItem></Xdmf>', "a.h5, which is not"),
        ("a.msh", "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n1 5", "damaged"),
        ("a.msh", "text", "does not begin with"),
        ("a.vtk", "text", "does not begin as"),
        ("a.inp", "text", r"no \*ELEMENT"),
    ],
)
def test_refusals(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text)
    with pytest.raises(Unreadable, match=cause):
        read(tmp_path / name)
