"""What `converge`, `estimate` and `paper` print."""

from dolfin_swe.cli.printing import fitted, measured, rounded, table
from dolfin_swe.paper.findings import Finding
from dolfin_swe.results.convergence import Convergence, Errors
from dolfin_swe.results.estimate import Estimate, Level


def convergence(study: Convergence) -> None:
    """The errors and the rates."""
    errors, rates = [], []
    for series in study.series:
        for level, size in enumerate(series.sizes):
            u = measured(series.u_error[level], series.u_error_stderr[level])
            v = measured(series.v_error[level], series.v_error_stderr[level])
            errors.append(
                [series.scheme, f"{size:.5g}", "diverged" if series.diverged[level] else u, v]
            )
        rates.append(
            [
                series.scheme,
                fitted(*series.shown_fit()),
                rounded(series.expected_rate),
                fitted(*series.shown_fit(velocity=True)),
                rounded(series.v_expected_rate),
            ]
        )
    table(["scheme", "k" if study.variable == "time" else "h", "error of u", "error of v"], errors)
    table(["scheme", "rate of u", "expected", "rate of v", "expected"], rates)
    for name in study.series[0].norms:
        _further(study, f"error in {name}", [series.norms[name] for series in study.series])
    for name in study.series[0].weak:
        _further(study, f"weak error of {name}", [series.weak[name] for series in study.series])


def _further(study: Convergence, title: str, by_scheme: list[Errors]) -> None:
    rows = []
    for series, errors in zip(study.series, by_scheme, strict=True):
        for level, size in enumerate(series.sizes):
            shown = measured(errors.error[level], errors.stderr[level])
            if errors.stderr[level] > 0 and not errors.resolved[level]:
                shown += "  (within its sampling error; not fitted)"
            rows.append([series.scheme, f"{size:.5g}", shown])
        rows.append([series.scheme, "rate", fitted(*errors.shown_fit())])
    table(["scheme", "k" if study.variable == "time" else "h", title], rows)


def estimate(result: Estimate) -> None:
    """What was chosen, the levels, and each value with its two errors."""
    header = "level dofs step samples mean variance consistency kurtosis seconds"
    table(header.split(), [_level_row(*each) for each in enumerate(result.levels)])
    print(
        "Rates per level: " + ", ".join(f"{name} {rounded(r)}" for name, r in result.rates.items())
    )
    choices = result.choices
    print(
        f"Method: {choices.scheme} scheme, {choices.mass} mass, solver tolerance "
        f"{choices.solver_tolerance:g}, {choices.first_refinement} coarse level(s) left out\n"
        f"Variance reduction: {choices.variance_reduction} on the first level, "
        f"{choices.variance_reduction_above} above it"
    )
    for answer in result.answers.values():
        value = measured(answer.value, answer.stderr)
        bias = "an unknown bias" if answer.bias is None else f"a bias of about {answer.bias:.3g}"
        added = (
            f", after extrapolating by {answer.extrapolation:.3g}" if answer.extrapolation else ""
        )
        print(f"E[{answer.observable}] = {value}, with {bias}{added}")
    tolerances = ", ".join(f"{answer.tolerance:.3g}" for answer in result.answers.values())
    print(f"The tolerance {tolerances} was {'met' if result.converged else 'NOT met'}.")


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


def findings(rows: list[Finding]) -> None:
    """Claims beside measurements."""
    lines = (
        [
            row.experiment,
            row.case,
            rounded(row.claim),
            fitted(row.measured, row.stderr),
            row.fitted,
            rounded(row.all_levels),
        ]
        for row in rows
    )
    table(["experiment", "case", "claim", "measured", "fitted over", "all levels"], lines)
