"""Results as xarray Datasets."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from dolfin_swe.app.output.tables import ANGULAR, moved_aside
from dolfin_swe.core import files
from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.ensemble.results.estimate_result import Estimate
from dolfin_swe.ensemble.results.fields import Fields
from dolfin_swe.ensemble.results.report import Report
from dolfin_swe.ensemble.results.result import Result, SamplePath, Statistic
from dolfin_swe.ensemble.results.statistics import Correlation
from dolfin_swe.ensemble.results.stored_paths import Paths
from dolfin_swe.ensemble.results.sweep_result import Sweep

if TYPE_CHECKING:
    from xarray import Dataset

type _Variable = tuple[tuple[str, ...], Array]


class _Draft:
    """The variables and coordinates of a Dataset, each with the names of its dimensions.

    The `users` names are kept for what the user has called so. Ours move aside.
    """

    def __init__(self, users: Iterable[str]) -> None:
        self.variables: dict[str, _Variable] = {}
        self.coordinates: dict[str, _Variable] = {}
        self.dimensions: dict[str, str] = {}  # as they are called, by the names that we know
        self._taken = set(users)

    def _free(self, name: str) -> str:
        name = moved_aside(name, self._taken)
        self._taken.add(name)
        return name

    def _dimension(self, name: str) -> str:
        if name not in self.dimensions:
            self.dimensions[name] = self._free(name)
        return self.dimensions[name]

    def axis(self, name: str, values: ArrayLike, owner: str = "") -> str:
        """Add a dimension. If its name is that of another, its `owner`'s goes in front."""

        def is_another(name: str) -> bool:
            shown = self.dimensions.get(name, name)
            known = self.coordinates.get(shown)
            return known is not None and not (
                known[0] == (shown,) and np.array_equal(known[1], values)
            )

        if is_another(name):
            name = f"{owner}_{name}"
        while is_another(name):
            name += "_"
        shown = self._dimension(name)
        self.coordinates[shown] = (shown,), np.asarray(values)
        return name

    def add(
        self, name: str, dimensions: Sequence[str], parts: Mapping[str, object], users: bool = False
    ) -> None:
        """Each part is called `name`_key, and the one with an empty key `name` alone."""
        for key, values in parts.items():
            if values is not None:
                along = tuple(map(self._dimension, dimensions))
                is_kept = users and not key and name not in self.coordinates
                shown = name if is_kept else self._free(f"{name}_{key}" if key else name)
                self.variables[shown] = along, np.asarray(values)

    def add_vertices(self, points: Array) -> None:
        """The dimension "vertex", with the position as its coordinates."""
        for name, values in zip("xyz", points.T, strict=False):
            self.coordinates[self._free(name)] = (self._dimension("vertex"),), values

    def add_fields(self, fields: Fields, prefix: str, over_time: bool, users: bool = False) -> None:
        """All functions of each name."""
        for name in dict.fromkeys(fields.names):
            columns = fields.columns(name)
            if over_time:
                self.add(prefix + name, ["time", "vertex"], {"": columns}, users)
            else:
                self.add(prefix + name, ["vertex"], {"": columns[0]})


def of(result: object) -> "Dataset":
    """A mean has the plain name, and its standard error that name with "_stderr"."""
    try:
        import xarray
    except ImportError:
        raise ImportError("to_xarray needs xarray: pip install 'dolfin-swe[xarray]'") from None
    from dolfin_swe.app.output.netcdf_names import RenamingDataset, is_refused

    draft = _Draft(_users_names(result))
    match result:
        case Result():
            _ensemble(draft, result)
        case SamplePath():
            draft.axis("time", result.times)
            draft.add_vertices(result.fields.points())
            draft.add_fields(result.fields, "", over_time=True, users=True)
        case Paths():
            _paths(draft, result)
        case Convergence():
            _convergence(draft, result)
        case Estimate():
            _estimate(draft, result)
        case Sweep():
            _sweep(draft, result)
    attributes = {}
    if isinstance(result, Report):  # as text, which netCDF can store
        attributes["case"] = json.dumps(files.plain(result.case))
        attributes["seed"] = str(result.seed)
        attributes["warnings"] = "\n".join(result.warnings)
    is_plain = not any(map(is_refused, [*draft.variables, *draft.coordinates]))
    kind = xarray.Dataset if is_plain else RenamingDataset
    dataset = kind(draft.variables, draft.coordinates, attributes)
    if isinstance(result, Result) and result.correlations:
        dataset[draft.dimensions["frequency"]].attrs["long_name"] = f"frequency, {ANGULAR}"
    return dataset


def _users_names(result: object) -> Iterable[str]:
    match result:
        case Result():
            return result.observables
        case SamplePath():
            return result.fields.names
        case Paths():
            return result.names
        case Sweep():
            return [result.parameter, *result.table]
    return []


def _ends(interval: Array | None) -> dict[str, Array]:
    return {} if interval is None else {"lower": interval[0], "upper": interval[1]}


