"""Convergence studies, estimates and sweeps, in lines and tables."""

from collections.abc import Iterator

from dolfin_swe.ensemble.results.convergence_result import Convergence, Errors
from dolfin_swe.ensemble.results.estimate_result import Answer, Estimate, Level
from dolfin_swe.ensemble.results.sweep_result import Response, Sweep, labels
from dolfin_swe.ensemble.views.wording import Part, TextTable, fitted, measured, rounded

_USUAL_HALF_WIDTH = 2.2  # standard errors; a wider 95 % interval is spelt out


def convergence(study: Convergence) -> Iterator[Part]:
    """The errors of u and v, their rates, and any further errors."""
    errors = []
    for series in study.series:
        for level, size in enumerate(series.sizes):
            u = measured(series.u_error[level], series.u_error_stderr[level])
            v = measured(series.v_error[level], series.v_error_stderr[level])
            u = "diverged" if series.diverged[level] else u
            errors.append([series.scheme, f"{size:.5g}", u, v])
    yield TextTable(["scheme", _size(study), "error of u", "error of v"], errors)
    yield rates(study)
    for name in study.series[0].norms:
        yield _further(study, f"error in {name}", [series.norms[name] for series in study.series])
    for name in study.series[0].weak:
        by_scheme = [series.weak[name] for series in study.series]
        yield _further(study, f"weak error of {name}", by_scheme)


def rates(study: Convergence) -> TextTable:
    """The fitted and the expected rates of u and v, for each scheme."""
    rows = [
        [
            series.scheme,
            fitted(*series.shown_fit()),
            rounded(series.expected_rate),
            fitted(*series.shown_fit(velocity=True)),
            rounded(series.v_expected_rate),
        ]
        for series in study.series
    ]
    return TextTable(["scheme", "rate of u", "expected", "rate of v", "expected"], rows)


def _size(study: Convergence) -> str:
    return "k" if study.variable == "time" else "h"


def _further(study: Convergence, title: str, by_scheme: list[Errors]) -> TextTable:
    rows = []
    for series, errors in zip(study.series, by_scheme, strict=True):
        for level, size in enumerate(series.sizes):
            shown = measured(errors.error[level], errors.stderr[level])
            if errors.stderr[level] > 0 and not errors.resolved[level]:
                shown += "  (within its sampling error; not fitted)"
            rows.append([series.scheme, f"{size:.5g}", shown])
        rows.append([series.scheme, "rate", fitted(*errors.shown_fit())])
    return TextTable(["scheme", _size(study), title], rows)


def estimate(result: Estimate) -> Iterator[Part]:
    """What was chosen, the levels, and each value with its two errors."""
    header = "level dofs step samples mean variance consistency kurtosis seconds"
    yield TextTable(header.split(), [_level_row(*each) for each in enumerate(result.levels)])
    exponents = (f"{name} {rounded(rate)}" for name, rate in result.rates.items())
    yield f"Rates per level: {', '.join(exponents)}"
    choices = result.choices
    yield (
        f"Method: {choices.scheme} scheme, {choices.mass} mass, solver tolerance "
        f"{choices.solver_tolerance:g}, {choices.first_refinement} coarse level(s) left out"
    )
    yield (
        f"Variance reduction: {choices.variance_reduction} on the first level, "
        f"{choices.variance_reduction_above} above it"
    )
    yield from answers(result)


def answers(result: Estimate) -> Iterator[Part]:
    """Each value with its two errors, and whether they are small enough."""
    yield from map(_answer, result.answers.values())
    tolerances = ", ".join(f"{answer.tolerance:.3g}" for answer in result.answers.values())
    yield f"The tolerance {tolerances} was {'met' if result.converged else 'NOT met'}."


def _answer(answer: Answer) -> str:
    value = measured(answer.value, answer.stderr)
    bias = "an unknown bias" if answer.bias is None else f"a bias of about {answer.bias:.3g}"
    added = f", after extrapolating by {answer.extrapolation:.3g}" if answer.extrapolation else ""
    return f"E[{answer.observable}] = {value}, with {bias}{added}"


def _level_row(number: int, level: Level) -> list[str]:
    return [
        str(number),
        f"{level.dofs:,}",
        f"{level.step:.4g}",
        f"{level.samples:,}",
        f"{level.mean:.3e}",
        f"{level.variance:.2e}",
        rounded(level.consistency),
        rounded(level.kurtosis),
        f"{level.seconds:.1f}",
    ]


def sweep(study: Sweep) -> Iterator[Part]:
    """A row for each value, and a column for each quantity."""
    names, rows = study.leading(), []
    for row, label in enumerate(labels(study.values)):
        rows.append([label, *(_sweep_cell(study.table[name], row) for name in names)])
    yield TextTable([study.parameter, *names], rows)


def _sweep_cell(response: Response, row: int) -> str:
    mean, stderr, interval = response.mean[row], response.stderr[row], response.interval[:, row]
    cell = ("≥ " if response.is_bound[row] else "") + measured(mean, stderr)
    if abs(interval - mean).max() > _USUAL_HALF_WIDTH * stderr:
        cell += " (95 %: {:.4g} to {:.4g})".format(*interval)
    return cell + ("" if response.stationary[row] else " (not stationary)")
