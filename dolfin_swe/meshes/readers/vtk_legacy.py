"""VTK's legacy .vtk files of any grid or of polygonal data, ASCII or binary."""

import re
from pathlib import Path
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from .raw import Coordinates, Indices, RawMesh, Unreadable
from .text import plain_bytes
from .vtk_cells import HIDDEN, POLYDATA_TYPES, Piece, mesh_of
from .vtk_structured import grid_cells, grid_points

_HEADER = re.compile(rb"# vtk[^\n]*\n[^\n]*\n\s*(ASCII|BINARY)\s+DATASET\s+(\w+)", re.IGNORECASE)
_LINE = re.compile(rb"\s*([^\n]*)\n?")
_CELL_LISTS = dict(
    zip(("VERTICES", "LINES", "POLYGONS", "TRIANGLE_STRIPS"), POLYDATA_TYPES.values(), strict=True)
)
_DTYPES = {
    "char": "i1",
    "signed_char": "i1",
    "unsigned_char": "u1",
    "short": "i2",
    "unsigned_short": "u2",
    "int": "i4",
    "unsigned_int": "u4",
    "long": "i8",
    "unsigned_long": "u8",
    "vtkidtype": "i4",
    "float": "f4",
    "double": "f8",
}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6}
_OF_GRID = {
    "DIMENSIONS": 3,
    "EXTENT": 6,
    "ORIGIN": 3,
    "SPACING": 3,
    "ASPECT_RATIO": 3,
    "DIRECTION": 9,
}
_HIDDEN_POINT = 2  # a bit of vtkGhostType


def read_vtk_legacy(path: Path) -> RawMesh:
    """The cells, with the cell data that may hold tags."""
    file = _Sections(path)
    points, types = np.zeros((0, 3)), np.zeros(0, dtype=np.int64)
    lists: dict[str, tuple[Indices, Indices]] = {}
    cell_data: dict[str, NDArray] = {}
    field_data: dict[str, NDArray] = {}
    point_data: dict[str, NDArray] = {}
    grid: dict[str, Coordinates] = {}
    count, is_on_cells = 0, False
    while words := file.line():
        keyword = words[0].upper()
        if keyword == "POINTS":
            points = file.array(int(words[1]), words[2], 3).reshape(-1, 3).astype(float)
        elif keyword in _OF_GRID:
            rest = file.array(_OF_GRID[keyword] - len(words[1:]), "double")
            grid[keyword] = np.append(np.array(words[1:], dtype=float), rest)
        elif keyword in ("X_COORDINATES", "Y_COORDINATES", "Z_COORDINATES"):
            grid[keyword] = file.array(int(words[1]), words[2]).astype(float)
        elif keyword == "CELLS" or keyword in _CELL_LISTS:
            lists[keyword] = file.cells(int(words[1]), int(words[2]))
        elif keyword == "CELL_TYPES":
            types = file.array(int(words[1]), "int").astype(np.int64)
        elif keyword in ("CELL_DATA", "POINT_DATA"):
            count, is_on_cells = int(words[1]), keyword == "CELL_DATA"
        else:
            arrays = file.attributes(keyword, words[1:], count)
            if is_on_cells:
                cell_data |= {name: array for name, array in arrays.items() if len(array) == count}
            else:
                (point_data if count else field_data).update(arrays)
    if grid:
        counts = grid["DIMENSIONS"] if "DIMENSIONS" in grid else np.diff(grid["EXTENT"])[::2] + 1
        shape = counts.astype(int).tolist()
        corners, kind = grid_cells(shape)
        points = points if len(points) else grid_points(shape, grid)
        if len(points) != np.prod(shape):
            raise Unreadable("it is damaged: its points do not fit its DIMENSIONS")
        lists["CELLS"] = corners.ravel(), np.full(len(corners), corners.shape[1])
        types = np.full(len(corners), kind)
        if "vtkGhostType" in point_data:  # a blanked point hides its cells
            is_hidden = (point_data["vtkGhostType"][corners] & _HIDDEN_POINT).any(axis=1)
            cell_data["vtkGhostType"] = cell_data.get("vtkGhostType", 0) | HIDDEN * is_hidden
    ordered = [keyword for keyword in ("CELLS", *_CELL_LISTS) if keyword in lists]
    if not ordered:
        raise Unreadable("it holds no cells")
    connectivity, sizes = map(np.concatenate, zip(*map(lists.__getitem__, ordered), strict=True))
    if "CELLS" not in lists:
        types = np.concatenate([np.full(len(lists[key][1]), _CELL_LISTS[key]) for key in ordered])
    if len(types) != len(sizes):
        raise Unreadable("it is damaged or cut short: some cells have no type")
    ends = np.cumsum(sizes)
    return mesh_of([Piece(points, connectivity, ends, types, cell_data, None, field_data)], [])


