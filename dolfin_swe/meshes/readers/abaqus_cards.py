"""The syntax of an Abaqus input file, and its types of element."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from .raw import Unreadable
from .text import read_text

_FIELD = re.compile(r'(?:"[^"]*"|[^,])+')

_LINES = {2: "line", 3: "line3"}
_SURFACES = {3: "triangle", 4: "quad", 6: "triangle6", 8: "quad8", 9: "quad9"}
_SOLIDS = {
    4: "tetra",
    5: "pyramid",
    6: "wedge",
    8: "hexahedron",
    10: "tetra10",
    15: "wedge15",
    20: "hexahedron20",
    27: "hexahedron27",
}
# In these names, the number of nodes follows the family.
_FAMILIES = (
    (r"T[23]D|[AD]C1D|DCC1D|R2D|RB[23]D|RAX|MAX|MGAX|FRAME[23]D", _LINES),
    (r"CPS|CPEG?|CG?AX|(?:AC|DCC?|EMC|COH)(?:2D|AX)|WARP2D|D?S|STRI|M3D|R3D|SFM3D", _SURFACES),
    (r"(?:C|AC|DCC?|EMC|EC|FC|COH|Q)3D|SC|CSS", _SOLIDS),
)
# Masses, springs, connectors and couplings have no extent, and are no part of the domain.
_WITHOUT_EXTENT = re.compile(r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|DCOUP|JOINT|D?GAP|ITS")

# The corners of the faces S1, S2, … of a continuum element, numbered from 1.
FACES = {
    "triangle": ("12", "23", "31"),
    "quad": ("12", "23", "34", "41"),
    "tetra": ("123", "142", "243", "341"),
    "pyramid": ("1234", "152", "253", "354", "451"),
    "wedge": ("123", "465", "1452", "2563", "3641"),
    "hexahedron": ("1234", "5876", "1562", "2673", "3784", "4851"),
}


@dataclass
class Card:
    """A keyword line, in capitals but for its values, and the fields of its data lines."""

    keyword: str
    options: dict[str, str]
    place: str
    rows: list[list[str]] = field(default_factory=list)

    def option(self, name: str) -> str:
        """The value of an option that must be there."""
        if not self.options.get(name):
            raise self.fault(f"lacks {name}=")
        return self.options[name]

    def numbers(self, fields: list[str], count: int) -> list[float]:
        """The first `count` fields as numbers. Those left blank or out are 0."""
        padded = fields[:count] + [""] * (count - len(fields))
        return [float(text.lower().replace("d", "e") or 0) for text in padded]

    def fault(self, cause: str) -> Unreadable:
        """The error that blames this card."""
        return Unreadable(f"*{self.keyword} at {self.place} {cause}")


def read_cards(path: Path) -> list[Card]:
    """The cards of a file and of the files that it includes."""
    cards: list[Card] = []
    for line in _lines(path, ()):
        if isinstance(line, Card):
            cards.append(line)
        elif cards:
            fields = line.removesuffix(",").split(",")
            cards[-1].rows.append([text.strip().replace('"', "") for text in fields])
    return cards


def element_type(card: Card) -> tuple[str, int] | None:
    """meshio's name for the elements, and their number of nodes; None if they are no cells."""
    name = card.option("TYPE").upper()
    if _WITHOUT_EXTENT.match(name):
        return None
    if name == "STRI65":
        return "triangle6", 6
    beam = re.match(r"(?:B|PIPE)[23]([123])", name)
    if beam:
        return ("line3", 3) if beam[1] == "2" else ("line", 2)
    for family, types in _FAMILIES:
        found = re.match(rf"(?:{family})(\d+)", name)
        if found and int(found[1]) in types:
            return types[int(found[1])], int(found[1])
    raise card.fault(f"has elements of type {name}, which is not supported")


def _lines(path: Path, including: tuple[Path, ...]) -> Iterator[Card | str]:
    """Keyword lines and data lines, with each file that INPUT= names put in its place."""
    lines = [line.strip() for line in read_text(path).split("\n")]
    for index, line in enumerate(lines):
        if line.startswith("**") or not line:
            continue
        if not line.startswith("*"):
            yield line
            continue
        following = index + 1
        while line.endswith(",") and following < len(lines) and _continues(lines[following]):
            line += lines[following]
            lines[following] = ""
            following += 1
        card = _card(line, f"line {index + 1} of {path.name}")
        if card.keyword != "INCLUDE":
            yield card
        if card.keyword in ("INCLUDE", "NODE", "ELEMENT") and "INPUT" in card.options:
            chain = (*including, path.resolve())
            yield from _lines(_included(card, chain), chain)


def _continues(line: str) -> bool:
    """Whether a line holds more options. Some programs end every keyword line with a comma."""
    is_flag = line.partition(",")[0].strip().upper() in ("GENERATE", "INTERNAL", "UNSORTED")
    return not line.startswith("*") and ("=" in line or is_flag)


def _card(line: str, place: str) -> Card:
    keyword, *settings = _FIELD.findall(line)
    options = {}
    for setting in settings:
        name, _, value = setting.partition("=")
        options[name.strip().upper()] = value.strip().replace('"', "")
    return Card(" ".join(keyword[1:].upper().split()), options, place)


def _included(card: Card, chain: tuple[Path, ...]) -> Path:
    name = card.option("INPUT").replace("\\", "/")
    for folder in (chain[0].parent, chain[-1].parent, Path.cwd()):
        path = (folder / name).resolve()
        if path in chain:
            raise card.fault(f"includes {name} within itself")
        if path.is_file():
            return path
    raise card.fault(f"needs the file {name}, which does not exist")
