"""The tables of a case file for `converge` and `estimate`."""

from typing import Annotated

from dolfin_swe.casefile.values import (
    Count,
    FormulaText,
    Numbers,
    Positive,
    SchemeName,
    Table,
    as_list,
)


class Convergence(Table):
    steps: Annotated[list[Positive], as_list] | None = None
    refinements: Count | None = None
    reference: SchemeName | None = None
    exact: FormulaText = None
    norms: Annotated[list[str], as_list] | None = None
    weak: Annotated[list[str], as_list] | None = None
    schemes: Annotated[list[SchemeName], as_list] | None = None


class Estimate(Table):
    observable: str | list[str]
    tolerance: Numbers = None
    relative_tolerance: Numbers = None
    adapt_levels: bool = True
    extrapolate: bool = True
    max_levels: Count = 10
    max_seconds: Positive | None = None
