"""The tables and keys of a case file."""

from typing import Annotated, Literal

import pydantic

from dolfin_swe.app.casefile.equation import Equation, Mesh, Noise, SourceTable
from dolfin_swe.app.casefile.studies import ConvergenceTable, EstimateTable, Statistics, SweepTable
from dolfin_swe.app.casefile.values import (
    KEY,
    Count,
    Index,
    Numbers,
    Positive,
    SchemeName,
    Table,
    as_list,
    constant,
    numeric,
    one_of,
)
from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.core.files import Json
from dolfin_swe.formulas.parser import checked_parameters
from dolfin_swe.linalg.costs import ROUTES
from dolfin_swe.model.settings import MASSES
from dolfin_swe.stepping import design


class Time(Table):
    end: Positive
    step: Positive
    scheme: SchemeName | None = None


class Sampling(Table):
    samples: Count = 100
    seed: Annotated[int, numeric(checks.count, 0, checks.MAX_SEED)] = 0
    variance_reduction: Annotated[str, one_of(("auto", *design.NAMES))] | None = None


class SolverTable(Table):
    propagator: Annotated[str, one_of(("auto", *ROUTES))] | None = None
    mass: Annotated[str, one_of(MASSES)] | None = None
    tolerance: Positive | None = None
    block: Count | None = None
    mesh_ranks: Count = 1


class LineKeys(Table):
    start: Numbers
    end: Numbers
    points: Count | None = None


def _all_or_list(value: Json) -> Json:
    if isinstance(value, str) and value.strip().lower() == "all":
        return "all"
    return value if isinstance(value, list) else [value]


class Output(Table):
    every: Count | None = None
    probes: Annotated[list[Numbers], as_list] = []
    values: bool = False
    lines: dict[str, LineKeys] = {}
    field_series: bool = False
    animation: bool = False
    paths: Annotated[list[Index] | Literal["all"], pydantic.BeforeValidator(_all_or_list)] = []
    noise: bool = False
    figures: bool = True
    checkpoint_seconds: Positive = 600.0
    wall_seconds: Positive | None = None


class CaseFile(Table):
    """All tables of a case file, once their keys and values have been checked."""

    parameters: dict[str, float] = {}
    mesh: Mesh
    equation: Equation = pydantic.Field(default={}, validate_default=True)
    noise: Noise = pydantic.Field(default={}, validate_default=True)
    u0_noise: Noise | None = None
    v0_noise: Noise | None = None
    sources: list[SourceTable] | None = None
    time: Time
    sampling: Sampling = pydantic.Field(default={}, validate_default=True)
    solver: SolverTable = pydantic.Field(default={}, validate_default=True)
    output: Output = pydantic.Field(default={}, validate_default=True)
    observables: dict[str, str] = {}
    statistics: Statistics | None = None
    sweep: SweepTable | None = None
    convergence: ConvergenceTable | None = None
    estimate: EstimateTable | None = None


_NAMED = (Mesh, Equation, Noise, Time, Sampling, SolverTable, Output, Statistics)
_TABLES: dict[str, type[Table]] = {
    table.__name__.removesuffix("Table").lower(): table
    for table in (*_NAMED, SweepTable, ConvergenceTable, EstimateTable)
}
_TABLES |= {"u0_noise": Noise, "v0_noise": Noise, "sources": SourceTable}


def validated(tables: dict[str, Json]) -> CaseFile:
    """The case, or one message that names the first key at fault."""
    parameters = _parameters(tables.get("parameters", {}))
    try:
        return CaseFile.model_validate(tables | {"parameters": parameters}, context=parameters)
    except pydantic.ValidationError as failure:
        # A misspelt key also leaves one missing; the misspelling is the cause.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
    names = [part for part in error["loc"] if isinstance(part, str) and "[" not in part]
    key = ".".join(names)
    match error["type"]:
        case "value_error":
            message = str(error["ctx"]["error"]).replace(KEY, key, 1)
        case "missing":
            message = f"{key} is missing" if names[1:] else f"the table [{key}] is missing"
        case "extra_forbidden":
            message = _misplaced(names)
        case "model_type" | "dict_type":
            message = f"{key} must be a table, [{key}]"
        case _:
            message = f"{key}: {error['msg'].lower()}, not {error['input']!r}"
    raise InputError(message, key)


def _misplaced(names: list[str]) -> str:
    if names[:2] == ["output", "lines"]:
        return f"{'.'.join(names[:3])}: {unknown('key', names[-1], LineKeys.model_fields)}"
    homes = [name for name, table in _TABLES.items() if names[-1] in table.model_fields]
    if homes:
        return f"unknown key '{'.'.join(names)}'; {names[-1]} belongs in [{homes[0]}]"
    if len(names) == 1:
        return unknown("table", names[0], CaseFile.model_fields)
    message = unknown("key", names[1], _TABLES[names[0]].model_fields)
    return message.replace(f"'{names[1]}'", f"'{'.'.join(names)}'", 1)


def _parameters(given: Json) -> dict[str, float]:
    """The values of the table [parameters], in which each may use those before it."""
    if not isinstance(given, dict):
        raise InputError("parameters must be a table, [parameters]")
    values: dict[str, float] = {}
    for name, value in given.items():
        try:
            values |= checked_parameters({name: constant(value, values)})
        except InputError as error:
            raise InputError(str(error).replace(KEY, f"parameters.{name}")) from None
    return values
