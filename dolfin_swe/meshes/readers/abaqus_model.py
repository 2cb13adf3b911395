"""The nodes, elements and sets of an Abaqus model, with each instance put in its place."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from .abaqus_cards import Card, element_type
from .raw import Coordinates

type Label = tuple[str, int]  # the instance in capitals, or "" outside all, and the number in it

_GENERATORS = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT")
_AXISYMMETRIC = re.compile(r"[A-Z]*AX", re.IGNORECASE)


@dataclass
class InstanceMotion:
    """The rigid motion x ↦ `turn` x + `shift`."""

    turn: Coordinates = field(default_factory=lambda: np.eye(3))
    shift: Coordinates = field(default_factory=lambda: np.zeros(3))

    def __call__(self, points: Coordinates) -> Coordinates:
        return points @ self.turn.T + self.shift


@dataclass
class Element:
    """An element of one of meshio's types, with its corners first."""

    type: str
    nodes: list[Label]


class Sets[Member]:
    """Named sets, in or outside an instance. Names have no letter case, and sets only grow."""

    def __init__(self) -> None:
        self._members: dict[str, list[Member]] = {}
        self._names: dict[str, tuple[str, str]] = {}

    def add(self, instance: str, name: str, members: list[Member]) -> None:
        """Add to the set `name` of `instance`."""
        key = _full_name(instance, name).upper()
        self._names.setdefault(key, (instance, name))
        self._members.setdefault(key, []).extend(members)

    def find(self, instance: str, name: str) -> list[Member] | None:
        """The members of the set, if there is one."""
        return self._members.get(_full_name(instance, name).upper())

    def tags(self) -> dict[str, list[Member]]:
        """Each set by its full name. A bare name that is free joins the sets of all instances."""
        tags: dict[str, list[Member]] = {}
        spellings: dict[str, str] = {}
        for key, (instance, name) in self._names.items():
            tags[_full_name(instance, name)] = self._members[key]
            if instance and name.upper() not in self._members:
                bare = spellings.setdefault(name.upper(), name)
                tags.setdefault(bare, []).extend(self._members[key])
        return tags


class AbaqusModel:
    """What the cards define. A face is an element's label and a name such as S2."""

    def __init__(self) -> None:
        self.points: dict[Label, Coordinates] = {}
        self.elements: dict[Label, Element] = {}
        self.node_sets: Sets[Label] = Sets()
        self.element_sets: Sets[Label] = Sets()
        self.surfaces: Sets[tuple[Label, str]] = Sets()
        self.sections: list[tuple[str, str, str]] = []  # instance, element set and material
        self.is_axisymmetric = False
        self.redefined: list[str] = []  # the nodes and elements that a later line has changed

    def add(self, cards: list[Card], instance: str, placement: InstanceMotion) -> None:
        """Take in the cards of one instance, or with "" those outside all instances."""
        system = InstanceMotion()
        # A surface may name a set that is defined after it.
        for card in sorted(cards, key=lambda card: card.keyword == "SURFACE"):
            if card.keyword in _GENERATORS:
                raise card.fault(
                    "is not supported; export a file that lists all nodes and elements"
                )
            try:
                if card.keyword == "SYSTEM":
                    system = _local_system(card)
                elif card.keyword == "NODE":
                    self._add_nodes(card, instance, placement(system(_coordinates(card))))
                elif card.keyword == "ELEMENT":
                    self._add_elements(card, instance)
                elif card.keyword in ("NSET", "ELSET"):
                    self._add_set(card, instance)
                elif card.keyword == "SURFACE":
                    self._add_surface(card, instance)
                elif card.keyword.endswith("SECTION") and card.options.get("MATERIAL"):
                    elements = card.options.get("ELSET", "")
                    self.sections.append((instance, elements, card.option("MATERIAL")))
            except ValueError:
                raise card.fault("has a data line that lacks the numbers it needs") from None

    def _add_nodes(self, card: Card, instance: str, points: Coordinates) -> None:
        labels = [_label(instance, row[0]) for row in card.rows]
        for label, point, row in zip(labels, points, card.rows, strict=True):
            if label in self.points and not np.array_equal(self.points[label], point):
                self.redefined.append(f"node {row[0]}")
            self.points[label] = point
        if "NSET" in card.options:
            self.node_sets.add(instance, card.option("NSET"), labels)

    def _add_elements(self, card: Card, instance: str) -> None:
        kind = element_type(card)
        labels = []
        if kind is not None:
            cell_type, count = kind
            self.is_axisymmetric |= bool(_AXISYMMETRIC.match(card.option("TYPE")))
            for record in _records(card, count + 1):
                label, *nodes = [_label(instance, text) for text in record]
                if cell_type == "line3":  # Abaqus lists the middle node second
                    nodes = [nodes[0], nodes[2], nodes[1]]
                element = Element(cell_type, nodes)
                if self.elements.get(label, element) != element:
                    self.redefined.append(f"element {record[0]}")
                self.elements[label] = element
                labels.append(label)
        if "ELSET" in card.options:
            self.element_sets.add(instance, card.option("ELSET"), labels)

    def _add_set(self, card: Card, instance: str) -> None:
        sets = self.node_sets if card.keyword == "NSET" else self.element_sets
        source = card.options.get("INSTANCE", instance)
        members: list[Label] = []
        if card.keyword == "NSET" and "ELSET" in card.options:
            for label in _named(card, self.element_sets, source, card.option("ELSET")):
                members += self.elements[label].nodes if label in self.elements else []
        for row in card.rows:
            if "GENERATE" in card.options:
                first, last, step = map(int, card.numbers(row, 3))
                members += [(source.upper(), n) for n in range(first, last + 1, step or 1)]
            else:
                for text in filter(None, row):
                    members += _named(card, sets, source, text)
        sets.add(instance, card.option(card.keyword), members)

    def _add_surface(self, card: Card, instance: str) -> None:
        kind = card.options.get("TYPE", "ELEMENT").upper()
        if "COMBINE" in card.options or "CROP" in card.options:
            return
        for first, *rest in card.rows:
            if kind == "NODE":
                nodes = _named(card, self.node_sets, instance, first)
                self.node_sets.add(instance, card.option("NAME"), nodes)
            elif kind == "ELEMENT" and first:
                face = rest[0].upper() if rest else ""
                faces = [
                    (label, face) for label in _named(card, self.element_sets, instance, first)
                ]
                self.surfaces.add(instance, card.option("NAME"), faces)


