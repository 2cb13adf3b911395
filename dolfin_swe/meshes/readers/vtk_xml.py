"""VTK's XML files: .vtu and .vtp, their parallel forms, and .pvd collections, in any encoding."""

import base64
import lzma
import re
import zlib
from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from .raw import Indices, RawMesh, Unreadable
from .vtk_cells import POLYDATA_TYPES, Piece, mesh_of

_POINT_IDS = ("GlobalNodeId", "GlobalPointIds", "vtkOriginalPointIds")


def read_vtk_xml(path: Path) -> RawMesh:
    """All the pieces that the file holds or names."""
    notes = _notes_on_whole(path)
    return mesh_of(_pieces(path, notes, ()), notes)


def _pieces(path: Path, notes: list[str], naming: tuple[Path, ...]) -> list[Piece]:
    if path.resolve() in naming:
        raise Unreadable(f"{path.name} names itself as one of its pieces")
    file = _File(path)
    kind = file.root.get("type")
    if kind in ("UnstructuredGrid", "PolyData"):
        pieces = file.root.iterfind(f"{kind}/Piece")
        return [file.piece(piece) for piece in pieces if int(piece.attrib["NumberOfPoints"])]
    if kind in ("PUnstructuredGrid", "PPolyData"):
        names = [piece.attrib["Source"] for piece in file.root.iterfind(".//Piece[@Source]")]
    elif kind == "Collection":
        names = _first_of_series(file.root.findall(".//DataSet"), notes)
    else:
        raise Unreadable(f"it holds VTK's {kind}; save it as an unstructured grid (.vtu)")
    paths = [path.parent / name.replace("\\", "/") for name in names]
    return [piece for part in paths for piece in _pieces(part, notes, (*naming, path.resolve()))]


def _first_of_series(entries: list[Element], notes: list[str]) -> list[str]:
    """The file of each part of a collection, at its first time."""
    times = [float(entry.get("timestep") or 0) for entry in entries]
    parts: dict[tuple[str | None, str | None], str] = {}
    first = min(times, default=0)
    for entry, time in zip(entries, times, strict=True):
        if time == first:
            part = entry.get("group"), entry.get("part", entry.attrib["file"])
            parts.setdefault(part, entry.attrib["file"])
    if len(parts) < len(entries):
        notes.append(f"it is a series, and only {', '.join(parts.values())} is read")
    return list(parts.values())


def _notes_on_whole(path: Path) -> list[str]:
    """A rank's piece looks like a whole mesh, but for the parallel file that lists it."""
    pattern = f"*.p{path.suffix[1:]}"
    folder = path.resolve().parent
    for whole in (*folder.glob(pattern), *folder.parent.glob(pattern)):
        listing = whole.read_text(errors="replace") if whole.is_file() else ""
        sources = re.findall(r'Source="([^"]*)"', listing)
        if len(sources) > 1 and folder / path.name in [whole.parent / name for name in sources]:
            return [f"it is only one of the {len(sources)} pieces of {whole.name}"]
    return []


