"""Nastran's bulk data. Points are put in the basic frame, and the properties' numbers are tags."""

import re
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from .nastran_cards import Entry, bulk_text, entries_in
from .raw import Block, Coordinates, RawMesh, Unreadable, indices_of, require_one_place

# The names of elements, their family, the fields of their corners, and those of further points.
_ELEMENTS = (
    ("CONROD", "line", (1, 2), ()),
    ("CROD|CTUBE|CBAR|CBEAM3?|CBEND|CELBOW", "line", (2, 3), ()),
    ("CTRIAX6|CTRIM6|CTRPLT1|CTRSHL", "triangle", (2, 4, 6), (3, 5, 7)),
    ("CTRIA[123R]|CTRMEM|CTRPLT|CTRBSC|(CTRAX|CPLST[NS])3", "triangle", (2, 3, 4), ()),
    ("CTRIA[6X]|(CTRAX|CPLST[NS])6", "triangle", (2, 3, 4), range(5, 8)),
    (
        "CQUAD[124R]|CQDMEM[12]?|CQDPLT|CSHEAR|CTWIST|(CQUADX|CQAX|CPLST[NS])4",
        "quad",
        range(2, 6),
        (),
    ),
    ("CQUAD[89X]?|(CQUADX|CQAX|CPLST[NS])8", "quad", range(2, 6), range(6, 10)),
    ("CTETRA", "tetra", range(2, 6), range(6, 12)),
    ("CPYRAM?|CPYRAMID", "pyramid", range(2, 7), range(7, 15)),
    ("CPENTA|CWEDGE", "wedge", range(2, 8), range(8, 17)),
    ("CHEXA", "hexahedron", range(2, 10), range(10, 22)),
    ("CHEXA[12]|CIHEX1", "hexahedron", range(2, 10), ()),
)
_AXISYMMETRIC = re.compile(r"CTRIAX|CTRAX|CQUADX|CQAX")
_FRAME = re.compile(r"CORD[12][RCS]")
_NO_CELLS = re.compile(r"C(ELAS|DAMP|MASS|ONM|BUSH|GAP|VISC|WELD|FAST).*|R.*|MPC")
_ELEMENT_OR_LINK = re.compile(r"C(?!ORD|END$)[A-Z\d]+|RB(E\d|AR1?)|RROD|RSPLINE|MPC")
# The comments in which HyperMesh, ANSA and Femap name a property.
_PROPERTY_NAMES = (
    re.compile(r'^\$HMNAME PROP\s+(\d+)\s*"([^"\n]+)"', re.M),
    re.compile(r"^\$ANSA_NAME_COMMENT;(\d+);P\w+;([^;\n]+)", re.M),
    re.compile(r"^\$ Femap.* Property (\d+) : (.+)", re.M),
)


def read_nastran(path: Path) -> RawMesh:
    """The elements of a .bdf, .nas or .fem file, with or without its BEGIN BULK and ENDDATA."""
    notes: list[str] = []
    text = bulk_text(path, notes)
    entries: dict[str, list[Entry]] = defaultdict(list)
    for entry in entries_in(text):
        entries[entry.name].append(entry)
    if "GRID" not in entries:
        raise Unreadable("it has no GRID entries, and so no mesh")
    grids = _Grids(entries)
    names = [(int(n), name.strip()) for each in _PROPERTY_NAMES for n, name in each.findall(text)]
    blocks = []
    left_out: Counter[str] = Counter()
    for name, alike in entries.items():
        layout = next((row[1:] for row in _ELEMENTS if re.fullmatch(row[0], name)), None)
        if layout is None:
            left_out[name] = len(alike) if _ELEMENT_OR_LINK.fullmatch(name) else 0
            continue
        family, corners, further = layout
        labels = np.array([[entry.integer(field) for field in corners] for entry in alike])
        nodes = indices_of(labels, grids.labels, f"a {name} refers to the GRID")
        if any(entry.integer(field) for entry in alike for field in further):
            nodes = np.column_stack([nodes, nodes[:, 0]])  # one more column marks a higher order
        # A blank property has the element's number. A CONROD has a material in its place.
        field = 3 if name == "CONROD" else 1
        numbers = np.array([entry.integer(field, entry.integer(0)) for entry in alike])
        block = Block(type=family, nodes=nodes, groups={})
        groups = block["groups"]
        if any(entry.integer(field) for entry in alike):
            groups.update({int(n): np.flatnonzero(numbers == n) for n in np.unique(numbers)})
        for number, title in names:
            if number in groups:
                groups[title] = np.union1d(groups.get(title, groups[number]), groups[number])
        blocks.append(block)
    for is_known, verdict in ((True, "are not cells"), (False, "are of kinds that are not read")):
        names_left = [name for name in +left_out if bool(_NO_CELLS.fullmatch(name)) == is_known]
        if listed := ", ".join(f"{left_out[name]} {name}" for name in names_left):
            notes.append(f"these entries {verdict}, and are left out: {listed}")
    if any(map(_AXISYMMETRIC.match, entries)):
        notes.append("its axisymmetric elements are solved as a plane domain")
    return RawMesh(points=grids.positions(), blocks=blocks, node_sets={}, notes=notes)


