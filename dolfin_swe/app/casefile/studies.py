"""The tables of a case file for statistics, `sweep`, `converge` and `estimate`."""

import dataclasses
from typing import Annotated, Any, get_args, get_origin

from pydantic import BeforeValidator, create_model

from dolfin_swe.app.casefile.equation import Formulas
from dolfin_swe.app.casefile.values import (
    Count,
    Number,
    Numbers,
    Positive,
    SchemeName,
    Table,
    as_list,
)
from dolfin_swe.ensemble.results.result import RECORDS


def _validated(kind: Any) -> Any:
    """The type of a record's option, with the checks and the short forms of a case file."""
    origin, arguments = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return Annotated[_validated(arguments[0]), BeforeValidator(arguments[1])]
    if origin is None:
        return {float: Number, int: Count}.get(kind, kind)
    own = origin[tuple(map(_validated, arguments))]
    return Annotated[own, as_list] if origin is list else own


_KEYS: dict[str, Any] = {
    own.name: own.metadata["in_case_file"]
    for record in RECORDS
    for own in dataclasses.fields(record)
    if "in_case_file" in own.metadata
}
_KEYS = {"after": float, "stride": int, **_KEYS, "structure_factor": bool}
_FIELDS: dict[str, Any] = {key: (_validated(kind) | None, None) for key, kind in _KEYS.items()}
Statistics: Any = create_model("Statistics", __base__=Table, **_FIELDS)


class SweepTable(Table):
    parameter: str
    values: Annotated[list[Number], as_list]


class ConvergenceTable(Table):
    steps: Annotated[list[Positive], as_list] | None = None
    refinements: Count | None = None
    reference: SchemeName | None = None
    exact: Formulas = None
    norms: Annotated[list[str], as_list] | None = None
    weak: Annotated[list[str], as_list] | None = None
    schemes: Annotated[list[SchemeName], as_list] | None = None


class EstimateTable(Table):
    observable: str | list[str]
    tolerance: Numbers = None
    relative_tolerance: Numbers = None
    adapt_levels: bool = True
    extrapolate: bool = True
    max_levels: Count = 10
    max_seconds: Positive | None = None
