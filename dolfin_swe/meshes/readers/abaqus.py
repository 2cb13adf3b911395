"""Abaqus input files, flat or as an assembly of parts. meshio would keep only the last part."""

from collections import defaultdict
from pathlib import Path

import numpy as np

from .abaqus_cards import FACES, Card, read_cards
from .abaqus_model import AbaqusModel, Element, InstanceMotion, Label, placement_of
from .raw import Block, Members, RawMesh, Unreadable

_FACE_TYPES = {2: "line", 3: "triangle", 4: "quad"}


def read_abaqus(path: Path) -> RawMesh:
    """The assembled model. Its sets, surfaces, materials and instances are tags."""
    cards = read_cards(path)
    model = _assembled(cards)
    if not model.elements:
        raise Unreadable("it has no *ELEMENT lines that make cells")
    index_of = {label: index for index, label in enumerate(model.points)}
    node_sets = {
        name: np.array([index_of[label] for label in labels if label in index_of], dtype=int)
        for name, labels in model.node_sets.tags().items()
    }
    blocks = _element_blocks(model, index_of) + _face_blocks(model, index_of)
    notes = []
    if model.is_axisymmetric and not _is_by_meshio(cards):
        notes.append("its axisymmetric elements are solved as a plane domain, not as a solid")
    points = np.reshape(list(model.points.values()), (-1, 3))
    if model.redefined:
        listed = ", ".join(model.redefined[:5]) + ", …" * (len(model.redefined) > 5)
        notes.append(f"these are defined twice, and only the last definition is kept: {listed}")
    return RawMesh(points=points, blocks=blocks, node_sets=node_sets, notes=notes)


def _is_by_meshio(cards: list[Card]) -> bool:
    """Whether meshio wrote the file; it calls every quadrilateral axisymmetric."""
    return any("meshio" in row[0] for row in cards[0].rows)


def _assembled(cards: list[Card]) -> AbaqusModel:
    parts: dict[str, tuple[Card, list[Card]]] = {}
    instances: list[tuple[Card, list[Card]]] = []
    outside: list[Card] = []
    open_list = outside
    for card in cards:
        if card.keyword == "PART":
            open_list = []
            parts[card.option("NAME").upper()] = card, open_list
        elif card.keyword == "INSTANCE":
            open_list = []
            instances.append((card, open_list))
        elif card.keyword in ("END PART", "END INSTANCE"):
            open_list = outside
        else:
            open_list.append(card)

    model = AbaqusModel()
    for card, own in instances:
        if "PART" not in card.options:
            raise card.fault("is imported from another analysis, which is not supported")
        if card.option("PART").upper() not in parts:
            raise card.fault(f"is of the part {card.option('PART')}, which is not defined")
        _, of_part = parts[card.option("PART").upper()]
        try:
            placement = placement_of(card)
        except ValueError:
            raise card.fault("has a position that is not given in numbers") from None
        model.add(of_part + own, card.option("NAME"), placement)
    if not instances:
        for card, own in parts.values():
            model.add(own, card.option("NAME"), InstanceMotion())
    model.add(outside, "", InstanceMotion())

    bodies: dict[str, list[Label]] = defaultdict(list)
    for instance, elements, material in model.sections:
        bodies[material] += model.element_sets.find(instance, elements) or []
    for card, _ in instances:
        name = card.option("NAME")
        bodies[name] += [label for label in model.elements if label[0] == name.upper()]
    taken = {name.upper() for name in model.element_sets.tags()}
    for name, labels in bodies.items():
        if name.upper() not in taken:
            model.element_sets.add("", name, labels)
    return model


def _indices(elements: list[Element], index_of: dict[Label, int]) -> np.ndarray:
    try:
        return np.array([[index_of[node] for node in element.nodes] for element in elements])
    except KeyError as error:
        instance, number = error.args[0]
        owner = f" of {instance}" if instance else ""
        raise Unreadable(f"an element has the node {number}{owner}, which is not defined") from None


def _element_blocks(model: AbaqusModel, index_of: dict[Label, int]) -> list[Block]:
    by_type: dict[str, list[Label]] = defaultdict(list)
    for label, element in model.elements.items():
        by_type[element.type].append(label)
    sets = model.element_sets.tags()
    blocks = []
    for cell_type, labels in by_type.items():
        row_of = {label: row for row, label in enumerate(labels)}
        groups: Members = {}
        for name, members in sets.items():
            rows = [row_of[label] for label in members if label in row_of]
            if rows:
                groups[name] = np.array(rows)
        nodes = _indices([model.elements[label] for label in labels], index_of)
        blocks.append(Block(type=cell_type, nodes=nodes, groups=groups))
    return blocks


def _face_blocks(model: AbaqusModel, index_of: dict[Label, int]) -> list[Block]:
    blocks = []
    for name, members in model.surfaces.tags().items():
        by_type: dict[str, list[Element]] = defaultdict(list)
        for label, side in members:
            if label in model.elements:
                for face in _faces(model.elements[label], side):
                    by_type[face.type].append(face)
        for face_type, faces in by_type.items():
            groups: Members = {name: np.arange(len(faces))}
            blocks.append(Block(type=face_type, nodes=_indices(faces, index_of), groups=groups))
    return blocks


def _faces(element: Element, side: str) -> list[Element]:
    """The face S2, or a shell's edge E2. With no side named, all: only the free ones will count."""
    faces = FACES.get(element.type.rstrip("0123456789"), ())
    chosen = [face for n, face in enumerate(faces, 1) if side in ("", f"S{n}", f"E{n}")]
    return [
        Element(_FACE_TYPES[len(face)], [element.nodes[int(corner) - 1] for corner in face])
        for face in chosen
    ]
