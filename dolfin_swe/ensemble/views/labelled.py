"""Labelled arrays. A result gives them once, and its CSV files and its Dataset follow."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from dolfin_swe.core.arrays import Array


@dataclass(frozen=True)
class Axis:
    """A dimension, with its `values` or its several `coordinates` if it has any.

    Where another axis has the `name`, that of the `owner` goes in front. `meaning` is a remark for
    the reader of a Dataset.
    """

    name: str
    values: Sequence[Any] | Array | None = None
    owner: str = ""
    coordinates: Mapping[str, Array] = field(default_factory=dict)
    meaning: str = ""
    is_users: bool = False


@dataclass(frozen=True)
class Rows:
    """Rows of a CSV `file`. They begin with the `keys` and, if it `shows_axes`, the coordinates.

    Arrays with the same keys stand side by side, and the others below them.
    """

    file: str
    keys: Mapping[str, str] = field(default_factory=dict)
    shows_axes: bool = True


@dataclass(frozen=True)
class Labelled:
    """A quantity over these `axes`, in `parts`: "" for itself, and others such as "stderr".

    In a Dataset they are called `name` and `name`_stderr; without a name they are left out. In the
    `rows` of a CSV file they are called `column` and "stderr", each behind the `prefix`. A part
    that is None is left out of both. A name that `is_users` is kept, and ours move aside for it.
    """

    name: str | None
    axes: Sequence[Axis]
    parts: Mapping[str, Any]
    rows: Rows | None = None
    column: str = "mean"
    prefix: str = ""
    is_users: bool = False


def with_errors(value: Any, stderr: Any, interval: Array | None) -> dict[str, Any]:
    """The usual parts: a value, its standard error, and the ends of its interval."""
    lower, upper = (None, None) if interval is None else interval
    return {"": value, "stderr": stderr, "lower": lower, "upper": upper}


def moved_aside(name: str, taken: Container[object]) -> str:
    """One of our names, with as many "_" behind it as keep it apart from those that are `taken`."""
    while name in taken:
        name += "_"
    return name
