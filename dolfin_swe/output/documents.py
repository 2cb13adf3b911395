"""Results as JSON documents, and back from those of every format."""

import dataclasses
import math

import numpy as np

from dolfin_swe.results.convergence import Convergence, Series
from dolfin_swe.results.ensemble import Result, SamplePath, Statistic
from dolfin_swe.results.estimate import Answer, Choices, Estimate, Level
from dolfin_swe.results.fields import Fields
from dolfin_swe.runtime.files import Json

type Saved = Result | Convergence | Estimate | SamplePath
type Document = dict[str, Json]


def of(record: object) -> Json:
    """All of a result but its fields and each sample's values, which have files of their own."""
    if isinstance(record, Statistic):
        parts = vars(record).items()
        return {name: part for name, part in parts if name != "values" and part is not None}
    if dataclasses.is_dataclass(record):
        parts = vars(record).items()
        return {name: of(part) for name, part in parts if not isinstance(part, Fields)}
    if isinstance(record, dict):
        return {name: of(part) for name, part in record.items()}
    return [of(part) for part in record] if isinstance(record, list) else record


def result(document: Document, fields: Fields) -> Result:
    """From summary.json."""
    content = _content(document)
    content["times"] = np.array(content["times"], dtype=float)
    content["observables"] = {
        name: Statistic(**_with_arrays(each)) for name, each in content["observables"].items()
    }
    return Result(**content, fields=fields)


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
