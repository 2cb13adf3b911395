"""One figure for each experiment. Nothing here is collective."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dolfin_swe.app.output import study_figures
from dolfin_swe.app.paper.findings import findings, fitted_levels, label
from dolfin_swe.app.paper.run import ExperimentPart
from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.ensemble.results.result import Result
from dolfin_swe.ensemble.views.panels import legend, panels, title

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def figure(
    name: str, runs: list[ExperimentPart], results: Sequence[Result | Convergence]
) -> "Figure":
    """Errors over the sizes or over the time that they cost, or means beside their exact values."""
    studies = [each for each in results if isinstance(each, Convergence)]
    ensembles = [each for each in results if isinstance(each, Result)]
    if runs[0].seconds:
        return _over_time(runs, studies)
    drawing, (axes,) = panels(1, size=(6.4, 4.6))
    if studies:
        _errors(axes, runs, studies)
    elif runs[0].observable:
        _means(axes, runs, ensembles)
    else:
        _energies(axes, runs, ensembles)
    title(axes, f"{name}, {results[0].samples:,} samples")
    legend(axes)
    return drawing


def _errors(axes: "Axes", runs: list[ExperimentPart], studies: list[Convergence]) -> None:
    for run, study in zip(runs, studies, strict=True):
        for series in study.series:
            text = label(run, study, series)
            if run.observable:
                study_figures.draw_errors(axes, series.sizes, series.weak[run.observable], text)
            else:
                levels = fitted_levels(study.variable, len(series.sizes))
                study_figures.draw_series(axes, series, text, run.velocity, levels)
    axes.set_xlabel("step k" if studies[0].variable == "time" else "mesh size h")
    axes.set_ylabel(_quantity(runs[0]))


def _over_time(runs: list[ExperimentPart], studies: list[Convergence]) -> "Figure":
    drawing, all_axes = panels(len(runs), size=(4.6, 4.6))
    for axes, run, study in zip(all_axes, runs, studies, strict=True):
        assert run.seconds is not None
        for series in study.series:
            ran = ~series.diverged
            times = np.array([1e3 * run.seconds(series.scheme, k) for k in series.sizes[ran]])
            errors, bounds = series.u_error[ran], np.full(ran.sum(), np.nan)
            if run.observable:
                weak = series.weak[run.observable]
                errors = np.where(weak.resolved, np.abs(weak.error), np.nan)[ran]
                bounds = np.where(weak.resolved, np.nan, np.abs(weak.error) + 2 * weak.stderr)[ran]
            (line,) = axes.plot(times, errors, "o-", ms=3, label=series.scheme)
            axes.plot(times, bounds, "v:", mfc="none", color=line.get_color())
        axes.set(xscale="log", yscale="log", xlabel="ms for one path", ylabel=_quantity(run))
        title(axes, run.label)
    legend(all_axes[0])
    return drawing


def _quantity(run: ExperimentPart) -> str:
    if run.observable:
        return f"|weak error| of {run.observable}"
    return f"root mean square error of {'v' if run.velocity else 'u'}"


def _means(axes: "Axes", runs: list[ExperimentPart], ensembles: list[Result]) -> None:
    for number, (run, result) in enumerate(zip(runs, ensembles, strict=True)):
        (row,) = findings("", run, result)
        mean, stderr, exact = np.array([row.measured, row.stderr, row.claim])
        axes.errorbar(number, mean / exact, 1.96 * stderr / exact, fmt="o", color="C0", capsize=3)
    axes.axhline(1, color="k", ls="--", lw=1, label="exact")
    axes.set_xticks(range(len(runs)), [run.label.replace(", ", "\n") for run in runs], fontsize=8)
    axes.set(ylim=(0, None), ylabel="second moment, over its exact value")


def _energies(axes: "Axes", runs: list[ExperimentPart], ensembles: list[Result]) -> None:
    first = ensembles[0]
    exact = first.observables["energy"].mean[0] + first.energy_drift["expected"] * first.times
    top = exact[-1]
    for run, result in zip(runs, ensembles, strict=True):
        energy = result.observables["energy"]
        margin = 1.96 * energy.stderr
        axes.plot(result.times, energy.mean, label=run.label)
        axes.fill_between(
            result.times, energy.mean - margin, energy.mean + margin, alpha=0.25, linewidth=0
        )
        top = max(top, min(energy.mean.max(), 1.6 * exact[-1]))  # Euler's leaves any scale
    axes.plot(first.times, exact, "k--", lw=1, label="trace formula")
    axes.set(xlabel="t", ylabel="mean energy", ylim=(0, 1.05 * top))
