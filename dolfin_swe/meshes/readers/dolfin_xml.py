"""The XML of legacy DOLFIN, with its markers. meshio reads neither those nor intervals."""

import glob
import gzip
from collections import Counter
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from .raw import Block, Indices, RawMesh, Unreadable, by_value, tags_in

_TYPES = {"interval": ("line", 1), "triangle": ("triangle", 2), "tetrahedron": ("tetra", 3)}
_FACET_TYPES = {1: "vertex", 2: "line", 3: "triangle"}


def read_dolfin_xml(path: Path) -> RawMesh:
    """The mesh in NAME.xml, with the markers in it and in the files NAME_*.xml beside it."""
    mesh = next(_root(path).iter("mesh"), None)
    if mesh is None:
        raise Unreadable("it is XML, but holds no DOLFIN mesh")
    cell = mesh.attrib["celltype"]
    if cell not in _TYPES:
        raise Unreadable(f"its cells are of type {cell}; DOLFIN XML is read for simplices only")
    cell_type, dimension = _TYPES[cell]
    points = _table(mesh.findall("vertices/vertex"), list("xyz"[: int(mesh.attrib["dim"])]))
    corners = [f"v{corner}" for corner in range(dimension + 1)]
    cells = _table(mesh.findall(f"cells/{cell}"), corners).astype(int)

    cell_data = {}
    facet_blocks = []
    notes = []
    for name, markers in _markers(path, mesh):
        is_on_facets = int(markers.attrib["dim"]) == dimension - 1
        if is_on_facets and markers.find("entity") is not None:
            notes.append(
                f"the markers '{name}' are not read: they go by DOLFIN's own numbers of facets, "
                "which the file does not give; save them as XDMF"
            )
        if not _fits(markers, len(cells)):
            continue
        if int(markers.attrib["dim"]) == dimension:
            cell_data[name] = [_cell_values(markers, len(cells))]
        elif is_on_facets and markers.find("value") is not None:
            facet_blocks.append(_marked_facets(markers, cells))
    block = Block(type=cell_type, nodes=cells, groups=tags_in(cell_data, 1)[0])
    return RawMesh(points=points, blocks=[block, *facet_blocks], node_sets={}, notes=notes)


def _root(path: Path) -> Element:
    content = path.read_bytes()
    return ElementTree.fromstring(gzip.decompress(content) if path.suffix == ".gz" else content)


def _table(rows: list[Element], columns: list[str]) -> np.ndarray:
    """The values of these attributes, in the order of the rows' indices."""
    table = np.full((len(rows), len(columns)), np.nan)
    for index, count in Counter(int(row.attrib["index"]) for row in rows).most_common(1):
        if count > 1:
            raise Unreadable(f"it defines the {rows[0].tag} {index} twice")
    for row in rows:
        table[int(row.attrib["index"])] = [float(row.attrib[column]) for column in columns]
    return table


def _markers(path: Path, mesh: Element) -> list[tuple[str, Element]]:
    """Each list of markers, with its name."""
    found = [("domains", markers) for markers in mesh.findall("domains/mesh_value_collection")]
    stem = path.name[: path.name.lower().rindex(".xml")]
    for beside in sorted(path.parent.glob(f"{glob.escape(stem)}_*{path.name[len(stem) :]}")):
        root = _root(beside)
        name = beside.name[len(stem) + 1 :].partition(".")[0]
        found += [(name, markers) for markers in root.findall("mesh_function[@dim]")]
        found += [(name, markers) for markers in root.findall("mesh_value_collection")]
        found += [(name, each) for each in root.findall("mesh_function/mesh_value_collection")]
    return found


def _fits(markers: Element, cells: int) -> bool:
    """Whether these can be tags of this mesh: NAME_fine_region.xml belongs to another."""
    if markers.get("type") not in ("uint", "int", "size_t"):
        return False
    if markers.tag == "mesh_function":
        return len(markers.findall("entity")) == cells
    return all(int(value.attrib["cell_index"]) < cells for value in markers)


def _cell_values(markers: Element, count: int) -> Indices:
    values = np.zeros(count, dtype=np.int64)
    for entry in markers:
        values[int(entry.get("index") or entry.attrib["cell_index"])] = _value(entry)
    return values


def _marked_facets(markers: Element, cells: Indices) -> Block:
    """DOLFIN's facet i is opposite the i-th lowest vertex; in an interval it is that vertex."""
    dimension = cells.shape[1] - 1
    facets = []
    for entry in markers:
        vertices = np.sort(cells[int(entry.attrib["cell_index"])])
        local = int(entry.attrib["local_entity"])
        facets.append(np.delete(vertices, 1 - local if dimension == 1 else local))
    groups = by_value([_value(entry) for entry in markers])
    return Block(type=_FACET_TYPES[dimension], nodes=np.array(facets), groups=groups)


def _value(entry: Element) -> int:
    """DOLFIN writes the largest unsigned number for what is not marked; here that is −1."""
    value = int(entry.attrib["value"])
    return value if value < 2**63 else -1
