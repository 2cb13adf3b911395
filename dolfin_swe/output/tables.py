"""Results as CSV."""

import csv
import io
import math
from collections.abc import Iterable, Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np

from dolfin_swe.arrays import Array
from dolfin_swe.results.convergence import Convergence
from dolfin_swe.results.ensemble import Result
from dolfin_swe.results.estimate import Estimate
from dolfin_swe.runtime import files

type Cell = str | float | None

_SERIES_COLUMNS = ("sizes", "u_error", "u_error_stderr", "v_error", "v_error_stderr", "diverged")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> None:
    """Numbers keep all their digits, and one that is undefined is an empty cell."""
    with files.replaced(path) as file:
        text = io.TextIOWrapper(file, encoding="utf-8", newline="")
        writer = csv.writer(text)
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)
        text.detach()


def _cell(value: Cell) -> Cell:
    if isinstance(value, str):  # a spreadsheet would run such a name as a formula
        return "'" + value if value.lstrip().startswith(("=", "+", "-", "@")) else value
    return "" if value is None or math.isnan(value) else files.plain(value)


def write(folder: Path, result: object) -> None:
    """The CSV files of a result, if it has any."""
    if isinstance(result, Result):
        _write_ensemble(folder, result)
    elif isinstance(result, Convergence):
        _write_convergence(folder, result)
    elif isinstance(result, Estimate):
        _write_estimate(folder, result)


def _write_ensemble(folder: Path, result: Result) -> None:
    """observables.csv, and values.csv if each sample's values were kept."""
    columns = {"time": result.times}
    for name, each in result.observables.items():
        columns |= {
            f"{name}_{part}": getattr(each, part) for part in ("mean", "variance", "stderr")
        }
        if each.interval is not None:
            columns |= {f"{name}_lower": each.interval[0], f"{name}_upper": each.interval[1]}
    write_csv(folder / "observables.csv", list(columns), zip(*columns.values(), strict=True))
    kept = [each.values for each in result.observables.values() if each.values is not None]
    if kept:
        rows = (
            [sample, t, *(values[sample, look] for values in kept)]
            for sample in range(result.samples)
            for look, t in enumerate(result.times)
        )
        write_csv(folder / "values.csv", ["sample", "time", *result.observables], rows)


def read_values(path: Path, samples: int) -> Array:
    """values.csv as an array (observables, samples, times)."""
    with open(path, encoding="utf-8", newline="") as file:
        reader = csv.reader(file)
        next(reader)
        table = np.array([row[2:] for row in reader], dtype=float)
    return table.T.reshape(table.shape[1], samples, -1)


def _write_convergence(folder: Path, study: Convergence) -> None:
    """convergence.csv, with a row for each scheme and size."""
    rows = (
        [series.scheme, *row]
        for series in study.series
        for row in zip(*(getattr(series, name) for name in _SERIES_COLUMNS), strict=True)
    )
    write_csv(folder / "convergence.csv", ["scheme", "size", *_SERIES_COLUMNS[1:]], rows)


def _write_estimate(folder: Path, estimate: Estimate) -> None:
    """levels.csv, with a row for each observable and level."""
    rows = [
        {"level": number, **asdict(level), "observable": answer.observable}
        for answer in estimate.answers.values()
        for number, level in enumerate(answer.levels)
    ]
    write_csv(folder / "levels.csv", list(rows[0]), (list(row.values()) for row in rows))