def _ensemble(draft: _Draft, result: Result) -> None:
    draft.axis("time", result.times)
    fields = result.field_series.fields if result.field_series else result.fields
    if fields.whole is not None:
        draft.add_vertices(fields.points())
    along = {}
    for name, statistic in result.observables.items():
        axes = (statistic.axes or {}).items()
        along[name] = [
            draft.axis(f"{name}_{axis}" if axis.startswith("index") else axis, values, name)
            for axis, values in axes
        ]
        _observable(draft, name, along[name], statistic)
    for each in result.correlations:
        _correlation(draft, each, max((along[name] for name in each.of), key=len))
    for name, time in result.first_times.items():
        parts = {"": time.mean, "stderr": time.stderr, "reached": time.reached}
        draft.add(f"{name}_time", [], parts)
        curve = {"": time.survival, "stderr": time.survival_stderr}
        draft.add(f"{name}_survival", ["time"], curve | _ends(time.survival_interval))
        curve = {"": time.incidence, "stderr": time.incidence_stderr}
        draft.add(f"{name}_incidence", ["time"], curve | _ends(time.incidence_interval))
        draft.add(f"{name}_time", ["sample"], {"values": time.values})
    for name, histogram in result.histograms.items():
        middles = draft.axis(f"{name}_bin", (histogram.edges[1:] + histogram.edges[:-1]) / 2)
        density = {"": histogram.density, "stderr": histogram.stderr}
        draft.add(f"{name}_density", [middles], density | _ends(histogram.interval))
    for name, quantiles in result.quantiles.items():
        levels = draft.axis("level", quantiles.levels)
        values = {"": quantiles.value, "stderr": quantiles.stderr}
        draft.add(f"{name}_quantile", [levels], values | _ends(quantiles.interval))
    if fields.whole is not None:
        prefix = "u_" if "mean" in fields.names else ""
        draft.add_fields(fields, prefix, over_time=result.field_series is not None)


def _observable(draft: _Draft, name: str, along: list[str], statistic: Statistic) -> None:
    moments = {"": statistic.mean, "variance": statistic.variance, "stderr": statistic.stderr}
    draft.add(name, ["time", *along], moments | _ends(statistic.interval), users=True)
    draft.add(name, ["sample", "time", *along], {"values": statistic.values})
    if (average := statistic.time_average) is not None:
        parts = {"": average.mean, "stderr": average.stderr} | _ends(average.interval)
        draft.add(f"{name}_time_average", along, parts)


def _correlation(draft: _Draft, correlation: Correlation, along: list[str]) -> None:
    pair, spectrum = "_".join(correlation.of), correlation.spectrum
    lags = draft.axis("lag", correlation.lags)
    parts = {"": correlation.mean, "stderr": correlation.stderr} | _ends(correlation.interval)
    draft.add(f"covariance_{pair}", [lags, *along], parts)
    frequencies = draft.axis("frequency", spectrum.frequencies)
    real = {"": spectrum.mean, "stderr": spectrum.stderr} | _ends(spectrum.interval)
    draft.add(f"spectrum_{pair}", [frequencies, *along], real)
    imaginary = {"": spectrum.imaginary, "stderr": spectrum.imaginary_stderr}
    imaginary |= _ends(spectrum.imaginary_interval)
    draft.add(f"spectrum_{pair}_imaginary", [frequencies, *along], imaginary)


def _paths(draft: _Draft, paths: Paths) -> None:
    draft.axis("sample", paths.samples)
    draft.axis("time", paths.times)
    draft.add_vertices(paths.points)
    for name in paths.names:
        draft.add(name, ["sample", "time", "vertex"], {"": paths[name]}, users=True)


def _convergence(draft: _Draft, study: Convergence) -> None:
    draft.axis("scheme", [series.scheme for series in study.series])
    draft.axis("size", study.series[0].sizes)
    columns = [series.columns() for series in study.series]
    for name in columns[0]:
        draft.add(name, ["scheme", "size"], {"": [own[name] for own in columns]})
    rates = [series.rates() for series in study.series]
    for name in rates[0]:
        draft.add(name, ["scheme"], {"": np.array([own[name] for own in rates], dtype=float)})


def _estimate(draft: _Draft, estimate: Estimate) -> None:
    answers = list(estimate.answers.values())
    draft.axis("observable", list(estimate.answers))
    draft.axis("level", np.arange(len(estimate.levels)))
    for name in ("value", "stderr", "bias", "tolerance", "extrapolation"):
        values = np.array([getattr(answer, name) for answer in answers], dtype=float)
        draft.add(name, ["observable"], {"": values})
    draft.add("converged", ["observable"], {"": [answer.converged for answer in answers]})
    for name in asdict(estimate.levels[0]):
        table = [[getattr(level, name) for level in answer.levels] for answer in answers]
        draft.add(f"level_{name}", ["observable", "level"], {"": np.array(table, dtype=float)})


def _sweep(draft: _Draft, study: Sweep) -> None:
    draft.dimensions[study.parameter] = study.parameter
    values = draft.axis(study.parameter, study.values)
    for name in study.table:
        columns = study.columns(name)
        mean = columns.pop("mean")
        plain = name.replace(" (time average)", "_time_average").replace(" (first time)", "_time")
        draft.add(plain, [values], {"": mean, **columns}, users=plain == name)