class _Sections:
    """Reads keyword lines, and the numbers that follow them, from the front."""

    def __init__(self, path: Path) -> None:
        header = _HEADER.search(content := path.read_bytes())
        if header is None or header[1].upper() != b"BINARY":  # bytes may look like text
            header = _HEADER.search(content := plain_bytes(path))
        if header is None:
            raise Unreadable("it does not begin as a legacy VTK file does, with a DATASET")
        self._content = content
        self._is_binary = header[1].upper() == b"BINARY"
        self._at = header.end()

    def line(self) -> list[str]:
        """The words of the next line that has any; none at the end of the file."""
        found = _LINE.match(self._content, self._at)
        assert found is not None
        self._at = found.end()
        return found[1].decode(errors="replace").split()

    def array(self, count: int, kind: str, components: int = 1) -> NDArray:
        """The next `count` tuples as a flat list, of the type that VTK calls `kind`.

        Strings are passed over, and so is the array's metadata.
        """
        if kind.lower() in ("string", "utf8_string"):
            values = np.zeros(0)
            for _ in range(count * components):
                self._skip_string()
        else:
            values = self._numbers(count * components, kind.lower())
        if self._is_next(b"METADATA"):
            self.line()
            while line := self._next_line():
                for _ in range(components if line == b"COMPONENT_NAMES" else 0):
                    self._next_line()  # a name may be blank, which does not end the metadata
        return values

    def cells(self, count: int, size: int) -> tuple[Indices, Indices]:
        """The points of all cells in one list, and how many each cell has."""
        if self._is_next(b"OFFSETS"):  # from version 5
            offsets = self.array(count, self.line()[1]).astype(np.int64)
            return self.array(size, self.line()[1]).astype(np.int64), np.diff(offsets)
        listed = self.array(size, "int").astype(np.int64)
        entries = listed.tolist()
        heads = [0]
        for _ in range(count):
            heads.append(heads[-1] + entries[heads[-1]] + 1)
        return np.delete(listed, heads[:-1]), listed[heads[:-1]]

    def attributes(self, keyword: str, words: list[str], count: int) -> dict[str, NDArray]:
        """The arrays of one section of data on `count` points or cells, each as a flat list."""
        if keyword == "FIELD":
            arrays: dict[str, NDArray] = {}
            for _ in range(int(words[1])):
                name, *shape = self.line()
                if shape:
                    arrays[unquote(name)] = self.array(int(shape[1]), shape[2], int(shape[0]))
            return arrays
        colour = "unsigned_char" if self._is_binary else "float"
        if keyword == "SCALARS":
            if self._is_next(b"LOOKUP_TABLE"):
                self.line()
            return {unquote(words[0]): self.array(count, words[1], *map(int, words[2:]))}
        if keyword == "COLOR_SCALARS":  # as VTK writes any bytes; in ASCII, divided by 255
            values = self.array(count, colour, int(words[1]))
            return {
                unquote(words[0]): values if self._is_binary else np.rint(255 * values).astype(int)
            }
        if keyword in ("GLOBAL_IDS", "PEDIGREE_IDS", "EDGE_FLAGS", *_COMPONENTS):
            self.array(count, words[1], _COMPONENTS.get(keyword, 1))
        elif keyword == "TEXTURE_COORDINATES":
            self.array(count, words[2], int(words[1]))
        elif keyword == "LOOKUP_TABLE":
            self.array(4, colour, int(words[1]))
        else:
            raise Unreadable(f"it is damaged: {keyword:.20} stands where a section should begin")
        return {}

    def _numbers(self, count: int, kind: str) -> NDArray:
        if kind == "bit":
            if self._is_binary:
                return np.unpackbits(self._numbers(-(-count // 8), "unsigned_char"))[:count]
            kind = "char"
        dtype = np.dtype(_DTYPES.get(kind) or kind.removeprefix("vtktype"))
        if self._is_binary:
            chunk = self._content[self._at : self._at + count * dtype.itemsize]
            self._at += len(chunk)
            values = np.frombuffer(chunk, dtype.newbyteorder(">"), len(chunk) // dtype.itemsize)
        else:
            words = self._content[self._at :].split(maxsplit=count)
            self._at = len(self._content) - sum(map(len, words[count:]))
            values = np.array(words[:count], dtype=float)
        if len(values) < count:
            raise Unreadable("it is cut short within an array")
        return values.astype(dtype)

    def _next_line(self) -> bytes:
        start, self._at = self._at, self._content.find(b"\n", self._at) + 1 or len(self._content)
        return self._content[start : self._at].strip()

    def _skip_string(self) -> None:
        if not self._is_binary:
            self._next_line()
            return
        # The first two bits say how many bytes hold the length.
        width = 8 >> (self._content[self._at] >> 6)
        length = int.from_bytes(self._content[self._at : self._at + width]) % 2 ** (8 * width - 2)
        self._at += width + length

    def _is_next(self, keyword: bytes) -> bool:
        return self._content[self._at : self._at + 64].lstrip().upper().startswith(keyword)
