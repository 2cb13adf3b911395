"""Reads or generates one mesh in a process of its own, and pickles plain arrays.

gmsh has one global session, which the caller may be using, and both gmsh and meshio can exit,
crash or loop on a damaged file. This script imports nothing from the package.

The output has `points`, `blocks` = [(type, vertices, {tag: element indices})], `node_sets` and
`periodic`.
"""

import os
import pickle
import re
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np

_GMSH_TYPES = {"point": "vertex", "quadrilateral": "quad", "tetrahedron": "tetra", "prism": "wedge"}
_XDMF_TYPES = _GMSH_TYPES | {"polyline": "line", "polyvertex": "vertex", "edge": "line"}
_TAG_WORDS = ("physical", "ref", "tag", "marker", "region", "material", "entityids", "name_to_read")
_NO_GMSH = (
    "gmsh cannot start ({}). On Debian or Ubuntu: sudo apt-get install libglu1-mesa libgl1 "
    "libxrender1 libxcursor1 libxft2 libxinerama1 libgomp1"
)


def by_gmsh(path: str, generate: bool, size: float) -> dict[str, Any]:
    """Open a .msh file, or mesh a .geo file with cells no larger than `size` if that is not 0."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        if generate:
            raise RuntimeError(_NO_GMSH.format(error)) from None
        return by_meshio(path, "gmsh")
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.open(path)
    model, mesh = gmsh.model, gmsh.model.mesh
    if generate:
        gmsh.option.setNumber("General.NumThreads", 1)  # more threads give varying meshes
        if size:
            gmsh.option.setNumber("Mesh.MeshSizeMax", size)
        if size or not len(mesh.getElementTypes(model.getDimension())):
            mesh.clear()
            mesh.generate(max(model.getDimension(), 1))
    node_tags, coordinates, _ = mesh.getNodes()
    order = np.argsort(node_tags)
    blocks, periodic = [], False
    for dimension, entity in model.getEntities():
        periodic |= dimension > 0 and mesh.getPeriodicNodes(dimension, entity)[0] != entity
        numbers = [abs(int(n)) for n in model.getPhysicalGroupsForEntity(dimension, entity)]
        tags = [*numbers, *filter(None, (model.getPhysicalName(dimension, n) for n in numbers))]
        for kind, _, nodes in zip(*mesh.getElements(dimension, entity), strict=True):
            name, _, _, per_element, *_ = mesh.getElementProperties(kind)
            family = name.split()[0].lower()
            vertices = order[np.searchsorted(node_tags, nodes, sorter=order)]
            vertices = vertices.reshape(-1, per_element)
            groups = dict.fromkeys(tags, np.arange(len(vertices)))
            blocks.append((_GMSH_TYPES.get(family, family), vertices, groups))
    if not generate:
        periodic |= b"\n$Periodic" in Path(path).read_bytes()
    points = coordinates.reshape(-1, 3)
    return {"points": points, "blocks": blocks, "node_sets": {}, "periodic": periodic}


def by_meshio(path: str, file_format: str | None = None) -> dict[str, Any]:
    """Read any of meshio's formats."""
    import meshio

    mesh = meshio.read(path, file_format)
    labels = [
        values
        for name, values in mesh.cell_data.items()
        if any(word in name.lower() for word in _TAG_WORDS) and "geometrical" not in name
    ]
    names = defaultdict(list)
    for name, value in mesh.field_data.items():
        if np.shape(value) == (2,):
            names[int(value[0]), int(value[1])].append(name)
    blocks = []
    for index, block in enumerate(mesh.cells):
        groups = _by_value(labels[0][index]) if labels else {}
        for number in list(groups):
            groups |= dict.fromkeys(names[number, block.dim], groups[number])
        for name, members in mesh.cell_sets.items():
            if (
                not name.startswith("gmsh:")
                and index < len(members)
                and np.any(np.shape(members[index]))
            ):
                groups[name] = np.asarray(members[index], dtype=int)
        blocks.append((block.type, block.data, groups))
    periodic = bool(mesh.gmsh_periodic)
    return {
        "points": mesh.points,
        "blocks": blocks,
        "node_sets": mesh.point_sets,
        "periodic": periodic,
    }


def by_xdmf_grids(path: str) -> dict[str, Any]:
    """Read XDMF with several grids, which meshio refuses. DOLFINx writes tags that way."""
    import h5py

    def data(parent: Any) -> Any:
        item = parent.find("DataItem")
        shape = [int(n) for n in item.get("Dimensions").split()]
        if item.get("Format") != "HDF":
            return np.array(item.text.split(), dtype=float).reshape(shape)
        name, _, inside = item.text.strip().rpartition(":")
        with h5py.File(Path(path).parent / name, "r") as file:
            return file[inside][()].reshape(shape)

    root = ElementTree.parse(path).getroot()
    if len(geometries := root.findall(".//Geometry")) != 1:
        raise ValueError(f"it holds {len(geometries)} meshes, where one is needed")
    blocks = []
    for grid in root.findall(".//Grid[Topology]"):
        topology: Any = grid.find("Topology")
        family = topology.get("TopologyType").lower().split("_")[0]
        tags = grid.find("Attribute[@Center='Cell']")
        groups = {} if tags is None else _by_value(data(tags))
        blocks.append((_XDMF_TYPES.get(family, family), data(topology).astype(int), groups))
    return {"points": data(geometries[0]), "blocks": blocks, "node_sets": {}, "periodic": False}


def _by_value(values: Any) -> dict[Any, Any]:
    values = np.ravel(values)
    if not (values == np.rint(values)).all() or len(numbers := np.unique(values)) > 1000:
        return {}
    return {int(number): np.flatnonzero(values == number) for number in numbers}


def read(path: str, size: float) -> dict[str, Any]:
    """Read `path` by its extension."""
    suffix = Path(path).suffix.lower()
    if suffix == ".geo":
        return by_gmsh(path, True, size)
    if suffix == ".msh":
        with open(path, "rb") as file:
            start = file.read(200).lstrip()
        # gmsh would run any other text as a script, and in MSH 2 it keeps one group for each
        # entity where the file may give each element its own. Fluent uses the same extension.
        if re.match(rb"\$MeshFormat\s+[34]", start):
            return by_gmsh(path, False, 0)
        return by_meshio(path, "ansys" if start.startswith(b"(") else "gmsh")
    if suffix in (".xdmf", ".xmf") and len(ElementTree.parse(path).findall(".//Grid")) > 1:
        return by_xdmf_grids(path)
    return by_meshio(path)


if __name__ == "__main__":
    try:
        outcome: Any = read(sys.argv[1], float(sys.argv[2]))
    except Exception as error:  # readers fail on a damaged file with every kind of error
        outcome = str(error) or type(error).__name__
    Path(sys.argv[3]).write_bytes(pickle.dumps(outcome))
    os._exit(0)
