"""The syntax of Nastran's bulk data: small, large and free fields, and included files."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from .raw import Unreadable
from .text import read_text

_INCLUDE = re.compile(r"""^[ \t]*INCLUDE[ \t,]+(?:'([^']*)'|"([^"]*)"|(\S+)).*""", re.I | re.M)
_BEGIN_BULK = re.compile(r"^[ \t]*BEGIN[ \t]+BULK[ \t]*(\$.*)?$", re.I | re.M)
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")  # 1.5-3 is 1.5e-3


@dataclass
class Entry:
    """One entry of bulk data: its name, and its fields without the marks of continuation."""

    name: str
    fields: list[str]

    def integer(self, index: int, default: int = 0) -> int:
        """The field at `index`, or `default` if it is blank."""
        text = self._field(index)
        if text and not text.lstrip("+-").isdigit():
            raise self.fault(f"has '{text}' where a whole number belongs")
        return int(text) if text else default

    def reals(self, start: int, count: int) -> list[float]:
        """`count` fields from `start`. Blank ones are 0."""
        texts = [self._field(index) for index in range(start, start + count)]
        try:
            return [float(_BARE_EXPONENT.sub("E", text.replace("D", "E")) or 0) for text in texts]
        except ValueError:
            raise self.fault(f"has {texts} where numbers belong") from None

    def fault(self, cause: str) -> Unreadable:
        """The error that blames this entry."""
        return Unreadable(f"{self.name} {self._field(0)} {cause}")

    def _field(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""


def bulk_text(path: Path, notes: list[str]) -> str:
    """The bulk data, with each included file in its place."""
    text = _with_includes(path, ())
    opening = _BEGIN_BULK.search(text)
    if "ENDDATA" not in text.upper():
        if text.startswith("$ Created by Gmsh"):
            raise Unreadable("it is cut short: gmsh ends its files with ENDDATA")
        if opening:  # a file that is meant to be included has neither
            notes.append("it has BEGIN BULK and no ENDDATA, so it may be cut short")
    return text[opening.end() :] if opening else text


def entries_in(text: str) -> list[Entry]:
    """The entries up to ENDDATA."""
    entries: list[Entry] = []
    awaited: dict[str, Entry] = {}  # a marked continuation may stand anywhere below its entry
    entry = Entry("", [])
    for head, fields, mark in _lines(text):
        if head.startswith("ENDDATA"):
            break
        if head.startswith("BEGIN") and not head.endswith("BULK"):
            raise Unreadable("it has superelements or modules, which are not supported")
        if head.startswith("="):
            raise Unreadable("it generates entries with '=', which is not supported")
        if not head or head[0] in "+*":
            entry = awaited.pop(head[1:], entry)
            entry.fields += fields
        else:
            entry = Entry(head.rstrip("* "), fields)
            entries.append(entry)
        if mark[1:]:
            awaited[mark[1:]] = entry
    return entries


def _lines(text: str) -> Iterator[tuple[str, list[str], str]]:
    """The first field, the fields of data and the mark of continuation of each line."""
    for whole in text.upper().split("\n"):
        line = whole.partition("$")[0].expandtabs(8).rstrip()
        if not line or line.startswith(("//", "#")):
            continue
        is_free = "," in line[:80]
        head = (line.partition(",")[0] if is_free else line[:8]).strip()
        count = 4 if "*" in head else 8
        if is_free:
            fields = [field.strip() for field in line.split(",")[1:]]
            is_marked = re.fullmatch(r"[+*]([^.]*)", fields[-1]) is not None
            mark = fields.pop() if is_marked or fields[count:] == [""] else ""
            fields += [""] * (-len(fields) % count if fields else count)
        else:
            width = 64 // count
            fields = [line[start : start + width].replace(" ", "") for start in range(8, 72, width)]
            mark = line[72:80].rstrip()
        yield line.strip() if head.startswith("BEGIN") else head, fields, mark


def _with_includes(path: Path, including: tuple[Path, ...]) -> str:
    chain = (*including, path.resolve())
    text = read_text(path)
    opening = _BEGIN_BULK.search(text)

    def included(statement: re.Match[str]) -> str:
        lines = "".join(filter(None, statement.groups())).split("\n")
        name = "".join(line.strip() for line in lines).replace("\\", "/")
        for folder in (chain[-1].parent, chain[0].parent):
            if (folder / name).resolve() in chain:
                raise Unreadable(f"{name} is included within itself")
            if (folder / name).is_file():
                return _with_includes(folder / name, chain)
        if opening and statement.start() < opening.start():
            return ""  # it controls the solver, and has no part in the mesh
        raise Unreadable(f"it includes the file {name}, which does not exist")

    return _INCLUDE.sub(included, text)
