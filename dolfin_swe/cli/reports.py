"""What the commands print."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from dolfin_swe.cli.printing import measured, rounded, table
from dolfin_swe.output import storage
from dolfin_swe.planning.forecast import Forecast
from dolfin_swe.problem import Problem
from dolfin_swe.results.ensemble import Result
from dolfin_swe.runtime import resources
from dolfin_swe.schemes import scheme_class
from dolfin_swe.theory.rates import expected_rates

if TYPE_CHECKING:
    from dolfin_swe.casefile.build import Setup


def _regularity(beta: float | None, space: float | None, time: float | None) -> str:
    noise = "no noise" if beta in (None, math.inf) else f"β < {beta:g}"
    if space is None:
        return f"{noise}, so there is no limit as h → 0"
    return f"{noise}; expected strong order {rounded(space)} in h and {rounded(time)} in k"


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


def written(folder: Path) -> None:
    """Where the results are."""
    paths = storage.existing(folder)
    print(
        f"Results: {folder} ({', '.join(p.name for p in paths if p.suffix not in ('.png', '.h5'))})"
    )
    if pictures := [str(path) for path in paths if path.suffix == ".png"]:
        print(f"Figures: {', '.join(pictures)}")
