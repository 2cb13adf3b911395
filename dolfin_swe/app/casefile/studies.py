"""The tables of a case file for statistics, `sweep`, `converge` and `estimate`."""

from typing import Annotated

from pydantic import BeforeValidator

from dolfin_swe.app.casefile.equation import Formulas
from dolfin_swe.app.casefile.values import (
    KEY,
    Count,
    Number,
    Numbers,
    Positive,
    SchemeName,
    Table,
    as_list,
)
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json


def _histograms(value: Json) -> Json:
    """Names alone stand for histograms over all values."""
    names = [value] if isinstance(value, str) else value
    if isinstance(names, list) and all(isinstance(name, str) for name in names):
        return {name: [] for name in names}
    if not isinstance(value, dict):
        raise InputError(f"{KEY} must list names, or give each a range, as in {{ a = [0, 1] }}")
    return value


class Statistics(Table):
    after: Number | None = None
    stride: Count | None = None
    correlate: Annotated[list[Annotated[list[str], as_list]], as_list] | None = None
    max_lag: Positive | None = None
    first_time: dict[str, str] | None = None
    stop: Annotated[list[str], as_list] | None = None
    histograms: Annotated[dict[str, list[Number]], BeforeValidator(_histograms)] | None = None
    bins: Count | None = None
    quantiles: Annotated[list[Number], as_list] | None = None
    structure_factor: bool | None = None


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
