"""What an ensemble is asked to record, checked and spelled as in a case file."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.core.files import Json
from dolfin_swe.ensemble.case import label
from dolfin_swe.ensemble.observables.observables import Observable, Wanted
from dolfin_swe.ensemble.observables.spatial import Line, LineTable
from dolfin_swe.ensemble.observables.state import Point
from dolfin_swe.stepping.schemes import Scheme

type Correlate = Sequence[str | Sequence[str]]
type Histograms = str | Sequence[str] | Mapping[str, Sequence[float] | None]

BINS = 50
_MOST_BINS = 10_000


@dataclass(frozen=True, kw_only=True)
class Request:
    """The arguments of `simulate` that say how to sample and what to record."""

    scheme: str | type[Scheme] = "trigonometric"
    variance_reduction: str = "none"
    every: int | None = None
    probes: Sequence[Point] = ()
    observables: Mapping[str, Observable] | None = None
    keep_values: bool = False
    lines: Mapping[str, LineTable] | None = None
    field_series: bool = False
    structure_factor: bool = False
    after: float | None = None
    stride: int = 1
    correlate: Correlate = ()
    max_lag: float | None = None
    first_time: Mapping[str, Observable] | None = None
    stop: str | Sequence[str] = ()
    histograms: Histograms = ()
    bins: int = BINS
    quantiles: float | Sequence[float] = ()

    def __post_init__(self) -> None:
        pairs = self.pairs()
        for key, is_given in (("correlate", pairs), ("stride", self.stride != 1)):
            if is_given and self.after is None:
                raise InputError(f"{key} needs `after`, the time at which averaging begins", key)
        if bool(pairs) != (self.max_lag is not None):
            raise InputError("correlate and max_lag need each other", "correlate")
        if self.stops() and self.after is not None:
            raise InputError(
                "stop cannot be used with `after`: a sample that has ended has no time average",
                "stop",
            )

    @property
    def wanted(self) -> Wanted:
        """The probes and the user's observables."""
        return Wanted(self.observables or {}, self.probes)

    def pairs(self) -> list[tuple[str, str]]:
        """The observables to correlate. A single name stands for its autocorrelation."""
        pairs = []
        for given in _listed(self.correlate):
            names = _listed(given)
            if len(names) not in (1, 2) or not all(isinstance(name, str) for name in names):
                message = f"correlate must list names, or pairs of names, not {given!r:.60}"
                raise InputError(message, "correlate")
            pairs.append((names[0], names[-1]))
        return list(dict.fromkeys(pairs))

    def conditions(self) -> dict[str, Observable]:
        """Those whose first times are wanted."""
        if not isinstance(self.first_time, Mapping | None):
            message = 'first_time must give conditions by name, as in {"escape": "max(u) > 1"}'
            raise InputError(message, "first_time")
        return dict(self.first_time or {})

    def stops(self) -> list[str]:
        """The names of the conditions at which a sample ends."""
        names, conditions = _listed(self.stop), self.conditions()
        for name in names:
            if not isinstance(name, str) or name not in conditions:
                raise InputError(f"stop: {unknown('first_time', name, conditions)}", "stop")
        return names

    def ranges(self) -> dict[str, list[float] | None]:
        """The lower and upper end of each histogram, where they are given."""
        if not isinstance(self.histograms, Mapping):
            return dict.fromkeys(map(str, _listed(self.histograms)))
        ranges: dict[str, list[float] | None] = {}
        for name, given in self.histograms.items():
            ends = [checks.number(f"histograms.{name}", end) for end in _listed(given)]
            if ends and (len(ends) != 2 or ends[0] >= ends[1]):
                message = f"histograms.{name} must be [lower, upper], or [] for all values"
                raise InputError(message, "histograms")
            ranges[name] = ends or None
        return ranges

    def bin_count(self) -> int:
        """Of each histogram."""
        return checks.count("bins", self.bins, most=_MOST_BINS)

    def levels(self) -> list[float]:
        """The probabilities of the quantiles."""
        levels = [checks.number("quantiles", level) for level in _listed(self.quantiles)]
        if not all(0 < level < 1 for level in levels):
            raise InputError(f"quantiles must lie between 0 and 1, not {levels}", "quantiles")
        return levels

    def read_lines(self) -> dict[str, Line]:
        """By their names."""
        if not isinstance(self.lines, Mapping | None):
            raise InputError("lines must give a start and an end for each name", "lines")
        return {name: Line(name, given) for name, given in (self.lines or {}).items()}

    def case_keys(self) -> dict[str, Json]:
        """The statistics that are asked for. Those that are not have no key."""
        keys: dict[str, Json] = {
            "output.lines": {name: line.table for name, line in self.read_lines().items()},
            "output.field_series": bool(self.field_series),
            "statistics.structure_factor": bool(self.structure_factor),
            "statistics.correlate": self.pairs(),
            "statistics.max_lag": self.max_lag,
            "statistics.first_time": {k: label(each) for k, each in self.conditions().items()},
            "statistics.stop": self.stops(),
            "statistics.histograms": {name: ends or [] for name, ends in self.ranges().items()},
            "statistics.bins": self.bin_count() if self.ranges() else None,
            "statistics.quantiles": self.levels(),
        }
        keys = {key: value for key, value in keys.items() if value}
        if self.after is not None:
            keys |= {"statistics.after": self.after, "statistics.stride": self.stride}
        return keys


def _listed(given: object) -> list[Json]:
    if given is None:
        return []
    return list(given) if isinstance(given, list | tuple | range | np.ndarray) else [given]
