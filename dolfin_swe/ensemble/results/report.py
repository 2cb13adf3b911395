"""What every result says of its origin."""

from dataclasses import dataclass
from typing import TypedDict

from dolfin_swe.core.files import Tables
from dolfin_swe.ensemble.results.showing import Shown


class Origin(TypedDict):
    """What a job knows of a result: the arguments with which a `Report` is built."""

    case: Tables
    seed: int
    versions: dict[str, str]
    warnings: list[str]
    seconds: dict[str, float]


@dataclass(kw_only=True, repr=False)
class Report(Shown):
    """`case` has the tables of a case file, and `seconds` the times for `setup` and `stepping`."""

    case: Tables
    seed: int
    versions: dict[str, str]
    warnings: list[str]
    seconds: dict[str, float]
