"""The formats that meshio reads."""

import contextlib
import io
import re
import warnings
from pathlib import Path

import meshio
import numpy as np

from .pieces import shared_points
from .raw import Block, RawMesh, Unreadable, named, tags_in
from .text import alone

_NAMES_NOT_READ = {"exodus": "blocks and side sets", "mdpa": "sub-model parts"}


def read(path: Path, file_format: str | None = None) -> RawMesh:
    """A file in the format that its extension stands for, or in `file_format`."""
    known = meshio.extension_to_filetypes
    if file_format is None and not path.name.lower().endswith(tuple(known)):
        raise Unreadable(
            "its extension is of no known mesh format; save it as .msh, .xdmf, .vtu or .inp"
        )
    # meshio only prints what it skips.
    with contextlib.redirect_stderr(io.StringIO()) as printed, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # those of NumPy
        mesh = meshio.read(path, file_format)
    said = " ".join(re.sub(r"\x1b\[[\d;]*m", "", printed.getvalue()).split())
    notes = [f"meshio says: {warning.strip()}" for warning in said.split("Warning:")[1:6]]
    for kind in known.get(path.suffix.lower(), []):
        if kind in _NAMES_NOT_READ:
            notes.append(f"its {_NAMES_NOT_READ[kind]}, if it has any, are not read as tags")
    if file_format == "ansys" and all(block.dim < mesh.points.shape[1] for block in mesh.cells):
        raise Unreadable("it gives cells only by their faces, as Fluent does; export it as CGNS")
    tags = tags_in(mesh.cell_data, len(mesh.cells))
    blocks = []
    for index, (block, numbered) in enumerate(zip(mesh.cells, tags, strict=True)):
        groups = named(numbered, block.dim, mesh.field_data)
        for name, members in mesh.cell_sets.items():
            if not name.startswith("gmsh:") and index < len(members) and _holds_any(members[index]):
                groups[name] = np.asarray(members[index], dtype=int)
        kind = f"polygon{block.data.shape[1]}" if block.type == "polygon" else block.type
        blocks.append(Block(type=kind, nodes=block.data, groups=groups))
    links = [np.asarray(link[3], dtype=np.int64) for link in mesh.gmsh_periodic or ()]
    periodic = [nodes.T[::-1] for nodes in links if len(nodes)]  # a copy stands before its master
    return RawMesh(
        points=mesh.points, blocks=blocks, node_sets=mesh.point_sets, notes=notes, periodic=periodic
    )


def read_su2(path: Path) -> RawMesh:
    """An SU2 mesh with its markers' names, for which meshio counts on from the last number."""
    mesh = read(path)
    mesh["notes"] = [note for note in mesh["notes"] if "tags of string type" not in note]
    number = 0
    for name in re.findall(r"^\s*MARKER_TAG\s*=\s*(\S+)", path.read_text(), re.MULTILINE):
        number = int(name) if name.isdigit() else number + 1
        for groups in (block["groups"] for block in mesh["blocks"]):
            if number in groups and not name.isdigit():
                groups[name] = groups[number]
    return mesh


def read_tecplot(text: str) -> RawMesh:
    """A Tecplot mesh of all zones, each tagged with its title. meshio stops after the first."""
    header, *zones = re.split(r"^(?=[ \t]*ZONE\b)", text, flags=re.MULTILINE | re.IGNORECASE)
    if not zones:
        raise Unreadable("it has no ZONE, and so is no mesh in Tecplot's format")
    times = [re.findall(r"SOLUTIONTIME\s*=\s*([^\s,]+)", zone, re.IGNORECASE) for zone in zones]
    first = [zone for zone, time in zip(zones, times, strict=True) if time == times[0]]
    notes = ["it is a series, and only its first time is read"] if len(first) < len(zones) else []
    parts = []
    for zone in first:
        with alone("zone.dat", (header + zone).encode()) as path:
            parts.append(read(path))
    points, indices = shared_points([part["points"] for part in parts])
    blocks = []
    for zone, part, index in zip(first, parts, indices, strict=True):
        notes += part["notes"]
        titles = re.findall(r'\bT\s*=\s*"([^"]+)"', zone)
        for block in part["blocks"]:
            groups = block["groups"] | dict.fromkeys(titles, np.arange(len(block["nodes"])))
            blocks.append(Block(type=block["type"], nodes=index[block["nodes"]], groups=groups))
    return RawMesh(points=points, blocks=blocks, node_sets={}, notes=notes)


def _holds_any(members: np.ndarray | None) -> bool:
    return members is not None and np.size(members) > 0
