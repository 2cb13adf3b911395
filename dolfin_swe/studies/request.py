"""What an ensemble is asked to record, checked and spelled as in a case file."""

import dataclasses
import functools
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.core.files import Json
from dolfin_swe.ensemble.observables.observables import Observable, Wanted
from dolfin_swe.ensemble.observables.spatial import Line, LineTable
from dolfin_swe.ensemble.observables.state import Point
from dolfin_swe.ensemble.records.grid_error import GridErrorRecord
from dolfin_swe.ensemble.records.record import Record
from dolfin_swe.ensemble.records.survival import FirstTimesRecord
from dolfin_swe.ensemble.results.result import RECORDS
from dolfin_swe.stepping.schemes import Scheme

# The options that decide a sample's path, and the times at which it is recorded.
OF_A_PATH = ("scheme", "every", "probes", "observables", "first_time", "stop", "variance_reduction")

_OfRecords: Any = dataclasses.make_dataclass(
    "_OfRecords",
    [(own.name, own.type, own.default) for kind in RECORDS for own in dataclasses.fields(kind)],
    frozen=True,
    kw_only=True,
)


@dataclasses.dataclass(frozen=True, kw_only=True)
class Request(_OfRecords):
    """The options of `simulate`: those of each of the `RECORDS`, and these, which they share.

    Args:
        scheme: A name, or a subclass of `Scheme`. "strang" suits nearly everything, and
            "gautschi" long runs with little damping.
        every: Record the observables every that many steps, and at both ends. By default about
            100 times in all.
        probes: Points at which u is recorded, as `probe_0`, `probe_1`, ….
        observables: Further ones by name: text such as "integral(u^4)" or "max(abs(u)) > 1", or
            functions of a `State`. A function may return an array whose last axis is the samples.
        keep_values: Keep each sample's observables, and not only their statistics.
        lines: Lines along which u is recorded, as {"cut": {"start": …, "end": …, "points": 101}}.
        structure_factor: On a periodic grid, add the observables `structure_factor` and
            `spatial_correlation`.
        after: Average all observables over time, from this time on, at every `stride`-th step.
        variance_reduction: "sobol" takes quasi-random numbers for the leading directions of the
            noise, "mirror" pairs each path W with −W, and "sobol-mirror" does both. The law of
            each sample stays exact, and the error bars come from 32 independent replicates.
    """

    scheme: str | type[Scheme] = "trigonometric"
    every: int | None = None
    probes: Sequence[Point] = ()
    observables: Mapping[str, Observable] | None = None
    keep_values: bool = False
    lines: Mapping[str, LineTable] | None = None
    structure_factor: bool = False
    after: float | None = None
    stride: int = 1
    variance_reduction: str = "none"

    def __post_init__(self) -> None:
        if self.stride != 1 and self.after is None:
            raise InputError("stride needs `after`, the time at which averaging begins", "stride")
        if self.record(GridErrorRecord).bias and self.stops():
            message = "bias compares paths at the end, so it cannot be had with `stop`"
            raise InputError(message, "bias")
        for kind in RECORDS:
            self.record(kind).check(is_averaged=self.after is not None)

    def record[Kind: Record](self, kind: type[Kind]) -> Kind:
        """The options of one statistic."""
        return kind(**{own.name: getattr(self, own.name) for own in dataclasses.fields(kind)})

    @property
    def wanted(self) -> Wanted:
        """The probes and the user's observables."""
        return Wanted(self.observables or {}, self.probes)

    def conditions(self) -> dict[str, Observable]:
        """The conditions that are looked at after every step."""
        return self.record(FirstTimesRecord).conditions()

    def stops(self) -> list[str]:
        """The names of the conditions at which a sample ends."""
        return self.record(FirstTimesRecord).stops()

    def read_lines(self) -> dict[str, Line]:
        """The checked `lines`, by their names."""
        if not isinstance(self.lines, Mapping | None):
            raise InputError("lines must give a start and an end for each name", "lines")
        return {name: Line(name, given) for name, given in (self.lines or {}).items()}

    def case_keys(self) -> dict[str, Json]:
        """The statistics that are asked for. Those that are not have no key."""
        keys: dict[str, Json] = {
            "output.lines": {name: line.table for name, line in self.read_lines().items()},
            "statistics.structure_factor": bool(self.structure_factor),
        }
        for kind in RECORDS:
            keys |= self.record(kind).case_keys()
        keys = {key: value for key, value in keys.items() if value}
        if self.after is not None:
            keys |= {"statistics.after": self.after, "statistics.stride": self.stride}
        return keys


def taking_options[Outcome](
    *names: str,
) -> Callable[[Callable[..., Outcome]], Callable[..., Outcome]]:
    """Spell a function's `**options` out as these options of `Request`, or else as all of them.

    They show in its signature, and no others are accepted. A line "options: Those of `Request`."
    in its docstring gives way to the description of all.
    """
    options = inspect.signature(Request).parameters
    every = dict.fromkeys([*inspect.get_annotations(Request), *options])
    docstrings = (inspect.getdoc(kind) or "" for kind in (Request, *RECORDS))
    described = "\n".join(filter(None, (text.partition("Args:\n")[2] for text in docstrings)))

    def spelt_out(function: Callable[..., Outcome]) -> Callable[..., Outcome]:
        signature = inspect.signature(function)
        *own, _ = signature.parameters.values()
        parameters = [*(options[name] for name in names or every), *own]
        signature = signature.replace(parameters=sorted(parameters, key=lambda each: each.kind))

        @functools.wraps(function)
        def checked(*arguments: Any, **keywords: Any) -> Outcome:
            for name in sorted(keywords.keys() - signature.parameters.keys()):
                message = unknown("argument", name, signature.parameters)
                raise TypeError(f"{function.__name__}(): {message}")
            return function(*arguments, **keywords)

        docstring = inspect.getdoc(function) or ""
        checked.__doc__ = docstring.replace("    options: Those of `Request`.", described)
        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return spelt_out
