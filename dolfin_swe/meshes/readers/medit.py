"""The ASCII meshes of Medit, Mmg and FreeFEM. The number that ends an element is its tag."""

import re

import numpy as np

from .raw import Block, RawMesh, Unreadable, by_value

_ELEMENTS = re.compile(
    r"(edges|triangles|quadrilaterals|tetra|pyramids|prisms|hexa)(?:h?edra)?(.*)"
)
_FAMILIES = {
    "edges": "line",
    "triangles": "triangle",
    "quadrilaterals": "quad",
    "tetra": "tetra",
    "pyramids": "pyramid",
    "prisms": "wedge",
    "hexa": "hexahedron",
}


def read_medit(text: str) -> RawMesh:
    """The vertices and elements. Other sections, such as ridges and normals, hold no cells."""
    parts = re.split(r"(?<!\S)([a-z]\w+)", re.sub(r'#.*|".*"', "", text.lower()))
    sections = list(zip(parts[1::2], parts[2::2], strict=True))
    named = dict(sections)
    if not {"meshversionformatted", "dimension", "vertices"} <= named.keys():
        raise Unreadable("it is not in Medit's format, with a version, a dimension and vertices")
    blocks, is_curved = [], False
    for keyword, numbers in sections:
        found = _ELEMENTS.fullmatch(keyword)
        if found and re.fullmatch(r"([pq]\d)?", found[2]) and int(numbers.split(maxsplit=1)[0]):
            rows = _rows(keyword, numbers).astype(np.int64)
            family, tags = _FAMILIES[found[1]], by_value(rows[:, -1])
            blocks.append(Block(type=family, nodes=rows[:, :-1] - 1, groups=tags))
            is_curved |= bool(found[2])
    points = _rows("vertices", named["vertices"])[:, : int(named["dimension"])]
    if int(named["meshversionformatted"]) < 2 and not is_curved:  # version 1 has single precision
        points = points.astype(np.float32).astype(float)
    return RawMesh(points=points, blocks=blocks, node_sets={}, notes=[])


def _rows(keyword: str, text: str) -> np.ndarray:
    count, *numbers = text.split()
    if not numbers or len(numbers) % int(count):
        raise Unreadable(f"it is damaged or cut short within its {keyword}")
    return np.array(numbers, dtype=float).reshape(int(count), -1)
