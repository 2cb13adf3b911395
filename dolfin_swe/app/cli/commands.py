"""The commands. Each is collective on all ranks, and its docstring is its help."""

import dataclasses
from argparse import Namespace
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from dolfin_swe.app.cli import printing, reports, staging, study_reports
from dolfin_swe.app.output import figures, storage, tables, views
from dolfin_swe.app.paper import findings, pictures
from dolfin_swe.app.paper.experiments import BEYOND, SECTION_5
from dolfin_swe.core import checks, files
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import lasting, on_root
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint, manifests
from dolfin_swe.ensemble.results.convergence_result import Convergence
from dolfin_swe.ensemble.results.estimate_result import Estimate
from dolfin_swe.ensemble.results.result import Result
from dolfin_swe.ensemble.results.sweep_result import Sweep
from dolfin_swe.studies import check as studies_check
from dolfin_swe.studies import converge as studies_converge
from dolfin_swe.studies import estimate as studies_estimate
from dolfin_swe.studies import simulate as studies_simulate
from dolfin_swe.studies.sweep import swept

if TYPE_CHECKING:
    from dolfin_swe.app.casefile.build import Setup

_WORLD = MPI.COMM_WORLD
_PAPER_SEED = 1


def run(options: Namespace) -> None:
    """an ensemble: statistics, fields and figures"""
    setup = _setup(options)
    folder, checkpoint = _claimed_folder(options, setup, Result)
    given = setup.run(checkpoint, progress=True)
    result = studies_simulate.run(given).result
    output, staged = setup.case.output, None
    if output.paths:
        staged = staging.stage(given, output, checkpoint, is_large=result.fields.whole is None)
    _finish(setup, result, folder, staged)
    _report(result, folder)


def sweep(options: Namespace) -> None:
    """ensembles for a list of values of a parameter, on common random numbers"""
    setup = _setup(options)
    table = setup.case.sweep
    if table is None:
        raise InputError("the table [sweep] is missing", "sweep")
    if setup.case.output.paths:
        raise InputError("output.paths is not written in a sweep; use `run`", "output.paths")
    setups = {value: setup.at(value) for value in table.values}  # refuses a faulty one now
    folder, checkpoint = _claimed_folder(options, setup, Sweep)
    result = swept(table.parameter, table.values, lambda x: setups[x].run(checkpoint, True))
    for own, each in zip(setups.values(), result.results, strict=True):
        each.case = files.plain(own.resolved(each.case))
    _finish(setup, result, folder)
    _report(result, folder)


def converge(options: Namespace) -> None:
    """a convergence study in time or in space"""
    setup = _setup(options)
    case = setup.case
    if case.convergence is None:
        raise InputError("the table [convergence] is missing", "convergence")
    folder, checkpoint = _claimed_folder(options, setup, Convergence)
    result = studies_converge.converge(
        setup.problem(),
        case.time.end,
        case.time.step,
        case.sampling.samples,
        case.sampling.seed,
        **case.convergence.given("schemes"),
        probes=case.output.probes,
        observables=case.observables,
        variance_reduction=case.sampling.variance_reduction or "auto",
        schemes=[setup.scheme] if case.convergence.schemes is None else case.convergence.schemes,
        solver=setup.solver,
        checkpoint=checkpoint,
        progress=True,
    )
    _finish(setup, result, folder)
    _report(result, folder)


def estimate(options: Namespace) -> None:
    """an expectation to a tolerance, by multilevel Monte Carlo"""
    setup = _setup(options)
    case = setup.case
    if case.estimate is None:
        raise InputError("the table [estimate] is missing", "estimate")
    folder, checkpoint = _claimed_folder(options, setup, Estimate)
    result = studies_estimate.estimate(
        setup.problem(),
        case.time.end,
        case.time.step,
        **case.estimate.given(),
        seed=case.sampling.seed,
        scheme=case.time.scheme,
        variance_reduction=case.sampling.variance_reduction or "auto",
        probes=case.output.probes,
        observables=case.observables,
        solver=setup.solver,
        checkpoint=checkpoint,
        progress=True,
    )
    _finish(setup, result, folder)
    _report(result, folder)


def check(options: Namespace) -> None:
    """what `run` would do and cost"""
    setup = _setup(options)
    for value in setup.case.sweep.values if setup.case.sweep else ():
        setup.at(value)  # refuses a faulty one
    given = setup.run()
    outlook, dofs = studies_check.check(given)
    reports.forecast(given.problem, setup, outlook, dofs)


