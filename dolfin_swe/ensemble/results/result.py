"""What `simulate` and `sample_path` return."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypedDict

import dolfinx

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.results.fields import Fields
from dolfin_swe.ensemble.results.report import Report
from dolfin_swe.ensemble.results.showing import Brief, Shown
from dolfin_swe.ensemble.results.statistics import (
    Correlation,
    FirstTime,
    Histogram,
    Quantiles,
    TimeAverage,
)

FIELD_NAMES = ("mean", "variance", "stderr", "sample")

type Field = dolfinx.fem.Function | dict[str, dolfinx.fem.Function]
type Frames = list[dolfinx.fem.Function] | dict[str, list[dolfinx.fem.Function]]


@dataclass(repr=False)
class Statistic(Brief):
    """An observable at each of the result's times: arrays of the shape (times, …).

    For a truth value the mean is a probability, and `interval` holds the lower and upper ends of
    its 95 % interval. `values`, if kept, has a row for each sample. An observable that is an array
    has coordinates along its `axes`.
    """

    mean: Array
    variance: Array
    stderr: Array
    interval: Array | None = None
    values: Array | None = None
    axes: dict[str, Array] | None = None
    time_average: TimeAverage | None = None


class MeshSize(TypedDict):
    """The `measure` is the length, area or volume."""

    dimension: int
    cells: int
    measure: float


class EnergyDrift(TypedDict):
    """The mean growth of the energy per unit time, and what the trace formula expects."""

    measured: float
    stderr: float | None
    expected: float | None


@dataclass(repr=False)
class FieldSeries(Brief):
    """The mean, variance and standard error of u, and u of sample 0, at each of the `times`.

    Each is a list of functions. In a system it is a dictionary of such lists, by the field's name.
    """

    times: Array
    fields: Fields

    @property
    def mean(self) -> Frames:
        """E u."""
        return _by_field(self.fields, "mean")

    @property
    def variance(self) -> Frames:
        """The variance of u."""
        return _by_field(self.fields, "variance")

    @property
    def stderr(self) -> Frames:
        """The standard error of `mean`."""
        return _by_field(self.fields, "stderr")

    @property
    def sample(self) -> Frames:
        """u of sample 0."""
        return _by_field(self.fields, "sample")


@dataclass(kw_only=True, repr=False)
class Result(Report):
    """The statistics of an ensemble, the same on all ranks.

    In a system, `mean`, `variance`, `stderr` and `sample` are dictionaries by the field's name.
    """

    fields: Fields
    times: Array
    observables: dict[str, Statistic]
    samples: int
    dofs: int
    mesh: MeshSize
    propagator: str
    beta: float | None
    expected_rates: dict[str, float | None]
    noise_trace: float
    noise_trace_stderr: float
    noise_trace_kept: float | None
    energy_includes_potential: bool
    energy_drift: EnergyDrift
    correlations: list[Correlation] = field(default_factory=list)
    first_times: dict[str, FirstTime] = field(default_factory=dict)
    histograms: dict[str, Histogram] = field(default_factory=dict)
    quantiles: dict[str, Quantiles] = field(default_factory=dict)
    field_series: FieldSeries | None = None

    @property
    def mean(self) -> Field:
        """E u at the end."""
        return self._function("mean")

    @property
    def variance(self) -> Field:
        """The variance of u at the end."""
        return self._function("variance")

    @property
    def stderr(self) -> Field:
        """The standard error of `mean`."""
        return self._function("stderr")

    @property
    def sample(self) -> Field:
        """u of sample 0 at the end."""
        return self._function("sample")

    def _function(self, name: str) -> Field:
        found = _by_field(self.fields, name)
        return found[0] if isinstance(found, list) else {k: own[0] for k, own in found.items()}


@dataclass(repr=False)
class SamplePath(Shown):
    """One sample's u and v at each of the `times`. In a system, both are by the field's name."""

    index: int
    times: Array
    fields: Fields

    @property
    def field_names(self) -> dict[str, str]:
        """The name of each field's velocity, by the field's own."""
        names = list(dict.fromkeys(self.fields.names))
        return dict(zip(names[::2], names[1::2], strict=True))

    @property
    def u(self) -> Frames:
        """The displacement at each time."""
        frames = {name: self.fields.functions(name) for name in self.field_names}
        return frames["u"] if self.field_names == {"u": "v"} else frames

    @property
    def v(self) -> Frames:
        """The velocity at each time."""
        frames = {name: self.fields.functions(own) for name, own in self.field_names.items()}
        return frames["u"] if self.field_names == {"u": "v"} else frames


def moment_names(system: Sequence[str]) -> list[str]:
    """What the functions of a result are called, given the fields of a `system` if it is one."""
    return [f"{own}_{name}" for own in system for name in FIELD_NAMES] or list(FIELD_NAMES)


def path_names(system: Sequence[str]) -> list[str]:
    """Likewise for a path: each field, followed by its velocity."""
    return [name for own in system for name in (own, f"{own}_t")] or ["u", "v"]


def prefixes(fields: Fields) -> dict[str, str]:
    """What the names of each field's moments begin with, by the field's name."""
    own = (name.removesuffix("mean") for name in fields.names if name.endswith("mean"))
    return {prefix.removesuffix("_") or "u": prefix for prefix in own}


def _by_field(fields: Fields, name: str) -> Frames:
    if name in fields.names:
        return fields.functions(name)
    return {own: fields.functions(prefix + name) for own, prefix in prefixes(fields).items()}
