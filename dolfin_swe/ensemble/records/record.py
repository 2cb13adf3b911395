"""What every statistic of an ensemble defines."""

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from dolfin_swe.core.files import Json
from dolfin_swe.core.layout import Layout
from dolfin_swe.ensemble.context import Context
from dolfin_swe.ensemble.footprint import Footprint
from dolfin_swe.ensemble.observers.readings import Readings
from dolfin_swe.ensemble.statistics.error_bars import Scatter
from dolfin_swe.ensemble.views.labelled import Labelled
from dolfin_swe.ensemble.views.wording import TextTable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

type Drawings = Mapping[str, Callable[[], "Figure"]]
type Found = dict[str, Any]  # attributes of a `Result`, by their names


class Collector(ABC):
    """Gathers a statistic, as an `Observer` of batches or as a `Consumer` of readings.

    After `finish`, `scatters` has those of its means that a sweep compares, by the name of each
    and its kind, such as "time average"; that of an observable at the end is "".
    """

    scatters: Mapping[tuple[str, str], Scatter] = MappingProxyType({})

    @abstractmethod
    def finish(self, layout: Layout, found: Found) -> Iterable[str]:
        """Add the statistic of all ranks to what has been `found`, and give warnings. Collective.

        Collectors finish in the order of `RECORDS`, so each sees what those before it have found.
        """


@dataclasses.dataclass(frozen=True, kw_only=True)
class Record(ABC):
    """One statistic: how it is asked for, gathered and shown. `RECORDS` lists them all.

    The fields of a subclass are arguments of `simulate`, which takes their description from the
    "Args" in its docstring. The views get a `Result`, and give nothing if it lacks the statistic.
    JSON needs no code: the parts of a result are dataclasses, and are read back by their types.
    """

    name: ClassVar[str]  # for a message: "… needs about 3 GiB"
    advice: ClassVar[str]  # how to need less

    def check(self, is_averaged: bool) -> None:  # noqa: B027
        """Raise `InputError` for options that are wrong, with or without `after`."""

    def case_keys(self) -> dict[str, Json]:
        """The options as a case file has them. Empty ones are not stored."""
        return {}

    def is_asked(self, context: Context) -> bool:
        """Whether the run is to gather the statistic."""
        return any(self.case_keys().values())

    @abstractmethod
    def footprint(self, context: Context) -> Footprint:
        """The bytes that its collectors will take."""

    @abstractmethod
    def collectors(self, context: Context, readings: Readings) -> Sequence[Collector]:
        """The observers or consumers that gather the statistic. Collective."""

    @staticmethod
    def arrays(result: Any) -> Iterable[Labelled]:
        """Its numbers, for CSV and xarray."""
        return ()

    @staticmethod
    def tables(result: Any, is_brief: bool) -> Iterable[TextTable]:
        """What the command prints and a notebook shows; or, if it `is_brief`, what `repr` does."""
        return ()

    @staticmethod
    def figures(result: Any) -> Drawings:
        """What draws its figures, by the names of their files."""
        return {}


def option(default: Any, in_case_file: object) -> Any:
    """A field of a record that is also a key of [statistics], whose value there has that type.

    A function in an `Annotated` type rewrites the value first.
    """
    return dataclasses.field(default=default, metadata={"in_case_file": in_case_file})


def listed(given: object) -> list[Json]:
    """The entries of an option that may be one value, several, or None."""
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
