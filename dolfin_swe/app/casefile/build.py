"""Turns a case file into a problem and the arguments of a job."""

import copy
from collections.abc import Iterable
from pathlib import Path

from mpi4py import MPI

from dolfin_swe.app.casefile import schema
from dolfin_swe.app.casefile.build_problem import naming, problem_of
from dolfin_swe.app.casefile.overrides import refuse_unknown_parameter, without_effect
from dolfin_swe.app.casefile.studies import Statistics
from dolfin_swe.app.casefile.toml_text import overridden, read_tables
from dolfin_swe.core import checks
from dolfin_swe.core.errors import InputError, unknown
from dolfin_swe.core.files import Json, Tables
from dolfin_swe.core.parallel import mesh_comm, on_root, warn
from dolfin_swe.ensemble.checkpoints.checkpoint import Checkpoint
from dolfin_swe.ensemble.job import Options
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.model.problem import Problem
from dolfin_swe.model.settings import Solver
from dolfin_swe.studies.request import Request
from dolfin_swe.studies.simulate import Run


class Setup:
    """The case file at `path`, with `table.key=value` overrides. Collective on all ranks.

    It warns of any override that the `command` has no use for.
    """

    def __init__(self, path: Path, overrides: Iterable[str] = (), command: str = "check") -> None:
        self.folder = path.parent
        self._latest_domain: dict[str, Domain] = {}  # shared with the cases that `at` makes
        tables, keys = on_root(MPI.COMM_WORLD, lambda: read_tables(path, overrides))
        self._adopt(tables)
        self.notes = without_effect(command, tables, keys)
        warn(self.notes)

    def _adopt(self, tables: dict[str, Json]) -> None:
        self._tables = {name: table for name, table in tables.items() if name != "sweep"}
        self.case = case = schema.validated(tables)
        checks.step_count(case.time.end, case.time.step, ("time.end", "time.step"))
        with naming("solver", case.solver):
            settings = case.solver.given("mesh_ranks")
            self.solver = Solver(**settings) if settings else None
            self.comm = mesh_comm(case.solver.mesh_ranks)
        _check_across_tables(case)

    @property
    def scheme(self) -> str:
        """The name of the scheme for an ensemble or a convergence study."""
        return self.case.time.scheme or "trigonometric"

    @property
    def variance_reduction(self) -> str:
        """The variance reduction of an ensemble. Only an estimate can choose one for itself."""
        given = self.case.sampling.variance_reduction
        return "none" if given in (None, "auto") else str(given)

    def problem(self) -> Problem:
        """Build the mesh, unless the case before it in a sweep had the same; read the formulas."""
        key = repr((self.case.mesh, self.case.solver.mesh_ranks))
        domain = self._latest_domain.pop(key, None)
        self._latest_domain.clear()
        problem = problem_of(self.case, self.folder, self.comm, domain)
        self._latest_domain[key] = problem.domain
        return problem

    def request(self) -> Request:
        """What an ensemble is to record."""
        case, statistics = self.case, self.case.statistics or Statistics()
        with naming("statistics", statistics):
            return Request(
                scheme=self.scheme,
                variance_reduction=self.variance_reduction,
                every=case.output.every,
                probes=case.output.probes,
                observables=case.observables,
                keep_values=case.output.values,
                lines={name: line.given() for name, line in case.output.lines.items()},
                field_series=case.output.field_series or case.output.animation,
                **statistics.given(),
            )

    def run(self, checkpoint: Checkpoint | None = None, progress: bool = False) -> Run:
        """The arguments of the ensemble that the case describes. This builds the mesh."""
        case, request = self.case, self.request()
        problem = self.problem()
        if case.output.animation and problem.domain.cells.dimension == 1:
            message = "output.animation needs a mesh in 2D or 3D; field_series draws x and t in 1D"
            raise InputError(message, "output.animation")
        options = Options(case.sampling.seed, self.solver, MPI.COMM_WORLD, checkpoint, progress)
        return Run(problem, case.time.end, case.time.step, case.sampling.samples, request, options)

    def at(self, value: float) -> "Setup":
        """The case in which the parameter of its sweep has that `value`."""
        assert self.case.sweep is not None
        name = self.case.sweep.parameter
        if "." not in name and name not in self.case.parameters:
            message = unknown("parameter", name, self.case.parameters)
            hint = "any other key is named with its table, as in equation.damping"
            raise InputError(f"sweep.parameter: {message}; {hint}", "sweep.parameter")
        if name.startswith("sweep."):
            raise InputError("sweep.parameter cannot be a key of [sweep] itself", "sweep.parameter")
        key = name if "." in name else f"parameters.{name}"
        try:
            tables, changed = overridden(self._tables, f"{key}={float(value)!r}")
            refuse_unknown_parameter(tables, self.case.parameters, changed)
            other = copy.copy(self)
            other._adopt(tables)
            other.case.sweep = self.case.sweep  # its values are validated only once
            return other
        except InputError as error:
            error.args = (f"{error} (with {name} = {value:g})", *error.args[1:])
            raise

    def resolved(self, used: Tables) -> Tables:
        """The case with every default filled in, given the tables that a result has `used`."""
        tables: dict[str, Json] = {}
        if self.case.sources:
            tables["sources"] = [dict(source) for source in self.case.sources]
        for name, given in self.case.given("sources").items():
            defaults = dict(used.get(name, {}))
            if name == "equation" and self.case.equation.potential is not None:
                defaults.pop("f", None)  # it follows from the potential
            if name == "time":
                defaults.setdefault("scheme", self.scheme)
            filled = {k: defaults.get(k) if v is None else v for k, v in dict(given).items()}
            if name == "output":
                filled["lines"] = defaults.get("lines")
            tables[name] = {key: value for key, value in filled.items() if value is not None}
        return tables


def _check_across_tables(case: schema.CaseFile) -> None:
    if case.output.noise and not case.output.paths:
        raise InputError(
            "output.noise is written with output.paths, which is empty", "output.noise"
        )
    for index in [] if case.output.paths == "all" else case.output.paths:
        if index >= case.sampling.samples:
            message = f"output.paths: there is no sample {index}; they count from 0"
            raise InputError(message, "output.paths")
    study = case.convergence
    if study and (study.steps is None) == (study.refinements is None):
        raise InputError("give one of convergence.steps and convergence.refinements")
    goal = case.estimate
    if goal and goal.tolerance is None and goal.relative_tolerance is None:
        message = "estimate.tolerance is missing; give it, or estimate.relative_tolerance"
        raise InputError(message, "estimate.tolerance")