class _File:
    """The XML of one file, and the arrays in it."""

    def __init__(self, path: Path) -> None:
        self._name = path.name
        content = path.read_bytes()
        self._appended = memoryview(b"")
        opening = re.search(rb"<AppendedData[^>]*>\s*_", content)
        if opening:  # raw bytes are not XML
            self._appended = memoryview(content)[opening.end() :]
            content = content[: opening.end()] + b"</AppendedData></VTKFile>"
        self.root = ElementTree.fromstring(content.lstrip())
        self._is_raw = self.root.find("AppendedData[@encoding='raw']") is not None
        self._is_big_endian = self.root.get("byte_order") == "BigEndian"
        self._header = self._dtype(self.root.get("header_type", "UInt32"))
        self._compressor = self.root.get("compressor")

    def piece(self, piece: Element) -> Piece:
        """The arrays of a <Piece> that make the mesh or may hold tags."""
        coordinates = piece.findall("Points/DataArray")[0]
        points = self._array(coordinates).reshape(int(piece.attrib["NumberOfPoints"]), -1)
        connectivity, ends, types = ([np.zeros(0, dtype=np.int64)] for _ in range(3))
        for tag, kind in {"Cells": None, **POLYDATA_TYPES}.items():
            if int(piece.get(f"NumberOf{tag}", 0)):
                ends.append(self._indices(piece, tag, "offsets") + sum(map(len, connectivity)))
                connectivity.append(self._indices(piece, tag, "connectivity"))
                same = None if kind is None else np.full(len(ends[-1]), kind)
                types.append(self._indices(piece, tag, "types") if same is None else same)
        cell_data = self._scalars(piece.findall("CellData/DataArray"))
        field_data = self._scalars(self.root.findall("*/FieldData/DataArray"))
        declared = [data.attrib["GlobalIds"] for data in piece.iterfind("PointData[@GlobalIds]")]
        arrays = {array.get("Name"): array for array in piece.iterfind("PointData/DataArray")}
        ids = (self._array(arrays[name]) for name in (*declared, *_POINT_IDS) if name in arrays)
        lists = np.concatenate(connectivity), np.concatenate(ends), np.concatenate(types)
        return Piece(points.astype(float), *lists, cell_data, next(ids, None), field_data)

    def _scalars(self, arrays: list[Element]) -> dict[str, NDArray]:
        return {
            array.get("Name", ""): self._array(array)
            for array in arrays
            if (array.get("NumberOfComponents") or "1") == "1"
            and array.get("type") not in ("String", "Bit")
        }

    def _indices(self, piece: Element, tag: str, name: str) -> Indices:
        array = piece.find(f"{tag}/DataArray[@Name='{name}']")
        if array is None:
            raise Unreadable(f"the cells in {self._name} lack their {name}")
        return self._array(array).astype(np.int64)

    def _dtype(self, name: str) -> np.dtype:
        return np.dtype(name.lower()).newbyteorder(">" if self._is_big_endian else "<")

    def _array(self, array: Element) -> NDArray:
        dtype = self._dtype(array.attrib["type"])
        # VTK may put information keys before the numbers.
        text = "".join([array.text or "", *(child.tail or "" for child in array)])
        layout = array.get("format", "ascii")
        if layout == "ascii":
            return np.array(text.split(), dtype=float).astype(dtype.newbyteorder("="))
        if layout == "appended":
            stream = _Stream(self._appended[int(array.attrib["offset"]) :], self._is_raw)
        else:
            stream = _Stream(memoryview("".join(text.split()).encode()), is_raw=False)
        return np.frombuffer(self._unpacked(stream), dtype).astype(dtype.newbyteorder("="))

    def _unpacked(self, stream: "_Stream") -> bytes:
        def counts(number: int) -> list[int]:
            return np.frombuffer(stream.take(number * self._header.itemsize), self._header).tolist()

        if not self._compressor:
            return stream.take(counts(1)[0])
        blocks, size, _ = counts(3)
        return b"".join(self._expanded(stream.take(length), size) for length in counts(blocks))

    def _expanded(self, block: bytes, size: int) -> bytes:
        if self._compressor == "vtkZLibDataCompressor":
            return zlib.decompress(block)
        if self._compressor == "vtkLZMADataCompressor":
            return lzma.decompress(block)
        if self._compressor == "vtkLZ4DataCompressor":
            import lz4.block

            return lz4.block.decompress(block, uncompressed_size=size)
        raise Unreadable(f"it is packed by {self._compressor}; save it with zlib, LZ4 or LZMA")


class _Stream:
    """Bytes, raw or in base64. An array's header and its data may be encoded apart or as one."""

    def __init__(self, source: memoryview, is_raw: bool) -> None:
        self._source = source
        self._is_raw = is_raw
        self._ready = b""

    def take(self, count: int) -> bytes:
        """The next `count` bytes."""
        missing = max(count - len(self._ready), 0)
        length = missing if self._is_raw else 4 * -(-missing // 3)
        chunk, self._source = bytes(self._source[:length]), self._source[length:]
        ready = self._ready + (chunk if self._is_raw else base64.b64decode(chunk))
        if len(ready) < count:
            raise Unreadable("it is cut short within an array")
        self._ready = ready[count:]
        return ready[:count]
