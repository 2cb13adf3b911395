"""I-DEAS universal files (.unv), as Salome, NX and gmsh write them, with their groups."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from .raw import (
    Block,
    Indices,
    Members,
    RawMesh,
    Unreadable,
    by_value,
    indices_of,
    require_one_place,
)

_DELIMITER = re.compile(r"^ {0,5}-1[ \t]*$", re.M)
_NODE, _ELEMENT = 7, 8  # kinds of a group's members
# The datasets of groups, and how many numbers each has for a member.
_GROUPS = dict.fromkeys((2435, 2452, 2467, 2477), 4) | dict.fromkeys((2417, 2429, 2430, 2432), 2)
_NUMBERED = 2477  # gmsh's, whose groups have numbers. Elsewhere a number means a material.

type _Shape = tuple[str, tuple[int, ...]]  # a family, and where its corners stand among the nodes

_PLANE: dict[int, _Shape] = {
    1: ("triangle", (0, 1, 2)),
    2: ("triangle", (0, 2, 4)),
    3: ("triangle", (0, 3, 6)),
    4: ("quad", (0, 1, 2, 3)),
    5: ("quad", (0, 2, 4, 6)),
    6: ("quad", (0, 3, 6, 9)),
}
_SHAPES: dict[int, _Shape] = {
    **dict.fromkeys((11, 21, 22, 23, 24, 31, 32), ("line", (0, -1))),
    **{tens + kind: shape for tens in (40, 50, 60, 80, 90) for kind, shape in _PLANE.items()},
    **{70 + kind: _PLANE[alike] for kind, alike in enumerate((4, 2, 3, 1, 5, 6), 1)},  # membranes
    111: ("tetra", (0, 1, 2, 3)),
    118: ("tetra", (0, 2, 4, 9)),
    **dict.fromkeys((101, 112), ("wedge", tuple(range(6)))),
    **dict.fromkeys((102, 113), ("wedge", (0, 2, 4, 9, 11, 13))),
    **dict.fromkeys((103, 114), ("wedge", (0, 3, 6, 15, 18, 21))),
    **dict.fromkeys((104, 115), ("hexahedron", tuple(range(8)))),
    **dict.fromkeys((105, 116), ("hexahedron", (0, 2, 4, 6, 12, 14, 16, 18))),
    **dict.fromkeys((106, 117), ("hexahedron", (0, 3, 6, 9, 20, 23, 26, 29))),
    **dict.fromkeys((119, 312), ("pyramid", tuple(range(5)))),
}
_WITHOUT_EXTENT = range(121, 162)  # rigid links, springs, dampers, gaps and masses
_LAST_BEAM = 32  # up to this type, a line on the cross section precedes the nodes


def read_unv(text: str) -> tuple[RawMesh, Indices]:
    """The mesh, and the label of each of its points."""
    datasets: dict[int, list[list[str]]] = defaultdict(list)
    parts = _DELIMITER.split(text)
    for part in parts[1:]:
        number, *lines = part.strip().split("\n")
        if number[:6].strip().isdigit():
            datasets[int(number[:6])].append(lines)
    if parts[1:] and parts[-1].strip():
        raise Unreadable("it is cut short: its last dataset has no end")
    if 2412 not in datasets or not (2411 in datasets or 781 in datasets):
        raise Unreadable("it lacks the datasets 2411 and 2412, of nodes and elements")
    words = _words(datasets[2411] + datasets[781]).upper().replace("D", "E").split()
    table = np.array(words, dtype=float).reshape(-1, 7)
    labels = table[:, 0].astype(np.int64)
    require_one_place(labels, table[:, 4:], "the node")

    members = _members(datasets)
    blocks, notes = [], _notes_on_units(datasets[164])
    for (kind, count), rows in _elements(_words(datasets[2412])).items():
        if kind in _WITHOUT_EXTENT:
            notes.append(f"its {len(rows)} elements of type {kind} are not cells, and are left out")
            continue
        if kind not in _SHAPES:
            raise Unreadable(f"it has elements of type {kind}, which is not supported")
        family, corners = _SHAPES[kind]
        listed = np.array(rows)
        nodes = indices_of(listed[:, 2:], labels, "an element refers to the node")
        groups: Members = {} if datasets[_NUMBERED] else by_value(listed[:, 1])
        for tag, elements in members[_ELEMENT].items():
            if len(found := np.flatnonzero(np.isin(listed[:, 0], elements))):
                groups[tag] = found
        nodes = np.column_stack([nodes[:, corners], np.delete(nodes, corners, axis=1)])
        blocks.append(Block(type=f"{family}{count}", nodes=nodes, groups=groups))
    node_sets = {
        name: np.flatnonzero(np.isin(labels, nodes))
        for name, nodes in members[_NODE].items()
        if isinstance(name, str)
    }
    return RawMesh(points=table[:, 4:], blocks=blocks, node_sets=node_sets, notes=notes), labels


def _words(datasets: list[list[str]]) -> str:
    return " ".join(itertools.chain.from_iterable(datasets))


def _elements(text: str) -> dict[tuple[int, int], list[list[int]]]:
    """For each type and number of nodes, the rows of an element's label, material and nodes."""
    numbers = list(map(int, text.split()))
    rows = defaultdict(list)
    at = 0
    while at < len(numbers):
        label, kind, _, material, _, count = numbers[at : at + 6]
        at += 9 if kind <= _LAST_BEAM else 6
        rows[kind, count].append([label, material, *numbers[at : at + count]])
        at += count
    return rows


def _members(datasets: dict[int, list[list[str]]]) -> dict[int, dict[int | str, list[int]]]:
    """For nodes and for elements, the labels in each group, under its tags."""
    members: dict[int, dict[int | str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for dataset, width in _GROUPS.items():
        for lines in datasets[dataset]:
            for number, name, listed in _groups(iter(lines), width):
                for kind, label in zip(listed[::width], listed[1::width], strict=True):
                    if dataset == _NUMBERED:
                        members[kind][number].append(label)
                    members[kind][name or f"group {number}"].append(label)
    for _, name, *lines in datasets[757]:  # a set of degrees of freedom, which names nodes
        nodes = [int(line.split()[0]) for line in lines]
        members[_NODE][re.sub(r"\(\s*\d+\)\s*$", "", name).strip()] += nodes
    return members


def _groups(lines: Iterator[str], width: int) -> Iterator[tuple[int, str, list[int]]]:
    for line in lines:
        number, *_, count = map(int, line.split())
        name = next(lines, "").strip()
        listed: list[int] = []
        while len(listed) < count * width:
            listed += map(int, next(lines).split())
        yield number, name, listed


def _notes_on_units(datasets: list[list[str]]) -> list[str]:
    for lines in datasets:
        in_a_metre = float(lines[1].split()[0].upper().replace("D", "E"))
        if in_a_metre not in (0, 1):
            return [f"its unit of length is {1 / in_a_metre:g} m, and its coordinates stay in it"]
    return []
