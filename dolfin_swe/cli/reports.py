"""What the commands print."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from dolfin_swe.output import storage
from dolfin_swe.paper.findings import Finding
from dolfin_swe.planning.forecast import Forecast
from dolfin_swe.problem import Problem
from dolfin_swe.results.convergence import Convergence
from dolfin_swe.results.ensemble import Result
from dolfin_swe.results.estimate import Estimate, Level
from dolfin_swe.runtime import resources
from dolfin_swe.schemes import scheme_class
from dolfin_swe.theory.rates import expected_rates

if TYPE_CHECKING:
    from dolfin_swe.casefile.build import Setup


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Aligned plain text, which reads the same in a log file."""
    lines = [header, *rows]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    print()
    for line in lines:
        print("  " + "   ".join(map(str.ljust, line, widths)).rstrip())
    print()


def measured(value: float | None, stderr: float | None = None) -> str:
    """A value to the digits that its standard error supports."""
    if value is None or math.isnan(value):
        return "–"
    if not stderr or math.isnan(stderr):
        return f"{value:.6g}"
    digits = 2 + math.floor(math.log10(max(abs(value), stderr))) - math.floor(math.log10(stderr))
    return f"{value:#.{min(digits, 10)}g}".rstrip(".") + f" ± {stderr:.2g}"


def _rate(value: float | None) -> str:
    return "–" if value is None else f"{value:.3g}"


def _fitted(rate: float | None, stderr: float | None) -> str:
    return _rate(rate) if stderr is None else measured(rate, stderr)


def _regularity(beta: float | None, space: float | None, time: float | None) -> str:
    noise = "no noise" if beta in (None, math.inf) else f"β < {beta:g}"
    if space is None:
        return f"{noise}, so there is no limit as h → 0"
    return f"{noise}; expected strong order {_rate(space)} in h and {_rate(time)} in k"


def ensemble(result: Result) -> None:
    """The observables at the end, and the drift of the energy."""
    seconds, drift = result.seconds, result.energy_drift
    print(
        f"{result.samples:,} samples on {result.dofs:,} dofs, {result.propagator} propagator: "
        f"{seconds['setup']:.1f} s to set up, {seconds['stepping']:.1f} s to step"
    )
    print(_regularity(result.beta, **result.expected_rates))
    rows = []
    for name, each in result.observables.items():
        value = measured(each.mean[-1], each.stderr[-1])
        if each.interval is not None:
            value += "  (95 %: {:.3g} to {:.3g})".format(*each.interval[:, -1])
        quadratic = name == "energy" and not result.energy_includes_potential
        rows.append([f"{name} (quadratic part)" if quadratic else name, value])
    if not result.case["equation"]["damping"]:  # a damped run tends to an equilibrium instead
        rows.append(["energy drift, measured", measured(drift["measured"], drift["stderr"])])
    if drift["expected"] is not None:
        spread = drift["expected"] * result.noise_trace_stderr / (result.noise_trace or 1)
        rows.append(["½ g² Tr(P_h Q P_h)", measured(drift["expected"], spread)])
    if result.noise_trace_kept is not None:
        rows.append(["share of Tr Q lost to truncation", f"{1 - result.noise_trace_kept:.3g}"])
    table([f"at t = {result.times[-1]:g}", "mean ± standard error"], rows)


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
                _fitted(*series.shown_fit()),
                _rate(series.expected_rate),
                _fitted(*series.shown_fit(velocity=True)),
                _rate(series.v_expected_rate),
            ]
        )
    table(["scheme", "k" if study.variable == "time" else "h", "error of u", "error of v"], errors)
    table(["scheme", "rate of u", "expected", "rate of v", "expected"], rates)


def estimate(result: Estimate) -> None:
    """What was chosen, the levels, and each value with its two errors."""
    header = "level dofs step samples mean variance consistency kurtosis seconds"
    table(header.split(), [_level_row(*each) for each in enumerate(result.levels)])
    print("Rates per level: " + ", ".join(f"{name} {_rate(r)}" for name, r in result.rates.items()))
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
        _rate(level.consistency),
        _rate(level.kurtosis),
        f"{level.seconds:.1f}",
    ]


def forecast(problem: Problem, setup: "Setup", outlook: Forecast, dofs: int) -> None:
    """What a run would do."""
    cells, plan, case = problem.domain.cells, outlook.plan, setup.case
    orders = expected_rates(problem, scheme_class(setup.scheme))
    source = "from a trial of a few steps" if outlook.trial else "from the cost model"
    groups = MPI.COMM_WORLD.size // cells.comm.size
    rows = [
        ["mesh", f"{cells.dimension}D, {cells.total:,} cells, measure {cells.measure:.6g}"],
        ["dofs", f"{dofs:,}"],
        ["noise", f"{case.noise.kind}: {_regularity(problem.beta, *orders)}"],
        ["scheme", f"{setup.scheme}, {outlook.steps:,} steps, k·ω_max = {plan.phase:.3g}"],
        ["propagator", f"{plan.route}, {case.solver.mass or 'consistent'} mass"],
        ["samples", f"{case.sampling.samples:,}, in blocks of {plan.width}"],
        ["ranks", f"{groups} group(s) of {cells.comm.size}"],
        ["time", f"about {outlook.seconds:,.1f} s, {source}"],
        ["memory", f"about {resources.gib(outlook.memory)} on each rank"],
    ]
    table(["run", "would use"], rows)


def findings(rows: list[Finding]) -> None:
    """Claims beside measurements."""
    lines = (
        [
            row.experiment,
            row.case,
            _rate(row.claim),
            _fitted(row.measured, row.stderr),
            row.fitted,
            _rate(row.all_levels),
        ]
        for row in rows
    )
    table(["experiment", "case", "claim", "measured", "fitted over", "all levels"], lines)


def written(folder: Path) -> None:
    """Where the results are."""
    paths = storage.existing(folder)
    print(
        f"Results: {folder} ({', '.join(p.name for p in paths if p.suffix not in ('.png', '.h5'))})"
    )
    if pictures := [str(path) for path in paths if path.suffix == ".png"]:
        print(f"Figures: {', '.join(pictures)}")
