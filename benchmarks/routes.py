"""`auto` against the best route, set-up included, and the predictions of `check`."""

import functools
import itertools
import re
import tempfile
import warnings
from typing import Any

import dolfin_swe as swe
from benchmarks import cases
from benchmarks.timing import ROOT, command, side_by_side
from dolfin_swe.linalg.costs import ROUTES
from dolfin_swe.model.discretisation.hierarchy import Hierarchy
from dolfin_swe.model.plan import Demand, Plan

MESHES = ((1, 64, 0), (1, 512, 0), (2, 12, 2), (2, 32, 1.5), (2, 96, 2), (3, 8, 2))
STEPS = 8
LONGEST = 6  # predicted seconds; a longer run is left out
HOPELESS = 6  # a route that is predicted to be this many times slower than the best is not run


def _plan(problem: swe.Problem, route: str, step: float, samples: int) -> Plan:
    return Hierarchy(problem, swe.Solver(route)).add_level(Demand(step, STEPS, samples)).plan


def _total(*arguments: Any, **solver: Any) -> float:
    figures = cases.measure(*arguments, **solver)
    return figures["setup"] + figures["stepping"]


def choices() -> None:
    """Over a grid of meshes, k·ω_max and samples."""
    warnings.simplefilter("ignore", swe.ModelWarning)  # one sample has no error bar
    ratios, unrivalled = [], 0
    for dimension, cells, s in MESHES:
        problem = cases.problem(cases.mesh(dimension, cells), s)
        frequency = _plan(problem, "auto", 1.0, 1).phase
        for phase, samples in itertools.product((0.5, 15, 500), (1, 100, 10_000)):
            step = phase / frequency
            plans = {route: _plan(problem, route, step, samples) for route in ("auto", *ROUTES)}
            chosen = plans.pop("auto").route
            predicted = {route: plan.setup + plan.stepping for route, plan in plans.items()}
            if predicted[chosen] > LONGEST:
                continue
            rivals = {
                route: functools.partial(_total, problem, step, STEPS, samples, propagator=route)
                for route in ROUTES
                if predicted[route] < min(HOPELESS * predicted[chosen], 2 * LONGEST)
            }
            if len(rivals) == 1:
                unrivalled += 1
                continue
            times = side_by_side(rivals, 9 if predicted[chosen] < 0.5 else 3)
            ratios.append(ratio := times[chosen] / min(times.values()))
            if ratio > 1.1:
                shown = ", ".join(f"{route} {seconds:.3f} s" for route, seconds in times.items())
                print(
                    f"{dimension}D, {cells} cells, k·ω_max {phase}, {samples} samples: "
                    f"took {chosen}; {shown}"
                )
    print(
        f"auto is at most {max(ratios):.2f}× the best route in {len(ratios)} cases; "
        f"in {unrivalled} more, no other route was worth running"
    )


def predictions() -> None:
    """For the shipped examples."""
    for name, samples in (("anderson", 4000), ("box", 200), ("sine-gordon", 128)):
        case = [
            ROOT / "dolfin_swe" / "examples" / f"{name}.toml",
            "--set",
            f"sampling.samples={samples}",
        ]
        with tempfile.TemporaryDirectory() as folder:
            command("-m", "dolfin_swe", "check", *case)  # fills the cache
            told = command("-m", "dolfin_swe", "check", *case)[0]
            _, seconds, peak = command("-m", "dolfin_swe", "run", *case, "-o", folder)
        time, memory = map(float, re.findall(r"about ([\d.]+)", told))
        print(
            f"{name}: predicted {time} s and {memory} GiB, "
            f"took {seconds:.1f} s and {peak / 2**30:.2f} GiB"
        )


def main() -> None:
    """Both."""
    choices()
    predictions()
