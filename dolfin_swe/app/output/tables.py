"""Labelled arrays as CSV."""

import csv
import io
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dolfin_swe.core import files
from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.views.labelled import Labelled, Rows, moved_aside

type Cell = Any  # text, a number, a truth value or None


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Numbers keep all their digits, and one that is undefined is an empty cell."""
    with files.replaced(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)
        text.detach()


def _cell(value: Cell) -> Cell:
    if isinstance(value, str):  # a spreadsheet would run such a name as a formula
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return "" if value is None or math.isnan(value) else files.plain(value)


def write(folder: Path, arrays: Iterable[Labelled]) -> None:
    """Write all `arrays` that have `rows` into their files."""
    by_file: dict[str, dict[tuple[str, ...], list[Labelled]]] = {}
    for array in arrays:
        if array.rows and any(values is not None for values in array.parts.values()):
            blocks = by_file.setdefault(array.rows.file, {})
            blocks.setdefault(tuple(array.rows.keys.values()), []).append(array)
    for file, blocks in by_file.items():
        header = _header(next(iter(blocks.values())))
        write_csv(folder / file, header, (row for own in blocks.values() for row in _rows(own)))


def _columns(block: Sequence[Labelled]) -> Iterator[tuple[str, str, Any]]:
    """The prefix, the name and the values of each part."""
    for array in block:
        for key, values in array.parts.items():
            if values is not None:
                name = "_".join(filter(None, [array.prefix, key or array.column]))
                yield array.prefix, name, values


def _header(block: Sequence[Labelled]) -> list[str]:
    """The names of the columns. In a clash a user's axis keeps its own, then the longer prefix."""
    rows, axes = block[0].rows or Rows(""), block[0].axes
    wanted = [(key, math.inf) for key in rows.keys]
    wanted += [(axis.name, math.inf if axis.is_users else -1) for axis in axes if rows.shows_axes]
    wanted += [(name, len(prefix)) for prefix, name, _ in _columns(block)]
    given: dict[str, int] = {}
    for place, (name, _) in sorted(enumerate(wanted), key=lambda each: -each[1][1]):
        given[moved_aside(name, given)] = place
    return sorted(given, key=given.__getitem__)


def _rows(block: Sequence[Labelled]) -> Iterator[Sequence[Cell]]:
    rows, axes = block[0].rows or Rows(""), block[0].axes
    columns = np.broadcast_arrays(*(values for *_, values in _columns(block)))
    coordinates = (
        range(size) if axis.values is None else axis.values
        for axis, size in zip(axes, columns[0].shape, strict=True)
    )
    cells = zip(*(column.flat for column in columns), strict=True)
    for place, own in zip(itertools.product(*coordinates), cells, strict=True):
        yield [*rows.keys.values(), *(place if rows.shows_axes else ()), *own]


def read_values(path: Path, samples: int) -> Array:
    """The values.csv of format 1, as an array (observables, samples, times)."""
    with open(path, encoding="utf-8", newline="") as file:
        reader = csv.reader(file)
        next(reader)
        table = np.array([row[2:] for row in reader], dtype=float)
    return table.T.reshape(table.shape[1], samples, -1)
