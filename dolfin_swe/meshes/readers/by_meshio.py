"""The formats that meshio reads."""

import re
import tempfile
from collections import defaultdict
from pathlib import Path

import meshio
import numpy as np

from .raw import Block, RawMesh, Unreadable, tags_in


def read(path: Path, file_format: str | None = None) -> RawMesh:
    """A file in the format that its extension stands for, or in `file_format`."""
    known = meshio.extension_to_filetypes
    if file_format is None and not path.name.lower().endswith(tuple(known)):
        raise Unreadable(
            "its extension is of no known mesh format; save it as .msh, .xdmf, .vtu or .inp"
        )
    mesh = meshio.read(path, file_format)
    names = defaultdict(list)
    for name, value in mesh.field_data.items():
        if np.shape(value) == (2,):
            names[int(value[0]), int(value[1])].append(name)
    tags = tags_in(mesh.cell_data, len(mesh.cells))
    blocks = []
    for index, (block, groups) in enumerate(zip(mesh.cells, tags, strict=True)):
        for number in [tag for tag in groups if isinstance(tag, int)]:
            groups |= dict.fromkeys(names[number, block.dim], groups[number])
        for name, members in mesh.cell_sets.items():
            if not name.startswith("gmsh:") and index < len(members) and _holds_any(members[index]):
                groups[name] = np.asarray(members[index], dtype=int)
        blocks.append(Block(type=block.type, nodes=block.data, groups=groups))
    links = [np.asarray(link[3], dtype=np.int64) for link in mesh.gmsh_periodic or ()]
    periodic = [nodes.T[::-1] for nodes in links if len(nodes)]  # a copy stands before its master
    return RawMesh(
        points=mesh.points, blocks=blocks, node_sets=mesh.point_sets, notes=[], periodic=periodic
    )


def read_nastran(path: Path) -> RawMesh:
    """Bulk data, also without the opening and closing lines that meshio insists on."""
    text = path.read_text(errors="replace")
    if not re.search(r"^\s*BEGIN BULK", text, re.MULTILINE):
        text = f"BEGIN BULK\n{text}"
    if re.search(r"^INCLUDE\b", text.partition("BEGIN BULK")[2], re.MULTILINE | re.IGNORECASE):
        raise Unreadable("its bulk data includes other files; export the mesh as one file")
    with tempfile.TemporaryDirectory() as folder:
        whole = Path(folder, "whole.bdf")
        whole.write_text(f"{text}\nENDDATA\n")
        return read(whole)


def _holds_any(members: np.ndarray | None) -> bool:
    return members is not None and np.size(members) > 0
