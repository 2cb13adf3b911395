"""What an ensemble gives back."""

from dataclasses import dataclass
from typing import Any

from dolfin_swe.arrays import Array


@dataclass(kw_only=True)
class Report:
    """What every result says of its origin: `case` has the tables of a case file."""

    case: dict[str, Any]
    seed: int
    versions: dict[str, str]
    warnings: list[str]
    seconds: dict[str, float]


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


@dataclass(kw_only=True)
class Result(Report):
    """The statistics of an ensemble, the same on all ranks.

    `mean`, `variance` and `stderr` are DOLFINx functions, of u at the end; `sample` is u of
    sample 0. `energy_drift` has the `measured` mean growth of the energy per unit time, its
    `stderr`, and what is `expected` by the trace formula, or None where that does not apply.
    """

    mean: Any
    variance: Any
    stderr: Any
    sample: Any
    times: Array
    observables: dict[str, Statistic]
    samples: int
    dofs: int
    mesh: dict[str, Any]
    propagator: str
    beta: float | None
    expected_rates: dict[str, float | None]
    noise_trace: float
    noise_trace_stderr: float
    noise_trace_kept: float | None
    energy_includes_potential: bool
    energy_drift: dict[str, float | None]


@dataclass
class SamplePath:
    """One sample's u and v at each of the `times`, as DOLFINx functions."""

    index: int
    times: Array
    u: list[Any]
    v: list[Any]
