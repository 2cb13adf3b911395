"""The kinds of value that a key of a case file may have."""

from collections.abc import Callable, Iterable
from typing import Annotated

import numpy as np
import pydantic
from pydantic import PlainValidator, ValidationInfo

from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.files import Json
from dolfin_swe.formulas.parser import parse
from dolfin_swe.stepping.schemes import SCHEMES

KEY = "{key}"  # stands for the full key in a message, until that is known


def constant(value: Json, parameters: dict[str, float]) -> Json:
    """The value of a text as a constant formula in the parameters; any other value as it is."""
    if not isinstance(value, str):
        return value
    try:
        return parse(value, (), parameters).value
    except InputError as error:
        raise InputError(f"{KEY} = '{value[:60]}': {error}") from None


def numeric(check: Callable[..., float], *limits: float) -> PlainValidator:
    """Validates a number or constant formula with one of `core.checks`, within its `limits`."""

    def validate(value: Json, info: ValidationInfo) -> Json:
        return check(KEY, constant(value, info.context or {}), *limits)

    return PlainValidator(validate)


def one_of(valid: Iterable[str]) -> PlainValidator:
    """Validates a choice among these names, in any letter case."""
    return PlainValidator(lambda value: checks.choice(KEY, value, valid))


def _nested_numbers(value: Json, info: ValidationInfo) -> Json:
    if isinstance(value, list):
        items = [_nested_numbers(item, info) for item in value]
        if len(set(map(np.shape, items))) > 1:
            raise InputError(f"{KEY} must hold only numbers, or only lists of one length")
        return items
    number = checks.number(KEY, constant(value, info.context or {}))
    checks.scale(KEY, abs(number), 0)
    return number


def formula_text(value: Json) -> Json:
    """The value, if it is text or a number. The formula itself is read with the problem."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{KEY} must be a formula in quotes, or a number")
    return value


as_list = pydantic.BeforeValidator(lambda value: value if isinstance(value, list) else [value])


Number = Annotated[float, numeric(checks.number)]
Positive = Annotated[float, numeric(checks.positive)]
Count = Annotated[int, numeric(checks.count)]
Index = Annotated[int, numeric(checks.count, 0)]
Numbers = Annotated[Json, PlainValidator(_nested_numbers)]
FormulaText = Annotated[Json, PlainValidator(formula_text)]
SchemeName = Annotated[str, one_of(SCHEMES)]


class Table(pydantic.BaseModel):
    """A table that refuses unknown keys."""

    model_config = pydantic.ConfigDict(extra="forbid", defer_build=True)

    def given(self, *without: str) -> dict[str, Json]:
        """The keys that have a value."""
        return {key: value for key, value in self if value is not None and key not in without}
