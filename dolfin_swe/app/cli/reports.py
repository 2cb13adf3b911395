"""What the commands print."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from dolfin_swe.app.output.ledger import Ledger
from dolfin_swe.app.paper.findings import Finding
from dolfin_swe.core import files, resources
from dolfin_swe.ensemble.results.showing import view_of
from dolfin_swe.ensemble.views.wording import TextTable, fitted, regularity, rounded
from dolfin_swe.model.problem import Problem
from dolfin_swe.stepping.schemes import scheme_class
from dolfin_swe.studies.check import Needs
from dolfin_swe.studies.forecast import Forecast
from dolfin_swe.studies.theory.rates import expected_rates

if TYPE_CHECKING:
    from dolfin_swe.app.casefile.build import Setup


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print aligned plain text, which reads the same in a log file."""
    print("", *TextTable(header, list(rows)).lines(), "", sep="\n")


def summary(result: object) -> None:
    """Print the lines and the tables of a result."""
    for part in view_of(result).parts():
        if isinstance(part, TextTable):
            table(*part)
        else:
            print(part)


def forecast(problem: Problem, setup: "Setup", outlook: Forecast, of_sweep: Needs | None) -> None:
    """Print what a run would do, and what the case's sweep would need."""
    cells, plan, case = problem.domain.cells, outlook.plan, setup.case
    orders = expected_rates(problem, scheme_class(setup.scheme))
    source = "from a trial of a few steps" if outlook.trial else "from the cost model"
    groups = MPI.COMM_WORLD.size // cells.comm.size
    rows = [
        ["mesh", f"{cells.dimension}D, {cells.total:,} cells, measure {cells.measure:.6g}"],
        ["dofs", f"{outlook.dofs:,}"],
        ["noise", f"{case.noise.kind}: {regularity(problem.beta, *orders)}"],
        ["scheme", f"{setup.scheme}, {outlook.steps:,} steps, k·ω_max = {plan.phase:.3g}"],
        ["propagator", f"{plan.route}, {case.solver.mass or 'consistent'} mass"],
        ["samples", f"{case.sampling.samples:,}, in blocks of {plan.width}"],
        ["ranks", f"{groups} group(s) of {cells.comm.size}"],
        ["time", f"about {outlook.seconds:,.1f} s, {source}"],
        ["memory", f"about {resources.gib(outlook.memory)} on each rank"],
        ["disk", f"about {files.amount(outlook.disk)}"],
    ]
    if of_sweep is not None:
        memory, disk = resources.gib(of_sweep.memory), files.amount(of_sweep.disk)
        rows.append(["sweep", f"at most about {memory} on each rank, and {disk} on the disk"])
    table(["run", "would use"], rows)
    for name, command in (("convergence", "converge"), ("estimate", "estimate")):
        if getattr(case, name) is not None:
            print(
                f"Of [{name}], only the keys are checked; `{command}` judges the rest as it starts."
            )


def findings(rows: list[Finding]) -> None:
    """Print the paper's claims beside what has been measured."""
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


def written(folder: Path) -> None:
    """Tell the user where the results have been written."""
    names = sorted(Ledger(folder).written, key=lambda name: not name.endswith(".json"))
    paths = [folder / top for top in dict.fromkeys(name.split("/")[0] for name in names)]
    pictures = [path for path in paths if path.suffix in (".png", ".gif")]
    others = [path.name for path in paths if path not in pictures and not _is_companion(path)]
    print(f"Results: {folder} ({', '.join(others)})")
    if pictures:
        print(f"Figures: {', '.join(map(str, pictures))}")


def _is_companion(path: Path) -> bool:
    return path.suffix == ".h5" and path.with_suffix(".xdmf").exists()
