"""The tables of a case file that state the problem."""

from typing import Annotated, ClassVar

from pydantic import PlainValidator

from dolfin_swe import checks
from dolfin_swe.casefile.values import (
    KEY,
    Count,
    FormulaText,
    Number,
    Numbers,
    Positive,
    Table,
    formula_text,
    numeric,
    one_of,
)
from dolfin_swe.errors import InputError
from dolfin_swe.runtime.files import Json


def _speed(value: Json) -> Json:
    return (
        {tag: formula_text(c) for tag, c in value.items()}
        if isinstance(value, dict)
        else formula_text(value)
    )


def _boundary(value: Json) -> Json:
    for tag in value if isinstance(value, list) else [value]:
        if isinstance(tag, bool) or not isinstance(tag, str | int):
            raise InputError(f'{KEY} must be "all", "none", a list of tags, or a condition')
    return value


class Mesh(Table):
    shape: Annotated[str, one_of(("interval", "rectangle", "box", "polygon"))] | None = None
    cells: Numbers = None
    bounds: Numbers = None
    vertices: Numbers = None
    size: Positive | None = None
    file: str | None = None


class Equation(Table):
    f: FormulaText = None
    potential: FormulaText = None
    g: FormulaText = 1
    u0: FormulaText = 0
    v0: FormulaText = 0
    speed: Annotated[Json, PlainValidator(_speed)] = 1
    damping: Annotated[float, numeric(checks.number, 0)] = 0.0
    dirichlet: Annotated[Json, PlainValidator(_boundary)] = "all"
    periodic: list[str] | str | None = None


class Source(Table):
    at: Numbers
    f: FormulaText = 0
    g: FormulaText = 0


class Noise(Table):
    KINDS: ClassVar = ("white", "laplacian", "sine", "matern", "kernel")

    kind: Annotated[str, one_of(KINDS)] = "white"
    amplitude: Number | None = None
    correlation_time: Number | None = None
    s: Number | None = None
    modes: Count | None = None
    length: Number | None = None
    smoothness: Number | None = None
    variance: Number | None = None
    covariance: str | None = None
    keep: Number | None = None
