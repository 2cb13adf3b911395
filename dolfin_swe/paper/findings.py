"""Sets each experiment's results beside the claim, as rows of a table and as a figure."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from dolfin_swe.output import figures, study_figures
from dolfin_swe.paper.experiments import Run
from dolfin_swe.results.convergence import Convergence
from dolfin_swe.results.ensemble import Result


@dataclass
class Finding:
    """An energy drift, or a rate over the sizes `fitted` and over `all_levels`."""

    experiment: str
    case: str
    claim: float | None
    measured: float | None
    stderr: float | None
    fitted: str = ""
    all_levels: float | None = None


def findings(name: str, run: Run, result: Result | Convergence) -> list[Finding]:
    """One for each series, or one for the drift."""
    if isinstance(result, Result):
        drift = result.energy_drift
        return [Finding(name, run.label, drift["expected"], drift["measured"], drift["stderr"])]
    rows = []
    for series in result.series:
        levels = fitted_levels(result.variable, len(series.sizes))
        ends = " to ".join(f"2^{math.log2(size):.3g}" for size in series.sizes[levels][[0, -1]])
        claim, overall = (
            (series.v_expected_rate, series.v_rate)
            if run.velocity
            else (series.expected_rate, series.rate)
        )
        case = _label(run, result, series.scheme)
        rows.append(
            Finding(name, case, claim, *series.shown_fit(levels, run.velocity), ends, overall)
        )
    return rows


def fitted_levels(variable: str, count: int) -> slice:
    """One rule for all experiments, which looks at no result.

    The level next to the reference shares much of its error, and is left out. So are the two
    coarsest meshes, which barely resolve a wave. At least three levels stay.
    """
    last = count - (count > 3)
    return slice(min(2, max(0, last - 3)) if variable == "space" else 0, last)


def figure(name: str, runs: list[Run], results: list[Any]) -> Any:
    """The errors on logarithmic axes, or the mean energies beside the trace formula."""
    drawing, (axes,) = figures.panels(1, size=(6.4, 4.6))
    first = results[0]
    if isinstance(first, Convergence):
        for run, result in zip(runs, results, strict=True):
            for series in result.series:
                levels = fitted_levels(result.variable, len(series.sizes))
                study_figures.draw_series(
                    axes, series, _label(run, result, series.scheme), run.velocity, levels
                )
        axes.set_xlabel("step k" if first.variable == "time" else "mesh size h")
        axes.set_ylabel(f"root mean square error of {'v' if runs[0].velocity else 'u'}")
    else:
        exact = first.observables["energy"].mean[0] + first.energy_drift["expected"] * first.times
        top = exact[-1]
        for run, result in zip(runs, results, strict=True):
            energy = result.observables["energy"]
            axes.plot(result.times, energy.mean, label=run.label)
            axes.fill_between(
                result.times,
                *(energy.mean + 1.96 * np.outer([-1, 1], energy.stderr)),
                alpha=0.25,
                linewidth=0,
            )
            top = max(top, min(energy.mean.max(), 1.6 * exact[-1]))  # Euler's leaves any scale
        axes.plot(first.times, exact, "k--", lw=1, label="trace formula")
        axes.set(xlabel="t", ylabel="mean energy", ylim=(0, 1.05 * top))
    figures.title(axes, f"{name}, {first.samples:,} samples")
    figures.legend(axes)
    return drawing


def _label(run: Run, result: Convergence, scheme: str) -> str:
    return ", ".join(filter(None, [run.label, scheme * (len(result.series) > 1)]))