class _Grids:
    """The GRID points, each given in a frame that may itself be given in another."""

    def __init__(self, entries: dict[str, list[Entry]]) -> None:
        grids = entries["GRID"]
        usual = entries["GRDSET"][0].integer(1) if "GRDSET" in entries else 0
        self.labels = np.array([grid.integer(0) for grid in grids])
        self._frames = np.array([grid.integer(1, usual) for grid in grids])
        self._given = np.array([grid.reals(2, 3) for grid in grids])
        # A CORD1 entry may define a second frame, from its fifth field.
        self._definitions: dict[int, list[tuple[Entry, int]]] = defaultdict(list)
        for name in filter(_FRAME.fullmatch, entries):
            for entry in entries[name]:
                for start in (0, 4) if name[4] == "1" else (0,):
                    self._definitions[entry.integer(start)].append((entry, start))
        self._axes: dict[int, tuple[Coordinates, Coordinates] | None] = {}

    def positions(self) -> Coordinates:
        """All points in the basic frame."""
        points = np.empty_like(self._given)
        for frame in np.unique(self._frames).tolist():
            inside = self._frames == frame
            points[inside] = self._in_basic(frame, self._given[inside])
        require_one_place(self.labels, points, "the GRID")
        return points

    def _in_basic(self, frame: int, given: Coordinates) -> Coordinates:
        if frame == 0:
            return given
        if frame not in self._definitions:
            raise Unreadable(f"it uses the frame {frame}, which no CORD1 or CORD2 entry defines")
        (entry, start), *others = self._definitions[frame]
        if any(_meaning(*other) != _meaning(entry, start) for other in others):
            raise Unreadable(f"it defines the frame {frame} twice, and differently")
        if frame not in self._axes:
            self._axes[frame] = None
            self._axes[frame] = self._origin_and_axes(entry, start)
        placed = self._axes[frame]
        if placed is None:
            raise entry.fault("is defined in terms of itself")
        return placed[0] + _cartesian(entry.name[-1], given) @ placed[1]

    def _origin_and_axes(self, entry: Entry, start: int) -> tuple[Coordinates, Coordinates]:
        """The frame given by its origin, a point on the z axis, and one with x > 0 and y = 0."""
        if entry.name[4] == "2":
            a, b, c = self._in_basic(entry.integer(1), np.reshape(entry.reals(2, 9), (3, 3)))
        else:
            labels = np.array([entry.integer(start + offset) for offset in (1, 2, 3)])
            rows = indices_of(labels, self.labels, f"a {entry.name} refers to the GRID")
            a, b, c = (self._in_basic(self._frames[row], self._given[[row]])[0] for row in rows)
        z, y = b - a, np.cross(b - a, c - a)
        if np.linalg.norm(y) <= 1e-12 * np.linalg.norm(z) * np.linalg.norm(c - a):
            raise entry.fault("has its three points on one line")
        axes = np.array([np.cross(y, z), y, z])
        return a, axes / np.linalg.norm(axes, axis=1, keepdims=True)


def _meaning(entry: Entry, start: int) -> tuple[str, list[float]]:
    """What defines a frame, however its numbers are spelt."""
    return entry.name, entry.reals(start + 1, 3 if entry.name[4] == "1" else 10)


def _cartesian(kind: str, given: Coordinates) -> Coordinates:
    """(x, y, z) from itself, (r, θ, z) or (r, θ, φ), for the kind R, C or S; angles in degrees."""
    if kind == "R":
        return given
    from scipy.special import cosdg, sindg  # exact at right angles

    r, theta, last = given.T
    if kind == "C":
        return np.column_stack([r * cosdg(theta), r * sindg(theta), last])
    across = r * sindg(theta)
    return np.column_stack([across * cosdg(last), across * sindg(last), r * cosdg(theta)])
