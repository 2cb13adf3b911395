"""Turns a case file into a problem and the arguments of a job."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

from dolfin_swe import checks, noise
from dolfin_swe.casefile import schema
from dolfin_swe.casefile.text import read_tables
from dolfin_swe.errors import InputError
from dolfin_swe.meshes import files, shapes
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.planning.settings import Solver
from dolfin_swe.problem import Problem
from dolfin_swe.runtime.parallel import Comm, mesh_comm, on_root

_DIMENSIONS = {"interval": 1, "rectangle": 2, "box": 3}


class Setup:
    """The case file at `path`, with `table.key=value` overrides. Collective on all ranks."""

    def __init__(self, path: Path, overrides: Iterable[str] = ()) -> None:
        self.folder = path.parent
        self.case = case = schema.validated(
            on_root(MPI.COMM_WORLD, lambda: read_tables(path, overrides))
        )
        checks.step_count(case.time.end, case.time.step, ("time.end", "time.step"))
        with _naming("solver", case.solver):
            self.solver = Solver(**case.solver.given("mesh_ranks"))
            self.comm = mesh_comm(case.solver.mesh_ranks)
        self.covariances: dict[str, Any] = {
            name: _covariance(name, table)
            for name in ("noise", "u0_noise", "v0_noise")
            if (table := getattr(case, name))
        }
        if beyond := [index for index in case.output.paths if index >= case.sampling.samples]:
            raise InputError(f"output.paths: there is no sample {beyond[0]}; they count from 0")
        if case.convergence and (case.convergence.steps is None) == (
            case.convergence.refinements is None
        ):
            raise InputError("give one of convergence.steps and convergence.refinements")

    def problem(self) -> Problem:
        """Build the mesh, and read the formulas."""
        case = self.case
        with _naming("mesh", case.mesh):
            domain = _domain(case.mesh, self.folder, self.comm)
        with _naming("equation", case.equation):
            return Problem(
                domain, **case.equation.given(), **self.covariances, parameters=case.parameters
            )

    def arguments(self) -> dict[str, Any]:
        """What every kind of job takes."""
        time = self.case.time
        return {
            "end": time.end,
            "step": time.step,
            "seed": self.case.sampling.seed,
            "solver": self.solver,
        }

    def observing(self) -> dict[str, Any]:
        """What the jobs take that follow one scheme and measure observables."""
        case = self.case
        return {
            "scheme": case.time.scheme,
            "probes": case.output.probes,
            "observables": case.observables,
        }

    def resolved(self, used: dict[str, Any]) -> dict[str, Any]:
        """The case with every default filled in, given the tables that a result has `used`."""
        tables = {name: dict(table) for name, table in self.case.given().items()}
        for name, table in tables.items():
            defaults = {k: v for k, v in used.get(name, {}).items() if table.get(k, 0) is None}
            if name == "equation" and self.case.equation.potential is not None:
                defaults.pop("f", None)  # it follows from the potential
            tables[name] = {
                key: value for key, value in (table | defaults).items() if value is not None
            }
        return tables


@contextlib.contextmanager
def _naming(name: str, table: schema.Table) -> Iterator[None]:
    """Put the table's name on errors that know only an argument's."""
    try:
        yield
    except InputError as error:
        message = str(error)
        is_key = message.split()[0].split(".")[0].rstrip(":") in type(table).model_fields
        raise InputError(f"{name}.{message}" if is_key else f"[{name}] {message}") from None


def _require_keys(
    given: Iterable[str], needed: Iterable[str], optional: Iterable[str], what: str
) -> None:
    if stray := [key for key in given if key not in (*needed, *optional)]:
        raise InputError(f"{stray[0]} does not apply to {what}")
    if missing := [key for key in needed if key not in given]:
        raise InputError(f"{missing[0]} is missing, and {what} needs it")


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
        try:
            return files.read_domain(
                folder / Path(table.file.replace("\\", "/")).expanduser(), table.size, comm
            )
        except InputError as error:
            raise InputError(f"file: {error}") from None
    if table.shape is None:
        raise InputError("shape is missing; give it, or mesh.file")
    what = f"shape = '{table.shape}'"
    if table.shape == "polygon":
        _require_keys(given, ["shape", "vertices", "size"], [], what)
        return files.polygon_domain(table.vertices, given["size"], comm)
    _require_keys(given, ["shape", "cells"], ["bounds"], what)
    return shapes.with_named_sides(
        shapes.grid(_DIMENSIONS[table.shape], table.cells, table.bounds, comm)
    )
