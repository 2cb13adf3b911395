"""Salome's MED files. Each element and node is in one family, which lists its groups."""

from collections import defaultdict
from pathlib import Path

import h5py
import numpy as np

from .raw import Block, Indices, Members, RawMesh, Unreadable, by_value

_TYPES = {
    "vertex": "PO1",
    "line": "SE2 SE3 SE4",
    "triangle": "TR3 TR6 TR7",
    "quad": "QU4 QU8 QU9",
    "tetra": "TE4 T10",
    "pyramid": "PY5 P13",
    "wedge": "PE6 P15 P18",
    "hexahedron": "HE8 H20 H27",
}
_FAMILY_OF = {kind: family for family, kinds in _TYPES.items() for kind in kinds.split()}


def read_med(path: Path) -> RawMesh:
    """The one mesh in the file. Its tags are the names of groups, and the numbers of families."""
    with h5py.File(path, "r") as file:
        names = list(file.get("ENS_MAA", []))
        if len(names) != 1:
            raise Unreadable(f"it holds {len(names)} meshes, where one is needed: {names}")
        mesh = file["ENS_MAA"][names[0]]
        if mesh.attrs.get("TYP"):
            raise Unreadable("its mesh is a structured grid; save it as an unstructured one")
        families = mesh["FAS"] if "FAS" in mesh else file.get(f"FAS/{names[0]}", {})
        steps = [mesh] if "NOE" in mesh else list(mesh.values())
        notes = [f"it has {len(steps)} time steps, and the first is read"] if steps[1:] else []
        nodes = steps[0]["NOE"]
        points = nodes["COO"][()].reshape(mesh.attrs["ESP"], -1).T
        node_sets = _named(nodes["FAM"][()], _groups(families, "NOEUD")) if "FAM" in nodes else {}
        groups = _groups(families, "ELEME")
        blocks = []
        for kind, elements in steps[0].get("MAI", {}).items():
            for family, listed, rows in _alike(kind, elements):
                tags: Members = {}
                if "FAM" in elements:
                    numbers = elements["FAM"][()][rows]
                    tags = by_value(numbers)
                    tags.update(_named(numbers, groups).items())
                blocks.append(Block(type=family, nodes=listed - 1, groups=tags))
    return RawMesh(points=points, blocks=blocks, node_sets=node_sets, notes=notes)


def _alike(kind: str, elements: h5py.Group) -> list[tuple[str, Indices, Indices]]:
    """For each size of these elements: their family, their nodes from 1, and their rows."""
    if kind in _FAMILY_OF:
        count = int(elements["NOD"].attrs["NBR"])
        return [(_FAMILY_OF[kind], elements["NOD"][()].reshape(-1, count).T, np.arange(count))]
    if kind != "POG":
        what = "general polyhedra" if kind == "POE" else f"elements of type {kind}"
        raise Unreadable(f"it has {what}, which cannot be split into simplices")
    listed, starts = elements["NOD"][()], elements["INN"][()] - 1
    return [
        (f"polygon{size}", listed[starts[rows, None] + np.arange(int(size))], rows)
        for size, rows in by_value(np.diff(starts)).items()
    ]


def _groups(families: h5py.Group, kind: str) -> dict[str, list[int]]:
    """The numbers of the families in each group."""
    groups = defaultdict(list)
    for family in families.get(kind, {}).values():
        letters = family["GRO/NOM"][()].tobytes() if "GRO" in family else b""
        for start in range(0, len(letters), 80):
            name = letters[start : start + 80].partition(b"\0")[0].decode(errors="replace")
            groups[name.strip()].append(int(family.attrs["NUM"]))
    return groups


def _named(numbers: Indices, groups: dict[str, list[int]]) -> dict[str, Indices]:
    members = {name: np.flatnonzero(np.isin(numbers, each)) for name, each in groups.items()}
    return {name: found for name, found in members.items() if len(found)}