def placement_of(card: Card) -> InstanceMotion:
    """An instance is shifted, and then turned by an angle in degrees about an axis from a to b."""
    shifts = [card.numbers(row, 3) for row in card.rows if len(row) <= 3]
    turns = [card.numbers(row, 7) for row in card.rows if len(row) > 3]
    shift = np.array(shifts[0]) if shifts else np.zeros(3)
    if not turns or turns[0][6] == 0:
        return InstanceMotion(shift=shift)
    a, b = np.reshape(turns[0][:6], (2, 3))
    axis = _unit(card, b - a)
    angle = np.radians(turns[0][6])
    along = np.outer(axis, axis)
    turn = along + np.cos(angle) * (np.eye(3) - along) + np.sin(angle) * np.cross(np.eye(3), axis)
    return InstanceMotion(turn, a + turn @ (shift - a))


def _local_system(card: Card) -> InstanceMotion:
    """The origin, then a point on the local x axis, then one in the local x–y plane."""
    if not card.rows:
        return InstanceMotion()
    origin, on_axis = np.reshape(card.numbers(card.rows[0], 6), (2, 3))
    if len(card.rows[0]) <= 3:
        return InstanceMotion(shift=origin)
    if len(card.rows) > 1:
        x = _unit(card, on_axis - origin)
        z = _unit(card, np.cross(x, card.numbers(card.rows[1], 3) - origin))
    else:
        x = _unit(card, (on_axis - origin) * [1, 1, 0])
        z = np.array([0.0, 0.0, 1.0])
    return InstanceMotion(np.column_stack([x, np.cross(z, x), z]), origin)


def _unit(card: Card, vector: Coordinates) -> Coordinates:
    if not vector.any():
        raise card.fault("has points that give no axis")
    return vector / np.linalg.norm(vector)


def _coordinates(card: Card) -> Coordinates:
    points = np.reshape([card.numbers(row[1:], 3) for row in card.rows], (-1, 3))
    system = card.options.get("SYSTEM", "R").upper()
    if system == "R":
        return points
    if system != "C":
        raise card.fault(f"has SYSTEM={system}, which is not supported; give x, y and z")
    radius, degrees, z = points.T
    angle = np.radians(degrees)
    return np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z])


def _records(card: Card, length: int) -> Iterator[list[str]]:
    """The fields of each element, which may run over lines, or end with a beam's extra node."""
    record: list[str] = []
    for row in card.rows:
        record += filter(None, row)
        if len(record) >= length:
            if len(record) > length + 1 or (len(record) > length and length > 4):
                raise card.fault(f"has an element with more than {length - 1} nodes")
            yield record[:length]
            record = []
    if record:
        raise card.fault(f"has an element with fewer than {length - 1} nodes")


def _full_name(instance: str, name: str) -> str:
    return f"{instance}.{name}" if instance else name


def _label(instance: str, text: str) -> Label:
    """The label that a text such as 7 or Plate-1.7 stands for."""
    owner, _, number = text.rpartition(".")
    return (owner or instance).upper(), int(number)


def _named(card: Card, sets: Sets[Label], instance: str, text: str) -> list[Label]:
    """The members of a set, or one label."""
    is_label = text.rpartition(".")[2].isdigit()
    members = None if text.isdigit() else sets.find(instance, text)
    if members is not None:
        return list(members)
    if not is_label:
        raise card.fault(f"refers to the set {text}, which is not defined before it")
    return [_label(instance, text)]
