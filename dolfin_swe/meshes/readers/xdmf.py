"""XDMF with several grids, which meshio refuses. DOLFINx writes tags that way."""

from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from .raw import Block, Members, RawMesh, Unreadable, by_value

_TYPES = {
    "polyvertex": "vertex",
    "polyline": "line",
    "edge": "line",
    "quadrilateral": "quad",
    "tetrahedron": "tetra",
}


def grid_count(path: Path) -> int:
    """How many grids the file has. It is refused if a file with its numbers is missing."""
    root = ElementTree.parse(path).getroot()
    for item in root.findall(".//DataItem[@Format='HDF']"):
        name = (item.text or "").strip().rpartition(":")[0]
        if not (path.parent / name).is_file():
            raise Unreadable(f"its numbers are in {name}, which is not beside it")
    return len(root.findall(".//Grid"))


def read_xdmf(path: Path) -> RawMesh:
    """One geometry, and the topology and tags of each grid."""
    root = ElementTree.parse(path).getroot()
    geometries = root.findall(".//Geometry")
    if len(geometries) != 1:
        raise Unreadable(f"it holds {len(geometries)} meshes, where one is needed")
    blocks = []
    tagged: dict[str, list[tuple[str, Members]]] = defaultdict(list)
    for grid in root.iter("Grid"):
        topology = grid.find("Topology")
        if topology is None:
            continue
        family = (topology.get("TopologyType") or topology.attrib["Type"]).lower().split("_")[0]
        tags = grid.find("Attribute[@Center='Cell']")
        groups = {} if tags is None else by_value(_numbers(tags, path.parent))
        nodes = _numbers(topology, path.parent).astype(int)
        if family == "mixed":
            raise Unreadable("it has several grids and mixed cells; save the mesh as .vtu")
        blocks.append(Block(type=_TYPES.get(family, family), nodes=nodes, groups=groups))
        if tags is not None:
            tagged[family].append((tags.get("Name", ""), groups))
    notes = []
    for alike in tagged.values():
        if len({name for name, _ in alike}) > 1:
            for name, groups in alike:
                groups.update({f"{name}:{number}": found for number, found in groups.items()})
            names = " or ".join(f"'{name}:n'" for name in dict(alike))
            notes.append(f"the tag n stands for that number in any of its lists; one is {names}")
    points = _numbers(geometries[0], path.parent)
    return RawMesh(points=points, blocks=blocks, node_sets={}, notes=notes)


def _numbers(parent: Element, folder: Path) -> NDArray:
    item = parent.findall("DataItem")[0]
    shape = [int(count) for count in item.attrib["Dimensions"].split()]
    text = (item.text or "").strip()
    if item.get("Format") != "HDF":
        return np.array(text.split(), dtype=float).reshape(shape)
    import h5py

    name, _, inside = text.rpartition(":")
    with h5py.File(folder / name, "r") as file:
        return file[inside][()].reshape(shape)
