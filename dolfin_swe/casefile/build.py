"""Turns a case file into a problem and the arguments of a job."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path

from mpi4py import MPI

from dolfin_swe import checks, noise
from dolfin_swe.casefile import schema
from dolfin_swe.casefile.text import read_tables
from dolfin_swe.errors import InputError
from dolfin_swe.meshes import files, shapes
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.runtime.files import Tables
from dolfin_swe.runtime.parallel import Comm, mesh_comm, on_root

_DIMENSIONS = {"interval": 1, "rectangle": 2, "box": 3}


class Setup:
    """The case file at `path`, with `table.key=value` overrides. Collective on all ranks."""

    def __init__(self, path: Path, overrides: Iterable[str] = ()) -> None:
        self.folder = path.parent
        tables = on_root(MPI.COMM_WORLD, lambda: read_tables(path, overrides))
        self.case = case = schema.validated(tables)
        checks.step_count(case.time.end, case.time.step, ("time.end", "time.step"))
        with _naming("solver", case.solver):
            settings = case.solver.given("mesh_ranks")
            self.solver = Solver(**settings) if settings else None
            self.comm = mesh_comm(case.solver.mesh_ranks)
        self.noise = _covariance("noise", case.noise)
        self.u0_noise = _covariance("u0_noise", case.u0_noise) if case.u0_noise else None
        self.v0_noise = _covariance("v0_noise", case.v0_noise) if case.v0_noise else None
        _check_across_tables(case)

    @property
    def scheme(self) -> str:
        """That of an ensemble or a convergence study."""
        return self.case.time.scheme or "trigonometric"

    @property
    def variance_reduction(self) -> str:
        """That of an ensemble. Only an estimate can choose for itself."""
        given = self.case.sampling.variance_reduction
        return "none" if given in (None, "auto") else str(given)

    def problem(self) -> Problem:
        """Build the mesh, and read the formulas."""
        case = self.case
        with _naming("mesh", case.mesh):
            domain = _domain(case.mesh, self.folder, self.comm)
        with _naming("equation", case.equation):
            return Problem(
                domain,
                **case.equation.given(),
                noise=self.noise,
                u0_noise=self.u0_noise,
                v0_noise=self.v0_noise,
                parameters=case.parameters,
            )

    def resolved(self, used: Tables) -> Tables:
        """The case with every default filled in, given the tables that a result has `used`."""
        tables = {}
        for name, given in self.case.given().items():
            defaults = dict(used.get(name, {}))
            if name == "equation" and self.case.equation.potential is not None:
                defaults.pop("f", None)  # it follows from the potential
            if name == "time":
                defaults.setdefault("scheme", self.scheme)
            filled = {k: defaults.get(k) if v is None else v for k, v in dict(given).items()}
            tables[name] = {key: value for key, value in filled.items() if value is not None}
        return tables


def _check_across_tables(case: schema.Case) -> None:
    for index in case.output.paths:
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


@contextlib.contextmanager
def _naming(name: str, table: schema.Table) -> Iterator[None]:
    """Put the table's name on errors that know only an argument's."""
    try:
        yield
    except InputError as error:
        if error.key and error.key.partition(".")[0] in type(table).model_fields:
            raise InputError(f"{name}.{error}", f"{name}.{error.key}") from None
        raise InputError(f"[{name}] {error}") from None


def _require_keys(
    given: Iterable[str], needed: Iterable[str], optional: Iterable[str], what: str
) -> None:
    for key in given:
        if key not in (*needed, *optional):
            raise InputError(f"{key} does not apply to {what}", key)
    for key in needed:
        if key not in given:
            raise InputError(f"{key} is missing, and {what} needs it", key)


def _covariance(name: str, table: schema.Noise) -> noise.Covariance:
    kind = getattr(noise, table.kind.capitalize())
    keys = {field.name: field.default is dataclasses.MISSING for field in dataclasses.fields(kind)}
    if table.kind == "kernel":
        keys["length"] = True  # a silent default would be a guess at the user's units
    with _naming(name, table):
        given = table.given("kind")
        _require_keys(given, [key for key in keys if keys[key]], keys, f"kind = '{table.kind}'")
        return kind(**given)


def _domain(table: schema.Mesh, folder: Path, comm: Comm) -> Domain:
    given = table.given()
    if table.file is not None:
        _require_keys(given, ["file"], ["size"], "a mesh from a file")
        path = folder / Path(table.file.replace("\\", "/")).expanduser()
        return files.read_domain(path, table.size, comm)
    if table.shape is None:
        raise InputError("shape is missing; give it, or mesh.file", "shape")
    what = f"shape = '{table.shape}'"
    if table.shape == "polygon":
        _require_keys(given, ["shape", "vertices", "size"], [], what)
        return files.polygon_domain(table.vertices, given["size"], comm)
    _require_keys(given, ["shape", "cells"], ["bounds"], what)
    return shapes.with_named_sides(
        shapes.grid(_DIMENSIONS[table.shape], table.cells, table.bounds, comm)
    )