def paper(options: Namespace) -> None:
    """the experiments of the paper by Anton, Cohen, Larsson and Wang"""
    experiments = SECTION_5 | BEYOND
    asked = [checks.choice("experiment", name, [*experiments, "beyond"]) for name in options.names]
    names = [n for name in asked for n in (BEYOND if name == "beyond" else [name])] or SECTION_5
    folder, rows = options.output or Path("results", "paper"), []
    earlier = on_root(_WORLD, lambda: [p for name in names for p in folder.glob(f"{name}/[0-9]")])
    for part in earlier:
        _claim(part, options)
    for name in dict.fromkeys(names):
        print(f"{name} …", flush=True)
        runs, results = experiments[name](options.quick), []
        for number, each in enumerate(runs):
            part = folder / name / str(number)
            result = each.job(seed=_PAPER_SEED, checkpoint=_claim(part, options), progress=True)
            results.append(result)
            storage.save(result, part, overwrite=True, pictures=False)
            rows += findings.findings(name, each, result)
        if _WORLD.rank == 0:
            own = [dataclasses.asdict(row) for row in rows if row.experiment == name]
            tables.write_csv(folder / f"{name}.csv", list(own[0]), (list(r.values()) for r in own))
            figures.write_png(folder / f"{name}.png", pictures.figure(name, runs, results))
    study_reports.findings(rows)
    print(f"Figures and tables are in {folder}")


def examples(options: Namespace) -> None:
    """list the example cases, or write one out"""
    shipped = {
        file.name.removesuffix(".toml"): file.read_text(encoding="utf-8")
        for file in sorted(resources.files("dolfin_swe").joinpath("examples").iterdir(), key=str)
        if file.name.endswith(".toml")
    }
    if options.name is None:
        printing.table(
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
        target.write_text(shipped[name], encoding="utf-8")
        return target

    print(f"Wrote {on_root(_WORLD, write)}")


def _setup(options: Namespace) -> "Setup":
    from dolfin_swe.app.casefile.build import Setup

    return Setup(options.case, options.set)


def _claimed_folder(options: Namespace, setup: "Setup", kind: type) -> tuple[Path, Checkpoint]:
    folder = options.output or Path("results", options.case.stem)
    output = setup.case.output
    if not options.overwrite:
        on_root(_WORLD, lambda: _refuse_other_results(folder, kind))
    return folder, _claim(folder, options, output.checkpoint_seconds, output.wall_seconds)


def _refuse_other_results(folder: Path, kind: type) -> None:
    """Not even --resume may replace them, since it does not continue them."""
    for other, (document, *_) in storage.FILES.items():
        if other is not kind and (folder / document).exists():
            raise InputError(
                f"{folder} holds earlier results of another command ({document}): name another "
                "folder with -o, or replace them with --overwrite"
            )


def _claim(
    folder: Path, options: Namespace, seconds: float = 600.0, limit: float | None = None
) -> Checkpoint:
    """Check, before any work, that the folder may be written and that nothing is lost unasked."""

    def inspect() -> None:
        files.require_writable(folder)
        results, place = storage.existing(folder), folder / "checkpoint"
        results += folder.glob(storage.PATHS)
        resumable = any(map(manifests, [place, *place.glob("value=*")]))
        if (results or resumable) and not (options.overwrite or (options.resume and resumable)):
            advice = "--resume continues them, and " if resumable else "they have no checkpoint; "
            raise InputError(f"{folder} holds earlier results: {advice}--overwrite replaces them")
        if not options.resume:
            staging.forget(folder)

    on_root(_WORLD, inspect)
    return Checkpoint(folder / "checkpoint", seconds, options.resume, options.overwrite, limit)


def _finish(
    setup: "Setup",
    result: Result | Convergence | Estimate | Sweep,
    folder: Path,
    staged_paths: Path | None = None,
) -> None:
    result.case = files.plain(setup.resolved(result.case))
    output = setup.case.output
    animation = output.animation and isinstance(result, Result | Sweep)
    with storage.saving(result, folder, True, output.figures, animation, lasting(_WORLD)):
        if _WORLD.rank == 0:
            staging.publish(staged_paths, folder)


def _report(result: Result | Convergence | Estimate | Sweep, folder: Path) -> None:
    printing.summary(views.details(result))
    reports.written(folder)
