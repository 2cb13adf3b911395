"""What `simulate` and `sample_path` return."""

from dataclasses import dataclass, field
from typing import TypedDict

import dolfinx

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.records.averages import AveragesRecord
from dolfin_swe.ensemble.records.correlations import Correlation, CorrelationsRecord
from dolfin_swe.ensemble.records.field_series import FieldSeries, FieldSeriesRecord
from dolfin_swe.ensemble.records.grid_error import GridError, GridErrorRecord
from dolfin_swe.ensemble.records.histograms import DistributionsRecord, Histogram, Quantiles
from dolfin_swe.ensemble.records.record import Record
from dolfin_swe.ensemble.records.series import SeriesRecord, Statistic
from dolfin_swe.ensemble.records.survival import FirstTime, FirstTimesRecord
from dolfin_swe.ensemble.results.field_names import Frames, frames_of
from dolfin_swe.ensemble.results.fields import Fields
from dolfin_swe.ensemble.results.report import Report
from dolfin_swe.ensemble.results.showing import Shown

# A new statistic is listed here, and its part of the result among the fields of `Result`.
RECORDS: tuple[type[Record], ...] = (
    SeriesRecord,
    AveragesRecord,
    CorrelationsRecord,
    FirstTimesRecord,
    DistributionsRecord,
    FieldSeriesRecord,
    GridErrorRecord,
)

type Field = dolfinx.fem.Function | dict[str, dolfinx.fem.Function]


class MeshSize(TypedDict):
    """The size of a mesh. Its `measure` is its length, area or volume."""

    dimension: int
    cells: int
    measure: float


class EnergyDrift(TypedDict):
    """The mean growth of the energy per unit time, and what the trace formula expects."""

    measured: float
    stderr: float | None
    expected: float | None


@dataclass(kw_only=True, repr=False)
class Result(Report):
    """The statistics of an ensemble, the same on all ranks.

    `observables` has a `Statistic` for each name, whose arrays run over the recorded `times`. The
    other attributes are the keys of summary.json, and are empty unless they were asked for.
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
    bias: dict[str, GridError] | None = None

    @property
    def mean(self) -> Field:
        """The mean of u at the end."""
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
        """The field u of sample 0 at the end."""
        return self._function("sample")

    def _function(self, name: str) -> Field:
        found = frames_of(self.fields, name)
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
