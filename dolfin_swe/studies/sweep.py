"""Ensembles for a list of values of one parameter, on common random numbers."""

import contextlib
import copy
import dataclasses
import itertools
import warnings
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from mpi4py import MPI

import numpy as np
from numpy.typing import ArrayLike

from dolfin_swe.core import checks, files, resources
from dolfin_swe.core.arrays import Array
from dolfin_swe.core.errors import (
    BlowUp,
    InputError,
    Interrupted,
    ModelWarning,
    SolverError,
    unknown,
)
from dolfin_swe.core.parallel import Comm, on_root, warn
from dolfin_swe.ensemble.checkpoints import generations
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint, in_use
from dolfin_swe.ensemble.job import Options
from dolfin_swe.ensemble.results.sweep_result import Response, Sweep, labels
from dolfin_swe.ensemble.statistics.error_bars import ErrorBar, Scatter, error_bar
from dolfin_swe.ensemble.views.labelled import moved_aside
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver
from dolfin_swe.studies.check import Needs, needs
from dolfin_swe.studies.request import Request
from dolfin_swe.studies.simulate import Outcome, Run, run

type Values = Sequence[float] | Array

_ARGUMENTS = tuple(term.name for term in Problem.terms if term.may_be_number)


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
            only the name that the table and the figure show. It is called twice for each value,
            since all values are judged before the first is run.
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

    return swept(parameter, values, run_at, common)


def judged(parameter: str, values: Values, run_at: Callable[[float], Run]) -> Needs:
    """What all the runs that `run_at` describes need together. It refuses any fault. Collective."""
    if np.ndim(values) != 1 or not len(values):
        raise InputError(f"values must be a list of numbers, not {values!r:.60}", "values")
    if len({checks.number("values", value) for value in values}) < len(values):
        raise InputError("values has a number twice", "values")
    total = Needs(0, 0, 0)
    for value, label in zip(values, _shown(parameter, values), strict=True):
        with _naming(label), warnings.catch_warnings(action="ignore", category=ModelWarning):
            given = run_at(value)
            own = needs(given)
        memory = max(total.memory, total.keeps + own.memory)
        total = Needs(memory, total.keeps + own.keeps, total.disk + own.disk)
    if total.memory > resources.memory_per_rank(given.options.comm):
        raise InputError(
            f"the runs for {len(values):,} values, which are all kept, need about "
            f"{resources.gib(total.memory)} on each rank; take fewer values, or record less",
            "values",
        )
    return total


def swept(parameter: str, values: Values, run_at: Callable[[float], Run], common: Options) -> Sweep:
    """The sweep of the runs that `run_at` describes. Each has a part of the `common` checkpoint."""
    with in_use(common.checkpoint, common.comm):
        disk = judged(parameter, values, run_at).disk
        shown = _shown(parameter, values)
        found: dict[int, Outcome] = {}
        for number, own in _parts(values, common, disk):
            label, counted = shown[number], f"{shown[number]} ({len(found) + 1}/{len(values)})"
            with _naming(label, counted):
                given = run_at(values[number])
                options = dataclasses.replace(
                    given.options, warning_prefix=f"{label}: ", checkpoint=own
                )
                found[number] = run(given._replace(options=options), paired=True, label=counted)
    outcomes = [found[number] for number in range(len(values))]
    results = [outcome.result for outcome in outcomes]
    numbers = np.array(values, dtype=float)
    first = results[0]
    table: dict[str, Response] = {}
    for name, kind in outcomes[0].scatters:
        shown_as = moved_aside(f"{name} ({kind})", {*table, *first.observables}) if kind else name
        table[shown_as] = _response([_entry(name, kind, outcome) for outcome in outcomes])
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
            f"{label}: {note}"
            for label, result in zip(shown, results, strict=True)
            for note in result.warnings
        ],
        seconds={key: sum(result.seconds[key] for result in results) for key in first.seconds},
    )


def _shown(parameter: str, values: Values) -> list[str]:
    return [f"{parameter} = {label}" for label in labels(values)]


