"""Results as JSON documents, and back. Both ways follow the types of their dataclasses."""

import dataclasses
import functools
import math
import types
import typing
from pathlib import Path
from typing import Any

import numpy as np

from dolfin_swe.core import files, hdf5
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.files import Json
from dolfin_swe.ensemble.footprint import LARGEST_IN_JSON
from dolfin_swe.ensemble.results.fields import Fields
from dolfin_swe.ensemble.results.report import Report
from dolfin_swe.ensemble.results.showing import Brief

type Document = dict[str, Json]

ARRAYS = "arrays.h5"

_type_hints = functools.cache(typing.get_type_hints)


def write(path: Path, result: object) -> None:
    """Write all of a result but its fields and a sweep's runs, which have files of their own.

    Kept `values` and large tables go to an HDF5 file beside it, and the document names them.
    """
    aside: dict[str, Array] = {}
    document = _as_json(result, aside)
    if aside:
        with hdf5.writing(path.with_name(ARRAYS)) as file:
            file.update(aside)
    files.write_json(path, document)


def _as_json(value: object, aside: dict[str, Array]) -> Json:
    if isinstance(value, np.ndarray) and value.size > LARGEST_IN_JSON and _is_table(value):
        return _put_aside(value, aside)
    if isinstance(value, dict):
        return {name: _as_json(part, aside) for name, part in value.items()}
    if isinstance(value, list):
        return [_as_json(part, aside) for part in value]
    if not dataclasses.is_dataclass(value):
        return value
    document, is_part = {}, isinstance(value, Brief) and not isinstance(value, Report)
    optional = {own.name for own in dataclasses.fields(value) if is_part and own.default is None}
    for name, part in vars(value).items():
        if isinstance(part, Fields) or name == "results" or (part is None and name in optional):
            continue
        is_kept = name == "values" and is_part
        document[name] = _put_aside(part, aside) if is_kept else _as_json(part, aside)
    return document


def _is_table(array: Array) -> bool:
    """Whether it is more than a series, or the two ends of an interval along one."""
    return array.ndim > 2 or (array.ndim == 2 and len(array) > 2)


def _put_aside(array: Array, aside: dict[str, Array]) -> Document:
    name = f"array_{len(aside)}"
    aside[name] = array
    return {"file": ARRAYS, "dataset": name}


def with_arrays(folder: Path, document: Json) -> Json:
    """A copy of the `document`, with the arrays that were put aside in `folder` in their places."""
    if isinstance(document, list) and document and isinstance(document[0], dict):
        return [with_arrays(folder, part) for part in document]
    if not isinstance(document, dict):
        return document
    if document.keys() == {"file", "dataset"} and document["file"] == ARRAYS:
        with hdf5.reading(folder / ARRAYS) as file:
            return file[document["dataset"]][()]
    return {name: with_arrays(folder, part) for name, part in document.items()}


def restored(kind: Any, value: Json) -> Any:
    """The object of that type which JSON has as `value`. There, null is an undefined number."""
    origin, arguments = typing.get_origin(kind), typing.get_args(kind)
    if value is None:
        return math.nan if kind in (float, Array) else None
    if origin in (typing.Union, types.UnionType):
        return restored(arguments[0], value)
    if kind is Array and isinstance(value, list):
        array = np.array(value)
        return array if array.dtype == bool else array.astype(float)
    if origin is list:
        return [restored(arguments[0], part) for part in value]
    if origin is dict:
        return {name: restored(arguments[1], part) for name, part in value.items()}
    if isinstance(kind, type) and dataclasses.is_dataclass(kind) and isinstance(value, dict):
        hints = _type_hints(kind)
        return kind(**{key: restored(hints[key], value[key]) for key in value if key != "format"})
    return value
