"""The commands. Each is collective on all ranks, and its docstring is its help."""

import dataclasses
from argparse import Namespace
from contextlib import AbstractContextManager
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

from mpi4py import MPI

from dolfin_swe.app.cli import folder as folders
from dolfin_swe.app.cli import reports, staging
from dolfin_swe.app.output import storage
from dolfin_swe.app.output.file_names import DOCUMENTS, is_of_paths
from dolfin_swe.app.output.ledger import Ledger, drafted
from dolfin_swe.core import checks, files
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import on_root
from dolfin_swe.ensemble.checkpoints import generations
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint
from dolfin_swe.ensemble.job import Options
from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.ensemble.results.estimate_result import Estimate
from dolfin_swe.ensemble.results.result import Result
from dolfin_swe.ensemble.results.sweep_result import Sweep
from dolfin_swe.studies import check as studies_check
from dolfin_swe.studies import converge as studies_converge
from dolfin_swe.studies import estimate as studies_estimate
from dolfin_swe.studies import simulate as studies_simulate
from dolfin_swe.studies.simulate import Run
from dolfin_swe.studies.sweep import judged, swept

if TYPE_CHECKING:
    from dolfin_swe.app.casefile.build import Setup

_WORLD = MPI.COMM_WORLD
_FIGURE_BYTES = 2**18


def run(options: Namespace) -> None:
    """an ensemble: statistics, fields and figures"""
    setup = _setup(options)
    output = setup.case.output
    with _output_folder(options, setup, Result) as checkpoint:
        given = _saved_run(setup, checkpoint)
        result = studies_simulate.run(given).result
        is_large = result.fields.whole is None
        staged = staging.stage(given, output, checkpoint, is_large) if output.paths else None
        _finish(options, setup, result, checkpoint, staged)


def sweep(options: Namespace) -> None:
    """ensembles for a list of values of a parameter, on common random numbers"""
    setup = _setup(options)
    table = _required(setup.case.sweep, "sweep")
    if setup.case.output.paths:
        raise InputError("output.paths is not written in a sweep; use `run`", "output.paths")
    setups = {value: setup.at(value) for value in table.values}
    with _output_folder(options, setup, Sweep) as checkpoint:
        common = Options(setup.case.sampling.seed, setup.solver, _WORLD, checkpoint)
        result = swept(
            table.parameter, table.values, lambda x: _saved_run(setups[x], checkpoint), common
        )
        for own, each in zip(setups.values(), result.results, strict=True):
            each.case = files.plain(own.resolved(each.case))
        _finish(options, setup, result, checkpoint)


def converge(options: Namespace) -> None:
    """a convergence study in time or in space"""
    setup = _setup(options)
    case, table = setup.case, _required(setup.case.convergence, "convergence")
    with _output_folder(options, setup, Convergence) as checkpoint:
        result = studies_converge.converge(
            samples=case.sampling.samples,
            schemes=[setup.scheme] if table.schemes is None else table.schemes,
            **table.given("schemes"),
            **_study_arguments(setup, checkpoint),
        )
        _finish(options, setup, result, checkpoint)


def estimate(options: Namespace) -> None:
    """an expectation to a tolerance, by multilevel Monte Carlo"""
    setup = _setup(options)
    case, table = setup.case, _required(setup.case.estimate, "estimate")
    with _output_folder(options, setup, Estimate) as checkpoint:
        result = studies_estimate.estimate(
            scheme=case.time.scheme, **table.given(), **_study_arguments(setup, checkpoint)
        )
        _finish(options, setup, result, checkpoint)


def check(options: Namespace) -> None:
    """what `run` would do and cost"""
    setup = _setup(options)
    table, folder = setup.case.sweep, _folder(options)
    given = _saved_run(setup)
    outlook = studies_check.check(given)
    of_sweep = None
    if table is not None:
        of_sweep = judged(table.parameter, table.values, lambda x: _saved_run(setup.at(x)))
    largest = max(outlook.disk, of_sweep.disk if of_sweep else 0)
    on_root(_WORLD, lambda: files.require_room(folder, largest))
    reports.forecast(given.problem, setup, outlook, of_sweep)


