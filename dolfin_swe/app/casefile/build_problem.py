"""Turns the tables of a case file into a mesh and a problem."""

import contextlib
import dataclasses
from collections.abc import Iterable, Iterator
from pathlib import Path

from dolfin_swe.app.casefile import schema
from dolfin_swe.app.casefile.equation import Mesh, Noise
from dolfin_swe.app.casefile.values import Table
from dolfin_swe.core.errors import InputError
from dolfin_swe.core.parallel import Comm
from dolfin_swe.meshes import loading, shapes
from dolfin_swe.meshes.domain import Domain
from dolfin_swe.model import noise
from dolfin_swe.model.problem import Problem

_DIMENSIONS = {"interval": 1, "rectangle": 2, "box": 3}


def problem_of(
    case: schema.CaseFile, folder: Path, comm: Comm, domain: Domain | None = None
) -> Problem:
    """The case's problem on `domain`, or else on its mesh, read from `folder`. Collective."""
    wiener = _covariance("noise", case.noise)
    u0_noise = _covariance("u0_noise", case.u0_noise) if case.u0_noise else None
    v0_noise = _covariance("v0_noise", case.v0_noise) if case.v0_noise else None
    with naming("mesh", case.mesh):
        domain = domain or _domain(case.mesh, folder, comm)
    with naming("equation", case.equation):
        return Problem(
            domain,
            **case.equation.given(),
            noise=wiener,
            u0_noise=u0_noise,
            v0_noise=v0_noise,
            sources=[source.given() for source in case.sources or ()],
            parameters=case.parameters,
        )


@contextlib.contextmanager
def naming(name: str, table: Table) -> Iterator[None]:
    """Put the table's name on errors that know only an argument's."""
    try:
        yield
    except InputError as error:
        if error.key and error.key.startswith("sources."):
            raise
        if error.key is None or error.key.partition(".")[0] not in type(table).model_fields:
            raise InputError(f"[{name}] {error}") from None
        where = f"{name}." if str(error).startswith(error.key) else f"[{name}] "
        raise InputError(f"{where}{error}", f"{name}.{error.key}") from None


def _require_keys(
    given: Iterable[str], needed: Iterable[str], optional: Iterable[str], what: str
) -> None:
    for key in given:
        if key not in (*needed, *optional):
            raise InputError(f"{key} does not apply to {what}", key)
    for key in needed:
        if key not in given:
            raise InputError(f"{key} is missing, and {what} needs it", key)


def _covariance(name: str, table: Noise) -> noise.Covariance:
    kind = getattr(noise, table.kind.capitalize())
    keys = {field.name: field.default is dataclasses.MISSING for field in dataclasses.fields(kind)}
    if table.kind == "kernel":
        keys["length"] = True  # a silent default would be a guess at the user's units
    with naming(name, table):
        given = table.given("kind")
        _require_keys(given, [key for key in keys if keys[key]], keys, f"kind = '{table.kind}'")
        return kind(**given)


def _domain(table: Mesh, folder: Path, comm: Comm) -> Domain:
    given = table.given()
    if table.file is not None:
        _require_keys(given, ["file"], ["size"], "a mesh from a file")
        path = folder / Path(table.file.replace("\\", "/")).expanduser()
        return loading.read_domain(path, table.size, comm)
    if table.shape is None:
        raise InputError("shape is missing; give it, or mesh.file", "shape")
    what = f"shape = '{table.shape}'"
    if table.shape == "polygon":
        _require_keys(given, ["shape", "vertices", "size"], [], what)
        return loading.polygon_domain(table.vertices, given["size"], comm)
    _require_keys(given, ["shape", "cells"], ["bounds"], what)
    return Domain(shapes.grid(_DIMENSIONS[table.shape], table.cells, table.bounds, comm))
