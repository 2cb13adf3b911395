"""An ensemble in lines and tables, which the command prints and a notebook shows."""

import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from dolfin_swe.app.output.numbers import measured, rounded
from dolfin_swe.ensemble.results.result import Result, Statistic
from dolfin_swe.model.problem import Problem


class TextTable(NamedTuple):
    """Cells of text."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def lines(self) -> list[str]:
        """Aligned and indented."""
        widths = [max(map(len, column)) for column in zip(self.header, *self.rows, strict=True)]
        rows = [self.header, ["-" * width for width in widths], *self.rows]
        return ["  " + "   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


type Part = str | TextTable


def regularity(beta: float | None, space: float | None, time: float | None) -> str:
    """What the noise allows."""
    noise = "no noise" if beta in (None, math.inf) else f"β < {beta:g}"
    if space is None and (beta is None or beta > 0):
        return f"{noise}; no strong order is known for this problem"
    if space is None:
        return f"{noise}, so there is no limit as h → 0"
    return f"{noise}; expected strong order {rounded(space)} in h and {rounded(time)} in k"


def shown_name(result: Result, name: str) -> str:
    """An observable's name, with a probe's position and what the energy leaves out."""
    probes = result.case.get("output", {}).get("probes", [])
    probe = re.match(r"probe_(\d+)(?!\d)\w*", name)
    if probe and int(probe[1]) < len(probes):
        point = probes[int(probe[1])]
        position = ", ".join(f"{x:g}" for x in (point if isinstance(point, list) else [point]))
        return f"{probe[0]} at ({position}){name[probe.end() :]}"
    if name == "energy" and not result.energy_includes_potential:
        return "energy (quadratic part)"
    return name


def ensemble(result: Result) -> Iterator[Part]:
    """The observables at the end, the drift of the energy, and the statistics that were asked."""
    seconds = result.seconds
    yield (
        f"{result.samples:,} samples on {result.dofs:,} dofs, {result.propagator} propagator: "
        f"{seconds['setup']:.1f} s to set up, {seconds['stepping']:.1f} s to step"
    )
    yield regularity(result.beta, **result.expected_rates)
    yield observables(result, _energy_rows(result))
    for table in (_correlations(result), first_times(result), _quantiles(result)):
        if table.rows:
            yield table


def observables(result: Result, further_rows: Sequence[list[str]] = ()) -> TextTable:
    """Their means at the end, and any time averages."""
    header = [f"at t = {result.times[-1]:g}", "mean ± standard error"]
    after = result.case.get("statistics", {}).get("after")
    if after is not None:
        header += [f"average over t ≥ {after:g}", "its 95 % interval"]
    rows = [[shown_name(result, name), *_cells(each)] for name, each in result.observables.items()]
    padded = [row + [""] * (len(header) - len(row)) for row in (*rows, *further_rows)]
    return TextTable(header, padded)


def _cells(statistic: Statistic) -> list[str]:
    if statistic.mean.ndim > 1:
        return [f"an array of {' × '.join(map(str, statistic.mean.shape[1:]))}"]
    cells = [measured(statistic.mean[-1], statistic.stderr[-1])]
    if statistic.interval is not None:
        cells[0] += "  (95 %: {:.3g} to {:.3g})".format(*statistic.interval[:, -1])
    if (average := statistic.time_average) is not None:
        doubt = "" if average.stationary else "  (not stationary)"
        cells.append(measured(float(average.mean), float(average.stderr)) + doubt)
        cells.append("{:.5g} to {:.5g}".format(*average.interval))
    return cells


def _energy_rows(result: Result) -> list[list[str]]:
    drift, equation, rows = result.energy_drift, result.case["equation"], []
    # Any other run tends to an equilibrium instead, or has ended.
    loses_energy = any(equation.get(term.name) for term in Problem.terms if term.dissipates)
    if not loses_energy and not result.case.get("statistics", {}).get("stop"):
        rows.append(["energy drift, measured", measured(drift["measured"], drift["stderr"])])
    if drift["expected"] is not None:
        spread = drift["expected"] * result.noise_trace_stderr / (result.noise_trace or 1)
        rows.append(["½ g² Tr(P_h Q P_h)", measured(drift["expected"], spread)])
    if result.noise_trace_kept is not None:
        rows.append(["share of Tr Q lost to truncation", f"{1 - result.noise_trace_kept:.3g}"])
    return rows


def _correlations(result: Result) -> TextTable:
    rows = []
    for each in result.correlations:
        last = len(each.lags) - 1
        for lag in dict.fromkeys([0, last // 4, last // 2, last]) if each.mean.ndim == 1 else ():
            covariance = measured(each.mean[lag], each.stderr[lag])
            rows.append([", ".join(each.of), f"{each.lags[lag]:g}", covariance])
    return TextTable(["covariance of", "lag", "mean ± standard error"], rows)


def first_times(result: Result) -> TextTable:
    """Their means, and how many samples got there."""
    rows = []
    for name, each in result.first_times.items():
        mean = measured(each.mean, each.stderr)
        mean = f"≥ {mean}  (a bound only)" if each.is_bound else mean
        rows.append([name, mean, f"{each.reached:,} of {result.samples:,}"])
    return TextTable(["first time", "mean ± standard error", "reached by"], rows)


def _quantiles(result: Result) -> TextTable:
    levels: Sequence[float] = next((each.levels.tolist() for each in result.quantiles.values()), ())
    rows = [
        [shown_name(result, name), *map(measured, each.value, each.stderr)]
        for name, each in result.quantiles.items()
    ]
    return TextTable(["quantiles of", *(f"{level:g}" for level in levels)], rows)