def examples(options: Namespace) -> None:
    """list the example cases, or write one out"""
    shipped = {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in sorted(resources.files("dolfin_swe").joinpath("examples").iterdir(), key=str)
        if file.name.endswith(".toml")
    }
    if options.name is None:
        reports.table(
            ["example", "what it is"], [[n, t.splitlines()[0][2:]] for n, t in shipped.items()]
        )
        print("Write one out with: dolfin-swe examples NAME")
        return
    name = checks.choice("example", options.name.removesuffix(".toml"), shipped)
    path = options.output or Path(f"{name}.toml")

    def write() -> Path:
        target = path / f"{name}.toml" if path.is_dir() else path
        if target.exists() and target.read_bytes() != shipped[name].encode():
            raise InputError(f"{target} exists; name another file with -o")
        files.require_writable(target.parent)
        with files.replaced(target) as file:
            file.write(shipped[name].encode())
        return target

    print(f"Wrote {on_root(_WORLD, write)}")


def _setup(options: Namespace) -> "Setup":
    from dolfin_swe.app.casefile.build import Setup

    return Setup(options.case, options.set, options.command.__name__)


def _required[T](table: T | None, name: str) -> T:
    if table is None:
        raise InputError(f"the table [{name}] is missing", name)
    return table


def _study_arguments(setup: "Setup", checkpoint: Checkpoint) -> dict[str, Any]:
    """The arguments that `converge` and `estimate` share. This builds the mesh."""
    case = setup.case
    return {
        "problem": setup.problem(),
        "end": case.time.end,
        "step": case.time.step,
        "seed": case.sampling.seed,
        "variance_reduction": case.sampling.variance_reduction or "auto",
        "probes": case.output.probes,
        "observables": case.observables,
        "solver": setup.solver,
        "checkpoint": checkpoint,
        "progress": True,
    }


def _folder(options: Namespace) -> Path:
    return options.output or Path("results", options.case.stem)


def _output_folder(
    options: Namespace, setup: "Setup", kind: type
) -> AbstractContextManager[Checkpoint]:
    return folders.taken(_folder(options), options, DOCUMENTS[kind], setup.resolved({}))


def _saved_run(setup: "Setup", checkpoint: Checkpoint | None = None) -> Run:
    """The case's ensemble, which knows that its result and its paths will need room."""
    given = setup.run(checkpoint, progress=checkpoint is not None)
    further = staging.size(given, setup.case.output) + setup.case.output.figures * _FIGURE_BYTES
    return given._replace(options=dataclasses.replace(given.options, saved_with=further))


def _finish(
    options: Namespace,
    setup: "Setup",
    result: Result | Convergence | Estimate | Sweep,
    checkpoint: Checkpoint,
    staged_paths: Path | None = None,
) -> None:
    """Put the result in the place of the earlier one, and report it."""
    result.case = files.plain(setup.resolved(result.case))
    result.warnings = [*setup.notes, *result.warnings]
    folder, output = _folder(options), setup.case.output
    animation = output.animation and isinstance(result, Result | Sweep)
    is_new_job = on_root(_WORLD, lambda: generations.is_superseded(Path(checkpoint.folder)))
    keeps_paths = staged_paths is None and not is_new_job

    def keep(name: str) -> bool:
        return keeps_paths and is_of_paths(name)

    def judge(ledger: Ledger) -> None:
        folders.require_free(ledger, DOCUMENTS[type(result)], setup.resolved({}))

    with drafted(folder, _WORLD, keep, judge) as draft:
        storage.write(result, draft, output.figures, animation, _WORLD)
        if staged_paths is not None:
            on_root(_WORLD, lambda: staging.add_to(draft, staged_paths))
    on_root(_WORLD, lambda: staging.forget(checkpoint))
    reports.summary(result)
    reports.written(folder)
