"""Results as CSV."""

import csv
import io
import math
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from dolfin_swe.core import files
from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.ensemble.results.estimate_result import Estimate
from dolfin_swe.ensemble.results.result import Result, Statistic
from dolfin_swe.ensemble.results.sweep_result import Sweep

type Cell = Any  # text, a number, a truth value or None

ANGULAR = "angular: radians per unit time"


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


def moved_aside(name: str, taken: Container[object]) -> str:
    """One of our names, with as many "_" behind it as keep it apart from those that are `taken`."""
    while name in taken:
        name += "_"
    return name


def write_columns(path: Path, columns: Mapping[str, Iterable[Cell]]) -> None:
    """A table from its columns, by their names."""
    write_csv(path, list(columns), zip(*columns.values(), strict=True))


def write(folder: Path, result: object) -> None:
    """The CSV files of a result, if it has any. Arrays have no place in them."""
    if isinstance(result, Result):
        _write_observables(folder, result)
        _write_time_averages(folder, result)
        _write_correlations(folder, result)
        _write_first_times(folder, result)
        _write_distributions(folder, result)
    elif isinstance(result, Convergence):
        _write_convergence(folder, result)
    elif isinstance(result, Estimate):
        _write_estimate(folder, result)
    elif isinstance(result, Sweep):
        _write_sweep(folder, result)


def _scalars(result: Result) -> dict[str, Statistic]:
    return {name: each for name, each in result.observables.items() if each.mean.ndim == 1}


def _write_rows(path: Path, header: str, rows: Sequence[Sequence[Cell]]) -> None:
    if rows:
        write_csv(path, header.split(), rows)


def _write_observables(folder: Path, result: Result) -> None:
    """observables.csv, and values.csv if each sample's values were kept."""
    columns = {"time": result.times}
    for name, each in _scalars(result).items():
        for part in ("mean", "variance", "stderr"):
            columns[f"{name}_{part}"] = getattr(each, part)
        if each.interval is not None:
            columns[f"{name}_lower"], columns[f"{name}_upper"] = each.interval
    write_columns(folder / "observables.csv", columns)
    kept = {name: each.values for name, each in _scalars(result).items() if each.values is not None}
    if kept:
        rows = (
            [sample, *row]
            for sample in range(result.samples)
            for row in zip(result.times, *(own[sample] for own in kept.values()), strict=True)
        )
        ours = [moved_aside(name, kept) for name in ("sample", "time")]
        write_csv(folder / "values.csv", [*ours, *kept], rows)


def _write_time_averages(folder: Path, result: Result) -> None:
    rows = [
        [name, own.mean, own.stderr, *own.interval, own.correlation_time, own.stationary]
        for name, statistic in _scalars(result).items()
        if (own := statistic.time_average) is not None
    ]
    header = "observable mean stderr lower upper correlation_time stationary"
    _write_rows(folder / "time_averages.csv", header, rows)


def _write_correlations(folder: Path, result: Result) -> None:
    covariances, spectra = [], []
    for each in (each for each in result.correlations if each.mean.ndim == 1):
        columns = (each.lags, each.mean, each.stderr, *each.interval)
        covariances += [[*each.of, *row] for row in zip(*columns, strict=True)]
        own = each.spectrum
        imaginary: list[Cell] = list(np.zeros((4, len(each.lags))))
        if own.imaginary_interval is not None:
            imaginary = [own.imaginary, own.imaginary_stderr, *own.imaginary_interval]
        columns = (own.frequencies, own.mean, own.stderr, *own.interval, *imaginary)
        spectra += [[*each.of, *row, ANGULAR] for row in zip(*columns, strict=True)]
    _write_rows(folder / "correlations.csv", "a b lag mean stderr lower upper", covariances)
    header = "a b frequency mean stderr lower upper"
    header += " imaginary imaginary_stderr imaginary_lower imaginary_upper frequency_unit"
    _write_rows(folder / "spectra.csv", header, spectra)


def _write_first_times(folder: Path, result: Result) -> None:
    rows = []
    for name, each in result.first_times.items():
        columns = (result.times, each.survival, each.survival_stderr, *each.survival_interval)
        incidence = (each.incidence, each.incidence_stderr, *each.incidence_interval)
        rows += [[name, *row] for row in zip(*columns, *incidence, strict=True)]
    header = "first_time time survival stderr lower upper"
    header += " incidence incidence_stderr incidence_lower incidence_upper"
    _write_rows(folder / "survival.csv", header, rows)


def _write_distributions(folder: Path, result: Result) -> None:
    bins, levels = [], []
    for name, each in result.histograms.items():
        columns = (each.edges[:-1], each.edges[1:], each.density, each.stderr, *each.interval)
        bins += [[name, *row] for row in zip(*columns, strict=True)]
    for name, own in result.quantiles.items():
        columns = (own.levels, own.value, own.stderr, *own.interval)
        levels += [[name, *row] for row in zip(*columns, strict=True)]
    _write_rows(folder / "histograms.csv", "observable from to density stderr lower upper", bins)
    _write_rows(folder / "quantiles.csv", "observable level value stderr lower upper", levels)


def _write_sweep(folder: Path, study: Sweep) -> None:
    """sweep.csv, with a row for each value."""
    columns, names, taken = {study.parameter: study.values}, {}, {study.parameter}
    for name in sorted(study.table, key=len, reverse=True):  # "a_difference" chooses before "a"
        for key in study.columns(name):
            names[name, key] = moved_aside(f"{name}_{key}", taken)
            taken.add(names[name, key])
    for name in study.table:
        columns |= {names[name, key]: values for key, values in study.columns(name).items()}
    write_columns(folder / "sweep.csv", columns)


def read_values(path: Path, samples: int) -> Array:
    """The values.csv of format 1, as an array (observables, samples, times)."""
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
        for row in zip(series.sizes, *series.columns().values(), strict=True)
    )
    write_csv(folder / "convergence.csv", ["scheme", "size", *study.series[0].columns()], rows)


def _write_estimate(folder: Path, estimate: Estimate) -> None:
    """levels.csv, with a row for each observable and level."""
    rows = [
        {"level": number, **asdict(level), "observable": answer.observable}
        for answer in estimate.answers.values()
        for number, level in enumerate(answer.levels)
    ]
    write_csv(folder / "levels.csv", list(rows[0]), (list(row.values()) for row in rows))
