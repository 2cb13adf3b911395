"""The tables and keys of a case file."""

from collections.abc import Callable, Iterable
from typing import Annotated, ClassVar

import pydantic
from pydantic import PlainValidator, ValidationInfo

from dolfin_swe import checks
from dolfin_swe.errors import InputError, unknown
from dolfin_swe.formulas.parser import checked_parameters, parse
from dolfin_swe.planning.costs import ROUTES
from dolfin_swe.planning.settings import MASSES
from dolfin_swe.runtime.files import Json
from dolfin_swe.sampling import design
from dolfin_swe.schemes import SCHEMES

_KEY = "{key}"  # stands for the full key in a message, until that is known


def _constant(value: Json, parameters: dict[str, float]) -> Json:
    """Any number may be written as a constant formula."""
    if not isinstance(value, str):
        return value
    try:
        return parse(value, (), parameters).value
    except InputError as error:
        raise InputError(f"{_KEY} = '{value[:60]}': {error}") from None


def _numeric(check: Callable[..., float], *limits: float) -> PlainValidator:
    def validate(value: Json, info: ValidationInfo) -> Json:
        return check(_KEY, _constant(value, info.context or {}), *limits)

    return PlainValidator(validate)


def _one_of(valid: Iterable[str]) -> PlainValidator:
    return PlainValidator(lambda value: checks.choice(_KEY, value, valid))


def _nested_numbers(value: Json, info: ValidationInfo) -> Json:
    if isinstance(value, list):
        return [_nested_numbers(item, info) for item in value]
    return checks.number(_KEY, _constant(value, info.context or {}))


def _formula(value: Json) -> Json:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{_KEY} must be a formula in quotes, or a number")
    return value


def _speed(value: Json) -> Json:
    return (
        {tag: _formula(c) for tag, c in value.items()}
        if isinstance(value, dict)
        else _formula(value)
    )


def _boundary(value: Json) -> Json:
    for tag in value if isinstance(value, list) else [value]:
        if isinstance(tag, bool) or not isinstance(tag, str | int):
            raise InputError(f'{_KEY} must be "all", "none", a list of tags, or a condition')
    return value


_as_list = pydantic.BeforeValidator(lambda value: value if isinstance(value, list) else [value])

Number = Annotated[float, _numeric(checks.number)]
Positive = Annotated[float, _numeric(checks.positive)]
Count = Annotated[int, _numeric(checks.count)]
Index = Annotated[int, _numeric(checks.count, 0)]
Numbers = Annotated[Json, PlainValidator(_nested_numbers)]
FormulaText = Annotated[Json, PlainValidator(_formula)]
SchemeName = Annotated[str, _one_of(SCHEMES)]


class Table(pydantic.BaseModel):
    """A table that refuses unknown keys."""

    model_config = pydantic.ConfigDict(extra="forbid", defer_build=True)

    def given(self, *without: str) -> dict[str, Json]:
        """The keys that have a value."""
        return {key: value for key, value in self if value is not None and key not in without}


class Mesh(Table):
    shape: Annotated[str, _one_of(("interval", "rectangle", "box", "polygon"))] | None = None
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
    damping: Annotated[float, _numeric(checks.number, 0)] = 0.0
    dirichlet: Annotated[Json, PlainValidator(_boundary)] = "all"


class Noise(Table):
    KINDS: ClassVar = ("white", "laplacian", "sine", "matern", "kernel")

    kind: Annotated[str, _one_of(KINDS)] = "white"
    amplitude: Number | None = None
    s: Number | None = None
    modes: Count | None = None
    length: Number | None = None
    smoothness: Number | None = None
    variance: Number | None = None
    covariance: str | None = None
    keep: Number | None = None


class Time(Table):
    end: Positive
    step: Positive
    scheme: SchemeName | None = None


class Sampling(Table):
    samples: Count = 100
    seed: Annotated[int, _numeric(checks.count, 0, checks.MAX_SEED)] = 0
    variance_reduction: Annotated[str, _one_of(("auto", *design.NAMES))] | None = None


