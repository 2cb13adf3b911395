"""Files that give one number to two nodes."""

import pytest

from dolfin_swe.meshes.readers.raw import Unreadable

NODES = [(1, 0, 0), (2, 1, 0), (3, 0, 1), (3, 0, 2)]
# For each format: what precedes the nodes, one node, and what follows.
FILES = {
    "a.bdf": ("", "GRID,{},,{}.,{}.\n", "CTRIA3,1,1,1,2,3\n"),
    "a.inp": ("*NODE\n", "{}, {}, {}\n", "*ELEMENT, TYPE=CPS3\n1, 1, 2, 3\n"),
    "a.unv": (
        "    -1\n  2411\n",
        "{} 1 1 11\n{} {} 0\n",
        "    -1\n    -1\n  2412\n1 41 1 1 7 3\n1 2 3\n    -1\n",
    ),
    "2.msh": (
        "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n4\n",
        "{} {} {} 0\n",
        "$EndNodes\n$Elements\n1\n1 2 2 1 1 1 2 3\n$EndElements\n",
    ),
    "4.msh": (
        "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Nodes\n4 4 1 3\n",
        "2 1 0 1\n{}\n{} {} 0\n",
        "$EndNodes\n$Elements\n1 1 1 1\n2 1 2 1\n1 1 2 3\n$EndElements\n",
    ),
    "a.xml": (
        '<dolfin><mesh celltype="triangle" dim="2"><vertices>',
        '<vertex index="{}" x="{}" y="{}"/>',
        '</vertices><cells><triangle index="0" v0="1" v1="2" v2="3"/></cells></mesh></dolfin>',
    ),
}


def text(name, nodes):
    head, node, tail = FILES[name]
    return head + "".join(node.format(*each) for each in nodes) + tail


@pytest.mark.parametrize("name", sorted(FILES.keys() - {"a.inp"}))
def test_two_places_are_refused(mesh_in, name):
    with pytest.raises(Unreadable, match=r"(GRID|node|vertex) 3 twice"):
        mesh_in(name, text(name, NODES))


@pytest.mark.parametrize("name", ["a.bdf", "a.inp", "a.unv", "2.msh"])
def test_a_mere_repetition_is_read(mesh_in, name):
    mesh = mesh_in(name, text(name, [*NODES[:3], NODES[2]]))
    assert mesh.measure == 0.5 and "twice" not in str(mesh.notes)


def test_abaqus_keeps_the_last_and_says_so(mesh_in):
    mesh = mesh_in("a.inp", text("a.inp", NODES) + "1, 2, 3, 1\n")
    assert mesh.measure == 1 and "is kept: node 3, element 1" in str(mesh.notes)
