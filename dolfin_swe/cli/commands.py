"""The commands. Each is collective on all ranks, and its docstring is its help."""

import dataclasses
import shutil
from argparse import Namespace
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from mpi4py import MPI

from dolfin_swe import checks
from dolfin_swe.cli import printing, reports, study_reports
from dolfin_swe.errors import InputError
from dolfin_swe.observables.observables import Wanted
from dolfin_swe.output import figures, storage, tables
from dolfin_swe.paper import findings, pictures
from dolfin_swe.paper.experiments import BEYOND, SECTION_5
from dolfin_swe.results.convergence import Convergence
from dolfin_swe.results.ensemble import Result
from dolfin_swe.results.estimate import Estimate
from dolfin_swe.runtime import files
from dolfin_swe.runtime.parallel import on_root, reduced
from dolfin_swe.sampling.checkpoint import Checkpoint, manifests
from dolfin_swe.sampling.job import Options
from dolfin_swe.sampling.schedule import Schedule
from dolfin_swe.studies import check as studies_check
from dolfin_swe.studies import converge as studies_converge
from dolfin_swe.studies import estimate as studies_estimate
from dolfin_swe.studies.replay import sample_path
from dolfin_swe.studies.simulate import simulate

if TYPE_CHECKING:
    from dolfin_swe.casefile.build import Setup

_WORLD = MPI.COMM_WORLD
_PAPER_SEED = 1


def run(options: Namespace) -> None:
    """an ensemble: statistics, fields and figures"""
    setup = _setup(options)
    case = setup.case
    folder, checkpoint = _claimed_folder(options, setup)
    problem = setup.problem()
    result = simulate(
        problem,
        case.time.end,
        case.time.step,
        case.sampling.samples,
        case.sampling.seed,
        scheme=setup.scheme,
        every=case.output.every,
        probes=case.output.probes,
        observables=case.observables,
        keep_values=case.output.values,
        variance_reduction=setup.variance_reduction,
        solver=setup.solver,
        checkpoint=checkpoint,
        progress=True,
    )
    _finish(setup, result, folder)
    is_in_first_group = bool(reduced(setup.comm, _WORLD.rank == 0))
    for index in case.output.paths if is_in_first_group else ():
        path = sample_path(
            problem,
            index,
            case.time.end,
            case.time.step,
            case.sampling.seed,
            scheme=setup.scheme,
            every=case.output.every,
            variance_reduction=setup.variance_reduction,
            solver=setup.solver,
        )
        storage.save(path, folder / "paths" / str(index), overwrite=True, comm=setup.comm)
    reports.ensemble(result)
    reports.written(folder)


def converge(options: Namespace) -> None:
    """a convergence study in time or in space"""
    setup = _setup(options)
    case = setup.case
    if case.convergence is None:
        raise InputError("the table [convergence] is missing", "convergence")
    folder, checkpoint = _claimed_folder(options, setup)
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
    study_reports.convergence(result)
    reports.written(folder)


def estimate(options: Namespace) -> None:
    """an expectation to a tolerance, by multilevel Monte Carlo"""
    setup = _setup(options)
    case = setup.case
    if case.estimate is None:
        raise InputError("the table [estimate] is missing", "estimate")
    folder, checkpoint = _claimed_folder(options, setup)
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
    study_reports.estimate(result)
    reports.written(folder)


def check(options: Namespace) -> None:
    """what `run` would do and cost"""
    setup = _setup(options)
    case, problem = setup.case, setup.problem()
    schedule = Schedule(setup.scheme, case.time.end, case.time.step, case.output.every)
    wanted = Wanted(case.observables, case.output.probes)
    job_options = Options(case.sampling.seed, setup.solver, _WORLD)
    outlook, dofs = studies_check.check(
        problem, schedule, case.sampling.samples, wanted, job_options
    )
    reports.forecast(problem, setup, outlook, dofs)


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
    from dolfin_swe.casefile.build import Setup

    return Setup(options.case, options.set)


def _claimed_folder(options: Namespace, setup: "Setup") -> tuple[Path, Checkpoint]:
    folder = options.output or Path("results", options.case.stem)
    output = setup.case.output
    return folder, _claim(folder, options, output.checkpoint_seconds, output.wall_seconds)


def _claim(
    folder: Path, options: Namespace, seconds: float = 600.0, limit: float | None = None
) -> Checkpoint:
    """Check, before any work, that the folder may be written and that nothing is lost unasked."""

    def inspect() -> None:
        files.require_writable(folder)
        results, resumable = storage.existing(folder), manifests(folder / "checkpoint")
        if (results or resumable) and not (options.overwrite or (options.resume and resumable)):
            advice = "--resume continues them, and " if resumable else "they have no checkpoint; "
            raise InputError(f"{folder} holds earlier results: {advice}--overwrite replaces them")

    on_root(_WORLD, inspect)
    return Checkpoint(folder / "checkpoint", seconds, options.resume, options.overwrite, limit)


def _finish(setup: "Setup", result: Result | Convergence | Estimate, folder: Path) -> None:
    result.case = files.plain(setup.resolved(result.case))
    storage.save(result, folder, overwrite=True, pictures=setup.case.output.figures)
    if _WORLD.rank == 0:
        for earlier in folder.glob("paths/*/path.json"):
            shutil.rmtree(earlier.parent)
