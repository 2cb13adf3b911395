"""Tells from what a file holds whether it is ours, where the ledger has no fingerprint of it.

A file that is wrongly doubted is only kept. So each test asks for all that every release wrote.
"""

import csv
import re
from pathlib import Path

from dolfin_swe.app.output.file_names import DOCUMENTS, PATHS
from dolfin_swe.core import hdf5
from dolfin_swe.ensemble.results.stored_paths import is_as_written

PICTURES = (".png", ".gif")

_WORD = re.compile(r"[^\W\d_]{2,}")
# The words of our tables that the JSON file beside them may lack.
_COLUMN_WORDS = (
    "True False inf nan from to lower upper sample level frequency angular imaginary observable "
    "value first time density survival incidence mean variance stderr lag correlation stationary "
    "scheme size error norm weak resolved diverged difference is bound radians per unit"
)
_HDF5_NAMES = re.compile(r"array_\d+|Mesh(/mesh(/topology|/geometry)?)?|Function(/[^/]+){0,2}")


def seems_ours(path: Path) -> bool:
    """Whether this file, which has the name of one of a result, has the content of one too."""
    if path.name == PATHS:
        return is_as_written(path)
    tests = {".png": _is_figure, ".gif": _is_animation, ".csv": _is_table, ".h5": _is_data}
    try:
        if path.suffix == ".xdmf":
            return f"{path.stem}.h5:/Mesh/mesh/" in path.read_text(encoding="utf-8")
        return path.suffix == ".json" or tests[path.suffix](path)  # JSON is known by its content
    except (OSError, ValueError, KeyError, csv.Error):
        return False


def _is_figure(path: Path) -> bool:
    """Whether it is Matplotlib's, at 100 dpi, and packed at zlib's fast level, as ours are."""
    with open(path, "rb") as file:
        head, _, pixels = file.read(4096).partition(b"IDAT")
    resolution = b"pHYs" + 2 * (3937).to_bytes(4)  # in dots per metre
    is_fast = len(pixels) > 1 and pixels[1] >> 6 == 1
    return b"Matplotlib" in head and resolution in head and is_fast


def _is_animation(path: Path) -> bool:
    from PIL import Image

    with Image.open(path) as image:
        return (image.info.get("duration"), image.info.get("loop")) == (80, 0)


def _is_table(path: Path) -> bool:
    """Whether the rows are of one length, and hold only words that the result accounts for."""
    documents = [each for name in DOCUMENTS.values() if (each := path.with_name(name)).is_file()]
    text = "".join(each.read_text(encoding="utf-8") for each in documents)
    known = set(_WORD.findall(f"{_COLUMN_WORDS} {text} {text.encode().decode('unicode_escape')}"))
    with open(path, encoding="utf-8", newline="") as file:
        rows = csv.reader(file)
        width = len(next(rows, []))
        file.seek(0)
        return all(
            len(row) == width and (not documents or known.issuperset(_WORD.findall(" ".join(row))))
            for row in rows
        )


def _is_data(path: Path) -> bool:
    names: list[str] = []
    with hdf5.reading(path) as file:
        file.visit(names.append)
        return set(file.attrs) <= {"axes", "run"} and all(map(_HDF5_NAMES.fullmatch, names))
