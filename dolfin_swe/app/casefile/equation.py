"""The tables of a case file that state the problem."""

import inspect
from typing import Annotated, Any, ClassVar

from pydantic import PlainValidator, ValidationInfo, create_model

from dolfin_swe.app.casefile.values import (
    KEY,
    Count,
    FormulaText,
    Number,
    Numbers,
    Positive,
    Table,
    constant,
    formula_text,
    numeric,
    one_of,
)
from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json
from dolfin_swe.model.problem import Problem


def _formulas(value: Json) -> Json:
    """One formula, or a list with one for each field."""
    return list(map(formula_text, value)) if isinstance(value, list) else formula_text(value)


def _table(value: Json) -> Json:
    if not isinstance(value, dict):
        raise InputError(f'{KEY} must be a table, such as {{ name = "0.1" }}')
    return {name: _formulas(each) for name, each in value.items()}


def _by_tag(value: Json) -> Json:
    if isinstance(value, list):
        return [_by_tag(each) for each in value]
    return _table(value) if isinstance(value, dict) else formula_text(value)


def _rate_by_tag(value: Json, info: ValidationInfo) -> Json:
    """A formula that is a constant is taken as its number."""
    if isinstance(value, dict):
        return {tag: formula_text(each) for tag, each in value.items()}
    try:
        number = constant(formula_text(value), info.context or {})
    except InputError:
        return formula_text(value)
    return checks.number(KEY, number, 0)


def _names(value: Json) -> Json:
    if not all(isinstance(name, str) for name in (value if isinstance(value, list) else [value])):
        raise InputError(f'{KEY} must be a list of names in quotes, such as ["x"]')
    return value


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


Formulas = Annotated[Json, PlainValidator(_formulas)]
Rate = Annotated[float, numeric(checks.number, 0)] | None

# How a term may be written, by its `syntax`.
_SYNTAX: dict[str, Any] = {
    "formula": FormulaText,
    "formulas": Formulas,
    "by tag": Annotated[Json, PlainValidator(_by_tag)],
    "table": Annotated[Json, PlainValidator(_table)],
    "rate": Rate,
    "rate by tag": Annotated[Json, PlainValidator(_rate_by_tag)],
    "place": Annotated[Json, PlainValidator(_boundary)],
    "names": Annotated[Json, PlainValidator(_names)],
}
_ARGUMENTS = inspect.signature(Problem).parameters
_KEYS: dict[str, Any] = {"fields": (_SYNTAX["names"], None)}
_KEYS |= {
    term.name: (
        _SYNTAX[term.syntax],
        _ARGUMENTS[term.name].default if term.is_always_stored else None,
    )
    for term in Problem.terms
    if term.syntax
}
_TermKeys: Any = create_model("_TermKeys", __base__=Table, **_KEYS)


class Equation(_TermKeys):
    """The table [equation]: `fields`, and a key for each of `Problem.terms`."""


class SourceTable(Table):
    at: Numbers
    f: Formulas = 0
    g: Formulas = 0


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
