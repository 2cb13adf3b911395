"""From the means of a study to its errors and rates."""

import numpy as np

from dolfin_swe.core.arrays import Array
from dolfin_swe.ensemble.observers.path_errors import Means
from dolfin_swe.ensemble.results.convergence_result import Errors, Series, slope

_DIVERGED = 1e3  # an error, in units of the reference solution
_RESOLVED = 3.0  # standard errors; with 2, one study in three would fit a point of pure noise
_ROUNDING = 1e-7  # relative to the solution: the solver's tolerance, added up over the steps
_STALLED = 0.1  # a rate
_WEAK_STALLED = 0.3


def diverged(squares: dict[str, Means], size2: float, knows_v: bool) -> Array:
    """For each path, whether it is lost, or far larger than a reference of that squared size."""
    in_u = squares["u"].values
    lost = ~(in_u <= _DIVERGED**2 * size2) if size2 else ~np.isfinite(in_u)
    return lost | (knows_v & ~np.isfinite(squares["v"].values))


def strong(sizes: Array, squares: Means, lost: Array) -> Errors:
    """The strong errors, as root mean squares, with their fitted rate."""
    means = np.where(lost, np.nan, squares.values)
    with np.errstate(all="ignore"):
        covariance = squares.covariance / np.outer(means, means) / 4
    errors = np.sqrt(means)
    stderr = np.where(errors == 0, 0, errors * np.sqrt(np.diag(covariance).clip(0)))
    return Errors(errors, stderr, errors > 0, covariance, *slope(sizes, errors, covariance))


def weak(sizes: Array, differences: Means, lost: Array, is_random: bool) -> Errors:
    """The weak errors, as signed means. Those within their sampling error are not fitted."""
    errors = np.where(lost, np.nan, differences.values)
    spread = differences.covariance if is_random else np.nan_to_num(differences.covariance)
    stderr = np.where(lost, np.nan, np.sqrt(np.diag(spread).clip(0)))
    resolved = np.abs(errors) > _RESOLVED * stderr
    with np.errstate(all="ignore"):
        covariance = spread / np.outer(errors, errors)
    fitted = np.where(resolved, np.abs(errors), 0)
    return Errors(errors, stderr, resolved, covariance, *slope(sizes, fitted, covariance))


def cautions(series: Series, size2: float, against: str, variable: str) -> list[str]:
    """What a user should know of a series whose reference has that squared size."""
    notes = []
    if series.diverged.any():
        listed = ", ".join(f"{size:.4g}" for size in series.sizes[series.diverged])
        notes.append(f"{series.scheme} diverged at the size(s) {listed}")
    last = np.flatnonzero(series.u_error > _ROUNDING * np.sqrt(size2))[-2:]
    rate, _ = slope(series.sizes[last], series.u_error[last])
    if rate is not None and rate < _STALLED:
        other = "mesh" if variable == "time" else "step"
        causes = [
            "it solves another equation, as a scheme with a term of its own does (then make it the "
            "`reference`)",
            "the sizes are too coarse to resolve the waves",
            "the noise is too rough for a limit",
        ]
        if against == "the exact solution":
            causes[0] = f"the error of the {other} is the larger one, that is not the solution"
        notes.append(
            f"the errors of {series.scheme} against {against} have stopped falling (rate "
            f"{rate:.2f} between the last two sizes); it may be that {', or '.join(causes)}"
        )
    for name, each in series.weak.items():
        signs = np.sign(each.error[each.resolved])
        if len(set(signs)) > 1:
            notes.append(
                f"the weak error of {name} by {series.scheme} changes its sign, so its rate "
                "means little"
            )
        last = np.flatnonzero(each.resolved)[-2:]
        rate, _ = slope(series.sizes[last], np.abs(each.error[last]))
        if rate is not None and rate < _WEAK_STALLED and len(set(signs)) == 1:
            notes.append(
                f"the weak error of {name} by {series.scheme} has stopped falling (rate {rate:.2f} "
                "between the last two sizes); the reference's own error may be the larger one, so "
                "refine it, or take a `reference` of higher order"
            )
    return notes
