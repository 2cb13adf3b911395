"""Saves a result to a folder, and loads it back as the same object."""

import contextlib
import dataclasses
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np

from dolfin_swe.ensemble.results import Result, SamplePath, Statistic
from dolfin_swe.errors import InputError, SolverError
from dolfin_swe.output import fields, figures, tables
from dolfin_swe.output.raster import rasterised
from dolfin_swe.runtime import files
from dolfin_swe.runtime.parallel import Comm, on_root, together
from dolfin_swe.studies.levels import Estimate, Level
from dolfin_swe.studies.rates import Convergence, Series

type Saved = Result | Convergence | Estimate | SamplePath

# The first of each is moved into place last, so that a folder which has it is complete.
FILES = {
    Result: (
        "summary.json",
        "observables.csv",
        "values.csv",
        "fields.xdmf",
        "fields.h5",
        "observables.png",
        "fields.png",
    ),
    Convergence: ("convergence.json", "convergence.csv", "convergence.png"),
    Estimate: ("estimate.json", "levels.csv", "estimate.png"),
    SamplePath: ("path.json", "path.xdmf", "path.h5"),
}
_FIELDS = ("mean", "variance", "stderr", "sample")


def existing(folder: Path) -> list[Path]:
    """The files of any earlier result in `folder`."""
    return [folder / name for names in FILES.values() for name in names if (folder / name).exists()]


def save(
    result: Saved,
    folder: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    pictures: bool = True,
    comm: Comm = MPI.COMM_WORLD,
) -> None:
    """Write JSON, CSV, fields for ParaView and, with `pictures`, PNG figures. Collective on `comm`.

    An earlier result in `folder` is replaced only with `overwrite`, once the new one is written.
    """
    if type(result) not in FILES:
        raise InputError(
            f"only a result or a sample path can be saved, not {type(result).__name__}"
        )
    content = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    with _drafted(Path(folder), FILES[type(result)], overwrite, comm) as draft:
        raster = None
        if isinstance(result, Result):
            functions = [content.pop(name) for name in _FIELDS]
            if functions[0].function_space.mesh.comm.allreduce(comm.rank == 0):
                fields.write(draft / "fields.xdmf", [(result.times[-1], functions)])
                raster = (
                    rasterised([result.mean, result.variance, result.sample]) if pictures else None
                )
        elif isinstance(result, SamplePath):
            frames = zip(
                result.times,
                map(list, zip(content.pop("u"), content.pop("v"), strict=True)),
                strict=True,
            )
            if result.u[0].function_space.mesh.comm.allreduce(comm.rank == 0):
                fields.write(draft / "path.xdmf", frames)
        if comm.rank == 0:
            files.write_json(draft / FILES[type(result)][0], content | _write_tables(draft, result))
            for name, figure in _figures(result, raster).items() if pictures else ():
                figures.write_png(draft / name, figure)


def _write_tables(folder: Path, result: Saved) -> dict[str, Any]:
    """Write the CSV files, and return the nested parts of the result as plain tables."""
    if isinstance(result, Result):
        tables.write_ensemble(folder, result)
        return {
            "observables": {
                name: {k: v for k, v in vars(each).items() if k != "values" and v is not None}
                for name, each in result.observables.items()
            }
        }
    if isinstance(result, Convergence):
        tables.write_convergence(folder, result)
        return {"series": [vars(series) for series in result.series]}
    if isinstance(result, Estimate):
        tables.write_estimate(folder, result)
        return {"levels": [vars(level) for level in result.levels]}
    return {}


def _figures(result: Saved, raster: Any) -> dict[str, Any]:
    if isinstance(result, Result):
        return {
            "observables.png": figures.observables(result),
            "fields.png": figures.fields(raster, result.times[-1]),
        }
    if isinstance(result, Convergence):
        return {"convergence.png": figures.convergence(result)}
    return {"estimate.png": figures.estimate(result)} if isinstance(result, Estimate) else {}


@contextlib.contextmanager
def _drafted(folder: Path, names: tuple[str, ...], overwrite: bool, comm: Comm) -> Iterator[Path]:
    draft = folder / ".draft"

    def prepare() -> None:
        if (earlier := existing(folder)) and not overwrite:
            raise InputError(f"{earlier[0]} exists; pass overwrite=True, or take another folder")
        shutil.rmtree(draft, ignore_errors=True)
        files.require_writable(folder)
        files.require_writable(draft)

    def publish() -> None:
        try:
            for path in existing(folder):
                path.unlink()
            for name in reversed(names):
                if (draft / name).exists():
                    (draft / name).replace(folder / name)
        except OSError as error:
            raise SolverError(f"cannot write to {folder}: {error.strerror}") from None

    on_root(comm, prepare)
    try:
        with together(comm):
            yield draft
        on_root(comm, publish)
    finally:
        if comm.rank == 0:
            shutil.rmtree(draft, ignore_errors=True)


def load(folder: str | os.PathLike[str], comm: Comm = MPI.COMM_SELF) -> Any:
    """The result or sample path in `folder`. Its fields are on a mesh on `comm`. Collective."""
    place = Path(folder)
    kind = next((kind for kind, names in FILES.items() if (place / names[0]).is_file()), None)
    if kind is None:
        raise InputError(f"{place} holds no result")
    with together(comm):
        try:
            return _restored(kind, place, files.read_json(place / FILES[kind][0]), comm)
        except InputError:
            raise
        except (OSError, ValueError, KeyError, TypeError, SyntaxError) as error:
            raise InputError(f"the result in {place} is damaged: {error}") from None


def _restored(kind: type, folder: Path, content: dict[str, Any], comm: Comm) -> Saved:
    if kind is Estimate:
        content["levels"] = [Level(**level) for level in content["levels"]]
        return Estimate(**content)
    if kind is Convergence:
        content["series"] = [Series(**_arrays(each)) for each in content["series"]]
        for each in content["series"]:
            each.diverged = each.diverged.astype(bool)
        return Convergence(**content)
    if kind is SamplePath:
        frames = fields.read(folder / "path.xdmf", comm)
        u, v = ([functions[name] for _, functions in frames] for name in "uv")
        return SamplePath(**_arrays(content), u=u, v=v)
    observables = {
        name: Statistic(**_arrays(each)) for name, each in content["observables"].items()
    }
    if (folder / "values.csv").exists():
        kept = tables.read_values(folder / "values.csv", content["samples"])
        for statistic, values in zip(observables.values(), kept, strict=True):
            statistic.values = values
    content |= {"observables": observables, "times": np.array(content["times"], dtype=float)}
    return Result(**content, **fields.read(folder / "fields.xdmf", comm)[0][1])


def _arrays(table: dict[str, Any]) -> dict[str, Any]:
    return {k: np.array(v, dtype=float) if isinstance(v, list) else v for k, v in table.items()}
