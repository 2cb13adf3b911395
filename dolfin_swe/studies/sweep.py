"""Ensembles for a list of values of one parameter, on common random numbers."""

import copy
import dataclasses
import itertools
from collections.abc import Callable, Sequence
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfin_swe import checks
from dolfin_swe.arrays import Array
from dolfin_swe.errors import BlowUp, InputError, SolverError, unknown
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.results.ensemble import Result
from dolfin_swe.results.sweep import Response, Sweep
from dolfin_swe.runtime.parallel import Comm, warn
from dolfin_swe.sampling.checkpoint import Checkpoint
from dolfin_swe.sampling.job import Options
from dolfin_swe.statistics.error_bars import Scatter, error_bar
from dolfin_swe.studies.request import Request
from dolfin_swe.studies.simulate import Outcome, Run, run

_ARGUMENTS = ("f", "g", "u0", "v0", "speed", "damping", "viscosity")  # that may be a number


def sweep(
    problem: Problem | Callable[[float], Problem],
    parameter: str,
    values: Sequence[float] | Array,
    end: float,
    step: float,
    samples: int,
    seed: int = 0,
    *,
    solver: Solver | None = None,
    checkpoint: Checkpoint | None = None,
    progress: bool = False,
    comm: Comm = MPI.COMM_WORLD,
    **options: Any,
) -> Sweep:
    """An ensemble for each of the `values`, all with one seed. Collective on `comm`.

    Args:
        problem: It is left as it is. Or a function from a value to a problem; `parameter` is then
            only the name that the table and the figure show.
        parameter: One of the problem's `parameters`, or one of its arguments, such as "damping".
        options: Further arguments of `simulate`.
    """
    known = [field.name for field in dataclasses.fields(Request)]
    for name in sorted(set(options) - set(known)):
        raise InputError(unknown("argument", name, known), name)
    request = Request(**options)
    common = Options(seed, solver, comm, checkpoint, progress)

    def run_at(value: float) -> Run:
        own = problem(value) if callable(problem) else _changed(problem, parameter, value)
        return Run(own, end, step, samples, request, common)

    return swept(parameter, values, run_at)


def swept(parameter: str, values: Sequence[float] | Array, run_at: Callable[[float], Run]) -> Sweep:
    """The sweep of the runs that `run_at` describes. Each has a checkpoint of its own."""
    if np.ndim(values) != 1 or not len(values):
        raise InputError(f"values must be a list of numbers, not {values!r:.60}", "values")
    if len({checks.number("values", value) for value in values}) < len(values):
        raise InputError("values has a number twice", "values")
    outcomes = []
    for number, value in enumerate(values):
        given, label = run_at(value), f"{parameter} = {value:g}"
        if isinstance(given.options.checkpoint, Checkpoint):
            own = given.options.checkpoint.within(f"value={float(value)!r}")
            given = given._replace(options=dataclasses.replace(given.options, checkpoint=own))
        try:
            outcomes.append(run(given, paired=True, label=f"{label} ({number + 1}/{len(values)})"))
        except BlowUp as error:
            raise BlowUp(error.sample, error.time, f"{label}: {error.args[2]}") from None
        except (InputError, SolverError) as error:
            error.args = (f"{error} (with {label})", *error.args[1:])
            raise

    results = [outcome.result for outcome in outcomes]
    numbers = np.array(values, dtype=float)
    first = results[0]
    table = {name: _response(name, outcomes) for name in outcomes[0].scatters}
    notes = []
    if len(values) > 1 and not any(response.difference.any() for response in table.values()):
        notes.append(f"all values of {parameter} give the same table; does any formula use it?")
    warn(notes)
    return Sweep(
        parameter=parameter,
        values=numbers,
        table=table,
        results=results,
        case=first.case | {"sweep": {"parameter": parameter, "values": numbers.tolist()}},
        seed=first.seed,
        versions=first.versions,
        warnings=notes
        + [
            f"{parameter} = {value:g}: {note}"
            for value, result in zip(numbers, results, strict=True)
            for note in result.warnings
        ],
        seconds={key: sum(result.seconds[key] for result in results) for key in first.seconds},
    )


def _changed(problem: Problem, parameter: str, value: float) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError("problem must be a Problem, or a function from a value to one", "problem")
    changed = copy.copy(problem)
    if parameter in problem.parameters:
        changed.parameters = problem.parameters | {parameter: value}
    elif parameter in _ARGUMENTS:
        setattr(changed, parameter, value)
    else:
        valid = [*problem.parameters, *_ARGUMENTS]
        advice = "to sweep anything else, pass a function from a value to a problem"
        raise InputError(f"{unknown('parameter', parameter, valid)}; {advice}", "parameter")
    return changed


def _response(name: str, outcomes: Sequence[Outcome]) -> Response:
    entries = [_entry(name, outcome.result) for outcome in outcomes]
    mean, stderr, is_bound = (np.array(column) for column in zip(*entries, strict=True))
    scatters = [outcome.scatters[name] for outcome in outcomes]
    paired = np.array([_paired_stderr(*pair) for pair in itertools.pairwise(scatters)])
    # Runs that cannot be paired may still be correlated in any way.
    paired = np.where(np.isnan(paired), stderr[:-1] + stderr[1:], paired)
    stationary = np.array([_is_stationary(name, outcome.result) for outcome in outcomes])
    return Response(mean, stderr, np.diff(mean), paired, is_bound, stationary)


def _is_stationary(name: str, result: Result) -> bool:
    if name in result.observables or not name.endswith(" (time average)"):
        return True
    average = result.observables[name.removesuffix(" (time average)")].time_average
    return average is None or average.stationary


def _entry(name: str, result: Result) -> tuple[float, float, bool]:
    """A mean, its standard error, and whether it is only a bound."""
    if name in result.observables:
        return result.observables[name].mean[-1], result.observables[name].stderr[-1], False
    if name.endswith(" (first time)"):
        first_time = result.first_times[name.removesuffix(" (first time)")]
        return first_time.mean, first_time.stderr, first_time.is_bound
    average = result.observables[name.removesuffix(" (time average)")].time_average
    assert average is not None
    return float(average.mean), float(average.stderr), False


def _paired_stderr(first: Scatter, second: Scatter) -> float:
    if first.shares.shape != second.shares.shape:
        return np.nan
    return float(error_bar((second - first).shares).stderr)
