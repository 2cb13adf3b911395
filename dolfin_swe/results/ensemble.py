"""What `simulate` and `sample_path` return."""

from dataclasses import dataclass, field
from typing import TypedDict

import dolfinx

from dolfin_swe.arrays import Array
from dolfin_swe.results.fields import Fields
from dolfin_swe.results.report import Report

FIELD_NAMES = ("mean", "variance", "stderr", "sample")


@dataclass
class Statistic:
    """An observable at each of the result's times.

    For a truth value the mean is a probability, and `interval` holds the lower and upper ends of
    its 95 % interval. `values`, if kept, has a row for each sample.
    """

    mean: Array
    variance: Array
    stderr: Array
    interval: Array | None = None
    values: Array | None = None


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


@dataclass(kw_only=True)
class Result(Report):
    """The statistics of an ensemble, the same on all ranks."""

    fields: Fields = field(repr=False)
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

    @property
    def mean(self) -> dolfinx.fem.Function:
        """E u at the end."""
        return self._function("mean")

    @property
    def variance(self) -> dolfinx.fem.Function:
        """The variance of u at the end."""
        return self._function("variance")

    @property
    def stderr(self) -> dolfinx.fem.Function:
        """The standard error of `mean`."""
        return self._function("stderr")

    @property
    def sample(self) -> dolfinx.fem.Function:
        """u of sample 0 at the end."""
        return self._function("sample")

    def _function(self, name: str) -> dolfinx.fem.Function:
        return self.fields.function(self.fields.names.index(name))


@dataclass
class SamplePath:
    """One sample's u and v at each of the `times`."""

    index: int
    times: Array
    fields: Fields = field(repr=False)

    @property
    def u(self) -> list[dolfinx.fem.Function]:
        """The displacement at each time."""
        return self._functions("u")

    @property
    def v(self) -> list[dolfinx.fem.Function]:
        """The velocity at each time."""
        return self._functions("v")

    def _functions(self, name: str) -> list[dolfinx.fem.Function]:
        columns = (column for column, own in enumerate(self.fields.names) if own == name)
        return [self.fields.function(column) for column in columns]
