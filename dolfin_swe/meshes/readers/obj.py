"""Wavefront's .obj surfaces. Their groups, objects and materials are tags."""

from collections import defaultdict

import numpy as np

from .raw import Block, RawMesh, Unreadable


def read_obj(text: str) -> RawMesh:
    """The faces. A group also has a number, which counts the groups from 0."""
    points: list[list[str]] = []
    faces: dict[int, list[list[int]]] = defaultdict(list)
    members: dict[int, dict[int | str, list[int]]] = defaultdict(lambda: defaultdict(list))
    names: dict[str, list[str]] = {}
    number = -1
    for line in text.replace("\\\n", " ").split("\n"):
        keyword, *words = line.partition("#")[0].split() or [""]
        if keyword == "v":
            points.append(words[:3])
        elif keyword in ("g", "o", "usemtl"):
            names[keyword] = words if keyword == "g" else [" ".join(words)]
            number += keyword == "g"
        elif keyword == "f":
            listed = [int(word.partition("/")[0]) for word in words]
            size = len(listed)
            tags: list[int | str] = [number, *(name for each in names.values() for name in each)]
            for tag in tags:
                members[size][tag].append(len(faces[size]))
            # A negative index counts back from the latest point.
            faces[size].append([n - 1 if n > 0 else len(points) + n for n in listed])
        elif keyword == "surf":
            raise Unreadable("it has free-form surfaces; export them as a mesh")
    blocks = [
        Block(
            type=f"polygon{size}",
            nodes=np.array(rows),
            groups={tag: np.array(found) for tag, found in members[size].items()},
        )
        for size, rows in faces.items()
    ]
    return RawMesh(points=np.array(points, dtype=float), blocks=blocks, node_sets={}, notes=[])