class Solver(Table):
    propagator: Annotated[str, _one_of(("auto", *ROUTES))] | None = None
    mass: Annotated[str, _one_of(MASSES)] | None = None
    tolerance: Positive | None = None
    block: Count | None = None
    mesh_ranks: Count = 1


class Output(Table):
    every: Count | None = None
    probes: Annotated[list[Numbers], _as_list] = []
    values: bool = False
    paths: Annotated[list[Index], _as_list] = []
    figures: bool = True
    checkpoint_seconds: Positive = 600.0


class Convergence(Table):
    steps: Annotated[list[Positive], _as_list] | None = None
    refinements: Count | None = None
    schemes: Annotated[list[SchemeName], _as_list] | None = None


class Estimate(Table):
    observable: str | list[str]
    tolerance: Numbers = None
    relative_tolerance: Numbers = None
    adapt_levels: bool = True
    extrapolate: bool = True
    max_levels: Count = 10
    max_seconds: Positive | None = None


class Case(Table):
    """A whole case file."""

    parameters: dict[str, float] = {}
    mesh: Mesh
    equation: Equation = pydantic.Field(default={}, validate_default=True)
    noise: Noise = pydantic.Field(default={}, validate_default=True)
    u0_noise: Noise | None = None
    v0_noise: Noise | None = None
    time: Time
    sampling: Sampling = pydantic.Field(default={}, validate_default=True)
    solver: Solver = pydantic.Field(default={}, validate_default=True)
    output: Output = pydantic.Field(default={}, validate_default=True)
    observables: dict[str, str] = {}
    convergence: Convergence | None = None
    estimate: Estimate | None = None


_TABLES: dict[str, type[Table]] = {
    table.__name__.lower(): table
    for table in (Mesh, Equation, Noise, Time, Sampling, Solver, Output, Convergence, Estimate)
} | {"u0_noise": Noise, "v0_noise": Noise}


def validated(tables: dict[str, Json]) -> Case:
    """The case, or one message that names the first key at fault."""
    parameters = _parameters(tables.get("parameters", {}))
    try:
        return Case.model_validate(tables | {"parameters": parameters}, context=parameters)
    except pydantic.ValidationError as failure:
        # A misspelt key also leaves one missing; the misspelling is the cause.
        error = min(failure.errors(), key=lambda each: each["type"] != "extra_forbidden")
    names = [part for part in error["loc"] if isinstance(part, str)]
    key = ".".join(names)
    match error["type"]:
        case "value_error":
            message = str(error["ctx"]["error"]).replace(_KEY, key, 1)
        case "missing":
            message = f"{key} is missing" if names[1:] else f"the table [{key}] is missing"
        case "extra_forbidden":
            message = _misplaced(names)
        case "model_type" | "dict_type":
            message = f"{key} must be a table, [{key}]"
        case _:
            message = f"{key}: {error['msg'].lower()}, not {error['input']!r}"
    raise InputError(message)


def _misplaced(names: list[str]) -> str:
    homes = [name for name, table in _TABLES.items() if names[-1] in table.model_fields]
    if homes:
        return f"unknown key '{'.'.join(names)}'; {names[-1]} belongs in [{homes[0]}]"
    if len(names) == 1:
        return unknown("table", names[0], Case.model_fields)
    message = unknown("key", names[1], _TABLES[names[0]].model_fields)
    return message.replace(f"'{names[1]}'", f"'{'.'.join(names)}'", 1)


def _parameters(given: Json) -> dict[str, float]:
    """Each may use those before it."""
    if not isinstance(given, dict):
        raise InputError("parameters must be a table, [parameters]")
    values: dict[str, float] = {}
    for name, value in given.items():
        try:
            values |= checked_parameters({name: _constant(value, values)})
        except InputError as error:
            raise InputError(str(error).replace(_KEY, f"parameters.{name}")) from None
    return values
