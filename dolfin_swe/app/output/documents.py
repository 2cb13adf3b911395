"""Results as JSON documents, and back from those of every format."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.core.files import Json
from dolfin_swe.ensemble.footprint import LARGEST_IN_JSON
from dolfin_swe.ensemble.results.convergence_result import Convergence, Series
from dolfin_swe.ensemble.results.estimate_result import Answer, Choices, Estimate, Level
from dolfin_swe.ensemble.results.fields import Fields
from dolfin_swe.ensemble.results.result import FieldSeries, Result, SamplePath, Statistic
from dolfin_swe.ensemble.results.statistics import (
    Correlation,
    FirstTime,
    Histogram,
    Quantiles,
    Spectrum,
    TimeAverage,
)
from dolfin_swe.ensemble.results.sweep_result import Response, Sweep
from dolfin_swe.ensemble.statistics.intervals import NORMAL_QUANTILE

type Saved = Result | Convergence | Estimate | SamplePath | Sweep
type Document = dict[str, Json]

ARRAYS = "arrays.h5"


def of(record: object, aside: dict[str, Array]) -> Json:
    """All of a result but its fields and a sweep's runs, which have files of their own.

    Kept values and large arrays are put `aside`, and the document says where they are to be found.
    """
    if isinstance(record, np.ndarray) and record.size > LARGEST_IN_JSON and _is_table(record):
        return _put_aside(record, aside)
    if isinstance(record, dict):
        return {name: of(part, aside) for name, part in record.items()}
    if isinstance(record, list):
        return [of(part, aside) for part in record]
    if not dataclasses.is_dataclass(record):
        return record
    document = {}
    for name, part in vars(record).items():
        if isinstance(part, Fields) or (isinstance(record, Sweep) and name == "results"):
            continue
        if part is None and isinstance(record, Statistic | Spectrum | FirstTime):
            continue
        is_kept = name == "values" and isinstance(record, Statistic | FirstTime)
        document[name] = _put_aside(part, aside) if is_kept else of(part, aside)
    return document


def _is_table(array: Array) -> bool:
    """Whether it is more than a series, or the two ends of an interval along one."""
    return array.ndim > 2 or (array.ndim == 2 and len(array) > 2)


def _put_aside(array: Array, aside: dict[str, Array]) -> Document:
    name = f"array_{len(aside)}"
    aside[name] = array
    return {"file": ARRAYS, "dataset": name}


def with_arrays_from(read: Callable[[str], Array], document: Json) -> Json:
    """The document, with what was put aside `read` by its name."""
    if isinstance(document, list) and document and isinstance(document[0], dict):
        return [with_arrays_from(read, part) for part in document]
    if not isinstance(document, dict):
        return document
    if document.keys() == {"file", "dataset"} and document["file"] == ARRAYS:
        return read(document["dataset"])
    return {name: with_arrays_from(read, part) for name, part in document.items()}


def result(document: Document, fields: Fields, series: Fields | None) -> Result:
    """From summary.json."""
    content = _content(document)
    content["times"] = np.array(content["times"], dtype=float)
    content["correlations"] = [_correlation(each) for each in content.get("correlations", [])]
    content["field_series"] = None if series is None else FieldSeries(content["times"], series)
    readers: dict[str, Callable[[Document], object]] = {
        "observables": _statistic,
        "first_times": lambda table: FirstTime(**_with_numbers(table)),
        "histograms": lambda table: Histogram(**_with_numbers(table)),
        "quantiles": lambda table: Quantiles(**_with_numbers(table)),
    }
    for key, read in readers.items():
        content[key] = {name: read(table) for name, table in content.get(key, {}).items()}
    return Result(**content, fields=fields)


def _statistic(table: Document) -> Statistic:
    content = _with_arrays(table)
    if "axes" in table:
        content["axes"] = _with_arrays(table["axes"])
    if "time_average" in table:
        content["time_average"] = TimeAverage(**_with_numbers(table["time_average"]))
    return Statistic(**content)


def _correlation(table: Document) -> Correlation:
    arrays = _with_arrays({key: table[key] for key in ("lags", "mean", "stderr", "interval")})
    return Correlation(table["of"], spectrum=Spectrum(**_with_arrays(table["spectrum"])), **arrays)


def sweep(document: Document, results: list[Result]) -> Sweep:
    """From sweep.json."""
    content = _content(document)
    content["values"] = np.array(content["values"], dtype=float)
    content["table"] = {name: _response(entry) for name, entry in content["table"].items()}
    return Sweep(**content, results=results)


def _response(entry: Document) -> Response:
    parts = _with_arrays(entry)
    for flag in ("is_bound", "stationary"):
        parts[flag] = parts[flag].astype(bool)
    ends = NORMAL_QUANTILE * np.array([[-1], [1]])  # for a file without intervals
    parts.setdefault("interval", parts["mean"] + ends * parts["stderr"])
    parts.setdefault("difference_interval", parts["difference"] + ends * parts["difference_stderr"])
    return Response(**parts)


def sample_path(document: Document, fields: Fields) -> SamplePath:
    """From path.json."""
    return SamplePath(**_with_arrays(_content(document)), fields=fields)


def convergence(document: Document) -> Convergence:
    """From convergence.json."""
    content = _content(document)
    content["series"] = [Series(**_with_arrays(each)) for each in content["series"]]
    for series in content["series"]:
        series.diverged = series.diverged.astype(bool)
    return Convergence(**content)


def estimate(document: Document) -> Estimate:
    """From estimate.json."""
    content = _content(document)
    if document["format"] == 1:
        _upgrade_estimate(content)
    content["choices"] = Choices(**content["choices"])
    content["others"] = [Answer(**_with_levels(each)) for each in content["others"]]
    return Estimate(**_with_levels(content))


def _upgrade_estimate(content: Document) -> None:
    """Format 1 knew one observable, and independent samples on plain levels."""
    solver = content["case"]["solver"]
    scheme = content["case"]["time"]["scheme"]
    content["choices"] = dataclasses.asdict(Choices(scheme, solver["mass"], solver["tolerance"]))
    content["others"] = []
    for level in content["levels"]:
        level["stderr"] = math.sqrt(level["variance"] / level["samples"])


def _content(document: Document) -> Document:
    return {key: value for key, value in document.items() if key != "format"}


def _with_levels(answer: Document) -> Document:
    return answer | {"levels": [Level(**level) for level in answer["levels"]]}


def _with_arrays(table: Document) -> Document:
    return {
        key: np.array(value, dtype=float) if isinstance(value, list) else value
        for key, value in table.items()
    }


def _with_numbers(table: Document) -> Document:
    """As `_with_arrays`, where null stands for a number that is undefined."""
    return {key: math.nan if value is None else value for key, value in _with_arrays(table).items()}
