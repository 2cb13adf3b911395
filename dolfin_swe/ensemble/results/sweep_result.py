"""What `sweep` returns."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.results.report import Report
from dolfin_swe.ensemble.results.result import Result
from dolfin_swe.ensemble.results.showing import Brief


@dataclass(repr=False)
class Response(Brief):
    """A quantity at each of the values of a sweep.

    `difference` has its changes from each value to the next. Since the runs share their random
    numbers, `difference_stderr` is often far less than the two standard errors suggest.
    `interval` and `difference_interval` have the lower and the upper ends of 95 % intervals, which
    allow for few paths. Only `interval` also allows for an event that was never seen.
    `is_bound` marks the means that are lower bounds only, because samples were censored.
    `stationary` is false for a time average whose mean still changes.
    """

    mean: Array
    stderr: Array
    difference: Array
    difference_stderr: Array
    is_bound: Array
    stationary: Array
    interval: Array
    difference_interval: Array


@dataclass(kw_only=True, repr=False)
class Sweep(Report):
    """The `results` of one ensemble for each of the `values` of a `parameter`.

    `table` has each scalar observable at the end, by its name, and also "NAME (time average)" and
    "NAME (first time)" where those were asked for.
    If an observable has such a name, ours ends in "_".
    """

    parameter: str
    values: Array
    table: dict[str, Response]
    results: list[Result] = field(default_factory=list)

    def leading(self) -> list[str]:
        """The names in the `table`, without the final values of what has a time average."""
        observables = self.results[0].observables if self.results else {}
        averaged = {name for name, own in observables.items() if own.time_average}
        return [name for name in self.table if name not in averaged]

    def kind_of(self, name: str) -> str:
        """Whether a name in the `table` is that of a "time average" or a "first time"; else ""."""
        if self.results and name in self.results[0].observables:
            return ""
        return name.rstrip("_").removesuffix(")").rpartition(" (")[2]

    def columns(self, name: str) -> dict[str, Array]:
        """All of a quantity, with a row for each value. A difference is that from the row above."""
        response = self.table[name]
        columns = {
            "mean": response.mean,
            "stderr": response.stderr,
            "difference": np.append(np.nan, response.difference),
            "difference_stderr": np.append(np.nan, response.difference_stderr),
            "lower": response.interval[0],
            "upper": response.interval[1],
            "difference_lower": np.append(np.nan, response.difference_interval[0]),
            "difference_upper": np.append(np.nan, response.difference_interval[1]),
        }
        if self.kind_of(name) == "first time":
            columns["is_bound"] = response.is_bound
        if self.kind_of(name) == "time average":
            columns["stationary"] = response.stationary
        return columns


def labels(values: Iterable[float]) -> list[str]:
    """The values with six digits, or in full if those do not tell them apart."""
    numbers = [float(value) for value in values]
    short = [f"{number:g}" for number in numbers]
    return short if len(set(short)) == len(short) else [repr(number) for number in numbers]