def _parts(values: Values, common: Options, disk: float) -> list[tuple[int, Checkpoint | None]]:
    """The place and the checkpoint of each value, once there is room for `disk` bytes.

    Those that have been begun come first, so that a changed case is refused before any work.
    """
    if (whole := common.checkpoint) is None:
        return [(number, None) for number in range(len(values))]
    parts = [whole.within(f"value={float(value)!r}") for value in values]

    def are_begun() -> list[bool]:
        folder = Path(whole.folder)
        files.require_room(folder, disk - (files.occupied(folder) if whole.resume else 0))
        return [bool(generations.manifests(Path(part.folder))) for part in parts]

    is_begun = on_root(common.comm, are_begun)
    return sorted(enumerate(parts), key=lambda each: not is_begun[each[0]])


@contextlib.contextmanager
def _naming(label: str, counted: str = "") -> Iterator[None]:
    """Say at which value an error arose."""
    try:
        yield
    except Interrupted as error:
        error.args = (f"{counted}: {error}",)
        raise
    except BlowUp as error:
        raise BlowUp(error.sample, error.time, f"{label}: {error.args[2]}") from None
    except (InputError, SolverError) as error:
        if not str(error).endswith(f" (with {label})"):
            error.args = (f"{error} (with {label})", *error.args[1:])
        raise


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


class _Entry(NamedTuple):
    """A quantity in one run."""

    mean: float
    bar: ErrorBar
    interval: Array
    scatter: Scatter
    is_bound: bool = False
    stationary: bool = True


def _response(entries: Sequence[_Entry]) -> Response:
    mean = np.array([entry.mean for entry in entries])
    pairs = [_paired(*pair)[:2] for pair in itertools.pairwise(entries)]
    stderr, degrees = np.array(pairs, dtype=float).reshape(-1, 2).T
    return Response(
        mean=mean,
        stderr=np.array([entry.bar.stderr for entry in entries]),
        difference=np.diff(mean),
        difference_stderr=stderr,
        is_bound=np.array([entry.is_bound for entry in entries]),
        stationary=np.array([entry.stationary for entry in entries]),
        interval=np.column_stack([entry.interval for entry in entries]),
        difference_interval=_bar(stderr, degrees).interval(np.diff(mean)),
    )


def _entry(name: str, kind: str, outcome: Outcome) -> _Entry:
    result, scatter = outcome.result, outcome.scatters[name, kind]
    degrees = scatter.shares.shape[1] - 1
    if not kind:
        statistic = result.observables[name]
        mean, bar = statistic.mean[-1], _bar(statistic.stderr[-1], degrees)
        own = statistic.interval
        return _Entry(mean, bar, bar.interval(mean) if own is None else own[:, -1], scatter)
    if kind == "first time":
        first_time = result.first_times[name]
        bar = _bar(first_time.stderr, degrees)
        interval = bar.interval(np.array(first_time.mean))
        return _Entry(first_time.mean, bar, interval, scatter, is_bound=first_time.is_bound)
    average = result.observables[name].time_average
    assert average is not None
    bar = _bar(average.stderr, average.degrees)
    mean = float(average.mean)
    return _Entry(mean, bar, average.interval, scatter, stationary=average.stationary)


def _paired(first: _Entry, second: _Entry) -> ErrorBar:
    """The error of the difference, whose memory is taken to be as long as that of either run."""
    degrees = min(first.bar.degrees, second.bar.degrees)
    if first.scatter.shares.shape == second.scatter.shares.shape:
        shares = (second.scatter - first.scatter).shares
        bar = error_bar(shares, most_cosines=float(degrees + 1) / shares.shape[1] - 1)
        if not np.isnan(bar.stderr):
            return bar
    # Runs that cannot be paired may still be correlated in any way.
    return _bar(first.bar.stderr + second.bar.stderr, degrees)


def _bar(stderr: ArrayLike, degrees: ArrayLike) -> ErrorBar:
    return ErrorBar(np.asarray(stderr), np.asarray(degrees), too_short=np.array(False))
