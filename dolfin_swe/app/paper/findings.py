"""Sets each experiment's results beside the claim, as rows of a table."""

import math
from dataclasses import dataclass

import numpy as np

from dolfin_swe.app.paper.run import ExperimentPart
from dolfin_swe.ensemble.results.convergence_result import Convergence, Series, slope
from dolfin_swe.ensemble.results.result import Result


@dataclass
class Finding:
    """An energy drift, a mean, or a rate over the sizes `fitted` and over `all_levels`."""

    experiment: str
    case: str
    claim: float | None
    measured: float | None
    stderr: float | None
    fitted: str = ""
    all_levels: float | None = None


def findings(name: str, run: ExperimentPart, result: Result | Convergence) -> list[Finding]:
    """One finding for each series of a study, or one for an ensemble."""
    if isinstance(result, Convergence):
        return [_rate(name, run, result, series) for series in result.series]
    if run.observable:
        found, (claim,) = result.observables[run.observable], run.claims.values()
        return [Finding(name, run.label, claim, found.mean[-1], found.stderr[-1])]
    drift = result.energy_drift
    return [Finding(name, run.label, drift["expected"], drift["measured"], drift["stderr"])]


def fitted_levels(variable: str, count: int) -> slice:
    """The levels over which a rate is fitted, by one rule that looks at no result.

    The level next to the reference shares much of its error, and is left out. So are the two
    coarsest meshes, which barely resolve a wave. At least three levels stay.
    """
    last = count - (count > 3)
    return slice(min(2, max(0, last - 3)) if variable == "space" else 0, last)


def label(run: ExperimentPart, result: Convergence, series: Series) -> str:
    """The name of a series within its experiment."""
    return ", ".join(filter(None, [run.label, series.scheme * (len(result.series) > 1)]))


def _rate(name: str, run: ExperimentPart, result: Convergence, series: Series) -> Finding:
    levels = fitted_levels(result.variable, len(series.sizes))
    ends = " to ".join(f"2^{math.log2(size):.3g}" for size in series.sizes[levels][[0, -1]])
    if run.observable:
        weak = series.weak[run.observable]
        errors = np.where(weak.resolved, np.abs(weak.error), 0)[levels]
        rate, stderr = slope(series.sizes[levels], errors, weak.covariance[levels, levels])
        stderr = stderr if (errors > 0).sum() > 2 else None
        claim, overall = run.claims.get(series.scheme), weak.rate
    else:
        rate, stderr = series.shown_fit(levels, run.velocity)
        claim = series.v_expected_rate if run.velocity else series.expected_rate
        overall = series.v_rate if run.velocity else series.rate
    return Finding(name, label(run, result, series), claim, rate, stderr, ends, overall)
